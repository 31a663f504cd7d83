"""Tables of years by months or quarters, which hold one series."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bayes_kernel.series.reading.numbers import is_missing
from bayes_kernel.series.reading.shapes import TEXT, Shapes
from bayes_kernel.series.reading.table import (
    Column,
    Grid,
    Places,
    Remarks,
    Table,
    flattened,
    folded,
    listed,
)
from bayes_kernel.series.reading.vocabulary import YEAR, part_of_year

_MONTHS = [f"{month:02}" for month in range(1, 13)]
_QUARTERS = ["Q1", "Q2", "Q3", "Q4"]
_MOST_ROWS = 60  # of twelve months, with their titles, totals and notes


def with_years_down(grid: Grid) -> Grid:
    """The grid, turned if its years run across and its months down."""
    rows = [grid.row(row) for row in range(len(grid))] if len(grid) <= _MOST_ROWS else []
    parts = _parts([row[0] if row else "" for row in rows])
    header = next((row for row in reversed(rows[: min(parts, default=0)]) if any(row[1:])), [])
    years = [j for j, cell in enumerate(header) if j and YEAR.fullmatch(cell)]
    if not years or any(YEAR.fullmatch(row[0]) for row in rows if row):
        return grid
    turned = [["Year", *(rows[i][0] for i in parts)]]
    turned += [[header[j], *("".join(rows[i][j : j + 1]) for i in parts)] for j in years]
    return Grid(*flattened([turned]), Places(np.array([0, *years]) + 1, "column"))


def unfolded(table: Table, wanted: list[str] | None, remarks: Remarks) -> Table:
    """A row for each month or quarter, unless one of the table's own columns is `wanted`."""
    years, names = table.dates, [column.name for column in table.columns]
    parts = _parts(names)
    if not parts or not isinstance(years, Column):
        return table
    own = {folded(name) for name in names}
    cells = pc.utf8_trim_whitespace(years.cells)
    if any(folded(str(name)) in own for name in wanted or ()) or not all(
        map(YEAR.fullmatch, cells.unique().to_pylist())
    ):
        return table
    if list(parts.values()) not in (_MONTHS, _QUARTERS, _MONTHS[::-1], _QUARTERS[::-1]):
        remarks.doubts.append(
            f"The columns start with {names[min(parts)]!r}, so a row may span two years, and each "
            "was read as a yearly series. For one series, start each row in January."
        )
        return table

    rows, within = np.divmod(np.arange(len(cells) * len(parts)), len(parts))
    folds, at = [table.columns[j] for j in parts], within * len(cells) + rows
    values = _taken(Column("value", pa.concat_arrays([c.cells for c in folds]), _stored(folds)), at)
    labels = pa.array(list(parts.values()), TEXT).take(within)
    dates = pc.binary_join_element_wise(cells.take(rows), labels, pa.scalar("-", TEXT))
    # Where years repeat, the columns before the first month tell the series apart.
    keys = table.columns[: min(parts)] if len(cells.unique()) < len(cells) else []
    columns = [*(_taken(key, rows) for key in keys), values]

    remarks.notes.append(f"The columns {listed(names[j] for j in parts)} were read as one series.")
    if others := [name for j, name in enumerate(names) if j not in parts and j >= len(keys)]:
        remarks.dropped.append(f"the other columns, {listed(others, 8)}")
    kept = _until_the_last_value(dates, values)
    return Table(
        Column(years.name, dates.take(kept)),
        [_taken(column, kept) for column in columns],
        table.places.take(rows[kept]),
        table.delimiter,
    )


def _parts(names: Sequence[str]) -> dict[int, str]:
    """By position, the names that make up a year: twelve months, or else four quarters."""
    found = {j: part_of_year(name) for j, name in enumerate(names)}
    if [name for name in names if name.isdecimal()] == _MONTHS:
        found = dict(enumerate(names))
    for whole in (_MONTHS, _QUARTERS):
        parts = {j: part for j, part in found.items() if part and part in whole}
        if sorted(parts.values()) == whole:
            return parts
    return {}


def _stored(columns: list[Column]) -> np.ndarray:
    none = np.full(len(columns[0].cells), np.nan)
    return np.concatenate([none if c.stored is None else c.stored for c in columns])


def _taken(column: Column, rows: np.ndarray) -> Column:
    stored = None if column.stored is None else column.stored[rows]
    return Column(column.name, column.cells.take(rows), stored)


def _until_the_last_value(dates: pa.Array, values: Column) -> np.ndarray:
    """The rest of this year's row is not missing: it has yet to come."""
    text, written = Shapes(values.cells), np.array(dates.to_pylist())
    filled = ~text.where([is_missing(shape) for shape in text.shapes]) | ~np.isnan(
        _stored([values])
    )
    return np.flatnonzero(written <= max(written[filled], default="9"))
