"""A problem as a PyMC model, and that model's density as plain functions of θ."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt

from bayes_kernel import problem as statement
from bayes_kernel._support.arrays import Array
from bayes_kernel.gp.algebra.likelihood import solve
from bayes_kernel.gp.algebra.ops import INTERPRETED, DensityOp
from bayes_kernel.problem import Hyperparameters, Problem


@dataclass(frozen=True)
class _Evidence:
    """The log evidence of a problem's y. Without `slopes` it skips two thirds of the work."""

    problem: Problem
    slopes: bool

    def __call__(self, mu: Array, sigma: Array, log_variance: Array, nu: Array) -> list[Any]:
        fit = solve(self.problem, float(mu), sigma, log_variance, float(nu))
        if not self.slopes:
            unknown = (np.full_like(value, np.nan) for value in (mu, sigma, log_variance, nu))
            return [fit.log_evidence, *unknown]
        by_log_mu, by_log_variance, by_nu = fit.slopes()
        by_sigma = np.zeros_like(sigma)
        if self.problem.sigma is None:
            by_sigma = fit.system.width_gradient(fit.a) / sigma
        return [fit.log_evidence, by_log_mu / mu, by_sigma, by_log_variance, by_nu]

    def logp(self, y: Any, *parameters: Any) -> Any:
        return DensityOp(self)(*parameters)


def build_model(problem: Problem) -> pm.Model:
    """The exact model. Its free variables are the coordinates of θ, and `y` is observed."""
    return _build(problem, slopes=True, transforms=True)[0]


def _build(problem: Problem, *, slopes: bool, transforms: bool) -> tuple[pm.Model, list[Any]]:
    """The model, and its μ, σ, log noise variances and ν."""
    free, design = problem.coordinates, problem.noise
    options: dict[str, Any] = {} if transforms else {"default_transform": None}

    def flat(name: str, shape: tuple[int, ...] = ()) -> Any:
        lower, upper = np.array(getattr(problem.bounds, name))
        return pm.Uniform(name, lower, upper, shape=shape, **options)

    with pm.Model(model=None) as model:
        gamma = pt.exp(flat("log_gamma")) if "log_gamma" in free else None
        if problem.zeta is not None:
            zeta = _constant(problem.zeta)
        elif design is None:
            zeta = pt.exp(flat("log_zeta"))
        else:
            dof, mean, scale = map(
                _constant,
                (statement.LOG_ZETA_PRIOR_DOF, design.log_zeta_mean, design.log_zeta_scale),
            )
            zeta = pt.exp(pm.StudentT("log_zeta", nu=dof, mu=mean, sigma=scale))
        mu = _constant(problem.mu) if gamma is None else zeta / gamma
        if problem.sigma is None:
            widths = (problem.X.shape[1],) if problem.ard else ()
            sigma = pt.exp(flat("log_sigma", widths))
        else:
            sigma = _constant(problem.sigma if len(problem.sigma) > 1 else problem.sigma[0])
        pm.Deterministic("mu", mu)
        pm.Deterministic("zeta", zeta)
        pm.Deterministic("gamma", zeta / mu)
        if problem.kernel.has_width:
            pm.Deterministic("sigma", sigma)
        log_variance = _constant(problem.offset) - pt.log(zeta) + _noise_regression(problem)
        nu = _constant(np.inf)
        if problem.student:
            mean, sd = statement.LOG_EXCESS_NU_PRIOR_MEAN, statement.LOG_EXCESS_NU_PRIOR_SD
            log_excess = pm.Normal("log_excess_nu", _constant(mean), _constant(sd))
            nu = pm.Deterministic("nu", 2 + pt.exp(log_excess))
        parameters = [mu, pt.atleast_1d(sigma), log_variance, nu]
        logp = _Evidence(problem, slopes).logp
        pm.CustomDist(
            "y", *parameters, logp=logp, signature="(),(d),(n),()->(n)", observed=problem.y
        )
    return model, parameters


def _noise_regression(problem: Problem) -> Any:
    """L tanh((βᵀz + g(z))/L), with its priors."""
    design, total = problem.noise, _constant(0.0)
    if design is None:
        return total
    if "beta" in problem.coordinates:
        beta = pm.Normal("beta", 0.0, _constant(design.linear_sd))
        total += (_constant(design.linear) * beta).sum(axis=1)
    if "u" in problem.coordinates:
        mean, sd = np.log(design.amplitude), statement.LOG_TAU_PRIOR_SD
        tau = pm.Deterministic("tau", pt.exp(pm.Normal("log_tau", _constant(mean), _constant(sd))))
        width = pt.sqrt(1 + tau**2 * _constant(design.information))
        u = pm.Normal("u", 0.0, width)
        total += (_constant(design.basis) * (u * tau / width)).sum(axis=1)
    return _constant(design.limit) * pt.tanh(total / _constant(design.limit))


def _constant(value: Any) -> Any:
    """A constant in double precision: PyTensor would store round numbers in single."""
    return pt.constant(np.asarray(value, dtype=float), dtype="float64")


class ExactDensity:
    """The PyMC model's density in θ, without a Jacobian. Each function is compiled on first use."""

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
        mu, sigma, log_variance, nu = self._parameters(*self._split(self.problem.theta(point)))
        return solve(self.problem, float(mu), sigma, log_variance, float(nu)).predict(X_new)

    def noise(self, point: Hyperparameters) -> tuple[Array, float]:
        """The noise variance of each of the problem's rows, and ν."""
        *_, log_variance, nu = self._parameters(*self._split(self.problem.theta(point)))
        return np.exp(log_variance), float(nu)

    @cached_property
    def _plain(self) -> tuple[pm.Model, list[Any]]:
        return _build(self.problem, slopes=False, transforms=False)

    @cached_property
    def _values(self) -> Any:
        model = self._plain[0]
        terms = dict(zip(model.basic_RVs, model.logp(jacobian=False, sum=False), strict=True))
        return self._compile(model, [sum(term.sum() for term in terms.values()), terms[model["y"]]])

    @cached_property
    def _slopes(self) -> Any:
        model, _ = _build(self.problem, slopes=True, transforms=False)
        logp = model.logp(jacobian=False)
        gradients: Any = pytensor.grad(logp, self._inputs(model))
        return self._compile(model, [logp, *gradients])

    @cached_property
    def _parameters(self) -> Any:
        model, parameters = self._plain
        return self._compile(model, model.replace_rvs_by_values(parameters))

    def _inputs(self, model: pm.Model) -> list[Any]:
        return [model.rvs_to_values[model[name]] for name in self.problem.coordinates]

    def _compile(self, model: pm.Model, outputs: list[Any]) -> Any:
        inputs = self._inputs(model)
        return pytensor.function(inputs, outputs, mode=INTERPRETED, on_unused_input="ignore")

    def _split(self, theta: Array) -> list[Array]:
        return list(split(self.problem, np.asarray(theta, dtype=float)).values())


def split(problem: Problem, theta: Array) -> dict[str, Array]:
    """The free variables by name, from the last axis of θ, in the shapes that the model gives."""
    vectors = {"beta", "u", *(["log_sigma"] if problem.ard else [])}
    return {
        name: theta[..., where if name in vectors else where.start]
        for name, where in problem.coordinates.items()
    }
