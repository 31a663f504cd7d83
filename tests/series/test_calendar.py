import pandas as pd
import pytest

from bayes_kernel.series.calendar import future_dates


def without_frequency(index, dropped=-5):
    return index.delete(dropped)


CASES = {
    "every third day": (
        pd.DatetimeIndex(list(pd.date_range(end="2024-03-08", periods=20, freq="3D"))),
        "2024-03-11",
    ),
    "years": (pd.to_datetime([f"{year}-12-31" for year in range(2000, 2024)]), "2024-12-31"),
    "trading days": (without_frequency(pd.bdate_range(end="2024-03-08", periods=60)), "2024-03-11"),
    "every day": (without_frequency(pd.date_range(end="2024-03-08", periods=60)), "2024-03-09"),
    "Sunday to Thursday": (
        without_frequency(
            pd.bdate_range(end="2024-03-07", periods=60, freq="C", weekmask="Sun Mon Tue Wed Thu")
        ),
        "2024-03-10",
    ),
    "weeks, last one short": (
        pd.date_range(end="2024-03-22", periods=20, freq="W-FRI").append(
            pd.DatetimeIndex(["2024-03-28"])
        ),
        "2024-04-05",
    ),
    "month ends": (
        without_frequency(pd.date_range(end="2024-02-29", periods=30, freq="ME")),
        "2024-03-31",
    ),
    "last trading days": (
        without_frequency(pd.date_range(end="2024-02-29", periods=30, freq="BME")),
        "2024-03-29",
    ),
    "quarter starts": (
        without_frequency(pd.date_range(end="2024-01-01", periods=30, freq="QS")),
        "2024-04-01",
    ),
    "into summer time": (
        without_frequency(pd.bdate_range(end="2024-03-08", periods=60, tz="America/New_York")),
        "2024-03-11 00:00-04:00",
    ),
    "trading hours": (
        pd.date_range(end="2024-03-08 16:00", periods=80, freq="bh").delete(-20),
        "2024-03-11 09:00",
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_the_next_date_follows_the_calendar(name):
    index, expected = CASES[name]
    dates = future_dates(index, 3)
    assert dates[0] == pd.Timestamp(expected)
    assert dates.is_monotonic_increasing
    assert (len(dates), dates.tz) == (3, index.tz)


def test_periods_and_numbers_continue():
    assert str(future_dates(pd.period_range("2020-01", periods=5, freq="M"), 2)[-1]) == "2020-07"
    assert list(future_dates(pd.RangeIndex(10), 2)) == [10, 11]
