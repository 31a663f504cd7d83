"""Finding the table in a grid: its date column, its header and its dated rows."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bayes_kernel.errors import DataError
from bayes_kernel.series.reading import options as hints
from bayes_kernel.series.reading.blocks import with_labels_repeated
from bayes_kernel.series.reading.date_column import (
    date_position,
    dated_rows,
    own_block,
)
from bayes_kernel.series.reading.date_parts import with_date_parts
from bayes_kernel.series.reading.date_spellings import date_spelling
from bayes_kernel.series.reading.header import TOTALS, Header, found_header, looks_like_data
from bayes_kernel.series.reading.numbers import is_missing, is_number
from bayes_kernel.series.reading.options import Options
from bayes_kernel.series.reading.shapes import Shapes, shape_of
from bayes_kernel.series.reading.table import Grid, Remarks, Table, counted, require_room
from bayes_kernel.series.reading.year_grids import with_years_down

_HEADER_ROWS = 200
_SPLIT_NUMBER = re.compile(r",[-$€£]?\d{1,3},\d{3}(\.\d+)?,")


def found_table(grid: Grid, options: Options, remarks: Remarks) -> Table:
    require_room(len(grid), int(grid.widths.max(initial=0)))
    return _table_of(with_labels_repeated(with_years_down(grid), remarks), options, remarks)


def _table_of(grid: Grid, options: Options, remarks: Remarks) -> Table:
    position = date_position(grid, options)
    dated = dated_rows(grid.column(position, np.arange(len(grid))), options)
    filled, numeric = _row_contents(grid, position, ~dated)
    start = _first_row(grid, position, dated, filled)
    rows = start + np.flatnonzero(dated[start:])
    width = int(grid.widths[rows].max())
    columns = [grid.column(j, rows) for j in range(width)]
    used = [j for j, column in enumerate(columns) if j != position and _holds_numbers(column.cells)]
    above = np.flatnonzero(filled[:start])
    header = found_header(grid, above[-_HEADER_ROWS:], position, used, width)
    second = _second_table(grid, position, header, used, dated, filled & ~dated & ~numeric, start)
    if second is not None:
        remarks.doubts.append(
            f"A second table starts in {grid.places.name(second)}. Only the first was read."
        )
        return _table_of(grid.head(second), options, remarks)

    _check_undated(grid, position, header, used, np.flatnonzero(filled & ~dated), numeric, rows)
    _check_widths(grid, header, rows, [column.cells for column in columns], remarks)
    inside = slice(start, rows[-1])
    for number, what in (
        (len(above) - len(header.rows), "above the table"),
        (int((filled & ~dated)[inside].sum()), "of text inside the table"),
        (int((~filled[inside]).sum()), "with nothing in"),
        (int(filled[rows[-1] + 1 :].sum()), "below the table"),
    ):
        if number:
            remarks.dropped.append(f"{counted(number, grid.places.word)} {what}")

    names = header.names + [""] * (width - len(header.names))
    columns += [grid.column(j, rows) for j in range(width, len(names))]
    kept = [j for j, name in enumerate(names) if name or not _is_blank(columns[j].cells)]
    own = own_block(columns, names, position, used, options, remarks)
    kept = [j for j in kept if j in own]
    if position and header.rows and not names[0] and _counts_rows(columns[0].cells):
        kept = [j for j in kept if j]
        remarks.dropped.append("the row numbers")
    names[position] = names[position] or "date"
    labels = distinct_names([names[j] or f"column {j + 1}" for j in kept])
    named = [replace(columns[j], name=label) for j, label in zip(kept, labels, strict=True)]
    dates, others = with_date_parts(named, kept.index(position), options)
    return Table(dates, others, grid.places.take(rows), grid.delimiter)


def distinct_names(names: list[str]) -> list[str]:
    """Number every use of a repeated name, so that none of them passes for the only one."""
    while len(set(names)) < len(names):
        totals, seen = Counter(names), Counter[str]()
        numbered = []
        for name in names:
            seen[name] += 1
            numbered.append(f"{name} ({seen[name]})" if totals[name] > 1 else name)
        names = numbered
    return names


def _counts_rows(cells: pa.Array) -> bool:
    """Whether a column runs 0, 1, 2 or 1, 2, 3, as pandas and R number their rows."""
    sample = cells[:1000].to_pylist()
    return any(sample == [str(start + i) for i in range(len(sample))] for start in (0, 1))


def _is_blank(cells: pa.Array) -> bool:
    return not pc.any(pc.not_equal(pc.utf8_trim_whitespace(cells), "")).as_py()


def _holds_numbers(cells: pa.Array) -> bool:
    sample = cells if len(cells) <= 1000 else cells.filter(pc.not_equal(cells, ""))[:1000]
    return any(is_number(shape) for shape in Shapes(sample).shapes)


def _row_contents(grid: Grid, position: int, undated: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which rows are not empty, and which undated ones have a number beside the date's place."""
    filled, numeric = ~undated, np.zeros(len(grid), bool)
    rows = np.flatnonzero(undated)
    widths = grid.widths[rows]
    owners = np.repeat(rows, widths)
    positions = np.arange(len(owners)) - np.repeat(widths.cumsum() - widths, widths)
    if len(owners):
        text = Shapes(grid.cells.take(grid.bounds[owners] + positions))
        filled[owners[text.where([shape != "" for shape in text.shapes])]] = True
        numbers = text.where([is_number(shape) for shape in text.shapes])
        numeric[owners[numbers & (positions != position)]] = True
    return filled, numeric


