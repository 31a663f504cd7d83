import exchange_calendars
import holidays
import numpy as np
import pandas as pd
import pytest

import bayes_kernel as bk
from bayes_kernel.baselines import RandomWalk
from bayes_kernel.series.calendar import future, future_dates
from bayes_kernel.series.calendar.gaps import date_doubts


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
        pd.date_range("2024-02-26 09:00", periods=80, freq="bh").delete(-20),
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


def bars(first, last, times, zone=None):
    days = pd.bdate_range(first, last)
    stamps = [day + time for day in days for time in pd.timedelta_range(*times[:2], freq=times[2])]
    return pd.DatetimeIndex(stamps).tz_localize(zone)


def with_live_row(index, moment):
    return index.append(pd.DatetimeIndex([moment]))


MINUTES, QUARTERS = ("09:30:00", "15:59:00", "min"), ("09:30:00", "15:45:00", "15min")
HOURS = pd.date_range(end="2024-11-03 00:00", periods=900, freq="h", tz="America/New_York")
CURRENCY = pd.date_range("2024-01-07 22:00", "2024-02-02 21:00", freq="h")
CURRENCY = CURRENCY[(CURRENCY + pd.Timedelta(hours=2)).day_of_week < 5]
LONDON = pd.bdate_range("2023-01-02", "2024-10-25", tz="Europe/London").tz_convert("UTC")
NEXT = {
    "minute bars": (bars("2024-03-06", "2024-03-08", MINUTES), ["2024-03-11 09:30"]),
    "a day and a half": (bars("2024-03-07", "2024-03-08", MINUTES)[200:], ["2024-03-11 09:30"]),
    "bars into summer time": (
        bars("2024-02-01", "2024-03-08", QUARTERS, "America/New_York")[:-1],
        ["2024-03-08 15:45-05:00", "2024-03-11 09:30-04:00"],
    ),
    "a live bar": (
        with_live_row(bars("2024-03-04", "2024-03-08", QUARTERS), "2024-03-11 09:37"),
        ["2024-03-11 09:45"],
    ),
    "a currency's week": (CURRENCY, ["2024-02-04 22:00", "2024-02-04 23:00", "2024-02-05"]),
    "hours out of summer time": (
        HOURS.delete(-30),
        ["2024-11-03 01:00-04:00", "2024-11-03 01:00-05:00", "2024-11-03 02:00-05:00"],
    ),
    "a live month": (
        with_live_row(pd.date_range("2022-01", "2024-03", freq="MS"), "2024-03-19"),
        ["2024-04-01", "2024-05-01"],
    ),
    "a live quarter": (
        with_live_row(pd.date_range("2018-01", "2024-01", freq="QE"), "2024-02-19"),
        ["2024-06-30"],
    ),
    "a live week": (
        with_live_row(pd.date_range("2023-10", "2024-03-04", freq="W-MON"), "2024-03-08"),
        ["2024-03-11"],
    ),
    "a live day": (
        with_live_row(pd.bdate_range("2024-01", "2024-03-07"), "2024-03-08 11:23"),
        ["2024-03-11"],
    ),
    "London in UTC": (LONDON, ["2024-10-28 00:00Z", "2024-10-29 00:00Z"]),
    "London in UTC, in summer": (LONDON[:-30], ["2024-09-15 23:00Z", "2024-09-16 23:00Z"]),
    "London in UTC, unmarked": (LONDON.tz_localize(None), ["2024-10-28"]),
}


@pytest.mark.parametrize("name", NEXT)
def test_hours_live_rows_and_clock_changes(name):
    index, expected = NEXT[name]
    dates = future_dates(pd.DatetimeIndex(index, freq=None), 500)
    assert list(dates[: len(expected)]) == [pd.Timestamp(date) for date in expected]
    assert (len(dates), dates.tz) == (500, index.tz) and dates.is_unique
    assert dates.is_monotonic_increasing


@pytest.mark.parametrize("freq", ["5min", "4h", "2W", "2D", "3M"])
def test_periods_of_several_units_step_by_one_period(freq):
    periods = pd.period_range("2024-01-01", periods=43, freq=freq)
    assert list(future_dates(periods[:40], 3)) == list(periods[40:])


def test_the_dates_identify_a_market_and_its_holidays_are_skipped():
    prices = bk.datasets.sp500()
    model = RandomWalk().fit(prices)
    table = model.forecast(15)
    assert "XNYS" in model.calendar_ == table.attrs["calendar"]
    assert table.index[0] == pd.Timestamp("2019-01-02")
    assert pd.Timestamp("2019-01-21") not in table.index
    for end in range(800, len(prices) - 5, 61):
        assert list(future_dates(prices.index[:end], 5)) == list(prices.index[end : end + 5])
    assert str(future_dates(prices.index.to_period("D"), 1)[0]) == "2019-01-02"
    hourly = pd.DatetimeIndex(
        [d + pd.Timedelta(hours=h) for d in prices.index[-300:] for h in range(10, 16)]
    )
    assert future_dates(hourly, 1)[0] == pd.Timestamp("2019-01-02 10:00")


