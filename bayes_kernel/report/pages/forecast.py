"""The page of a fitted forecaster."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import Any

import pandas as pd

from bayes_kernel.report import text
from bayes_kernel.report.analysis import Analysis
from bayes_kernel.report.pages import findings
from bayes_kernel.report.pages.page import Block, Facts, Page, Plots, Points, Section, Table
from bayes_kernel.report.plots.calibration import plot_coverage, plot_pit
from bayes_kernel.report.plots.forecasts import plot_forecast, plot_uncertainty, plot_volatility
from bayes_kernel.report.plots.inputs import plot_response
from bayes_kernel.report.plots.posterior import plot_evidence, plot_marginal, plot_ranks, plot_trace
from bayes_kernel.series.transforms import date_text

_SHOWN_STEPS = (1, 2, 5, 10, 20, 60, 120, 250)
_MOST_RESPONSES = 12
_ROUTES = {
    "evidence": "the closed-form evidence",
    "integrated": "the closed form, averaged over the hyperparameters' posterior",
    "map": "type-II MAP in PyMC",
    "nuts": "NUTS in PyMC",
}
_CHECK_HEADINGS = {"pymc": "PyMC", "closed_form": "closed form", "laplace": "Laplace"}
_MEANINGS = {
    "mu": "precision of the kernel's weights",
    "zeta": "precision of the noise",
    "sigma": "width of the kernel, in standardised inputs",
    "nu": "degrees of freedom of the noise",
    "skew": "skew of the noise: below 0, falls are larger than rises",
    "intercept": "the bias b",
    "d_eff": "effective number of parameters",
    "log_evidence": "log evidence at this peak, not integrated, in nats",
}


def forecast_page(model: Any, horizon: int | None = None, *, notes: Sequence[str] = ()) -> Page:
    """Everything about a fitted `Forecaster`, with its cross-check. `notes` show as trouble."""
    analysis = Analysis.of(model, horizon)
    trouble = [*notes] if analysis.check.passed else [findings.crosscheck(analysis), *notes]
    parts: dict[str, Iterable[Block]] = {
        "Findings": [_facts(analysis), Points(trouble, True), Points(list(_findings(analysis)))],
        "Forecast": _forecast(analysis),
        "Risk": _risk(analysis),
        "Volatility": _volatility(analysis),
        "Calibration": _calibration(analysis),
        "Inputs": _inputs(analysis),
        "Hyperparameters": _hyperparameters(analysis),
        "Sampling": _sampling(analysis),
        "Cross-check": _crosscheck(analysis),
    }
    sections = [Section(title, full) for title, part in parts.items() if (full := list(part))]
    core = analysis.posterior.estimator
    subtitle = (
        f"{findings.training(analysis)} An LS-SVM with the kernel {core.problem_.kernel!r}, "
        f"inferred by {_ROUTES[core.inference]}."
    )
    name = text.name_of(analysis.forecaster.history_.levels)
    return Page(f"Forecast of {name}", subtitle, sections)


def _facts(analysis: Analysis) -> Facts:
    table, transform = analysis.forecast, analysis.forecaster.transform
    first, last, core = table.iloc[0], table.iloc[-1], analysis.posterior.estimator
    quantity = text.QUANTITIES[transform].capitalize()
    mean, sd = (text.amount(first[name], transform) for name in ("mean", "sd"))
    facts = [(f"{quantity}, {date_text(first.name)}", mean, f"standard deviation {sd}")]
    if "level" in table:
        level, lower, upper = map(text.price, last[["level", "level_lower_95", "level_upper_95"]])
        facts.append((f"Level, {date_text(last.name)}", level, f"95%: {lower} to {upper}"))
    return Facts(
        [
            *facts,
            ("Status of the mean", core.status_, f"{core.d_eff_:.1f} effective parameters"),
            (
                "Cross-check",
                "passed" if analysis.check.passed else "FAILED",
                "PyMC and closed form",
            ),
        ]
    )


def _findings(analysis: Analysis) -> Iterator[str]:
    yield findings.signal(analysis)
    yield from findings.outlook(analysis)
    yield findings.volatility(analysis)
    yield findings.uncertainty(analysis)
    yield findings.coverage(analysis.calibration, "By leave-one-out")
    if analysis.posterior.names:
        yield findings.laplace(analysis.posterior)


def _some_steps(table: pd.DataFrame) -> pd.DataFrame:
    steps = [*(step for step in _SHOWN_STEPS if step < len(table)), len(table)]
    shown = table.iloc[[step - 1 for step in steps]]
    return shown.set_axis(pd.MultiIndex.from_arrays([shown.index, steps], names=["date", "step"]))


def _forecast(analysis: Analysis) -> Iterator[Block]:
    table, transform = analysis.forecast, analysis.forecaster.transform
    headings = {"mean": "mean", "sd": "sd", "lower_95": "2.5%", "upper_95": "97.5%"}
    formats: dict[str, Any] = dict.fromkeys(
        headings.values(), partial(text.amount, transform=transform)
    )
    kinds = ["change"]
    if "level" in table and transform != "none":
        levels = {"level": "median", "level_lower_95": "2.5%", "level_upper_95": "97.5%"}
        headings |= {column: f"level, {name}" for column, name in levels.items()}
        formats |= {headings[column]: text.price for column in levels}
        kinds.insert(0, "level")
    yield Plots(
        [partial(plot_forecast, analysis, kind=kind) for kind in kinds],
        f"Central bands of 50%, 80% and 95%. {findings.calendar(analysis)}",
    )
    caption = f"The first four figures are of each step's own {text.QUANTITIES[transform]}."
    yield Table(_some_steps(table)[list(headings)].rename(columns=headings), caption, formats)


def _risk(analysis: Analysis) -> Iterator[Block]:
    if analysis.risk is None:
        return
    transform = analysis.forecaster.transform
    table = _some_steps(analysis.risk).rename(
        columns=lambda name: name.replace("var_", "VaR ").replace("es_", "ES ") + "%"
    )
    total = "sum of the values" if transform == "none" else f"total {text.QUANTITIES[transform]}"
    caption = (
        f"Losses in the {total} up to each step. The value at risk (VaR) is passed 5% or 1% of the "
        "time, and the expected shortfall (ES) is the mean loss when it is."
    )
    if transform == "none":
        caption += " The series is taken to hold returns, and the losses are in its own units."
    yield Table(table, caption, dict.fromkeys(table, partial(text.amount, transform=transform)))


def _volatility(analysis: Analysis) -> Iterator[Block]:
    yield Plots([partial(plot_volatility, analysis)], findings.volatility(analysis))
    yield findings.noise_model(analysis)
    if analysis.drivers is not None:
        amount = partial(text.amount, transform=analysis.forecaster.transform)
        yield Table(
            analysis.drivers,
            "What drives the next step's volatility. Each row puts one more group of inputs at its "
            "latest value, so it shows what that group adds to those above.",
            {"factor": lambda value: "" if pd.isna(value) else f"× {value:.2f}", "sd": amount},
        )
    yield Plots([partial(plot_uncertainty, analysis)], findings.uncertainty(analysis), height=3.0)


def _calibration(analysis: Analysis) -> Iterator[Block]:
    yield (
        "Each training target is set against its distribution given all the others, at the MAP "
        "point. Leave-one-out is not a backtest: it sees later dates, and the hyperparameters saw "
        "every target. Judge forecasts by bayes-kernel backtest."
    )
    yield Plots(
        [partial(plot, analysis) for plot in (plot_pit, plot_coverage)],
        "A calibrated model has a flat histogram (LOO-PIT), and bands that hold what they claim. "
        "Chance alone stays in the grey areas 19 times in 20.",
        columns=2,
    )


def _inputs(analysis: Analysis) -> Iterator[Block]:
    names = list(analysis.inputs.columns[analysis.inputs.nunique() > 1])
    if not names:
        return
    caption = (
        "The fitted mean and its 95% band along each input, with the others at their medians. If "
        "a level line would fit inside the band, the input shows no effect."
    )
    if len(names) > _MOST_RESPONSES:
        caption += f" These are the first {_MOST_RESPONSES} of {len(names)} inputs."
    panels = [partial(plot_response, analysis, name) for name in names[:_MOST_RESPONSES]]
    yield Plots(panels, caption, columns=3, height=2.4, share_y=True)


def _hyperparameters(analysis: Analysis) -> Iterator[Block]:
    posterior = analysis.posterior
    kernel, values = posterior.problem.kernel, analysis.model.summary()
    meanings = dict.fromkeys(kernel.amplitudes, "precision of this term's weights")
    meanings |= {
        name: f"{key} of {kernel.factors[k]!r}" for name, (k, key) in kernel.shapes.items()
    }
    meanings |= _MEANINGS
    values = values[values.index.isin(meanings)]
    values["log_evidence"] = f"{values['log_evidence']:,.2f}"
    table = pd.DataFrame({"meaning": values.index.map(meanings), "value": values})
    yield Table(table.rename(index=text.SYMBOLS), "The type-II MAP point.", {"value": text.cell})
    if not posterior.names or not posterior.has_surface:
        return
    held = " It is conditional on the noise model at its mode." * posterior.conditional
    yield Plots(
        [partial(plot_evidence, analysis)],
        f"The evidence at the best ζ.{held} A plateau at small γ is the model without a signal, "
        "and a ridge towards large σ is the linear model.",
        height=4.8,
    )
    yield Plots(
        [partial(plot_marginal, analysis, name) for name in posterior.names],
        findings.laplace(posterior)
        + " Quadrature integrates the closed-form evidence."
        * any(map(posterior.has_quadrature, posterior.names))
        + " Where the noise is held, both curves are conditional on its model at the mode."
        * any(map(posterior.holds_noise, posterior.names)),
        columns=3,
        height=3.0,
    )


def _sampling(analysis: Analysis) -> Iterator[Block]:
    posterior = analysis.posterior
    if not posterior.has_draws:
        return
    yield f"{findings.sampling(posterior)} {findings.surrogate(posterior)}"
    table = posterior.summary.rename(index=_symbol)
    whole = "{:,.0f}".format
    yield Table(
        table,
        "ArviZ's diagnostics. R-hat should be at most 1.01, and each ESS at least 400. Any β and τ "
        "are the slopes of the log noise variance and the amplitude of its kernel term.",
        {"ess_bulk": whole, "ess_tail": whole, "r_hat": "{:.3f}".format},
    )
    if posterior.names:
        plots = (plot_ranks, plot_trace)
        yield Plots(
            [partial(plot, analysis, name) for plot in plots for name in posterior.names],
            "Chains that agree have flat histograms of ranks, and traces that look alike.",
            columns=len(posterior.names),
            height=2.6,
        )


def _symbol(label: str) -> str:
    name, bracket, position = label.partition("[")
    return text.SYMBOLS.get(name, name) + bracket + position


def _crosscheck(analysis: Analysis) -> Iterator[Block]:
    check = analysis.check
    yield (
        "The PyMC model and the closed form are separate implementations of one model, so a "
        f"fault in either shows as a difference here. {findings.crosscheck(analysis)}"
    )
    table = check._as_text().rename(columns=_CHECK_HEADINGS)
    if not table["Laplace"].any():
        del table["Laplace"]
    yield Table(
        table,
        "A row passes if its two values are within the tolerance. A diagnostic of the sampler has "
        "its ideal value under closed form. Rows marked info, and the Laplace approximation, are "
        "shown but not judged.",
        dict.fromkeys(table, str),
        flagged=list(check.table.index.isin(check.failures)),
    )
