"""Densities that cost microseconds and stand in for the exact one under NUTS.

After the first of a surface's columns come the centres of the other coordinates of θ, given the
width and the level, and then whatever the surrogate's own formula needs.
"""

from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from bayes_kernel._support.arrays import Array
from bayes_kernel.gp.algebra.likelihood import LOG_2PI, Fit
from bayes_kernel.gp.algebra.noise import NoiseModel
from bayes_kernel.gp.algebra.spectrum import SpectralSystem
from bayes_kernel.gp.sampling.surface import Axis, Row, Surface
from bayes_kernel.gp.sampling.transport import GridMap

# log ζ this far above its best value has no mass, and more would overflow.
_FARTHEST_ZETA = 100.0


class Surrogate(ABC):
    """`rest` indexes the coordinates of θ off the surface, and `spread` is their scale matrix."""

    spread: Array

    def __init__(self, noise: NoiseModel, start: Array, level: str, margin: float = 0.0) -> None:
        self.noise, self.problem, self.start = noise, noise.problem, start
        axes = [self._axis(name) for name in ("log_sigma", level)]
        self.surface = Surface(axes[0], replace(axes[1], margin=margin), self._row, self._log_mass)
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

    def _log_mass(self, first: Array, last: Array, levels: Array) -> Array:
        return first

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

    M and the best ζ̂ are interpolated, and ζ enters exactly, whether it is free, fixed or tied to γ.
    """

    def __init__(self, noise: NoiseModel, start: Array) -> None:
        super().__init__(noise, start, "log_gamma" if noise.problem.mu is None else "log_zeta")
        self._half = (len(self.problem.y) - 1) / 2
        self._log_prior = noise.log_prior(start)[0]
        self.spread = np.eye(len(self.rest)) / np.sqrt(self._half)

    def _log_zeta(self, best: Array, levels: Array) -> Array:
        """The likeliest log ζ that the problem allows."""
        problem = self.problem
        if problem.zeta is not None:
            return np.full_like(levels, np.log(problem.zeta))
        return np.clip(best, *problem.bounds.log_zeta) if problem.mu is None else levels

    def _log_mass(self, first: Array, last: Array, levels: Array) -> Array:
        d = np.minimum(self._log_zeta(last, levels) - last, _FARTHEST_ZETA)
        return first + self._half * (d - np.expm1(d))

    def _row(self, width: float, levels: Array) -> Row:
        problem, variance = self.problem, np.exp(self.problem.offset)
        gamma = np.exp(levels if problem.mu is None else self._log_zeta(levels, levels)) / (
            problem.mu or 1.0
        )
        system = SpectralSystem(problem, self._sigma(width), 1 / variance, 1 / gamma)
        fit = Fit(system, problem.y, variance)
        form = np.maximum(fit.a @ fit.y, max(1e-15 * fit.W @ fit.y**2, 1e-200))
        best = np.log(2 * self._half / form)
        highest = self._half * (best - LOG_2PI - 1) - system.log_det / 2
        columns = [highest, self._log_zeta(best, levels), best]
        return Row(np.column_stack(columns), np.stack(fit.left_out(), axis=1))

    def density(self, theta: Array, columns: Array | None = None) -> tuple[float, Array]:
        if columns is None:
            columns = self.surface.at(self.surface.place(theta))
        where, slope = self.problem.coordinates.get("log_zeta"), np.zeros(len(theta))
        d = (np.log(self.problem.zeta or 1.0) if where is None else theta[where.start]) - columns[
            0, -1
        ]
        excess = self._half * np.expm1(d)
        values = columns[:, 0] + excess * columns[:, -1]
        values[0] = columns[0, 0] + self._half * d - excess + self._log_prior
        if where is not None:
            slope[where] = -excess
        return self._with_surface_slopes(values, slope)
