"""Markets' holidays, from the `holidays` package, and which market a series' dates belong to."""

import warnings
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from bayes_kernel.errors import SettingError

_YEARS_SEEN = 3
_NEVER = np.iinfo(np.int64).max
# A market fits if the series lacks at least this many of its holidays, and this share of them.
_FEWEST_HOLIDAYS, _SHARE_KEPT = 3, 0.8
# Its holidays must also be this share of all the days that the series lacks.
_SHARE_EXPLAINED = 0.5


@dataclass(frozen=True)
class Markets:
    """The markets that a series may belong to. Only the holidays of all of them are skipped."""

    names: tuple[str, ...] = ()
    closures: tuple[int, ...] = ()  # the series' own yearly ones, such as 1224

    @property
    def label(self) -> str | None:
        return " or ".join(self.names) or None

    def closed(self, days: pd.DatetimeIndex) -> np.ndarray:
        """Which of the days, at midnight and without a zone, are holidays."""
        years, dates = range(days.min().year, days.max().year + 1), days.to_numpy("M8[D]")
        closed = np.full(len(days), bool(self.names))
        for name in self.names:
            closed &= _are_holidays(name, dates, years)
        return closed | np.isin(_day_of_year(days), self.closures)


def checked_calendar(calendar: str) -> str:
    if calendar in ("auto", "none"):
        return calendar
    import holidays

    if str(calendar).upper() not in holidays.list_supported_financial():
        raise SettingError(
            f"calendar={calendar!r} is not known. Choose 'auto', 'none' or a market's code: "
            f"{', '.join(_codes())}."
        )
    return calendar.upper()


def markets_of(index: pd.DatetimeIndex, calendar: str) -> Markets:
    """The market named or, under "auto", those whose holidays best explain the days not traded."""
    if calendar != "auto":
        return Markets(() if calendar == "none" else (calendar,))
    recent = index[index.searchsorted(index[-1] - pd.Timedelta(days=365 * _YEARS_SEEN)) :]
    traded = recent.tz_localize(None).normalize().unique()
    every = pd.date_range(traded[0], traded[-1])
    every = every[trading_weekdays(traded)[every.day_of_week]]
    absent = ~every.isin(traded)
    if absent.sum() < _FEWEST_HOLIDAYS:
        return Markets()
    dates, years = every.to_numpy("M8[D]"), every.year.to_numpy()
    mistakes = {name: _mistakes(name, dates, years, absent) for name in _codes()}
    fewest = min(mistakes.values())
    if fewest == np.inf:
        return Markets()
    names = tuple(name for name in mistakes if mistakes[name] == fewest)
    return Markets(names, _yearly_closures(every, absent & ~Markets(names).closed(every)))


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


def _yearly_closures(every: pd.DatetimeIndex, absent: np.ndarray) -> tuple[int, ...]:
    """The days of the year that were absent every time, in two chances or more."""
    record = pd.Series(absent).groupby(_day_of_year(every)).agg(["all", "size"])
    return tuple(record.index[record["all"] & (record["size"] > 1)])


def _day_of_year(days: pd.DatetimeIndex) -> np.ndarray:
    return np.asarray(100 * days.month + days.day)


def trading_weekdays(days: pd.DatetimeIndex) -> np.ndarray:
    """A truth value for each weekday from Monday. Under two weeks, Monday to Friday count."""
    counts = np.bincount(days.day_of_week, minlength=7)
    traded = counts > counts.max() / 4
    if days[-1] - days[0] < pd.Timedelta(days=14):
        traded[:5] = True
    return traded


@cache
def _codes() -> list[str]:
    import holidays

    return sorted(holidays.list_supported_financial(include_aliases=False))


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
