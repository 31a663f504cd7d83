"""Labels that are written once for a block of rows, as a year is above its months."""

import re
from dataclasses import replace
from itertools import groupby

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bayes_kernel.errors import DataError
from bayes_kernel.series.reading.date_parts import PARTS
from bayes_kernel.series.reading.date_spellings import date_spelling
from bayes_kernel.series.reading.days import in_order
from bayes_kernel.series.reading.header import TOTALS
from bayes_kernel.series.reading.numbers import is_number
from bayes_kernel.series.reading.shapes import TEXT, Shapes, shape_of
from bayes_kernel.series.reading.table import Grid, Remarks
from bayes_kernel.series.reading.vocabulary import YEAR, part_of_year, words

_LABEL_COLUMNS, _SAMPLE_ROWS = 4, 300
# For each kind of label, the kinds that can tell the rows of its block apart.
_FINER = {
    "year": ("part", "number"),
    "part": ("number",),
    "month": ("number", "word"),
    "number": ("number", "clock"),
    "date": ("clock", "word", "number"),
    "word": ("date", "month", "year"),
}


def with_labels_repeated(grid: Grid, remarks: Remarks) -> Grid:
    """The grid with such labels in every row of their blocks."""
    sample = grid.head(_SAMPLE_ROWS)
    carried: dict[int, str] = {}
    for j in range(min(_LABEL_COLUMNS, int(sample.widths.max(initial=0)) - 1)):
        nested = bool(carried)
        if carried := _carried(sample, j, nested) and _carried(grid, j, nested):
            rows = np.array(sorted(carried))
            mask = np.zeros(len(grid.cells), bool)
            mask[grid.bounds[rows] + j] = True
            labels = pa.array([carried[row] for row in rows], TEXT)
            grid = replace(grid, cells=pc.replace_with_mask(grid.cells, pa.array(mask), labels))
            sample = grid.head(_SAMPLE_ROWS)
            remarks.notes.append(f"Each label in column {j + 1} holds until the next one.")
        if _holds_whole_dates(sample, j):
            break  # an empty cell after the dates is a missing value
    return grid


def _holds_whole_dates(grid: Grid, j: int) -> bool:
    cells, kinds = _cells(grid, j)
    n_dates = np.isin(kinds, ("date", "month")).sum() + len(set(cells[kinds == "year"]))
    return bool(2 * n_dates > (grid.widths > 1).sum())


def _kind(cell: str) -> str:
    shape = shape_of(cell)
    if not shape or YEAR.fullmatch(cell):
        return shape and "year"
    if is_number(shape):
        return "number" if shape in ("0", "00") else "date" if shape == "0" * 8 else "value"
    if part_of_year(cell):
        return "part"
    if spelling := date_spelling(shape):
        return "month" if spelling.family == "month" else "date"
    return "clock" if re.match(r"00?:00", shape) else "word"


def _cells(grid: Grid, j: int) -> tuple[np.ndarray, np.ndarray]:
    """A column's cells, and their kinds."""
    coded = pc.utf8_trim_whitespace(grid.column(j, np.arange(len(grid))).cells).dictionary_encode()
    cells = [cell.removesuffix(".0") for cell in coded.dictionary.to_pylist()]
    codes = coded.indices.to_numpy()
    return np.array(cells, object)[codes], np.array([_kind(cell) for cell in cells])[codes]


def _carried(grid: Grid, j: int, nested: bool) -> dict[int, str]:
    """The new text of the cells of column j that need one. It may be `nested` in other blocks."""
    cells, kinds = _cells(grid, j)
    if 4 * np.isin(kinds, ("", "part")).sum() < (grid.widths > 1).sum():
        return {}
    valued = np.zeros(len(grid), bool)
    for k in range(j + 1, min(int(grid.widths.max()), j + 2 * _LABEL_COLUMNS)):
        text = Shapes(grid.column(k, np.arange(len(grid))).cells)
        valued |= text.where([is_number(shape) for shape in text.shapes])
    for k in range(j + 1):
        valued &= ~pc.match_substring_regex(
            grid.column(k, np.arange(len(grid))).cells, rf"^({TOTALS.pattern})$", ignore_case=True
        ).to_numpy(False)
    if (carried := _years_before_months(cells, kinds, valued)) is None:
        carried = _labels_in_blanks(grid, j, cells, kinds, valued, nested)
    return carried


def _years_before_months(
    cells: np.ndarray, kinds: np.ndarray, valued: np.ndarray
) -> dict[int, str] | None:
    """One column that runs 2023 Nov, Dec, 2024 Jan; or that has each year in a row of its own."""
    carried, year = {}, None
    for row in np.flatnonzero(np.isin(kinds, ("year", "month", "date", "part"))).tolist():
        cell = cells[row]
        if found := YEAR.search(cell):
            year, cell = found[0], cell.replace(found[0], "").strip(" -/:")
        if year and not (cell or valued[row]):
            carried[row] = ""
        elif year and (part := part_of_year(cell)):
            carried[row] = f"{year}-{part}"
    if not any(kinds[row] == "part" for row in carried):
        return None
    for year, block in groupby(filter(None, carried.values()), lambda date: date[:4]):
        _require_one_year(year, [date[5:] for date in block])
    return carried


def _labels_in_blanks(
    grid: Grid, j: int, cells: np.ndarray, kinds: np.ndarray, valued: np.ndarray, nested: bool
) -> dict[int, str]:
    above = np.maximum.accumulate(np.where(kinds != "", np.arange(len(grid)), -1))
    rows = np.flatnonzero(valued & (above >= 0))
    blank = rows[kinds[rows] == ""]
    if not len(blank) or 3 * len(blank) < len(rows) - 2:
        return {}
    kind = kinds[above[blank[len(blank) // 2]]]
    rows, blank = (some[kinds[above[some]] == kind] for some in (rows, blank))
    finer, finer_kinds = _cells(grid, j + 1)
    beside = set(finer_kinds[rows[1:]]) - {""}  # the first may be a header of numbers
    if j == 0 and kind in ("number", "value") and beside <= {"date", "month"}:
        kind = "word"  # an id
    before = set(_cells(grid, j - 1)[1][rows]) if j else set()
    fits = {
        "number": nested
        or ("year" in before and any(words(c) in PARTS["month"] for c in cells[: rows[0]])),
        "part": "year" in before,
        # A sparse note may stand before the dates, and a date may be lost beside a small number.
        "word": len(set(finer[rows])) < len(rows),
        "date": "number" not in beside or 2 * len(set(finer[rows])) <= len(rows),
    }.get(kind, True)
    # The first row of a block is whole, and the next column tells its rows apart.
    whole = (finer_kinds[rows[kinds[rows] != ""]] != "").all()
    pairs = [pair for pair in zip(above[rows], finer[rows], strict=True) if pair[1]]
    apart = len(set(pairs)) == len(pairs) or (kind == "year" and "part" in beside)
    if not (fits and whole and apart and beside and beside <= set(_FINER.get(kind, ()))):
        return {}
    if kind == "year":
        for label, block in groupby(pairs, lambda pair: pair[0]):
            _require_one_year(cells[label], [part_of_year(c) or c.zfill(2) for _, c in block])
    headings = {int(row): "" for row in np.unique(above[blank]) if not valued[row]}
    return headings | {int(row): cells[above[row]] for row in rows}


def _require_one_year(year: str, parts: list[str]) -> None:
    if not in_order(np.array(parts)):
        raise DataError(
            f"The rows under {year} are out of the calendar's order, so they may run into another "
            "year. Write the year in every row."
        )
