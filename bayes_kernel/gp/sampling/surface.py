"""Smooth functions of the width and the signal's strength, tabulated and interpolated by splines.

One eigendecomposition gives a whole row of the table: every strength at one width. Rows are added
where the splines are unsure and the posterior has mass, so the region is found and not assumed.
"""

from bisect import bisect
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline, NdBSpline, make_interp_spline
from scipy.special import factorial

from bayes_kernel._support.arrays import Array, row_blocks

_DEGREE = 5
_STRENGTH_STEP = 0.4
_FIRST_ROWS, _MOST_ROWS = 11, 80
_NARROWEST_GAP = 1e-3
# The tolerance holds down to this many nats below the peak, and widens further down.
_DEPTH = 6.0
_VALUE_AND_SLOPES = np.array([0, 2, 1])


@dataclass(frozen=True)
class Axis:
    """The coordinate of θ at `index`. Without one, nothing varies along the axis."""

    index: int | None = None
    lower: float = 0.0
    upper: float = 1.0
    margin: float = 0.0  # how far the table reaches below `lower`

    def of(self, theta: Array) -> Array:
        return np.zeros(theta.shape[:-1]) if self.index is None else theta[..., self.index]


@dataclass(frozen=True, eq=False)
class Row:
    """Values at each strength."""

    columns: Array  # (strengths, columns)
    pointwise: Array  # (strengths, 2, N), as `Fit.left_out` gives them


class Surface:
    """The table of `row(width, strengths)` over the prior's box.

    `mass(first, last, widths, strengths)` gives the log marginal posterior from the first and
    last columns.
    """

    def __init__(
        self,
        width: Axis,
        strength: Axis,
        row: Callable[[float, Array], Row],
        mass: Callable[[Array, Array, Array, Array], Array],
    ) -> None:
        self.width, self.strength, self._row, self._mass = width, strength, row, mass
        lowest = strength.lower - strength.margin
        count = 2 if strength.index is None else int((strength.upper - lowest) / _STRENGTH_STEP) + 6
        self._strengths = np.linspace(lowest, strength.upper, count)
        self._rows: dict[float, Row] = {}

    def refine(self, tolerance: float, start: float) -> None:
        """Add rows until cubic and quintic splines agree to `tolerance` nats where it matters."""
        lower, upper = self.width.lower, self.width.upper
        if self.width.index is None:
            self._rows = self._rows or dict.fromkeys(
                (lower, upper), self._row(0.0, self._strengths)
            )
        elif not self._rows:
            widths = np.linspace(lower, upper, _FIRST_ROWS)
            # A row through the known peak shows the others how little they matter.
            nearest = np.abs(widths - start).argmin()
            if 0 < nearest < _FIRST_ROWS - 1:
                widths[nearest] = start
            self._rows = {width: self._row(width, self._strengths) for width in widths}
        while self.width.index is not None and len(self._rows) < _MOST_ROWS:
            error, width = self._worst_gap()
            if error < tolerance:
                break
            self._rows[width] = self._row(width, self._strengths)
        spline = _tensor_spline(self._widths, self._strengths, self._table)
        self._coefficients, self._bases = spline.c, list(map(_Basis, spline.t, spline.k))

    @property
    def _widths(self) -> Array:
        return np.array(sorted(self._rows))

    @property
    def _table(self) -> Array:
        return np.array([self._rows[width].columns for width in self._widths])

    def _worst_gap(self) -> tuple[float, float]:
        widths = self._widths
        strengths = np.linspace(self.strength.lower, self.strength.upper, 4 * len(self._strengths))
        middles = (widths[:-1] + widths[1:]) / 2
        fine, rough = self.log_mass(middles, strengths), self.log_mass(middles, strengths, 3)
        gap = np.abs(fine - rough)
        depth = self.log_mass(widths, strengths).max() - np.maximum(fine, rough) - gap
        error = (np.minimum(gap, 1.0) * np.exp(-np.maximum(depth - _DEPTH, 0) / 2)).max(axis=1)
        gaps = np.diff(widths)
        error[gaps < _NARROWEST_GAP] = 0.0
        # Splines ring where a long gap meets a short one, so the long one is split first.
        worst = int(error.argmax())
        around = slice(max(worst - 1, 0), worst + 2)
        if gaps[around].max() > 3 * gaps[worst]:
            return error[worst], middles[around][gaps[around].argmax()]
        return error[worst], middles[worst]

    def at(self, place: Array) -> Array:
        """The columns at (width, strength), and below them their derivatives along both axes."""
        (rows, across), (columns, along) = map(_Basis.at, self._bases, place.tolist())
        partial = along @ self._coefficients[rows, columns]
        return (across @ partial.reshape(len(partial), -1)).reshape(4, -1)[_VALUE_AND_SLOPES]

    def log_mass(self, widths: Array, strengths: Array, degree: int = _DEGREE) -> Array:
        """The log marginal posterior on a grid."""
        ends = np.array([self._rows[width].columns[:, [0, -1]] for width in self._widths])
        rows = _spline(self._widths, ends, degree)(widths)
        first, last = _spline(self._strengths, rows.swapaxes(0, 1))(strengths).T
        return self._mass(first, last, widths[:, None], strengths)

    def place(self, theta: Array) -> Array:
        """The width and strength of θ, along its last axis."""
        strength = np.minimum(self.strength.of(theta), self.strength.upper)
        return np.array([self.width.of(theta), strength]).T

    def pointwise(self, places: Array) -> Array:
        """The pointwise values, of shape (len(places), 2, N)."""
        first, last = np.searchsorted(self._strengths, [places[:, 1].min(), places[:, 1].max()])
        used = slice(max(first - _DEGREE, 0), last + _DEGREE)
        rows = [self._rows[width].pointwise[used] for width in self._widths]
        values = np.empty((len(places), *rows[0].shape[1:]))
        for block in row_blocks(values.shape[-1], 2 * len(rows) * len(rows[0])):
            table = np.array([row[..., block] for row in rows])
            values[..., block] = _tensor_spline(self._widths, self._strengths[used], table)(places)
        return values


class _Basis:
    """The B-splines of one axis, as polynomials. A sampler cannot afford SciPy's general call."""

    def __init__(self, knots: Array, degree: int) -> None:
        count = len(knots) - degree - 1
        self._edges, self._powers = knots[degree:count].tolist(), np.arange(degree + 1.0)
        splines = BSpline(knots, np.eye(count), degree)
        slopes = np.array([splines(self._edges, order) for order in range(degree + 2)])
        both = np.array([slopes[:-1], slopes[1:]]) / factorial(self._powers)[:, None, None]
        self._pieces = [both[:, :, k, k : k + degree + 1].copy() for k in range(count - degree)]

    def at(self, x: float) -> tuple[slice, Array]:
        """Those that are not zero at x, and their values above their derivatives."""
        k = max(bisect(self._edges, x) - 1, 0)
        values = (x - self._edges[k]) ** self._powers @ self._pieces[k]
        return slice(k, k + len(self._powers)), values


def _spline(nodes: Array, values: Array, degree: int = _DEGREE) -> NdBSpline:
    return make_interp_spline(nodes, values, k=min(degree, len(nodes) - 1))


def _tensor_spline(widths: Array, strengths: Array, table: Array) -> NdBSpline:
    across = _spline(strengths, table.swapaxes(0, 1))
    along = _spline(widths, across.c.swapaxes(0, 1))
    return NdBSpline((along.t, across.t), along.c, (along.k, across.k))
