"""Finding the table in a grid: its date column, its header and its dated rows."""

import re
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bayes_kernel.errors import DataError
from bayes_kernel.series.reading import options as hints
from bayes_kernel.series.reading.date_column import date_position, dated_rows, with_date_parts
from bayes_kernel.series.reading.numbers import is_missing, is_number
from bayes_kernel.series.reading.options import Options
from bayes_kernel.series.reading.shapes import Shapes, shape_of
from bayes_kernel.series.reading.table import Grid, Remarks, Table, counted, require_room
from bayes_kernel.series.reading.vocabulary import date_rank, target_rank

_HEADER_ROWS = 200
_TOTALS = re.compile(r"(sub|grand )?total|sum|average|mean|median|min|max|high|low|count", re.I)


def found_table(grid: Grid, options: Options, remarks: Remarks) -> Table:
    require_room(len(grid), int(grid.widths.max(initial=0)))
    position = date_position(grid, options)
    dated = dated_rows(grid.column(position, np.arange(len(grid))), options)
    filled, numeric = _row_contents(grid, position, ~dated)
    start = _first_row(grid, position, dated, filled)
    rows = start + np.flatnonzero(dated[start:])
    width = int(grid.widths[rows].max())
    columns = [grid.column(j, rows) for j in range(width)]
    used = [j for j, column in enumerate(columns) if j != position and _holds_numbers(column.cells)]
    above = np.flatnonzero(filled[:start])
    header = _header(grid, above[-_HEADER_ROWS:], position, used, width)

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
    kept = [j for j, name in enumerate(names) if name or j == position or j in used]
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


def _holds_numbers(cells: pa.Array) -> bool:
    with_digits = cells if len(cells) <= 1000 else cells.filter(pc.not_equal(cells, ""))[:1000]
    return any(is_number(shape) for shape in Shapes(with_digits).shapes)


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


@dataclass(frozen=True)
class _Header:
    names: list[str]
    rows: list[int]


def _header(grid: Grid, above: np.ndarray, position: int, used: list[int], width: int) -> _Header:
    """The row above the table that names its columns, with a second where names repeat."""
    rows = {int(row): grid.row(row) for row in above}
    for cells in rows.values():
        if cells[0].startswith("#") and date_rank(cells[0]):
            cells[0] = cells[0].lstrip("# ")

    def cell(row: int, j: int) -> str:
        return rows[row][j] if j < len(rows[row]) else ""

    def is_data(row: int) -> bool:
        return _looks_like_data(rows[row], position, used, is_first=row == above[0])

    def merit(row: int) -> tuple[bool, bool, bool, bool, int]:
        named = [cell(row, j) for j in used if cell(row, j)]
        corner = cell(row, position)
        return (
            date_rank(corner) > 0 and 2 * len(named) > len(used) and not _describes(named),
            len(named) == len(used),
            any(target_rank(name) is not None for name in named),
            not all(is_number(shape_of(name)) for name in named),
            # An empty corner marks the top of a header; the rows under it are units and notes.
            row if corner else 2 * len(grid) - row,
        )

    candidates = [row for row in rows if any(cell(row, j) for j in used) and not is_data(row)]
    if not candidates:
        last = rows[int(above[-1])] if len(above) else []
        if position == 0 and len(last) == 1 and width == 2 and target_rank(last[0]) is not None:
            return _Header(["", *last], [int(above[-1])])
        return _Header([], [])
    chosen = max(candidates, key=merit)
    names, header_rows = list(rows[chosen]), [chosen]
    if position == 0 and len(names) == width - 1 and _omits_the_index(names, used):
        return _Header(["", *names], header_rows)
    names += [""] * (position + 1 - len(names))
    for row in (chosen + 1, chosen - 1):
        if row in candidates and len({cell(chosen, j) for j in used}) < len(used):
            joined = _joined(rows[min(row, chosen)], rows[max(row, chosen)], position)
            if len({joined[j] for j in used if j < len(joined)}) == len(used):
                names, header_rows = (
                    [*joined[:position], names[position], *joined[position + 1 :]],
                    [chosen, row],
                )
                break
    low = int(above[-1])
    if low > chosen and date_rank(cell(low, position)) and sum(map(bool, rows[low])) == 1:
        names[position] = cell(low, position)  # pandas puts the index's name on its own row
        header_rows.append(low)
    return _Header(names, header_rows)


def _describes(cells: list[str]) -> bool:
    """Whether the cells beside a word like "Date" give the report's date, not names."""
    return all(re.search(r"00[-/.]00?[-/.]00", shape_of(cell)) for cell in cells)


def _omits_the_index(names: list[str], used: list[int]) -> bool:
    """R writes no name above its row names. A first name that is a price's shows it."""
    usual = re.search(r"open|high|low|close|price", names[0], re.I)
    return bool(usual) and not date_rank(names[0]) and max(used) == len(names)


def _joined(upper: list[str], lower: list[str], position: int) -> list[str]:
    joined, group = [], ""
    for j, name in enumerate(lower):
        if j != position and j < len(upper):
            group = upper[j] or group  # a merged cell spans the columns to its right
        joined.append(f"{group} {name}".strip())
    return joined


def _looks_like_data(cells: list[str], position: int, used: list[int], is_first: bool) -> bool:
    """Whether an undated row is an observation whose date is damaged or absent."""
    shapes = [shape_of(cell) for cell in cells] + [""] * (position + 1 - len(cells))
    values = [shapes[j] for j in used if j < len(shapes) and not is_missing(shapes[j])]
    if not values or not all(map(is_number, values)) or _TOTALS.match(shapes[position]):
        return False
    digits = shapes[position].count("0")
    if is_missing(shapes[position]) or set(shapes[position]) == {"#"}:
        return not is_first and not any(_TOTALS.match(shape) for shape in shapes)
    return digits >= 3 and sum(map(str.isalpha, shapes[position])) <= digits + 4


def _check_undated(
    grid: Grid,
    position: int,
    header: _Header,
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
        observed = _looks_like_data(cells, position, used, is_first=False)
        if observed or (inside and numeric[row] and not _TOTALS.match(date)):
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
    grid: Grid, header: _Header, rows: np.ndarray, columns: list[pa.Array], remarks: Remarks
) -> None:
    """A delimiter too many or too few moves values into the wrong column."""
    if grid.delimiter is None:
        return
    widths = grid.widths[rows]
    usual = int(np.bincount(widths).argmax())
    expected = len(header.names) or usual
    while expected > usual and not header.names[expected - 1]:
        expected -= 1
    for cells in columns[expected:]:
        text = Shapes(cells)
        extra = text.where([shape != "" for shape in text.shapes])
        if extra.any():
            row = rows[extra.argmax()]
            raise DataError(
                f"{grid.places.name(row).capitalize()} has {grid.widths[row]} cells, and the "
                f"table {expected} columns. Put numbers that hold a {grid.delimiter!r} in "
                "quotation marks, or give every column a name."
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
