"""From a table of cells to a frame of floats, one row a date."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayes_kernel.errors import DataError
from bayes_kernel.series.reading import options as hints
from bayes_kernel.series.reading.dates import parsed_dates
from bayes_kernel.series.reading.long_tables import Ids, found_ids
from bayes_kernel.series.reading.numbers import NumberColumn, placeholder_in
from bayes_kernel.series.reading.options import Options
from bayes_kernel.series.reading.result import Reading
from bayes_kernel.series.reading.shapes import TEXT
from bayes_kernel.series.reading.table import (
    Column,
    Places,
    Remarks,
    Table,
    counted,
    listed,
    position_of,
    require_room,
)
from bayes_kernel.series.reading.year_grids import unfolded
from bayes_kernel.series.transforms import date_text


def assembled(
    table: Table, source: str, options: Options, remarks: Remarks, wanted: list[str] | None
) -> Reading:
    """All of the table decides how it is read. Only then are the `wanted` columns chosen."""
    series = unfolded(table, wanted, remarks)
    reading = _reading(series, source, options, remarks, wanted)
    if series is not table:
        with suppress(DataError):
            return replace(reading, by_year=_reading(table, source, options, Remarks(), None))
    return reading


def _reading(
    table: Table, source: str, options: Options, remarks: Remarks, wanted: list[str] | None
) -> Reading:
    dates, marks = table.dates, options.missing_marks
    # Arrow would keep the memory of the cut text, which the other threads cannot reuse.
    pa.default_memory_pool().release_unused()
    # Arrow and NumPy release the interpreter, so the numbers are read beside the dates.
    with ThreadPoolExecutor(2) as pool:
        numbers = pool.map(lambda c: NumberColumn(_without(marks, c), table.places), table.columns)
        if isinstance(dates, Column):
            dates = parsed_dates(dates, table.places, options, remarks)
        columns = list(numbers)
    ids = found_ids(table.columns, [column.name for column in columns if column.is_text], dates)
    if ids is not None:
        columns = [column for column in columns if column.name not in ids.keys]
        remarks.notes.append(f"There are {len(ids.names):,} series, by {listed(ids.keys)}.")
    usual = _usual_mark([column for column in columns if not column.is_text], table.delimiter)
    columns, chosen_ids = _chosen(columns, [] if ids is None else ids.names, wanted)
    text = {
        column.name: f"Column {column.name!r} holds text, such as {column.first_word()}. If "
        f"that marks a missing value, give it to {hints.MISSING}."
        for column in columns
        if column.is_text
    }
    values, faulty = {}, {}
    own_faults: dict[str, dict[int, str]] = {}
    for column in columns:
        try:
            if not column.is_text:
                values[column.name] = column.values(options.decimal, usual)
        except DataError as fault:
            if ids is None:
                faulty[column.name] = str(fault)
            else:
                read = _one_id_at_a_time(column, ids, chosen_ids, options.decimal, usual)
                values[column.name], own_faults[column.name] = read
    _drop("text", text, remarks)
    _remark_on_columns(columns, values, [] if ids is None else ids.names, remarks)
    del columns

    fields: dict[str, dict[str, str]] = {}
    if ids is None:
        frame, conflicts = _one_row_a_date(pd.DataFrame(values, dates), table.places, remarks)
    else:
        frame, conflicts, fields = _by_id(values, dates, ids, chosen_ids, table.places, remarks)
        for field, of_ids in own_faults.items():
            faulty |= {fields[ids.names[k]].get(field, field): why for k, why in of_ids.items()}
    faulty |= conflicts
    frame = frame.drop(columns=list(faulty), errors="ignore")
    if frame.isna().all(axis=None):
        empty = "There are dates but no numbers. Check that the file is the right one."
        raise DataError(next(iter((faulty | text).values()), empty))
    _drop("unreadable", faulty, remarks)
    dropped, notes, doubts = map(tuple, (remarks.dropped, remarks.notes, remarks.doubts))
    return Reading(frame, source, dropped, notes, doubts, text, faulty, fields, remarks.dayfirst)


def _drop(kind: str, names: dict[str, str], remarks: Remarks) -> None:
    if names:
        remarks.dropped.append(f"the {kind} column{'s' * (len(names) > 1)} {listed(names, 8)}")


def _chosen(
    columns: list[NumberColumn], ids: list[str], wanted: list[str] | None
) -> tuple[list[NumberColumn], list[int]]:
    """The wanted columns, and the positions of the wanted ids. Naming none of either takes all."""
    names, every_id = [column.name for column in columns], list(range(len(ids)))
    if wanted is None:
        return columns, every_id
    found = dict.fromkeys(position_of(name, [*names, *ids], "column") for name in wanted)
    own = [columns[j] for j in found if j < len(names)]
    their = [j - len(names) for j in found if j >= len(names)]
    return own or [column for column in columns if their and not column.is_text], their or every_id


def _one_id_at_a_time(
    column: NumberColumn, ids: Ids, chosen: list[int], decimal: str | None, usual: str | None
) -> tuple[np.ndarray, dict[int, str]]:
    """The values of the ids whose own cells can be read, and the fault of each other id."""
    values, faults = np.full(len(ids.of_rows), np.nan), {}
    for k in chosen:
        try:
            values[ids.rows[k]] = column.take(ids.rows[k]).values(decimal, usual)
        except DataError as fault:
            faults[k] = str(fault)
    return values, faults


def _by_id(
    values: dict[str, np.ndarray],
    dates: pd.DatetimeIndex,
    ids: Ids,
    chosen: list[int],
    places: Places,
    remarks: Remarks,
) -> tuple[pd.DataFrame, dict[str, str], dict[str, dict[str, str]]]:
    """A column for each id and field; those with two values for a date; and each id's columns."""
    values = {field: column for field, column in values.items() if not np.isnan(column).all()}
    days, index = pd.factorize(dates, sort=True)
    require_room(len(index), len(chosen) * len(values))
    wide = np.full((len(chosen) * len(values), len(index)), np.nan)
    conflicts: dict[str, str] = {}
    fields = {}
    for position, k in enumerate(chosen):
        rows, name = ids.rows[k], ids.names[k]
        fields[name] = {field: f"{name} {field}" if len(values) > 1 else name for field in values}
        own = {fields[name][field]: column[rows] for field, column in values.items()}
        at, block = days[rows], np.reshape(list(own.values()), (len(own), len(rows)))
        if np.bincount(at).max() > 1:
            merged, found = _one_row_a_date(
                pd.DataFrame(own, dates[rows]), places.take(rows), remarks
            )
            at, block = index.get_indexer(merged.index), merged.T.values
            conflicts |= found
        wide[position * len(values) : (position + 1) * len(values), at] = block
    names = [column for own in fields.values() for column in own.values()]
    return pd.DataFrame(wide.T, index.rename(dates.name), names, copy=False), conflicts, fields


