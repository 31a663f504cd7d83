"""Where a date that a user typed falls among the rows of a series."""

import datetime
import re
import warnings
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from bayes_kernel.errors import SettingError
from bayes_kernel.series.labels import is_dated

# Three numbers that do not start with a year of four digits, apart or packed.
_NUMBERS = re.compile(r"\s*(\d\d?)[-/., ]+(\d\d?)[-/., ]+(\d{4}|\d\d?)(?![\d:])")
_PACKED = re.compile(r"\s*(\d\d)(\d\d)(\d\d)(?!\d)")


def row_at(index: pd.Index, name: str, label: Any, side: str) -> int:
    """The first row in the span of `label` ("left"), or the first after it ("right").

    A day, a month or a year is the whole of it, on the series' own clock.
    """
    written_as_date = isinstance(label, str | datetime.date | np.datetime64 | pd.Period)
    if is_dated(index) != written_as_date or pd.isna(label):
        raise TypeError
    if isinstance(label, str):
        _require_one_reading(name, label)
    elif isinstance(label, np.datetime64) or type(label) is datetime.date:
        label = str(label)
    if not isinstance(index, pd.DatetimeIndex):
        if isinstance(label, pd.Period):
            label = _span(label)[side == "right"]
        return int(index.get_slice_bound(label, side))
    first, last = _span(label)
    if first.tz is None:
        index = index.tz_localize(None)
    elif index.tz is None:
        raise SettingError(
            f"{name}={label!r} has a time zone, and the series has none. Give the date without "
            "one, or give the series its own with tz_localize."
        )
    # A clock that goes back repeats an hour, so its times need not be sorted.
    if side == "left":
        return int(np.argmax(np.append(index >= first, True)))
    return int(np.flatnonzero(np.append(True, index <= last))[-1])


def _span(label: Any) -> tuple[pd.Timestamp, pd.Timestamp]:
    if isinstance(label, pd.Period):
        return label.start_time, label.end_time
    # pandas warns when it reads the day first.
    with warnings.catch_warnings(action="ignore"):
        if not isinstance(label, str):
            return pd.Timestamp(label), pd.Timestamp(label)
        period, zone = pd.Period(label), None
        with suppress(ValueError):
            zone = pd.Timestamp(label).tz
    return period.start_time.tz_localize(zone), period.end_time.tz_localize(zone)


def _require_one_reading(name: str, text: str) -> None:
    if not (found := _NUMBERS.match(text) or _PACKED.match(text)):
        return
    a, b, c = found.groups()
    readings = set()
    for year, month, day in ((c, b, a), (c, a, b), (a, b, c)):
        with suppress(ValueError):
            layout = "%Y %m %d" if len(year) == 4 else "%y %m %d"
            readings.add(str(datetime.datetime.strptime(f"{year} {month} {day}", layout).date()))
    if len(readings) > 1:
        raise SettingError(
            f"{name}={text!r} can be read in more than one way. Write it year first, as "
            f"{' or '.join(map(repr, sorted(readings)))}."
        )
