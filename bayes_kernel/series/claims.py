"""Which of a user's columns is the target, and which are read by name."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from bayes_kernel.errors import DataError
from bayes_kernel.series import labels
from bayes_kernel.series.alignment import checked_table, under_labels_of
from bayes_kernel.series.bars import close_and_others
from bayes_kernel.series.containers import as_frame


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


def target_and_bars(series: Any, claims: Claims) -> tuple[pd.Series, pd.DataFrame | None]:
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


def inputs_and_schedule(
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


def only(table: pd.DataFrame | None, names: tuple[str, ...]) -> pd.DataFrame | None:
    chosen = [] if table is None else [name for name in table if str(name) in names]
    return table[chosen].rename(columns=str) if table is not None and chosen else None


def without(table: pd.DataFrame | None, names: tuple[str, ...]) -> pd.DataFrame | None:
    if table is None or not (claimed := [name for name in table if str(name) in names]):
        return table
    return None if len(claimed) == table.shape[1] else table.drop(columns=claimed)


def together(
    first: pd.DataFrame | None, second: pd.DataFrame | None, index: pd.Index | None = None
) -> pd.DataFrame | None:
    """The values of both, where `first` has precedence, on `index` or on all their labels."""
    tables = [table for table in (first, second) if table is not None]
    if not tables:
        return None
    both = reduce(pd.DataFrame.combine_first, tables)
    return both if index is None else both.reindex(index)
