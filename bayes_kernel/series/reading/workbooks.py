"""Excel workbooks to grids of cells."""

import datetime
import io
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np

from bayes_kernel.errors import DataError
from bayes_kernel.series.reading import options as hints
from bayes_kernel.series.reading.decoding import with_plain_digits
from bayes_kernel.series.reading.layout import found_table
from bayes_kernel.series.reading.options import Options
from bayes_kernel.series.reading.table import (
    Column,
    Grid,
    Places,
    Remarks,
    Table,
    flattened,
    listed,
    position_of,
    require_room,
)

_FRONT_MATTER = re.compile(r"contents|^(read ?me|notes|about|cover|disclaimer|inhalt)", re.I)

# A sheet gives its rows when called; a cell is its value and its number format.
Sheet = Callable[[], Iterable[list[tuple[Any, str]]]]


def workbook_table(data: bytes, options: Options, remarks: Remarks) -> Table:
    """The table of the chosen sheet, or of the only visible sheet that has one."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # openpyxl reports the styles and extensions that it skips
        sheets, visible = (_xlsx_sheets if data.startswith(b"PK") else _xls_sheets)(data)
        if options.sheet is not None:
            visible = [list(sheets)[position_of(options.sheet, list(sheets), "sheet")]]
        found, faults = {}, []
        for name in visible:
            grid, own = _grid(sheets[name]), Remarks()
            try:
                found[name] = found_table(grid, options, own), own, len(grid)
            except DataError as fault:
                n_rows = 0 if _FRONT_MATTER.search(name) else len(grid)
                faults.append((n_rows, f"Sheet {name!r}: {fault}"))
    found = {name: table for name, table in found.items() if _has_numbers(table[0])} or found
    found = {name: table for name, table in found.items() if _is_data(name, table[0])} or found
    longest_fault = max(faults, default=(0, "The workbook has no visible sheet."))
    if not found:
        raise DataError(longest_fault[1])
    if len(found) > 1:
        raise DataError(
            f"The sheets {listed(found)} each hold a table. Choose one with {hints.SHEET}."
        )
    [(name, (table, own, n_rows))] = found.items()
    if longest_fault[0] > n_rows and "No column of dates" not in longest_fault[1]:
        raise DataError(f"{longest_fault[1]} To read {name!r} instead, pass {hints.SHEET}.")
    remarks.dropped += own.dropped
    remarks.notes += own.notes
    remarks.doubts += own.doubts
    if len(sheets) > 1:
        remarks.notes.append(f"The table is that of sheet {name!r}.")
    return table


def _is_data(name: str, table: Table) -> bool:
    """A sheet of contents may list a count and a latest date for each of the others."""
    dates = table.dates.cells if isinstance(table.dates, Column) else table.dates
    return len(dates.unique()) > 1 and not _FRONT_MATTER.search(name)


def _has_numbers(table: Table) -> bool:
    return any(c.stored is not None and not np.isnan(c.stored).all() for c in table.columns)


def _xlsx_sheets(data: bytes) -> tuple[dict[str, Sheet], list[str]]:
    import openpyxl

    def rows(sheet: Any) -> Iterator[list[tuple[Any, str]]]:
        sheet.reset_dimensions()  # some writers state a wrong size
        for row in sheet.iter_rows():
            yield [(cell.value, cell.number_format or "") for cell in row]

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    visible = [sheet.title for sheet in book.worksheets if sheet.sheet_state == "visible"]
    return {sheet.title: partial(rows, sheet) for sheet in book.worksheets}, visible


def _xls_sheets(data: bytes) -> tuple[dict[str, Sheet], list[str]]:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, formatting_info=True, logfile=io.StringIO())

    def content(cell: Any) -> tuple[Any, str]:
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment.time() if cell.value < 1 else moment, ""
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
            return cell.value, style.format_str if style else ""
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value), ""
        return None if cell.ctype == xlrd.XL_CELL_ERROR else cell.value, ""

    def rows(sheet: Any) -> Iterator[list[tuple[Any, str]]]:
        return ([content(cell) for cell in row] for row in sheet.get_rows())

    visible = [sheet.name for sheet in book.sheets() if not sheet.visibility]
    return {sheet.name: partial(rows, sheet) for sheet in book.sheets()}, visible


def _grid(sheet: Sheet) -> Grid:
    stored = [np.empty(0)]

    def blocks() -> Iterator[list[list[str]]]:
        texts: list[list[str]] = []
        numbers: list[float] = []
        width = 0
        for number, row in enumerate(sheet(), 1):
            while row and row[-1][0] in (None, ""):
                row.pop()
            cells = [_cell(*cell) for cell in row]
            texts.append([text for text, _ in cells])
            numbers += [value for _, value in cells]
            width = max(width, len(cells))
            if number % 1000 == 0:
                require_room(number, width)
                stored.append(np.array(numbers))
                yield texts
                texts, numbers = [], []
        stored.append(np.array(numbers))
        yield texts

    cells, bounds = flattened(blocks())
    places = Places(np.arange(1, len(bounds)), "row")
    return Grid(cells, bounds, places, stored=np.concatenate(stored))


def _cell(value: Any, number_format: str) -> tuple[str, float]:
    """A cell's text, and its number if it is one."""
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat().removesuffix("T00:00:00"), np.nan
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else with_plain_digits(str(value)), np.nan
    if "%" in number_format and "%" in re.sub(r'"[^"]*"|[\\_*].', "", number_format):
        # As the sheet shows it, and as its CSV export would read.
        value = float(f"{100 * value:.15g}")
        return f"{value!r}%", value
    return repr(value).removesuffix(".0"), float(value)