def test_a_market_can_be_named_or_switched_off_and_an_update_keeps_it():
    prices = bk.datasets.sp500()
    model = RandomWalk().fit(prices[:"2018-12-20"][-30:], calendar="xlon")
    dates = model.update(prices["2018-12-21":"2018-12-21"]).forecast(2).index
    assert (model.calendar_, list(dates.day)) == ("XLON", [24, 27])
    found = RandomWalk().fit(prices).calendar_
    assert RandomWalk().fit(prices[-30:], calendar=found).forecast().index[0].day == 2
    assert RandomWalk().fit(prices, calendar="none").forecast().index[0].day == 1
    panel = bk.evaluation.fit_panel(RandomWalk(), {"a": prices[:"2018-12-24"]}, calendar="XLON")
    assert panel.forecasts.index[0][1].day == 27
    with pytest.raises(ValueError, match="XNYS"):
        RandomWalk().fit(prices, calendar="Wall Street")


def sessions(market, first, last):
    """From a schedule of exchange_calendars, which "auto" does not consult."""
    days = exchange_calendars.get_calendar(market, start=first, end=last).sessions
    return pd.DatetimeIndex(days, freq=None)


@pytest.mark.parametrize(
    ("market", "year", "label"),
    [("XETR", 2024, "XETR"), ("XPAR", 2018, "ENX"), ("XSTO", 2019, "XSTO"), ("XLIM", 2024, None)],
)
def test_a_market_whose_holiday_data_have_just_begun_takes_no_other_series(market, year, label):
    days = sessions(market, f"{year - 3}-01-01", f"{year}-12-31")
    cut = days.searchsorted(f"{year}-05-08")
    found, later = future(days[:cut], 100), days[cut:][:100]
    assert label in found.market if label else found.market is None
    assert later[later <= found.dates[-1]].isin(found.dates).all()
    assert label is None or list(found.dates) == list(later)


def test_a_hole_does_not_hide_the_market():
    days = bk.datasets.sp500().index
    assert "XNYS" in future(days[(days < "2018-10-01") | (days > "2018-12-19")], 1).market


def test_stray_days_do_not_hide_the_market_but_other_holidays_do():
    days = pd.bdate_range("2021", "2023-12-31")
    days = days.difference(pd.DatetimeIndex(holidays.financial_holidays("XECB", years=days.year)))
    strays = np.random.default_rng(0).choice(len(days), 9, replace=False)
    assert "XECB" in future(days.delete(strays), 1).market
    national = days.strftime("%m-%d").isin(["06-01", "10-20", "12-12"])
    assert future(days[~national], 1).market is None


def test_a_holiday_on_which_the_series_trades_is_not_skipped():
    days = bk.datasets.sp500().index.union(pd.to_datetime(["2016-01-18", "2017-01-16"]))
    later = future_dates(days[days < "2018"], 40)
    assert "2018-01-15" in later and "2018-02-19" not in later


@pytest.mark.parametrize(
    ("code", "market", "year"),
    [("XSTO", "XSTO", 2019), ("HKEX", "XHKG", 2009), ("XMIL", "XMIL", 2012)],
)
def test_a_named_market_has_its_holidays_before_the_holidays_package_knows_it(code, market, year):
    before, real = (
        pd.bdate_range(end=f"{year - 1}-12-31", periods=30),
        sessions(market, f"{year}-01-01", f"{year}-12-31"),
    )
    assert list(future_dates(before, len(real), code)) == list(real)
    assert date_doubts(before, code) == []


@pytest.mark.parametrize(("code", "year"), [("XMUS", 2015), ("XSAU", 2015), ("XNYS", 2150)])
def test_a_named_market_whose_holidays_are_unknown_is_a_doubt(code, year):
    days = pd.bdate_range(f"{year}-01-01", periods=30)
    [doubt] = date_doubts(days, code)
    assert f"{code} in {year}" in doubt and date_doubts(days, "auto") == []


def test_every_code_of_the_holidays_package_skips_its_own_days():
    year, before = pd.date_range("2026", "2026-12-31"), pd.date_range(end="2025-12-31", periods=20)
    for code in holidays.list_supported_financial():
        shut = pd.DatetimeIndex(holidays.financial_holidays(code, years=2026))
        real = year.difference(shut)
        assert list(future_dates(before, len(real), code)) == list(real)


def test_days_that_are_missing_at_random_identify_no_market():
    rng = np.random.default_rng(0)
    for every in (pd.bdate_range("2016", "2018-12-31"), pd.date_range("2016", "2018-12-31")):
        for share in (0.01, 0.05, 0.15):
            found = future(every[np.append(rng.uniform(size=len(every) - 1) > share, True)], 5)
            assert found.market is None and found.dates[0].day == 1
    assert found.dates[-1] == pd.Timestamp("2019-01-05")


@pytest.mark.parametrize("name", ["sp500", "dax", "nikkei"])
def test_the_next_five_dates_are_the_real_ones(shared, name):
    panel = pd.read_csv(shared / "data/volatility_panel.csv", index_col=0, parse_dates=True)
    dates = panel[name].dropna().index
    origins = np.flatnonzero((dates.year >= 2012) & (dates.year <= 2018))[::7]
    right = [
        future_dates(dates[at - 755 : at + 1], 5).equals(dates[at + 1 : at + 6]) for at in origins
    ]
    assert np.mean(right) >= 0.98


def test_bars_are_annualised_by_their_trading_hours():
    rng = np.random.default_rng(0)
    for index, expected in (
        (bars("2024-03-04", "2024-03-08", QUARTERS), 252 * 26),
        (bars("2024-03-07", "2024-04-12", QUARTERS)[9:], 252 * 26),
        (HOURS.delete(-30), 365.25 * 24),
        (CURRENCY, 252 * 24),
    ):
        prices = pd.Series(np.exp(0.001 * rng.normal(size=len(index)).cumsum()), index)
        assert bk.backtest(RandomWalk(), prices).trade().periods_per_year == pytest.approx(expected)
