"""Cells grouped by shape: their text with every digit replaced by 0.

A million prices have a dozen shapes, such as `$0,000.00`. Patterns are matched once a shape, and
the cells of one shape are equally long, so their digits form a matrix that NumPy converts at once.
"""

import re
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pyarrow as pa

TEXT = pa.large_string()

# No date or number is longer. The cut keeps pattern matching bounded.
_LONGEST = 120
_ZEROS = bytes.maketrans(b"123456789", b"000000000")
_PLAIN = str.maketrans(
    dict.fromkeys("123456789", "0")
    | dict.fromkeys("−‐‑‒–—－", "-")
    | dict.fromkeys("’‘`´ʼ", "'")
    | dict.fromkeys("\ufeff\u200b\u200e\u200f\u202a\u202c")
    | {"％": "%"}
)
_WRAPPED = re.compile(r"""=?"(.*)"|'(.*?)'?""")


def shape_of(cell: str) -> str:
    """A cell's shape in lower case, with plain spaces, dashes and apostrophes."""
    if len(cell) > _LONGEST and len(cell.strip()) > _LONGEST:
        return "long text"
    shape = " ".join(cell.translate(_PLAIN).lower().split())
    if wrapped := _WRAPPED.fullmatch(shape):
        return wrapped[1] or wrapped[2] or ""
    return shape


def digit_span(match: re.Match[str], group: str) -> slice:
    """Which of a shape's digits a group of the match covers."""
    start, end = match.span(group)
    return slice(match.string.count("0", 0, max(start, 0)), match.string.count("0", 0, max(end, 0)))


def whole_numbers(digits: np.ndarray) -> np.ndarray:
    """The number that each row of ASCII digits spells."""
    numbers = np.zeros(len(digits), np.int64)
    for place in digits.T:
        numbers = 10 * numbers + (place - ord("0"))
    return numbers


def _bytes_of(cells: pa.Array) -> tuple[np.ndarray, memoryview]:
    _, offsets, data = cells.buffers()
    bounds = np.frombuffer(offsets, np.int64, len(cells) + 1, 8 * cells.offset)
    return bounds - bounds[0], memoryview(data or b"")[bounds[0] : bounds[-1]]


class Shapes:
    """A column of text without nulls. `shapes[codes[i]]` is the shape of cell i."""

    def __init__(self, cells: pa.Array) -> None:
        self.cells = cells
        bounds, data = _bytes_of(cells)
        buffers = [None, pa.py_buffer(bounds), pa.py_buffer(bytes(data).translate(_ZEROS))]
        encoded = pa.Array.from_buffers(TEXT, len(cells), buffers).dictionary_encode()
        self.codes: np.ndarray = encoded.indices.to_numpy()
        self.written: list[str] = encoded.dictionary.to_pylist()
        self.shapes = [shape_of(written) for written in self.written]

    def __len__(self) -> int:
        return len(self.cells)

    def cell(self, row: int) -> str:
        """A cell as a message quotes it."""
        text = self.cells[int(row)].as_py().strip()
        return repr(text if len(text) <= 60 else f"{text[:57]}...")

    def where(self, of_shapes: list[bool]) -> np.ndarray:
        """One truth value a shape, spread over the cells."""
        return np.array(of_shapes, bool)[self.codes]

    @cached_property
    def _rows(self) -> list[np.ndarray]:
        small = self.codes.astype(np.min_scalar_type(len(self.shapes)))  # sorted in linear time
        return np.split(np.argsort(small, kind="stable"), np.bincount(self.codes).cumsum()[:-1])

    def groups(self, wanted: list[bool]) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """For each wanted shape: its code, its rows, and their ASCII digits, a row a cell."""
        for code in np.flatnonzero(wanted):
            rows = self._rows[code]
            matrix = np.frombuffer(_bytes_of(self.cells.take(rows))[1], np.uint8)
            is_digit = np.frombuffer(self.written[code].encode(), np.uint8) == ord("0")
            yield int(code), rows, matrix.reshape(len(rows), -1)[:, is_digit]
