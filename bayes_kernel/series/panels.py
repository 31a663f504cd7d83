"""The several series in a wide table, a long table or a dict."""

from collections.abc import Hashable, Mapping
from typing import Any

import pandas as pd

from bayes_kernel.errors import DataError
from bayes_kernel.series import labels
from bayes_kernel.series.bars import fields_beside, fields_of
from bayes_kernel.series.containers import as_frame, date_columns, in_pandas
from bayes_kernel.series.reading.long_tables import APART, numbered_keys
from bayes_kernel.series.reading.vocabulary import target_rank

# In lower case, the likeliest first.
_ID_NAMES = ("unique_id", "id", "item_id", "series", "symbol", "ticker", "permno")
_TIME_NAMES = ("ds", "date", "time", "timestamp", "year")
_VALUE_NAMES = ("y", "adj close", "adj_close", "close", "price", "last", "value", "target")


def panel_series(panel: Any) -> dict[Hashable, Any]:
    """Each series by its name. None is checked yet, so that a bad one loses only itself."""
    if isinstance(panel, Mapping):
        found = dict(panel)
    elif (tables := long_tables(panel, "the panel")) is not None:
        found = {name: _series_or_bars(table, name) for name, table in tables.items()}
    else:
        frame = as_frame(panel, "the panel")
        if frame.columns.has_duplicates:
            repeated = frame.columns[frame.columns.duplicated()][0]
            raise DataError(f"The panel has two columns named {repeated!r}. Rename one.")
        found = dict(frame.items()) if hasattr(panel, "columns") else {}
        if list(frame.columns.names) == ["id", "field"]:
            # Bars, as `read_series` gives them.
            found = {
                name: _series_or_bars(frame[name], name) for name in frame.columns.unique("id")
            }
    if not found:
        raise DataError(
            "A panel is a DataFrame with a column for each series, a long table with an id, a "
            "date and a value, or a dict of series."
        )
    return found


def panel_of_bars(panel: Any) -> dict[Hashable, Any]:
    """As `panel_series`, but columns that are the fields of bars stay together in any layout."""
    found = panel_series(panel)
    columns = getattr(panel, "columns", None)
    if columns is None or list(found) != list(columns):
        return found
    frame = as_frame(panel, "the panel")
    if frame.columns.nlevels == 1:
        return {"bars": frame} if fields_of(frame.columns) else found
    for level in (0, 1):
        if fields_of(frame.columns.unique(1 - level)):
            return {
                name: frame.xs(name, axis=1, level=level) for name in frame.columns.unique(level)
            }
    return found


def panel_inputs(exog: Any, names: list[Hashable]) -> dict[Hashable, Any]:
    """Each series' own rows of a long table, and otherwise the same inputs for all."""
    tables = None if exog is None else long_tables(exog, "exog")
    if tables is None:
        return dict.fromkeys(names, exog)
    none = next(iter(tables.values())).iloc[:0]
    # A file's ids are read as text, and may be numbers in the other table.
    written = {str(name): table for name, table in tables.items()}
    return {name: tables.get(name, written.get(str(name), none)) for name in names}


def long_tables(data: Any, role: str) -> dict[Hashable, pd.DataFrame] | None:
    """The rows of each id under their dates, or None if the table is not a long one."""
    frame = in_pandas(data, role)
    if frame.empty or frame.columns.has_duplicates or frame.columns.nlevels > 1:
        return None
    if frame.index.nlevels > 1:
        # As in sktime, the last level is the time, unless another holds the dates.
        levels = frame.index.to_frame(index=False)
        times = [*date_columns(levels), levels.columns[-1]]
        keys, frame = levels.drop(columns=times[0]), frame.set_axis(pd.Index(levels[times[0]]))
    else:
        frame = _indexed_by_time(frame)
        keys = frame[_id_columns(frame)]
        frame = frame.drop(columns=keys.columns)
    if keys.columns.empty:
        return None
    if keys.isna().any(axis=None):
        raise DataError(f"A row of {role} has no {list(keys.columns)}. Fill it in, or remove it.")
    groups = frame.groupby([column.to_numpy() for _, column in keys.items()], sort=False)
    return {name if len(name) > 1 else name[0]: rows for name, rows in groups}


def _indexed_by_time(frame: pd.DataFrame) -> pd.DataFrame:
    if labels.is_dated(frame.index):
        return frame
    if frame.index.name is not None:
        frame = frame.reset_index()
    dated = date_columns(frame)
    named = _first_named(frame, _TIME_NAMES)
    time = named if named in dated else next(iter(dated), named)
    return (
        frame if time is None else frame.drop(columns=time).set_axis(dated.get(time, frame[time]))
    )


def _id_columns(frame: pd.DataFrame) -> list[Hashable]:
    """The columns that tell the series apart: by their names, their text or else their numbers."""
    plain = _plain_ids(frame)
    times = pd.factorize(frame.index, sort=True)[0]
    if times.min() < 0 or not frame.index.has_duplicates:
        return plain
    places = pd.MultiIndex.from_arrays([times, *(frame[name] for name in plain)])
    if places.nunique() >= APART * len(frame):
        return plain
    keys = {name: pd.factorize(column, use_na_sentinel=False) for name, column in frame.items()}
    found = numbered_keys(times, keys)
    return found if 0 < len(found) < frame.shape[1] else plain


def _plain_ids(frame: pd.DataFrame) -> list[Hashable]:
    named = _first_named(frame, _ID_NAMES)
    repeats = frame.index.has_duplicates
    if named is not None and frame[named].duplicated().any():
        return [named]
    words = [
        name
        for name, column in frame.items()
        if column.dtype.kind not in "biufM"
        and (column.dtype == "category" or pd.to_numeric(column, errors="coerce").isna().all())
        and column.notna().any()
    ]
    # Without repeated dates, a column of text beside several of numbers is a note in a wide table.
    return words if repeats or len(words) == frame.shape[1] - 1 else []


def _series_or_bars(table: pd.DataFrame, name: Hashable) -> pd.Series | pd.DataFrame:
    series = table[_value_column(table)]
    fields = fields_beside(series, table)
    return table[[series.name, *fields]] if fields else series.rename(name)


def _value_column(table: pd.DataFrame) -> Hashable:
    numeric = table.select_dtypes("number").columns
    if (name := _first_named(table, _VALUE_NAMES)) is not None:
        return name
    if len(usual := [name for name in numeric if target_rank(str(name)) is not None]) == 1:
        return usual[0]
    if len(table.columns) == 1 or len(numeric) == 1:
        return numeric[0] if len(numeric) else table.columns[0]
    raise DataError(
        f"The long table has the values {list(table.columns)}. Keep one, or name the one to "
        "forecast 'y'."
    )


def _first_named(frame: pd.DataFrame, names: tuple[str, ...]) -> Hashable | None:
    own = {str(column).lower(): column for column in frame.columns}
    return next((own[name] for name in names if name in own), None)
