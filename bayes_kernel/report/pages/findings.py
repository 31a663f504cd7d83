"""What a fitted forecaster found, in plain sentences."""

from collections.abc import Iterator

from bayes_kernel.report import text
from bayes_kernel.report.analysis import Analysis, Calibration
from bayes_kernel.report.analysis.posterior import Posterior
from bayes_kernel.series.transforms import date_text

_STATUS = {
    "ok": "The inputs carry a signal: the evidence prefers the kernel model to a constant mean.",
    "no signal": "No signal: the inputs do not predict the mean better than a constant does. That "
    "is usual for financial series, and the forecast's value then lies in its bands.",
    "linear": "The signal is linear: a curved fit is hardly more probable than a flat one.",
    "noise free": "The data look free of noise, so the error bars are an upper limit.",
    "narrowest width": "The kernel is as narrow as the prior allows, where it can hardly be told "
    "from noise. Distrust the signal until a backtest confirms it.",
    "fixed": "Every hyperparameter was fixed, and none was inferred.",
}
# Gaps between two distribution functions, up to which an approximation is close, and fair.
_CLOSE, _FAIR = 0.05, 0.15
# A ratio of two volatilities within this factor of 1 is not worth a word.
_SIMILAR = 1.15


def training(analysis: Analysis) -> str:
    dates = analysis.model.training_index_
    span = f"{date_text(dates[0])} to {date_text(dates[-1])}"
    quantity = text.QUANTITIES[analysis.forecaster.transform]
    return f"Trained on {len(dates):,} {quantity}s, {span}."


def signal(analysis: Analysis) -> str:
    core = analysis.posterior.estimator
    return f"{_STATUS[core.status_]} The mean uses {core.d_eff_:.1f} effective parameters."


def outlook(analysis: Analysis) -> Iterator[str]:
    """The first step, and the level at the last."""
    table, transform = analysis.forecast, analysis.forecaster.transform
    first, last = table.iloc[0], table.iloc[-1]
    mean, sd, lower, upper = (
        text.amount(first[name], transform) for name in ("mean", "sd", "lower_95", "upper_95")
    )
    yield (
        f"For {date_text(first.name)} the {text.QUANTITIES[transform]} has mean {mean} and "
        f"standard deviation {sd}, with a 95% band from {lower} to {upper}."
    )
    if "level" in table and (transform != "none" or len(table) > 1):
        level, lower, upper = map(text.price, last[["level", "level_lower_95", "level_upper_95"]])
        yield (
            f"On {date_text(last.name)}, {text.steps(len(table))} ahead, the median level is "
            f"{level}, with a 95% band from {lower} to {upper}."
        )


def calendar(analysis: Analysis) -> str:
    market = analysis.forecast.attrs["calendar"]
    holidays = f"the holidays of {market}" if market else "no holidays"
    return f"Future dates follow the series' own calendar, and skip {holidays}."


def volatility(analysis: Analysis) -> str:
    transform, past = analysis.forecaster.transform, analysis.fitted["noise_sd"]
    now, usual = analysis.forecast["noise_sd"].iloc[0], past.median()
    if past.max() <= past.min() * (1 + 1e-9):
        return f"The noise has a constant standard deviation of {text.amount(now, transform)}."
    ratio = now / usual
    word = "high" if ratio > _SIMILAR else "low" if ratio < 1 / _SIMILAR else "about normal"
    return (
        f"Volatility is {word}: the noise's standard deviation is {text.amount(now, transform)} at "
        f"the next step, against a median of {text.amount(usual, transform)} in training."
    )


def noise_model(analysis: Analysis) -> str:
    law, facts = analysis.model._law_holder.innovations_, analysis.model.summary()
    sentence = f"The noise is {law.title}."
    if "noise_inputs" not in facts:
        return sentence
    inputs = text.listed(facts["noise_inputs"].split(", "))
    return f"{sentence} The inputs of its size are: {inputs}. Their prior: {facts['noise_prior']}."


def uncertainty(analysis: Analysis) -> str:
    share = analysis.model_share
    size = "under 0.1%" if share < 0.001 else text.per_cent(share)
    return f"Not knowing the mean makes up {size} of the next step's variance, and noise the rest."


def coverage(calibration: Calibration, subject: str) -> str:
    table = calibration.coverage()
    held = text.listed(map(text.per_cent, table["observed"]))
    faults = {
        "narrow": table.index[table["observed"] < table["low"]],
        "wide": table.index[table["observed"] > table["high"]],
    }
    verdicts = [
        f"too {fault} at {text.listed(f'{percent}%' for percent in percents)}"
        for fault, percents in faults.items()
        if len(percents)
    ]
    bands = text.listed(f"{percent}%" for percent in table.index)
    verdict = f"They are {', and '.join(verdicts)}" if verdicts else "That is within chance"
    return f"{subject}, the {bands} bands hold {held} of the targets. {verdict}."


def laplace(posterior: Posterior) -> str:
    gaps = posterior.laplace_gaps
    if gaps.empty:
        return "There is no marginal posterior to hold the Laplace approximation against."
    worst, symbol = gaps.max(), text.SYMBOLS.get(gaps.idxmax(), gaps.idxmax())
    quality = "close to" if worst <= _CLOSE else "a fair guide to"
    quality = "a poor guide to" if worst > _FAIR else quality
    sentence = (
        f"The Laplace approximation is {quality} the posterior: its probabilities are off by up "
        f"to {100 * worst:.0f} percentage points, for log {symbol}."
    )
    if not posterior.laplace.proper:
        return f"{sentence} The peak is flat, or lies on a bound of the prior."
    return sentence


def surrogate(posterior: Posterior) -> str:
    if posterior.method == "exact":
        return "The sampler used the exact density."
    error = text.number(posterior.estimator.diagnostics_["surrogate_error"], 2)
    sentence = (
        "The sampler used a fast approximation of the density, which differs from the exact one by "
        f"up to {error} nats at the draws that were checked."
    )
    reweighted = " The draws were then reweighted by the exact density."
    return sentence + reweighted * (posterior.method == "reweighted")


def crosscheck(analysis: Analysis) -> str:
    headline, failures = analysis.check._headline(), analysis.check.failures
    if not failures:
        return headline
    shown = "; ".join(failures[:3]) + "; and others" * (len(failures) > 3)
    return f"{headline} Distrust these results. Failed: {shown}."


def sampling(posterior: Posterior) -> str:
    found, (chains, draws) = posterior.estimator.diagnostics_, posterior.shape
    return (
        f"NUTS ran {chains} chains of {draws:,} draws. R-hat is at most {found['max_rhat']:.3f}, "
        f"the effective sample size is at least {found['min_ess']:,.0f}, and "
        f"{found['divergences'] or 'none'} of the draws diverged."
    )
