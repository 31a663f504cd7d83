"""The algebra that a fit chooses, beside the exact one, on every real series and on rough signals.

Both are fitted in full to the last --days. On the whole series, where a full exact fit would take
many minutes, the exact algebra is solved at the hyperparameters that the default found.
"""

import argparse
import warnings
from collections.abc import Iterator
from copy import deepcopy
from typing import Any

import numpy as np
import pandas as pd

import bayes_kernel as bk
from bayes_kernel._support.parallel import parallel_map
from benchmarks import harness
from benchmarks.priors import long_file

TEST_ROWS, MOST_EXACT_ROWS = 250, 12_000
Case = tuple[str, Any, str]


def series() -> Iterator[Case]:
    for name in ("daily_bars.csv.gz", "hourly_bars.csv.gz"):
        yield from ((symbol, bars, "log_return") for symbol, bars in long_file(name).items())
    for symbol, table in long_file("realised_variance.csv.gz").items():
        yield f"{symbol}, closes", table["close"], "log_return"
    panel = pd.read_csv(harness.data_file("volatility_panel.csv"), index_col=0, parse_dates=True)
    for name in panel:
        yield name, panel[name].dropna(), "diff" if name == "us10y" else "log_return"
    yield "T-bill, weekly", harness.tbill_weekly(), "diff"


def gaps(chosen: bk.Predictive, exact: bk.Predictive) -> dict[str, float]:
    """The largest over the rows, in the exact model's sds."""
    return {
        "mean": float(np.max(np.abs(chosen.mean - exact.mean) / exact.sd)),
        "sd": float(np.max(np.abs(chosen.sd / exact.sd - 1))),
    }


def of_series(task: tuple[Case, int | None]) -> dict[str, Any]:
    (name, data, transform), days = task
    warnings.simplefilter("ignore")
    data = data[-(days or MOST_EXACT_ROWS) - TEST_ROWS :]
    train = data[:-TEST_ROWS]
    chosen = bk.Forecaster(transform).fit(train)
    if days:
        exact = bk.Forecaster(transform, rank="exact").fit(train)
    else:
        exact = deepcopy(chosen)
        exact.estimator_.problem_ = exact.estimator_.problem_.exact()
        exact.update(train)
    both = (model.walk(data, first=len(train) - 1) for model in (chosen, exact))
    return {"case": name, **_facts(chosen.estimator_, exact.estimator_), **gaps(*both)}


def of_signal(task: tuple[int, float, float, int]) -> dict[str, Any]:
    """A map that feeds on its own lags would be chaotic, so the inputs are drawn afresh."""
    n_inputs, frequency, noise, rows = task
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(n_inputs)
    X = rng.normal(size=(rows + TEST_ROWS, n_inputs))
    signal = np.sin(frequency * X[:, 0]) * np.cos(frequency * X[:, -1] / 2) + np.abs(X[:, 0]) / 2
    y = signal + noise * rng.normal(size=len(X))
    chosen, exact = (bk.LSSVR(rank=rank).fit(X[:rows], y[:rows]) for rank in ("auto", "exact"))
    both = (model.predict_dist(X[rows:]) for model in (chosen, exact))
    name = f"{n_inputs} inputs, frequency {frequency:g}, noise {noise:g}"
    return {"case": name, **_facts(chosen, exact), **gaps(*both)}


def _facts(chosen: Any, exact: Any) -> dict[str, Any]:
    return {
        "rows": len(chosen.dual_coef_),
        "rank": chosen.diagnostics_["rank"],
        "nats": abs(chosen.log_evidence_ - exact.log_evidence_),
    }


def show(title: str, results: list[dict[str, Any]]) -> None:
    table = pd.DataFrame(results).set_index("case")
    low = table["rank"] < table["rows"]
    print(f"\n## {title}\n\n{table.nlargest(5, 'mean').to_string()}\n")
    print(f"{low.sum()} of {len(table)} at a low rank, of median {table['rank'][low].median():g}")
    print(f"largest gap of the log evidence: {table['nats'].max():.2g}")
    harness.print_target("largest gap in sds", table[["mean", "sd"]].max(axis=None), at_most=0.01)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=1500)
    days = parser.parse_args().days
    signals = [(d, f, s, days) for d in (1, 2, 5) for f in (1.0, 4.0, 12.0) for s in (0.03, 0.3)]
    show("Simulated signals", parallel_map(of_signal, signals, n_jobs=-1))
    for title, length in ((f"The last {days} rows", days), ("The whole series", None)):
        show(title, parallel_map(of_series, [(case, length) for case in series()], n_jobs=-1))


if __name__ == "__main__":
    main()
