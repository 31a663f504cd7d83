"""Dates such as 180101, where only the whole column shows which digits are the year."""

import datetime
from collections.abc import Callable

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayes_kernel.errors import DataError
from bayes_kernel.series.reading import options as hints
from bayes_kernel.series.reading.days import at_month_edges, days_of, fullness, in_order, steps_of
from bayes_kernel.series.reading.shapes import TEXT
from bayes_kernel.series.reading.table import Remarks, listed
from bayes_kernel.series.reading.vocabulary import words

# A layout, and how many digits it can have once a spreadsheet has dropped the leading zeros.
_LAYOUTS = {
    "yyyy": (4,),
    "serial": (5,),
    "yyyymm": (6,),
    "yymmdd": (3, 4, 5, 6),
    "ddmmyy": (5, 6),
    "mmddyy": (5, 6),
    "mmyyyy": (5, 6),
    "yyyyq": (5,),
    "yyyyqq": (6,),
    "yymm": (3, 4),
}
# What such digits usually are, with the days from one to the next.
_USUAL = {"yyyy": 366, "serial": 1, "yyyymm": 31}
_WITH_HOURS = {10: ("%Y%m%d%H", "%y%m%d%H%M"), 12: ("%Y%m%d%H%M", "%y%m%d%H%M%S")}
_DAY_FIRST = {"ddmmyy": True, "mmddyy": False}
_PERIODS = {"mmyyyy": "month", "yymm": "month", "yyyyq": "quarter", "yyyyqq": "quarter"}


def spelt_out(cells: pa.Array, name: str, dayfirst: bool | None, remarks: Remarks) -> pa.Array:
    """The cells, with bare digits of an unusual or open layout rewritten as ISO dates."""
    pattern = r"^\s*'?(?P<digits>\d{3,8})(?P<clock> \d\d?:\d.*)?\s*$"
    if pc.extract_regex(cells[:1], pattern).null_count:
        return _with_hours(cells, remarks)
    parts = pc.extract_regex(cells, pattern)
    if parts.null_count:
        return cells
    encoded, clocks = parts.field("digits").dictionary_encode(), parts.field("clock")
    written = encoded.dictionary.to_pylist()
    if min(map(len, written)) > 6:
        days = [cell.zfill(8) for cell in written]
    else:
        timed = pc.any(pc.not_equal(clocks, "")).as_py()
        found = _likeliest(readings(written, timed), name, dayfirst)
        layout = _chosen(found, written, timed, remarks) if found else None
        if layout is None or (layout in _USUAL and not timed):
            return cells
        remarks.dayfirst = _DAY_FIRST.get(layout)
        remarks.notes.append(f"Dates were read as {layout}, from {found[layout].min()}.")
        if layout in _PERIODS:
            remarks.notes.append(f"Each {_PERIODS[layout]} is dated by its first day.")
        days = found[layout].astype(str).tolist()
    spelt = pa.array(days, TEXT).take(encoded.indices)
    return pc.binary_join_element_wise(spelt, clocks, pa.scalar("", TEXT))


def _with_hours(cells: pa.Array, remarks: Remarks) -> pa.Array:
    """Digits such as 2018010109 would pass for Unix times, which seldom spell a month and day."""

    def read(some: pa.Array, layout: str) -> pd.DatetimeIndex | None:
        times = pd.to_datetime(some.to_pylist(), format=layout, errors="coerce")
        return None if times.hasnans or not _within(times.to_numpy(), 1900, 50) else times

    head = cells[:200].unique()
    written = head.to_pylist()
    if not all(cell.isdecimal() and len(cell) == len(written[0]) for cell in written):
        return cells
    layouts = [f for f in _WITH_HOURS.get(len(written[0]), ()) if read(head, f) is not None]
    # A few Unix times can have them by chance, and so can those within one minute.
    if len(written) < 12 or len({cell[:-2] for cell in written}) == 1:
        layouts = [layout for layout in layouts if "%Y" in layout]
    found = {layout: times for layout in layouts if (times := read(cells, layout)) is not None}
    if not found or "%Y%m%d%H%M" in found:
        return cells
    (layout, times), *rivals = found.items()
    if rivals:
        raise DataError(
            f"{written[0]!r} may be {times[0]} or {rivals[0][1][0]}, and no other date says which. "
            f"Pass one of {listed(found)} to {hints.DATE_FORMAT}."
        )
    remarks.notes.append(f"Dates were read as {layout}, from {times.min()}.")
    return pa.array(times.to_numpy("M8[s]").astype(str).tolist(), TEXT)


