"""Conjugate gradients on 30,000 rows, and the accuracy of the two routes for large data."""

from collections.abc import Callable

import numpy as np

import bayes_kernel as bk
from bayes_kernel._support.arrays import Array
from benchmarks.harness import measure, print_machine, print_table, print_target


def smooth(n_rows: int, seed: int = 0) -> tuple[Array, Array]:
    rng = np.random.default_rng(seed)
    X = rng.uniform(-1.7, 1.7, (n_rows, 6))
    signal = np.sin(X[:, 0]) + 0.3 * X[:, 1] * X[:, 2] + 0.5 * np.tanh(X[:, 3] / 2) + 0.2 * X[:, 4]
    return X, signal + 0.5 * rng.normal(size=n_rows)


def conjugate_gradients(n_rows: int) -> Callable[[], float]:
    (X, y), model = smooth(n_rows), bk.LSSVR(mu=1, zeta=4, sigma=3, solver="cg")

    def solve() -> float:
        """The largest violation of αᵢ = γeᵢ among the first rows."""
        alpha = model.fit(X, y).dual_coef_[:500]
        return float(np.abs(alpha - 4 * (y[:500] - model.predict(X[:500]))).max())

    return solve


def accuracy() -> None:
    (X, y), new = smooth(4000), smooth(2000, seed=1)[0]
    exact, small = bk.LSSVR(rank="exact").fit(X, y), bk.LSSVR(rank=256).fit(X, y)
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
    print_table("scale", [measure("cg, 30,000 rows", conjugate_gradients, 30_000, repeats=1)])
    accuracy()


if __name__ == "__main__":
    main()
