"""Densities that cost microseconds and stand in for the exact one under NUTS.

A surface's columns are the log marginal posterior of width and level, then the centres of the
other coordinates of θ given those two, and then whatever the surrogate's own formula needs.
"""

from abc import ABC, abstractmethod

import numpy as np

from bayes_kernel.arrays import Array
from bayes_kernel.gp.ascent import curvature
from bayes_kernel.gp.likelihood import LOG_2PI, Fit, information
from bayes_kernel.gp.noise import NoiseModel
from bayes_kernel.gp.spectrum import SpectralSystem
from bayes_kernel.gp.surface import Axis, Row, Surface
from bayes_kernel.gp.transport import GridMap

# Levels at which the search for the Student-t mode needs longer have no posterior mass.
_MODE_ITERATIONS = 30
# The most nats that a linear step in the noise's coordinates is trusted to gain.
_TRUSTED_GAIN = 20.0


class Surrogate(ABC):
    """`rest` indexes the coordinates of θ off the surface, and `spread` is their scale matrix."""

    spread: Array

    def __init__(self, noise: NoiseModel, start: Array, level: str) -> None:
        self.noise, self.problem, self.start = noise, noise.problem, start
        axes = [self._axis(name) for name in ("log_sigma", level)]
        self.surface = Surface(axes[0], axes[1], self._row)
        self._on_surface = [(k, a.index) for k, a in enumerate(axes, 1) if a.index is not None]
        self.rest = np.delete(np.arange(len(start)), [index for _, index in self._on_surface])

    def _axis(self, name: str) -> Axis:
        if name not in self.problem.coordinates:
            return Axis()
        return Axis(self.problem.coordinates[name].start, *getattr(self.problem.bounds, name))

    def refine(self, tolerance: float) -> None:
        self.surface.refine(tolerance, float(self.surface.width.of(self.start)))
        self.grid_map = GridMap(self.surface)

    def __call__(self, theta: Array) -> float:
        """The log density at θ, with the exact one's normalisation."""
        place = np.array([self.surface.width.of(theta), self.surface.level.of(theta)])
        return self.density(theta, self.surface.at(place))[0]

    def _sigma(self, width: float) -> Array:
        return np.exp([width]) if self.problem.sigma is None else self.problem.sigma

    def _with_surface_slopes(self, values: Array, slope: Array) -> tuple[float, Array]:
        for order, index in self._on_surface:
            slope[index] += values[order]
        return values[0], slope

    @abstractmethod
    def _row(self, width: float, levels: Array) -> Row: ...

    @abstractmethod
    def density(self, theta: Array, columns: Array) -> tuple[float, Array]:
        """The log density and its gradient, given `Surface.at` for this θ."""

    def left_out(self, theta: Array) -> Array:
        """`Fit.left_out` at each row of θ."""
        return self.surface.pointwise(theta)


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

    def density(self, theta: Array, columns: Array) -> tuple[float, Array]:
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
        super().__init__(noise, start, "log_gamma")
        self._eta = noise.eta(start)
        self._residuals = noise.solve(self._eta).left_out()[0]
        self._base = noise.likelihood(self._eta, self._residuals)
        hessian = curvature(noise.posterior(self._residuals), start, self.problem.box()[1], 0.5)
        self.spread = np.linalg.cholesky(np.linalg.inv(hessian[np.ix_(self.rest, self.rest)]))
        self._bend: Array | None = None

    def _row(self, width: float, levels: Array) -> Row:
        problem, noise, point = self.problem, self.noise, self.problem.point(self.start)
        mu = point.zeta / np.exp(levels) if problem.mu is None else np.full_like(levels, point.mu)
        variance = np.exp(noise.log_variance(self._eta))
        system = SpectralSystem(problem, self._sigma(width), information(point.nu) / variance, mu)
        fit = Fit(system, problem.y, variance, point.nu, _MODE_ITERATIONS)
        slope = noise.evidence_slope(fit)
        # One Newton step in the noise's coordinates gives their centre and the mass around it.
        pull = noise.pull_back(self.start, slope) + noise.log_prior(self.start)[1]
        white = pull[:, self.rest] @ self.spread
        gain = (white**2).sum(axis=1) / 2
        trust = 1 / np.hypot(1, gain / _TRUSTED_GAIN)
        columns = [
            fit.log_evidence + trust * gain,
            self.start[self.rest] + trust[:, None] * white @ self.spread.T,
            fit.log_evidence - self._base[0],
            (slope - self._base[1])[:, self.rest],
            fit.leverage.sum(axis=1),
        ]
        return Row(np.column_stack(columns), np.stack(fit.left_out(), axis=1))

    def refine(self, tolerance: float) -> None:
        super().refine(tolerance)
        if self._bend is None:
            self._differentiate()

    def _differentiate(self) -> None:
        """H, and the slopes of the pointwise values, by differences at the median of γ and σ."""
        noise, eta = self.noise, self._eta.copy()
        median = self.grid_map(np.zeros(2))[0]
        for order, index in self._on_surface:
            eta[index] = median[order - 1]

        def terms(fit: Fit, eta: Array) -> tuple[Array, Array]:
            remainder = noise.evidence_slope(fit) - noise.likelihood(eta, self._residuals)[1]
            return remainder[self.rest], np.array(fit.left_out())

        fit = noise.solve(eta)
        slope, pointwise = terms(fit, eta)
        bend = np.zeros((len(self.rest), len(self.rest)))
        self._drift = np.zeros((len(self.rest), *pointwise.shape))
        for k, index in enumerate(self.rest):
            moved, step = eta.copy(), 0.01 / max(np.linalg.norm(noise.columns[:, index]), 1.0)
            moved[index] += step
            moved_slope, moved_pointwise = terms(noise.solve(moved), moved)
            bend[k], self._drift[k] = (
                (moved_slope - slope) / step,
                (moved_pointwise - pointwise) / step,
            )
        self._bend = (bend + bend.T) / (2 * fit.leverage.sum())

    def density(self, theta: Array, columns: Array) -> tuple[float, Array]:
        eta = self.noise.eta(theta)
        value, slope = self.noise.likelihood(eta, self._residuals)
        delta = (eta - self._eta)[self.rest]
        bent, own = self._bend @ delta, columns[:, len(delta) + 1 :]
        values = own[:, 0] + own[:, 1:-1] @ delta + own[:, -1] * (bent @ delta / 2)
        slope[self.rest] += own[0, 1:-1] + own[0, -1] * bent
        prior, prior_slope = self.noise.log_prior(theta)
        values[0] += value + prior
        return self._with_surface_slopes(values, self.noise.pull_back(theta, slope) + prior_slope)

    def left_out(self, theta: Array) -> Array:
        delta = (np.array([self.noise.eta(row) for row in theta]) - self._eta)[:, self.rest]
        values = super().left_out(theta)
        for k in range(2):
            values[:, k] += delta @ self._drift[:, k]
        return values
