"""A series' own pattern goes on. Each is built by pandas, cut, and compared with its sequel."""

import numpy as np
import pandas as pd
import pytest

import bayes_kernel as bk
from bayes_kernel.series.calendar import future_dates
from bayes_kernel.series.calendar.gaps import date_doubts


def every(freq, first="2008", last="2021"):
    return pd.DatetimeIndex(pd.date_range(first, last, freq=freq), freq=None)


def numbered(dates, form, kind=int):
    return pd.Index(dates.strftime(form).astype(kind), name="when")


def rolled(dates, way):
    return pd.DatetimeIndex(np.busday_offset(dates.to_numpy("M8[D]"), 0, way)).as_unit(dates.unit)


def at_times(days, *times):
    return pd.DatetimeIndex([f"{day.date()} {time}" for day in days for time in times])


DAYS, WEEKDAYS, MONTHS = every("D"), every("B", "2019"), every("MS")
HOURS = every("h", "2020-11-20")
QUARTERS = every("QS", "1990").to_period("Q")
PATTERNS = {
    "Tuesdays and Thursdays": DAYS[DAYS.day_of_week.isin([1, 3])],
    "Mondays, Wednesdays and Fridays": DAYS[DAYS.day_of_week.isin([0, 2, 4])],
    "Mondays to Thursdays": DAYS[DAYS.day_of_week < 4],
    "weekends": DAYS[DAYS.day_of_week > 4],
    "four days on and four off": DAYS[np.arange(len(DAYS)) % 8 < 4],
    "every other weekday": WEEKDAYS[::2],
    "fortnights": every("2W-WED"),
    "four weeks": every("28D"),
    "thirty days": every("30D"),
    "36 hours": every("36h", "2019"),
    "4-4-5 weeks": every("W-SAT")[np.isin(np.arange(678) % 13, [0, 4, 8])],
    "the 1st and the 15th": every("SMS"),
    "the 15th and the end": every("SME"),
    "the 1st and the 5th": DAYS[DAYS.day.isin([1, 5])],
    "the first ten days": DAYS[DAYS.day <= 10],
    "ten days, by their start": DAYS[DAYS.day.isin([1, 11, 21])],
    "ten days, by their end": DAYS[DAYS.day.isin([10, 20]) | DAYS.is_month_end],
    "paydays": rolled(every("SME"), "preceding"),
    "the 20th or the next weekday": rolled(DAYS[DAYS.day == 20], "following"),
    "the 1st or the weekday before": rolled(MONTHS, "preceding"),
    "the 28th": DAYS[DAYS.day == 28],
    "first weekdays": every("BMS"),
    "third weekdays": every("BMS") + 2 * pd.offsets.BDay(),
    "third Fridays": every("WOM-3FRI"),
    "last Thursdays": every(pd.offsets.LastWeekOfMonth(weekday=3)),
    "first and third Mondays": every("WOM-1MON").union(every("WOM-3MON")),
    "quarterly expiries": every("WOM-3WED", "1990")[2::3],
    "half years": every("6ME", "1980-06"),
    "months without summers": MONTHS[~MONTHS.month.isin([7, 8])],
    "censuses": every("5YS", "1800"),
    "two fixings a day": at_times(WEEKDAYS, "10:30", "15:00"),
    "two morning readings": at_times(WEEKDAYS, "09:00", "11:00"),
    "three readings a day": at_times(WEEKDAYS, "09:00", "12:10", "17:00"),
    "periods without summers": MONTHS[~MONTHS.month.isin([7, 8])].to_period("M"),
    "periods on two weekdays": DAYS[DAYS.day_of_week.isin([1, 3])].to_period("D"),
    "yyyymm": numbered(MONTHS, "%Y%m"),
    "yyyymm, as floats": numbered(MONTHS, "%Y%m", float),
    "yyyy.mm": numbered(MONTHS, "%Y.%m", float),
    "yyyymm, quarterly": numbered(every("QE", "1990"), "%Y%m"),
    "yyyyq": pd.Index(10 * QUARTERS.year + QUARTERS.quarter),
    "yyyy0q": pd.Index(100 * QUARTERS.year + QUARTERS.quarter),
    "ISO weeks": numbered(every("W"), "%G%V"),
    "days of the year": numbered(DAYS, "%Y%j"),
    "yyyymmdd": numbered(WEEKDAYS, "%Y%m%d"),
    "yyyymmdd, at months' ends": numbered(every("ME"), "%Y%m%d"),
    "yymmdd, monthly": numbered(every("MS", "2010"), "%y%m%d"),
    "yyyymmddhh": numbered(HOURS, "%Y%m%d%H"),
    "yyyymmddhhmm": numbered(HOURS, "%Y%m%d%H30"),
    "Unix seconds": pd.Index(WEEKDAYS.as_unit("s").asi8),
    "Unix milliseconds, monthly": pd.Index(MONTHS.as_unit("ms").asi8),
    "Unix nanoseconds": pd.Index(HOURS.as_unit("ns").asi8),
    "a spreadsheet's weekdays": pd.Index((WEEKDAYS - pd.Timestamp("1899-12-30")).days, name="day"),
}


