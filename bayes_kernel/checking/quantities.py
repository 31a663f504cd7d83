"""The inferred quantities that the cross-check reports, and the draws as ArviZ holds them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_kernel._support.arrays import Array
from bayes_kernel.evidence.integration.laplace import Laplace
from bayes_kernel.problem import Problem

_LABELS = {
    "log_zeta": "log zeta",
    "log_sigma": "log sigma",
    "log_tau": "log tau",
    "log_excess_nu": "log(nu - 2)",
}


@dataclass(frozen=True, eq=False)
class Quantity:
    """A linear function of θ."""

    weights: Array
    shift: float = 0.0

    def __call__(self, theta: Array) -> Array:
        return theta @ self.weights + self.shift

    def sd(self, normal: Laplace) -> float:
        return float(np.sqrt(self.weights @ normal.covariance @ self.weights))


def quantities(problem: Problem) -> dict[str, Quantity]:
    """The logs of the inferred μ, ζ, σ, τ and ν − 2."""
    where, unit = problem.coordinates, np.eye(problem.n_free)
    found = {}
    if "log_gamma" in where:
        weights = unit[where.get("log_zeta", slice(0))].sum(axis=0) - unit[where["log_gamma"].start]
        found["log mu"] = Quantity(weights, float(np.log(problem.zeta or 1.0)))
    return found | _coordinates(problem, _LABELS)


def noise_coefficients(problem: Problem) -> dict[str, Quantity]:
    return _coordinates(problem, {"beta": "beta", "u": "u"})


def _coordinates(problem: Problem, labels: dict[str, str]) -> dict[str, Quantity]:
    found = {}
    for name, label in labels.items():
        rows = np.eye(problem.n_free)[problem.coordinates.get(name, slice(0))]
        for k, row in enumerate(rows):
            found[f"{label}[{k}]" if len(rows) > 1 else label] = Quantity(row)
    return found


def theta_draws(problem: Problem, posterior: Any) -> Array:
    """θ of shape (chains, draws, free variables), from the variables that users read."""
    shape = (posterior.sizes["chain"], posterior.sizes["draw"])
    theta = np.empty((*shape, problem.n_free))
    for name, where in problem.coordinates.items():
        if name == "log_gamma":
            values = np.log(posterior["zeta"] / posterior["mu"])
        elif name == "log_excess_nu":
            values = np.log(posterior["nu"] - 2)
        elif name.startswith("log_"):
            values = np.log(posterior[name.removeprefix("log_")])
        else:
            values = posterior[name]
        theta[..., where] = values.to_numpy().reshape(*shape, -1)
    return theta
