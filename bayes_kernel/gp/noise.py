"""The noise regression and the priors in NumPy, for the loops that cannot afford a graph.

η is θ with the basis weights v in the place of u, so that the log variances are linear in η.
Whatever is computed from this module is afterwards checked against the PyMC model, or refined on it.
"""

from collections.abc import Callable

import numpy as np
from scipy import stats

from bayes_kernel import problem as statement
from bayes_kernel.arrays import Array
from bayes_kernel.gp.likelihood import LOG_2PI, Fit, noise_log_density, noise_slopes, solve
from bayes_kernel.problem import Problem

Density = Callable[[Array], tuple[float, Array]]

_KERNEL_COORDINATES = ("log_gamma", "log_sigma")


class NoiseModel:
    """Maps θ to each row's log noise variance and to ν, and derivatives back again."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.free = problem, problem.coordinates
        self.offset = problem.offset - np.log(problem.zeta or 1.0)
        self.columns = np.zeros((len(problem.y), problem.n_free))
        self.is_noise = np.ones(problem.n_free, dtype=bool)
        # The normal priors, as mean and precision. That of u is rescaled by τ.
        self.mean, self._precision = np.zeros(problem.n_free), np.zeros(problem.n_free)
        design = problem.noise
        for name, where in self.free.items():
            if name in _KERNEL_COORDINATES:
                self.is_noise[where] = False
            elif name == "log_zeta":
                self.columns[:, where] = -1.0
                self.mean[where] = 0.0 if design is None else design.log_zeta_mean
            elif name == "log_excess_nu":
                self.mean[where] = statement.LOG_EXCESS_NU_PRIOR_MEAN
                self._precision[where] = statement.LOG_EXCESS_NU_PRIOR_SD**-2
            elif design is not None and name == "log_tau":
                self.mean[where] = np.log(design.amplitude)
                self._precision[where] = statement.LOG_TAU_PRIOR_SD**-2
            elif design is not None:
                self.columns[:, where] = design.linear if name == "beta" else design.basis
                self._precision[where] = design.linear_sd**-2.0 if name == "beta" else 1.0
        lower, upper = problem.box()
        normal = self._precision[self._precision > 0]
        self._constant = 0.5 * (np.log(normal) - LOG_2PI).sum()
        self._constant -= np.log((upper - lower)[np.isfinite(lower)]).sum()
        if design is not None and "log_zeta" in self.free:
            dof = statement.LOG_ZETA_PRIOR_DOF
            self._constant += stats.t.logpdf(0.0, dof, scale=design.log_zeta_scale)

    def _shrinkage(self, theta: Array) -> tuple[Array, Array]:
        """τ, and 1 + τ²λ: the prior variance of u."""
        assert self.problem.noise is not None
        tau = np.exp(theta[self.free["log_tau"]])
        return tau, 1 + tau * tau * self.problem.noise.information

    def eta(self, theta: Array) -> Array:
        eta = theta.copy()
        if "u" in self.free:
            tau, variance = self._shrinkage(theta)
            eta[self.free["u"]] *= tau / np.sqrt(variance)
        return eta

    def pull_back(self, theta: Array, slope: Array) -> Array:
        """Turn derivatives in η, along the last axis, into derivatives in θ."""
        if "u" not in self.free:
            return slope
        u, (tau, variance) = self.free["u"], self._shrinkage(theta)
        slope = slope.copy()
        slope[..., u] *= tau / np.sqrt(variance)
        slope[..., self.free["log_tau"].start] += slope[..., u] @ (theta[u] / variance)
        return slope

    def log_variance(self, eta: Array) -> Array:
        return self.offset + self.columns @ eta

    def nu(self, eta: Array) -> float:
        return 2 + float(np.exp(eta[-1])) if self.problem.student else np.inf

    def log_prior(self, theta: Array) -> tuple[float, Array]:
        """The normalised log prior inside the box, and its gradient."""
        gap, design = theta - self.mean, self.problem.noise
        slope, value = -self._precision * gap, self._constant
        if "u" in self.free:
            u, (_, variance) = self.free["u"], self._shrinkage(theta)
            slope[u] /= variance
            value -= 0.5 * np.log(variance).sum()
        value += 0.5 * slope @ gap
        if "u" in self.free:
            slope[self.free["log_tau"]] -= (slope[u] * gap[u] + 1) @ (1 - 1 / variance)
        if design is not None and "log_zeta" in self.free:
            i, dof = self.free["log_zeta"].start, statement.LOG_ZETA_PRIOR_DOF
            spread = dof * design.log_zeta_scale**2
            value -= (dof + 1) / 2 * np.log1p(gap[i] ** 2 / spread)
            slope[i] = -(dof + 1) * gap[i] / (spread + gap[i] ** 2)
        return value, slope

    def likelihood(self, eta: Array, residuals: Array) -> tuple[float, Array]:
        """The log likelihood of known residuals, and its gradient in η."""
        variance, nu = np.exp(self.log_variance(eta)), self.nu(eta)
        value = noise_log_density(residuals, variance, nu).sum()
        return value, self._slope(*noise_slopes(residuals, variance, nu), nu)

    def posterior(self, residuals: Array) -> Density:
        """The log density in θ if the residuals were known."""

        def density(theta: Array) -> tuple[float, Array]:
            value, slope = self.likelihood(self.eta(theta), residuals)
            prior, prior_slope = self.log_prior(theta)
            return value + prior, self.pull_back(theta, slope) + prior_slope

        return density

    def evidence_slope(self, fit: Fit) -> Array:
        """The log evidence's derivatives in the noise's part of η, at fixed γ and σ."""
        by_log_mu, by_variance, by_nu = fit.slopes()
        slope = self._slope(by_variance, by_nu, fit.nu)
        if "log_gamma" in self.free and "log_zeta" in self.free:
            slope[..., self.free["log_zeta"].start] += by_log_mu
        return slope

    def solve(self, eta: Array) -> Fit:
        """Level 1 at η."""
        point = self.problem.point(eta)
        return solve(self.problem, point.mu, point.sigma, self.log_variance(eta), point.nu)

    def _slope(self, by_variance: Array, by_nu: Array, nu: float) -> Array:
        slope = by_variance @ self.columns
        if self.problem.student:
            slope[..., -1] = by_nu * (nu - 2)
        return slope
