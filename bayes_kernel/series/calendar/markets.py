"""Markets' holidays, from the `holidays` package, and which market a series' dates belong to."""

import warnings
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from bayes_kernel.errors import SettingError

_YEARS_SEEN = 3
_OR = " or "
_NEVER = np.iinfo(np.int64).max
# A market fits if the series lacks at least this many of its holidays, and this share of them.
_FEWEST_HOLIDAYS, _SHARE_KEPT = 3, 0.8
# Its holidays must also be this share of all the days that the series lacks.
_SHARE_EXPLAINED = 0.5
# A market is out if the series lacks less than this share of its holidays in the last whole year.
_SHARE_IN_A_YEAR = 0.5
_A_WEEK, _STRAYS = 5, 2


@dataclass(frozen=True)
class Markets:
    """The markets that a series may belong to. Only the holidays of all of them are skipped."""

    names: tuple[str, ...] = ()
    closures: tuple[int, ...] = ()  # the series' own yearly ones, such as 1224

    @property
    def label(self) -> str | None:
        return _OR.join(self.names) or None

    def closed(self, days: pd.DatetimeIndex | np.ndarray) -> np.ndarray:
        """Which of the days, at midnight and without a zone, are holidays."""
        dates = np.asarray(days, "M8[D]")
        years = range(_year_of(dates).min(), _year_of(dates).max() + 1)
        closed = np.full(len(days), bool(self.names))
        for name in self.names:
            closed &= _are_holidays(name, dates, years)
        return closed | np.isin(_day_of_year(dates), self.closures)


def checked_calendar(calendar: str) -> str:
    if calendar in ("auto", "none"):
        return calendar
    import holidays

    # A fitted model's `calendar_` may name several.
    codes = [code.upper() for code in str(calendar).split(_OR)]
    if not set(codes) <= set(holidays.list_supported_financial()):
        raise SettingError(
            f"calendar={calendar!r} is not known. Choose 'auto', 'none' or a market's code: "
            f"{', '.join(_codes())}."
        )
    return _OR.join(codes)


def markets_of(index: pd.DatetimeIndex, calendar: str) -> Markets:
    """The market named or, under "auto", those whose holidays best explain the days not traded."""
    if calendar != "auto":
        return Markets(() if calendar == "none" else tuple(calendar.split(_OR)))
    recent = index[index.searchsorted(index[-1] - pd.Timedelta(days=365 * _YEARS_SEEN)) :]
    traded = np.unique(recent.tz_localize(None).to_numpy("M8[D]"))
    every = np.arange(traded[0].view(np.int64), traded[-1].view(np.int64) + 1).view("M8[D]")
    every = every[trading_weekdays(traded)[_weekday_of(every)]]
    absent = traded[traded.searchsorted(every)] != every
    if absent.sum() < _FEWEST_HOLIDAYS:
        return Markets()
    years = _year_of(every)
    mistakes = {
        name: _mistakes(name, every, years, absent) for name in _likely(every, years, absent)
    }
    fewest = min(mistakes.values(), default=np.inf)
    if fewest == np.inf:
        return Markets()
    names = tuple(name for name in mistakes if mistakes[name] == fewest)
    return Markets(names, _yearly_closures(every, absent & ~Markets(names).closed(every)))


def is_closure(days: np.ndarray, spare: float, traded: np.ndarray) -> bool:
    """Whether all the days but `spare` are holidays of a market that the series may belong to."""
    each = [_of_every_market(year) for year in set(_year_of(days).tolist())]
    owners, holidays = map(np.concatenate, zip(*each, strict=True))
    shut, ignored = (
        np.bincount(owners, np.isin(holidays, dates.view(np.int64))) for dates in (days, traded)
    )
    # Some market is shut on almost any two days, but few are for a whole week.
    likely = (shut >= _A_WEEK) | (ignored <= _STRAYS)
    return bool(np.any(likely & (shut >= max(len(days) - spare, 2))))


