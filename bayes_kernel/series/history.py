"""A checked series, its transform and its exogenous inputs, on one calendar."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np
import pandas as pd

from bayes_kernel.errors import AlignmentWarning, DataError
from bayes_kernel.series import labels
from bayes_kernel.series.alignment import aligned, checked_table, future_inputs, under_labels_of
from bayes_kernel.series.bars import close_and_others
from bayes_kernel.series.calendar import future_dates
from bayes_kernel.series.containers import as_frame
from bayes_kernel.series.transforms import date_text, transformed

# New rows continue a history if they follow it within this many of its longest steps.
_LONGEST_PAUSE = 2


@dataclass(frozen=True)
class Claims:
    """The columns that a model reads by name. They are then no part of `History.exog`."""

    observed: tuple[str, ...] = ()  # known once their row is over
    scheduled: tuple[str, ...] = ()  # known in advance
    bars: bool = False  # whether it looks for a high and a low

    @classmethod
    def of(cls, parts: Iterable["Claims"]) -> "Claims":
        each = list(parts)
        return cls(
            tuple(name for part in each for name in part.observed),
            tuple(name for part in each for name in part.scheduled),
            any(part.bars for part in each),
        )


@dataclass(frozen=True, eq=False)
class History:
    """Everything known up to the last date. Row t of each field uses nothing later than t."""

    levels: pd.Series
    transform: str
    exog: pd.DataFrame | None  # the latest value of each input; NaN before its first
    doubts: tuple[str, ...] = ()  # each was also given as an AlignmentWarning
    calendar: str = "auto"  # of the dates to come: a market's code, "auto" or "none"
    # The claimed columns of the series' own frame, and those of exog. NaN marks no new value.
    bars: pd.DataFrame | None = None
    measures: pd.DataFrame | None = None
    # What is known in advance, under its own labels, which may go beyond the last level.
    schedule: pd.DataFrame | None = None

    @cached_property
    def values(self) -> pd.Series:
        """The transformed levels; NaN in the first rows."""
        return transformed(self.levels, self.transform)

    @classmethod
    def of(
        cls,
        series: Any,
        exog: Any,
        transform: str,
        past: "History | None" = None,
        claims: Claims | None = None,
    ) -> "History":
        """The one way in for a user's series. Rows that continue `past` are appended to it."""
        claims, doubts = claims or Claims(), list[str]()
        given, beside = _target(series, claims)
        inputs = schedule = None
        if exog is not None:
            inputs, schedule = _inputs(series, given.index, exog, claims, doubts)
        levels = _in_time_order(given, doubts)
        if _keeps_its_order(given.index):
            inputs, schedule, beside = (
                None if part is None else part.reset_index(drop=True)
                for part in (inputs, schedule, beside)
            )
        bars = None if beside is None else beside.reindex(levels.index)
        if bars is not None:
            schedule = _together(schedule, _only(bars, claims.scheduled))
            bars = _without(bars, claims.scheduled)
        if past is not None and not past._is_continued_by(levels.index, doubts):
            past = None
        if past is not None:
            levels = pd.concat([past.levels, levels.set_axis(past._like_own(levels.index))])
            schedule = _together(schedule, past.schedule)
            bars = _together(bars, past.bars, levels.index)
        known = measures = None
        if (rest := _without(inputs, claims.observed)) is not None:
            known = aligned(rest, levels.index)
        if (named := _only(inputs, claims.observed)) is not None:
            measures = aligned(named, levels.index, carried=False)
        if past is not None:
            measures = _together(past.measures, measures, levels.index)
        if past is not None and past.exog is not None and known is not None:
            # Columns that differ from the past's stay as they are, for the caller to refuse.
            known.iloc[: len(past)] = past.exog.reindex(columns=known.columns).to_numpy()
            known = known.ffill()
        _warn_of(doubts)
        history = cls(levels, transform, known, tuple(doubts), "auto", bars, measures, schedule)
        history.values  # noqa: B018 (refuses now the levels that the transform cannot take)
        return history

    def given(self) -> tuple[Any, pd.DataFrame | None]:
        """Copies of a series and an exog from which `of` makes this history."""
        series = self.levels.copy()
        if self.bars is not None:
            series = pd.concat([series, self.bars], axis=1)
        inputs = [part for part in (self.exog, self.measures, self.schedule) if part is not None]
        return series, pd.concat(inputs, axis=1, sort=True).copy() if inputs else None

    def __len__(self) -> int:
        return len(self.levels)

    def head(self, n_rows: int) -> "History":
        """What was known after the first `n_rows`."""
        head = self.mapped(lambda part: part.iloc[:n_rows])
        vars(head)["values"] = self.values.iloc[:n_rows]
        return head

    def mapped(self, change: Callable[[Any], Any]) -> "History":
        """With `change` made to each table that has a row for every level."""
        parts = {name: getattr(self, name) for name in ("levels", "exog", "bars", "measures")}
        changed = {name: change(part) for name, part in parts.items() if part is not None}
        return replace(self, doubts=(), **changed)

    def observed(self, name: str) -> pd.Series | None:
        """A claimed column, if it was given."""
        parts = (part for part in (self.bars, self.measures) if part is not None)
        return next((part[name] for part in parts if name in part), None)

    def with_future(self, exog_future: Any, count: int) -> "History":
        """With the next `count` rows of any scheduled columns that `exog_future` has."""
        if self.schedule is None or exog_future is None:
            return self
        offered = set(map(str, as_frame(exog_future, "exog_future").columns))
        if not (names := [name for name in self.schedule if name in offered]):
            return self
        index = self.levels.index
        later = future_inputs(exog_future, names, index, count, self.calendar)
        later = later.set_axis(future_dates(index, count, self.calendar))
        return replace(self, schedule=_together(later, self.schedule))

    def _is_continued_by(self, index: pd.Index, doubts: list[str]) -> bool:
        own = self.levels.index
        comparable = labels.calendar_kind(own) == labels.calendar_kind(index) and len(own) > 1
        if comparable and index[0] > own[-1]:
            steps = np.diff(_as_numbers(own.append(self._like_own(index[:1]))))
            if steps[-1] <= _LONGEST_PAUSE * steps[:-1].max():
                return True
        # A window that slides is about as long as the last one, and an earlier cut starts with it.
        later = not comparable or labels.are_default(index) or index[-1] > own[-1]
        if later and len(index) < len(own) / 2 and not self._starts_like(index):
            doubts.append(
                f"These {len(index)} rows do not follow directly on the {len(own)} that end on "
                f"{date_text(own[-1])}, so they take their place. To add rows, pass the whole "
                "series, or only the new rows under their own dates."
            )
        return False

    def _starts_like(self, index: pd.Index) -> bool:
        return labels.is_dated(index) and index[:1].equals(self.levels.index[:1])

    def _like_own(self, index: pd.Index) -> pd.Index:
        zone = getattr(self.levels.index, "tz", None)
        return (index if zone is None else index.tz_convert(zone)).rename(self.levels.index.name)


