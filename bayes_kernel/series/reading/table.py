"""The stages between a file and a frame: a grid of cells, then named columns."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from bayes_kernel._support import limits
from bayes_kernel.errors import DataError, LimitError, SettingError
from bayes_kernel.series.reading.shapes import TEXT

SMALLER = "Keep only the columns and dates that you need."


@dataclass
class Remarks:
    """What a reading has to tell, gathered as it goes."""

    dropped: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    guessed_encoding: str | None = None
    dayfirst: bool | None = None


@dataclass(frozen=True)
class Places:
    """Where each row stands in the file, counted from 1."""

    numbers: np.ndarray
    word: str = "line"

    def name(self, row: int | np.integer) -> str:
        return f"{self.word} {self.numbers[row]}"

    def take(self, rows: np.ndarray) -> "Places":
        return Places(self.numbers[rows], self.word)


@dataclass(frozen=True)
class Column:
    name: str
    cells: pa.Array
    stored: np.ndarray | None = None  # the cells that the file holds as numbers; NaN for the rest


@dataclass(frozen=True)
class Table:
    """The dated rows of a file."""

    dates: Column | pd.DatetimeIndex
    columns: list[Column]
    places: Places
    delimiter: str | None = None


@dataclass(frozen=True)
class Grid:
    """Rows of text of any length, end to end. Row i is `cells[bounds[i]:bounds[i + 1]]`."""

    cells: pa.Array
    bounds: np.ndarray
    places: Places
    delimiter: str | None = None
    stored: np.ndarray | None = None  # beside `cells`, as in Column

    def __len__(self) -> int:
        return len(self.bounds) - 1

    @property
    def widths(self) -> np.ndarray:
        return np.diff(self.bounds)

    def row(self, row: int | np.integer) -> list[str]:
        cells = self.cells[self.bounds[row] : self.bounds[row + 1]].to_pylist()
        return [" ".join(cell.replace("\ufeff", "").split()) for cell in cells]

    def head(self, n_rows: int) -> "Grid":
        return replace(self, bounds=self.bounds[: n_rows + 1])

    def column(self, position: int, rows: np.ndarray, name: str = "") -> Column:
        """One cell from each of `rows`, empty where the row is too short."""
        places = self.bounds[rows] + position
        absent = places >= self.bounds[rows + 1]
        cells = self.cells.take(pa.array(places, mask=absent)).fill_null("")
        if self.stored is None:
            return Column(name, cells)
        return Column(name, cells, np.where(absent, np.nan, self.stored.take(places, mode="clip")))


def flattened(blocks: Iterable[Sequence[Sequence[str]]]) -> tuple[pa.Array, np.ndarray]:
    """The `cells` and `bounds` of a grid, from blocks of rows."""
    cells, widths = [pa.array([], TEXT)], [np.zeros(1, np.int64)]
    for block in blocks:
        rows = pa.array(block, pa.large_list(TEXT))
        cells.append(rows.values)
        widths.append(np.diff(rows.offsets.to_numpy()))
    return pa.concat_arrays(cells), np.concatenate(widths).cumsum()


def require_room(n_rows: int, n_columns: int, n_bytes: int = 0) -> None:
    """Refuse a table that is past the limits, or too large for the memory that can be had."""
    if n_columns > limits.MAX_FILE_COLUMNS:
        raise LimitError(
            f"The table has {n_columns:,} columns, past the limit of "
            f"{limits.MAX_FILE_COLUMNS:,}. {SMALLER}"
        )
    if (n_cells := n_rows * max(n_columns, 1)) > limits.MAX_FILE_CELLS:
        raise LimitError(
            f"The table has {n_cells:,} cells, past the limit of {limits.MAX_FILE_CELLS:,}. "
            f"{SMALLER}"
        )
    limits.require_memory(6 * n_cells + 20 * n_rows + n_bytes / 2, "Reading the file", SMALLER)


def position_of(wanted: str | int, names: Sequence[str], kind: str) -> int:
    """The position of a name: exactly, else in any letter case, else a position from 0 as it is."""
    if isinstance(wanted, str):
        if wanted in names:
            return names.index(wanted)
        matches = [i for i, name in enumerate(names) if folded(name) == folded(wanted)]
        if len(matches) == 1:
            return matches[0]
    # A command line can give a sheet's position only as text.
    if (kind == "sheet" or not isinstance(wanted, str)) and str(wanted) in map(
        str, range(len(names))
    ):
        return int(wanted)
    if not names:
        raise DataError(f"There is no {kind} in the file. Check that it is the right one.")
    raise SettingError(f"There is no {kind} {wanted!r}. Choose one of {listed(names)}.")


def folded(name: str) -> str:
    return " ".join(name.casefold().replace("_", " ").split())


def listed(names: Iterable[str], most: int = 50) -> str:
    quoted = [repr(name) for name in names]
    return ", ".join(quoted[:most]) + (f" and {len(quoted) - most} more" if quoted[most:] else "")


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
