"""The PyMC model's density as plain functions of θ."""

from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt

from bayes_kernel._support.arrays import Array
from bayes_kernel.gp.algebra.likelihood import solve
from bayes_kernel.gp.algebra.ops import INTERPRETED
from bayes_kernel.gp.model import build_model, log_variance
from bayes_kernel.problem import Hyperparameters, Problem


class ExactDensity:
    """Without a Jacobian. Each function is compiled on first use."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def log_density(self, theta: Array) -> float:
        """PyMC's logp: the log evidence plus the normalised log priors."""
        return float(self._values(*self._split(theta))[0])

    def log_likelihood(self, theta: Array) -> float:
        """The log evidence."""
        return float(self._values(*self._split(theta))[1])

    def value_and_gradient(self, theta: Array) -> tuple[float, Array]:
        """`log_density` and its gradient."""
        value, *gradients = self._slopes(*self._split(theta))
        return float(value), np.hstack(gradients)

    def predict(self, point: Hyperparameters, X_new: Array) -> tuple[Array, Array]:
        """The mean and the model variance at new rows."""
        return solve(self.problem, point, self.noise_variance(point)).predict(X_new)

    def noise_variance(self, point: Hyperparameters) -> Array:
        """Of each of the problem's rows."""
        return np.exp(self._log_variance(*(point[name] for name in self.problem.sizes)))

    @cached_property
    def _values(self) -> Any:
        model = build_model(self.problem, gradients=False, default_transform=None)
        terms = dict(zip(model.basic_RVs, model.logp(jacobian=False, sum=False), strict=True))
        total = sum(term.sum() for term in terms.values())
        return _compiled(self._inputs(model), [total, terms[model["y"]]])

    @cached_property
    def _slopes(self) -> Any:
        model = build_model(self.problem, default_transform=None)
        logp, inputs = model.logp(jacobian=False), self._inputs(model)
        gradients: Any = pytensor.grad(logp, inputs)
        return _compiled(inputs, [logp, *gradients])

    @cached_property
    def _log_variance(self) -> Any:
        centre = self.problem.centre()
        values = {n: pt.dvector() if np.ndim(centre[n]) else pt.dscalar() for n in centre}
        return _compiled(list(values.values()), log_variance(self.problem, values))

    def _inputs(self, model: pm.Model) -> list[Any]:
        return [model.rvs_to_values[model[v.label]] for v in self.problem.variables.values()]

    def _split(self, theta: Array) -> list[Array]:
        theta = np.asarray(theta, dtype=float)
        return [theta[..., variable.index] for variable in self.problem.variables.values()]


def _compiled(inputs: list[Any], outputs: Any) -> Any:
    return pytensor.function(inputs, outputs, mode=INTERPRETED, on_unused_input="ignore")
