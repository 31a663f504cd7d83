"""Which market a series' dates belong to, and which days are therefore skipped."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bayes_kernel.errors import SettingError
from bayes_kernel.series.calendar.closures import (
    codes,
    named,
    of_every_market,
    presumed,
    recorded,
    year_of,
)

_YEARS_SEEN = 3
_OR = " or "
# A market fits if the series lacks at least this many of its holidays, and this share of them.
_FEWEST_HOLIDAYS, _SHARE_KEPT = 3, 0.8
# Its holidays must also be this share of all the days that the series lacks.
_SHARE_EXPLAINED = 0.75
# Less will do if the rest are a vendor's strays, or the eves on which any market may shut.
_SHARE_WITH_STRAYS, _EVES = 0.5, {1224, 1231}
# A market is out if the series lacks less than this share of its holidays in the last whole year.
_SHARE_IN_A_YEAR = 0.5
# A market with no more than this many further mistakes may yet be the right one.
_MARGIN = 1
# Rows that are further apart than this many days have a hole between them, not holidays.
_LONGEST_BREAK = np.timedelta64(14, "D")
_A_WEEK, _STRAYS = 5, 2


@dataclass(frozen=True)
class Markets:
    """The markets that a series may belong to. Only the holidays of all of them are skipped."""

    names: tuple[str, ...] = ()

    @property
    def label(self) -> str | None:
        return _OR.join(self.names) or None

    def closed(self, days: pd.DatetimeIndex | np.ndarray) -> np.ndarray:
        """Which of the rising days, at midnight and without a zone, are holidays."""
        return _all_shut(self.names, np.asarray(days, "M8[D]"), recorded)


@dataclass(frozen=True)
class Identified(Markets):
    """Markets that a series' dates point to. What the dates show overrules their calendars."""

    rivals: tuple[str, ...] = ()  # these and the markets that fit almost as well
    kept: dict[str, bool] = field(default_factory=dict)  # was each holiday absent the last time?
    closures: tuple[int, ...] = ()  # the series' own yearly ones, such as 1224

    def closed(self, days: pd.DatetimeIndex | np.ndarray) -> np.ndarray:
        dates = np.asarray(days, "M8[D]")
        closed = np.zeros(len(dates), bool)
        for at, name in _holidays_among(self.names, dates):
            known = name in self.kept
            closed[at] = self.kept[name] if known else _all_shut(self.rivals, dates[[at]])[0]
        return closed | np.isin(_day_of_year(dates), self.closures)


def checked_calendar(calendar: str) -> str:
    if calendar in ("auto", "none"):
        return calendar
    import holidays

    # A fitted model's `calendar_` may name several.
    given = [code.upper() for code in str(calendar).split(_OR)]
    if not set(given) <= set(holidays.list_supported_financial()):
        raise SettingError(
            f"calendar={calendar!r} is not known. Choose 'auto', 'none' or a market's code: "
            f"{', '.join(codes())}."
        )
    return _OR.join(given)


def named_markets(calendar: str) -> Markets:
    return Markets(() if calendar in ("auto", "none") else tuple(calendar.split(_OR)))


def markets_of(index: pd.DatetimeIndex, calendar: str) -> Markets:
    """The market named or, under "auto", those whose holidays best explain the days not traded."""
    if calendar != "auto":
        return named_markets(calendar)
    recent = index[index.searchsorted(index[-1] - pd.Timedelta(days=365 * _YEARS_SEEN)) :]
    traded = np.unique(recent.tz_localize(None).to_numpy("M8[D]"))
    every = np.arange(traded[0].view(np.int64), traded[-1].view(np.int64) + 1).view("M8[D]")
    every = every[trading_weekdays(traded)[weekday_of(every)]]
    after = traded.searchsorted(every)
    absent = traded[after] != every
    seen = ~absent | (traded[after] <= traded[after - 1] + _LONGEST_BREAK)
    every, absent = every[seen], absent[seen]
    if absent.sum() < _FEWEST_HOLIDAYS:
        return Markets()
    closed = {name: _all_shut((name,), every) for name in _likely(every, absent)}
    mistakes = {name: np.count_nonzero(days != absent) for name, days in closed.items()}
    fitting = [name for name, days in closed.items() if _fits(every, days, absent)]
    if not fitting:
        return Markets()
    fewest = min(mistakes[name] for name in fitting)
    names = tuple(name for name in fitting if mistakes[name] == fewest)
    return Identified(
        names,
        tuple(name for name in mistakes if mistakes[name] <= fewest + _MARGIN),
        {name: bool(absent[at]) for at, name in _holidays_among(names, every)},
        _yearly_closures(every, absent & ~_all_shut(names, every)),
    )


