"""From whatever holds a series or a table to a pandas frame, with any dates as its index."""

from collections.abc import Mapping
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd

from bayes_kernel.errors import DataError
from bayes_kernel.series.labels import is_dated, parsed_dates


def as_frame(data: Any, role: str) -> pd.DataFrame:
    """The rows in the order given. A table's one column of dates becomes its index."""
    frame = in_pandas(data, role)
    if is_dated(frame.index) or not (found := date_columns(frame)):
        return frame
    if len(found) > 1:
        raise DataError(f"There are several columns of dates in {role}: {list(found)}. Keep one.")
    [(name, dates)] = found.items()
    return frame.drop(columns=name).set_axis(dates)


def in_pandas(data: Any, role: str) -> pd.DataFrame:
    if isinstance(data, pd.DataFrame | pd.Series):
        return pd.DataFrame(data)
    native = nw.from_native(data, allow_series=True, pass_through=True)
    if isinstance(native, nw.LazyFrame):
        native = native.collect()
    if isinstance(native, nw.DataFrame | nw.Series):
        return pd.DataFrame(native.to_pandas())
    try:
        return pd.DataFrame(data if isinstance(data, Mapping | list) else np.asarray(data))
    except (TypeError, ValueError) as error:
        raise DataError(f"{role} cannot be read as a table: {error}.") from None


def has_index(data: Any) -> bool:
    """Whether the rows of `data` carry labels of their own, as only those of pandas do."""
    columns = data.values() if isinstance(data, Mapping) else [data]
    return any(isinstance(column, pd.DataFrame | pd.Series) for column in columns)


def date_columns(frame: pd.DataFrame) -> dict[Any, pd.Index]:
    """The columns that hold dates, in a table that has other columns too."""
    columns = frame.items() if frame.shape[1] > 1 else ()
    found = {name: parsed_dates(pd.Index(column)) for name, column in columns}
    return {name: dates for name, dates in found.items() if dates is not None}