def _first_row(grid: Grid, position: int, dated: np.ndarray, filled: np.ndarray) -> int:
    """The first dated row, passing over dates that stand alone among the titles."""
    candidates = np.flatnonzero(dated)
    for row in candidates[:20]:
        cells = [shape_of(cell) for j, cell in enumerate(grid.row(row)) if j != position]
        if any(is_number(shape) or (shape and is_missing(shape)) for shape in cells):
            titles = np.flatnonzero(filled[:row] & ~dated[:row])
            return int(candidates[candidates > titles.max(initial=-1)][0])
    return int(candidates[0])


def _second_table(
    grid: Grid,
    position: int,
    header: Header,
    used: list[int],
    dated: np.ndarray,
    wordy: np.ndarray,
    start: int,
) -> int | None:
    """The header of another table. A page's repeated header is none, if its dates carry on."""

    def date_in(row: int) -> str:
        return "".join(grid.row(row)[position : position + 1])

    def family(row: int) -> str | None:
        return getattr(date_spelling(shape_of(date_in(row))), "family", None)

    headers = [grid.row(row) for row in header.rows]
    for row in (start + np.flatnonzero(wordy[start:-1])).tolist():
        cells, below = grid.row(row), row + 1
        named = [j for j, cell in enumerate(cells) if not is_missing(shape_of(cell))]
        if not set(named) & set(used) or cells[0].startswith("#") or family(below) is None:
            continue
        if cells in headers:
            if family(below) != family(start) or date_in(below) == date_in(start):
                return row
        elif set(used) <= set(named) or (not dated[row - 1] and len(named) > 1):
            return row
    return None


def _check_undated(
    grid: Grid,
    position: int,
    header: Header,
    used: list[int],
    undated: np.ndarray,
    numeric: np.ndarray,
    rows: np.ndarray,
) -> None:
    """Refuse to pass over observations, or to read on into another table."""
    headers = [grid.row(row) for row in header.rows]
    for row in undated[undated > max(header.rows, default=-1)]:
        inside = rows[0] < row < rows[-1]
        if not (inside or numeric[row]):
            continue
        cells = grid.row(row)
        if cells in headers or re.match(r"#(?![#\w])", cells[0]):
            continue
        date = cells[position] if position < len(cells) else ""
        observed = looks_like_data(cells, position, used, is_first=False)
        if observed or (inside and numeric[row] and not TOTALS.match(date)):
            raise DataError(
                f"{grid.places.name(row).capitalize()} has values, but {date[:60]!r} is not a "
                f"date. Correct or remove it, or pass {hints.DATE_FORMAT}."
            )
        titled = all(j < len(cells) and not is_missing(shape_of(cells[j])) for j in used)
        if inside and used and titled and not numeric[row]:
            raise DataError(
                f"{grid.places.name(row).capitalize()} looks like the header of a second table. "
                "Keep one table in a file."
            )


def _check_widths(
    grid: Grid, header: Header, rows: np.ndarray, columns: list[pa.Array], remarks: Remarks
) -> None:
    """A delimiter too many or too few moves values into the wrong column."""
    if grid.delimiter is None:
        return
    widths = grid.widths[rows]
    usual = int(np.bincount(widths).argmax())
    expected = len(header.names) or usual
    while expected > usual and not header.names[expected - 1]:
        expected -= 1
    overfull = np.zeros(len(rows), bool)
    for text in map(Shapes, columns[expected:]):
        overfull |= text.where([shape != "" for shape in text.shapes])
    # A spare empty cell is harmless, unless a bare 1,234 has pushed it there.
    padded = (widths > expected).all() and header.names[-1:] != [""]
    for row in np.flatnonzero(widths > (widths.min() if padded else expected))[:100]:
        overfull[row] |= bool(_SPLIT_NUMBER.search(grid.delimiter.join(grid.row(rows[row]))))
    if overfull.any():
        row = rows[overfull.argmax()]
        raise DataError(
            f"{grid.places.name(row).capitalize()} has {grid.widths[row]} cells, and the table "
            f"{expected} columns. Put numbers that hold a {grid.delimiter!r} in quotation marks, "
            "or give every column a name."
        )
    if not (short := widths < expected).any():
        return
    place = grid.places.name(rows[short.argmax()])
    if grid.delimiter == " ":
        raise DataError(
            f"The cells of {place} are fewer than the columns, and spaces do not show which is "
            "missing. Save the table with commas or tabs."
        )
    remark = (
        f"Cells that are absent from {counted(int(short.sum()), 'short line')}, from {place}, "
        "were taken to be the last ones, and missing."
    )
    # A whole era without its last column is a vendor's habit; a stray short line may be damage.
    stray = short & (widths > 1) & (np.convolve(short, [1, 0, 1], "full")[1:-1] == 0)
    (remarks.doubts if stray.any() and expected > 2 else remarks.notes).append(remark)
