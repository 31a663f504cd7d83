import holidays
import numpy as np
import pandas as pd
import pytest

import bayes_kernel as bk
from bayes_kernel.series.calendar.gaps import date_doubts, holes


def sessions(market, first, last):
    days = pd.bdate_range(first, last)
    return days[~days.isin(pd.DatetimeIndex(holidays.financial_holidays(market, years=days.year)))]


def hourly(days, hours=range(10, 16)):
    return pd.DatetimeIndex([day + pd.Timedelta(hours=hour) for day in days for hour in hours])


def numbered(dates, form):
    return pd.Index(dates.strftime(form).astype(int))


SP500 = bk.datasets.sp500().index
DAYS, MONTHS = pd.date_range("2015", "2019"), pd.date_range("2005", "2019", freq="MS")
MINUTES = pd.date_range("2018-03-05", "2018-03-10", freq="min")
MINUTES = MINUTES[MINUTES.hour.isin([9, 10, 11, 14, 15])]
# Whole series, and how many rows make a hole in each.
WHOLE = {
    "trading days": (SP500, 10),
    "a week of trading days": (SP500[-700:], 5),
    "in a zone": (SP500.tz_localize("Europe/London").tz_convert("UTC"), 10),
    "Golden Week": (sessions("XJPX", "2019-02-01", "2019-11-30"), 10),
    "Chinese New Year": (sessions("XSHG", "2018", "2021"), 10),
    "New Year in Taiwan": (sessions("XTAI", "2022-10", "2023-09"), 10),
    "every day": (DAYS, 4),
    "Tuesdays and Thursdays": (DAYS[DAYS.day_of_week.isin([1, 3])], 4),
    "two trading days a week": (SP500[SP500.day_of_week.isin([1, 3])], 4),
    "weeks": (pd.date_range("2015", "2018", freq="W-FRI"), 1),
    "weeks in Shanghai": (sessions("XSHG", "2017", "2021").to_period("W").unique(), 2),
    "the 1st and the 15th": (DAYS[DAYS.day.isin([1, 15])], 1),
    "third Fridays": (pd.date_range("2005", "2019", freq="WOM-3FRI"), 1),
    "months": (MONTHS, 1),
    "months without summers": (MONTHS[~MONTHS.month.isin([7, 8])], 3),
    "trading hours": (hourly(SP500[-400:]), 18),
    "hours in Tokyo": (hourly(sessions("XJPX", "2019-02-01", "2019-11-30")), 30),
    "all hours": (pd.date_range("2018", "2018-12", freq="h", tz="Europe/Berlin"), 24),
    "minutes with a lunch": (MINUTES, 90),
    "periods": (MONTHS.to_period("M"), 1),
    "periods of days": (SP500.to_period("D"), 10),
    "old periods": (pd.period_range("1500", "1700", freq="Y"), 1),
    "years": (pd.Index(range(1950, 2020)), 1),
    "yyyymm": (numbered(MONTHS, "%Y%m"), 1),
    "yyyymmdd": (numbered(SP500, "%Y%m%d"), 10),
    "yyyyq": (pd.Index([10 * year + q for year in range(1990, 2020) for q in range(1, 5)]), 1),
    "Unix times": (pd.Index(SP500.as_unit("ms").asi8), 10),
}


@pytest.mark.parametrize("name", WHOLE)
def test_only_rows_that_the_pattern_expects_leave_a_hole(name):
    index, absent = WHOLE[name]
    assert date_doubts(index, "auto") == []
    for row in (1, 2 * len(index) // 3 + 5, len(index) - absent - 1):
        assert list(holes(index.delete(range(row, row + absent)))) == [row]


def test_row_numbers_and_the_shortest_series_have_no_holes():
    for index in (pd.Index([0, 1, 2, 3, 50, 51]), SP500[:0], SP500[:1], SP500[:2], SP500[8:12]):
        assert not len(holes(index)) and not date_doubts(index, "auto")


def test_a_hole_is_named_until_its_rows_are_old():
    index = SP500[(SP500 < "2018-10-01") | (SP500 > "2018-12-19")]
    row = index.get_loc("2018-12-20")
    [doubt] = date_doubts(index, "auto", first=row)
    assert "2018-09-28 and 2018-12-20" in doubt and "from 2018-12-20 on" in doubt
    assert date_doubts(index, "auto", first=row + 1) == []


UNEVEN = {
    "waits at random": lambda rng: rng.geometric(1 / 3, 300) * 86_400,
    "one to five days": lambda rng: rng.integers(1, 6, 300) * 86_400,
    "two to four days": lambda rng: rng.integers(2, 5, 300) * 86_400,
    "ticks": lambda rng: rng.geometric(1 / 40, 3000),
    "months and then days": lambda rng: np.repeat([30, 1], [40, 900]) * 86_400,
}


@pytest.mark.parametrize("name", UNEVEN)
def test_uneven_steps_are_named_and_are_no_holes(name):
    for seed in range(5):
        index = pd.to_datetime(10**9 + UNEVEN[name](np.random.default_rng(seed)).cumsum(), unit="s")
        [doubt] = date_doubts(index, "auto")
        assert "uneven" in doubt


def test_a_few_rows_absent_at_random_leave_the_steps_even():
    rng = np.random.default_rng(0)
    for index in (SP500, pd.date_range("2018", "2018-06", freq="h")):
        assert date_doubts(index[rng.uniform(size=len(index)) > 0.1], "auto") == []
