"""What NUTS moves on: a density of θ, pulled back to coordinates z of about unit scale."""

from abc import ABC, abstractmethod

import numpy as np

from bayes_kernel._support.arrays import Array
from bayes_kernel.gp.algebra.noise import Density
from bayes_kernel.gp.sampling.surrogates import Surrogate
from bayes_kernel.gp.sampling.transport import SoftBox, TailShift
from bayes_kernel.gp.search.ascent import curvature

# In the valley between two peaks the map is nearly vertical, and the gradient is mostly the grid's
# roughness. Leapfrog steps stay valid under any force, so it is limited there.
_STRONGEST_FORCE = 5.0


class Target(ABC):
    size: int
    target_accept: float
    max_depth: int

    @abstractmethod
    def __call__(self, z: Array) -> tuple[float, Array]:
        """The log density of z up to a constant, and its gradient."""

    @abstractmethod
    def theta(self, z: Array) -> Array: ...


class ExactTarget(Target):
    """The exact density, whitened by its curvature at the start."""

    target_accept, max_depth = 0.9, 8

    def __init__(self, density: Density, box: tuple[Array, Array], start: Array) -> None:
        self._density, self._start, self.size = density, start, len(start)
        lower, upper = box
        covariance = np.linalg.inv(curvature(self._density, start, upper, 1.0))
        self._spread = np.linalg.cholesky(covariance)
        self._box = SoftBox(lower, upper, np.sqrt(covariance.diagonal()))

    def __call__(self, z: Array) -> tuple[float, Array]:
        theta, derivative, log_jacobian, jacobian_slope = self._box(self._start + self._spread @ z)
        value, slope = self._density(theta)
        return value + log_jacobian, (slope * derivative + jacobian_slope) @ self._spread

    def theta(self, z: Array) -> Array:
        return self._box(self._start + self._spread @ z)[0]


class SurrogateTarget(Target):
    """Width and strength come from the grid map, and the rest is centred and scaled given those."""

    target_accept, max_depth = 0.8, 6

    def __init__(self, surrogate: Surrogate) -> None:
        self._surrogate, self.size = surrogate, len(surrogate.start)
        axes = (surrogate.surface.width, surrogate.surface.strength)
        self._axes = np.flatnonzero([axis.index is not None for axis in axes])
        self._indices = np.array([axes[k].index for k in self._axes], dtype=int)
        self._centres = slice(1, len(surrogate.rest) + 1)
        lower, upper = (ends[surrogate.rest] for ends in surrogate.problem.box())
        self._box = SoftBox(lower, upper, np.linalg.norm(surrogate.spread, axis=1))
        self._shift = (
            TailShift(surrogate.noise, surrogate.start) if surrogate.noise.scaled else None
        )

    def __call__(self, z: Array) -> tuple[float, Array]:
        surrogate, k = self._surrogate, len(self._axes)
        place, jacobian, log_q, q_slope = self._place(z)
        columns = surrogate.surface.at(place)
        centre = columns[:, self._centres]
        rest, derivative, log_jacobian, box_slope = self._box(centre[0] + surrogate.spread @ z[k:])
        value, slope = self._density(self._joined(place, rest), columns)
        by_rest = slope[surrogate.rest] * derivative + box_slope
        by_place = centre[1:] @ by_rest - q_slope
        by_place[self._axes] += slope[self._indices]
        force = np.minimum(np.maximum(by_place @ jacobian, -_STRONGEST_FORCE), _STRONGEST_FORCE)
        gradient = np.concatenate([force[self._axes] - z[:k], by_rest @ surrogate.spread])
        return value + log_jacobian - log_q - z[:k] @ z[:k] / 2, gradient

    def theta(self, z: Array) -> Array:
        surrogate, place = self._surrogate, self._place(z)[0]
        centre = surrogate.surface.at(place)[0, self._centres]
        rest = self._box(centre + surrogate.spread @ z[len(self._axes) :])[0]
        joined = self._joined(place, rest)
        return joined if self._shift is None else self._shift(joined)[0]

    def _density(self, joined: Array, columns: Array) -> tuple[float, Array]:
        if self._shift is None:
            return self._surrogate.density(joined, columns)
        theta, jacobian, log_det, log_det_slope = self._shift(joined)
        value, slope = self._surrogate.density(theta)
        return value + log_det, slope @ jacobian + log_det_slope

    def _place(self, z: Array) -> tuple[Array, Array, float, Array]:
        both = np.zeros(2)
        both[self._axes] = z[: len(self._axes)]
        return self._surrogate.grid_map(both)

    def _joined(self, place: Array, rest: Array) -> Array:
        theta = np.empty(self.size)
        theta[self._indices], theta[self._surrogate.rest] = place[self._axes], rest
        return theta
