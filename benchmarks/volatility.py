"""The default forecast against GJR with Student-t noise, on the daily bars of 42 series.

Each series gives its last two periods of 1,000 days. A model sees only the training days before a
period, and its parameters are then fixed. Every choice in the model was made on one half of the
series. Each half is scored under a prior from the other half's dates before mid-2013.
"""

import sys
import warnings
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.base import clone

import bayes_kernel as bk
from bayes_kernel.baselines import EGARCH, GARCH, HAR, RealizedGARCH
from bayes_kernel.forecaster import learning
from bayes_kernel.inputs import Blend, Calendar, Measure, Range
from benchmarks.harness import data_file, print_machine, print_target
from benchmarks.priors import long_file, prior_from

TEST_DAYS, LAGS, SKEWED = 1000, 5, {"innovations": "skew_student"}
GJR_T = GARCH(leverage=True, innovations="student")
CLOSES, BARS = ["close"], ["close", "high", "low"]
QUANTILES = np.array([0.01, 0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975, 0.99])
HORIZON, _BLOCK_DAYS = 10, 91

# By label: an unfitted model, and the columns that it is given.
Models = dict[str, tuple[Any, list[str]]]


@cache
def halves() -> dict[str, tuple[dict[str, pd.DataFrame], Any, Any]]:
    """Each half's bars, and the other half's prior with and without its kernel term."""
    bars = list(long_file("daily_bars.csv.gz").items())
    tuning, other = dict(bars[0::2]), dict(bars[1::2])
    found = {}
    for half, own, teacher in (("tuning", tuning, other), ("other", other, tuning)):
        with patch.object(learning, "_AMPLITUDE", 1e-4):
            linear = prior_from(teacher)
        found[half] = own, prior_from(teacher), linear
    return found


def periods(table: pd.DataFrame, n_train: int = 1000, count: int = 2) -> Iterator[pd.DataFrame]:
    """The lags' first rows, the training days and the test days."""
    for end in range(len(table), 0, -TEST_DAYS)[:count]:
        if (start := end - TEST_DAYS - n_train - LAGS - 1) >= 0:
            yield table.iloc[start:end]


def steady(**settings: Any) -> bk.Forecaster:
    """With a constant mean, which is several times faster."""
    return bk.Forecaster(lags=0, rank=1, **settings)


def one_step(model: Any, data: pd.DataFrame) -> pd.DataFrame:
    split, y = len(data) - TEST_DAYS, np.log(data["close"]).diff()[-TEST_DAYS:]
    forecasts = clone(model).fit(data[:split]).walk(data[:-1], first=split - 1)
    return pd.DataFrame({"score": forecasts.logpdf(y), "pit": forecasts.cdf(y)}, y.index)


def totals(model: Any, data: pd.DataFrame) -> pd.DataFrame:
    """Of totals that do not overlap. Quantiles by sampling are far quicker than exact ones."""
    split, logs, rows = len(data) - TEST_DAYS, np.log(data["close"].to_numpy()), {}
    model = clone(model).fit(data[:split])
    history = model._history(data, None)
    for cutoff in range(split - 1, len(data) - HORIZON, HORIZON):
        # One seed at every origin would put its own error of 4% into every variance.
        known, model.path_seed_ = history.head(cutoff + 1), cutoff
        # Plain paths on both sides, since all quantiles count.
        rival = isinstance(model, bk.baselines.GARCH)
        outlook = (
            model._simulated(known, HORIZON, False) if rival else model._outlook(known, HORIZON)
        )
        total, y = outlook.totals[-1], logs[cutoff + HORIZON] - logs[cutoff]
        misses = y - np.quantile(total.sample(8192, cutoff), QUANTILES)
        rows[data.index[cutoff]] = {
            "loss": np.mean(misses * (QUANTILES - (misses < 0))),
            "square": ((y - total.mean) / total.sd).item() ** 2,
            "origin_sd": outlook.steps.sd[0],
        }
    return pd.DataFrame.from_dict(rows, "index")


def _quietly(task: Callable[..., pd.DataFrame], *arguments: Any) -> pd.DataFrame:
    with warnings.catch_warnings(action="ignore", category=bk.errors.BayesKernelWarning):
        return task(*arguments)


