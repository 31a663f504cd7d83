"""New rows join a history by date, or take its place: docs/explanation/series.md."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_kernel._support.arrays import Array
from bayes_kernel.errors import DataError
from bayes_kernel.series import labels
from bayes_kernel.series.adjustment import Ratios, adjustment, mostly_differs
from bayes_kernel.series.alignment import as_known
from bayes_kernel.series.bars import fields_of
from bayes_kernel.series.claims import Claims
from bayes_kernel.series.history import History
from bayes_kernel.series.jumps import suspect_jumps
from bayes_kernel.series.rows import Rows, together, without
from bayes_kernel.series.transforms import date_text, holds_changes

# Row numbers continue a history if they follow it within this many of its longest steps.
_LONGEST_PAUSE = 2
# In usual steps: a gap with room for a row.
_ROOMY = 1.5
# Rows are of another frequency if their steps are this many times longer or shorter.
_OTHER_PACE = 2.5


@dataclass(frozen=True, eq=False)
class Merge:
    history: History
    n_given: int  # the number of its rows up to the last that was given
    rescaled: History | None = None  # the old history in the new rows' units, if they differ


def merged(
    past: History, series: Any, exog: Any, claims: Claims, swap: bool | None, *, lasting: bool
) -> Merge:
    """`swap` is `update`'s `replace`. Only a `lasting` change can lose the history's later rows."""
    if isinstance(series, History):
        return Merge(series, len(series))
    new = Rows.of(series, exog, claims)
    require_same_inputs(without(new.inputs, claims.observed), past)
    if swap:
        return _swapped(new, past, claims)
    own, index = past.levels.index, labels.in_kind_of(new.levels.index, past.levels.index)
    if index is None:
        if swap is False:
            labels.require_same_kind(new.levels.index, own, "The update")
        return _swapped(new, past, claims, _loss(new.levels.index, own, None, lasting))
    matched = _matched_by_period(own, index)
    numbered = labels.are_row_numbers(index) or labels.are_row_numbers(own)
    if swap is None and (index[0] <= matched[0] or (numbered and not _follows(index, own))):
        return _swapped(new, past, claims, _loss(index, matched, None, lasting))
    old, levels = _rows_of(past, matched), new.levels.set_axis(index)
    returns = past.transform == "none" and holds_changes(old.levels)
    ratio = 1.0 if returns else adjustment(levels, old.levels) or 1.0
    if (mismatch := mismatch_of(levels, old.levels, ratio)) and swap is None:
        return _swapped(new, past, claims, _loss(index, matched, mismatch, lasting))
    if numbered and labels.are_default(index) and (mismatch or len(index) < len(own)):
        raise DataError(
            "The new rows have no dates to be merged by. Give them and the series dates, or pass "
            "the whole series."
        )
    doubts = [f"{mismatch}. They are merged: check that they are this series."] * bool(mismatch)
    new = _beside(replace(new, doubts=(*new.doubts, *doubts)), index, old, past)
    return _joined(new, old, ratio, past.transform, claims, lasting)


def require_same_inputs(exog: pd.DataFrame | None, past: History) -> None:
    given, expected = ([] if table is None else list(table) for table in (exog, past.exog))
    if sorted(given) != sorted(expected):
        raise DataError(f"The model was fitted with exog columns {expected}, not {given}.")


def mismatch_of(new: pd.Series, old: pd.Series, ratio: float) -> str | None:
    """Why the new rows seem to be another series, or one of another frequency."""
    own, index = old.index, new.index
    shared = index.isin(own)
    if mostly_differs(new, old, ratio):
        return f"Most new rows differ from the known ones, from {date_text(index[shared][0])} on"
    if shared.all() or len(own) < 2:
        return None
    steps, new_steps = _steps(own), _steps(index)
    low, usual, high = np.quantile(steps, [0.25, 0.5, 0.75])
    paced = len(new_steps) > 1 and high < _ROOMY * low
    if paced and max(usual / np.median(new_steps), new_steps.min() / usual) > _OTHER_PACE:
        return f"The rows from {date_text(index[0])} on are of another frequency"
    between = index[~shared & (index > own[0]) & (index < own[-1])]
    crowded = between[steps[own.searchsorted(between) - 1] < _ROOMY * usual]
    if len(crowded) > shared.sum():
        return f"The new rows lie between the known ones, from {date_text(crowded[0])} on"
    return None


def first_change(past: History, history: History) -> int:
    """The position of the first row that is new or differs, or else that of the last."""
    n_rows = min(len(past), len(history) - 1)
    old, new = (
        pd.concat([h.levels, h.exog, h.bars, h.measures], axis=1).to_numpy()[:n_rows]
        for h in (past, history)
    )
    if old.shape != new.shape:
        return 0
    same = np.isclose(old, new, rtol=1e-9, atol=0, equal_nan=True).all(axis=1)
    return n_rows if same.all() else int(same.argmin())


def _swapped(new: Rows, past: History, claims: Claims, loss: str | None = None) -> Merge:
    inputs = None if new.inputs is None else as_known(new.inputs, new.levels.index)
    new = replace(new, inputs=inputs, doubts=new.doubts + ((loss,) if loss else ()))
    return Merge(History._on(new, past.transform, claims), len(new.levels))


def _loss(index: pd.Index, own: pd.Index, mismatch: str | None, lasting: bool) -> str | None:
    """A sentence, if rows that take the history's place leave out its end or most of it."""
    dated = labels.calendar_kind(index) == labels.calendar_kind(own)
    if dated and not labels.are_row_numbers(index):
        if index[-1] < own[-1] and lasting:
            return (
                f"These rows take the history's place and end on {date_text(index[-1])}, so its "
                f"later rows, up to {date_text(own[-1])}, are dropped. Pass replace=False to keep "
                "them, or replace=True if that is meant."
            )
        if not mismatch:
            return None
    if len(index) >= len(own) / 2:
        return None
    return (
        f"{mismatch or 'The new rows have no dates of the same kind as the history'}, so these "
        f"{len(index)} rows take the place of its {len(own)}. To add rows, give them dates like "
        "the history's and pass replace=False."
    )


