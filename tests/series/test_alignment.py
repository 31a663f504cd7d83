"""However a series and its inputs are held, the forecast is the same, or the user is told."""

import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayes_kernel as bk
from bayes_kernel.baselines import AR, RandomWalk
from bayes_kernel.errors import AlignmentWarning, BayesKernelError, DataError, SettingError
from bayes_kernel.evaluation import backtest_panel, fit_panel
from bayes_kernel.series.history import History
from tests.cases import garch_prices

pytestmark = pytest.mark.filterwarnings("error::bayes_kernel.errors.AlignmentWarning")

RNG = np.random.default_rng(0)
X = pd.DataFrame(RNG.normal(size=(230, 2)), pd.bdate_range("2020-01-01", periods=230), ["x", "z"])
Y = (X["x"].shift().fillna(0) + 0.1 * RNG.normal(size=230)).rename("y")
PRICES = garch_prices(120)[0]


def next_mean(series, exog=None):
    return AR("none", 1).fit(series, exog).predict_dist().mean[0]


def kernel_model(series=Y[:200], exog=X[:200]):
    return bk.Forecaster("none", 1, "constant", kernel="linear", paths=100).fit(series, exog)


INDEXES = {
    "dates": lambda rows: X.index[rows],
    "zoned": lambda rows: X.index[rows].tz_localize("Europe/London"),
    "periods": lambda rows: X.index[rows].to_period("D"),
    "text": lambda rows: X.index[rows].strftime("%Y-%m-%d"),
    "offsets": lambda rows: X.index[rows].tz_localize("America/New_York").astype(str),
    "objects": lambda rows: pd.Index(X.index[rows].date),
    "years": lambda rows: pd.Index(1790 + rows),
    "compact": lambda rows: pd.Index(X.index[rows].strftime("%Y%m%d").astype(int)),
    "steps": lambda rows: pd.Index(rows, name="t"),
    "leftover": lambda rows: pd.Index(rows + 7),
    "leftover of a newest-first file": lambda rows: pd.Index(300 - rows),
    "default": lambda rows: pd.RangeIndex(len(rows)),
}
UNDATED = {"numpy": pd.DataFrame.to_numpy, "polars": pl.from_pandas, "arrow": pa.table}
DATED = {"pandas": pd.DataFrame, "polars": pl.from_pandas, "arrow": pa.table}
HOLDERS = [("index", k) for k in INDEXES] + [("bare", k) for k in UNDATED]
HOLDERS += [("column", k) for k in DATED]


def holds_time(holder):
    return holder[0] == "column" or holder[1] in list(INDEXES)[:9]


def held(frame, rows, holder, backwards):
    # Rows that carry no time have only their order, so nobody could know that it is reversed.
    rows = rows[::-1] if backwards and holds_time(holder) else rows
    part, (how, kind) = frame.iloc[rows], holder
    if how == "index":
        return part.set_axis(INDEXES[kind](rows))
    if how == "column":
        return DATED[kind](part.rename_axis("date").reset_index())
    return UNDATED[kind](part.reset_index(drop=True))


@settings(max_examples=1500)
@given(
    st.sampled_from(HOLDERS),
    st.none() | st.sampled_from(HOLDERS),
    st.booleans(),
    st.booleans(),
    st.sampled_from([0, 5]),
    st.sampled_from([0, 3]),
)
def test_every_container_gives_the_same_forecast_or_says_why_not(
    holder, other, backwards, inputs_backwards, earlier, later
):
    other = other or holder
    if not (holds_time(holder) and holds_time(other)):
        inputs_backwards = backwards = backwards and holds_time(holder) and holds_time(other)
    series = held(Y.to_frame(), np.arange(5, 200), holder, backwards)
    exog = held(X, np.arange(5 - earlier, 200 + later), other, inputs_backwards)
    alike = holder == other and (holds_time(holder) or not (earlier or later))
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            found = next_mean(series, exog)
        except BayesKernelError:
            assert not alike
            return
    right = found == pytest.approx(next_mean(Y[5:200], X), rel=1e-9)
    assert right or (caught and not alike)


