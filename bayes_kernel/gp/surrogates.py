"""Densities that cost microseconds and stand in for the exact one under NUTS.

A surface's columns are the log marginal posterior of width and level, then the centres of the
other coordinates of θ given those two, and then whatever the surrogate's own formula needs.
"""

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import partial

import numpy as np

from bayes_kernel.arrays import Array
from bayes_kernel.gp.ascent import curvature
from bayes_kernel.gp.likelihood import LOG_2PI, Fit, information, log_information_slope
from bayes_kernel.gp.noise import NoiseModel
from bayes_kernel.gp.spectrum import SpectralSystem
from bayes_kernel.gp.surface import Axis, Row, Surface
from bayes_kernel.gp.transport import GridMap

# Levels at which the search for the Student-t mode needs longer have no posterior mass.
_MODE_ITERATIONS = 30
# The most nats that a step in the noise's coordinates is trusted to gain.
_TRUSTED_GAIN = 20.0
# The expansion holds to this many standard deviations beyond a typical draw.
_REACH = 4.0


class Surrogate(ABC):
    """`rest` indexes the coordinates of θ off the surface, and `spread` is their scale matrix."""

    spread: Array

    def __init__(self, noise: NoiseModel, start: Array, level: str, margin: float = 0.0) -> None:
        self.noise, self.problem, self.start = noise, noise.problem, start
        axes = [self._axis(name) for name in ("log_sigma", level)]
        self.surface = Surface(axes[0], replace(axes[1], margin=margin), self._row)
        self._on_surface = [(k, a.index) for k, a in enumerate(axes, 1) if a.index is not None]
        self.rest = np.delete(np.arange(len(start)), [index for _, index in self._on_surface])

    def _axis(self, name: str) -> Axis:
        if name not in self.problem.coordinates:
            return Axis()
        return Axis(self.problem.coordinates[name].start, *getattr(self.problem.bounds, name))

    def refine(self, tolerance: float) -> None:
        self.surface.refine(tolerance, float(self.surface.width.of(self.start)))
        self.grid_map = GridMap(self.surface)

    def _sigma(self, width: float) -> Array:
        return np.exp([width]) if self.problem.sigma is None else self.problem.sigma

    def _with_surface_slopes(self, values: Array, slope: Array) -> tuple[float, Array]:
        for order, index in self._on_surface:
            slope[index] += values[order]
        return values[0], slope

    @abstractmethod
    def _row(self, width: float, levels: Array) -> Row: ...

    @abstractmethod
    def density(self, theta: Array, columns: Array | None = None) -> tuple[float, Array]:
        """The log density and its gradient. Passing `Surface.at` for this θ may save a look-up."""

    def left_out(self, theta: Array) -> Array:
        """`Fit.left_out` at each row of θ."""
        return self.surface.pointwise(self.surface.place(theta))


