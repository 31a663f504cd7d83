"""What follows a series of days, weeks, months or years."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_kernel.series.calendar.markets import Markets, trading_weekdays, weekday_of
from bayes_kernel.series.calendar.patterns import Cycle, Monthly, month_of, paced, pattern_of

_DAY = pd.Timedelta(days=1)
_HOLIDAYS = 0.1  # the most that a market has, for each trading day
# One zone for each rule of summer time that a market follows, and for each side of midnight in UTC.
_ZONES = (
    *("Europe/London", "Europe/Berlin", "America/New_York", "America/Chicago"),
    *("Europe/Helsinki", "Australia/Sydney", "Pacific/Auckland", "America/Los_Angeles"),
)


def at_home(index: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Days that were converted from a zone with summer time, in a zone where they keep one hour."""

    def times_of_day(dates: pd.DatetimeIndex) -> pd.TimedeltaIndex:
        # The last row may be a live one.
        local = dates[-400:-1].tz_localize(None)
        return (local - local.normalize()).unique()

    if len(times_of_day(index)) != 2:
        return index
    zoned = index.tz_localize("UTC") if index.tz is None else index
    options = [zoned.tz_convert(zone) for zone in _ZONES]
    steady = [dates for dates in options if len(times_of_day(dates)) == 1]
    # Midnight is the likeliest hour of a day's label.
    return min(steady, key=lambda dates: times_of_day(dates)[0] > pd.Timedelta(0), default=index)


def following(recent: pd.DatetimeIndex, count: int, markets: Markets) -> pd.DatetimeIndex:
    """On the wall clock, which keeps the hour across a change to or from summer time."""
    local = recent.tz_localize(None)
    dates = local.normalize()
    days = np.unique(dates.to_numpy("M8[D]"))
    weekdays = _weekdays(days)
    if _are_daily(days, weekdays):
        later = trading_days(dates[-1], count, weekdays, markets)
    elif (pattern := pattern_of(days.view(np.int64))) is not None:
        later = pd.DatetimeIndex(_by_pattern(pattern, days, count, markets).astype("M8[s]"))
    else:
        # On the weekdays that the series has used, at its mean pace.
        weekdays = np.bincount(weekday_of(days), minlength=7) > 0
        ranks = paced(np.busday_count(days[0], days, weekdays.tolist()), count).round().astype(int)
        later = trading_days(dates[-1], ranks[-1], weekdays, markets)[ranks - 1]
    later += (local - dates).value_counts(sort=False).idxmax()
    return later.tz_localize(recent.tz, np.ones(count, bool), nonexistent="shift_forward")


def trading_days(
    last: pd.Timestamp, count: int, weekdays: np.ndarray, markets: Markets
) -> pd.DatetimeIndex:
    """The next `count` days after `last` that are among the weekdays, and no holiday."""
    weeks = 2 * count // int(weekdays.sum()) + 5
    days = pd.date_range(last + _DAY, periods=7 * weeks)
    return days[weekdays[days.day_of_week] & ~markets.closed(days)][:count]


def _weekdays(days: np.ndarray) -> np.ndarray:
    unbroken = len(days) > 10 and days[-1] - days[0] == np.timedelta64(len(days) - 1, "D")
    return np.ones(7, bool) if unbroken else trading_weekdays(days)


def _are_daily(days: np.ndarray, weekdays: np.ndarray) -> bool:
    """Whether the rows fill most days of the week but for holidays, which needs no search."""
    absent = np.busday_count(days[0], days[-1], weekdays.tolist()) - (len(days) - 1)
    return weekdays.sum() >= 5 and absent <= _HOLIDAYS * len(days) + (len(days) > 2)


def _by_pattern(
    pattern: Cycle | Monthly, days: np.ndarray, count: int, markets: Markets
) -> np.ndarray:
    numbers = days.view(np.int64)
    later = pattern.after(numbers[-1], 2 * count + 10)
    if _stands_for(later[0], numbers, pattern):
        later = later[1:]
    later = later.view("M8[D]")
    if np.diff(later).mean() < np.timedelta64(6, "D"):
        return later[~markets.closed(later)][:count]
    if markets.names and np.is_busday(days).all() and not markets.closed(days).any():
        # A week's or a month's row is moved by a holiday, and stays in its week or month.
        every = np.arange(later[0] - np.timedelta64(10, "D"), later[-1] + np.timedelta64(10, "D"))
        roll: Any = "following" if (weekday_of(later) == 0).all() else "modifiedpreceding"
        later = np.unique(np.busday_offset(later, 0, roll, holidays=every[markets.closed(every)]))
    return later[later > days[-1]][:count]


def _stands_for(due: int, days: np.ndarray, pattern: Cycle | Monthly) -> bool:
    """Whether the last row is that of the day `due`, unfinished or moved by a holiday."""
    last, pace = days[-1], np.median(np.diff(days))
    if pace < 6 or last in pattern.after(days[-2], 2) or pattern.after(days[-2] + 3, 1)[0] < last:
        return False
    if isinstance(pattern, Cycle):
        return (last + 3) // 7 == (due + 3) // 7
    own, its, soon = month_of(np.array([last, due, due + 4]))
    return due - last <= 3 or (len(pattern.marks) == 1 and (own == its or soon > its))