def test_row_numbers_left_by_sorting_keep_the_order_given():
    newest_first = pd.concat([Y, X], axis=1)[::-1].rename_axis("Date").reset_index()
    table = newest_first.sort_values("Date")
    assert next_mean(table["y"], table[["x", "z"]]) == pytest.approx(next_mean(Y, X))
    assert next_mean(table["y"][3:], table[["x", "z"]]) == pytest.approx(next_mean(Y[3:], X))
    with pytest.raises(DataError, match="to_numpy"):
        next_mean(table["y"], newest_first[["x", "z"]])


def test_years_sort_and_both_remedies_of_the_warning_work():
    years = pd.Series(Y.to_numpy()[:60], np.arange(1960, 2020))[::-1]
    with pytest.warns(AlignmentWarning, match=r"sort_index.*reset_index"):
        model = AR("none", 1).fit(years)
    assert model.forecast().index[0] == 2020 and len(model.doubts_) == 1
    assert (
        next_mean(years.sort_index()) == next_mean(years.rename_axis("year")) == next_mean(Y[:60])
    )
    assert next_mean(years.reset_index(drop=True)) == next_mean(Y.to_numpy()[59::-1])


def test_an_array_is_paired_with_a_frame_row_by_row():
    from_one = X.set_axis(range(1, 231))
    assert kernel_model(Y.to_numpy(), from_one).status_ == "linear"
    assert next_mean(Y.to_numpy(), from_one) == pytest.approx(next_mean(Y, X))
    with pytest.warns(AlignmentWarning, match="row by row"):
        assert next_mean(Y.reset_index(drop=True), from_one) == pytest.approx(next_mean(Y, X))


def test_the_future_of_the_inputs_is_matched_by_label():
    model = kernel_model()
    expected = model.forecast(4, exog_future=X[200:203])["mean"].to_numpy()
    np.testing.assert_allclose(expected, X["x"][199:203], atol=0.05)
    weekends = X.reindex(pd.date_range(X.index[200], periods=9), fill_value=99.0)
    bare = X[200:].reset_index(drop=True)
    for future in (X, X[::-1], weekends, bare, bare.to_numpy(), pl.from_pandas(bare[["z", "x"]])):
        np.testing.assert_array_equal(model.forecast(4, exog_future=future)["mean"], expected)
    with pytest.raises(DataError, match=f"no row for {X.index[200].date()}"):
        model.forecast(4, exog_future=X[210:])
    for index in (X.index.to_period("D"), pd.RangeIndex(230)):
        x, y = X.set_axis(index), Y.set_axis(index)
        found = kernel_model(y.iloc[:200], x.iloc[:200]).forecast(4, exog_future=x)
        np.testing.assert_allclose(found["mean"], expected)


@pytest.mark.parametrize("convert", [pl.from_pandas, pa.table, lambda f: pl.from_pandas(f).lazy()])
def test_columns_of_other_frames_are_matched_by_name(convert):
    bare = X.reset_index(drop=True)
    model = kernel_model(pl.Series("y", Y.to_numpy()), convert(bare))
    swapped = model.predict_dist(pa.chunked_array([Y.to_numpy()]), convert(bare[["z", "x"]]))
    assert swapped.mean == pytest.approx(X["x"].iloc[-1], abs=0.05)
    assert list(model.training_data()[0]) == ["lag_1", "x_lag_1", "z_lag_1"]


@pytest.mark.parametrize("zone", [None, "America/New_York"])
def test_a_days_value_is_known_once_the_day_is_over(zone):
    hours = pd.date_range("2024-03-09", periods=72, freq="h", tz=zone)
    days = pd.Series([8.0, 9, 10, 11], pd.date_range("2024-03-08", periods=4, tz=zone))
    seen = History.of(pd.Series(1.0, hours), days, "none").exog.iloc[:, 0]
    np.testing.assert_array_equal(seen, hours.day - 1)
    live = days.index[:3].append(days.index[3:] + pd.Timedelta(hours=11))
    assert History.of(pd.Series(1.0, live), days, "none").exog.iloc[:, 0].tolist() == [8, 9, 10, 11]


def test_text_with_varying_offsets_is_read():
    days = pd.bdate_range("2018-03-01", periods=30, tz="America/New_York")
    model = RandomWalk().fit(PRICES[:30].set_axis(days.astype(str)))
    assert model.forecast().index[0] == pd.Timestamp("2018-04-12")
    hours = pd.date_range("2018-11-03 20:00", periods=30, freq="h", tz="America/New_York")
    model = RandomWalk().fit(PRICES[:30].set_axis(hours.astype(str)))
    assert model.forecast().index[0] == hours[-1] + pd.Timedelta(hours=1)