class ConstantNoise(Surrogate):
    """The log evidence is M(γ, σ) + (N−1)/2 · (d − eᵈ + 1), with d = log ζ − log ζ̂(γ, σ).

    M and the best ζ̂ are interpolated, and ζ enters exactly. If μ or ζ is fixed, the table holds
    the evidence itself.
    """

    def __init__(self, noise: NoiseModel, start: Array) -> None:
        super().__init__(noise, start, "log_gamma" if noise.problem.mu is None else "log_zeta")
        self._half = (len(self.problem.y) - 1) / 2
        self._log_prior = noise.log_prior(start)[0]
        self.spread = np.eye(len(self.rest)) / np.sqrt(self._half)

    def _row(self, width: float, levels: Array) -> Row:
        problem = self.problem
        log_zeta = levels if problem.zeta is None else np.full_like(levels, np.log(problem.zeta))
        log_gamma = levels if problem.mu is None else log_zeta - np.log(problem.mu)
        variance = np.exp(problem.offset)
        system = SpectralSystem(problem, self._sigma(width), 1 / variance, np.exp(-log_gamma))
        fit = Fit(system, problem.y, variance)
        form = np.maximum(fit.a @ fit.y, max(1e-15 * fit.W @ fit.y**2, 1e-200))

        def evidence(log_zeta: Array) -> Array:
            return (
                self._half * (log_zeta - LOG_2PI) - (system.log_det + np.exp(log_zeta) * form) / 2
            )

        if len(self.rest):
            best = np.log(2 * self._half / form)
            allowed = np.clip(best, *problem.bounds.log_zeta)
            columns = [evidence(allowed), allowed, best]
        else:
            columns = [evidence(log_zeta)]
        return Row(np.column_stack(columns), np.stack(fit.left_out(), axis=1))

    def density(self, theta: Array, columns: Array | None = None) -> tuple[float, Array]:
        if columns is None:
            columns = self.surface.at(self.surface.place(theta))
        values, slope = columns[:, 0].copy(), np.zeros(len(theta))
        values[0] += self._log_prior
        if len(self.rest):
            # The change from the tabulated log ζ to the given one. It differs from the formula
            # above only where ζ̂ is out of bounds.
            tabulated, best = columns[:, 1], columns[:, 2]
            log_zeta = theta[self.rest[0]]
            given, base = np.exp(log_zeta - best[0]), np.exp(tabulated[0] - best[0])
            values[0] += self._half * (log_zeta - tabulated[0] - given + base)
            values[1:] += self._half * ((given - base) * best[1:] + (base - 1) * tabulated[1:])
            slope[self.rest[0]] = self._half * (1 - given)
        return self._with_surface_slopes(values, slope)


