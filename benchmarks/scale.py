"""The fixed-size model on a million rows, conjugate gradients on 30,000, and the joint model."""

from collections.abc import Callable
from typing import Any

import numpy as np

import bayes_kernel as bk
from bayes_kernel._support.arrays import Array
from benchmarks.harness import measure, print_machine, print_table, print_target, tbill_weekly


def smooth(n_rows: int, seed: int = 0) -> tuple[Array, Array]:
    rng = np.random.default_rng(seed)
    X = rng.uniform(-1.7, 1.7, (n_rows, 6))
    signal = np.sin(X[:, 0]) + 0.3 * X[:, 1] * X[:, 2] + 0.5 * np.tanh(X[:, 3] / 2) + 0.2 * X[:, 4]
    return X, signal + 0.5 * rng.normal(size=n_rows)


def fixed_size(n_rows: int) -> Callable[[], str]:
    (X, y), model = smooth(n_rows), bk.LSSVR(rank=256)
    return lambda: f"σ = {model.fit(X, y).sigma_:.3g}, noise sd {model.zeta_**-0.5:.4f}"


def conjugate_gradients(n_rows: int) -> Callable[[], float]:
    (X, y), model = smooth(n_rows), bk.LSSVR(mu=1, zeta=4, sigma=3, solver="cg")

    def solve() -> float:
        """The largest violation of αᵢ = γeᵢ among the first rows."""
        alpha = model.fit(X, y).dual_coef_[:500]
        return float(np.abs(alpha - 4 * (y[:500] - model.predict(X[:500]))).max())

    return solve


def joint(inference: str) -> Callable[[], dict[str, Any]]:
    rates = tbill_weekly()[:"1988"]
    model = bk.Forecaster("diff", 6, inference=inference, random_state=0)

    def fit() -> dict[str, Any]:
        estimator = model.fit(rates).estimator_
        found = {"d_eff": estimator.d_eff_} | estimator.diagnostics_
        names = ("d_eff", "min_ess", "max_rhat", "surrogate_error")
        return {name: round(found[name], 3) for name in names if name in found}

    return fit


def accuracy() -> None:
    (X, y), new = smooth(4000), smooth(2000, seed=1)[0]
    exact, small = bk.LSSVR().fit(X, y), bk.LSSVR(rank=256).fit(X, y)
    fixed = {"mu": exact.mu_, "zeta": exact.zeta_, "sigma": exact.sigma_}
    gap = np.sqrt(exact.zeta_ * np.mean((small.predict(new) - exact.predict(new)) ** 2))
    print_target("N = 4,000, rank 256: rms gap in % of the noise sd", 100 * gap, at_most=2)
    full = bk.LSSVR(rank=4000, **fixed).fit(X, y)
    print_target(
        "full rank: gap in nats", abs(full.log_evidence_ - exact.log_evidence_), at_most=1e-3
    )
    iterative = bk.LSSVR(solver="cg", **fixed).fit(X, y)
    print_target(
        "cg: largest gap", np.abs(iterative.predict(new) - exact.predict(new)).max(), at_most=1e-6
    )


def main() -> None:
    print_machine()
    tenth = measure("rank 256, 100,000 rows", fixed_size, 100_000)
    million = measure("rank 256, 1,000,000 rows", fixed_size, 1_000_000, repeats=1)
    iterative = measure("cg, 30,000 rows", conjugate_gradients, 30_000, repeats=1)
    closed = measure("joint model, T-bill, closed form", joint, "evidence")
    sampled = measure("joint model, T-bill, NUTS", joint, "nuts", repeats=1)
    runs = [tenth, million, iterative, closed, sampled]
    print_table("scale", runs)
    print_target("a million rows, seconds", million.median, at_most=120)
    print_target("ten times the rows, times the time", million.median / tenth.median, at_most=12)
    print_target("joint closed form, seconds", closed.median, at_most=5)
    print_target("joint posterior, seconds", sampled.median, at_most=120)
    print_target("largest peak, GB", max(run.peak_gb for run in runs), at_most=2)
    accuracy()


if __name__ == "__main__":
    main()
