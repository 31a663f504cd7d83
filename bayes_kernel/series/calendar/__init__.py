"""The dates that follow a series, on its own calendar. See docs/explanation/calendars.md."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_kernel.series.calendar import days, hours, numerals, patterns
from bayes_kernel.series.calendar.markets import Markets, markets_of, named_markets
from bayes_kernel.series.labels import are_row_numbers

_DAY, _YEAR = pd.Timedelta(days=1), pd.Timedelta(days=365.25)
_RECENT = 260


@dataclass(frozen=True, eq=False)
class Future:
    dates: pd.Index
    market: str | None = None  # whose holidays were skipped


def future(index: pd.Index, count: int, calendar: str = "auto") -> Future:
    """The next `count` labels. `calendar` is a market's code, "auto" or "none"."""
    if not count:
        return Future(index[:0])
    if isinstance(index, pd.PeriodIndex) and _usual_step(index.to_timestamp()) <= _DAY:
        found = future(pd.DatetimeIndex(index.to_timestamp(), freq=None), count, calendar)
        return Future(found.dates.to_period(index.freq).rename(index.name), found.market)
    if (spelt := numerals.as_dates(index)) is not None:
        found = future(spelt.dates, count, calendar)
        dtype = float if pd.api.types.is_float_dtype(index) else int
        return Future(pd.Index(spelt.written(found.dates), dtype, name=index.name), found.market)
    if not isinstance(index, pd.DatetimeIndex):
        return Future(_counted_on(index, count))
    gaps = _recent_gaps(index)
    step, short = gaps[(len(gaps) - 1) // 2], gaps[len(gaps) // 4]
    intraday = step < 0.9 * _DAY or (short < 0.5 * _DAY and len(gaps) > 3)
    local = index if intraday else days.at_home(index)
    markets = markets_of(local, calendar) if step < 6 * _DAY else named_markets(calendar)
    if index.freq is not None and (not markets.names or step > 1.5 * _DAY):
        dates = pd.date_range(index[-1], periods=count + 1, freq=index.freq)[1:]
        markets = Markets()
    elif not intraday and len(gaps) > 2 and gaps[0] == gaps[-1] and step % _DAY:
        dates = pd.date_range(index[-1], periods=count + 1, freq=step)[1:]
    elif intraday:
        dates = hours.following(index, step if step < 0.9 * _DAY else short, count, markets)
    else:
        dates = days.following(local[-_RECENT:], count, markets)
        dates = dates if local.tz is None else dates.tz_convert(index.tz)
    return Future(dates.rename(index.name).as_unit(index.unit), markets.label)


def future_dates(index: pd.Index, count: int, calendar: str = "auto") -> pd.Index:
    return future(index, count, calendar).dates


def days_a_step(index: pd.Index) -> float:
    """The usual step of the last rows, in days. NaN without dates."""
    if isinstance(index, pd.PeriodIndex):
        index = index[-_RECENT:].to_timestamp()
    return _usual_step(index) / _DAY if isinstance(index, pd.DatetimeIndex) else np.nan


def steps_a_year(dates: pd.DatetimeIndex) -> float:
    """As the dates have them. Under a year of bars is counted by the hours that they keep."""
    step, span = _usual_step(dates), dates[-1] - dates[0]
    if step < 0.9 * _DAY and span < 0.95 * _YEAR:
        return hours.bars_a_year(dates, step)
    return (len(dates) - 1) / (span / _YEAR)


def _usual_step(index: pd.DatetimeIndex) -> pd.Timedelta:
    gaps = _recent_gaps(index)
    return gaps[(len(gaps) - 1) // 2]


def _recent_gaps(index: pd.DatetimeIndex) -> pd.TimedeltaIndex:
    """From the shortest to the longest."""
    recent = index[-_RECENT:]
    return (recent[1:] - recent[:-1]).sort_values() if len(index) > 1 else pd.to_timedelta([_DAY])


def _counted_on(index: pd.Index, count: int) -> pd.Index:
    """Numbers, and the ordinals of periods, go on by their cycle, or else at their mean pace."""
    periods = isinstance(index, pd.PeriodIndex)
    numbers = (index.asi8 if periods else index.to_numpy())[-_RECENT:]
    gaps = np.sort(np.diff(numbers)) if len(index) > 1 else [index.freq.n if periods else 1]
    stride, whole = gaps[(len(gaps) - 1) // 2], numbers.dtype.kind != "f"
    if gaps[0] == gaps[-1] or are_row_numbers(index):
        later = numbers[-1] + stride * np.arange(1, count + 1)
    elif whole and (cycle := patterns.cycle_of(numbers.astype(np.int64))) is not None:
        later = cycle.after(int(numbers[-1]), count)
    elif np.mean(np.isclose(gaps, stride, atol=0)) > 0.75:
        later = numbers[-1] + stride * np.arange(1, count + 1)
    else:
        ahead = patterns.paced(numbers, count)
        later = numbers[-1] + (ahead.round().astype(np.int64) if whole else ahead)
    if periods:
        return pd.PeriodIndex.from_ordinals(later, freq=index.freq, name=index.name)
    return pd.Index(later, name=index.name)
