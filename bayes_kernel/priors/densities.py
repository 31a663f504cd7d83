"""A prior as a density of its hyperparameter's coordinate t, in which the MAP is taken."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special
from scipy.interpolate import CubicSpline

from bayes_kernel._support.arrays import Array
from bayes_kernel.priors.domains import POSITIVE, Domain

# A search leaves out this much of a prior on each side, and goes so far beyond the usual range.
_LEFT_OUT, _BEYOND = 1e-6, 8.0


class Prior(ABC):
    """`logpdf`, `ppf` and `support` are of the hyperparameter itself, as in SciPy."""

    domain: Domain

    @property
    def box(self) -> tuple[float, float]:
        """The ends of t: both finite, or both infinite."""
        return -np.inf, np.inf

    @property
    def quadratic(self) -> tuple[Any, Any] | None:
        """The mean and the precision, if the log density is a parabola."""
        return None

    @abstractmethod
    def terms(self, t: Any) -> tuple[Any, Any, Any]:
        """The log density, its slope, and a positive stand-in for minus its curvature.

        They continue smoothly beyond the box, which the caller keeps to.
        """

    @abstractmethod
    def quantile(self, q: Any) -> Any:
        """Of t."""

    @property
    def typical(self) -> float:
        return float(np.mean(self.quantile(0.5)))

    def log_density(self, t: Any) -> Any:
        lower, upper = self.box
        return np.where((t >= lower - 1e-9) & (t <= upper + 1e-9), self.terms(t)[0], -np.inf)

    def reach(self, usual: tuple[float, float]) -> tuple[float, float]:
        """A finite range of t that holds the posterior, if the likelihood peaks within `usual`."""
        ends = np.array([min(usual[0], self.typical), max(usual[1], self.typical)])
        bulk = self.quantile(np.array([_LEFT_OUT, 1 - _LEFT_OUT]))
        bulk = np.clip(bulk, ends[0] - _BEYOND, ends[1] + _BEYOND)
        lower, upper = np.clip([min(bulk[0], usual[0]), max(bulk[1], usual[1])], *self.box)
        return float(lower), float(upper)

    def logpdf(self, x: Any) -> Any:
        x = np.asarray(x, dtype=float)
        inside = (x > self.domain.lower) & (x < self.domain.upper)
        t = self.domain.coordinate(np.where(inside, x, self.domain.value(self.typical)))
        return np.where(inside, self.log_density(t) - self.domain.log_slope(t), -np.inf)

    def ppf(self, q: Any) -> Any:
        return self.domain.value(self.quantile(np.asarray(q, dtype=float)))

    def support(self) -> tuple[float, float]:
        lower, upper = self.domain.value(np.array(self.box))
        return float(lower), float(upper)

    def _stated(self, law: str) -> str:
        return f"{self.domain.title('x')} ~ {law}"


@dataclass(frozen=True, repr=False)
class Flat(Prior):
    lower: float
    upper: float
    domain: Domain = POSITIVE

    @property
    def box(self) -> tuple[float, float]:
        return self.lower, self.upper

    @property
    def quadratic(self) -> tuple[Any, Any]:
        return 0.0, 0.0

    def terms(self, t: Any) -> tuple[Any, Any, Any]:
        zero = np.zeros_like(t, dtype=float)
        return zero - np.log(self.upper - self.lower), zero, zero

    def quantile(self, q: Any) -> Any:
        return self.lower + q * (self.upper - self.lower)

    def __repr__(self) -> str:
        return self._stated("flat, for x from {:.4g} to {:.4g}".format(*self.support()))


@dataclass(frozen=True, repr=False, eq=False)
class Normal(Prior):
    mean: float
    sd: Any  # a number, or one for each element
    domain: Domain = POSITIVE

    @property
    def quadratic(self) -> tuple[Any, Any]:
        return self.mean, self.sd**-2.0

    def terms(self, t: Any) -> tuple[Any, Any, Any]:
        z = (t - self.mean) / self.sd
        value = -(z**2) / 2 - np.log(self.sd * np.sqrt(2 * np.pi))
        return value, -z / self.sd, np.ones_like(z) / self.sd**2

    def quantile(self, q: Any) -> Any:
        return self.mean + self.sd * special.ndtri(q)

    def __repr__(self) -> str:
        sds = ", ".join(f"{sd:.4g}" for sd in dict.fromkeys(np.ravel(self.sd)))
        return self._stated(f"normal(mean {self.mean:.4g}, sd {sds})")


@dataclass(frozen=True, repr=False)
class Student(Prior):
    dof: float
    centre: float
    scale: float
    domain: Domain = POSITIVE

    @cached_property
    def _height(self) -> float:
        return -special.betaln(0.5, self.dof / 2) - np.log(self.scale * np.sqrt(self.dof))

    def terms(self, t: Any) -> tuple[Any, Any, Any]:
        gap, spread = t - self.centre, self.dof * self.scale**2
        weight = (self.dof + 1) / (spread + gap * gap)
        return (
            self._height - (self.dof + 1) / 2 * np.log1p(gap * gap / spread),
            -weight * gap,
            weight,
        )

    def quantile(self, q: Any) -> Any:
        return self.centre + self.scale * special.stdtrit(self.dof, q)

    def __repr__(self) -> str:
        return self._stated(
            f"Student-t({self.dof:g} dof, centre {self.centre:.4g}, scale {self.scale:.4g})"
        )


@dataclass(frozen=True, repr=False, eq=False)
class Tabulated(Prior):
    """Any library's distribution, as a spline through its log density that goes on straight.

    A table is quick to evaluate, has derivatives, and is saved without the library.
    """

    nodes: Array
    values: Array
    bounded: bool  # whether the density ends abruptly, at one end or both
    title: str
    domain: Domain = POSITIVE

    @property
    def box(self) -> tuple[float, float]:
        return (float(self.nodes[0]), float(self.nodes[-1])) if self.bounded else super().box

    @cached_property
    def spline(self) -> CubicSpline:
        return CubicSpline(self.nodes, self.values)

    def terms(self, t: Any) -> tuple[Any, Any, Any]:
        inside = np.minimum(np.maximum(t, self.nodes[0]), self.nodes[-1])
        # Three calls of the spline would each search for the piece again.
        piece = self.nodes[1:-1].searchsorted(inside, "right")
        (a, b, c, d), x = self.spline.c.take(piece, axis=1), inside - self.nodes[piece]
        value, slope = ((a * x + b) * x + c) * x + d, (3 * a * x + 2 * b) * x + c
        return value + slope * (t - inside), slope, np.maximum(-6 * a * x - 2 * b, 0.0)

    @cached_property
    def cumulative(self) -> Array:
        """The mass up to each node, and last of all the whole."""
        density, ends = np.exp(self.values), [0, -1]
        slopes = np.maximum(self.spline(self.nodes[ends], 1) * [1, -1], 1e-300)
        tails = np.zeros(2) if self.bounded else density[ends] / slopes
        cells = (density[1:] + density[:-1]) / 2 * np.diff(self.nodes)
        return np.cumsum([tails[0], *cells, tails[1]])

    def quantile(self, q: Any) -> Any:
        return np.interp(q * self.cumulative[-1], self.cumulative[:-1], self.nodes)

    @property
    def typical(self) -> float:
        # A vague prior, such as gamma(0.001), has its median beyond the range of a double.
        median = super().typical
        return median if abs(median) < 50 else float(self.nodes[self.values.argmax()])

    def __repr__(self) -> str:
        return f"x ~ {self.title}"
