"""Numbers that spell dates, such as 201605, 20160531, 20161 and Unix times."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

_FIRST, _LAST = np.datetime64("1678"), np.datetime64("2200")
_SECONDS_IN, _SERIAL_ZERO = (3600, 60, 1), np.datetime64("1899-12-30")
# A reading gives way to a less likely one whose steps are this many times as even.
_ROUGHER = 5


@dataclass(frozen=True)
class Spelling:
    """How whole numbers with so many digits become NumPy's dates, and dates become numbers."""

    digits: tuple[int, ...]
    read: Callable[[np.ndarray], np.ndarray]
    write: Callable[[np.ndarray], np.ndarray]
    fewest: int = 2  # rows that tell it from a count


@dataclass(frozen=True, eq=False)
class Numerals:
    dates: pd.DatetimeIndex
    spelling: Spelling
    scale: int  # 100 for 2016.05

    def written(self, dates: pd.Index) -> np.ndarray:
        numbers = self.spelling.write(dates.to_numpy())
        return numbers if self.scale == 1 else numbers / self.scale


def as_dates(index: pd.Index) -> Numerals | None:
    """The dates that rising numbers spell. Of several readings, the likeliest that is even."""
    if len(index) < 2 or not pd.api.types.is_numeric_dtype(index):
        return None
    numbers, scale = _whole(index.to_numpy())
    digits = len(str(np.abs(numbers).max(initial=0)))
    readings = []
    for spelling in (
        each for each in _SPELLINGS if digits in each.digits and len(index) >= each.fewest
    ):
        dates = spelling.read(numbers)
        first, last = dates[[0, -1]].astype("M8[Y]")
        if _FIRST <= first <= last <= _LAST and np.array_equal(spelling.write(dates), numbers):
            readings.append((dates, spelling))
    if not readings:
        return None
    rough = np.array([_roughness(dates) for dates, _ in readings])
    dates, spelling = readings[np.argmax(rough <= _ROUGHER * rough.min())]
    return Numerals(pd.DatetimeIndex(dates), spelling, scale)


def _whole(numbers: np.ndarray) -> tuple[np.ndarray, int]:
    """Without the decimal point of 201605.0, 2016.1 or 2016.05; empty if it does not go."""
    if numbers.dtype.kind != "f":
        return numbers.astype(np.int64), 1
    for scale in (1, 10, 100) if numbers[-1] < 10_000 else (1,):
        whole = np.round(numbers * scale)
        if np.abs(whole - numbers * scale).max() < 1e-6 and np.abs(whole).max() < 2**63:
            return whole.astype(np.int64), scale
    return np.array([], np.int64), 1


def _roughness(dates: np.ndarray) -> float:
    steps = np.diff(dates).astype(float)
    return steps.max() / max(np.median(steps), 1)


def _read_part(base: int, unit: str, size: int, numbers: np.ndarray) -> np.ndarray:
    years, parts = np.divmod(numbers, base)
    starts = (years - 1970).astype("M8[Y]") + (size * (parts - 1)).astype(f"m8[{unit}]")
    return starts.astype("M8[s]")


def _write_part(base: int, unit: str, size: int, dates: np.ndarray) -> np.ndarray:
    years = dates.astype("M8[Y]")
    parts = (dates.astype(f"M8[{unit}]") - years).astype(np.int64) // size
    return (years.astype(np.int64) + 1970) * base + parts + 1


def _year_and(base: int, unit: str, size: int = 1) -> Spelling:
    """A year, and the count of a part of it."""
    form = (base, unit, size)
    return Spelling((3 + len(str(base)),), partial(_read_part, *form), partial(_write_part, *form))


_MONTHS, _WEEKS = _year_and(100, "M"), _year_and(100, "D", 7)


def _read_week(numbers: np.ndarray) -> np.ndarray:
    """As its Thursday, which always lies in the ISO week's own year."""
    days = _WEEKS.read(numbers).astype("M8[D]")
    return np.busday_offset(days, 0, "forward", "Thu").astype("M8[s]")


def _read_day(clock: int, century: int, numbers: np.ndarray) -> np.ndarray:
    seconds = 0
    for size in _SECONDS_IN[:clock][::-1]:
        numbers, count = np.divmod(numbers, 100)
        seconds += size * count
    months, days = np.divmod(numbers, 100)
    return _MONTHS.read(months + 100 * century) + (86_400 * (days - 1) + seconds).astype("m8[s]")


def _write_day(clock: int, century: int, dates: np.ndarray) -> np.ndarray:
    days, seconds = np.divmod((dates.astype("M8[s]") - dates.astype("M8[M]")).astype(int), 86_400)
    numbers = 100 * (_MONTHS.write(dates) - 100 * century) + days + 1
    for size in _SECONDS_IN[:clock]:
        numbers = 100 * numbers + seconds // size % 60
    return numbers


def _day_and(clock: int, century: int = 0) -> Spelling:
    """A year, a month, a day, and the first `clock` of hour, minute and second."""
    digits = (6,) if century else (8 + 2 * clock,)
    return Spelling(digits, partial(_read_day, clock, century), partial(_write_day, clock, century))


def _unix(unit: str, digits: int) -> Spelling:
    return Spelling(
        (digits - 1, digits),
        lambda numbers: numbers.astype(f"M8[{unit}]"),
        lambda dates: dates.astype(f"M8[{unit}]").astype(np.int64),
    )


# A spreadsheet's count of days shows itself by lacking weekends, which do not come back as written.
_SERIALS = Spelling(
    (5,),
    lambda numbers: (_SERIAL_ZERO + numbers.astype("m8[D]")).astype("M8[s]"),
    lambda dates: (np.busday_offset(dates.astype("M8[D]"), 0, "forward") - _SERIAL_ZERO).view(int),
    fewest=15,
)
_SPELLINGS = (
    _SERIALS,
    *(_year_and(10, "M", 3), _MONTHS, Spelling((6,), _read_week, _WEEKS.write)),
    *(_year_and(1000, "D"), _day_and(0, century=2000), *map(_day_and, range(4))),
    *(_unix("s", 10), _unix("ms", 13), _unix("us", 16), _unix("ns", 19)),
)