def _without(marks: list[str], column: Column) -> Column:
    """The column with the caller's marks for missing values blanked."""
    if not marks:
        return column
    cells = pc.utf8_lower(pc.utf8_trim_whitespace(column.cells))
    cells = pc.if_else(pc.is_in(cells, pa.array(marks, TEXT)), pa.scalar("", TEXT), column.cells)
    if column.stored is None:
        return replace(column, cells=cells)
    marked = np.isin(column.stored, pd.to_numeric(marks, errors="coerce"))
    cells = pc.if_else(marked, pa.scalar("", TEXT), cells)
    return Column(column.name, cells, np.where(marked, np.nan, column.stored))


def _usual_mark(columns: list[NumberColumn], delimiter: str | None) -> str | None:
    """The decimal mark for a column, such as one of 1,234s, that cannot prove its own."""
    proven = set().union(*(column.proven_marks() for column in columns))
    if not proven and delimiter == "," and any(column.has_point() for column in columns):
        return "."
    return proven.pop() if len(proven) == 1 else None


def _remark_on_columns(
    columns: list[NumberColumn], values: dict[str, np.ndarray], ids: list[str], remarks: Remarks
) -> None:
    if per_cent := [c.name for c in columns if c.name in values and c.in_per_cent]:
        remarks.notes.append(f"Per cents are kept as written (5% is 5) in {listed(per_cent, 8)}.")
    for column in columns:
        if column.is_text and column.n_numbers:
            remarks.doubts.append(
                f"Column {column.name!r} has {counted(column.n_numbers, 'number')}, but was "
                f"dropped as mostly text, such as {column.first_word()}. If that marks a missing "
                f"value, give it to {hints.MISSING}."
            )
    for name, numbers in values.items():
        if (placeholder := placeholder_in(numbers)) is not None:
            remarks.doubts.append(
                f"Column {name!r} holds {placeholder:g}, which was read as a number. If it marks "
                f"a missing value, give it to {hints.MISSING}."
            )
    accented = [name for name in (*values, *ids) if not name.isascii()]
    if remarks.guessed_encoding and accented:
        remarks.doubts.append(
            f"The letters of {listed(accented, 8)} rest on a guess, {remarks.guessed_encoding}. "
            f"If they look wrong, pass {hints.ENCODING}."
        )


def _one_row_a_date(
    frame: pd.DataFrame, places: Places, remarks: Remarks
) -> tuple[pd.DataFrame, dict[str, str]]:
    """The sorted frame, and what is wrong with each column that has two values for a date."""
    if not frame.index.is_monotonic_increasing:
        order = "newest first" if frame.index.is_monotonic_decreasing else "out of order"
        remarks.notes.append(f"The rows were {order}, and have been sorted.")
        rows = frame.index.argsort(kind="stable")
        frame, places = frame.iloc[rows], places.take(rows)
    if frame.index.is_unique:
        return frame, {}
    by_date = frame.groupby(level=0)
    highest = by_date.max()
    differs, conflicts = highest > by_date.min(), {}
    for name in frame.columns[differs.any()]:
        date, values = differs[name].idxmax(), frame[name].to_numpy()
        rows = np.flatnonzero((frame.index == date) & ~np.isnan(values))
        first, second = rows[0], rows[values[rows] != values[rows[0]]][0]
        conflicts[name] = (
            f"{date_text(date)} appears more than once, with different values of {name!r}: "
            f"{values[first]:.15g} in {places.name(first)} and {values[second]:.15g} in "
            f"{places.name(second)}. Keep one row a date, or add a column that names each series."
        )
    remarks.dropped.append(counted(len(frame) - len(highest), "repeated row"))
    return highest, conflicts
