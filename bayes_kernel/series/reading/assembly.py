"""From a table of cells to a frame of floats, one row a date."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayes_kernel.errors import DataError
from bayes_kernel.series.reading import options as hints
from bayes_kernel.series.reading.dates import parsed_dates
from bayes_kernel.series.reading.numbers import NumberColumn, placeholder_in
from bayes_kernel.series.reading.options import Options
from bayes_kernel.series.reading.result import Reading
from bayes_kernel.series.reading.shapes import TEXT
from bayes_kernel.series.reading.table import Column, Places, Remarks, Table, counted, listed
from bayes_kernel.series.transforms import date_text


def assembled(table: Table, source: str, options: Options, remarks: Remarks) -> Reading:
    dates = table.dates
    if isinstance(dates, Column):
        dates = parsed_dates(dates, table.places, options, remarks)
    marks = options.missing_marks
    columns = [NumberColumn(_without(marks, column), table.places) for column in table.columns]
    text = {
        column.name: f"Column {column.name!r} holds text, such as {column.first_word()}. If "
        f"that marks a missing value, give it to {hints.MISSING}."
        for column in columns
        if column.is_text
    }
    numeric = [column for column in columns if column.name not in text]
    usual = _usual_mark(numeric, table.delimiter)
    values, faulty = {}, {}
    for column in numeric:
        try:
            values[column.name] = column.values(options.decimal, usual)
        except DataError as fault:
            faulty[column.name] = str(fault)
    if all(np.isnan(column).all() for column in values.values()):
        empty = "There are dates but no numbers. Check that the file is the right one."
        raise DataError(next(iter((faulty | text).values()), empty))

    for kind, names in (("text", text), ("unreadable", faulty)):
        if names:
            remarks.dropped.append(f"the {kind} column{'s' * (len(names) > 1)} {listed(names, 8)}")
    _remark_on_columns(columns, values, remarks)
    frame = _one_row_a_date(pd.DataFrame(values, index=dates), table.places, remarks)
    dropped, notes, doubts = map(tuple, (remarks.dropped, remarks.notes, remarks.doubts))
    return Reading(frame, source, dropped, notes, doubts, text, faulty)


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
    columns: list[NumberColumn], values: dict[str, np.ndarray], remarks: Remarks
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
    if remarks.guessed_encoding and (accented := [name for name in values if not name.isascii()]):
        remarks.doubts.append(
            f"The letters of {listed(accented, 8)} rest on a guess, {remarks.guessed_encoding}. "
            f"If they look wrong, pass {hints.ENCODING}."
        )


def _one_row_a_date(frame: pd.DataFrame, places: Places, remarks: Remarks) -> pd.DataFrame:
    if not frame.index.is_monotonic_increasing:
        order = "newest first" if frame.index.is_monotonic_decreasing else "out of order"
        remarks.notes.append(f"The rows were {order}, and have been sorted.")
        rows = frame.index.argsort(kind="stable")
        frame, places = frame.iloc[rows], places.take(rows)
    if frame.index.is_unique:
        return frame
    by_date = frame.groupby(level=0)
    highest = by_date.max()
    conflicts = np.argwhere((highest > by_date.min()).to_numpy())
    if len(conflicts):
        date, name = highest.index[conflicts[0][0]], frame.columns[conflicts[0][1]]
        values = frame[name].to_numpy()
        rows = np.flatnonzero((frame.index == date) & ~np.isnan(values))
        first, second = rows[0], rows[values[rows] != values[rows[0]]][0]
        raise DataError(
            f"{date_text(date)} appears more than once, with different values of {name!r}: "
            f"{values[first]:.15g} in {places.name(first)} and {values[second]:.15g} in "
            f"{places.name(second)}. Keep one row a date, and give each series its own column."
        )
    remarks.dropped.append(counted(len(frame) - len(highest), "repeated row"))
    return highest
