"""What follows a series of bars within the day: the trading hours that it has kept."""

import numpy as np
import pandas as pd

from bayes_kernel.series.calendar.days import trading_days
from bayes_kernel.series.calendar.markets import Markets, trading_weekdays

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
    if _never_closes(recent, step) or not _on_a_grid(recent, step):
        if _on_a_grid(recent, step) and len(recent) > 2:
            # An unfinished last bar is stamped with the time of the download.
            last -= (last - recent[-2]) % step
        return pd.date_range(last, periods=count + 1, freq=step)[1:]
    sessions, last = _sessions(recent), last.tz_localize(None)
    lengths = np.array([len(times) for times in sessions])
    n_days = count // int(lengths[lengths > 0].min()) + 2
    days = [last.normalize(), *trading_days(last.normalize(), n_days, lengths > 0, markets)]
    stamps = pd.DatetimeIndex(np.concatenate([day + sessions[day.weekday()] for day in days]))
    stamps = stamps[stamps > last].tz_localize(index.tz, "NaT", nonexistent="NaT")
    return stamps.dropna()[:count]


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
    return (len(recent) - 1) * step >= _ALWAYS_OPEN * (recent[-1] - recent[0])


def _on_a_grid(recent: pd.DatetimeIndex, step: pd.Timedelta) -> bool:
    return bool(np.mean((recent[1:] - recent[:-1]) % step == pd.Timedelta(0)) >= _ON_A_GRID)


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
