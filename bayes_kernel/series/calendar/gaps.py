"""Holes and uneven steps in a series' dates. See docs/explanation/calendars.md."""

import numpy as np
import pandas as pd

from bayes_kernel.series.calendar import numerals
from bayes_kernel.series.calendar.closures import recorded, year_of
from bayes_kernel.series.calendar.markets import (
    is_closure,
    named_markets,
    trading_weekdays,
    weekday_of,
)
from bayes_kernel.series.calendar.patterns import pattern_of
from bayes_kernel.series.labels import are_row_numbers, is_dated
from bayes_kernel.series.transforms import date_text

# Times are in days. A step of this many long ones lacks a row.
_LONG, _HOUR, _WEEK, _YEAR = 1.5, 1 / 24, 7, 365.25
# Holidays add this much to a weekend in any market, and no market's last longer than the second.
_SHORT_CLOSURE, _LONGEST_CLOSURE = 4, 21
_STEPS_IN_A_PAUSE, _ANY_DAY = 6, np.ones(7, bool)
# A step is odd if it is this far from the usual one, and does not come back every day or week.
_ODD = 0.25
# Steps are uneven if this share of all of them are odd, or most of a run.
_SHARE_ODD, _FEWEST_ODD, _RUN = 0.25, 5, 31
# Unless the days keep a pattern, with no more than this share of mistakes.
_SHARE_WRONG = 0.1
_MOST_NAMED, _DAYS_AHEAD = 3, 30
_DAY = np.timedelta64(1, "D")


def holes(index: pd.Index) -> np.ndarray:
    """The positions of the rows that follow absent rows which the series' pattern does not explain.

    Nights, weekends, holidays and whatever is absent every year are no holes.
    """
    times, dated = _times(index)
    if len(times) < 3:
        return np.array([], int)
    gaps = np.diff(times)
    if not dated:
        at = np.flatnonzero(gaps > _LONG * _quantile(gaps, 0.75))
    elif _quantile(gaps, 0.5) < 0.9:
        at = _absent_bars(times, gaps)
    else:
        at = _absent_days(times, np.round(gaps))
    if len(at) and (uneven := _uneven(times, dated)).any():
        # Of n waits at random, the longest is about log(n) times the mean.
        mean = np.minimum(gaps[uneven], _quantile(gaps[uneven], 0.95)).mean()
        at = at[~uneven[at] | (gaps[at] > mean * (np.log(uneven.sum()) + 6))]
    return at + 1


def date_doubts(index: pd.Index, calendar: str, first: int = 0) -> list[str]:
    """A sentence and a remedy for each kind of trouble with the dates of the rows from `first`."""
    doubts = []
    if after := [row for row in holes(index) if row >= first]:
        spans = [f"{date_text(index[row - 1])} and {date_text(index[row])}" for row in after]
        more = len(spans) - _MOST_NAMED
        doubts.append(
            f"Rows are absent between {', between '.join(spans[-_MOST_NAMED:])}"
            f"{f', and in {more} earlier place' + 's' * (more > 1) if more > 0 else ''}. "
            "The change across a hole is fitted as one step. Supply the rows, or keep only those "
            f"from {date_text(index[after[-1]])} on."
        )
    times, dated = _times(index)
    uneven = np.flatnonzero(_uneven(times, dated))
    if len(uneven) and uneven[-1] + 1 >= first:
        gaps = np.diff(times)[uneven]
        doubts.append(
            f"The steps from {date_text(index[uneven[0]])} to {date_text(index[uneven[-1] + 1])} "
            f"are uneven, between {_length(gaps.min(), dated)} and {_length(gaps.max(), dated)}, "
            "but each row counts as one step. Resample the series to even steps, or call "
            "reset_index(drop=True) if a step is an event."
        )
    if dated and len(times):
        doubts += _unknown_holidays(_days(times[-1:]), calendar)
    return doubts


def are_uneven(index: pd.Index) -> bool:
    """Whether the last steps keep no pace and no pattern."""
    return bool(_uneven(*_times(index))[-_RUN:].any())


def _unknown_holidays(last: np.ndarray, calendar: str) -> list[str]:
    years = year_of(last + np.array([1, _DAYS_AHEAD])).tolist()
    names = named_markets(calendar).names
    unknown = [(name, year) for year in years for name in names if recorded(name, year) is None]
    return [
        f"The holidays of {name} in {year} are not known, so future dates skip none of them. Pass "
        "calendar='auto' to infer them from the dates, or calendar='none'."
        for name, year in unknown[:1]
    ]


def _times(index: pd.Index) -> tuple[np.ndarray, bool]:
    """Days on the wall clock, or else plain numbers; and which. Row numbers have no times."""
    if not is_dated(index):
        if (spelt := numerals.as_dates(index)) is None:
            return np.array([] if are_row_numbers(index) else index, float), False
        index = spelt.dates
    if isinstance(index, pd.PeriodIndex):
        return index.asfreq("s", "start").asi8 / 86_400, True
    local = (index if index.tz is None else index.tz_localize(None)).to_numpy()
    return local.view(np.int64) / (np.timedelta64(1, "D") / np.timedelta64(1, index.unit)), True


