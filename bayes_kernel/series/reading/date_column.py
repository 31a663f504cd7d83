"""Which column holds the dates, and which others complete them."""

import re

import numpy as np
import pyarrow as pa

from bayes_kernel.errors import DataError, SettingError
from bayes_kernel.series.reading import options as hints
from bayes_kernel.series.reading.date_parts import PARTS, is_clock
from bayes_kernel.series.reading.date_spellings import date_spelling
from bayes_kernel.series.reading.dates import formatted_dates
from bayes_kernel.series.reading.epochs import PACKED, unix_rows
from bayes_kernel.series.reading.numbers import is_number
from bayes_kernel.series.reading.options import Options
from bayes_kernel.series.reading.shapes import Shapes, shape_of
from bayes_kernel.series.reading.table import Column, Grid, Remarks, folded, listed
from bayes_kernel.series.reading.vocabulary import YEAR, date_rank, names_a_period, words

_SAMPLE_ROWS = 2000


def dated_rows(column: Column, options: Options) -> np.ndarray:
    """Which cells are spelt as dates."""
    if options.date_format is not None:
        return formatted_dates(column.cells.to_pandas().str.strip(), options.date_format).notna()
    text = Shapes(column.cells)
    dated = text.where([date_spelling(shape) is not None for shape in text.shapes])
    dated |= unix_rows(text)
    # Among real dates, a bare number is a title's year or a footer's count.
    plain = dated & ~text.where([is_number(shape) for shape in text.shapes])
    return plain if 2 * plain.sum() > dated.sum() else dated


def date_position(grid: Grid, options: Options) -> int:
    rows = np.flatnonzero(grid.widths)[:_SAMPLE_ROWS]
    if not len(rows):
        raise DataError("The file is empty. Check that it is the right one.")
    positions = range(int(grid.widths[rows].max()))
    if options.date_column is not None:
        position = _named_position(grid, rows, options.date_column, len(positions))
        if dated_rows(grid.column(position, rows), options).any():
            return position
        raise DataError(
            f"Column {options.date_column!r} holds no dates. Check {hints.DATE_COLUMN}, or pass "
            f"{hints.DATE_FORMAT}."
        )
    merits = {j: merit for j in positions if (merit := _merit(grid, j, rows, options))}
    most = max((merit[0] for merit in merits.values()), default=0)
    if not most or (most == 1 and len(merits) > 2):
        raise _no_dates(grid, rows)
    return max(merits, key=lambda j: (2 * merits[j][0] > most, *merits[j][1:], -j))


def _merit(grid: Grid, position: int, rows: np.ndarray, options: Options) -> tuple[int, ...] | None:
    """How many dates a column has, whether they vary, and how surely it is the date column."""
    column = grid.column(position, rows)
    dated = dated_rows(column, options)
    if not dated.any():
        return None
    titles = column.cells.take(np.flatnonzero(~dated[: np.flatnonzero(dated)[-1]])[:200])
    names = set(titles.to_pylist())
    rank = max(map(date_rank, names), default=0)
    dates = column.cells.filter(pa.array(dated))
    cells = [cell.strip() for cell in dates[:50].to_pylist()]
    plain = options.date_format is not None or not is_number(shape_of(cells[-1]))
    if plain and not rank and dated.sum() < 3 and len(rows) > 10 * dated.sum():
        return None  # the date of a report whose own dates are not understood
    if not plain:
        # "Date" vouches for any number; "10 year" and "Day high" for none.
        vouched = rank >= 2 or any(map(names_a_period, names))
        years = position == 0 and all(map(YEAR.fullmatch, cells)) and _evenly_spaced(cells)
        packed = 2 * sum(bool(PACKED.fullmatch(cell)) for cell in cells) > len(cells)
        unix = position == 0 and _ordered_times(cells)
        if not (vouched or years or packed or unix):
            return None
    is_year, is_time = (any(words(n) in PARTS[part] for n in names) for part in ("year", "time"))
    varies = len(dates.unique()) > 1 or is_year
    if is_time and not plain and not all(PACKED.fullmatch(c) or YEAR.fullmatch(c) for c in cells):
        # 93000 under "Time" completes a column of days, even if that holds one day only.
        varies &= not is_clock(Column("", dates), named=True)
    return int(dated.sum()), varies, plain or rank > 1, rank


