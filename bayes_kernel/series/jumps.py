"""Jumps that look like a fault of the data: an unadjusted split, or a bad tick."""

import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from bayes_kernel._support.arrays import Array
from bayes_kernel.errors import JumpWarning
from bayes_kernel.series.transforms import date_text

SPLIT, BAD_TICK = "split", "bad tick"

# A jump is measured against the usual change among so many rows on each side of it. A true crash
# brings turbulent days with it, and a fault does not.
_NEIGHBOURS, _FEWEST_NEIGHBOURS = 20, 10
_USUAL_QUANTILE = 0.8
# In usual changes: a jump that is in doubt, and one that is beyond a market's own.
_LARGE, _WILD = 10.0, 25.0
# A large jump of a price is a split from this ratio on, and a wild one from a five-for-four split.
_LARGE_SPLIT, _LEAST_SPLIT = np.log(1.45), np.log(1.2)
# A bad tick is undone within so many rows, to within this share of its size.
_TICK_ROWS, _LEFT_OVER = 3, 0.15
# No split is so large. A misplaced decimal point, or cents for dollars, is.
_BEYOND_SPLITS = np.log(60.0)
_MOST_SHOWN = 3


def suspect_jumps(levels: pd.Series, transform: str) -> pd.Series:
    """The likely cause of each jump, by its date."""
    found = jump_spans(levels, transform)
    dates = levels.index[np.array([rows.start for rows, _ in found], dtype=int)]
    return pd.Series([cause for _, cause in found], dates, dtype=object, name="likely cause")


def jump_spans(levels: pd.Series, transform: str) -> list[tuple[slice, str]]:
    """The rows whose changes each jump spoils, and its likely cause."""
    prices = transform in ("log_return", "rdp")
    changes = np.diff(np.log(levels.to_numpy()) if prices else levels.to_numpy())
    found = []
    explained = -1
    for at, usual in _large(changes):
        if at <= explained:
            continue
        size = abs(changes[at])
        undone = np.flatnonzero(
            np.abs(changes[at : at + _TICK_ROWS + 1].cumsum()) < _LEFT_OVER * size
        )
        wild, (before, after) = size > _WILD * usual, levels.iloc[at : at + 2]
        ratio = abs(np.log(after / before)) if min(before, after) > 0 else 0.0
        if len(undone) and (wild or (prices and ratio > _LEAST_SPLIT)):
            cause, explained = BAD_TICK, at + undone[0]
        elif (wild or prices) and ratio > _BEYOND_SPLITS and at + _TICK_ROWS >= len(changes):
            cause, explained = BAD_TICK, len(changes) - 1
        elif (wild and ratio > _LEAST_SPLIT) or (prices and ratio > _LARGE_SPLIT):
            cause = SPLIT
        elif wild and at == len(changes) - 1:
            cause = BAD_TICK
        else:
            continue
        found.append((slice(at + 1, max(at, explained) + 2), cause))
    return found


def dates_text(index: pd.Index, marked: Array) -> str:
    """The newest runs of marked rows, as in "on 2020-03-02 and from 2020-04-01 to 2020-04-09"."""
    runs = np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)
    texts = [
        f"on {date_text(index[start])}"
        if stop == start + 1
        else f"from {date_text(index[start])} to {date_text(index[stop - 1])}"
        for start, stop in runs[-_MOST_SHOWN:]
    ]
    earlier = len(runs) - len(texts)
    return " and ".join(texts + [f"{earlier:,} times before"] * bool(earlier))


def _large(changes: Array) -> Iterator[tuple[int, float]]:
    """Each large change, with the usual one: the greater of those before it and after it."""
    # Days without any change say nothing of the size of the others.
    sizes = np.where(changes == 0, np.nan, np.abs(changes))
    if np.count_nonzero(changes) <= _FEWEST_NEIGHBOURS:
        return
    rows = np.flatnonzero(sizes > _LARGE / 2 * np.nanmedian(sizes))
    runs = sliding_window_view(np.pad(sizes, _NEIGHBOURS, constant_values=np.nan), _NEIGHBOURS)
    sides = np.sort([runs[rows], runs[rows + _NEIGHBOURS + 1]], axis=-1)
    counts = np.isfinite(sides).sum(axis=-1, keepdims=True)
    quantiles = np.take_along_axis(sides, np.rint(_USUAL_QUANTILE * (counts - 1)).astype(int), -1)
    usual = np.fmax(*np.where(counts >= _FEWEST_NEIGHBOURS, quantiles, np.nan)[..., 0])
    large = sizes[rows] >= _LARGE * usual
    yield from zip(rows[large].tolist(), usual[large].tolist(), strict=True)


def warn_of_jumps(levels: pd.Series, transform: str) -> None:
    jumps = suspect_jumps(levels, transform)
    if jumps.empty:
        return
    old, new = levels.shift().loc, levels.loc
    cases = [
        f"from {old[date]:.6g} to {new[date]:.6g} on {date_text(date)}, like a {cause}"
        # Only the next rows can tell the two apart.
        + f" or a {BAD_TICK}" * (cause == SPLIT and date == levels.index[-1])
        for date, cause in jumps.iloc[-_MOST_SHOWN:].items()
    ]
    earlier = len(jumps) - len(cases)
    warnings.warn(
        f"The series jumps {'; '.join(cases)}{f'; and {earlier} times before' * bool(earlier)}. "
        "Such a jump can distort the volatility long afterwards. If it is no true move, use "
        "adjusted prices or correct the value.",
        JumpWarning,
        stacklevel=4,
    )