def _likely(dates: np.ndarray, years: np.ndarray, absent: np.ndarray) -> list[str]:
    """The markets that one whole year does not rule out, since each year is dear to make."""
    if years[-1] - years[0] < 2:
        return _codes()
    year = int(years[-1]) - 1
    days, lacking = dates[years == year].view(np.int64), absent[years == year]
    owners, holidays = _of_every_market(year)
    at = np.minimum(days.searchsorted(holidays), len(days) - 1)
    closed, kept = (
        np.bincount(owners, (days[at] == holidays) & own, len(_codes()))
        for own in (True, lacking[at])
    )
    return [
        code for code, fits in zip(_codes(), kept >= _SHARE_IN_A_YEAR * closed, strict=True) if fits
    ]


def _are_holidays(market: str, dates: np.ndarray, years: range) -> np.ndarray:
    holidays, days = _holidays_in(market, years)[0], dates.view(np.int64)
    return holidays[holidays.searchsorted(days)] == days


def _mistakes(market: str, dates: np.ndarray, years: np.ndarray, absent: np.ndarray) -> float:
    """For each day that the series lacks, over the years that the market's calendar covers."""
    span = range(years[0], years[-1] + 1)
    covered = _holidays_in(market, span)[1][years - years[0]]
    closed, absent = _are_holidays(market, dates, span), absent & covered
    n_closed, n_absent, n_both = map(np.count_nonzero, (closed, absent, closed & absent))
    fits = n_both >= max(_SHARE_KEPT * n_closed, _SHARE_EXPLAINED * n_absent, _FEWEST_HOLIDAYS)
    return (n_closed + n_absent - 2 * n_both) / n_absent if fits else np.inf


def _yearly_closures(every: np.ndarray, absent: np.ndarray) -> tuple[int, ...]:
    """The days of the year that were absent every time, in two chances or more."""
    days = _day_of_year(every)
    chances = np.bincount(days)
    return tuple(np.flatnonzero((np.bincount(days, absent) == chances) & (chances > 1)).tolist())


# These take NumPy's days, on which they are several times quicker than pandas.


def _year_of(days: np.ndarray) -> np.ndarray:
    return days.astype("M8[Y]").view(np.int64) + 1970


def _day_of_year(days: np.ndarray) -> np.ndarray:
    months = days.astype("M8[M]")
    return 100 * (months.view(np.int64) % 12 + 1) + (days - months).view(np.int64) + 1


def _weekday_of(days: np.ndarray) -> np.ndarray:
    return (days.view(np.int64) + 3) % 7


def trading_weekdays(dates: pd.DatetimeIndex | np.ndarray) -> np.ndarray:
    """A truth value for each weekday from Monday. Under two weeks, Monday to Friday count."""
    days = np.asarray(dates, "M8[D]")
    counts = np.bincount(_weekday_of(days), minlength=7)
    traded = counts > counts.max() / 4
    if days[-1] - days[0] < np.timedelta64(14, "D"):
        traded[:5] = True
    return traded


@cache
def _codes() -> list[str]:
    import holidays

    return sorted(holidays.list_supported_financial(include_aliases=False))


@cache
def _of_every_market(year: int) -> tuple[np.ndarray, np.ndarray]:
    """The position of each holiday's market among the codes, and its day."""
    each = [_holidays(market, year) for market in _codes()]
    return np.repeat(np.arange(len(each)), [len(days) for days in each]), np.concatenate(each)


@cache
def _holidays_in(market: str, years: range) -> tuple[np.ndarray, np.ndarray]:
    """With an end that no date passes; and whether each year has any."""
    each = [_holidays(market, year) for year in years]
    return np.concatenate([*each, [_NEVER]]), np.array([len(days) > 0 for days in each])


@cache
def _holidays(market: str, year: int) -> np.ndarray:
    """As rising numbers of days."""
    import holidays

    # The package warns of the years for which it can only estimate a lunar holiday.
    with warnings.catch_warnings(action="ignore"):
        days = sorted(holidays.financial_holidays(market, years=year))
    return np.array([day for day in days if day.year == year], "M8[D]").view(np.int64)
