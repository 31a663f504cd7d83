"""Quantiles of mixtures. Those of simulated paths, whose components share one law, use a table."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import special

from bayes_kernel._support.arrays import Array
from bayes_kernel._support.threads import one_thread_pool
from bayes_kernel.innovations.base import Innovation
from bayes_kernel.innovations.sums import NumericalSum

# The table errs by about 1e-12 in probability, and more in tails that no such quantile feels.
_CELLS, _LEAST_TAIL = 4096, 1e-4
_FEWEST_COMPONENTS = 256
# In sds. What is left is as small as the error of the nodes that stand for the normal part.
_SHORT = 1e-3


def solved(
    evaluate: Callable[[Array, Array], tuple[Array, Array]],
    probability: Array,
    guess: Array,
    bracket: tuple[Array, Array],
    short: Array,
) -> Array:
    """Newton's method on the log odds, which are nearly straight in the tails.

    `evaluate(x, open_)` gives the distribution function and the density of the elements `open_`.
    The search ends after a step as `short` as that, which leaves an error of about its square.
    """
    (low, high), open_ = bracket, np.arange(len(guess))
    guess = np.clip(guess, low, high)
    tolerance = 1e-12 * np.minimum(probability, 1 - probability) + 1e-14 * probability
    for _ in range(200):
        x, wanted = guess[open_], probability[open_]
        below, density = evaluate(x, open_)
        low, high = np.where(below < wanted, (x, high), (low, x))
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            excess = special.logit(below) - special.logit(wanted)
            newton = x - excess * below * (1 - below) / density
        step = np.where((newton > low) & (newton < high), newton, (low + high) / 2)
        moving = (np.abs(below - wanted) > tolerance[open_]) & (step != x) & (newton != x)
        guess[open_[moving]] = step[moving]
        moving &= (step != newton) | (np.abs(step - x) > short[open_]) | (np.abs(excess) > 0.005)
        if not moving.any():
            break
        open_, low, high = open_[moving], low[moving], high[moving]
    return guess


@one_thread_pool()
def by_table(
    innovation: Innovation, probabilities: Array, weights: Array, fields: tuple[Array, ...]
) -> Array | None:
    """Shape (probabilities, targets), for the `fields` of a `Predictive`, if a table serves."""
    means, *spreads = fields
    central = np.minimum(probabilities, 1 - probabilities).min() >= _LEAST_TAIL
    if innovation.conjugate or len(weights) < _FEWEST_COMPONENTS or not central:
        return None
    scales, law = Innovation.plus_normal(innovation, *spreads)
    assert isinstance(law, NumericalSum)
    if not (np.isfinite(means + scales).all() and scales.all() and law.has_small_errors):
        return None
    table, own = _table(innovation), innovation.quantile(probabilities)
    found = np.empty((len(probabilities), means.shape[1]))
    for target in range(means.shape[1]):
        parent, errors, shares = NumericalSum(innovation, law.ratio[:, target]).split()
        scale = scales[parent, target]
        centres = means[parent, target] + scale * errors
        plain = _Mixture(table, centres, scale, weights[parent] * shares)
        found[:, target] = plain.quantiles(probabilities, own)
    return found


def of_each(innovation: Innovation, probabilities: Array) -> Array:
    """`innovation.quantile`, from the table where many are asked of one law."""
    if innovation.conjugate or not innovation.is_single or len(probabilities) < _FEWEST_COMPONENTS:
        return innovation.quantile(probabilities)
    found = _table(innovation).inverse(probabilities)
    far = np.minimum(probabilities, 1 - probabilities) < _LEAST_TAIL
    if far.any():
        found[far] = innovation.quantile(probabilities[far])
    return found


class _Table:
    """Cubic pieces of the distribution function, evenly spaced in w = z / (1 + |z|)."""

    def __init__(self, innovation: Innovation) -> None:
        w = np.linspace(-1, 1, _CELLS + 1)[1:-1]
        self._nodes = z = w / (1 - np.abs(w))
        values = np.r_[0.0, innovation.cdf(z), 1.0, 1.0]
        density = np.exp(innovation.logpdf(z)) * (1 + np.abs(z)) ** 2 * (2 / _CELLS)
        slopes, rise = np.r_[0.0, density, 0.0, 0.0], np.diff(values)
        left, right = slopes[:-1], slopes[1:]
        self._pieces = values[:-1], left, 3 * rise - 2 * left - right, left + right - 2 * rise

    def inverse(self, probabilities: Array) -> Array:
        """A straight line within the cell, then one step of Newton's."""
        z = np.interp(probabilities, self._pieces[0][1:-1], self._nodes)
        below, density = self(z.copy())
        return z + (probabilities - below) / np.maximum(density, 1e-300)

    def __call__(self, z: Array) -> tuple[Array, Array]:
        """The distribution function and the density. It works in place, and overwrites z."""
        shrink = np.abs(z)
        shrink += 1
        np.divide(_CELLS / 2, shrink, out=shrink)
        z *= shrink
        z += _CELLS / 2
        cell = z.astype(np.intp)
        z -= cell
        value, linear, square, slope = (piece.take(cell, mode="clip") for piece in self._pieces)
        # Horner's rule, for the cubic and its derivative together.
        slope *= z
        square += slope
        slope += square
        square *= z
        linear += square
        slope *= z
        slope += linear
        linear *= z
        value += linear
        shrink *= shrink
        slope *= shrink
        slope *= 2 / _CELLS
        return value, slope


_table = lru_cache(maxsize=8)(_Table)


class _Mixture:
    """Of one law, shifted and scaled."""

    def __init__(self, table: _Table, centres: Array, scales: Array, weights: Array) -> None:
        self._table, self._centres, self._scales, self._weights = table, centres, scales, weights
        self._steepness, self._heights = 1 / scales, weights / scales

    def quantiles(self, probabilities: Array, own: Array) -> Array:
        """`own` are those of the law itself."""
        each = self._centres + self._scales * own[:, None]
        mean = self._weights @ self._centres
        sd = np.sqrt(self._weights @ (self._scales**2 + (self._centres - mean) ** 2))
        bracket = each.min(axis=1), each.max(axis=1)
        # A few wild paths can make up nearly all of the sd.
        short = np.full(len(own), _SHORT * min(sd, 5 / self._heights.sum()))
        return solved(self._evaluate, probabilities, mean + sd * own, bracket, short)

    def _evaluate(self, x: Array, _: Array) -> tuple[Array, Array]:
        z = x[:, None] - self._centres
        z *= self._steepness
        below, density = self._table(z)
        return below @ self._weights, density @ self._heights
