"""Columns of numbers as people write them, with one decimal mark a column."""

import re
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pyarrow as pa

from bayes_kernel.errors import DataError
from bayes_kernel.series.reading import options as hints
from bayes_kernel.series.reading.shapes import Shapes, digit_span
from bayes_kernel.series.reading.table import Column, Places

_MISSING = re.compile(
    r"|\.+|…|-+|:|\?|\*+|n[./]?[acdv]\.?|k\. ?a\.|-?nan%?|nat|<na>|\(na\)|null|\\n|none|nil"
    r"|missing|no data|not available|#n/a.*|#(na|nv|value|wert|div/0|ref|num|null|name)[!?]?"
)
_CURRENCY = (
    r"(?:us|au|ca|nz|hk|nt|mx|[acrs])?\$|[€£¥￥₹₩₽₺₪₫฿₿₴₦₱円元]|kr\.?|s?fr\.?|rs\.?|zł|kč|ft"
    r"|usd|eur|gbp|jpy|chf|cad|aud|nzd|cny|rmb|hkd|sgd|inr|krw|sek|nok|dkk|pln|czk|huf|rub|try"
    r"|brl|mxn|zar|ils|btc"
)
_POWERS = {"k": 3, "m": 6, "mm": 6, "mn": 6, "mio": 6, "b": 9, "bn": 9, "mrd": 9, "t": 12, "tn": 12}
_SIGNS = r"[-+() ]*"
_PATTERNS = {
    mark: re.compile(
        rf"{_SIGNS}(?:(?P<before>{_CURRENCY}|%){_SIGNS})?(?=[{mark}]?0)"
        rf"(?P<whole>0*|0{{1,3}}(?P<gap>[{other} '])(?:00(?P=gap))*000(?:(?P=gap)000)*)"
        rf"(?:[{mark}](?P<fraction>0*))?"
        rf"(?:e(?P<exponent>[-+]?0{{1,3}})| ?(?P<power>{'|'.join(_POWERS)})\.?)?"
        rf"[) ]*(?P<after>{_CURRENCY}|%)?[-) ]*"
    )
    for mark, other in (".,", ",.")
}
# Arrow parses these as they stand. Three digits after a point might be a group of thousands.
_PLAIN = re.compile(r"-?0+(\.(00?|0{4,}))?")
_PLACEHOLDERS = (-99.99, -999.0, -999.99, -9999.0, -99999.0)


@dataclass(frozen=True)
class _Spelling:
    """How the cells of one shape become floats."""

    negative: bool
    whole: slice
    fraction: slice
    exponent: slice
    tail: str  # "e3" for a K; "e-" where the exponent's own digits follow
    unit: str
    grouped: bool

    def values(self, digits: np.ndarray) -> np.ndarray:
        def literal(text: str) -> np.ndarray:
            return np.broadcast_to(np.frombuffer(text.encode(), np.uint8), (len(digits), len(text)))

        # Respelt and parsed, not multiplied, so that 60.58K is the float nearest to 60580.
        parts = [literal("-0" if self.negative else "0"), digits[:, self.whole], literal(".")]
        parts += [digits[:, self.fraction], literal(f"0{self.tail}"), digits[:, self.exponent]]
        text = np.ascontiguousarray(np.hstack(parts))
        buffers = [None, pa.py_buffer(text)]
        cells = pa.Array.from_buffers(pa.binary(text.shape[1]), len(text), buffers)
        return cells.cast(pa.large_binary()).cast(pa.float64()).to_numpy()


@lru_cache(maxsize=4096)
def _spelling(shape: str, mark: str) -> _Spelling | None:
    match = _PATTERNS[mark].fullmatch(shape)
    if match is None:
        return None
    exponent = match["exponent"] or ""
    signs = re.sub(r"[^-+()]", "", shape.replace(f"e{exponent}", ""))
    if signs not in ("", "+", "-", "()"):
        return None
    tail = f"e{exponent.rstrip('0')}" if exponent else f"e{_POWERS.get(match['power'], 0)}"
    return _Spelling(
        negative=signs in ("-", "()"),
        whole=digit_span(match, "whole"),
        fraction=digit_span(match, "fraction"),
        exponent=digit_span(match, "exponent"),
        tail=tail,
        unit=match["before"] or match["after"] or "",
        grouped=match["gap"] is not None,
    )


def is_number(shape: str) -> bool:
    return "0" in shape and any(_spelling(shape, mark) for mark in ".,")


def is_missing(shape: str) -> bool:
    return _MISSING.fullmatch(shape) is not None