def _steps(index: pd.Index) -> Array:
    if isinstance(index, pd.DatetimeIndex):
        return np.asarray((index[1:] - index[:-1]).total_seconds())
    return np.diff(index.asi8 if labels.is_dated(index) else index.to_numpy())


def _follows(index: pd.Index, own: pd.Index) -> bool:
    return len(own) > 1 and 0 < index[0] - own[-1] <= _LONGEST_PAUSE * np.diff(own).max()


def _matched_by_period(own: pd.Index, index: pd.Index) -> pd.Index:
    """A row such as a live quote takes the label of the new row of its day, week or month."""
    if not isinstance(own, pd.DatetimeIndex) or (freq := labels.period_of(own)) is None:
        return own
    periods, new_periods = (labels.on_the_clock(each).to_period(freq) for each in (own, index))
    if periods.has_duplicates or new_periods.has_duplicates:
        return own
    rows = new_periods.get_indexer(periods)
    return own if (index[rows] == own)[rows >= 0].all() else own.where(rows < 0, index[rows])


def _rows_of(past: History, index: pd.Index) -> Rows:
    inputs = together(past.exog, past.measures) if past.inputs is None else past.inputs
    bars = None if past.bars is None else past.bars.set_axis(index)
    return Rows(past.levels.set_axis(index), bars, inputs, past.schedule, ())


def _beside(new: Rows, index: pd.Index, old: Rows, past: History) -> Rows:
    """The new rows, with labels of the kind that the old ones have."""
    given, own = new.levels.index, past.levels.index
    bars = None if new.bars is None else new.bars.reindex(given).set_axis(index)
    if bars is not None and old.bars is not None:
        # One vendor's "High" is another's "high".
        names, known = fields_of(bars.columns), fields_of(old.bars.columns)
        bars = bars.rename(columns={names[field]: known[field] for field in names.keys() & known})
    inputs, schedule = new.inputs, new.schedule
    if inputs is not None:
        inputs = (
            inputs
            if given.dtype == index.dtype and given.equals(index)
            else _labelled_like(inputs, own)
        )
        # One intraday row at midnight is not a whole day.
        by_row = old.inputs is not None and not labels.are_days(old.inputs.index)
        inputs = inputs if by_row and inputs.index.equals(index) else as_known(inputs, own)
    if schedule is not None and old.schedule is not None:
        schedule = _labelled_like(schedule, old.schedule.index)
    return Rows(new.levels.set_axis(index), bars, inputs, schedule, new.doubts)


def _labelled_like(table: pd.DataFrame, model: pd.Index) -> pd.DataFrame:
    if (index := labels.in_kind_of(table.index, model)) is None:
        labels.require_same_kind(table.index, model, "exog")
    return table.set_axis(index)


def _joined(
    new: Rows, old: Rows, ratio: float, transform: str, claims: Claims, lasting: bool
) -> Merge:
    last, own = new.levels.index[-1], old.levels.index
    ratios, rescaled = Ratios.of(new, old, ratio, claims), None
    inside = ratios.any and last < own[-1]
    mends = inside and _jumps_after(old.levels, last, transform)
    if inside and lasting and not mends:
        doubt = (
            f"The rows up to {date_text(last)} are in one ratio to the history, which goes on. "
            "They are taken to be from before a re-adjustment, and the history keeps its units."
        )
        new = replace(ratios.applied(new, power=-1), doubts=(*new.doubts, doubt))
    elif ratios.any:
        rescaled = History._on(ratios.applied(old), transform, claims)
        old = ratios.applied(old, until=last if mends else None)
    levels = new.levels.combine_first(old.levels).rename(old.levels.name).rename_axis(own.name)
    if isinstance(own, pd.DatetimeIndex) and own.freq is not None:
        even = pd.date_range(levels.index[0], levels.index[-1], freq=own.freq, name=own.name)
        levels = levels.set_axis(even.as_unit(own.unit)) if even.equals(levels.index) else levels
    bars, inputs = together(new.bars, old.bars), together(new.inputs, old.inputs)
    rows = Rows(levels, bars, inputs, together(new.schedule, old.schedule), new.doubts)
    return Merge(History._on(rows, transform, claims), levels.index.get_loc(last) + 1, rescaled)


def _jumps_after(levels: pd.Series, last: Any, transform: str) -> bool:
    """Then rows in another ratio, up to `last`, mend a split that the history has."""
    return levels.index[levels.index > last][0] in suspect_jumps(levels, transform).index