def readings(written: list[str], timed: bool = False) -> dict[str, np.ndarray]:
    """The days that distinct cells of digits are, in each layout that makes days of them all."""
    widths, numbers = set(map(len, written)), np.array(written).astype(np.int64)
    found = {
        layout: _days_in(layout, numbers)
        for layout, allowed in _LAYOUTS.items()
        if widths <= set(allowed) and not (timed and "dd" not in layout and layout != "serial")
    }
    return {layout: days for layout, days in found.items() if not np.isnat(days).any()}


def _days_in(layout: str, numbers: np.ndarray) -> np.ndarray:
    if layout == "serial":
        return np.datetime64("1899-12-30") + numbers.astype("m8[D]")

    def part(letter: str) -> np.ndarray:
        if letter not in layout:
            return np.ones_like(numbers)
        return (
            numbers // 10 ** (len(layout) - 1 - layout.rindex(letter)) % 10 ** layout.count(letter)
        )

    year, latest = part("y"), datetime.date.today().year + 1
    if "yyyy" not in layout:
        # A schedule runs on into the future, rather than back a century.
        year = min((last - (last - year) % 100 for last in (latest, latest + 30)), key=np.ptp)
    month = 3 * part("q") - 2 if "q" in layout else part("m")
    # Within one year, 01 to 04 are far more often months than quarters.
    return days_of(year, month * (layout != "yyyyqq" or np.ptp(year) > 0), part("d"))


def _likeliest(
    found: dict[str, np.ndarray], name: str, dayfirst: bool | None
) -> dict[str, np.ndarray]:
    """Those that no other reading plainly beats. A test that all would fail is passed over."""

    def keep(passes: Callable[[str], bool]) -> None:
        nonlocal found
        found = {layout: days for layout, days in found.items() if passes(layout)} or found

    keep(lambda layout: layout in words(name).split())
    keep(lambda layout: dayfirst is None or _DAY_FIRST.get(layout, dayfirst) == dayfirst)
    keep(lambda layout: layout == "yyyy" or _within(found[layout], 1700, 50))
    keep(lambda layout: not _falls_mid_month(found[layout], 365))
    fullest = max(map(fullness, found.values()), default=0)
    # Order alone proves little: digits that are sorted as numbers are in order with the year first.
    keep(lambda layout: in_order(found[layout]) or fullness(found[layout]) > 0.9 * fullest)
    fullest = max(map(fullness, found.values()), default=0)
    # The gaps of a series that is itself irregular count for less, and not against the usual order.
    keep(lambda layout: fullest <= 0.6 and layout == "yymmdd" and in_order(found[layout]))
    keep(lambda layout: fullness(found[layout]) > (0.8 if fullest > 0.6 else 0.4) * fullest)
    keep(lambda layout: in_order(found[layout]))
    keep(lambda layout: dayfirst is not None and layout in _DAY_FIRST)
    keep(lambda layout: not _falls_mid_month(found[layout], 28))
    return found


def _falls_mid_month(days: np.ndarray, step: int) -> bool:
    """Whether rows this far apart are all on one odd day, as misread years and days are."""
    on_one_day = np.ptp(days - days.astype("M8[M]")) == np.timedelta64(0, "D")
    return (
        len(days) > 1 and on_one_day and steps_of(days).min() >= step and not at_month_edges(days)
    )


def _within(days: np.ndarray, first_year: int, years_ahead: int) -> bool:
    years = days.astype("M8[Y]").astype(int) + 1970
    return bool(
        first_year <= years.min() <= years.max() <= datetime.date.today().year + years_ahead
    )


def _chosen(found: dict[str, np.ndarray], written: list[str], timed: bool, remarks: Remarks) -> str:
    (layout, days), *others = found.items()
    rivals = [(other, own) for other, own in others if (own != days).any()]
    if not rivals or (layout == "yyyy" and _within(days, 1700, 50)):
        return layout
    rival, other = rivals[0]
    row = (days != other).argmax()
    doubt = f"{written[row]!r} may be {days[row]} ({layout}) or {other[row]} ({rival})"
    remedy = f"their spelling, such as '%Y%m', '%y%m%d' or '%d%m%y', to {hints.DATE_FORMAT}"
    usual = len(days) == 1 or steps_of(days).min() <= _USUAL.get(layout, 0)
    # Vendors who give a time of day beside such digits put the year first.
    if not (timed and layout == "yymmdd") and not (usual and _within(days, 1950, 1)):
        raise DataError(f"{doubt}, and no other date says which. Pass {remedy}.")
    if layout != "serial" or len(days) > 1:
        remarks.doubts.append(f"{doubt}. The first was taken. If that is wrong, pass {remedy}.")
    return layout
