"""When is the evidence maximum enough? Held-out scores of it, of "integrated" and of NUTS."""

import argparse
import itertools
import time
import warnings
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import pandas as pd
from arch.data import sp500
from sklearn.base import clone

import bayes_kernel as bk
from bayes_kernel._support.arrays import Array
from bayes_kernel.errors import BayesKernelWarning
from bayes_kernel.estimators._core.status import point_is_enough
from benchmarks.harness import lag_problem, print_machine

HELD_OUT = 1000
SIGNALS = ("simulated weak", "simulated strong", "real weak", "real strong")
MODELS = {"one width": bk.LSSVR(), "ARD": bk.LSSVR(ard=True)}
# For each number of rows: the data sets, and how many of them NUTS gets under each of the models.
REPEATS = {
    10: (20, 5, 3),
    20: (20, 5, 3),
    40: (20, 5, 3),
    100: (20, 4, 2),
    300: (8, 3, 1),
    1000: (2, 2, 1),
}
SAMPLER = {"chains": 2, "tune": 150, "draws": 200}


def rows_of(signal: str, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Three inputs and a target."""
    if signal.startswith("simulated"):
        X = rng.normal(size=(count, 3))
        amplitude = 0.5 if signal.endswith("weak") else 3.0
        return X, amplitude * (np.sin(1.5 * X[:, 0]) + 0.7 * X[:, 1]) + rng.normal(size=count)
    bars = sp500.load()
    if signal.endswith("weak"):
        returns = np.log(bars["Close"]).diff()
        X, y = lag_problem((returns / returns.ewm(halflife=10).std().shift())[50:], 3)
    else:
        ranges = np.log(np.log(bars["High"] / bars["Low"]))
        means = [ranges.rolling(days).mean().shift() for days in (1, 5, 22)]
        X, y = np.column_stack(means)[22:], ranges.to_numpy()[22:]
    chosen = rng.choice(len(y), count, replace=False)
    return X[chosen], y[chosen]


def scored(signal: str, name: str, n_rows: int, seed: int, inference: str) -> dict[str, Any]:
    X, y = rows_of(signal, n_rows + HELD_OUT, np.random.default_rng([seed, n_rows]))
    settings = {"inference": inference, "random_state": seed}
    model = clone(MODELS[name]).set_params(**settings)
    if inference == "nuts":
        # So that the time does not include the import.
        import bayes_kernel.gp.sampling.posterior  # noqa: F401

        model.set_params(**SAMPLER)
    started = time.perf_counter()
    with warnings.catch_warnings(action="ignore", category=BayesKernelWarning):
        model.fit(X[:n_rows], y[:n_rows])
    seconds = time.perf_counter() - started
    predictive, targets = model.predict_dist(X[n_rows:]), y[n_rows:]
    return {"signal": signal, "model": name, "N": n_rows, "seed": seed, **settings} | {
        "score": predictive.logpdf(targets).mean(),
        "covered": np.mean(np.abs(predictive.cdf(targets) - 0.5) < 0.475),
        "seconds": seconds,
        "d_eff": model.d_eff_,
        "n_free": model.problem_.n_free,
        "error": model.diagnostics_.get("integration_error"),
    }


def tasks() -> list[tuple[Any, ...]]:
    """The longest first."""
    return [
        (signal, name, n_rows, seed, inference)
        for n_rows, (closed, *sampled) in reversed(REPEATS.items())
        for name, by_nuts in reversed(list(zip(MODELS, sampled, strict=True)))
        for inference, count in (("nuts", by_nuts), ("integrated", closed), ("evidence", closed))
        for signal, seed in itertools.product(SIGNALS, range(count))
    ]


def report(runs: pd.DataFrame) -> None:
    wide = runs.pivot(index=["model", "N", "signal", "seed"], columns="inference")
    gain = wide["score", "integrated"] - wide["score", "evidence"]
    behind = wide["score", "nuts"] - wide["score", "integrated"]
    tables = {
        "Median gain of integrated over the maximum": gain.groupby(level=[0, 1, 2])
        .median()
        .unstack(),
        "Mean gain of NUTS over integrated": behind.groupby(level=[0, 1]).agg(["mean", "sem"]),
        "Share in the 95% band": wide["covered"].groupby(level=[0, 1]).mean(),
        "Median seconds": wide["seconds"].groupby(level=[0, 1]).median(),
    }
    real = pd.Series(gain.index.get_level_values("signal").str.startswith("real"), gain.index)
    facts = {"data sets": "size", "median": "median", "mean": "mean"}
    facts |= {"above 0.02": lambda own: (own > 0.02).mean()}
    fits = zip(*(wide[name, "evidence"] for name in ("d_eff", "n_free")), strict=True)
    rows = gain.index.get_level_values("N")
    enough = [point_is_enough(n, *fit) for n, fit in zip(rows, fits, strict=True)]
    by_advice = gain.groupby([real.rename("real"), pd.Series(enough, gain.index, name="enough")])
    tables["Gain by the model's own advice"] = by_advice.agg(**facts)
    for title, table in tables.items():
        print(f"\n## {title}\n\n{table.to_string(float_format='{:.3f}'.format)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--table", type=Path, default=Path("out/inference.csv"))
    path = parser.parse_args().table
    print_machine()
    runs = pd.DataFrame(
        joblib.Parallel(-1, batch_size=1)(joblib.delayed(scored)(*t) for t in tasks())
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    runs.to_csv(path, index=False)
    report(runs)


if __name__ == "__main__":
    main()
