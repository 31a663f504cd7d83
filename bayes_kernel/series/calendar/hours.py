"""What follows a series of bars within the day: the trading hours that it has kept."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from bayes_kernel.series.calendar.days import trading_days
from bayes_kernel.series.calendar.gaps import are_uneven
from bayes_kernel.series.calendar.markets import Markets, trading_weekdays
from bayes_kernel.series.calendar.patterns import paced

_DAY, _YEAR = pd.Timedelta(days=1), pd.Timedelta(days=365.25)
_WEEKS_SEEN, _TRADING_DAYS_A_YEAR = 4, 252
# Bars keep to a grid if this share of them are a whole number of steps apart.
_ON_A_GRID = 0.5
# A market with bars in this share of the time never closes.
_ALWAYS_OPEN = 0.95


def following(
    index: pd.DatetimeIndex, step: pd.Timedelta, count: int, markets: Markets
) -> pd.DatetimeIndex:
    recent = _recent(index)
    last = recent[-1]
    if _never_closes(recent, step) and _on_a_grid(recent, step):
        # An unfinished last bar is stamped with the time of the download.
        last -= (last - recent[-2]) % step if len(recent) > 2 else 0 * step
        return pd.date_range(last, periods=count + 1, freq=step)[1:]
    uneven = are_uneven(recent)
    if not _keep_their_times(recent) and (uneven or not _on_a_grid(recent, step)):
        tick = np.gcd.reduce(np.diff(recent.asi8))
        ticks = paced(recent.asi8 // tick, count).round().astype(np.int64)
        return last + pd.to_timedelta(tick * ticks, recent.unit)
    sessions, local = _sessions(recent), recent.tz_localize(None)
    lengths = np.array([len(times) for times in sessions])
    pace = 1.0
    if uneven:
        # Only some of the hours have a bar, so only as many of those to come do.
        past = _stamps(pd.date_range(local[0].normalize(), local[-1]), sessions)
        pace = max(np.mean(np.diff(past.searchsorted(local))), 1)
    ranks = np.round(pace * np.arange(1, count + 1)).astype(int) - 1
    today, n_days = local[-1].normalize(), (ranks[-1] + 1) // int(lengths[lengths > 0].min()) + 2
    stamps = _stamps([today, *trading_days(today, n_days, lengths > 0, markets)], sessions)
    stamps = stamps[stamps > local[-1]].tz_localize(index.tz, "NaT", nonexistent="NaT")
    return stamps.dropna()[ranks]


def bars_a_year(index: pd.DatetimeIndex, step: pd.Timedelta) -> float:
    """Trading days times bars a day."""
    recent = _recent(index)
    if _never_closes(recent, step) and recent[-1] - recent[0] >= _DAY:
        return _YEAR / step
    days = recent.tz_localize(None).normalize()
    if _on_a_grid(recent, step):
        a_week = float(sum(len(times) for times in _sessions(recent)))
    else:
        a_week = float(days.value_counts().median() * trading_weekdays(days.unique()).sum())
    every_day = days.day_of_week.nunique() == 7
    return a_week * (_YEAR / _DAY / 7 if every_day else _TRADING_DAYS_A_YEAR / 5)


def _recent(index: pd.DatetimeIndex) -> pd.DatetimeIndex:
    return index[min(index.searchsorted(index[-1] - 7 * _WEEKS_SEEN * _DAY), len(index) - 2) :]


def _never_closes(recent: pd.DatetimeIndex, step: pd.Timedelta) -> bool:
    filled = (len(recent) - 1) * step / (recent[-1] - recent[0])
    return filled >= _ALWAYS_OPEN and (len(recent) < 5 or filled <= 1 / _ALWAYS_OPEN)


def _on_a_grid(recent: pd.DatetimeIndex, step: pd.Timedelta) -> bool:
    return bool(np.mean((recent[1:] - recent[:-1]) % step == pd.Timedelta(0)) >= _ON_A_GRID)


def _keep_their_times(recent: pd.DatetimeIndex) -> bool:
    local = recent.tz_localize(None)
    return (local - local.normalize()).nunique() <= len(local) / 2


def _stamps(days: Iterable[pd.Timestamp], sessions: list[pd.TimedeltaIndex]) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(np.concatenate([day + sessions[day.weekday()] for day in days]))


def _sessions(recent: pd.DatetimeIndex) -> list[pd.TimedeltaIndex]:
    """For each weekday from Monday, the times of day of its bars."""
    local = recent.tz_localize(None)
    days = local.normalize()
    times = local - days
    # The last bar may be unfinished, and off the grid.
    seen = np.append(np.ones(len(local) - 1, bool), times[-1] in times[:-1])
    traded, whole = trading_weekdays(days.unique()), (days > days[0]) & (days < days[-1])
    every = times[seen].unique().sort_values()
    sessions = []
    for weekday in range(7):
        on_it = days.day_of_week == weekday
        # Two whole days show a weekday's own hours. One alone may have closed early.
        own = days[on_it & whole].nunique() > 1
        hours = times[on_it & seen].unique().sort_values() if own else every
        sessions.append(hours if traded[weekday] else every[:0])
    return sessions
