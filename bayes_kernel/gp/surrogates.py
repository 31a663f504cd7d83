"""Densities that cost microseconds and stand in for the exact one under NUTS.

A surface's columns are the log marginal posterior of width and level, then the centres of the
other coordinates of θ given those two, and then whatever the surrogate's own formula needs.
"""

from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from bayes_kernel.arrays import Array
from bayes_kernel.gp.likelihood import LOG_2PI, Fit
from bayes_kernel.gp.noise import NoiseModel
from bayes_kernel.gp.spectrum import SpectralSystem
from bayes_kernel.gp.surface import Axis, Row, Surface
from bayes_kernel.gp.transport import GridMap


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
