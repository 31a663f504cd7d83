"""The inferred quantities that the cross-check reports, and the draws as ArviZ holds them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_kernel._support.arrays import Array
from bayes_kernel.evidence.integration.laplace import Laplace
from bayes_kernel.problem import Problem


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
    """The own coordinate of each inferred hyperparameter, but for the noise's coefficients."""
    return _coordinates(problem, [name for name in problem.variables if name not in ("beta", "u")])


def noise_coefficients(problem: Problem) -> dict[str, Quantity]:
    return _coordinates(problem, problem.free(["beta", "u"]))


def _coordinates(problem: Problem, names: list[str]) -> dict[str, Quantity]:
    found = {}
    for variable in map(problem.variables.__getitem__, names):
        rows, label = problem.jacobian[variable.where], variable.prior.domain.title(variable.name)
        shift = variable.relative * float(np.log(problem.fixed.get("zeta", 1.0)))
        for k, row in enumerate(rows):
            found[f"{label}[{k}]" if len(rows) > 1 else label] = Quantity(row, shift)
    return found


def theta_draws(problem: Problem, posterior: Any) -> Array:
    """θ of shape (chains, draws, free variables), from the variables that users read."""
    values = {name: posterior[name].to_numpy() for name in ("zeta", *problem.variables)}
    return problem.theta(values, (posterior.sizes["chain"], posterior.sizes["draw"]))
