"""A problem as a PyMC model: priors, covariance, noise and likelihood."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_kernel._support.arrays import Array
from bayes_kernel.gp import counterparts
from bayes_kernel.gp.algebra.covariance import KernelCovariance, Noise
from bayes_kernel.gp.algebra.ops import constant
from bayes_kernel.gp.component import LSSVM
from bayes_kernel.gp.dimensions import coordinates, dimension
from bayes_kernel.problem import Problem
from bayes_kernel.problem.variables import gamma_of


def build_model(
    problem: Problem, labels: Mapping[str, Array] = {}, *, gradients: bool = True, **options: Any
) -> pm.Model:
    """The exact model. Its free variables are the coordinates of θ, and `y` is observed.

    Without `gradients` its density skips two thirds of the work. `options` go to each prior.
    """
    with pm.Model(model=None, coords=coordinates(problem, labels)) as model:
        values = _hyperparameters(problem, options)
        free = problem.free(problem.kernel.hyperparameters()) if gradients else None
        covariance = KernelCovariance(problem.kernel, values, free, problem.landmarks)
        noise = Noise(log_variance(problem, values), problem.innovation, values)
        process = LSSVM(cov_func=covariance)
        process.marginal_likelihood("y", problem.X, problem.y, sigma=noise, dims=dimension("y"))
    return model


def log_variance(problem: Problem, values: dict[str, Any]) -> Any:
    """offset − log ζ + L tanh((βᵀz + g(z))/L)."""
    total, design = constant(problem.offset) - pt.log(values["zeta"]), problem.noise
    if design is None:
        return total
    regression = (constant(design.linear) * values["beta"]).sum(axis=1)
    if "u" in values:
        v = values["u"] * values["tau"] / _sd_of_u(problem, values["tau"])
        regression += (constant(design.basis) * v).sum(axis=1)
    return total + constant(design.limit) * pt.tanh(regression / constant(design.limit))


def _hyperparameters(problem: Problem, options: dict[str, Any]) -> dict[str, Any]:
    """Each by name: a constant, or a function of a coordinate that has its prior."""
    values = {name: constant(value) for name, value in problem.fixed.items()}
    log_gammas = {}
    # A prior on μ ties log γ to ζ, which must then exist.
    for variable in sorted(problem.variables.values(), key=lambda variable: variable.tied):
        name, shape = variable.name, np.shape(np.empty(problem.n_free)[variable.index])
        if name == "u":
            values[name] = pm.Normal(
                name, 0.0, _sd_of_u(problem, values["tau"]), dims=dimension(name)
            )
            continue
        mirror = pt.log(values["zeta"]) if variable.tied else None
        dims = dimension(name) if shape else None
        t = counterparts.variable(variable.label, variable.prior, shape, mirror, dims, **options)
        if variable.relative:
            log_gammas[name] = t
        else:
            values[name] = variable.prior.domain.value(t)
    values |= {name: values["zeta"] / pt.exp(t) for name, t in log_gammas.items()}
    shown = values | {gamma_of(mu): values["zeta"] / values[mu] for mu in problem.kernel.amplitudes}
    for name in [name for name in shown if name not in pm.modelcontext(None).named_vars]:
        pm.Deterministic(name, shown[name], dims=dimension(name) if shown[name].ndim else None)
    return values


def _sd_of_u(problem: Problem, tau: Any) -> Any:
    assert problem.noise is not None
    return pt.sqrt(1 + tau**2 * constant(problem.noise.information))