def run(cases: dict[tuple[str, str], tuple[pd.DataFrame, Models]], task: Any = one_step) -> Any:
    """The task's table for each model, half and period."""
    calls = {
        (label, *key): delayed(_quietly)(task, model, data[columns])
        for key, (data, models) in cases.items()
        for label, (model, columns) in models.items()
    }
    tables = Parallel(n_jobs=-1)(calls.values())
    return pd.concat(dict(zip(calls, tables, strict=True)), names=["model", "half", "period"])


def panel_cases(models: Callable[[Any, Any], Models], n_train: int = 1000) -> Any:
    return {
        (half, f"{name} {number}"): (data, models(prior, linear))
        for half, (bars, prior, linear) in halves().items()
        for name, own in bars.items()
        for number, data in enumerate(periods(own, n_train))
    }


def standard_error(gains: pd.Series) -> float:
    """Of the mean. All series' days in one quarter of a year count as one observation."""
    days = gains.index.get_level_values(-1)
    sums = (gains - gains.mean()).groupby((days - days.min()).days // _BLOCK_DAYS).sum()
    return float(np.sqrt((sums**2).sum() * len(sums) / (len(sums) - 1)) / len(gains))


def figures(days: pd.DataFrame, base: pd.DataFrame) -> dict[str, float]:
    gains = days["score"] - base["score"]
    each = gains.groupby("period").mean()
    return {
        "mean": each.mean(),
        "error": standard_error(gains),
        "median": each.median(),
        "won %": 100 * (each > 0).mean(),
        "worst": each.min(),
        "past VaR %": 100 * (days["pit"] < 0.01).mean(),
        "in band %": 100 * days["pit"].between(0.025, 0.975).mean(),
    }


def show(title: str, days: pd.DataFrame, pairs: list[tuple[str, str]], apart: bool) -> Any:
    """A row for each pair of a model and its base; `apart`, also for each half."""
    rows, kinds = {}, days.index.unique("half").tolist()
    for label, base in pairs:
        for kept in [kinds, *([half] for half in kinds if apart)]:
            own, other = (days.loc[name].loc[kept] for name in (label, base))
            rows[label, base, "all" if kept is kinds else kept[0]] = figures(own, other)
    table = pd.DataFrame(rows).T
    print(f"\n## {title}\n\n{table.round(4).to_string()}", flush=True)
    return table.droplevel(1)


def default() -> None:
    def models(prior: Any, _: Any) -> Models:
        ours = bk.Forecaster(noise_prior=prior)
        return {"GJR-t": (GJR_T, CLOSES), "closes": (ours, CLOSES), "bars": (ours, BARS)}

    pairs = [("closes", "GJR-t"), ("bars", "GJR-t")]
    table = show("The default after 1,000 days", run(panel_cases(models)), pairs, True)
    for label, ends in {"closes": (0.01, 0.008, 85), "bars": (0.02, 0.018, 93)}.items():
        row = table.loc[label, "all"]
        for figure, least in zip(("mean", "median", "won %", "worst"), (*ends, -0.03), strict=True):
            print_target(f"{label}, {figure}", row[figure], at_least=least)
        print_target(f"{label}, past VaR %", row["past VaR %"], at_least=0.8, at_most=1.3)
        print_target(f"{label}, in band %", row["in band %"], at_least=94, at_most=96)
    show("After 250 days", run(panel_cases(models, 250)), pairs, True)


def ingredients() -> None:
    def models(prior: Any, linear: Any) -> Models:
        return {
            "GJR-t": (GJR_T, CLOSES),
            "own past, normal": (steady(noise_prior=None, innovations="normal"), CLOSES),
            "+ Student-t": (steady(noise_prior=None, innovations="student"), CLOSES),
            "+ a chosen law": (steady(noise_prior=None), CLOSES),
            "+ a linear prior": (steady(noise_prior=linear), CLOSES),
            "+ its kernel term": (steady(noise_prior=prior), CLOSES),
            "+ the range": (steady(noise_prior=prior), BARS),
            "the blend's recipe, t": (steady(noise_inputs=Blend(), innovations="student"), CLOSES),
            "GJR, skewed": (GARCH(leverage=True, **SKEWED), CLOSES),
            "EGARCH, skewed": (EGARCH(**SKEWED), CLOSES),
            "HAR on ranges, skewed": (HAR(**SKEWED), BARS),
            "Realized GARCH on ranges, skewed": (RealizedGARCH(**SKEWED), BARS),
        }

    days, labels = run(panel_cases(models)), list(models(None, None))
    show("Each over the one before", days, list(zip(labels[2:7], labels[1:6], strict=True)), False)
    show("Each over GJR-t", days, [(label, "GJR-t") for label in labels[1:]], False)


def other_inputs() -> None:
    """The shipped prior has seen some of these dates, but both sides of a gain have it."""
    plain, rk = (steady(**SKEWED), CLOSES), ["close", "rk"]
    models: Models = {
        "closes": plain,
        "realised variance": (steady(noise_inputs=[Measure("rk")], **SKEWED), rk),
        "HAR": (HAR(measure="rk", **SKEWED), rk),
        "Realized GARCH": (RealizedGARCH(measure="rk", **SKEWED), rk),
    }
    cases = {
        (("tuning", "other")[k % 2], f"{name} {number}"): (data, models)
        for k, (name, own) in enumerate(long_file("realised_variance.csv.gz").items())
        for number, data in enumerate(periods(own))
    }
    pairs = [("realised variance", base) for base in ("closes", "HAR", "Realized GARCH")]
    show("Realised variance", run(cases), pairs, True)

    vix = {"noise_inputs": [Measure("vix")], **SKEWED}
    models = {
        "closes": plain,
        "VIX": (steady(**vix), ["close", "vix"]),
        "closes, no prior": (steady(noise_prior=None, **SKEWED), CLOSES),
        "VIX, no prior": (steady(noise_prior=None, **vix), ["close", "vix"]),
        "VIX and range": (steady(noise_inputs=[Measure("vix"), Range()], **SKEWED), [*BARS, "vix"]),
    }
    market = pd.read_csv(data_file("sp500_vix.csv.gz"), index_col=0, parse_dates=True)
    cases = {
        (("tuning", "other")[k % 2], str(k)): (data, models)
        for k, data in enumerate(periods(market, count=8))
    }
    pairs = [("VIX", "closes"), ("VIX and range", "closes"), ("VIX, no prior", "closes, no prior")]
    show("The VIX", run(cases), pairs, True)

    models = {
        "closes": (steady(noise_inputs=[], **SKEWED), CLOSES),
        "hour": (steady(noise_inputs=[Calendar()], **SKEWED), CLOSES),
        "hour and range": (steady(**SKEWED), BARS),
    }
    cases = {
        (name, f"{name} {number}"): (data, models)
        for name, own in long_file("hourly_bars.csv.gz").items()
        for number, data in enumerate(periods(own, count=10))
    }
    show("Hourly bars", run(cases), [("hour", "closes"), ("hour and range", "closes")], True)


def ten_days() -> None:
    def models(prior: Any, _: Any) -> Models:
        return {"GJR-t": (GJR_T, CLOSES), "closes": (steady(noise_prior=prior, paths=1024), CLOSES)}

    table = run(panel_cases(models), totals).sort_index()
    by_period = table.groupby(["model", "period"])
    table["quarter"] = by_period["origin_sd"].transform(pd.qcut, 4, labels=False)
    losses = table["loss"].groupby(["model", "half", "period"]).mean()
    ratios = losses["closes"] / losses["GJR-t"]
    squares = table.pivot_table("square", "model", "quarter")
    print(f"\n## Ten-day totals\n\nLoss over GJR-t's: {ratios.groupby('half').mean().to_dict()}")
    shares = (table.loc["closes", "loss"] - table.loc["GJR-t", "loss"]).div(losses["GJR-t"])
    print(f"Its standard error: {standard_error(shares):.4f}")
    print(f"Mean squared standardised outcomes, from calm to turbulent:\n{squares.round(2)}")
    print(table.pivot_table("square", ["model", "half"], "quarter").round(2))
    print_target("loss over GJR-t's", ratios.mean(), at_most=1)
    for quarter, value in squares.loc["closes"].items():
        print_target(f"quarter {quarter + 1}", value, at_least=0.8, at_most=1.25)


def main() -> None:
    print_machine()
    tasks = {task.__name__: task for task in (default, ingredients, other_inputs, ten_days)}
    for name in sys.argv[1:] or tasks:
        tasks[name]()


if __name__ == "__main__":
    main()
