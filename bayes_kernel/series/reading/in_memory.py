"""Dates in a column of a table in memory, read as those of a file are.

Unlike a file, a table need have no dates. So numbers are dates only if their name, or their
spacing, rules out prices, volumes, ids and counts.
"""

import re
from collections.abc import Hashable
from functools import lru_cache

import numpy as np
import pandas as pd
import pyarrow as pa

from bayes_kernel.errors import DataError
from bayes_kernel.series.reading.compact import readings
from bayes_kernel.series.reading.date_spellings import date_spelling
from bayes_kernel.series.reading.dates import parsed_dates
from bayes_kernel.series.reading.days import fullness, in_order
from bayes_kernel.series.reading.epochs import PACKED
from bayes_kernel.series.reading.numbers import is_number
from bayes_kernel.series.reading.options import Options
from bayes_kernel.series.reading.shapes import TEXT, Shapes
from bayes_kernel.series.reading.table import Column, Places, Remarks
from bayes_kernel.series.reading.vocabulary import date_rank, names_a_period, target_rank, words

_OTHER, _SILENT, _TIME, _DATE = range(4)  # what a name says of its column
_QUANTITIES = re.compile(r"\b(vol(ume)?|open|high|low|count|id|row|qty|amount|sales|shares)\b")
_SHORT_NAMES = ("t", "ts", "ym", "ymd", "yymmdd", "ddmmyy", "mmddyy", "yearmonth", "opentime")
_SERIALS = (10_000, 73_051)  # to the year 2100
_LEAST_UNIX = 1e8
_REMEDY = re.compile(r"\. (Correct|Pass|Write|The first was).*")


def dates_in(values: pd.Index | pd.Series, name: Hashable) -> pd.DatetimeIndex | None:
    """The dates, with NaT for missing values, or None if the column holds something else.

    Bare years stay numbers. Dates that are ambiguous or partly unreadable raise `DataError`.
    """
    said = _said_by(name) if isinstance(name, str) else _SILENT
    kind = values.dtype.kind
    if kind in "bmc" or not len(values) or (kind in "iuf" and not _may_be_dates(values, said)):
        return None
    index = pd.Index(values)
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp().rename(name)
    if kind == "M":
        return pd.DatetimeIndex(index, name=name)
    present = np.flatnonzero(index.notna())
    if not len(present) or index.nlevels > 1:
        return None
    cells = pd.Index(index[present].to_numpy(object)).astype(str)
    if kind == "f":
        cells = cells.str.removesuffix(".0")
    column = Column(str(name), pa.array(cells.to_numpy(object), TEXT))
    text = Shapes(column.cells)
    spelt = text.where([bool(date_spelling(s)) and not is_number(s) for s in text.shapes])
    if 2 * spelt.sum() >= len(spelt):
        dates: pd.DatetimeIndex | None = _parsed(column, present)
    else:
        dates = _from_numbers(cells, present, name, said)
    if dates is None:
        return None
    positions = np.full(len(index), -1)
    positions[present] = np.arange(len(present))
    return dates.take(positions, fill_value=pd.NaT).rename(name)


@lru_cache(maxsize=1024)
def _said_by(name: str) -> int:
    plain = words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))
    if plain in ("data", "dt"):  # a date only in some languages and trades
        return _SILENT
    if plain in _SHORT_NAMES:
        return _TIME
    if date_rank(plain) > 1:
        return _DATE
    if target_rank(plain) is not None:
        return _OTHER
    return _TIME if names_a_period(plain) else _OTHER if _QUANTITIES.search(plain) else _SILENT


def _may_be_dates(values: pd.Index | pd.Series, said: int) -> bool:
    """A quick look at the first numbers, which dismisses nearly every column."""
    if said != _SILENT:
        return said != _OTHER
    head = values.array[:20].to_numpy(float, na_value=np.nan)
    return not (np.floor(head) < head).any() and not (abs(head[head != 0]) < 1e4).any()


