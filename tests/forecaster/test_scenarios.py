"""What is known in advance lands in its own row, and a scenario is used or refused."""

from functools import cache

import numpy as np
import pandas as pd
import polars as pl
import pytest

import bayes_kernel as bk
from bayes_kernel.errors import AlignmentWarning, DataError, SettingError
from bayes_kernel.inputs import Known
from bayes_kernel.series.history import History

pytestmark = pytest.mark.filterwarnings("error::bayes_kernel.errors.AlignmentWarning")

RNG = np.random.default_rng(0)
MONTHS = pd.date_range("2001", periods=100, freq="MS")
PLAN = pd.DataFrame({"offer": 1.0 * (RNG.random(100) < 0.25) * (np.arange(100) < 96)}, MONTHS)
SEASON = 100 + 10 * np.sin(np.pi * np.arange(100) / 6)
SALES = (SEASON * 1.1 ** PLAN["offer"] * np.exp(RNG.normal(0, 0.005, 100)))[:96].rename("sales")
AHEAD = MONTHS[96:98]


@cache
def seasonal():
    return bk.Forecaster(mean_inputs=[Known("offer")], paths=200).fit(SALES, PLAN)


def lift(scenario, model=None):
    levels = (model or seasonal()).forecast(2, exog_future=scenario)["level"]
    return levels.to_numpy() / SEASON[96:98]


def on_rows(series, column):
    history = History.of(series, column.rename("k"), "none", Known("k").claims)
    return Known("k").fit(history)._on(history, series.index)["k"].to_list()


@pytest.mark.parametrize(
    "scenario",
    [
        [1, 0],
        [1],
        np.array([[1], [0], [1]]),
        pd.Series([True, False]),
        pd.Series([0, 1], AHEAD[::-1]),
        {"offer": [1, 0]},
        pl.Series([1, 0]),
        pl.DataFrame({"offer": [1, 0], "month": ["Jan 2009", "Feb 2009"]}),
        pd.DataFrame({"offer": [1, 0]}, AHEAD.to_period()),
        pd.DataFrame({"offer": [1, 0]}, AHEAD + pd.offsets.MonthEnd()),
        pd.DataFrame({"offer": 1}, pd.to_datetime(["2009-01-15"])),
        PLAN.assign(offer=PLAN["offer"].mask(AHEAD[0] == MONTHS, 1)),
    ],
    ids=range(12),
)
def test_a_scenario_overrides_the_plan_in_any_form(scenario):
    np.testing.assert_allclose(lift(scenario), [1.1, 1], rtol=0.01)


@pytest.mark.parametrize("offer", [0, 1])
def test_past_rows_of_a_scenario_do_not_rewrite_the_history(offer):
    with pytest.warns(AlignmentWarning, match="past rows have no effect"):
        found = lift(PLAN.assign(offer=offer))
    np.testing.assert_array_equal(found, lift([offer, offer]))
    np.testing.assert_allclose(found, 1.1**offer, rtol=0.01)


@pytest.mark.parametrize(
    ("scenario", "cause"),
    [
        ({"ofer": [1, 1]}, "column 'ofer'"),
        (np.ones((2, 2)), "2 columns without names"),
        (pd.DataFrame({"offer": 1}, AHEAD + pd.DateOffset(years=1)), "2009-01-01 to 2009-02-01"),
        (PLAN[:96], "no 'offer' for any date"),
        (pd.DataFrame({"offer": 1}, [96, 97]), "reset_index"),
    ],
)
@pytest.mark.parametrize("method", ["forecast", "risk", "sample_paths"])
def test_a_scenario_that_cannot_be_used_is_refused(scenario, cause, method):
    with pytest.raises(DataError, match=cause):
        getattr(seasonal(), method)(2, exog_future=scenario)


def test_a_column_without_effect_is_named():
    with pytest.warns(AlignmentWarning, match="column 'sales'"):
        np.testing.assert_array_equal(lift({"offer": [1, 0], "sales": [5, 5]}), lift([1, 0]))
    with pytest.raises(SettingError, match="no input whose future"):
        bk.Forecaster(lags=1, volatility="constant").fit(SALES).forecast(exog_future=[1])


@pytest.mark.parametrize(
    "dates", [MONTHS, MONTHS.to_period(), MONTHS + pd.offsets.MonthEnd(), MONTHS.tz_localize("CET")]
)
def test_a_promotion_in_mid_month_lifts_that_month(dates):
    days = pd.date_range(MONTHS[0], "2009-02-28")
    promoted = MONTHS[PLAN["offer"] == 1].append(AHEAD[:1]) + pd.Timedelta(days=14)
    table = pd.DataFrame({"offer": days.isin(promoted)}, days)
    totals = (100 + 30 * PLAN["offer"] + np.random.default_rng(1).normal(size=100)).set_axis(dates)
    model = bk.Forecaster("none", 0, "constant", mean_inputs=[Known("offer")], paths=100)
    model.fit(totals.iloc[:96], table)
    np.testing.assert_allclose(model.forecast(2)["mean"], [130, 100], atol=1)
    np.testing.assert_allclose(model.forecast(2, exog_future=[0, 1])["mean"], [100, 130], atol=1)


@pytest.mark.parametrize(
    ("start", "freq", "name", "row"),
    [
        ("2024-01-01", "QS", "sales", 1),
        ("2024-03-31", "QE", "sales", 1),
        ("2024-04-01", "W-MON", "sales", 1),
        ("2024-04-01", "W-MON", "Close", 2),
        ("2024-04-05", "W-FRI", "Close", 1),
        ("2024-03-01", "BMS", "Close", 2),
        ("2024-03-01", "BMS", "sales", 1),
    ],
)
@pytest.mark.parametrize(("usual", "event"), [(0, 1), (1, 0), (5, -2)])
def test_an_event_falls_in_the_span_of_its_row(start, freq, name, row, usual, event):
    days = pd.date_range("2024", "2026")
    column = pd.Series(usual, days).mask(days == "2024-04-10", event)
    series = pd.Series(1.0, pd.date_range(start, periods=5, freq=freq), name=name)
    assert on_rows(series, column) == [event if k == row else usual for k in range(5)]


@pytest.mark.parametrize(("usual", "event"), [(0, 1), (1, 0), (5, -2)])
def test_the_coding_of_events_beside_trading_days_does_not_matter(usual, event):
    days, trading = pd.date_range("2024-01-01", periods=21), pd.bdate_range("2024", periods=15)
    column = pd.Series(usual, days).mask(
        days.isin(pd.to_datetime(["2024-01-08", "2024-01-13"])), event
    )
    expected = [event if day in (8, 15) else usual for day in trading.day]
    assert on_rows(pd.Series(1.0, trading), column) == expected
    assert on_rows(pd.Series(1.0, trading.tz_localize("Asia/Tokyo")), column) == expected


def test_finer_and_coarser_tables_reach_their_rows():
    days, hours = (
        pd.date_range("2024-01-30", periods=4),
        pd.date_range("2024-01-30", periods=96, freq="h"),
    )
    meeting = pd.Series(hours == "2024-01-31 14:00", hours)
    assert on_rows(pd.Series(1.0, days), meeting) == [0, 1, 0, 0]
    by_month = pd.Series([3, 4], pd.period_range("2024-01", periods=2, freq="M"))
    assert on_rows(pd.Series(1.0, days), by_month) == [3, 3, 4, 4]
    year = pd.date_range("2001", "2001-12-31")
    heat = pd.Series(np.arange(365.0), year)
    assert on_rows(pd.Series(1.0, MONTHS[:12]), heat) == heat.resample("MS").mean().to_list()