class NumberColumn:
    """A column read under both decimal marks, until the file shows which one it uses."""

    def __init__(self, column: Column, places: Places) -> None:
        self.name, self._places = column.name, places
        self._text = text = Shapes(column.cells)
        self._stored = np.full(len(text), np.nan) if column.stored is None else column.stored
        self._written = np.isnan(self._stored) & ~text.where([is_missing(s) for s in text.shapes])
        self._readings = {mark: self._stored.copy() for mark in ".,"}
        self._units: dict[str, np.ndarray] = {}
        plain = [bool(_PLAIN.fullmatch(shape)) for shape in text.written]
        self._read_plain(text.where(plain) & self._written)
        others = [is_number(s) and not done for s, done in zip(text.shapes, plain, strict=True)]
        for code, rows, digits in text.groups(others):
            keep = self._written[rows]
            self._read(
                text.shapes[code], *((rows, digits) if keep.all() else (rows[keep], digits[keep]))
            )
        self._fails = {m: self._written & np.isnan(read) for m, read in self._readings.items()}
        self._words = self._fails["."] & self._fails[","]

    def _read_plain(self, rows: np.ndarray) -> None:
        text = self._text
        values = (text.cells if rows.all() else text.cells.filter(rows)).cast(pa.float64())
        self._readings["."][rows] = values = values.to_numpy()
        whole = rows & text.where(["." not in shape for shape in text.written])
        np.copyto(self._readings[","], self._readings["."], where=whole)
        if values.any():
            self._units[""] = np.flatnonzero(rows)[np.argmax(values != 0)]

    def _read(self, shape: str, rows: np.ndarray, digits: np.ndarray) -> None:
        for mark, reading in self._readings.items():
            if len(rows) and (spelling := _spelling(shape, mark)):
                values = spelling.values(digits)
                if spelling.grouped:  # 0,123 is no way to write 123
                    values = np.where(digits[:, 0] == ord("0"), np.nan, values)
                reading[rows] = values
                if values.any():  # a zero needs no unit
                    self._units.setdefault(spelling.unit, rows[values != 0][0])

    def take(self, rows: np.ndarray) -> "NumberColumn":
        part = Column(self.name, self._text.cells.take(rows), self._stored[rows])
        return NumberColumn(part, self._places.take(rows))

    @property
    def n_numbers(self) -> int:
        return int((self._written & ~self._words).sum() + (~np.isnan(self._stored)).sum())

    @property
    def is_text(self) -> bool:
        return int(self._words.sum()) > self.n_numbers

    @property
    def in_per_cent(self) -> bool:
        return "%" in self._units

    def proven_marks(self) -> set[str]:
        """The decimal marks without which some cell is not a number."""
        return {mark for mark, other in (".,", ",.") if (self._fails[other] & ~self._words).any()}

    def has_point(self) -> bool:
        return any("." in shape and is_number(shape) for shape in self._text.shapes)

    def first_word(self) -> str:
        return self._quote(self._words.argmax())

    def values(self, decimal: str | None, usual: str | None) -> np.ndarray:
        """The floats, under the caller's mark, else the column's own, else the file's usual."""
        if self._words.any():
            raise DataError(
                f"Column {self.name!r} holds {self.first_word()}, which is not a number. Correct "
                f"it or, if it marks a missing value, give it to {hints.MISSING}."
            )
        self._require_one_unit()
        mark = decimal or self._own_mark(usual)
        if self._fails[mark].any():
            raise DataError(
                f"Column {self.name!r} holds {self._quote(self._fails[mark].argmax())}, which is "
                f"not a number if the decimal mark is {mark!r}. Check {hints.DECIMAL}."
            )
        values = self._readings[mark]
        if np.isinf(values).any():
            place = self._places.name(np.isinf(values).argmax())
            raise DataError(f"Column {self.name!r} is infinite in {place}. Correct that value.")
        return values

    def _own_mark(self, usual: str | None) -> str:
        proven = self.proven_marks()
        if len(proven) == 2:
            point, comma = (self._quote(self._fails[mark].argmax()) for mark in ",.")
            raise DataError(
                f"Column {self.name!r} mixes a decimal point, {point}, with a decimal comma, "
                f"{comma}. Write all its numbers in one way."
            )
        if proven:
            self._require_no_stray_mark(*proven)
        if mark := (proven.pop() if proven else usual):
            return mark
        differs = self._written & (self._readings["."] != self._readings[","])
        if differs.any():
            row = differs.argmax()
            low, high = sorted(float(reading[row]) for reading in self._readings.values())
            raise DataError(
                f"Column {self.name!r} holds {self._quote(row)}, which may be {low:.12g} or "
                f"{high:.12g}, and nothing in the file says which. Pass {hints.DECIMAL}."
            )
        return "."

    def _require_no_stray_mark(self, mark: str) -> None:
        """1,234 among 1.23 and 1.24 is more likely a slip than a thousandfold rise."""
        ours, other = (abs(self._readings[m]) for m in (mark, "." if mark == "," else ","))
        open_to_both = ours > other
        rest = np.fmax.reduce(ours[~open_to_both], initial=0)
        if open_to_both.any() and ours[open_to_both].min() > 50 * rest:
            raise DataError(
                f"Column {self.name!r} has the decimal mark {mark!r}, by which "
                f"{self._quote(open_to_both.argmax())} is far larger than the rest. Correct it "
                f"or, if it is right, pass {hints.DECIMAL}."
            )

    def _require_one_unit(self) -> None:
        # Ledgers put the currency on the first row only, but 5% beside 0.05 is two scales.
        units = [unit for unit in self._units if unit or self.in_per_cent]
        if len(units) > 1:
            first, second = (self._quote(self._units[unit]) for unit in units[:2])
            raise DataError(
                f"Column {self.name!r} mixes units: {first} and {second}. Write it in one unit."
            )

    def _quote(self, row: int | np.integer | np.ndarray) -> str:
        return f"{self._text.cell(int(row))} in {self._places.name(int(row))}"


def placeholder_in(values: np.ndarray) -> float | None:
    """A value such as -999 that lies far below all the others, as marks for "missing" do."""
    lowest = np.fmin.reduce(values)
    if lowest in _PLACEHOLDERS and not ((values > lowest) & (values < 0.8 * lowest)).any():
        return float(lowest)
    return None