def _from_numbers(
    cells: pd.Index, rows: np.ndarray, name: Hashable, said: int
) -> pd.DatetimeIndex | None:
    numbers = pd.to_numeric(cells, errors="coerce").to_numpy(float)
    distinct = pd.unique(numbers[np.isfinite(numbers)])
    if said == _OTHER or 2 * np.isfinite(numbers).sum() <= len(numbers):
        return None
    whole = not (distinct % 1).any()
    written = [f"{number:.0f}" for number in distinct[:5000]]
    if whole and abs(distinct).max() >= 1e16:  # floats this large print with an exponent
        cells = pd.Index([f"{number:.0f}" for number in numbers])
    column = Column(str(name), pa.array(cells.to_numpy(object), TEXT))
    packed = whole and 2 * sum(bool(PACKED.fullmatch(c)) for c in written) > len(written)
    # Row numbers and ids run on by one, and dates skip at the end of a month or a year.
    skips = np.ptp(distinct) >= len(distinct)
    if said == _SILENT and (len(distinct) < 3 or not skips):
        return None

    if not packed and abs(distinct).max() >= _LEAST_UNIX:
        if said == _DATE:
            return _parsed(column, rows)
        times = _attempt(column, rows)
        return times if times is not None and _spaced_as_times(times, said) else None
    if said == _DATE and (distinct.min() >= _SERIALS[0] or (whole and 100 < distinct.min() < 1000)):
        short = distinct.min() < 1000 and not (skips and readings(written))
        fractions = not whole and distinct.max() > _SERIALS[1]
        return None if short or fractions else _parsed(column, rows)
    if not whole or distinct.min() < 100 or distinct.max() < _SERIALS[0]:
        return None
    if len(written[0]) > 6:
        dates = _parsed(column, rows) if packed and said == _TIME else _attempt(column, rows)
        regular = dates is not None and _is_regular(dates.to_numpy("M8[D]"))
        return dates if regular or (packed and said == _TIME) else None
    found = readings(written)
    if words(str(name)) not in ("day", "week", "month", "quarter", "period"):
        found.pop("serial", None)
    alone = said == _TIME and len(distinct) < 3 and "yyyymm" in found
    # Whole prices lie close together, and may by chance be the days of one month.
    spread = distinct.max() > 1e5 and 8 <= len(distinct) < np.ptp(distinct) / 2
    regular = (spread or said == _TIME) and any(map(_is_regular, found.values()))
    return _parsed(column, rows) if alone or regular else None


def _is_regular(days: np.ndarray) -> bool:
    return len(days) > 2 and fullness(days) > 0.6


def _spaced_as_times(times: pd.DatetimeIndex, said: int) -> bool:
    """Ticks are in order under a name of time; bars are whole minutes apart, mostly one step."""
    if said == _TIME and in_order(times.asi8):
        return True
    steps = np.diff(np.unique(times.asi8)) / 1e6
    usual = np.median(steps) if len(steps) > 1 else np.inf
    even = usual <= 366 * 86_400 and (abs(steps / usual - 1) < 0.15).mean() > 0.5
    return bool(even and not (steps % 60).any())


def _attempt(column: Column, rows: np.ndarray) -> pd.DatetimeIndex | None:
    try:
        return _parsed(column, rows)
    except DataError:
        return None


def _parsed(column: Column, rows: np.ndarray) -> pd.DatetimeIndex:
    remarks = Remarks()
    try:
        dates = parsed_dates(column, Places(rows, "position"), Options(), remarks)
    except DataError as fault:
        remarks.doubts.append(str(fault))
    if remarks.doubts:
        place = "The labels" if column.name == "None" else f"The values of {column.name!r}"
        raise DataError(
            f"{place} look like dates, but {_REMEDY.sub('', remarks.doubts[0])}. Correct any slip, "
            "and convert them with pandas.to_datetime and their format, such as "
            "format='%d/%m/%Y' or '%y%m%d'."
        )
    return dates
