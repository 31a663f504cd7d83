"""A date that a user types in a flag or a spec, read as the dates of the file were."""

import datetime
import re
from contextlib import suppress
from typing import Literal

import numpy as np
import pandas as pd
import pyarrow as pa

from bayes_kernel.errors import DataError, SettingError
from bayes_kernel.series.reading.date_spellings import DateSpelling, date_spelling
from bayes_kernel.series.reading.dates import parsed_dates
from bayes_kernel.series.reading.options import DAY_ORDER, Options
from bayes_kernel.series.reading.shapes import TEXT, shape_of
from bayes_kernel.series.reading.table import Column, Places, Remarks
from bayes_kernel.spec.source import Source

# The first and the last day of a period, or a time twice.
_Span = tuple[str, str]

_ISO = re.compile(r"\d{4}(-\d\d(-\d\d([T ].*)?)?)?")
_CLOCK = re.compile(r"[\sT,_]*%[HIXT].*")
_MONTHS = {"month": 1, "quarter": 3, "half-year": 6, "year": 12}
_SIX_DIGITS = {True: ["%d%m%y"], False: ["%m%d%y"], None: ["%Y%m", "%y%m%d", "%d%m%y", "%m%d%y"]}


def iso_text(
    key: Literal["start", "end"], typed: str | datetime.date | None, source: Source
) -> str | None:
    """Text that has one reading, in which a day is the whole day. Doubt is an error."""
    if not isinstance(typed, str):
        return None if typed is None else typed.isoformat()
    text, options = typed.strip(), source.options
    dayfirst = source.whole.dayfirst if options.dayfirst is None else options.dayfirst
    spans = []
    if options.date_format is not None:
        spans = _formatted(text, [options.date_format, _CLOCK.sub("", options.date_format)])[:1]
    if not spans and re.fullmatch(r"\d{6}", text):
        spans = _formatted(text, _SIX_DIGITS[dayfirst])
    elif not spans:
        if _ISO.fullmatch(text) or (spelling := date_spelling(shape_of(text))) is None:
            return text
        spans = _spelt(text, spelling, [True, False] if dayfirst is None else [dayfirst])
        if dayfirst is None:
            spans += _formatted(text, [f"%y{gap}%m{gap}%d" for gap in "-/."])
    if len(set(spans)) == 1:
        return spans[0][key == "end"]
    order = "" if dayfirst is None else f" with the {'day' if dayfirst else 'month'} first"
    fault = f"is not a date{order}"
    remedy = "Write it as year-month-day, such as 2024-01-31"
    if spans:
        fault = f"may be {' or '.join(start for start, _ in dict.fromkeys(spans))}"
        remedy += f", or pass {DAY_ORDER}"
    raise SettingError(f"{key}={typed!r} {fault}. {remedy}.")


def _formatted(text: str, formats: list[str]) -> list[_Span]:
    spans = []
    for form in formats:
        with suppress(ValueError):
            stamp = pd.to_datetime(text, format=form)
            # Without separators, strptime would take the year 2018 for 20-1-8.
            if pd.isna(stamp) or (text.isdecimal() and stamp.strftime(form) != text):
                continue
            units = {"time": "HIXTc", "day": "djDFxaAuw", "month": "mbB", "year": "yY"}
            unit = next((u for u, codes in units.items() if re.search(f"%[{codes}]", form)), "time")
            spans.append(_span(stamp, unit))
    return spans


def _spelt(text: str, spelling: DateSpelling, orders: list[bool]) -> list[_Span]:
    """What the reader makes of `text` with the day first or the month first."""
    spans = []
    column, places = Column("date", pa.array([text], TEXT)), Places(np.ones(1, int))
    for dayfirst in orders:
        with suppress(DataError):
            stamp = parsed_dates(column, places, Options(dayfirst), Remarks())[0]
            timed = "hour" in spelling.fields or stamp != stamp.normalize()
            spans.append(_span(stamp, "time" if timed else spelling.family))
    return spans


def _span(first: pd.Timestamp, unit: str) -> _Span:
    if unit == "time":
        return first.isoformat(), first.isoformat()
    last = first + pd.Timedelta(days=6 * (unit == "week"))
    if unit in _MONTHS:
        last = first + pd.offsets.MonthEnd(_MONTHS[unit])
    return str(first.date()), str(last.date())
