"""Neither the order of the rows, nor the spelling of their dates, nor their container matters."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import bayes_kernel as bk
from bayes_kernel.errors import DataError
from bayes_kernel.series.claims import Claims
from bayes_kernel.series.history import History

pytestmark = pytest.mark.filterwarnings("error::bayes_kernel.errors.BayesKernelWarning")

BARS = bk.datasets.load("sp500")["2018-07":].drop(columns="Adj Close")
CLOSE, VIX = BARS["Close"], bk.datasets.load("vix")["2018-06":"2018"].dropna()
EPOCH = pd.Timestamp("1970")
SPELLINGS = {
    "dates": lambda dates: dates,
    "seconds": lambda dates: dates.as_unit("s"),
    "objects": lambda dates: dates.date,
    "compact": lambda dates: dates.strftime("%Y%m%d").astype(int),
    "compact floats": lambda dates: dates.strftime("%Y%m%d").astype(float),
    "Unix seconds": lambda dates: (dates - EPOCH) // pd.Timedelta("1s"),
    "Unix milliseconds": lambda dates: (dates - EPOCH) // pd.Timedelta("1ms"),
} | {
    form: lambda dates, form=form: dates.strftime(form)
    for form in ("%Y-%m-%d", "%m/%d/%Y", "%d/%m/%Y", "%d.%m.%Y", "%Y%m%d", "%b %d, %Y", "%d-%b-%y")
}
CONTAINERS = {
    "pandas": lambda table: table,
    "dict": lambda table: {name: column.to_list() for name, column in table.items()},
    "polars": pl.from_pandas,
    "arrow": pa.table,
    "batch": pa.RecordBatch.from_pandas,
    "xarray": lambda table: xr.Dataset({n: ("row", c.to_numpy()) for n, c in table.items()}),
}


def history(series, exog=None):
    return History.of(series, exog, "log_return", Claims(bars=True))


@st.composite
def held(draw, table):
    rows = np.arange(len(table))
    shuffled = np.random.default_rng(draw(st.integers(0, 3))).permutation(rows)
    table = table.iloc[[rows, rows[::-1], shuffled][draw(st.integers(0, 2))]]
    dates = SPELLINGS[draw(st.sampled_from(list(SPELLINGS)))](table.index)
    table = table.reset_index(drop=True).assign(
        **{draw(st.sampled_from(["Date", "timestamp"])): dates}
    )
    return CONTAINERS[draw(st.sampled_from(list(CONTAINERS)))](table)


@settings(max_examples=120)
@given(held(BARS), held(VIX))
def test_bars_and_inputs_are_the_same_however_they_are_held(bars, vix):
    found = history(bars, vix)
    assert list(found.levels.index) == list(BARS.index)
    np.testing.assert_array_equal(found.levels, CLOSE)
    np.testing.assert_array_equal(found.bars[["High", "Low"]], BARS[["High", "Low"]])
    np.testing.assert_array_equal(found.exog["vix"], VIX["vix"][BARS.index])


def test_the_risk_of_newest_first_bars_is_that_of_the_clean_ones():
    table = BARS[::-1].reset_index().assign(Date=lambda t: t["Date"].dt.strftime("%m/%d/%Y"))
    found, clean = (bk.Forecaster(paths=100).fit(rows).risk(5) for rows in (table, BARS))
    pd.testing.assert_frame_equal(found, clean, check_index_type=False)


def test_dates_that_could_be_read_either_way_are_refused():
    table = BARS[:3].assign(Date=["03/02/2018", "02/02/2018", "01/02/2018"])
    with pytest.raises(DataError, match="to_datetime"):
        history(table.reset_index(drop=True))


def test_dates_may_be_split_over_columns_or_given_twice():
    hours = pd.date_range("2018-12-17", periods=len(BARS), freq="h")
    unix = SPELLINGS["Unix milliseconds"](hours)
    for dates, columns in (
        (hours, {"Date": hours.strftime("%m/%d/%Y"), "Time": hours.strftime("%H:%M")}),
        (hours, {"Date": hours.date, "Time": hours.time}),
        (hours.tz_localize("UTC"), {"open_time": unix, "close_time": unix + 3_599_999}),
        (BARS.index, {"Year": BARS.index.year, "Month": BARS.index.month, "Day": BARS.index.day}),
    ):
        levels = history(BARS.reset_index(drop=True).assign(**columns)[::-1]).levels
        assert list(levels.items()) == list(zip(dates, CLOSE, strict=True))


def test_labels_that_begin_with_the_day_are_not_sorted_as_numbers():
    labels = pd.Index(CLOSE.index.strftime("%d%m%Y").astype(int), name="Date")
    assert list(history(CLOSE.set_axis(labels)[::-1]).levels.items()) == list(CLOSE.items())


def test_numbered_quarters_are_times_and_not_row_numbers():
    sales = pd.Series(np.arange(1.0, 7), [20163, 20164, 20171, 20172, 20173, 20174])
    assert history(sales[::-1]).levels.equals(sales)


def test_a_masked_value_is_a_missing_one():
    absent = np.arange(len(CLOSE)) == 40
    masked = np.ma.masked_array(np.where(absent, -999, CLOSE), absent)
    for series in (masked, masked[:, None], {"close": masked}):
        np.testing.assert_array_equal(history(series).levels, CLOSE[~absent])
    assert history(CLOSE, masked).exog.iloc[40, 0] == CLOSE.iloc[39]


def test_an_xarray_keeps_its_dates():
    closes, bars = CLOSE[::-1].to_xarray(), xr.DataArray(BARS[::-1].rename_axis(columns="field"))
    by_row = xr.DataArray(closes.to_numpy(), {"when": ("row", closes["Date"].to_numpy())}, "row")
    for array in (closes, closes.assign_coords(ticker="X"), by_row, bars, bars.T, BARS.to_xarray()):
        assert list(history(array).levels.items()) == list(CLOSE.items())
    with pytest.raises(DataError, match="dimensions"):
        history(bars.expand_dims(ticker=2))


@pytest.mark.parametrize("spoilt", [0, 1])
def test_an_estimator_refuses_a_masked_value_as_it_does_a_missing_one(spoilt):
    data = [BARS[["Open"]].to_numpy(), CLOSE.to_numpy()]
    data[spoilt] = np.ma.masked_equal(data[spoilt], data[spoilt][3].item())
    with pytest.raises(DataError, match="row 3"):
        bk.LSSVR().fit(*data)
