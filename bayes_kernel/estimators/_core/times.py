"""Dates and durations among an estimator's inputs, counted in the unit that they had in the fit.

A width or a period that the user gives is in that unit, so the unit of a fit is never changed.
"""

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd

from bayes_kernel._support.arrays import Array

_DAYS = {"M": "datetime64[D]", "m": "timedelta64[D]"}
_UNEVEN = ("M", "Y")


def column_names(table: Any) -> list[Any]:
    """The labels of a frame's columns, of whichever library. An array has none."""
    if not isinstance(table, pd.DataFrame | np.ndarray | None):
        table = nw.from_native(table, pass_through=True)
    return list(table.columns) if isinstance(table, pd.DataFrame | nw.DataFrame) else []


def some_rows(table: Any, rows: slice | Array) -> Any:
    """In the same container, since an array could not keep the names or the units."""
    if isinstance(table, pd.DataFrame | pd.Series):
        return table.iloc[rows]
    if isinstance(table, pd.Index):
        return table[rows]
    native = nw.from_native(table, allow_series=True, pass_through=True)
    if isinstance(native, nw.DataFrame | nw.Series):
        return native[np.arange(len(native))[rows]].to_native()
    return np.asarray(table)[rows]


def counted_times(table: Any, fitted: list[str]) -> tuple[Any, list[str]]:
    """The table with numbers for its times, and each column's unit as a NumPy dtype, or "".

    `fitted` are the units of the fit. Without them, the times keep their own. Both lists are
    empty for a table without times.
    """
    if isinstance(table, np.ndarray) and table.dtype.kind not in "MmO":
        return table, []
    frame, own = _as_frame(table)
    if frame is None:
        return table, []
    times = {
        j: found for j in range(frame.shape[1]) if (found := _times(frame.iloc[:, j])) is not None
    }
    if not times:
        return (frame if column_names(table) else table), []
    if own is None:
        own = _own_units(frame, times)
    units, counted = [""] * frame.shape[1], frame.copy()
    for j, values in times.items():
        units[j] = own[j] or _DAYS[values.dtype.kind]
        if (
            len(fitted) == len(units)
            and fitted[j]
            and np.dtype(fitted[j]).kind == values.dtype.kind
        ):
            units[j] = fitted[j]
        counted.isetitem(j, _counts(values, units[j]))
    if column_names(table):
        return counted, units
    return counted.to_numpy().reshape(np.shape(table)), units


def _as_frame(table: Any) -> tuple[pd.DataFrame | None, list[str] | None]:
    """None if the table is plainly of numbers. Also the units, where pandas would lose them."""
    if isinstance(table, pd.DataFrame):
        return (None if all(d.kind in "biuf" for d in table.dtypes) else table), None
    if isinstance(table, pd.Series | pd.Index):
        return _as_frame(table.to_frame())
    native = nw.from_native(table, allow_series=True, pass_through=True)
    if isinstance(native, nw.DataFrame | nw.Series):
        native = native.to_frame() if isinstance(native, nw.Series) else native
        dtypes = native.schema.values()
        # scikit-learn reads the numbers of polars, and not those of Arrow.
        if native.implementation.is_polars() and all(dtype.is_numeric() for dtype in dtypes):
            return None, None
        return native.to_pandas(), [_unit_of(dtype) for dtype in dtypes]
    try:
        array = np.asarray(table)
    except ValueError:  # rows of different lengths, which scikit-learn goes on to name
        return None, None
    if array.dtype.kind not in "MmO" or array.ndim not in (1, 2) or not array.size:
        return None, None
    array = array.reshape(len(array), -1)
    if array.dtype.kind == "O":
        return pd.DataFrame(array, dtype=object), None
    return pd.DataFrame(array), [str(array.dtype)] * array.shape[1]


def _unit_of(dtype: Any) -> str:
    if isinstance(dtype, nw.Datetime):
        return f"datetime64[{dtype.time_unit}]"
    return f"timedelta64[{dtype.time_unit}]" if isinstance(dtype, nw.Duration) else ""


def _own_units(frame: pd.DataFrame, times: dict[int, Array]) -> list[str]:
    """The finest unit of a frame that holds only dates, or only durations. Others count days."""
    kinds = {_plain(column).dtype.kind for _, column in frame.items()}
    alike = kinds in ({"M"}, {"m"})
    return [str(np.result_type(*times.values())) if alike else ""] * frame.shape[1]


def _plain(column: pd.Series) -> pd.Series:
    coded = (
        isinstance(column.dtype, pd.CategoricalDtype) and column.cat.categories.dtype.kind in "Mm"
    )
    return column.astype(column.cat.categories.dtype) if coded else column


def _times(column: pd.Series) -> Array | None:
    """A column of dates or durations as NumPy's. Times with a zone are in UTC."""
    column = _plain(column)
    kind = column.dtype.kind
    held = pd.api.types.infer_dtype(column) if kind == "O" else ""
    if held == "period":
        return pd.PeriodIndex(column).to_timestamp().to_numpy()
    if kind == "M" or held.startswith("date"):
        dates = pd.DatetimeIndex(column if kind == "M" else pd.to_datetime(column, utc=True))
        return (dates if dates.tz is None else dates.tz_convert(None)).to_numpy()
    return (
        pd.TimedeltaIndex(column).to_numpy()
        if kind == "m" or held.startswith("timedelta")
        else None
    )


def _counts(values: Array, dtype: str) -> Array:
    """Units since 1970, or in the duration, with NaN for NaT."""
    if np.datetime_data(np.dtype(dtype))[0] in _UNEVEN:
        whole = values.astype(dtype)
        following = (whole.view(np.int64) + 1).view(dtype)
        start, end = whole.astype(values.dtype), following.astype(values.dtype)
        return whole.astype(float) + (values - start) / (end - start)
    ticks = np.where(np.isnat(values), np.nan, values.astype(float))
    one, wanted = (np.ones(1, kind) - np.zeros(1, kind) for kind in (values.dtype, dtype))
    # A ratio above one is a whole number, so whole days stay whole.
    return ticks * (one / wanted) if one >= wanted else ticks / (wanted / one)
