"""Which of the rows above a table name its columns."""

import re
from dataclasses import dataclass

import numpy as np

from bayes_kernel.series.reading.date_spellings import date_spelling
from bayes_kernel.series.reading.numbers import is_missing, is_number
from bayes_kernel.series.reading.shapes import shape_of
from bayes_kernel.series.reading.table import Grid
from bayes_kernel.series.reading.vocabulary import date_rank, target_rank

TOTALS = re.compile(r"(sub|grand )?total|sum|average|mean|median|min|max|high|low|count", re.I)


@dataclass(frozen=True)
class Header:
    names: list[str]
    rows: list[int]


def found_header(
    grid: Grid, above: np.ndarray, position: int, used: list[int], width: int
) -> Header:
    """The row above the table that names its columns, with a second where names repeat."""
    rows = {int(row): grid.row(row) for row in above}
    for cells in rows.values():
        if cells[0].startswith("#") and date_rank(cells[0]):
            cells[0] = cells[0].lstrip("# ")

    def cell(row: int, j: int) -> str:
        return rows[row][j] if j < len(rows[row]) else ""

    def is_data(row: int) -> bool:
        return looks_like_data(rows[row], position, used, is_first=row == above[0])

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
            return Header(["", *last], [int(above[-1])])
        return Header([], [])
    chosen = max(candidates, key=merit)
    names, header_rows = list(rows[chosen]), [chosen]
    if position == 0 and len(names) == width - 1 and _omits_the_index(names, used):
        return Header(["", *names], header_rows)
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
    return Header(names, header_rows)


def _describes(cells: list[str]) -> bool:
    """Whether the cells beside a word like "Date" give the report's date, not names."""
    shapes = [shape_of(cell) for cell in cells]
    return all(date_spelling(shape) and not is_number(shape) for shape in shapes)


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


def looks_like_data(cells: list[str], position: int, used: list[int], is_first: bool) -> bool:
    """Whether an undated row is an observation whose date is damaged or absent."""
    shapes = [shape_of(cell) for cell in cells] + [""] * (position + 1 - len(cells))
    values = [shapes[j] for j in used if j < len(shapes) and not is_missing(shapes[j])]
    if not values or not all(map(is_number, values)) or TOTALS.match(shapes[position]):
        return False
    digits = shapes[position].count("0")
    if is_missing(shapes[position]) or set(shapes[position]) == {"#"}:
        return not is_first and not any(TOTALS.match(shape) for shape in shapes)
    return digits >= 3 and sum(map(str.isalpha, shapes[position])) <= digits + 4
