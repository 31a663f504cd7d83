"""Finds the highs, lows, closes and measures that cannot be true. No verdict uses a later row."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from bayes_kernel._support.arrays import Array
from bayes_kernel.inputs.blend import decays

# A value is frozen once its repeats are this unlikely, at the rate of repeats before them.
_UNLIKELY, _FIRST_RATE, _LEAST_RATE, _RATE_HALF_LIFE = 1e-8, 0.5, 0.003, 100.0
_HALF_LIFE = 16.0
# A walk's typical range and its sd, in geometric means of the sizes of its steps.
_RANGE, _SD = 3.0, 1.9
# A range is too wide beyond so many usual ones, so many of the close's own move, and this share of
# the price. A flash crash passes the first two, and a bank in a panic has halved within a day.
_WIDE, _WIDER_THAN_MOVE, _WIDE_SHARE = 8.0, 3.0, 0.7
# Beyond this many usual ranges, about half of the price is enough.
_WIDE_IN_CALM, _SHARE_IN_CALM = 14.0, 0.45
# Closes lie in their bars, or keep a steady ratio to them, if this share of recent ones did.
_MOSTLY = 0.9
# No dividend sets a close and its bar this factor apart.
_FAR = 5.0
# In the log of an sd: a measure's jump, and a shift that is too large once it has lasted. One row
# must pass it by so many of the measure's own mean changes, which are taken to start large.
_JUMP, _SHIFT, _CHANGES, _FIRST_CHANGE = 0.6, 0.75, 5.5, 0.3
# A measure is sound again this near to the shocks, or that near after a jump towards them.
_NEAR, _NEAR_AFTER_JUMP = 0.4, 1.0
# A converted measure joins its past within so many mean changes. The first rows are no sound past.
_JOINS, _OPENING_ROWS, _DECADES = 4.0, 20, np.r_[-6:0, 1:7]


@dataclass(frozen=True, eq=False)
class BarFaults:
    """A mask of the rows with each fault, and the changes of the close that can be trusted."""

    impossible: Array
    frozen: Array
    too_wide: Array
    misplaced: Array  # the bar has left its close, or its open
    rescaled: Array  # the whole bar is in another unit than its close
    stray_close: Array
    moves: Array  # what stands in for the close's change; NaN where it needs nothing


def bar_faults(prices: Array, in_logs: bool, same_unit: bool) -> BarFaults:
    """`prices` has the rows open, high, low and close. The close alone may be adjusted.

    `same_unit` says that a range is of use only in the unit of the close.
    """
    impossible = (prices[1] < prices[2]) | (in_logs & (prices[1:3] <= 0).any(axis=0))
    opens, high, low, close = np.log(np.where(prices > 0, prices, np.nan)) if in_logs else prices
    move, width = np.diff(close, prepend=np.nan), high - low
    typical = np.exp(_recent(np.log(np.where(move != 0, np.abs(move), np.nan))))
    usual = _RANGE * typical
    reach = np.fmax(_WIDE * usual, _WIDER_THAN_MOVE * np.abs(move))
    share = np.where(width > _WIDE_IN_CALM * usual, _SHARE_IN_CALM, _WIDE_SHARE)
    vast = prices[1] - prices[2] > share * np.abs(prices[1:3]).max(axis=0)
    too_wide = vast & (width > np.nan_to_num(reach, nan=0.0 if in_logs else np.inf)) & ~impossible

    # How far the close lies outside its bar. An adjusted one lies outside by a steady amount.
    outside = np.where(impossible | too_wide, np.nan, close - np.clip(close, low, high))
    holds_close = _recent(np.where(np.isnan(outside), np.nan, outside == 0)) > _MOSTLY
    stuck = np.where(outside > 0, _repeats(high), _repeats(low)) & (np.abs(outside) > usual / 10)
    frozen = (is_frozen(high) | is_frozen(low) | (holds_close & stuck)) & (width > 0)
    outside[frozen] = np.nan
    last = _last(np.isfinite(outside))
    step, widths = outside - outside[last], width + width[last]
    bar_move = (high + low - (high + low)[last]) / 2
    follows = _recent(np.where(np.isnan(step), np.nan, np.abs(step) <= widths / 2 + usual / 10))
    exact = holds_close & (outside * outside[last] == 0)
    parted = (np.abs(step) > np.where(exact, usual / 2, widths + usual)) & (follows > _MOSTLY)
    # Whichever of the two jumped is at fault. A bar that stands still proves nothing.
    by_close = parted & (np.abs(move) > 2 * np.abs(bar_move)) & (bar_move != 0)
    edge = np.abs(close - outside)
    larger, smaller = np.maximum(np.abs(close), edge), np.minimum(np.abs(close), edge)
    far = np.abs(outside) > (np.log(_FAR) if in_logs else _WIDE * usual)
    far &= in_logs | (larger > _FAR * smaller)
    # Rows that are far apart share the fault of the first of them.
    began = _last(far & ~far[last], inclusive=True)
    leaves = parted & (np.abs(outside) > np.abs(outside[last]))
    stray = (by_close & (outside != 0)) | (far & by_close[began])
    at_once = leaves & (np.abs(step) > np.log(_FAR) if in_logs else True)
    rescaled = far & (at_once[began] | same_unit) & ~stray
    # A stale open repeats the close before, and so lies within the bar before.
    beyond = np.fmax(opens - np.fmax(high, high[last]), np.fmin(low, low[last]) - opens)
    misplaced = ((leaves & exact) | (beyond > usual)) & np.isfinite(outside)
    misplaced &= ~(stray | rescaled)

    # The ratios of closes that are all in one wrong unit are true, and their differences are not.
    false_move = by_close | (parted & stray[last]) | (stray & (not in_logs))
    moves = np.where(false_move, bar_move, np.nan)
    # Where whole rows were copied forward nothing was seen, and the volatility stays as it was.
    copied = np.flatnonzero(frozen & (move == 0))
    moves[copied] = _SD * typical[copied] * (-1.0) ** copied
    return BarFaults(impossible, frozen & ~too_wide, too_wide, misplaced, rescaled, stray, moves)


def is_frozen(values: Array) -> Array:
    """Whether a value has repeated for longer than chance allows. Coarse prices often repeat."""
    repeats = _repeats(values)
    began = _last(~repeats, inclusive=True)
    rate = _recent(np.where(np.isnan(values), np.nan, repeats), _RATE_HALF_LIFE, start=_FIRST_RATE)
    log_chance = (np.arange(len(values)) - began) * np.log(np.maximum(rate[began], _LEAST_RATE))
    return log_chance < np.log(_UNLIKELY)


def in_one_unit(sizes: Array, shocks: Array, unit: float, power: int) -> tuple[Array, Array]:
    """Which sizes of a measure are mis-scaled, and all with those converted, or else NaN.

    `unit` is the mean size in training, and `shocks` are in units of theirs. The measure itself is
    the sizes to the `power`.
    """
    found, sizes, known = np.zeros(len(sizes), dtype=bool), sizes.copy(), np.isfinite(sizes)
    if not known.any():
        return found, sizes
    own, logs = np.abs(shocks), np.log(sizes[known])
    recent = _recent(np.where(own > 0, own, np.nan), _HALF_LIFE / 2, start=1.0)
    # A great shock excuses a high measure at once.
    low, high = (logs - np.log(unit * size[known]) for size in (recent, np.fmax(recent, own / 2)))
    gap, change = np.where(low < 0, low, np.maximum(high, 0)), np.diff(logs, prepend=logs[0])
    noise = _recent(np.minimum(np.abs(change), 2 * _JUMP), 2 * _HALF_LIFE, _FIRST_CHANGE)
    found[known] = wrong = _shifted(logs - np.log(unit), gap, change, noise)
    if not wrong.any():
        return found, sizes
    # Another unit is a power of ten, a variance for an sd, or the reverse. The right one joins the
    # value before the stretch, or if there is none it keeps pace with the shocks.
    guesses = np.vstack([logs + _DECADES[:, None] * np.log(10) / power, logs / 2, 2 * logs])
    began, gaps = _last(~np.r_[False, wrong[:-1]], inclusive=True), gap + guesses - logs
    opening = began <= _OPENING_ROWS
    steps = np.abs(guesses[:, began] - logs[began - 1])
    misses = np.where(opening, _run_means(np.abs(gaps), began), steps)
    best = misses.argmin(axis=0), np.arange(len(logs))
    fits = misses[best] < np.where(opening, _SHIFT, _JOINS * noise[began])
    converted = np.where(fits & (np.abs(gaps[best]) < 2 * _SHIFT), guesses[best], np.nan)
    sizes[found] = np.exp(converted[wrong])
    return found, sizes


def _shifted(logs: Array, gap: Array, change: Array, noise: Array) -> Array:
    """Whether a measure is far both from its own past and from the shocks, by `gap`.

    In a crash it leaves its past, and beside a quiet asset it leaves the shocks, but not both.
    """
    side, jumps = np.sign(gap), np.abs(change) > _JUMP
    began = _last(jumps, inclusive=True)
    gaps, levels = side * _run_means(np.array([gap, logs]), began)
    before = np.minimum(side * _recent(logs, _HALF_LIFE / 2, start=0.0)[began], 0)
    limit = _SHIFT + _CHANGES * noise[began] / np.sqrt(np.arange(len(logs)) - began + 1)
    sound = np.abs(gap) < np.where(jumps & (change * side < 0), _NEAR_AFTER_JUMP, _NEAR)
    enters = (np.minimum(gaps, levels - before) > limit) & ~sound
    return enters[_last(enters | sound | (side != np.roll(side, 1)), inclusive=True)]


def _run_means(values: Array, began: Array) -> Array:
    """For each column, the mean of the columns from `began` up to it."""
    sums = values.cumsum(axis=1)
    return (sums - (sums - values)[:, began]) / (np.arange(len(began)) - began + 1)


def _repeats(values: Array) -> Array:
    return np.diff(values, prepend=np.nan) == 0


def _last(marked: Array, inclusive: bool = False) -> Array:
    """The position of the last marked row before each row, or 0 if there is none."""
    last = np.maximum.accumulate(np.where(marked, np.arange(len(marked)), 0))
    return last if inclusive else np.r_[0, last[:-1]]


def _recent(values: Array, half_life: float = _HALF_LIFE, start: float = np.nan) -> Array:
    """The weighted mean of the known values before each row. A `start` counts as one of them."""
    values = np.r_[start, values[:-1]]
    known = np.isfinite(values)
    kept = [1.0, -float(decays(np.array(half_life)))]
    total, count = lfilter([1.0], kept, [values[known], np.ones(known.sum())])
    return np.r_[np.nan, total / count][known.cumsum()]
