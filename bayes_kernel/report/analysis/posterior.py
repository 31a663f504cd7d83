"""The posterior of the hyperparameters three ways: draws, quadrature and Laplace."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import ndimage, stats

from bayes_kernel import evidence
from bayes_kernel._support.arrays import Array
from bayes_kernel._support.settings import one_of
from bayes_kernel.errors import SettingError
from bayes_kernel.estimators._core.base import KernelRegressor
from bayes_kernel.estimators._core.forwarding import layers
from bayes_kernel.evidence.integration.approximations import Approximations
from bayes_kernel.evidence.integration.importance import importance_sample
from bayes_kernel.evidence.integration.laplace import Laplace
from bayes_kernel.evidence.integration.quadrature import Marginal, Quadrature
from bayes_kernel.evidence.search.newton import climb
from bayes_kernel.evidence.search.plain import frozen_noise
from bayes_kernel.evidence.systems.low_rank import is_long
from bayes_kernel.priors import POSITIVE

_PROBABILITIES = np.linspace(0.0025, 0.9975, 200)
_RANK_BINS, _IMPORTANCE_DRAWS = 20, 2000
_RIPPLE_CELLS = 2.5


def kernel_regressor_in(model: Any) -> KernelRegressor:
    """The LS-SVM of the mean, inside a forecaster, a two-stage model or another wrapper."""
    core = layers(model)[-1]
    if not isinstance(core, KernelRegressor):
        raise SettingError(f"A {type(core).__name__} has no evidence. Pass a model with an LS-SVM.")
    return core


class Posterior:
    """Each part is computed when it is first read. All but `summary` are on the log scale."""

    def __init__(self, estimator: KernelRegressor) -> None:
        self.estimator = estimator
        self.problem = problem = estimator.problem_
        self.approximations = Approximations(problem, estimator.point_)
        own = [
            name for name in problem.sizes if name in (*problem.kernel.hyperparameters(), "zeta")
        ]
        scalars = (problem.variables[name] for name in problem.free(own))
        self.names = [v.name for v in scalars if not v.vector and v.prior.domain == POSITIVE]
        # Quadrature needs a known shape of the noise, so any other is held at its mode.
        self.conditional = not problem.is_plain
        self.has_surface = problem.has_one_width and not is_long(problem)
        self.has_draws = estimator.idata_ is not None and problem.n_free > 0

    def known(self, name: str) -> str:
        """In a sum, "mu" stands for the μ of the first term."""
        return self.problem.kernel.amplitudes[0] if name == "mu" else name

    def mode(self, name: str) -> float:
        """The type-II MAP value of the log of "mu", "zeta", "sigma" or "gamma"."""
        return float(np.log(np.ravel(getattr(self.estimator.point_, name))[0]))

    @cached_property
    def quadrature(self) -> Quadrature:
        if not self.problem.n_free:
            raise SettingError("Every hyperparameter is fixed. Leave one unset to infer it.")
        if not self.conditional:
            return self.approximations.quadrature
        held = frozen_noise(self.estimator._inferred_solution())
        return evidence.quadrature(held, self.estimator.point_)

    @property
    def laplace(self) -> Laplace:
        return self.approximations.laplace

    def marginal(self, name: str) -> Marginal:
        return self._marginals[one_of("name", name, self.names)]

    def density(self, name: str) -> tuple[Array, Array]:
        """The quadrature's marginal as a curve, which falls to zero at both ends."""
        marginal = self.marginal(name)
        # The cells of log μ beat against those of log γ that they are made from.
        ripple = _RIPPLE_CELLS if name == "mu" else 0
        density = ndimage.gaussian_filter(marginal.density, ripple)
        return np.r_[marginal.edges[0], marginal.grid, marginal.edges[-1]], np.pad(density, 1)

    @cached_property
    def _marginals(self) -> dict[str, Marginal]:
        return {name: self.quadrature.marginal(f"log_{name}") for name in self.names}

    def normal(self, name: str) -> Any:
        """The Laplace approximation's marginal, as a SciPy distribution."""
        source = self._held_laplace if self.holds_noise(name) else self.laplace
        return stats.norm(*source.marginal(f"log_{one_of('name', name, self.names)}"))

    def has_quadrature(self, name: str) -> bool:
        """Whether quadrature is shown for this marginal.

        With the noise held it describes another posterior than the draws do, and it says
        nothing true of ζ, which is a part of that noise.
        """
        held = self.conditional and (self.has_draws or name == "zeta")
        return self.has_surface and not held

    def holds_noise(self, name: str) -> bool:
        """Whether all that is shown of this marginal is conditional on the noise model."""
        return self.conditional and self.has_quadrature(name)

    @cached_property
    def _held_laplace(self) -> Laplace:
        problem = self.quadrature.problem
        start = problem.theta(self.estimator.point_)
        return evidence.laplace(problem, climb(problem, start).solution.point)

    @cached_property
    def laplace_gaps(self) -> pd.Series:
        """The greatest gap between Laplace's distribution function and the posterior's.

        The posterior is that of the quadrature where it is shown, and else that of any draws.
        """
        gaps = {}
        for name in self.names:
            if self.has_quadrature(name):
                quantiles = self.marginal(name).quantile(_PROBABILITIES)
            elif self.has_draws:
                quantiles = np.quantile(self.chains(name), _PROBABILITIES)
            else:
                continue
            gaps[name] = np.abs(self.normal(name).cdf(quantiles) - _PROBABILITIES).max()
        return pd.Series(gaps, dtype=float)

    def coordinates(self, name: str) -> tuple[Array, Array]:
        """Points of the coordinate that `priors_[name]` is stated in, a column for each element,
        and their weights."""
        problem, (theta, weights) = self.problem, self._points
        variable = next(v for v in problem.variables.values() if v.stated_on == name)
        values = theta[:, variable.index]
        values = problem.log_zeta(theta) - values if variable.tied else values
        return values.reshape(len(theta), -1), weights

    @cached_property
    def _points(self) -> tuple[Array, Array]:
        """The draws of NUTS, or else the closed form's integral."""
        if not self.has_draws:
            sample = (
                self.quadrature.points()
                if self.has_surface and not self.conditional
                else importance_sample(self.problem, self.estimator.point_, _IMPORTANCE_DRAWS)
            )
            return sample.theta[sample.weights > 0], sample.weights[sample.weights > 0]
        values = {name: self._draws[name].to_numpy() for name in ("zeta", *self.problem.variables)}
        theta = self.problem.theta(values, self.shape).reshape(-1, self.problem.n_free)
        return theta, np.full(len(theta), 1 / len(theta))

    def chains(self, name: str) -> Array:
        """The log of the draws, of shape (chains, draws)."""
        return np.log(self._draws[one_of("name", name, [*self.names, "gamma"])].to_numpy())

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of chains and of draws in each."""
        return self._draws.sizes["chain"], self._draws.sizes["draw"]

    def rank_histograms(self, name: str) -> Array:
        """Each chain's counts of its ranks among all draws, over the count that is expected."""
        chains = self.chains(name)
        ranks = (stats.rankdata(chains).reshape(chains.shape) - 0.5) / chains.size
        return np.array([np.histogram(row, _RANK_BINS, (0, 1), density=True)[0] for row in ranks])

    @cached_property
    def summary(self) -> pd.DataFrame:
        """ArviZ's summary and diagnostics of the variables that were sampled."""
        from bayes_kernel.gp import compat

        problem, rest = self.problem, ("gamma", *self.problem.innovation.declared(), "tau", "beta")
        first = [name for name in problem.sizes if name not in (*rest, "u")]
        names = [name for name in (*first, *rest) if name in self._draws]
        return compat.summary(self.estimator.idata_, names).dropna(subset="ess_bulk")

    @property
    def method(self) -> str:
        """How the draws were made: "exact", "surrogate" or "reweighted"."""
        return str(self._draws.attrs["method"])

    @cached_property
    def _draws(self) -> Any:
        if not self.has_draws:
            raise SettingError("This model has no posterior draws. Fit it with inference='nuts'.")
        from bayes_kernel.gp import compat

        return compat.to_groups(self.estimator.idata_)["posterior"]
