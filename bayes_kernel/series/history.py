"""A checked series, its transform and its exogenous inputs, on one calendar."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_kernel.errors import AlignmentWarning, DataError
from bayes_kernel.series import labels
from bayes_kernel.series.alignment import aligned, checked_table, under_labels_of
from bayes_kernel.series.containers import as_frame
from bayes_kernel.series.transforms import date_text, transformed

# New rows continue a history if they follow it within this many of its longest steps.
_LONGEST_PAUSE = 2


@dataclass(frozen=True, eq=False)
class History:
    """Everything known up to the last date. Row t of each field uses nothing later than t."""

    levels: pd.Series
    transform: str
    exog: pd.DataFrame | None  # the latest value of each input; NaN before its first
    doubts: tuple[str, ...] = ()  # each was also given as an AlignmentWarning
    calendar: str = "auto"  # of the dates to come: a market's code, "auto" or "none"

    @cached_property
    def values(self) -> pd.Series:
        """The transformed levels; NaN in the first rows."""
        return transformed(self.levels, self.transform)

    @classmethod
    def of(cls, series: Any, exog: Any, transform: str, past: "History | None" = None) -> "History":
        """The one way in for a user's series. Rows that continue `past` are appended to it."""
        doubts: list[str] = []
        given = _one_column(series)
        inputs = None if exog is None else under_labels_of(series, given.index, exog, doubts)
        levels = _in_time_order(given, doubts)
        if inputs is not None and _keeps_its_order(given.index):
            inputs = inputs.reset_index(drop=True)
        if past is not None and not past._is_continued_by(levels.index, doubts):
            past = None
        if past is not None:
            levels = pd.concat([past.levels, levels.set_axis(past._like_own(levels.index))])
        known = None if inputs is None else aligned(inputs, levels.index)
        if past is not None and past.exog is not None and known is not None:
            # Columns that differ from the past's stay as they are, for the caller to refuse.
            known.iloc[: len(past)] = past.exog.reindex(columns=known.columns).to_numpy()
            known = known.ffill()
        _warn_of(doubts)
        history = cls(levels, transform, known, tuple(doubts))
        history.values  # noqa: B018 (refuses now the levels that the transform cannot take)
        return history

    def __len__(self) -> int:
        return len(self.levels)

    def head(self, n_rows: int) -> "History":
        """What was known after the first `n_rows`."""
        exog = None if self.exog is None else self.exog.iloc[:n_rows]
        head = History(self.levels.iloc[:n_rows], self.transform, exog)
        vars(head)["values"] = self.values.iloc[:n_rows]
        return head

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
    frame = as_frame(series, "the series")
    if frame.shape[1] > 1:
        raise DataError(
            f"The series must be a single column. Choose one of {list(frame.columns)[:20]}, or "
            "for several series use fit_panel or backtest_panel."
        )
    if frame.empty:
        raise DataError("The series has no values.")
    column = checked_table(frame, "the series").iloc[:, 0]
    # pandas calls a column without a name 0.
    unnamed = isinstance(column.name, int | np.integer | str) and column.name in (0, "")
    is_series = isinstance(series, pd.Series)
    return column.rename(getattr(series, "name", None) if unnamed or is_series else column.name)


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