def _evenly_spaced(years: list[str]) -> bool:
    steps = set(np.diff([int(year) for year in years]))
    return len(years) > 2 and steps - {0} in ({1}, {-1}, set())


def _ordered_times(cells: list[str]) -> bool:
    """Whether the cells are long counts in order, as Unix times are and volumes are not."""
    if len(cells) < 3 or not all(re.fullmatch(r"-?\d{9,19}(\.\d+)?", cell) for cell in cells):
        return False
    steps = np.diff([float(cell) for cell in cells])
    return bool(steps.any() and ((steps >= 0).all() or (steps <= 0).all()))


def _named_position(grid: Grid, rows: np.ndarray, wanted: str | int, width: int) -> int:
    top = [grid.row(row) for row in rows[:200]]
    if isinstance(wanted, str):
        for cells in top:
            names = [folded(cell) for cell in cells]
            if len(cells) > 1 and folded(wanted) in names and not wanted.isdecimal():
                return names.index(folded(wanted))
    if str(wanted).isdecimal() and int(wanted) < width:
        return int(wanted)
    widest = max(top, key=len)
    raise SettingError(
        f"There is no column {wanted!r}. Give {hints.DATE_COLUMN} a position from 0, or one of "
        f"{listed(widest)}."
    )


def _no_dates(grid: Grid, rows: np.ndarray) -> DataError:
    for row in rows[:20]:
        shapes = [shape_of(cell) for cell in grid.row(row)[:50]]
        if sum(bool(date_spelling(s)) and not is_number(s) for s in shapes) > 2:
            return DataError(
                f"The dates run across {grid.places.name(row)}. Transpose the table, so that "
                "each date has a row."
            )
    if len(rows) == 1:
        return DataError("The file has one row, and no dates. Check that it is the right one.")
    middle = rows[len(rows) // 2]
    return DataError(
        f"No column of dates was found: {grid.places.name(middle)} holds "
        f"{listed([cell[:40] for cell in grid.row(middle)], 6)}. Name the column with "
        f"{hints.DATE_COLUMN}, or its spelling with {hints.DATE_FORMAT}."
    )


def own_block(
    columns: list[Column],
    names: list[str],
    position: int,
    used: list[int],
    options: Options,
    remarks: Remarks,
) -> range:
    """The columns that these dates belong to, where series stand side by side with their own."""

    def stem(j: int) -> str:
        return words(names[j]).strip("0123456789 ")

    def starts_a_series(j: int) -> bool:
        first, last = sorted((j, position))
        if not (any(first < k < last for k in used) and used[-1] > last):
            return False
        cells = columns[j].cells
        sample = Column("", cells[:_SAMPLE_ROWS])
        varying = len(sample.cells.filter(pa.array(dated_rows(sample, options))).unique()) > 1
        return varying and not cells.equals(columns[position].cells)

    numeric = set(used)
    others = [j for j in range(len(columns)) if j not in numeric or date_rank(names[j]) > 1]
    starts = [j for j in others if starts_a_series(j)]
    twins = [j for j in starts if stem(j) == stem(position)]
    if twins and options.date_column is None:
        raise DataError(
            f"Series stand side by side, with different dates in the columns at positions "
            f"{sorted([position, *twins])}. Read one at a time: give its position to "
            f"{hints.DATE_COLUMN}."
        )
    if twins:
        remarks.dropped.append("the series that have other dates")
        return range(position, min((j for j in twins if j > position), default=len(names)))
    if starts and options.date_column is None:
        remarks.doubts.append(
            f"Column {names[starts[0]]!r} holds other dates, but every column was dated by "
            f"{names[position]!r}. Confirm or change that with {hints.DATE_COLUMN}."
        )
    return range(len(names))
