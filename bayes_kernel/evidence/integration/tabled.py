"""A proposal for a kernel of one width: γ and σ from the quadrature's table, then the rest."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import stats

from bayes_kernel._support.arrays import Array
from bayes_kernel.evidence.density import posterior_slope
from bayes_kernel.evidence.integration.quadrature import Quadrature, quadrature
from bayes_kernel.evidence.level1 import Solution
from bayes_kernel.evidence.search.plain import frozen_noise
from bayes_kernel.problem import Problem

_TAIL_DOF = 30


@dataclass(frozen=True, eq=False)
class Tabled:
    """(log γ, log σ) from a table of cells; the rest Student-t about a linear function of them."""

    table: Quadrature
    axes: list[tuple[int, int]]  # for each of those two that is free: its axis, and its place in θ
    rest: list[int]
    coefficients: Array  # (1 + tabled, rest)
    covariance: Array

    @staticmethod
    def serves(problem: Problem) -> bool:
        mu = problem.variables.get("mu")
        return problem.has_one_width and mu is not None and mu.relative

    @classmethod
    def of(cls, solution: Solution) -> "Tabled":
        problem, point = solution.problem, solution.point
        theta, tabled = problem.theta(point), problem.positions(["mu", "sigma"]).tolist()
        rest = [position for position in range(problem.n_free) if position not in tabled]
        table = quadrature(frozen_noise(solution), point)
        information = posterior_slope(solution, theta).information
        if tau := problem.variables.get("tau"):
            # By the choice of u, τ is nearly independent of the rest, and its posterior is broad.
            at, by_prior = tau.index, max(tau.prior.terms(theta[tau.index])[2], 0.5)
            alone = min(information[at, at], 2 * by_prior + 0.25 * information[at, at])
            information[at, :] = information[:, at] = 0.0
            information[at, at] = alone
        covariance = np.linalg.inv(information[np.ix_(rest, rest)] + 1e-2 * np.eye(len(rest)))
        slopes = -information[np.ix_(tabled, rest)] @ covariance
        # A broad posterior reaches far beyond the range in which the slopes at the mode hold.
        if any(table.marginal(name).sd > 1 for name in ("log_gamma", "log_sigma")):
            slopes[:] = 0.0
        coefficients = np.vstack([theta[rest] - theta[tabled] @ slopes, slopes])
        return cls(
            table, list(zip((1, 0), tabled, strict=False)), rest, coefficients, 1.1 * covariance
        )

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        theta, mass = np.empty((count, len(self.axes) + len(self.rest))), self._mass
        cells = np.unravel_index(rng.choice(mass.size, count, p=mass.ravel()), mass.shape)
        for axis, at in self.axes:
            centres, width = self._cells(axis)
            theta[:, at] = centres[cells[axis]] + width * rng.uniform(-0.5, 0.5, count)
        if self.rest:
            deviations = self._spread.rvs(count, random_state=rng).reshape(count, -1)
            theta[:, self.rest] = self._regressors(theta) @ self.coefficients + deviations
        return theta

    def log_density(self, theta: Array) -> Array:
        """At draws of this table."""
        cells, total = np.zeros((2, len(theta)), int), np.zeros(len(theta))
        for axis, at in self.axes:
            centres, width = self._cells(axis)
            cells[axis] = np.clip(np.rint((theta[:, at] - centres[0]) / width), 0, len(centres) - 1)
            total -= np.log(width)
        if self.rest:
            total += self._spread.logpdf(self._deviations(theta))
        return total + np.log(self._mass[*cells])

    def adapted(self, problem: Problem, theta: Array, weights: Array) -> "Tabled":
        """Move towards the weighted draws, as far as their effective number supports."""
        if not self.rest:
            return self
        size, regressors = 1 / (weights**2).sum(), self._regressors(theta)
        deviations, root = self._deviations(theta), np.sqrt(weights)[:, None]
        shift = np.linalg.lstsq(root * regressors, root * deviations, rcond=None)[0]
        deviations = root * (deviations - regressors @ shift)
        trust = size / (size + 5 * len(self.rest))
        covariance = (1 - trust) * self.covariance + trust * 1.1 * deviations.T @ deviations
        coefficients = self.coefficients + size / (size + len(self.rest)) * shift
        return replace(self, coefficients=coefficients, covariance=covariance)

    @cached_property
    def _mass(self) -> Array:
        # Tempered, because the table was made with the noise held at its mode.
        return self.table.mass**0.8 / (self.table.mass**0.8).sum()

    @cached_property
    def _spread(self) -> stats.multivariate_t:
        return stats.multivariate_t(shape=self.covariance, df=_TAIL_DOF)

    def _cells(self, axis: int) -> tuple[Array, float]:
        centres = (self.table.log_sigma, self.table.log_gamma)[axis]
        return centres, centres[1] - centres[0]

    def _regressors(self, theta: Array) -> Array:
        return np.column_stack([np.ones(len(theta)), *(theta[:, at] for _, at in self.axes)])

    def _deviations(self, theta: Array) -> Array:
        return theta[:, self.rest] - self._regressors(theta) @ self.coefficients
