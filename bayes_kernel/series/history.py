"""A checked series, its transform and its exogenous inputs, on one calendar."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_kernel.errors import DataError, StaleInputWarning
from bayes_kernel.series.transforms import date_text, transformed

_STALE_ROWS = 10


@dataclass(frozen=True, eq=False)
class History:
    """Everything known up to the last date. Row t of each field uses nothing later than t."""

    levels: pd.Series
    values: pd.Series  # the transformed levels; NaN in the first rows
    exog: pd.DataFrame | None  # the latest value of each input; NaN before its first

    @classmethod
    def of(cls, series: Any, exog: Any, transform: str) -> "History":
        levels = checked_series(series)
        inputs = None if exog is None else aligned(_dated(exog, series), levels.index)
        return cls(levels, transformed(levels, transform), inputs)

    def __len__(self) -> int:
        return len(self.levels)

    def head(self, n_rows: int) -> "History":
        """What was known after the first `n_rows`."""
        exog = None if self.exog is None else self.exog.iloc[:n_rows]
        return History(self.levels.iloc[:n_rows], self.values.iloc[:n_rows], exog)


def checked_series(series: Any) -> pd.Series:
    """Floats in ascending order. A date without a value had no trading, and is dropped."""
    if np.ndim(series) == 2 and np.shape(series)[1] == 1:
        series = pd.DataFrame(series).iloc[:, 0]
    if np.ndim(series) != 1:
        columns = f" of {list(series.columns)}" if isinstance(series, pd.DataFrame) else ""
        raise DataError(f"The series must be a single column. Choose one{columns}.")
    levels = _checked_frame(pd.Series(series).to_frame(), "the series").iloc[:, 0]
    levels = levels.rename(getattr(series, "name", None))
    if levels.hasnans:
        levels = levels.dropna()
    if levels.empty:
        raise DataError("The series has no values.")
    return levels


def _dated(exog: Any, series: Any) -> pd.DataFrame:
    """Inputs without an index of their own belong to the series' rows as they were given."""
    try:
        frame = pd.DataFrame(exog)
    except (TypeError, ValueError) as error:
        raise DataError(f"exog cannot be read as a table: {error}.") from None
    columns = exog.values() if isinstance(exog, dict) else [exog]
    if any(isinstance(column, pd.DataFrame | pd.Series) for column in columns):
        return frame
    if len(frame) != len(series):
        raise DataError(
            f"exog has {len(frame)} rows and no dates, and the series has {len(series)}. "
            "Pass exog as a DataFrame with a date index."
        )
    return frame.set_axis(series.index) if isinstance(series, pd.DataFrame | pd.Series) else frame


def aligned(exog: pd.DataFrame | pd.Series, index: pd.Index) -> pd.DataFrame:
    """The latest value of each input that is dated at or before each date of `index`."""
    frame = pd.DataFrame(exog)
    frame = _checked_frame(frame, "exog").rename(columns=str)
    if frame.columns.has_duplicates:
        raise DataError(f"exog has two columns of the same name, in {list(frame.columns)}.")
    if _calendar_kind(frame.index) != _calendar_kind(index):
        raise DataError(
            f"exog is indexed by {_calendar_kind(frame.index)} and the series by "
            f"{_calendar_kind(index)}. Give both the same kind of index."
        )
    for name, column in frame.items():
        _warn_if_stale(str(name), column.dropna().index, index)
    return frame.ffill().reindex(index, method="ffill")


def _warn_if_stale(name: str, dates: pd.Index, index: pd.Index) -> None:
    """An input has stopped if its last value is carried far longer than any before it."""
    carried = np.diff(index.searchsorted(dates), append=len(index))
    if len(carried) > 1 and carried[-1] > _STALE_ROWS + 2 * carried[:-1].max():
        warnings.warn(
            f"The input {name!r} ends on {date_text(dates[-1])}, and its last value stands for "
            f"the {carried[-1]} rows from then on. Extend it, or end the series there.",
            StaleInputWarning,
            stacklevel=5,
        )


def _calendar_kind(index: pd.Index) -> str:
    if isinstance(index, pd.DatetimeIndex):
        return "dates without a time zone" if index.tz is None else "dates with a time zone"
    return f"periods of {index.freqstr}" if isinstance(index, pd.PeriodIndex) else "numbers"


def _checked_frame(frame: pd.DataFrame, role: str) -> pd.DataFrame:
    try:
        frame = frame.astype(float).copy()
    except (TypeError, ValueError) as error:
        raise DataError(f"There is a value in {role} that is not a number: {error}.") from None
    frame.index = _checked_index(frame.index, role)
    if not frame.index.is_monotonic_increasing:
        frame = frame.sort_index()
    rows, columns = np.nonzero(np.isinf(frame.to_numpy()))
    if len(rows):
        raise DataError(
            f"Column {frame.columns[columns[0]]!r} of {role} is infinite on "
            f"{date_text(frame.index[rows[0]])}. Correct or remove that value."
        )
    return frame


def _checked_index(index: pd.Index, role: str) -> pd.Index:
    dated = isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)
    if not dated and not pd.api.types.is_numeric_dtype(index):
        try:
            index = pd.DatetimeIndex(pd.to_datetime(index, format="ISO8601"), name=index.name)
        except (TypeError, ValueError):
            raise DataError(
                f"The index of {role} holds {index[0]!r}, which is not an ISO date. Convert it "
                "with pandas.to_datetime, or read the file with read_series."
            ) from None
    if index.hasnans:
        raise DataError(f"The index of {role} has a missing date. Remove that row.")
    if index.has_duplicates:
        repeated = date_text(index[index.duplicated()][0])
        raise DataError(f"{repeated} appears more than once in {role}. Keep one of its rows.")
    return index
