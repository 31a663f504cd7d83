"""Delimited text to a grid of cells."""

import csv
import io
import re
from collections.abc import Iterable
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bayes_kernel.errors import FileError
from bayes_kernel.series.reading.date_spellings import date_spelling
from bayes_kernel.series.reading.numbers import is_number
from bayes_kernel.series.reading.shapes import TEXT, shape_of
from bayes_kernel.series.reading.table import Grid, Places, flattened, require_room

# On a tie the earlier wins: a comma is the likeliest to be part of a cell.
_DELIMITERS = "\t;|,"
_DECLARED = re.compile(rb'"?sep=([\t;|,: ^~])"?[,;\t]*\n', re.I)
_BLOCK_ROWS = 500
_SAMPLE_BYTES, _SAMPLE_CELLS = 1 << 18, 40
# Appended as a last line. If it comes out as part of a cell, a quotation mark was left open.
_END = "\x1a"


def delimited_grid(data: bytes) -> Grid:
    """The cells of UTF-8 text with LF line ends."""
    if declared := _DECLARED.match(data):
        delimiter, data = declared[1].decode(), data[declared.end() :]
    else:
        delimiter = _delimiter(data)
    _require_room(data, delimiter)
    split = _split_with_quotes if b'"' in data or delimiter == " " else _split
    return split(data, delimiter, 2 if declared else 1)


def _split(data: bytes, delimiter: str, first_line: int) -> Grid:
    """Without quotation marks every delimiter ends a cell, and Arrow can do the cutting."""
    lines = pc.split_pattern(pa.array([data], pa.large_binary()).cast(TEXT), "\n").values
    rows = pc.split_pattern(pc.if_else(pc.equal(lines, ""), None, lines), delimiter)
    bounds = rows.offsets.to_numpy().astype(np.int64)
    return Grid(rows.values, bounds, Places(first_line + np.arange(len(rows))), delimiter)


def _split_with_quotes(data: bytes, delimiter: str, first_line: int) -> Grid:
    ended = data + (b"" if data.endswith(b"\n") else b"\n") + _END.encode()
    reader = _reader(io.TextIOWrapper(io.BytesIO(ended), "utf-8", newline="\n"), delimiter)
    try:
        cells, bounds = flattened(iter(lambda: list(islice(reader, _BLOCK_ROWS)), []))
    except csv.Error:
        raise FileError(
            f"A cell that reaches line {reader.line_num} is too long for a table. Look above it "
            "for a quotation mark that is never closed."
        ) from None
    lines = first_line + np.arange(len(bounds) - 1)
    if len(lines) < ended.count(b"\n") + 1:
        breaks = pc.count_substring(cells, "\n").to_numpy()
        lines += np.concatenate([[0], breaks.cumsum()])[bounds[:-1]]
        for cell in np.flatnonzero(breaks):
            line = lines[np.searchsorted(bounds, cell, side="right") - 1]
            _require_closed(cells[int(cell)].as_py(), delimiter, line)
    return Grid(cells, bounds[:-1], Places(lines[:-1]), delimiter)


def _reader(lines: Iterable[str], delimiter: str) -> Any:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _require_room(data: bytes, delimiter: str) -> None:
    n_rows = data.count(b"\n") + 1
    require_room(n_rows, 1, len(data))
    if delimiter != " ":
        require_room(n_rows, round(data.count(delimiter.encode()) / n_rows) + 1, len(data))
    else:
        require_room(n_rows, len(data) // (8 * n_rows), len(data))


def _require_closed(cell: str, delimiter: str, line: int) -> None:
    """A cell may hold line breaks, but not rows of the table."""
    if cell.endswith(_END) or any(map(_is_observation, _rows(cell.split("\n")[1:], delimiter))):
        raise FileError(
            f"A quotation mark in line {line} is not closed. Correct it or, if the file was cut "
            "short, fetch it again."
        )


def _delimiter(data: bytes) -> str:
    """The delimiter under which most digits fall in cells that are dates or numbers."""
    lines = data[:_SAMPLE_BYTES].decode(errors="ignore").split("\n")
    lines = [line for line in lines if line.strip()]
    lines = lines[:: len(lines) // 60 + 1]
    rows = {delimiter: _rows(lines, delimiter) for delimiter in f"{_DELIMITERS} "}
    digits = {delimiter: sum(map(_digits_understood, cut)) for delimiter, cut in rows.items()}
    best = max(_DELIMITERS, key=lambda delimiter: (digits[delimiter], len(rows[delimiter])))
    if digits[" "] > 2 * digits[best] and any(map(_is_observation, rows[" "])):
        return " "
    return best if rows[best] else ","


def _rows(lines: list[str], delimiter: str) -> list[list[str]]:
    """The shapes of the first cells of each line that the delimiter splits."""
    rows = []
    for line in lines:
        with suppress(csv.Error):
            cells: list[str] = next(_reader([line], delimiter), [])
            if len(cells) > 1:
                rows.append([shape_of(cell) for cell in cells[:_SAMPLE_CELLS]])
    return rows


def _digits_understood(shapes: list[str]) -> float:
    """A share, so that a long line counts the same however many of its cells are sampled."""
    understood = sum(s.count("0") for s in shapes if date_spelling(s) or is_number(s))
    return understood / max(sum(shape.count("0") for shape in shapes), 1)


def _is_observation(shapes: list[str]) -> bool:
    known = [shape for shape in shapes if date_spelling(shape) or is_number(shape)]
    return len(known) > 1 and any(map(date_spelling, known)) and any(map(is_number, known))