def _absent_days(times: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    long = _quantile(gaps, 0.75)
    if long < 3 and not trading_weekdays(_days(times)).all():
        long = 3
    at = np.flatnonzero(gaps > max(_LONG * long, min(3 * long, long + _SHORT_CLOSURE)))
    at = at[~_recurs(times, at, _YEAR, slack=25, least=0.7)]
    at = at[~_recurs(times, at, _YEAR / 12, slack=4, least=0.7)]
    if long > _WEEK or not len(at):
        return at
    if long == _WEEK:
        # Weekly rows leave four weekdays between them.
        return _not_closures(times, at, spare=4)
    weekdays = trading_weekdays(_days(times))
    # A market's calendar may be a day out.
    return _not_closures(times, at, spare=int(weekdays.sum() > 3), weekdays=weekdays)


def _absent_bars(times: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    days = _days(times)
    nights = np.flatnonzero(days[1:] > days[:-1])
    weekdays = trading_weekdays(days[np.append(0, nights + 1)])
    at = nights[np.busday_count(days[nights] + _DAY, days[nights + 1], weekdays.tolist()) > 1]
    pauses = gaps > max(_STEPS_IN_A_PAUSE * _quantile(gaps, 0.75), _HOUR) * 1.01
    if 2 * pauses[nights].sum() >= len(nights) or np.sum(gaps[nights] > 0.5) > len(nights) / 2:
        pauses[nights] = False
    elif not weekdays.all():
        # A market that is open all night shuts for a holiday at any hour.
        pauses[:] = False
    within = np.flatnonzero(pauses)
    for period in (1, 2, _WEEK):
        within = within[~_recurs(times, within, period, slack=_HOUR, least=0.5, always=False)]
    at = at[~_recurs(times, at, _YEAR, slack=25, least=0.9)]
    return np.union1d(within, _not_closures(times, at, spare=0))


def _not_closures(
    times: np.ndarray, at: np.ndarray, spare: int, weekdays: np.ndarray = _ANY_DAY
) -> np.ndarray:
    """Without the gaps in which some market was shut on all of these weekdays but `spare`."""

    days, kept = _days(times), np.ones(len(at), bool)
    for number, row in enumerate(at):
        if days[row + 1] <= days[row] + _LONGEST_CLOSURE * _DAY:
            between = np.arange(days[row] + _DAY, days[row + 1])
            between = between[np.is_busday(between) & weekdays[weekday_of(between)]]
            kept[number] = len(between) < 2 or not is_closure(between, spare, days)
    return at[kept]


def _uneven(times: np.ndarray, dated: bool) -> np.ndarray:
    """For each step, whether it lies among steps that keep no pace and no pattern."""
    gaps = np.diff(times)
    if len(gaps) < _FEWEST_ODD:
        return np.zeros(len(gaps), bool)
    step = _quantile(gaps, 0.5)
    at = np.flatnonzero(np.abs(gaps - step) > _ODD * step)
    for period in (1, _WEEK, 2 * _WEEK, _YEAR) if dated else (_WEEK,):
        if period > step and len(at) >= _FEWEST_ODD:
            at = at[~_recurs(times, at, period, slack=_ODD * step, least=1 - _ODD)]
    odd = np.zeros(len(gaps))
    odd[at] = len(at) >= _FEWEST_ODD
    runs = np.convolve(odd, np.ones(_RUN))[_RUN // 2 :][: len(odd)] > _RUN / 2
    uneven = runs | (odd.mean() > _SHARE_ODD)
    return uneven & (not (dated and step >= 0.9 and uneven.any() and _keep_a_pattern(times)))


def _keep_a_pattern(times: np.ndarray) -> bool:
    """Whether the first days and the last keep one, at the same pace."""
    days = np.unique(_days(times)).view(np.int64)
    ends = days[: 2 * _RUN], days[-2 * _RUN :]
    spans = sorted(int(end[-1] - end[0]) for end in ends)
    return spans[1] < _LONG * spans[0] and all(
        (pattern := pattern_of(end)) and pattern.wrong <= _SHARE_WRONG * len(end) for end in ends
    )


def _recurs(
    times: np.ndarray,
    at: np.ndarray,
    period: float,
    slack: float,
    least: float,
    always: bool = True,
) -> np.ndarray:
    """Whether a gap of `least` times the length starts one period before each, and one after."""
    if not len(at):
        return np.zeros(0, bool)
    gaps = np.append(np.diff(times), [0, 0])
    starts = times[at] + np.array([[-period], [period]])
    inside = (starts >= times[0]) & (starts + gaps[at] <= times[-1] + slack)
    lows, highs = times.searchsorted(starts - slack), times.searchsorted(starts + slack)
    longest = np.maximum.reduceat(gaps, np.stack([lows, highs], -1).ravel())[::2].reshape(2, -1)
    found = (highs > lows) & (longest >= least * gaps[at])
    return found.any(0) & ((found | ~inside).all(0) | (not always))


def _quantile(values: np.ndarray, share: float) -> float:
    rank = int(share * (len(values) - 1))
    return float(np.partition(values, rank)[rank])


def _days(times: np.ndarray) -> np.ndarray:
    return np.floor(times).astype(np.int64).view("M8[D]")


def _length(gap: float, dated: bool) -> str:
    if not dated:
        return f"{gap:.3g}"
    units = {"day": 1, "hour": 24, "minute": 1440, "second": 86_400}
    unit = next((name for name, count in units.items() if gap * count > 0.999), "second")
    count = f"{gap * units[unit]:.3g}"
    return f"{count} {unit}{'s' * (count != '1')}"
