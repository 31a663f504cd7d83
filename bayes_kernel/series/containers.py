"""From whatever holds a series or a table to a pandas frame, with any dates as its index."""

from collections.abc import Mapping
from itertools import takewhile
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd
import pyarrow as pa

from bayes_kernel.errors import DataError
from bayes_kernel.series.labels import dates_in, is_dated, parsed_dates

_PARTS = ("year", "month", "day", "hour", "minute")
_CLOCK = r"\d?\d:\d\d(:\d\d(\.\d+)?)?"


def as_frame(data: Any, role: str) -> pd.DataFrame:
    """The rows in the order given. A table's column of dates becomes its index."""
    frame = in_pandas(data, role)
    if is_dated(frame.index) or not (found := date_columns(frame)):
        return frame
    (name, dates), *others = found.items()
    # The start and the end of each bar, say, tell the same order.
    if any(not np.array_equal(other.argsort(), dates.argsort()) for _, other in others):
        raise DataError(f"There are several columns of dates in {role}: {list(found)}. Keep one.")
    frame = frame.drop(columns=list(found))
    if dates.has_duplicates and (clock := _clock_column(frame)) is not None:
        dates, frame = (dates + clock.to_numpy()).rename(name), frame.drop(columns=clock.name)
    return frame.set_axis(dates)


def dated_by_parts(frame: pd.DataFrame, claimed: tuple[str, ...]) -> pd.DataFrame:
    """Columns for the year and for any month, day and hour become the index, if it has no dates."""
    named = {str(name).lower(): name for name in frame if str(name) not in claimed}
    parts = {part: named[part] for part in takewhile(named.__contains__, _PARTS)}
    if is_dated(frame.index) or not parts or len(parts) == frame.shape[1]:
        return frame
    numbers, rest = frame[[*parts.values()]], frame.drop(columns=[*parts.values()])
    if len(parts) == 1:
        return rest.set_axis(pd.Index(numbers.iloc[:, 0]))
    try:
        dates = pd.to_datetime(pd.DataFrame({"day": 1} | {k: frame[n] for k, n in parts.items()}))
    except (TypeError, ValueError) as error:
        raise DataError(
            f"The columns {list(numbers)} do not make dates ({error}). Give a column of dates."
        ) from None
    return rest.set_axis(pd.DatetimeIndex(dates))


def in_pandas(data: Any, role: str) -> pd.DataFrame:
    if isinstance(data, pd.DataFrame | pd.Series):
        return pd.DataFrame(data)
    if type(data).__module__.startswith("xarray."):
        return _from_xarray(data)
    if isinstance(data, pa.RecordBatch | pa.RecordBatchReader):
        data = pa.table(data)
    native = nw.from_native(data, allow_series=True, pass_through=True)
    if isinstance(native, nw.LazyFrame):
        native = native.collect()
    if isinstance(native, nw.DataFrame | nw.Series):
        return pd.DataFrame(native.to_pandas())
    try:
        plain = isinstance(data, Mapping | list | np.ma.MaskedArray)
        return pd.DataFrame(data if plain else np.asarray(data))
    except (TypeError, ValueError) as error:
        raise DataError(f"{role} cannot be read as a table: {error}.") from None


def _from_xarray(data: Any) -> pd.DataFrame:
    """The dimension of the dates, or else the first, gives the rows."""
    dated = [
        name for name, axis in data.coords.items() if axis.ndim == 1 and axis.dtype.kind == "M"
    ]
    if dated and dated[0] not in data.dims:
        data = data.swap_dims({data[dated[0]].dims[0]: dated[0]})
    data = data.transpose(*dated[:1], ...).reset_coords(drop=True)
    if type(data).__name__ == "Dataset":
        return data.to_dataframe()
    if data.ndim not in (1, 2):
        raise DataError(f"This array has the dimensions {data.dims}. Select one or two of them.")
    frame, rows = pd.DataFrame(data.to_pandas()), data.dims[0]
    return frame if rows in data.coords else frame.rename_axis(None)


def has_index(data: Any) -> bool:
    """Whether the rows of `data` carry labels of their own, as only those of pandas do."""
    columns = data.values() if isinstance(data, Mapping) else [data]
    return any(isinstance(column, pd.DataFrame | pd.Series) for column in columns)


def date_columns(frame: pd.DataFrame) -> dict[Any, pd.Index]:
    """The columns that hold dates, in a table that has other columns too.

    Other spellings than ISO's are looked for only where the table has no plainer dates.
    """
    columns = list(frame.items()) if frame.shape[1] > 1 else []
    for read in (lambda values, name: parsed_dates(values), dates_in):
        each = {name: read(pd.Index(column), name) for name, column in columns}
        if found := {name: dates for name, dates in each.items() if dates is not None}:
            return found
    return {}


def _clock_column(frame: pd.DataFrame) -> pd.Series | None:
    """The first column of times of day, such as "09:30", as durations."""
    for _, column in frame.select_dtypes(exclude="number").items():
        if (text := column.astype(str)).str.fullmatch(_CLOCK).all():
            return pd.to_timedelta(text.where(text.str.count(":") == 2, text + ":00"))
    return None
