"""`inference="integrated"` beside NUTS: its predictions on few rows, and its time on many."""

import itertools
import sys
import warnings
from collections.abc import Callable
from importlib import import_module
from typing import Any

import numpy as np
from sklearn.base import clone

import bayes_kernel as bk
from bayes_kernel._support.arrays import Array
from bayes_kernel.errors import BayesKernelWarning
from bayes_kernel.evidence import solve
from bayes_kernel.evidence.noise import variance_at
from bayes_kernel.predictive import Predictive
from benchmarks import speed
from benchmarks.harness import measure_cold, print_machine, print_table, print_target

# Each with the draws in a chain of NUTS, and its cases: the rows and the signal's amplitude.
_SOME = [(20, 0.5), (40, 3.0), (200, 3.0)]
MODELS = {
    "one width": (bk.LSSVR(), 5000, list(itertools.product((20, 40, 200), (0.5, 3.0)))),
    "joint noise": (bk.HeteroskedasticLSSVR(), 1000, _SOME),
    "ARD": (bk.LSSVR(ard=True), 1000, _SOME),
}


def problem(n_rows: int, amplitude: float) -> tuple[Array, Array, Array]:
    """Inputs between −2 and 2, their targets, and new rows out to ±5."""
    rng = np.random.default_rng(n_rows)
    X, along = rng.uniform(-2, 2, (n_rows, 2)), np.linspace(-5, 5, 21)
    y = amplitude * np.sin(1.5 * X[:, 0]) + rng.normal(size=n_rows)
    return X, y, np.vstack([np.column_stack([along, slope * along]) for slope in (0, 1)])


def over_every_draw(model: Any, X: Array) -> Predictive:
    """The predictions of NUTS, with a solution of its own for each draw."""
    problem, posterior = model.problem_, model.idata_.posterior
    new = model._stated(X, np.zeros(len(X)))
    values = {name: posterior[name].to_numpy() for name in ("zeta", *problem.variables)}
    thetas = problem.theta(values, posterior["zeta"].shape).reshape(-1, problem.n_free)
    each = [
        (*solve(problem, point).moments(new.X), variance_at(new.offset, new.noise, point))
        for point in map(problem.point, thetas)
    ]
    return Predictive(*np.swapaxes(each, 0, 1))


def gaps(given: Any, right: Any) -> tuple[float, float]:
    """The largest gap between means, in sds, and the largest relative gap between sds."""
    return np.abs((given.mean - right.mean) / right.sd).max(), np.abs(given.sd / right.sd - 1).max()


def chance_error(every: Predictive, batches: int = 20) -> float:
    """The largest relative standard error of an sd, from the spread between runs of draws."""
    squares = every.model_variances + every.noise_variances + (every.means - every.mean) ** 2
    runs = squares.reshape(batches, -1, len(every)).mean(axis=1) / every.sd**2
    return float(runs.std(axis=0, ddof=1).max() / (2 * np.sqrt(batches)))


def accuracy(name: str) -> bool:
    (template, draws, cases), worst = MODELS[name], np.zeros(2)
    print(f"\n## {name}: the largest gaps from all the draws of NUTS\n")
    for n_rows, amplitude in cases:
        X, y, new = problem(n_rows, amplitude)
        model = clone(template).set_params(inference="integrated").fit(X, y)
        settings = {"inference": "nuts", "draws": draws, "tune": 300, "random_state": 0}
        right = over_every_draw(clone(template).set_params(**settings).fit(X, y), new)
        given, inside = model.predict_dist(new), np.abs(new).max(axis=1) <= 2
        widths = [np.diff(each.quantile([0.025, 0.975]), axis=0) for each in (given, right)]
        figures = dict(zip(("means", "sds"), gaps(given, right), strict=True)) | {
            "sds among the data": gaps(given[inside], right[inside])[1],
            "95% bands": np.abs(widths[0] / widths[1] - 1).max(),
            "NUTS's own error of an sd": chance_error(right),
            "integration_error": model.diagnostics_["integration_error"],
        }
        worst = np.maximum(worst, gaps(given, right))
        shown = ", ".join(f"{key} {value:.3f}" for key, value in figures.items())
        print(f"N = {n_rows}, amplitude {amplitude}: {shown}", flush=True)
    means = print_target("means, in sds", worst[0], at_most=0.05)
    return print_target("sds", worst[1], at_most=0.03) and means


def fit_and_predict(name: str, inference: str) -> Callable[[], float]:
    (X, y), model = speed.problem(name), bk.LSSVR(inference=inference, random_state=0)
    import_module("pymc")
    return lambda: float(model.fit(X, y).predict_dist(X[:100]).sd.mean())


def pace(name: str) -> bool:
    runs = [
        measure_cold(way, fit_and_predict, name, way, repeats=2) for way in ("integrated", "nuts")
    ]
    print_table(f"{name}: fit and predict (result: the mean sd)", runs)
    return print_target("times faster than NUTS", runs[1].median / runs[0].median, at_least=3)


def main() -> bool:
    print_machine()
    warnings.simplefilter("ignore", BayesKernelWarning)
    tasks = sys.argv[1:] or ["tbill", "weak", *MODELS]
    held = [(accuracy if task in MODELS else pace)(task) for task in tasks]
    return all(held)


if __name__ == "__main__":
    sys.exit(not main())