def checked_series(series: Any) -> pd.Series:
    """Floats in the order of time. A date without a value had no trading, and is dropped."""
    doubts: list[str] = []
    levels = _in_time_order(_one_column(series), doubts)
    _warn_of(doubts)
    return levels


def _one_column(series: Any) -> pd.Series:
    return _target(series, Claims())[0]


def _target(series: Any, claims: Claims) -> tuple[pd.Series, pd.DataFrame | None]:
    """The column to forecast, and those beside it that are claimed."""
    frame, beside = as_frame(series, "the series"), None
    if frame.columns.nlevels == 2 and frame.shape[1] > 1:
        # One ticker's bars, as yfinance gives them.
        lone = [k for k in (0, 1) if frame.columns.get_level_values(k).nunique() == 1]
        frame = frame.droplevel(lone[:1], axis=1)
    if frame.shape[1] > 1:
        named = (*claims.observed, *claims.scheduled)
        close, others = close_and_others(frame, named)
        if kept := [name for name in others if claims.bars or str(name) in named]:
            beside = checked_table(frame[kept], "the series").rename(columns=str)
        frame = frame[[close]]
    if frame.empty:
        raise DataError("The series has no values.")
    column = checked_table(frame, "the series").iloc[:, 0]
    # pandas calls a column without a name 0.
    unnamed = isinstance(column.name, int | np.integer | str) and column.name in (0, "")
    own = unnamed or isinstance(series, pd.Series)
    return column.rename(getattr(series, "name", None) if own else column.name), beside


def _inputs(
    series: Any, index: pd.Index, exog: Any, claims: Claims, doubts: list[str]
) -> tuple[pd.DataFrame | None, pd.DataFrame | None]:
    """The columns of exog that become known in their time, and those known in advance."""
    if not claims.scheduled:
        return under_labels_of(series, index, exog, doubts), None
    table, later = checked_table(exog, "exog"), None
    if labels.calendar_kind(table.index) == labels.calendar_kind(index):
        beyond = table.index > index.max()
        if beyond.any():
            exog, later = table[~beyond], _only(table[beyond], claims.scheduled)
    inputs = under_labels_of(series, index, exog, doubts)
    return _without(inputs, claims.scheduled), _together(_only(inputs, claims.scheduled), later)


def _only(table: pd.DataFrame | None, names: tuple[str, ...]) -> pd.DataFrame | None:
    chosen = [] if table is None else [name for name in table if str(name) in names]
    return table[chosen].rename(columns=str) if table is not None and chosen else None


def _without(table: pd.DataFrame | None, names: tuple[str, ...]) -> pd.DataFrame | None:
    if table is None or not (claimed := [name for name in table if str(name) in names]):
        return table
    return None if len(claimed) == table.shape[1] else table.drop(columns=claimed)


def _together(
    first: pd.DataFrame | None, second: pd.DataFrame | None, index: pd.Index | None = None
) -> pd.DataFrame | None:
    """The values of both, where `first` has precedence, on `index` or on all their labels."""
    tables = [table for table in (first, second) if table is not None]
    if not tables:
        return None
    both = reduce(pd.DataFrame.combine_first, tables)
    return both if index is None else both.reindex(index)


def _keeps_its_order(index: pd.Index) -> bool:
    return labels.are_row_numbers(index) and not index.is_monotonic_increasing


def _in_time_order(given: pd.Series, doubts: list[str]) -> pd.Series:
    if _keeps_its_order(given.index):
        given = given.reset_index(drop=True)
    elif not given.index.is_monotonic_increasing:
        if labels.may_be_row_numbers(given.index):
            doubts.append(
                f"The labels {given.index[0]} to {given.index[-1]} are taken for years, and the "
                "rows are sorted by them. If they are years, call sort_index(). If they are row "
                "numbers, call reset_index(drop=True) to keep the order given."
            )
        given = given.sort_index()
    levels = given.dropna() if given.hasnans else given
    if levels.empty:
        raise DataError("The series has no values.")
    return levels


def _as_numbers(index: pd.Index) -> np.ndarray:
    return index.asi8 if labels.is_dated(index) else index.to_numpy()


def _warn_of(doubts: list[str]) -> None:
    for doubt in doubts:
        warnings.warn(doubt, AlignmentWarning, stacklevel=5)