def is_closure(days: np.ndarray, spare: int, traded: np.ndarray) -> bool:
    """Whether all the days but `spare` are holidays of a market that the series may belong to."""
    owners, holidays = _of_every_market_in(_years(days))
    shut, ignored = (np.bincount(owners, _among(holidays, dates)) for dates in (days, traded))
    # Some market is shut on almost any two days, but few are for a whole week.
    likely = (shut >= _A_WEEK) | (ignored <= _STRAYS)
    return bool(np.any(likely & (shut >= max(len(days) - spare, 2))))


def _likely(days: np.ndarray, absent: np.ndarray) -> list[str]:
    """The markets that one whole year does not rule out, since each year is dear to make."""
    years = _years(days)
    owners, holidays = _of_every_market_in(years[-2:-1] if len(years) > 2 else years)
    closed, kept = (np.bincount(owners, _among(holidays, some)) for some in (days, days[absent]))
    return [codes()[at] for at in np.flatnonzero(kept >= _SHARE_IN_A_YEAR * closed)]


def _fits(days: np.ndarray, closed: np.ndarray, absent: np.ndarray) -> bool:
    n_closed, n_absent, n_both = map(np.count_nonzero, (closed, absent, closed & absent))
    if n_both < max(_SHARE_KEPT * n_closed, _SHARE_WITH_STRAYS * n_absent, _FEWEST_HOLIDAYS):
        return False
    if n_both >= _SHARE_EXPLAINED * n_absent:
        return True
    # Other days that are absent every year are the holidays of some other market.
    long_enough = days[-1] - days[0] > np.timedelta64(365 * _YEARS_SEEN - 100, "D")
    return long_enough and set(_yearly_closures(days, absent & ~closed)) <= _EVES


def _all_shut(
    markets: tuple[str, ...],
    days: np.ndarray,
    source: Callable[[str, int], np.ndarray | None] = presumed,
) -> np.ndarray:
    shut = np.full(len(days), bool(markets))
    for market in markets:
        each = [found for year in _years(days) if (found := source(market, year)) is not None]
        shut &= _among(days, np.concatenate([np.array([], np.int64), *each]))
    return shut


def _holidays_among(markets: tuple[str, ...], days: np.ndarray) -> list[tuple[int, str]]:
    """The position and the name of each day on which all the markets are shut."""
    names = {day: name for year in _years(days) for day, name in named(markets[0], year).items()}
    shut = np.flatnonzero(_all_shut(markets, days)).tolist()
    return [(at, names[days.view(np.int64)[at]]) for at in shut]


def _yearly_closures(every: np.ndarray, absent: np.ndarray) -> tuple[int, ...]:
    """The days of the year that were absent every time, in two chances or more."""
    days = _day_of_year(every)
    chances = np.bincount(days)
    return tuple(np.flatnonzero((np.bincount(days, absent) == chances) & (chances > 1)).tolist())


def _of_every_market_in(years: range) -> tuple[np.ndarray, np.ndarray]:
    owners, holidays = zip(*map(of_every_market, years), strict=True)
    return np.concatenate(owners), np.concatenate(holidays)


# These take NumPy's days, on which they are several times quicker than pandas.


def _among(days: np.ndarray, rising: np.ndarray) -> np.ndarray:
    days, rising = days.view(np.int64), rising.view(np.int64)
    return rising.searchsorted(days, "right") > rising.searchsorted(days)


def _years(days: np.ndarray) -> range:
    first, last = year_of(days[[0, -1]])
    return range(first, last + 1)


def _day_of_year(days: np.ndarray) -> np.ndarray:
    months = days.astype("M8[M]")
    return 100 * (months.view(np.int64) % 12 + 1) + (days - months).view(np.int64) + 1


def weekday_of(days: np.ndarray) -> np.ndarray:
    return (days.view(np.int64) + 3) % 7


def trading_weekdays(dates: pd.DatetimeIndex | np.ndarray) -> np.ndarray:
    """A truth value for each weekday from Monday. Under two weeks, Monday to Friday count."""
    days = np.asarray(dates, "M8[D]")
    counts = np.bincount(weekday_of(days), minlength=7)
    traded = counts > counts.max() / 4
    if days[-1] - days[0] < np.timedelta64(14, "D"):
        traded[:5] = True
    return traded