class VaryingNoise(Surrogate):
    """The noise's exact likelihood on fixed residuals, plus an expansion of what remains.

    With δ = η − η₀, the remainder is A(γ, σ) + B(γ, σ)ᵀδ + ½ d_eff(γ, σ) δᵀHδ. It grows with d_eff
    and not with N, while δ shrinks as 1/√N.
    """

    def __init__(self, noise: NoiseModel, start: Array) -> None:
        self._eta = noise.eta(start)
        # The table's levels are values of log γ at the ν of the start.
        self._log_kappa = float((self._eta - start)[noise.scaled[0]]) if noise.scaled else 0.0
        super().__init__(noise, start, "log_gamma", self._log_kappa)
        residuals = noise.solve(self._eta).left_out()[0]
        upper, rest = self.problem.box()[1], np.ix_(self.rest, self.rest)
        hessian = curvature(noise.posterior(residuals), start, upper, 0.5)
        # The centres and their spread are those before `TailShift`, which moves ζ along with ν.
        self._shear = np.eye(len(start))[:, self.rest]
        if noise.scaled:
            nu = noise.nu(self._eta)
            self._shear[noise.scaled[-1], -1] = -(nu - 2) * log_information_slope(nu)
        self.spread = np.linalg.cholesky(np.linalg.inv(self._shear.T @ hessian @ self._shear))
        likelihood = partial(noise.likelihood, residuals=residuals)
        self._metric = curvature(likelihood, self._eta, upper, 0.5)[rest]
        self._reach = np.sqrt(len(self.rest)) + _REACH
        self._bend: Array | None = None

    def _row(self, width: float, levels: Array) -> Row:
        problem, noise, point = self.problem, self.noise, self.problem.point(self.start)
        mu = point.zeta / np.exp(levels) if problem.mu is None else np.full_like(levels, point.mu)
        variance = np.exp(noise.log_variance(self._eta))
        system = SpectralSystem(problem, self._sigma(width), information(point.nu) / variance, mu)
        fit = Fit(system, problem.y, variance, point.nu, _MODE_ITERATIONS)
        slope = noise.evidence_slope(fit, self._eta) * noise.is_noise
        # One Newton step in the noise's coordinates gives their centre and the mass around it.
        pull = noise.pull_back(self.start, slope) + noise.log_prior(self.start)[1]
        white = pull @ self._shear @ self.spread
        gain = (white**2).sum(axis=1) / 2
        trust = 1 / np.hypot(1, gain / _TRUSTED_GAIN)
        columns = [
            fit.log_evidence + trust * gain,
            self.start[self.rest] + trust[:, None] * white @ self.spread.T,
            fit.log_evidence,
            slope[:, self.rest],
            fit.leverage.sum(axis=1),
        ]
        return Row(np.column_stack(columns), np.stack(fit.left_out(), axis=1))

    def refine(self, tolerance: float) -> None:
        super().refine(tolerance)
        if self._bend is None:
            self._differentiate()

    def _differentiate(self) -> None:
        """Fix the residuals, H and the slopes of the pointwise values at a typical γ and σ."""
        noise, eta = self.noise, self._eta.copy()
        # Above the median of γ, because the remainder matters where there is signal.
        typical = self.grid_map(np.array([0.0, 0.7]))[0]
        for order, index in self._on_surface:
            eta[index] += typical[order - 1] - self.start[index]

        def terms(fit: Fit, eta: Array) -> tuple[Array, Array]:
            remainder = noise.evidence_slope(fit, eta) - noise.likelihood(eta, self._residuals)[1]
            return remainder[self.rest], np.array(fit.left_out())

        fit = noise.solve(eta)
        self._residuals = fit.left_out()[0]
        self._base = noise.likelihood(self._eta, self._residuals)
        slope, pointwise = terms(fit, eta)
        bend = np.zeros((len(self.rest), len(self.rest)))
        self._drift = np.zeros((len(self.rest), *pointwise.shape))
        for k, index in enumerate(self.rest):
            moved, step = eta.copy(), 0.01 / np.sqrt(max(self._metric[k, k], 100.0))
            moved[index] += step
            moved_slope, moved_pointwise = terms(noise.solve(moved), moved)
            bend[k], self._drift[k] = (
                (moved_slope - slope) / step,
                (moved_pointwise - pointwise) / step,
            )
        self._bend = (bend + bend.T) / (2 * fit.leverage.sum())

    def _step(self, eta: Array) -> tuple[Array, float, Array]:
        """δ, the factor by which it was shortened, and the gradient of its length's log if it was.

        Far out the expansion is held constant, because a quadratic could outgrow the likelihood.
        """
        delta = (eta - self._eta)[self.rest]
        normal = self._metric @ delta
        squared = normal @ delta
        if squared <= self._reach**2:
            return delta, 1.0, np.zeros(len(delta))
        factor = self._reach / np.sqrt(squared)
        return factor * delta, factor, normal / squared

    def density(self, theta: Array, columns: Array | None = None) -> tuple[float, Array]:
        eta = self.noise.eta(theta)
        if columns is None or self.noise.scaled:
            columns = self.surface.at(self._place(eta))
        value, slope = self.noise.likelihood(eta, self._residuals)
        delta, factor, outward = self._step(eta)
        bent, own = self._bend @ delta, columns[:, len(delta) + 1 :]
        linear = own[:, 1:-1].copy()
        linear[0] -= self._base[1][self.rest]
        change = linear @ delta + own[:, -1] * (bent @ delta / 2)
        if change[0] > _TRUSTED_GAIN:
            change = np.array([_TRUSTED_GAIN, 0.0, 0.0])
        else:
            by_delta = linear[0] + own[0, -1] * bent
            slope[self.rest] += factor * by_delta - (by_delta @ delta) * outward
        prior, prior_slope = self.noise.log_prior(theta)
        remainder, slope = self._with_surface_slopes(own[:, 0] + change, slope)
        value += remainder - self._base[0]
        return value + prior, self.noise.pull_back(theta, slope) + prior_slope

    def left_out(self, theta: Array) -> Array:
        etas = np.array([self.noise.eta(row) for row in theta])
        delta = np.array([self._step(eta)[0] for eta in etas])
        values = self.surface.pointwise(self._place(etas))
        for k in range(2):
            values[:, k] += delta @ self._drift[:, k]
        return values

    def _place(self, eta: Array) -> Array:
        shifted = eta.copy()
        shifted[..., self.noise.scaled] -= self._log_kappa
        return self.surface.place(shifted)
