"""A checked series, its transform and its exogenous inputs, on one calendar."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

import pandas as pd

from bayes_kernel.errors import AlignmentWarning
from bayes_kernel.series.alignment import as_known, latest
from bayes_kernel.series.calendar import future_dates
from bayes_kernel.series.claims import Claims
from bayes_kernel.series.rows import Rows, only, without
from bayes_kernel.series.transforms import transformed


@dataclass(frozen=True, eq=False)
class History:
    """Everything known up to the last date. Row t of each field uses nothing later than t.

    A recipe or a forecaster of your own receives one.

    Attributes
    ----------
    levels
        The series as it was given, in time order.
    transform
        The name of the transform that turns the levels into `values`.
    exog
        A frame with the latest value of each exogenous input, NaN before its first; or None.
    """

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
    # With a schedule: the labels of any rows that were cut off, which it then need not guess.
    upcoming: pd.Index | None = None
    # What `exog` and `measures` were made from, each value dated when it became known.
    inputs: pd.DataFrame | None = None
    # The `exog_future` of one forecast.
    scenario: pd.DataFrame | None = None

    @cached_property
    def values(self) -> pd.Series:
        """The transformed levels; NaN in the first rows."""
        return transformed(self.levels, self.transform)

    @classmethod
    def of(cls, series: Any, exog: Any, transform: str, claims: Claims | None = None) -> "History":
        """From a user's series and its inputs, in any container."""
        if isinstance(series, History):
            return series
        claims = claims or Claims()
        rows = Rows.of(series, exog, claims)
        inputs = None if rows.inputs is None else as_known(rows.inputs, rows.levels.index)
        return cls._on(replace(rows, inputs=inputs), transform, claims)

    @classmethod
    def _on(cls, rows: Rows, transform: str, claims: Claims) -> "History":
        """From rows whose inputs are dated when they became known."""
        index = rows.levels.index
        lagged, named = without(rows.inputs, claims.observed), only(rows.inputs, claims.observed)
        history = cls(
            rows.levels,
            transform,
            None if lagged is None else latest(lagged, index),
            rows.doubts,
            bars=None if rows.bars is None else rows.bars.reindex(index),
            measures=None if named is None else latest(named, index, carried=False),
            schedule=rows.schedule,
            inputs=rows.inputs,
        )
        _warn_of(rows.doubts)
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
        if self.schedule is not None:
            cut = self.levels.index[n_rows:]
            head = replace(
                head, upcoming=cut if self.upcoming is None else cut.append(self.upcoming)
            )
        vars(head)["values"] = self.values.iloc[:n_rows]
        return head

    def mapped(self, change: Callable[[Any], Any]) -> "History":
        """With `change` made to each table that has a row for every level."""
        parts = {name: getattr(self, name) for name in ("levels", "exog", "bars", "measures")}
        changed = {name: change(part) for name, part in parts.items() if part is not None}
        return replace(self, doubts=(), inputs=None, **changed)

    def observed(self, name: str) -> pd.Series | None:
        """A claimed column, if it was given."""
        tables = (part for part in (self.bars, self.measures) if part is not None)
        columns = [table[name] for table in tables if name in table]
        return reduce(pd.Series.fillna, columns) if columns else None

    def next_dates(self, count: int) -> pd.Index:
        index = self.levels.index
        if self.upcoming is not None and len(self.upcoming) >= count:
            return self.upcoming[:count]
        return future_dates(index, count, self.calendar)


def checked_series(series: Any) -> pd.Series:
    """Floats in the order of time. A date without a value had no trading, and is dropped."""
    rows = Rows.of(series, None, Claims())
    _warn_of(rows.doubts)
    return rows.levels


def _warn_of(doubts: tuple[str, ...]) -> None:
    for doubt in doubts:
        warnings.warn(doubt, AlignmentWarning, stacklevel=6)