@pytest.mark.parametrize("name", PATTERNS)
def test_the_pattern_goes_on_from_any_row(name):
    index = PATTERNS[name]
    for cut in range(len(index) - 20, len(index) - 14):
        for first in (0, max(cut - 40, 0)):
            later = future_dates(index[first:cut], 14)
            pd.testing.assert_index_equal(later, index[cut : cut + 14], exact="equiv")
    assert date_doubts(index, "auto") == []


@pytest.mark.parametrize("name", ["Tuesdays and Thursdays", "paydays", "third Fridays", "yyyymm"])
def test_absent_rows_and_a_hole_do_not_change_the_pattern(name):
    index = PATTERNS[name]
    past = index[:-14].delete([-3, -9, *range(-30, -22)])
    assert future_dates(past, 14).equals(index[-14:])


@pytest.mark.parametrize(("period", "freq"), [("W", "W-MON"), ("M", "BMS"), ("Q", "BQS")])
def test_rows_that_holidays_moved_do_not_change_the_pattern(period, freq):
    days = bk.datasets.sp500()[:"2018-01-05"].index
    firsts = days[~days.to_period(period).duplicated()]
    for rows in (firsts, firsts[-13:]):
        assert list(future_dates(rows, 4)) == list(every(freq, "2018-01-06")[:4])


def test_a_forecast_keeps_the_spelling_of_numbered_months():
    months = PATTERNS["yyyymm"][:-2]
    prices = pd.Series(np.exp(np.random.default_rng(0).normal(0, 0.01, len(months))), months)
    assert list(bk.baselines.RandomWalk().fit(prices).forecast(2).index) == [202012, 202101]


def test_a_named_market_skips_a_weekday_and_moves_a_month_end():
    tuesdays = PATTERNS["Tuesdays and Thursdays"]
    later = future_dates(tuesdays[tuesdays < "2019-07-03"], 1, "XNYS")
    assert later[0] == pd.Timestamp("2019-07-09")
    ends = every("BME", "2022", "2024-03-01")
    assert future_dates(ends, 1, "XNYS")[0] == pd.Timestamp("2024-03-28")


@pytest.mark.parametrize("unit", ["D", "h", "s"])
@pytest.mark.parametrize("mean", [2, 3, 10])
def test_uneven_steps_go_on_at_their_mean_pace(unit, mean):
    for seed in range(3):
        steps = np.random.default_rng(seed).geometric(1 / mean, 400)
        index = pd.Timestamp("2020-01-01") + pd.to_timedelta(steps.cumsum(), unit)
        later = future_dates(index, 50)
        assert later.is_unique and later.is_monotonic_increasing and later[0] > index[-1]
        assert (later[-1] - index[-1]) / pd.Timedelta(50, unit) == pytest.approx(mean, rel=0.25)
