"""What the labels of rows mean: dates, other times such as years, or mere row numbers."""

import datetime
import re
import warnings
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from bayes_kernel.errors import DataError
from bayes_kernel.series.transforms import date_text

_ISO_DATE = re.compile(r"\s*\d{4}-\d\d")
_OFFSET = r"(?<=\d)\s*(?:Z|[+-]\d\d:?\d\d)$"
_PERIODS, _RECENT = {"D": 1, "W": 7, "M": 30.4, "Q": 91.3, "Y": 365.25}, 260
_YEARS = (1500, 2200)
# No table has this many rows, so larger labels are Unix times.
_MOST_ROWS = 100_000_000
# What pandas calls an index that it wrote to a file, or made a column of.
_LEFTOVER_NAMES = (None, "", "index", "Unnamed: 0")


def is_dated(index: pd.Index) -> bool:
    return isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)


def moment(date: pd.Timestamp | pd.Period) -> pd.Timestamp:
    """On its own clock and without a zone, so that dates of any kind compare."""
    return date.start_time if isinstance(date, pd.Period) else date.tz_localize(None)


def parsed_dates(values: pd.Index) -> pd.Index | None:
    """The values as dates, if they are dates or ISO text that cannot be a number."""
    if is_dated(values):
        return values
    first = next(iter(values.dropna()), None)
    written = isinstance(first, str) and _ISO_DATE.match(first)
    return _from_iso(values) if written or isinstance(first, datetime.date) else None


def dates_in(values: pd.Index, name: Hashable) -> pd.Index | None:
    """The values as dates, if they are dates in any spelling that a file may have."""
    from bayes_kernel.series.reading import in_memory

    return in_memory.dates_in(values, name)


def _from_iso(values: pd.Index) -> pd.Index | None:
    try:
        # pandas 2 warns of varying offsets, where pandas 3 refuses them.
        with warnings.catch_warnings(action="error", category=FutureWarning):
            return pd.DatetimeIndex(pd.to_datetime(values, format="ISO8601"), name=values.name)
    except (TypeError, ValueError, FutureWarning):
        pass
    text = values.astype(str)
    try:
        local = pd.to_datetime(text.str.replace(_OFFSET, "", regex=True), format="ISO8601")
        instants = pd.to_datetime(text, format="ISO8601", utc=True)
    except (TypeError, ValueError):
        return None
    # Offsets that follow summer time name no zone. Days keep their dates, and times their order.
    return local if (local - local.normalize()).nunique() == 1 else instants


def checked_index(index: pd.Index, role: str) -> pd.Index:
    """Dates, periods or numbers, none of them missing or repeated."""
    if isinstance(index, pd.MultiIndex):
        raise DataError(
            f"The index of {role} has {index.nlevels} levels. For several series use fit_panel or "
            "backtest_panel, and otherwise keep only the dates as the index."
        )
    if not is_dated(index) and not pd.api.types.is_numeric_dtype(index):
        dates = parsed_dates(index) if len(index) else pd.DatetimeIndex([])
        dates = dates_in(index, index.name) if dates is None else dates
        if dates is None:
            raise DataError(
                f"The index of {role} holds {index[0]!r}, which is not a date. Convert it "
                "with pandas.to_datetime, or read the file with read_series."
            )
        index = dates.rename(index.name)
    elif not is_dated(index) and isinstance(index.name, str) and not _is_ordered(index):
        # Such as 12312018, which would be sorted by its month.
        dates = dates_in(index, index.name)
        index = index if dates is None or (dates.argsort() == index.argsort()).all() else dates
    if index.hasnans:
        raise DataError(f"The index of {role} has a missing date. Remove that row.")
    if index.has_duplicates:
        repeated = date_text(index[index.duplicated()][0])
        remedy = "Keep one of its rows, or for several series use fit_panel or backtest_panel."
        if are_row_numbers(index):
            remedy = "If the rows are one series in the order of time, call reset_index(drop=True)."
        raise DataError(f"{repeated} appears more than once in {role}. {remedy}")
    return index


def _is_ordered(index: pd.Index) -> bool:
    return index.is_monotonic_increasing or index.is_monotonic_decreasing


def are_row_numbers(index: pd.Index) -> bool:
    """Whether the labels are left over from a table's rows, and say nothing of time."""
    if not pd.api.types.is_integer_dtype(index) or index.name not in _LEFTOVER_NAMES:
        return False
    return index.empty or not (_are_times(index.to_numpy()) or index.min() < 0)


def are_default(index: pd.Index) -> bool:
    """Whether the labels are 0, 1, 2 and so on, as those of any new table are."""
    return are_row_numbers(index) and np.array_equal(index, np.arange(len(index)))


