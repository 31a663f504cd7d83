"""Densities that cost microseconds and stand in for the exact one under NUTS.

After the first of a surface's columns come the centres of the other coordinates of θ, given the
width and the strength, and then whatever the surrogate's own formula needs.
"""

from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from bayes_kernel._support.arrays import Array
from bayes_kernel.gp.algebra.likelihood import Fit
from bayes_kernel.gp.algebra.noise import NoiseModel
from bayes_kernel.gp.algebra.spectrum import SpectralSystem
from bayes_kernel.gp.sampling.surface import Axis, Row, Surface
from bayes_kernel.gp.sampling.transport import GridMap
from bayes_kernel.innovations.base import LOG_2PI
from bayes_kernel.problem import Problem

# log ζ this far above its best value has no mass, and more would overflow.
_FARTHEST_ZETA = 100.0
_NEWTON_STEPS = 15


class Surrogate(ABC):
    """`rest` indexes the coordinates of θ off the surface, and `spread` is their scale matrix."""

    spread: Array

    def __init__(self, noise: NoiseModel, start: Array, strength: str, margin: float = 0.0) -> None:
        self.noise, self.problem, self.start = noise, noise.problem, start
        axes = [self._axis(name) for name in ("sigma", strength)]
        self.surface = Surface(axes[0], replace(axes[1], margin=margin), self._row, self._log_mass)
        self._on_surface = [(k, a.index) for k, a in enumerate(axes, 1) if a.index is not None]
        self.rest = np.delete(np.arange(len(start)), [index for _, index in self._on_surface])

    @classmethod
    def serves(cls, problem: Problem) -> bool:
        """The table is of one width and of log γ, in which a prior on μ must have no edges."""
        mu = problem.variables.get("mu")
        return problem.has_one_width and (mu is None or mu.relative)

    def _axis(self, name: str) -> Axis:
        if (variable := self.problem.variables.get(name)) is None:
            return Axis()
        lower, upper = self.problem.gamma_reach() if name == "mu" else self.problem.reach(name)
        # Priors that contradict the data can push the peak beyond either's own range.
        around = self.start[variable.index] + np.array([-3.0, 3.0])
        lower, upper = np.clip([min(lower, around[0]), max(upper, around[1])], *variable.box)
        return Axis(variable.index, lower, upper)

    def refine(self, tolerance: float) -> None:
        self.surface.refine(tolerance, float(self.surface.width.of(self.start)))
        self.grid_map = GridMap(self.surface)

    def _log_mass(self, first: Array, last: Array, widths: Array, strengths: Array) -> Array:
        sigma = self.problem.variables.get("sigma")
        mass = self._mass_at_width(first, last, strengths)
        return mass if sigma is None else mass + sigma.prior.terms(widths)[0]

    @abstractmethod
    def _mass_at_width(self, first: Array, last: Array, strengths: Array) -> Array:
        """The log marginal posterior, but for the prior of the width."""

    def _with_surface_slopes(self, values: Array, slope: Array) -> tuple[float, Array]:
        for order, index in self._on_surface:
            slope[index] += values[order]
        return values[0], slope

    @abstractmethod
    def _row(self, width: float, strengths: Array) -> Row: ...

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
        problem = noise.problem
        super().__init__(noise, start, "mu" if "mu" in problem.variables else "zeta")
        self._half = (len(problem.y) - 1) / 2
        self._own = [v for v in map(problem.variables.get, ("mu", "zeta")) if v and v.given]
        information = self._half * np.eye(len(start))
        self._log_prior = problem.log_prior(start, information)[0]
        self._flat = not any(variable.given for variable in problem.variables.values())
        self.spread = np.diag(np.diag(information)[self.rest] ** -0.5)

    @classmethod
    def serves(cls, problem: Problem) -> bool:
        return super().serves(problem) and problem.is_plain

    def _log_zeta(self, best: Array, strengths: Array) -> Array:
        """The likeliest log ζ that the problem allows."""
        problem = self.problem
        if "zeta" in problem.fixed:
            return np.full_like(strengths, np.log(problem.fixed["zeta"]))
        if "mu" in problem.fixed:
            return strengths
        box = problem.variables["zeta"].box
        if not self._own:
            return np.clip(best, *box)
        log_zeta = np.full(np.shape(best), problem.log_zeta(self.start))
        for _ in range(_NEWTON_STEPS):
            bend = self._half * np.exp(np.minimum(log_zeta - best, _FARTHEST_ZETA))
            slope = self._half - bend
            for variable in self._own:
                _, pull, stiffness = variable.prior.terms(log_zeta - variable.tied * strengths)
                slope, bend = slope + pull, bend + stiffness
            last = log_zeta
            log_zeta = np.clip(last + np.clip(slope / (bend + 1e-9), -2, 2), *box)
            if np.abs(log_zeta - last).max() < 1e-6:
                break
        return log_zeta

    def _mass_at_width(self, first: Array, last: Array, strengths: Array) -> Array:
        log_zeta = self._log_zeta(last, strengths)
        d = np.minimum(log_zeta - last, _FARTHEST_ZETA)
        return (
            first
            + self._half * (d - np.expm1(d))
            + self.problem.log_scale_prior(strengths, log_zeta)
        )

    def _row(self, width: float, strengths: Array) -> Row:
        problem, variance = self.problem, np.exp(self.problem.offset)
        gamma = np.exp(strengths)
        if "mu" in problem.fixed:
            gamma = np.exp(self._log_zeta(strengths, strengths)) / problem.fixed["mu"]
        system = SpectralSystem(problem, width, 1 / variance, 1 / gamma)
        fit = Fit(system, problem.y, variance, problem.innovation)
        form = np.maximum(fit.a @ fit.y, max(1e-15 * fit.W @ fit.y**2, 1e-200))
        best = np.log(2 * self._half / form)
        highest = self._half * (best - LOG_2PI - 1) - system.log_det / 2
        columns = [highest, self._log_zeta(best, strengths), best]
        return Row(np.column_stack(columns), np.stack(fit.left_out(), axis=1))

    def density(self, theta: Array, columns: Array | None = None) -> tuple[float, Array]:
        if columns is None:
            columns = self.surface.at(self.surface.place(theta))
        flat = self._log_prior, np.zeros(len(theta))
        prior, slope = flat if self._flat else self.problem.log_prior(theta)
        d = self.problem.log_zeta(theta) - columns[0, -1]
        excess = self._half * np.expm1(d)
        values = columns[:, 0] + excess * columns[:, -1]
        values[0] = columns[0, 0] + self._half * d - excess + prior
        if zeta := self.problem.variables.get("zeta"):
            slope[zeta.index] -= excess
        return self._with_surface_slopes(values, slope)
