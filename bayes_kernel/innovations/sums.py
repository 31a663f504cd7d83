"""The law of X = e + √r Z, for any innovation e and a normal error Z, by quadrature."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from scipy import special

from bayes_kernel._support.arrays import Array, row_blocks

# Up to this r, Gauss–Hermite nodes of Z resolve the innovation.
_SMALL_RATIO = 0.02
_HERMITE = np.polynomial.hermite_e.hermegauss(9)
_LEGENDRE = np.polynomial.legendre.leggauss(4)
# The ends of the panels: about the normal error in its sds, and about the innovation's peak.
_ABOUT_ERROR = np.linspace(-9, 9, 19)[:, None]
_ABOUT_PEAK = 0.2 * np.sinh(np.linspace(-7, 7, 29))[:, None]
# Double-exponential nodes on the half line.
_T = np.linspace(-3, 2.8, 48)
_DISTANCES = np.exp(np.pi / 2 * np.sinh(_T))
_DISTANCE_WEIGHTS = _DISTANCES * np.pi / 2 * np.cosh(_T) * (_T[1] - _T[0])


class Law(Protocol):
    """A distribution for each element of an array."""

    def logpdf(self, z: Array) -> Array: ...

    def cdf(self, z: Array) -> Array: ...

    def shortfall(self, z: Array) -> Array:
        """E max(z − X, 0), which is the integral of the distribution function."""

    def quantile_bounds(self, probability: float) -> tuple[Array, Array]:
        """The quantile lies between these, and usually nearer to the first."""

    def draw(self, rng: np.random.Generator) -> Array: ...


@dataclass(frozen=True, eq=False)
class NumericalSum:
    innovation: Any
    ratio: Array

    def logpdf(self, z: Array) -> Array:
        return self._averaged(
            z, lambda law, e, weights: special.logsumexp(law.logpdf(e) + weights, axis=0)
        )

    def cdf(self, z: Array) -> Array:
        return self._averaged(z, lambda law, e, weights: (law.cdf(e) * np.exp(weights)).sum(axis=0))

    def shortfall(self, z: Array) -> Array:
        # The mean is 0, so above it the upper tail gives the same by parity.
        away, total = np.where(z > 0, 1.0, -1.0), np.maximum(z, 0.0)
        for distance, weight in zip(_DISTANCES, _DISTANCE_WEIGHTS, strict=True):
            below = self.cdf(z + away * distance * (unit := np.sqrt(1 + self.ratio)))
            total = total + weight * unit * np.where(z > 0, np.maximum(1 - below - 1e-12, 0), below)
        return total

    def quantile_bounds(self, probability: float) -> tuple[Array, Array]:
        def of_sum(q: float) -> Array:
            return self.innovation.quantile(np.full(self.ratio.shape, q)) + sd * special.ndtri(q)

        sd, own = (
            np.sqrt(self.ratio),
            self.innovation.quantile(np.full(self.ratio.shape, probability)),
        )
        if probability in (0.0, 1.0) or not sd.any():
            return own, own
        # A sum is beyond a + b only if one of its terms is beyond its own.
        return of_sum(probability / 2), of_sum((1 + probability) / 2)

    def draw(self, rng: np.random.Generator) -> Array:
        noise = self.innovation.quantile(rng.uniform(1e-16, 1.0, self.ratio.shape))
        return noise + np.sqrt(self.ratio) * rng.standard_normal(self.ratio.shape)

    def _averaged(self, z: Array, average: Callable[[Any, Array, Array], Array]) -> Array:
        """`average(law, e, log weights)` over nodes e = z − √r Z along the first axis."""
        names = list(self.innovation.declared())
        shapes = [getattr(self.innovation, name) for name in names]
        z, ratio, *shapes = np.broadcast_arrays(np.clip(z, -1e150, 1e150), self.ratio, *shapes)
        found = np.empty(z.shape)
        for chosen, nodes in (
            (ratio <= _SMALL_RATIO, _of_error),
            (~(ratio <= _SMALL_RATIO), _panels),
        ):
            positions = np.flatnonzero(chosen)
            for block in row_blocks(len(positions), 200):
                at = np.unravel_index(positions[block], z.shape)
                law = self.innovation.at(**{n: s[at] for n, s in zip(names, shapes, strict=True)})
                errors, weights = nodes(z[at], np.sqrt(ratio[at]))
                found[at] = average(law, z[at] - errors, special.log_softmax(weights, axis=0))
        return found


def _of_error(z: Array, sd: Array) -> tuple[Array, Array]:
    nodes, weights = _HERMITE if sd.any() else (np.zeros(1), np.ones(1))
    return nodes[:, None] * sd, np.log(weights)[:, None]


def _panels(z: Array, sd: Array) -> tuple[Array, Array]:
    """Gauss–Legendre between the ends of two grids, one for each factor of the integrand."""
    ends = np.sort(np.vstack([_ABOUT_ERROR * sd, z - _ABOUT_PEAK]), axis=0)
    half, (nodes, weights) = np.diff(ends, axis=0) / 2, _LEGENDRE
    errors = np.vstack([ends[:-1] + half * (1 + node) for node in nodes])
    widths = np.vstack([half * weight for weight in weights])
    return errors, np.log(np.maximum(widths, 1e-300)) - 0.5 * np.minimum(
        np.abs(errors / sd), 1e150
    ) ** 2