def may_be_row_numbers(index: pd.Index) -> bool:
    """Whether labels that pass for years could as well be a slice of a long table."""
    unnamed = pd.api.types.is_integer_dtype(index) and index.name in _LEFTOVER_NAMES
    return bool(unnamed and _are_years(index.to_numpy()))


def _are_times(numbers: np.ndarray) -> bool:
    """Years; quarters, months or days such as 20241, 202401 and 20240131; or Unix times."""
    if len(numbers) > 4 and _are_years(numbers // 10) and np.isin(numbers % 10, range(1, 5)).all():
        return True
    for months in (numbers, numbers // 100):
        if _are_years(months // 100) and np.isin(months % 100, range(1, 13)).all():
            return True
    return _are_years(numbers) or bool(numbers.min() > _MOST_ROWS)


def _are_years(numbers: np.ndarray) -> bool:
    return bool(_YEARS[0] <= numbers.min() and numbers.max() <= _YEARS[1])


def calendar_kind(index: pd.Index) -> str:
    """Labels can be compared only if this is the same."""
    if isinstance(index, pd.DatetimeIndex):
        return "dates without a time zone" if index.tz is None else "dates with a time zone"
    return f"periods of {index.freqstr}" if isinstance(index, pd.PeriodIndex) else "numbers"


def require_same_kind(own: pd.Index, index: pd.Index, role: str, advice: str = "") -> None:
    if calendar_kind(own) != calendar_kind(index):
        raise DataError(
            f"{role} is indexed by {calendar_kind(own)} and the series by "
            f"{calendar_kind(index)}. Give both the same kind of index.{advice}"
        )


def in_kind_of(index: pd.Index, model: pd.Index) -> pd.Index | None:
    """The same times, written as those of `model` are; or None if that would be a guess."""
    if is_dated(model) and not is_dated(index):
        index = None if are_row_numbers(index) else dates_in(index, "date")
    if index is None or not (is_dated(index) and is_dated(model)):
        return None if index is None or is_dated(index) else index
    if isinstance(model, pd.PeriodIndex):
        if isinstance(index, pd.DatetimeIndex):
            index = index.tz_localize(None).to_period(model.freq)
        return index if index.freq == model.freq and index.is_unique else None
    # The last row may be a live one.
    whole = model[: max(len(model) - 1, 1)]
    if isinstance(index, pd.PeriodIndex):
        if (edge := _edge(whole, index.freq)) is None:
            return None
        index = index.to_timestamp(how=edge).normalize()
    elif len(whole) > 2 and (freq := period_of(whole)) in ("M", "Q", "Y"):
        edge, own = _edge(whole, freq), _edge(index, freq)
        if edge and own and edge != own:
            index = on_the_clock(index).to_period(freq).to_timestamp(how=edge).normalize()
    if str(index.tz) != str(model.tz) and are_days(index) and are_days(whole):
        return midnights(index.tz_localize(None), model.tz)
    return in_zone_of(index, model) if calendar_kind(index) == calendar_kind(model) else None


def period_of(dates: pd.DatetimeIndex) -> str | None:
    """The day, week, month, quarter or year that the newest rows stand for, as pandas names it."""
    steps = np.diff(on_the_clock(dates[-_RECENT:]).to_numpy("M8[s]")) / np.timedelta64(1, "D")
    step = np.quantile(steps, 0.5, method="lower") if len(steps) else 1.0
    if step > _PERIODS["W"] and len(steps) > 3 and not np.ptp(steps):
        return None  # every 30 days, say, and so at times twice in a month
    return next((name for name, days in _PERIODS.items() if abs(step / days - 1) < 0.1), None)


def _edge(dates: pd.DatetimeIndex, freq: Any) -> str | None:
    """Whether each date is the first day of a period of its own ("S"), or the last ("E")."""
    days = on_the_clock(dates)
    periods = days.to_period(freq)
    edges = (edge for edge in "SE" if (periods.to_timestamp(how=edge).normalize() == days).all())
    return next(edges, None) if periods.is_unique else None


def in_zone_of(index: pd.Index, model: pd.Index) -> pd.Index:
    zoned = isinstance(model, pd.DatetimeIndex) and model.tz is not None
    return index.tz_convert(model.tz) if zoned else index


def on_the_clock(index: pd.Index) -> pd.DatetimeIndex:
    """As `moment`, for each label."""
    return index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index.tz_localize(None)


def after_midnight(index: pd.Index) -> np.ndarray:
    local = index.tz_localize(None)
    return np.asarray(local != local.normalize())


def are_days(index: pd.Index) -> bool:
    return isinstance(index, pd.DatetimeIndex) and not after_midnight(index).any()


def midnights(days: pd.Index, zone: datetime.tzinfo | None) -> pd.Index:
    return days.tz_localize(zone, np.zeros(len(days), bool), nonexistent="shift_forward")
