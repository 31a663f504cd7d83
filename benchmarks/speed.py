"""Our fits beside scikit-learn, GPy, PyMC's own GP, GPyTorch and neo-ls-svm, in one run."""

import argparse
import subprocess
import sys
from collections.abc import Callable
from importlib import import_module
from typing import Any

import numpy as np
from scipy.linalg import lapack

import bayes_kernel as bk
from bayes_kernel._support.arrays import Array
from bayes_kernel.series import datasets
from benchmarks import harness, peers
from benchmarks.harness import measure, measure_cold, print_table, print_target

# The peer's NUTS would take hours, so its efficiency per gradient comes from this many rows.
SHORT_RUN_ROWS = 100
# Three leapfrog steps for each independent draw, and as many again in warm-up.
IDEAL_GRADIENTS = 6


def problem(name: str) -> tuple[Array, Array]:
    if name == "tbill":
        return harness.tbill_problem()
    returns = np.log(datasets.sp500()).diff()
    if name == "weak":
        # Divided by their recent volatility, returns leave the kernel almost nothing to find.
        return harness.lag_problem((returns / returns.ewm(halflife=10).std().shift())[-1669:], 6)
    return harness.lag_problem(returns[-4006:], 6)


def unit_of_cost(X: Array, y: Array) -> Callable[[], str]:
    matrix = np.asfortranarray(X @ X.T + np.eye(len(y)))

    def factor_and_invert() -> str:
        lapack.dpotri(lapack.dpotrf(matrix, lower=1, clean=0)[0], lower=1, overwrite_c=1)
        return f"N = {len(y)}"

    return factor_and_invert


def ours(X: Array, y: Array, inference: str, rank: str = "exact") -> Callable[[], Any]:
    model = bk.LSSVR(inference=inference, rank=rank, random_state=0)
    if inference != "evidence":
        # Neither side pays for importing PyMC; both pay for compilation.
        import_module("pymc")

    def fit() -> Any:
        model.fit(X, y)
        if inference != "nuts":
            return model.sigma_
        return {
            name: round(model.diagnostics_[name], 4)
            for name in ("min_ess", "max_rhat", "surrogate_error")
        }

    return fit


def python(*arguments: str) -> Callable[[], str]:
    def run() -> str:
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
        return ""

    return run


def closed_form(name: str, repeats: int) -> None:
    X, y = problem(name)
    unit = measure("Cholesky factor and inverse", unit_of_cost, X, y, repeats=7)
    fit = measure("bayes_kernel, closed form", ours, X, y, "evidence", repeats=max(repeats, 3))
    rivals = [
        measure("scikit-learn", peers.scikit_learn, X, y, repeats=repeats),
        measure("GPy", peers.gpy, X, y, repeats=repeats),
    ]
    others = [("GPyTorch", peers.gpytorch_lbfgs), ("neo-ls-svm", peers.neo_ls_svm)]
    information = [measure(*other, X, y, repeats=repeats) for other in others if name == "tbill"]
    print_table(f"{name}: closed form (result: σ)", [unit, fit, *rivals, *information])
    print(f"       our fit costs {fit.median / unit.median:.1f} units")
    print_target("times faster", min(rival.median for rival in rivals) / fit.median, at_least=5)


def type_two_map(name: str, repeats: int) -> None:
    X, y = problem(name)
    fit = measure_cold("bayes_kernel, MAP", ours, X, y, "map", repeats=repeats)
    rival = measure_cold("pm.gp.Marginal, find_MAP", peers.marginal_map, X, y, repeats=1)
    print_table(f"{name}: type-II MAP (result: σ)", [fit, rival])
    print_target("times faster", rival.median / fit.median, at_least=3)


def posterior(name: str, repeats: int) -> None:
    X, y = problem(name)
    fit = measure_cold("bayes_kernel, NUTS", ours, X, y, "nuts", repeats=min(repeats, 2))
    gradient = measure("pm.gp.Marginal, one gradient", peers.marginal_gradient, X, y)
    short = X[-SHORT_RUN_ROWS:], y[-SHORT_RUN_ROWS:]
    efficiency = measure(
        "pm.gp.Marginal, short NUTS: ESS a gradient", peers.marginal_nuts, *short, repeats=1
    )
    print_table(f"{name}: posterior", [fit, gradient, efficiency])
    rate, rival_rate = fit.result["min_ess"] / fit.median, efficiency.result / gradient.median
    print(
        f"       effective draws a second: {rate:.4g}, and {rival_rate:.3g} for the peer (scaled)"
    )
    # A short run on few rows is hard on the peer, so the target is held against a faultless one.
    ideal_rate = 1 / (IDEAL_GRADIENTS * gradient.median)
    print(f"       {rate / rival_rate:.3g} times the scaled run")
    print_target("times a peer without waste", rate / ideal_rate, at_least=300)


def start_up() -> None:
    runs = [
        measure("import bayes_kernel", python, "-c", "import bayes_kernel", repeats=5),
        measure("bayes-kernel --help", python, "-m", "bayes_kernel", "--help", repeats=5),
        measure(
            "import sklearn.gaussian_process",
            python,
            "-c",
            "import sklearn.gaussian_process",
            repeats=5,
        ),
    ]
    print_table("start-up", runs)
    for run in runs[:2]:
        print_target(f"{run.name}, times faster", runs[2].median / run.median, at_least=1)


def main() -> None:
    tasks = {"evidence": closed_form, "map": type_two_map, "nuts": posterior}
    problems = ["tbill", "weak", "large"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", nargs="+", choices=problems, default=problems)
    parser.add_argument("--tasks", nargs="+", choices=list(tasks), default=list(tasks))
    arguments = parser.parse_args()
    harness.print_machine()
    start_up()
    for name in arguments.problems:
        for task in arguments.tasks:
            tasks[task](name, repeats=1 if name == "large" else 3)


if __name__ == "__main__":
    main()