@pytest.mark.parametrize("new", [1, 21])
def test_an_update_appends_the_rows_that_continue_the_history(new):
    rows, whole = slice(200, 200 + new), slice(200 + new)
    expected = kernel_model().update(Y[whole], X[whole])
    assert kernel_model().predict_dist(Y[rows], X[rows]).mean == pytest.approx(
        kernel_model().predict_dist(Y[whole], X[whole]).mean
    )
    for exog in (X[rows], X[["z", "x"]], X[rows].reset_index(drop=True)):
        model = kernel_model().update(Y[rows], exog)
        pd.testing.assert_frame_equal(model.forecast(), expected.forecast(), check_freq=False)
        assert len(model.training_index_) == 199 + new
    with pytest.raises(DataError, match="exog columns"):
        kernel_model().update(Y[rows], X[["x"]])


def test_levels_and_per_cents_are_not_taken_for_returns():
    returns = PRICES.pct_change().dropna()
    for levels in (PRICES, PRICES - PRICES.mean()):
        with pytest.raises(SettingError, match="look like levels"):
            RandomWalk("none").fit(levels).risk(3)
    assert 0 < AR("none").fit(returns).risk(3)["var_95"].iloc[-1] < 0.1
    with pytest.raises(DataError, match="per cent"):
        bk.backtest(AR("none"), (100 * returns).clip(-0.9)).trade()
    with pytest.raises(DataError, match=r"look like returns.*'none'"):
        bk.Forecaster().fit(returns)
    with pytest.raises(DataError, match="'diff'"):
        bk.Forecaster().fit(PRICES - PRICES.mean())


WIDE = pd.DataFrame({"a": PRICES, "b": 3 * garch_prices(120, seed=1)[0]})
LONG = WIDE.rename_axis("ds").reset_index().melt("ds", var_name="unique_id", value_name="y")


@pytest.mark.parametrize(
    "panel",
    [
        LONG,
        LONG.sample(frac=1, random_state=0),
        LONG.set_index("unique_id"),
        LONG.set_index("ds"),
        LONG.set_index(["unique_id", "ds"]),
        LONG.set_index(["ds", "unique_id"])["y"],
        LONG.astype({"ds": str, "unique_id": "category"}).set_axis(["day", "fund", "nav"], axis=1),
        LONG.set_axis(["Date", "Ticker", "Close"], axis=1).assign(Open=1.0, Volume=5),
        pl.from_pandas(LONG),
        pa.table(LONG),
        pl.from_pandas(WIDE.rename_axis("date").reset_index()),
    ],
    ids=range(11),
)
def test_a_long_table_is_one_series_for_each_id(panel):
    expected = fit_panel(RandomWalk(), WIDE).forecasts
    found = fit_panel(RandomWalk(), panel).forecasts.sort_index()
    np.testing.assert_allclose(found, expected)
    assert list(found.index) == list(expected.index)


def test_each_id_gets_its_own_inputs_and_a_bad_one_loses_only_itself():
    numbered = LONG.assign(unique_id=LONG["unique_id"].map({"a": 7, "b": 8}))
    ahead = np.log(numbered["y"]).groupby(numbered["unique_id"]).diff().shift(-1).fillna(0)
    exog = numbered.drop(columns="y").assign(ahead=ahead + 1e-4 * RNG.normal(size=240))
    spoiled = pd.concat([numbered, numbered[:50].assign(unique_id=9, y=-1.0)])
    with pytest.warns(bk.errors.FailedWindowWarning):
        result = backtest_panel(AR(lags=1), spoiled, exog)
    assert list(result.failures) == [9] and (result.scores.loc[[7, 8], "nmse"] < 0.01).all()
    with pytest.raises(DataError, match="fit_panel"):
        RandomWalk().fit(LONG)


@pytest.mark.parametrize(("zone", "lag"), [("America/Chicago", 0), ("Pacific/Honolulu", 1)])
def test_days_match_by_date_only_in_neighbouring_zones(zone, lag):
    days = pd.Series(np.arange(30.0), pd.date_range("2024-03-01", periods=30), name="x")
    history = History.of(days.tz_localize("America/New_York"), days.tz_localize(zone), "none")
    np.testing.assert_array_equal(history.exog["x"], days.shift(lag))
