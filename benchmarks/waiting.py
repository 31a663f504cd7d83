"""Where users wait: the default fit, its forecast and the command, each beside its peer.

Name sections to run only those. `demo` needs a checkout of the release, as --release.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bayes_kernel as bk
from benchmarks import harness, peers, scale, speed
from benchmarks.harness import Measurement, measure, print_table, print_target

PANEL_SERIES, PANEL_DAYS, DASK_SERIES = 500, 1000, 20


def _levels() -> list[pd.Series]:
    """The panel's five indices and two exchange rates."""
    table = pd.read_csv(harness.data_file("volatility_panel.csv"), index_col=0, parse_dates=True)
    return [table[name].dropna() for name in table if name != "us10y"]


def _ours(prices: pd.Series) -> Any:
    return bk.Forecaster().fit(prices)


def _arch(prices: pd.Series) -> Any:
    from arch import arch_model

    return arch_model(100 * np.log(prices).diff().dropna(), o=1, dist="t").fit(disp="off")


def each_fit(fit: Callable[[pd.Series], Any], days: int) -> Callable[[], str]:
    """Each call fits the next series, after one fit that pays for the imports."""
    warnings.simplefilter("ignore")
    every = [levels[-days - 1 :] for levels in _levels()]
    fit(every[0][:300])

    def next_fit() -> str:
        fit(every.pop())
        return f"{days} days"

    return next_fit


def first_forecast(fit: Callable[[pd.Series], Any]) -> Callable[[], str]:
    """Each call is the first forecast of another fitted model."""
    warnings.simplefilter("ignore")
    models = [fit(levels[end - 1001 : end]) for levels in _levels() for end in (6000, 7000)]

    def forecast(model: Any) -> str:
        if fit is _ours:
            model.forecast(10)
        else:
            model.forecast(horizon=10, method="simulation", simulations=bk.Forecaster().paths)
        return "10 steps"

    forecast(models.pop())
    return lambda: forecast(models.pop())


def _total(measurement: Measurement) -> float:
    return sum(measurement.seconds)


def fits() -> None:
    for days, most in ((1000, 15), (5000, 20)):
        own, peer = (
            measure(f"{name}, {days} days", each_fit, fit, days, repeats=len(_levels()))
            for name, fit in (("Forecaster", _ours), ("arch", _arch))
        )
        print_table(f"default fit of {days} days", [own, peer])
        print_target("times arch, all the series", _total(own) / _total(peer), at_most=most)
        print(f"       the median series: {own.median / peer.median:.3g}")


def forecasts() -> None:
    own, peer = (
        measure(name, first_forecast, fit, repeats=2 * len(_levels()) - 1)
        for name, fit in (("forecast(10)", _ours), ("arch's simulation", _arch))
    )
    print_table("ten steps", [own, peer])
    print_target("times arch", own.median / peer.median, at_most=20)


def strong_problem() -> tuple[Any, Any]:
    X, y = scale.smooth(1663)
    return (X - X.mean(axis=0)) / X.std(axis=0), y


@cache
def _scikit_learn(name: str) -> Measurement:
    return measure(f"scikit-learn, {name}", peers.scikit_learn, *_problem(name))


def _problem(name: str) -> tuple[Any, Any]:
    return strong_problem() if name == "strong" else speed.problem(name)


def regressions() -> None:
    for name in ("strong", "tbill", "weak"):
        own = measure(f"LSSVR, {name}", speed.ours, *_problem(name), "evidence", "auto", repeats=5)
        print_table(f"1,663 rows, {name}", [own, peer := _scikit_learn(name)])
        print_target("times faster than scikit-learn", peer.median / own.median, at_least=7)


def fixed_size(n_rows: int) -> Callable[[], str]:
    (X, y), model = scale.smooth(n_rows), bk.LSSVR(rank=256)
    return lambda: f"σ = {model.fit(X, y).sigma_:.3g}, noise sd {model.zeta_**-0.5:.4f}"


def nystroem_and_ridge(n_rows: int) -> Callable[[], str]:
    from sklearn.kernel_approximation import Nystroem
    from sklearn.linear_model import Ridge
    from sklearn.pipeline import make_pipeline

    X, y = scale.smooth(n_rows)
    model = make_pipeline(Nystroem(gamma=0.05, n_components=256, random_state=0), Ridge())
    return lambda: f"R² = {model.fit(X, y).score(X[:1000], y[:1000]):.2f}"


def million() -> None:
    own = measure("rank=256", fixed_size, 1_000_000, repeats=1)
    peer = measure("Nystroem and Ridge", nystroem_and_ridge, 1_000_000)
    print_table("a million rows", [own, peer])
    print_target("times Nystroem and Ridge", own.median / peer.median, at_most=4)
    print_target("peak GB", own.peak_gb, at_most=1)


