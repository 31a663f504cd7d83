"""Parquet files to tables. Their types are trusted; their text is read like any other."""

import numpy as np
import pandas as pd
import pyarrow as pa

from bayes_kernel.errors import DataError
from bayes_kernel.series.reading import options as hints
from bayes_kernel.series.reading.date_column import date_position
from bayes_kernel.series.reading.date_parts import is_part, with_date_parts
from bayes_kernel.series.reading.layout import distinct_names
from bayes_kernel.series.reading.options import Options
from bayes_kernel.series.reading.shapes import TEXT
from bayes_kernel.series.reading.table import (
    Column,
    Grid,
    Places,
    Table,
    flattened,
    position_of,
    require_room,
)
from bayes_kernel.series.reading.vocabulary import date_rank

_SAMPLE_ROWS = 200


def parquet_table(data: bytes, options: Options) -> Table:
    import pyarrow.parquet as pq

    file = pq.ParquetFile(pa.BufferReader(data), page_checksum_verification=True)
    facts = file.metadata
    unpacked = sum(facts.row_group(i).total_byte_size for i in range(facts.num_row_groups))
    require_room(facts.num_rows, facts.num_columns, unpacked)
    if not facts.num_rows:
        raise DataError("The file has no rows. Check that it is the right one.")
    table = file.read(use_threads=False)
    table.validate(full=True)
    frame = table.to_pandas(date_as_object=False, use_threads=False)
    if isinstance(frame.columns, pd.MultiIndex):
        frame.columns = [" ".join(map(str, names)).strip() for names in frame.columns]
    if frame.index.names == [None] and frame.index.dtype.kind not in "iu":
        frame.index.name = "date"
    frame = frame.reset_index(drop=frame.index.names == [None], allow_duplicates=True)
    frame.columns = distinct_names([str(name) for name in frame.columns])

    places = Places(np.arange(1, len(frame) + 1), "row")
    position = _date_position(frame, options)
    dates = frame.iloc[:, position]
    if _is_temporal(dates):
        others = [_column(frame[name]) for name in frame.columns if name != dates.name]
        return Table(_index(dates, places), others, places)
    columns = [_column(frame[name]) for name in frame.columns]
    columns[position] = Column(str(dates.name), _text(dates))
    parts = [
        Column(c.name, _text(frame[c.name]))
        if (date_rank(c.name) or is_part(c.name)) and i != position
        else c
        for i, c in enumerate(columns)
    ]
    joined, rest = with_date_parts(parts, position, options)
    kept = {column.name for column in rest}
    return Table(joined, [column for column in columns if column.name in kept], places)


def _date_position(frame: pd.DataFrame, options: Options) -> int:
    names = list(frame.columns)
    if options.date_column is not None:
        return position_of(options.date_column, names, "column")
    if typed := [j for j, name in enumerate(names) if _is_temporal(frame[name])]:
        return max(typed, key=lambda j: (frame[names[j]].nunique() > 1, date_rank(names[j]), -j))
    sample = [_text(frame[name].head(_SAMPLE_ROWS)).to_pylist() for name in names]
    cells, bounds = flattened([[names, *zip(*sample, strict=True)]])
    return date_position(Grid(cells, bounds, Places(np.arange(len(bounds) - 1), "row")), options)


def _is_temporal(values: pd.Series) -> bool:
    return values.dtype.kind == "M" or isinstance(values.dtype, pd.PeriodDtype)


def _index(dates: pd.Series, places: Places) -> pd.DatetimeIndex:
    if dates.hasnans:
        raise DataError(
            f"Column {dates.name!r} has no date in {places.name(dates.isna().argmax())}. Remove "
            f"that row, or check {hints.DATE_COLUMN}."
        )
    if isinstance(dates.dtype, pd.PeriodDtype):
        dates = dates.dt.start_time
    if dates.min().year < 1 or dates.max().year > 9999:
        raise DataError(f"Column {dates.name!r} has dates outside the calendar. Correct them.")
    index = pd.DatetimeIndex(dates)
    return index if index.nanosecond.any() else index.as_unit("us")


def _column(values: pd.Series) -> Column:
    if values.dtype.kind in "biuf" or pd.api.types.infer_dtype(values) == "decimal":
        stored = values.to_numpy(float, na_value=np.nan)
        return Column(str(values.name), pa.repeat(pa.scalar("", TEXT), len(values)), stored)
    return Column(str(values.name), _text(values))


def _text(values: pd.Series) -> pa.Array:
    return pa.array(values.astype(str).where(values.notna(), "").to_numpy(object), TEXT)
