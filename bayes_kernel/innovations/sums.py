"""The law of X = e + √r Z, for any innovation e and a normal error Z, by quadrature."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Protocol

import numpy as np
from scipy import special

from bayes_kernel._support.arrays import Array, row_blocks

# Up to each r, over the squared width of the innovation's peak, so many Gauss–Hermite nodes of Z
# resolve that peak to about four digits, even if its curvature jumps, as the skewed law's does.
_SMALL_RATIOS, _HERMITE_COUNTS = (1e-7, 0.006, 0.02, 0.06, 0.15), (1, 3, 7, 14, 32)
_LEGENDRE = np.polynomial.legendre.leggauss(4)
# The ends of the panels: about the normal error in its sds, and about the innovation's peak.
_ABOUT_ERROR = np.linspace(-9, 9, 19)[:, None]
_ABOUT_PEAK = 0.2 * np.sinh(np.linspace(-7, 7, 29))[:, None]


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
        return self._averaged(
            z, lambda law, e, weights: (law.shortfall(e) * np.exp(weights)).sum(axis=0)
        )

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

    @cached_property
    def _sharpness(self) -> Array:
        """The precision of the normal density that is as tall at 0, or 1 if that is more."""
        height = self.innovation.logpdf(np.zeros(self.ratio.shape))
        return np.maximum(2 * np.pi * np.exp(2 * height), 1.0)

    def _averaged(self, z: Array, average: Callable[[Any, Array, Array], Array]) -> Array:
        """`average(law, e, log weights)` over nodes e = z − √r Z along the first axis."""
        names = list(self.innovation.declared())
        shapes = [getattr(self.innovation, name) for name in names]
        z, ratio, *shapes = np.broadcast_arrays(np.clip(z, -1e150, 1e150), self.ratio, *shapes)
        found = np.empty(z.shape)
        ways = np.searchsorted(_SMALL_RATIOS, ratio * self._sharpness)
        rules: list[Any] = [*(partial(_of_error, count) for count in _HERMITE_COUNTS), _panels]
        for way, nodes in enumerate(rules):
            positions = np.flatnonzero(ways == way)
            for block in row_blocks(len(positions), 200):
                at = np.unravel_index(positions[block], z.shape)
                own = (values[at] if np.ptp(values[at]) else values[at][0] for values in shapes)
                law = self.innovation.at(**dict(zip(names, own, strict=True)))
                errors, weights = nodes(z[at], np.sqrt(ratio[at]))
                found[at] = average(law, z[at] - errors, special.log_softmax(weights, axis=0))
        return found


def _of_error(count: int, z: Array, sd: Array) -> tuple[Array, Array]:
    nodes, weights = special.roots_hermitenorm(count)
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