def simulated_fit(days: int) -> Callable[[], str]:
    """No real series here is long enough, so each call fits another GJR process with t noise."""
    from arch.univariate import GARCH, ConstantMean, StudentsT

    warnings.simplefilter("ignore")
    process = ConstantMean(volatility=GARCH(1, 1, 1), distribution=StudentsT(seed=days))
    draws = (process.simulate([0.02, 0.02, 0.03, 0.1, 0.9, 7], days).data for _ in range(3))
    every = [np.exp(returns.cumsum() / 100) for returns in draws]
    _ours(every[0][:300])
    return lambda: f"rank {_ours(every.pop()).estimator_.diagnostics_['rank']}"


def growth() -> None:
    runs = [measure(f"{days} days", simulated_fit, days) for days in (2000, 20_000, 100_000)]
    print_table("the default fit as the series grows", runs)
    print_target("2,000 to 20,000 days", _total(runs[1]) / _total(runs[0]), at_most=12)
    print_target("peak GB at 20,000 days", runs[1].peak_gb, at_most=1)


def command(checkout: Path) -> Callable[[], str]:
    """What `make demo` runs, which is also the command's default."""

    def run() -> str:
        with tempfile.TemporaryDirectory() as out:
            line = [sys.executable, "-m", "bayes_kernel", "forecast", "--out", out]
            settings = os.environ | {"PYTHONPATH": str(checkout)}
            subprocess.run(line, check=True, capture_output=True, cwd=out, env=settings)
            return f"posterior.nc has {Path(out, 'posterior.nc').stat().st_size / 1e6:.1f} MB"

    return run


def demo(release: Path | None) -> None:
    runs = [measure("bayes-kernel forecast", command, Path(bk.__file__).parents[1], repeats=2)]
    runs += [measure("the release", command, release.resolve(), repeats=2)] if release else []
    print_table("the command", [*runs, peer := _scikit_learn("weak")])
    print_target("times scikit-learn", runs[0].median / peer.median, at_most=4)
    if release:
        print_target("times the release", runs[0].median / runs[1].median, at_most=2 / 3)


def _windows(count: int) -> dict[int, pd.Series]:
    levels = _levels()
    starts = np.linspace(0, min(map(len, levels)) - PANEL_DAYS - 1, count).astype(int)
    return {k: levels[k % len(levels)][at : at + PANEL_DAYS + 1] for k, at in enumerate(starts)}


def _arch_volatility(prices: pd.Series) -> float:
    with warnings.catch_warnings(action="ignore"):
        return float(_arch(prices).conditional_volatility.iloc[-1])


def whole_panel(ours: bool) -> Callable[[], int]:
    import joblib

    warnings.simplefilter("ignore")
    panel = _windows(PANEL_SERIES)
    if ours:
        return lambda: len(bk.evaluation.fit_panel(bk.Forecaster(), panel, n_jobs=-1).models)
    return lambda: len(joblib.Parallel(-1)(map(joblib.delayed(_arch_volatility), panel.values())))


def gap_under_dask() -> Callable[[], float]:
    import joblib
    from distributed import Client

    def sds() -> np.ndarray:
        fitted = bk.evaluation.fit_panel(bk.Forecaster(), _windows(DASK_SERIES), n_jobs=-1)
        return np.array([model.predict_dist().sd for model in fitted.models.values()])

    def gap() -> float:
        plain = sds()
        client = Client(processes=False, dashboard_address=None)
        with client, joblib.parallel_config("dask"):
            return float(np.abs(sds() / plain - 1).max())

    warnings.simplefilter("ignore")
    return gap


def panels() -> None:
    from joblib.externals.loky import get_reusable_executor

    own = harness.measure_here("fit_panel", whole_panel, True)
    # The peer pays for starting its workers too.
    get_reusable_executor().shutdown()
    peer = harness.measure_here("arch", whole_panel, False)
    dask = harness.measure_here("Dask against processes", gap_under_dask)
    print_table(f"{PANEL_SERIES} series of {PANEL_DAYS} days, on every core", [own, peer, dask])
    print_target("times arch", own.median / peer.median, at_most=15)
    print_target("largest relative gap of the sds under Dask", dask.result, at_most=1e-12)


def main() -> None:
    sections = [fits, forecasts, regressions, million, growth, demo, panels]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=", ".join(s.__name__ for s in sections))
    parser.add_argument("--release", type=Path, help="a checkout of 17f1d55")
    arguments = parser.parse_args()
    harness.print_machine()
    for section in sections:
        if section.__name__ in (arguments.sections or [section.__name__]):
            section(*[arguments.release] * (section is demo))


if __name__ == "__main__":
    main()
