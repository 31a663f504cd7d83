"""The model's density in NumPy, for the loops that cannot afford a graph.

The likelihood is simplest in coordinates η, which differ from θ in three ways. The basis weights v
stand for u. Each coordinate t of the innovation's shape becomes 1/(2 + eᵗ), such as 1/ν, which
brings its limiting laws to a finite distance. And ζ and each γ are multiplied by κ, so that they
set the noise's scale, which the data pin down, and not its variance, which heavy tails leave open.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from bayes_kernel._support.arrays import Array
from bayes_kernel.gp.algebra.likelihood import Fit, noise_terms, solve
from bayes_kernel.innovations import Innovation
from bayes_kernel.problem import Problem

Density = Callable[[Array], tuple[float, Array]]


class NoiseModel:
    """Maps θ to each row's log noise variance and to the innovation, and derivatives back again."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.free, design = problem, problem.variables, problem.noise
        self.offset = problem.offset - np.log(problem.fixed.get("zeta", 1.0))
        self.kernel_names = problem.free(problem.kernel.hyperparameters())
        self.is_noise = np.ones(problem.n_free, dtype=bool)
        self.is_noise[problem.positions(self.kernel_names)] = False
        self._shape_names = problem.free(problem.innovation.declared())
        self.shape = slice(problem.n_free - len(self._shape_names), problem.n_free)
        self._zeta = problem.positions(["zeta"])
        # The coordinates that κ multiplies, with log ζ last.
        relative = [name for name, variable in self.free.items() if variable.relative]
        moves = self._shape_names and "zeta" in self.free
        self.scaled = problem.positions([*relative, "zeta"] if moves else []).tolist()
        self._columns, self._known = np.zeros((len(problem.y), problem.n_free), order="F"), 0.0
        if design is not None:
            for name in problem.free(["beta", "u"]):
                columns = design.linear if name == "beta" else design.basis
                self._columns[:, self.free[name].where] = columns
            if "beta" in problem.fixed:
                self._known = (design.linear * problem.fixed["beta"]).sum(axis=1)
        self._last_law: tuple[Any, Any] = None, None

    def _law(self, *squeezed: float) -> tuple[Innovation, float, Array]:
        """One density asks for the same law many times."""
        key, found = self._last_law
        if key != squeezed:
            self._last_law = squeezed, (found := self._law_at(*squeezed))
        return found

    def _law_at(self, *squeezed: float) -> tuple[Innovation, float, Array]:
        """The innovation, log κ, and the derivatives of log κ in the shape's part of θ."""
        declared = self.problem.innovation.declared()
        values = {name: self.problem.fixed.get(name) for name in declared}
        for name, value in zip(self._shape_names, squeezed, strict=True):
            values[name] = declared[name].domain.value(
                np.log(max(1 / np.float64(value) - 2, 1e-12))
            )
        law = self.problem.innovation.at(**values)
        return law, np.log(law.precision), law.log_precision_slopes(self._shape_names)

    def law(self, eta: Array) -> Innovation:
        return self._law(*eta[self.shape].tolist())[0]

    def log_precision(self, theta: Array) -> tuple[float, Array]:
        """log κ, and its derivatives in the shape's part of θ."""
        return self._law(*(1 / (2 + np.exp(theta[self.shape]))).tolist())[1:]

    def _shrinkage(self, theta: Array) -> tuple[Array, Array]:
        """v/u, and the prior variance of u."""
        variance, tau = 1 + self.problem.widening(theta), self.free.get("tau")
        size = self.problem.fixed["tau"] if tau is None else np.exp(theta[tau.index])
        return size / np.sqrt(variance), variance

    def eta(self, theta: Array) -> Array:
        eta = theta.copy()
        if "u" in self.free:
            eta[self.free["u"].where] *= self._shrinkage(theta)[0]
        if self._shape_names:
            eta[self.shape] = 1 / (2 + np.exp(theta[self.shape]))
            eta[self.scaled] += self._law(*eta[self.shape].tolist())[1]
        return eta

    def pull_back(self, theta: Array, slope: Array) -> Array:
        """Turn derivatives in η, along the last axis, into derivatives in θ."""
        slope = slope.copy()
        if "u" in self.free:
            u, (ratio, variance) = self.free["u"].where, self._shrinkage(theta)
            slope[..., u] *= ratio
            if "tau" in self.free:
                slope[..., self.free["tau"].index] += slope[..., u] @ (theta[u] / variance)
        if self._shape_names:
            squeezed = 1 / (2 + np.exp(theta[self.shape]))
            by_kappa = slope[..., self.scaled].sum(axis=-1, keepdims=True)
            slope[..., self.shape] *= squeezed * (2 * squeezed - 1)
            slope[..., self.shape] += by_kappa * self._law(*squeezed.tolist())[2]
        return slope

    def log_variance(self, eta: Array) -> Array:
        return self._variance_terms(eta)[0]

    def _variance_terms(self, eta: Array) -> tuple[Array, Array | float]:
        """The log variances, and their derivatives in the regression."""
        log_zeta = eta[self.free["zeta"].index] if "zeta" in self.free else 0.0
        if self.scaled:
            log_zeta -= self._law(*eta[self.shape].tolist())[1]
        if self.problem.noise is None:
            return self.offset - log_zeta, 0.0
        limit = self.problem.noise.limit
        share = np.tanh(self._columns @ (eta / limit) + self._known / limit)
        return self.offset - log_zeta + limit * share, 1 - share * share

    def likelihood(self, eta: Array, residuals: Array) -> tuple[float, Array]:
        """The log likelihood of known residuals, and its gradient in η."""
        (log_variance, response), law = self._variance_terms(eta), self.law(eta)
        z = residuals * np.exp(-0.5 * log_variance)
        logpdf, by_variance, by_shape = noise_terms(law, z, self._shape_names)
        value = logpdf.sum() - 0.5 * log_variance.sum()
        return value, self._slope(by_variance, by_shape, eta, response)

    def posterior(self, residuals: Array) -> Density:
        """The log density in θ if the residuals were known."""

        def density(theta: Array) -> tuple[float, Array]:
            value, slope = self.likelihood(self.eta(theta), residuals)
            prior, prior_slope = self.problem.log_prior(theta)
            return value + prior, self.pull_back(theta, slope) + prior_slope

        return density

    def exact_posterior(self, theta: Array) -> tuple[float, Array]:
        """The model's log density and its gradient, without the cost of PyMC's graph."""
        eta = self.eta(theta)
        try:
            fit = self.solve(eta)
        except np.linalg.LinAlgError:
            return -np.inf, np.zeros(len(theta))
        slope = self.pull_back(theta, self.evidence_slope(fit, eta, self.kernel_names))
        prior, prior_slope = self.problem.log_prior(theta)
        return fit.log_evidence + prior, slope + prior_slope

    def evidence_slope(self, fit: Fit, eta: Array, names: list[str] | None = None) -> Array:
        """The log evidence's derivatives in η. Of the kernel's, `names` or a single μ count."""
        by_log_mu, by_variance, by_shape = fit.slopes(self._shape_names)
        slope = self._slope(by_variance, by_shape, eta, self._variance_terms(eta)[1])
        if names:
            slope[self.problem.positions(names)] = fit.kernel_slopes(names, by_log_mu)
        elif "mu" in self.free:
            slope[..., self.free["mu"].index] = by_log_mu
        return slope @ self.problem.jacobian

    def solve(self, eta: Array) -> Fit:
        """Level 1 at η."""
        # The kernel reads the same from η as from θ.
        variance = np.exp(self.log_variance(eta))
        return solve(self.problem, self.problem.point(eta), variance, self.law(eta))

    def _slope(
        self, by_variance: Array, by_shape: Array, eta: Array, response: Array | float
    ) -> Array:
        slope = (by_variance * response) @ self._columns
        by_scale = by_variance.sum(axis=-1, keepdims=True)
        slope[..., self._zeta] = -by_scale
        if self._shape_names:
            squeezed = eta[self.shape]
            if self.scaled:
                by_shape = by_shape + by_scale * self._law(*squeezed.tolist())[2]
            slope[..., self.shape] = by_shape / (squeezed * (2 * squeezed - 1))
        return slope
