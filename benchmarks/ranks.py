"""Simulation-based calibration: where the true values rank in the posteriors of their own data.

Hyperparameters are drawn from proper priors, and data from the model. The share of the posterior
that lies below the truth is then uniform, and so is that of a forecast below a new target.
"""

import argparse
import sys
import warnings
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import pandas as pd
from matplotlib import pyplot
from scipy import stats

import bayes_kernel as bk
from bayes_kernel.errors import BayesKernelWarning
from bayes_kernel.estimators._core.noise_map import NoiseMap
from benchmarks.harness import print_machine, print_target

PRIORS = {
    "mu": stats.lognorm(1.0),
    "zeta": stats.gamma(2, scale=3),
    "sigma": stats.lognorm(0.8, scale=1.5),
}
NOISE_PRIORS = {"beta": stats.norm(0, 0.6), "tau": stats.lognorm(0.5, scale=0.7)}
BASIS, LIMIT, BINS = 3, 8.0, 10
SAMPLER = {"chains": 1, "tune": 200, "draws": 400}
# A share needs fewer draws than a prediction far from the data.
IMPORTANCE = {"draws": 150}
RUNS = {
    ("integrated", "constant"): 400,
    ("integrated", "joint"): 300,
    ("nuts", "constant"): 120,
    ("nuts", "joint"): 50,
}


def shares_below(
    seed: int, inference: str, noise: str, n_rows: int = 25, known: tuple[str, ...] = ()
) -> dict[str, float]:
    """Of one simulation. The last of its rows is held out. The model is told the `known` values."""
    rng, joint = np.random.default_rng([seed, n_rows]), noise == "joint"
    priors = PRIORS | (NOISE_PRIORS if joint else {})
    truth = {name: prior.rvs(random_state=rng) for name, prior in priors.items()}
    X = rng.normal(size=(n_rows + 1, 1))
    log_variance = np.full(len(X), -np.log(truth["zeta"]))
    if joint:
        linear, basis = NoiseMap.of(X[:-1], BASIS)(X)
        g = basis @ rng.normal(0, truth["tau"], basis.shape[1])
        log_variance += LIMIT * np.tanh((truth["beta"] * linear[:, 0] + g) / LIMIT)
    covariance = np.exp(-(((X - X.T) / X[:-1].std() / truth["sigma"]) ** 2)) / truth["mu"]
    y = np.linalg.cholesky(covariance + np.diag(np.exp(log_variance))) @ rng.normal(size=len(X))

    settings: dict[str, Any] = priors | {"inference": inference, "random_state": seed}
    settings |= SAMPLER if inference == "nuts" else IMPORTANCE
    settings |= {name: truth.pop(name) for name in known}
    model = bk.HeteroskedasticLSSVR(noise_basis=BASIS) if joint else bk.LSSVR()
    with warnings.catch_warnings(action="ignore", category=BayesKernelWarning):
        model.set_params(**settings).fit(X[:-1], y[:-1])
    if inference == "nuts":
        draws, weights = model.idata_.posterior, None
    else:
        draws, weights = model.problem_.point(model.draws_.theta), model.draws_.weights
    shares = {n: np.average(np.ravel(draws[n]) < truth[n], weights=weights) for n in truth}
    return shares | {"new target": model.predict_dist(X[-1:]).cdf(y[-1:]).item()}


def uniformity(shares: pd.DataFrame) -> pd.Series:
    """Each column's p-value under the Kolmogorov–Smirnov test."""
    return shares.apply(lambda column: stats.kstest(column, "uniform").pvalue)


def draw(tables: dict[tuple[str, str], pd.DataFrame], path: Path) -> None:
    names = list(dict.fromkeys(name for table in tables.values() for name in table))
    names.sort(key=lambda name: name == "new target")
    _, grid = pyplot.subplots(len(tables), len(names), figsize=(11, 6.5), layout="constrained")
    for row, ((inference, noise), table) in zip(grid, tables.items(), strict=True):
        low, high = stats.binom.interval(0.99, len(table), 1 / BINS)
        for ax, name in zip(row, names, strict=True):
            if name not in table:
                ax.set_visible(False)
                continue
            ax.axhspan(low, high, color="#e3e8ee")
            ax.hist(table[name], BINS, range=(0, 1), histtype="step", color="#1f63b0", lw=1.6)
            ax.set(title=name, xlim=(0, 1), ylim=(0, 1.3 * high), xticks=[0, 1], yticks=[])
        row[0].set_ylabel(f"{inference}, {noise}\n{len(table):,} simulations")
    path.parent.mkdir(parents=True, exist_ok=True)
    pyplot.savefig(path, dpi=80)


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", type=Path, default=Path("out/ranks.png"))
    plot, tables = parser.parse_args().plot, {}
    print_machine()
    for case, count in RUNS.items():
        tasks = (joblib.delayed(shares_below)(seed, *case) for seed in range(count))
        tables[case] = pd.DataFrame(joblib.Parallel(-1)(tasks))
        print(*case, uniformity(tables[case]).round(3).to_dict(), flush=True)
    draw(tables, plot)
    chances = pd.concat(map(uniformity, tables.values()))
    return print_target(
        "least p-value, times their number", chances.min() * len(chances), at_least=0.01
    )


if __name__ == "__main__":
    sys.exit(not main())
