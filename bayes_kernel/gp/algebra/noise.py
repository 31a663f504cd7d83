"""The noise regression and the priors in NumPy, for the loops that cannot afford a graph.

The likelihood is simplest in coordinates η, which differ from θ in three ways: the basis weights v
stand for u; 1/ν stands for log(ν − 2); and ζ and γ are multiplied by κ, so that they set the
noise's scale, which the data pin down, and not its variance, which grows without limit as ν → 2.
"""

from collections.abc import Callable

import numpy as np
from scipy import stats

from bayes_kernel import problem as statement
from bayes_kernel._support.arrays import Array
from bayes_kernel.gp.algebra.likelihood import (
    LOG_2PI,
    Fit,
    information,
    log_information_slope,
    noise_log_density,
    noise_slopes,
    solve,
)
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
        # The coordinates that κ multiplies.
        names = ("log_gamma", "log_zeta") if problem.student and problem.zeta is None else ()
        self.scaled = [self.free[name].start for name in names if name in self.free]
        design = problem.noise
        for name, where in self.free.items():
            if name in _KERNEL_COORDINATES:
                self.is_noise[where] = False
            elif name == "log_zeta":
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
        if self.problem.student:
            eta[-1] = 1 / (2 + np.exp(theta[-1]))
            eta[self.scaled] += np.log(information(1 / eta[-1]))
        return eta

    def pull_back(self, theta: Array, slope: Array) -> Array:
        """Turn derivatives in η, along the last axis, into derivatives in θ."""
        slope = slope.copy()
        if "u" in self.free:
            u, (tau, variance) = self.free["u"], self._shrinkage(theta)
            slope[..., u] *= tau / np.sqrt(variance)
            slope[..., self.free["log_tau"].start] += slope[..., u] @ (theta[u] / variance)
        if self.problem.student:
            nu = 2 + np.exp(theta[-1])
            by_kappa = slope[..., self.scaled].sum(axis=-1)
            slope[..., -1] = (nu - 2) * (
                by_kappa * log_information_slope(nu) - slope[..., -1] / nu**2
            )
        return slope

    def log_variance(self, eta: Array) -> Array:
        return self._variance_terms(eta)[0]

    def _variance_terms(self, eta: Array) -> tuple[Array, Array | float]:
        """The log variances, and their derivatives in the regression."""
        log_zeta = eta[self.free["log_zeta"].start] if "log_zeta" in self.free else 0.0
        if self.scaled:
            log_zeta -= np.log(information(self.nu(eta)))
        if self.problem.noise is None:
            return self.offset - log_zeta, 0.0
        limit = self.problem.noise.limit
        share = np.tanh(self.columns @ (eta / limit))
        return self.offset - log_zeta + limit * share, 1 - share * share

    def nu(self, eta: Array) -> float:
        return 1 / eta[-1] if self.problem.student else np.inf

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
        log_variance, response = self._variance_terms(eta)
        variance, nu = np.exp(log_variance), self.nu(eta)
        value = noise_log_density(residuals, variance, nu).sum()
        return value, self._slope(*noise_slopes(residuals, variance, nu), nu, response)

    def posterior(self, residuals: Array) -> Density:
        """The log density in θ if the residuals were known."""

        def density(theta: Array) -> tuple[float, Array]:
            value, slope = self.likelihood(self.eta(theta), residuals)
            prior, prior_slope = self.log_prior(theta)
            return value + prior, self.pull_back(theta, slope) + prior_slope

        return density

    def exact_posterior(self, theta: Array) -> tuple[float, Array]:
        """The model's log density and its gradient, without the cost of PyMC's graph."""
        eta = self.eta(theta)
        try:
            fit = self.solve(eta)
        except np.linalg.LinAlgError:
            return -np.inf, np.zeros(len(theta))
        slope = self.evidence_slope(fit, eta)
        if "log_sigma" in self.free:
            slope[self.free["log_sigma"]] = fit.system.width_gradient(fit.a)
        prior, prior_slope = self.log_prior(theta)
        return fit.log_evidence + prior, self.pull_back(theta, slope) + prior_slope

    def evidence_slope(self, fit: Fit, eta: Array) -> Array:
        """The log evidence's derivatives in η, except those in the widths."""
        by_log_mu, by_variance, by_nu = fit.slopes()
        slope = self._slope(by_variance, by_nu, fit.nu, self._variance_terms(eta)[1])
        if "log_gamma" in self.free:
            slope[..., self.free["log_gamma"].start] = -by_log_mu
            if "log_zeta" in self.free:
                slope[..., self.free["log_zeta"].start] += by_log_mu
        return slope

    def solve(self, eta: Array) -> Fit:
        """Level 1 at η."""
        # μ and σ read the same from η as from θ.
        point = self.problem.point(eta)
        return solve(self.problem, point.mu, point.sigma, self.log_variance(eta), self.nu(eta))

    def _slope(self, by_variance: Array, by_nu: Array, nu: float, response: Array | float) -> Array:
        slope, by_scale = (by_variance * response) @ self.columns, by_variance.sum(axis=-1)
        if "log_zeta" in self.free:
            slope[..., self.free["log_zeta"].start] = -by_scale
        if self.scaled:
            by_nu = by_nu + by_scale * log_information_slope(nu)
        if self.problem.student:
            slope[..., -1] = -by_nu * nu**2
        return slope
