"""Backward pruning from 38 inputs at N = 600, and how often it finds 3 inputs among 12."""

import argparse
from collections.abc import Callable

import numpy as np

from bayes_kernel._support.arrays import Array
from bayes_kernel.estimators.lssvr import LSSVR
from bayes_kernel.estimators.selection.subsets import select_inputs
from benchmarks import harness

RELEVANT = {0, 1, 2}


def problem(n_rows: int, n_inputs: int, seed: int) -> tuple[Array, Array]:
    """One input acts through a sine, and two only through their product."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n_rows, n_inputs))
    return X, np.sin(2 * X[:, 0]) + X[:, 1] * X[:, 2] + 0.5 * rng.standard_normal(n_rows)


def pruning(n_rows: int, n_inputs: int, signal: bool) -> Callable[[], str]:
    X, y = problem(n_rows, n_inputs, 0)
    targets = y if signal else np.random.default_rng(1).standard_normal(n_rows)
    return lambda: f"kept {select_inputs(LSSVR(), X, targets).selected}"


def single_fit(n_rows: int, n_inputs: int) -> Callable[[], str]:
    X, y = problem(n_rows, n_inputs, 0)
    return lambda: LSSVR().fit(X, y).status_


def recovered(seed: int) -> bool:
    selected = set(select_inputs(LSSVR(), *problem(400, 12, seed)).selected)
    return selected >= RELEVANT and len(selected) <= len(RELEVANT) + 1


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=600)
    parser.add_argument("--inputs", type=int, default=38)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--seeds", type=int, default=10)
    options = parser.parse_args()
    harness.print_machine()
    size, repeats = (options.rows, options.inputs), options.repeats
    fit = harness.measure("One fit to all the inputs", single_fit, *size, repeats=repeats)
    runs = [
        harness.measure(f"Backward pruning, {name}", pruning, *size, signal, repeats=repeats)
        for name, signal in (("3 relevant inputs", True), ("white noise", False))
    ]
    harness.print_table(f"N = {options.rows}, {options.inputs} inputs", [fit, *runs])
    for run in runs:
        harness.print_target(f"{run.name}, seconds", run.median, at_most=60)
    # Without the screen, each of the d(d + 1)/2 candidates would be fitted.
    unscreened = fit.median * options.inputs * (options.inputs + 1) / 2
    print(f"Fitting every candidate would take about {unscreened / runs[0].median:.1f}× as long.")
    if options.seeds:
        share = float(np.mean([recovered(seed) for seed in range(options.seeds)]))
        harness.print_target(
            "Share of seeds that keep the 3 and at most 1 more", share, at_least=0.8
        )


if __name__ == "__main__":
    main()
