"""The evidence of a system under normal or Student-t noise, with its derivatives.

Under Student-t noise it is the Laplace approximation at the mode of f and b, with
Wᵢ = κ/vᵢ as the curvature. Normal noise is the case ν = ∞, κ = 1, and is exact.
Rows run along the last axis, so that one call can serve many values of μ.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from bayes_kernel._support.arrays import Array
from bayes_kernel.gp.algebra.covariance import Covariance
from bayes_kernel.gp.algebra.dense import DenseSystem
from bayes_kernel.gp.algebra.fixed_size import Features, FixedSizeSystem
from bayes_kernel.problem import Problem

LOG_2PI = float(np.log(2 * np.pi))
# The search for the mode stops at a step of this many noise standard deviations.
_MODE_TOLERANCE = 1e-8
_MODE_ITERATIONS = 1000


def information(nu: float) -> float:
    """κ: the precision of the normal density as tall as the unit Student-t (problem.Problem)."""
    return 1.0 if nu == np.inf else 2 * np.pi / (special.beta(0.5, nu / 2) ** 2 * (nu - 2))


def log_information_slope(nu: float) -> float:
    """d log κ / dν."""
    return special.digamma((nu + 1) / 2) - special.digamma(nu / 2) - 1 / (nu - 2)


def noise_log_density(e: Array, variance: Array, nu: float) -> Array:
    """The log density of noise with this variance: Student-t, or normal if ν is infinite."""
    if nu == np.inf:
        return -0.5 * (LOG_2PI + np.log(variance) + e * e / variance)
    spread = (nu - 2) * variance
    return (
        -special.betaln(nu / 2, 0.5)
        - 0.5 * np.log(spread)
        - (nu + 1) / 2 * np.log1p(e * e / spread)
    )


def noise_slopes(e: Array, variance: Array, nu: float) -> tuple[Array, Any]:
    """The derivatives of the summed `noise_log_density` in each log variance and in ν."""
    if nu == np.inf:
        return 0.5 * (e * e / variance - 1), np.zeros(e.shape[:-1])
    ratio = e * e / ((nu - 2) * variance)
    by_variance = (nu + 1) / 2 * ratio / (1 + ratio) - 0.5
    constant = e.shape[-1] * (special.digamma((nu + 1) / 2) - special.digamma(nu / 2))
    by_nu = by_variance.sum(axis=-1) / (nu - 2) + 0.5 * (constant - np.log1p(ratio).sum(axis=-1))
    return by_variance, by_nu


class Fit:
    """Level 1 on a system whose precisions are κ/variance.

    `a` is the score of the noise at the `residuals` e. The `targets` z = y − e + a/W give the
    same fit under normal noise, and are y itself when ν is infinite.
    """

    def __init__(
        self,
        system: Any,
        y: Array,
        variance: Array,
        nu: float = np.inf,
        iterations: int = _MODE_ITERATIONS,
    ) -> None:
        self.system, self.variance, self.nu = system, variance, nu
        self.W = information(nu) / variance
        # The bias absorbs any shift, and a centred target loses fewer digits.
        self.shift = np.average(y, weights=self.W)
        self.y = y - self.shift
        self.a = system.project(self.y)
        self.residuals = self.a / self.W
        if nu != np.inf:
            self._find_mode(iterations)
        self.targets = self.y - self.residuals + self.a / self.W

    def _find_mode(self, iterations: int) -> None:
        """Scoring with the fixed curvature W.

        Every step raises the posterior, because no row's true curvature reaches 2W.
        """
        nu, W, e = self.nu, self.W, self.residuals
        spread = (nu - 2) * self.variance
        for _ in range(iterations):
            pull = (nu + 1) * e / ((spread + e * e) * W)
            a = self.system.project(self.y - e + pull)
            step = a / W - pull
            e = e + step
            if (step * step * W).max() < _MODE_TOLERANCE**2:
                break
        self.residuals, self.a = e, a

    @cached_property
    def penalty(self) -> Any:
        """aᵀΩa/μ."""
        return (self.a * (self.y - self.residuals)).sum(axis=-1)

    @cached_property
    def log_evidence(self) -> Any:
        fit = noise_log_density(self.residuals, self.variance, self.nu).sum(axis=-1)
        return fit - 0.5 * (self.penalty + self.system.log_det + np.log(self.W).sum() - LOG_2PI)

    @cached_property
    def leverage(self) -> Array:
        """Each row's share of d_eff."""
        return 1 - self.system.diagonal / self.W

    def slopes(self) -> tuple[Any, Array, Any]:
        """The derivatives in log μ, each log variance and ν. The mode's own move adds nothing."""
        d_eff, nu = self.leverage.sum(axis=-1), self.nu
        by_variance, by_nu = noise_slopes(self.residuals, self.variance, nu)
        if nu != np.inf:
            by_nu = by_nu - d_eff / 2 * log_information_slope(nu)
        return (d_eff - 1 - self.penalty) / 2, by_variance + self.leverage / 2, by_nu

    def left_out(self) -> tuple[Array, Array]:
        """Each row's leave-one-out residual, and the log of its variance over the noise's."""
        diagonal = np.maximum(self.system.diagonal, np.finfo(float).eps * self.W)
        model_variance = np.maximum(1 / diagonal - 1 / self.W, 0.0)
        return self.y - self.targets + self.a / diagonal, np.log1p(model_variance / self.variance)

    def predict(self, X_new: Array) -> tuple[Array, Array]:
        mean, variance = self.system.predict(self.targets, X_new)
        return mean + self.shift, variance


def solve(problem: Problem, mu: float, sigma: Array, log_variance: Array, nu: float) -> Fit:
    """Level 1 of a problem. Raises `LinAlgError` where the system is singular to rounding."""
    variance = np.exp(log_variance)
    covariance, W = Covariance(problem.kernel, sigma), information(nu) / variance
    system: DenseSystem | FixedSizeSystem
    if problem.landmarks is None:
        system = DenseSystem(covariance, problem.X, mu, W)
    else:
        features = Features(covariance, problem.landmarks)
        fixed_noise = None if problem.zeta is None else (problem.y, variance)
        system = FixedSizeSystem(features, problem.X, mu, W, problem.usual_miss, fixed_noise)
    return Fit(system, problem.y, variance, nu)
