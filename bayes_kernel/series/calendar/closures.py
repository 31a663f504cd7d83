"""The days on which markets are shut, from the packages `holidays` and `exchange_calendars`."""

import datetime
import importlib
import warnings
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

_EARLIEST_RULE, _EPOCH = 1970, datetime.date(1970, 1, 1)
# Where exchange_calendars has a market's holidays under another code.
_OTHER_CODES = {"ENX": "XPAR", "XJPX": "XTKS", "XNAS": "XNYS", "XNSE": "XBOM", "XSHE": "XSHG"}


@cache
def codes() -> list[str]:
    """One for each set of holidays: a group's exchange is listed only if it has its own."""
    import holidays

    groups = holidays.list_supported_financial(include_aliases=False)
    return sorted([*groups, "XDUB", "XMIL", "XOSL"])


@cache
def recorded(market: str, year: int) -> np.ndarray | None:
    """The market's holidays as rising numbers of days, if either package knows that year."""
    kind = _kind(market)
    if kind.start_year <= year <= kind.end_year:
        return presumed(market, year)
    days, years = _from_exchange_calendars(market)
    return days[year_of(days.view("M8[D]")) == year] if year in years else None


@cache
def presumed(market: str, year: int) -> np.ndarray:
    """With the rules carried back before their first year, for a series' own dates to confirm.

    That takes a hundredth of the time that exchange_calendars needs for all the markets.
    """
    return np.array(sorted(named(market, year)), np.int64)


@cache
def named(market: str, year: int) -> dict[int, str]:
    """The name of each presumed holiday."""
    # The package warns of the years for which it can only estimate a lunar holiday.
    with warnings.catch_warnings(action="ignore"):
        found = _carried_back(market)(years=year)
    return {(day - _EPOCH).days: name for day, name in found.items() if day.year == year}


@cache
def of_every_market(year: int) -> tuple[np.ndarray, np.ndarray]:
    """The position of each presumed holiday's market among the codes, and its day."""
    each = [presumed(market, year) for market in codes()]
    return np.repeat(np.arange(len(each)), [len(days) for days in each]), np.concatenate(each)


def year_of(days: np.ndarray) -> np.ndarray:
    return days.astype("M8[Y]").view(np.int64) + 1970


@cache
def _kind(market: str) -> Any:
    import holidays

    return type(holidays.financial_holidays(market))


@cache
def _carried_back(market: str) -> Any:
    kind = _kind(market)
    return type(kind.__name__, (kind,), {"start_year": min(kind.start_year, _EARLIEST_RULE)})


@cache
def _from_exchange_calendars(market: str) -> tuple[np.ndarray, range]:
    """All its holidays, and the years that they cover."""
    from exchange_calendars import get_calendar_names

    code = market if market in get_calendar_names(False) else _kind(market).market
    code = _OTHER_CODES.get(code, code)
    if code not in get_calendar_names(False):
        return np.array([], np.int64), range(0)
    module = importlib.import_module(f"exchange_calendars.exchange_calendar_{code.lower()}")
    # The rules need no schedule of sessions, which the constructor would take long to build.
    calendar = object.__new__(vars(module)[f"{code}ExchangeCalendar"])
    start = calendar.bound_min() or pd.Timestamp(_EARLIEST_RULE, 1, 1)
    years = range(start.year, _kind(market).start_year)
    days = list(calendar.adhoc_holidays)
    if (rules := calendar.regular_holidays) is not None:
        days += list(rules.holidays(start, pd.Timestamp(years.stop, 1, 1)))
    return np.unique(np.array(pd.DatetimeIndex(days), "M8[D]")).view(np.int64), years
