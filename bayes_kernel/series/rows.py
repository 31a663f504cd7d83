"""The one way in: what a user passes as a series and its inputs, checked and in time order."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_kernel.errors import DataError
from bayes_kernel.series import labels
from bayes_kernel.series.alignment import checked_table, under_labels_of
from bayes_kernel.series.bars import close_and_others
from bayes_kernel.series.claims import Claims
from bayes_kernel.series.containers import as_frame, dated_by_parts


@dataclass(frozen=True, eq=False)
class Rows:
    """Each table is under its own labels, which mean what those of `levels` mean."""

    levels: pd.Series
    bars: pd.DataFrame | None  # the claimed columns of the series' own frame
    inputs: pd.DataFrame | None  # the columns of exog that become known in their time
    schedule: pd.DataFrame | None  # the columns that are known in advance
    doubts: tuple[str, ...]

    @classmethod
    def of(cls, series: Any, exog: Any, claims: Claims) -> "Rows":
        doubts: list[str] = []
        given, beside = _target_and_bars(series, claims)
        inputs = schedule = None
        if exog is not None:
            inputs, schedule = _inputs_and_schedule(series, given.index, exog, claims, doubts)
        if _keeps_its_order(given.index):
            inputs, schedule, beside = (
                None if part is None else part.reset_index(drop=True)
                for part in (inputs, schedule, beside)
            )
        levels = _in_time_order(given, doubts)
        schedule = together(schedule, only(beside, claims.scheduled))
        return cls(levels, without(beside, claims.scheduled), inputs, schedule, tuple(doubts))


def _target_and_bars(series: Any, claims: Claims) -> tuple[pd.Series, pd.DataFrame | None]:
    """The column to forecast, and those beside it that are claimed."""
    frame, beside = as_frame(series, "the series"), None
    if frame.columns.nlevels == 2 and frame.shape[1] > 1:
        # One ticker's bars, as yfinance gives them.
        lone = [k for k in (0, 1) if frame.columns.get_level_values(k).nunique() == 1]
        frame = frame.droplevel(lone[:1], axis=1)
    named = (*claims.observed, *claims.scheduled)
    frame = dated_by_parts(frame, named)
    if frame.shape[1] > 1:
        close, others = close_and_others(frame, named)
        if kept := [name for name in others if claims.bars or str(name) in named]:
            beside = checked_table(frame[kept], "the series")
        frame = frame[[close]]
    if frame.empty:
        raise DataError("The series has no values.")
    column = checked_table(frame, "the series").iloc[:, 0].rename(frame.columns[0])
    # pandas calls a column without a name 0.
    unnamed = isinstance(column.name, int | np.integer | str) and column.name in (0, "")
    own = unnamed or isinstance(series, pd.Series)
    return column.rename(getattr(series, "name", None) if own else column.name), beside


def _inputs_and_schedule(
    series: Any, index: pd.Index, exog: Any, claims: Claims, doubts: list[str]
) -> tuple[pd.DataFrame | None, pd.DataFrame | None]:
    """The columns of exog that become known in their time, and those known in advance."""
    if not claims.scheduled:
        return under_labels_of(series, index, exog, doubts), None
    table, later = checked_table(exog, "exog"), None
    if labels.calendar_kind(table.index) == labels.calendar_kind(index):
        beyond = table.index > index.max()
        if beyond.any():
            exog, later = table[~beyond], only(table[beyond], claims.scheduled)
    inputs = under_labels_of(series, index, exog, doubts)
    return without(inputs, claims.scheduled), together(only(inputs, claims.scheduled), later)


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


def only(table: pd.DataFrame | None, names: tuple[str, ...]) -> pd.DataFrame | None:
    chosen = [] if table is None else [name for name in table if name in names]
    return table[chosen] if table is not None and chosen else None


def without(table: pd.DataFrame | None, names: tuple[str, ...]) -> pd.DataFrame | None:
    return None if table is None else only(table, tuple(n for n in table if n not in names))


def together(new: pd.DataFrame | None, old: pd.DataFrame | None) -> pd.DataFrame | None:
    """The values of both on all their labels. Where both have one, it is that of `new`."""
    if new is None or old is None:
        return old if new is None else new
    return new.combine_first(old)[old.columns.union(new.columns, sort=False)]
