"""The inputs of the noise: bars, measures, the calendar and known events."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import bayes_kernel as bk
from bayes_kernel.errors import DataError, MissingInputWarning, SettingError
from bayes_kernel.evaluation import check_look_ahead, fit_panel
from bayes_kernel.inputs import Calendar, Known, Measure, Range
from bayes_kernel.inputs.past import Past
from bayes_kernel.inputs.paths import Paths
from bayes_kernel.series.history import History
from bayes_kernel.series.schedule import scheduled_on
from tests.cases import bars_of, garch_prices, steady

pytestmark = pytest.mark.filterwarnings("error::bayes_kernel.errors.BayesKernelWarning")
BARS, _ = bars_of(400)


def prices_with(sd, dates, seed=0):
    returns = sd * np.random.default_rng(seed).normal(size=len(dates))
    return pd.Series(100 * np.exp(np.cumsum(np.asarray(returns))), dates)


def wandering(n=1500):
    """A variance that the returns do not drive, so that they reveal it only slowly."""
    rng, logs = np.random.default_rng(5), np.zeros(n)
    for t in range(1, n):
        logs[t] = 0.95 * logs[t - 1] + 0.15 * rng.normal()
    sd = pd.Series(0.01 * np.exp(logs), pd.bdate_range("2015-01-01", periods=n))
    return prices_with(sd, sd.index), sd


def with_events(n=900):
    dates = pd.bdate_range("2015-01-01", periods=n + 40)
    events = pd.DataFrame({"meeting": np.random.default_rng(1).uniform(size=n + 40) < 0.05}, dates)
    events = events.astype(float)
    return prices_with(0.01 * (1 + 2 * events["meeting"][:n]), dates[:n]), events


def test_the_past_matches_pandas_running_means():
    history = History.of(BARS["Close"], None, "log_return")
    table, returns = Past().fit(history).table(history), history.values
    squares = (returns**2).fillna((returns**2).mean())
    means = {h: squares.ewm(halflife=h, adjust=False).mean() for h in (2, 8, 32, 128)}
    blend = sum(means.values()) / 4
    assert_allclose(np.exp(table["recent_over_usual"] + table["log_usual"]), blend)
    assert_allclose(table["squares_8"], np.log(means[8] / blend + 0.01))
    falls = returns.fillna(0).ewm(halflife=2, adjust=False).mean()
    assert_allclose(table["leverage_2"], falls / np.sqrt(blend), atol=1e-12)


def test_a_path_that_repeats_the_data_has_the_datas_columns():
    prices = BARS["Close"].copy()
    prices.iloc[-3:] *= 1.5
    history = History.of(prices, None, "log_return")
    recipe, paths = Past().fit(history.head(395)), Paths(history.head(395), 1, 6)
    rows, table = recipe.along(history.head(395), paths), recipe.table(history).to_numpy()
    for t in range(394, 399):
        [row] = next(rows)
        # Only the usual variance stays as it was.
        assert_allclose([*row[1:-1], row[0] + row[-1]], [*table[t, 1:-1], table[t, [0, -1]].sum()])
        paths.extend(history.values.to_numpy()[[t + 1]], np.ones(1))


@pytest.mark.parametrize(
    "respelt",
    [
        lambda bars: bars.rename(columns=str.lower)[::-1],
        lambda bars: bars.assign(Volume=1.0, **{"Adj Close": bars["Close"] / 2}),
        lambda bars: pl.from_pandas(bars.reset_index()),
        lambda bars: pd.concat({"SPY": bars}, axis=1).swaplevel(axis=1),
        lambda bars: bars.set_axis(["开盘", "最高", "最低", "收盘"], axis=1),
        lambda bars: bars.reset_index(drop=True),
    ],
)
def test_bars_give_one_forecast_however_they_are_held(respelt):
    usual, other = steady().fit(BARS), steady().fit(respelt(BARS))
    assert other.summary()["noise_inputs"] == "own past, range"
    assert_allclose(other.predict_dist().sd, usual.predict_dist().sd, rtol=1e-4)


def test_a_range_may_come_from_exog_a_panel_or_new_rows_and_may_be_refused():
    sd = steady().fit(BARS).predict_dist().sd
    named = steady(noise_inputs=[Range("High", "Low")]).fit(BARS["Close"], BARS[["High", "Low"]])
    assert_allclose(named.predict_dist().sd, sd)
    assert list(named.training_data()[0]) == ["constant"]
    long = pd.concat({"a": BARS, "b": BARS}, names=["symbol", "date"]).reset_index()
    assert_allclose(fit_panel(steady(), long).forecasts["sd"], [sd.item()] * 2)
    earlier = steady().fit(BARS[:-2])
    assert_allclose(earlier.predict_dist(BARS[-2:]).sd, earlier.predict_dist(BARS).sd)
    alone = steady(noise_inputs=[]).fit(BARS).predict_dist().sd
    assert_allclose(alone, steady().fit(BARS["Close"]).predict_dist().sd)


def test_a_wide_bar_with_no_change_raises_the_forecast():
    model, quiet = steady().fit(BARS), BARS.copy()
    quiet.iloc[-1] = quiet["Close"].iloc[-2] * np.array([1, 1.002, 0.998, 1])
    wild = quiet.copy()
    wild.iloc[-1] *= [1, 1.03, 0.97, 1]
    assert model.predict_dist(wild).sd > 1.2 * model.predict_dist(quiet).sd


@pytest.mark.parametrize("high", [np.nan, "Low"])
def test_a_missing_or_flat_bar_warns_and_is_never_a_range_of_zero(high):
    spoiled = BARS.copy()
    spoiled.iloc[-30:, 1] = spoiled["Low"][-30:] if high == "Low" else high
    with pytest.warns(MissingInputWarning, match="30 of the last 400 rows, most recently on 2016"):
        model = steady().fit(spoiled)
    assert "high is not above its low" in model.doubts_[0]
    assert_allclose(model.predict_dist().sd, steady().fit(BARS).predict_dist().sd, rtol=0.2)


def test_closes_after_bars_and_stale_opens_warn():
    model = steady().fit(BARS)
    with pytest.warns(MissingInputWarning, match="range is missing"):
        assert_allclose(model.predict_dist(BARS["Close"]).sd, model.predict_dist().sd, rtol=0.2)
    stale = BARS.assign(Open=BARS["Open"].where(BARS.index > "2015-08", BARS["Close"].shift()))
    with pytest.warns(MissingInputWarning, match="opens are stale around 2015"):
        assert_allclose(steady().fit(stale).predict_dist().sd, model.predict_dist().sd)


@pytest.mark.parametrize(("power", "unit"), [(1, 1600.0), (2, 1.0)])
def test_a_measure_in_any_unit_helps_and_stays_out_of_the_mean(power, unit):
    prices, sd = wandering()
    exog, start = (unit * sd**power).to_frame("m"), prices.index[1000]
    model = steady(noise_inputs=[Measure("m")])
    gain = [
        bk.backtest(m, prices, x, start, threshold_rows=0).predictions["logpdf"].mean()
        for m, x in ((model, exog), (steady(), None))
    ]
    assert gain[0] - gain[1] > 0.02
    model.fit(prices, exog)
    assert model.noise_inputs_.inputs_[0].power_ == power
    assert list(model.training_data()[0]) == ["constant"]
    assert np.isfinite(model.forecast(3)["sd"]).all()


def test_a_measure_that_stops_is_not_carried_forward():
    prices, sd = wandering(600)
    model = steady(noise_inputs=[Measure("m")]).fit(prices, sd.to_frame("m"))
    # Its last value is about three times what it comes to.
    stuck = sd.to_frame("m")[:500]
    with pytest.warns(MissingInputWarning, match="'m' is missing"):
        assert_allclose(model.predict_dist(prices, stuck).sd, model.predict_dist().sd, rtol=0.4)


def test_a_smooth_measure_that_is_a_day_late_gives_nearly_the_same_forecast():
    prices = wandering(600)[0]
    smooth = wandering(605)[1].shift(-5).ewm(halflife=5).mean().to_frame("m")[:600]
    model = steady(noise_inputs=[Measure("m", power=1)]).fit(prices, smooth)
    for end in range(500, 600, 10):
        with pytest.warns(MissingInputWarning, match="'m' is missing"):
            late = model.predict_dist(prices[:end], smooth[: end - 1]).sd
        assert_allclose(late, model.predict_dist(prices[:end], smooth).sd, rtol=0.1)


def test_the_hour_of_the_day_is_used_unasked_and_along_paths():
    hours = pd.date_range("2024-01-01", periods=1500, freq="h")
    model = steady(paths=200).fit(prices_with(0.001 * (1 + 2 * (hours.hour == 14)), hours))
    assert model.summary()[["noise_inputs", "noise_prior"]].tolist() == [
        "own past, calendar",
        "none",
    ]
    sd = model.forecast(24)["sd"]
    assert sd.idxmax().hour == 14 and sd.max() / sd.median() == pytest.approx(3, rel=0.3)


def test_a_known_event_is_forecast_on_its_date():
    prices, events = with_events()
    model = steady(noise_inputs=[Known("meeting")], paths=200)
    table = bk.backtest(model, prices, events, prices.index[600], update=100).predictions
    sds = table["sd"].groupby(events["meeting"]).mean()
    assert sds[1] / sds[0] == pytest.approx(3, rel=0.25)
    ahead = model.fit(prices, events, calendar="none").forecast(40)["sd"]
    assert set(ahead.index[ahead > 0.018]) == set(events[900:].query("meeting == 1").index) != set()
    model.fit(prices, events[:900], calendar="none")
    assert_allclose(model.forecast(40, exog_future=events[900:])["sd"], ahead)
    with pytest.raises(DataError, match=r"'meeting' is not known.*exog_future"):
        model.forecast()
    with pytest.raises(DataError, match="'meeting' has no value for 2018-06-18"):
        model.fit(prices, events[:902]).forecast(3)


@pytest.mark.parametrize("scheme", [{}, {"update": 1}, {"horizon": 2, "total": True}], ids=str)
@pytest.mark.parametrize("on_trading_days", [False, True])
def test_a_backtest_finds_an_event_after_an_unforeseen_holiday(scheme, on_trading_days):
    prices, events = with_events(400)
    events.iloc[390:], day = 0.0, prices.index[398]
    events.loc[day], prices = 1.0, prices.drop(prices.index[397])
    events = events.loc[prices.index] if on_trading_days else events
    model = steady(noise_inputs=[Known("meeting")], paths=100)
    table = bk.backtest(model, prices, events, prices.index[-5], end=day, **scheme).predictions
    assert len(table) == 4 and table.loc[day, "sd"] > 1.5 * table["sd"][:-1].max()


def test_an_event_between_two_rows_counts_for_the_return_that_spans_it():
    days = pd.date_range("2024-01-01", "2024-01-31")
    events = pd.Series(0.0, days).mask(days.day == 10, 2.0).mask(days.day == 9, 1.0)
    fridays = pd.date_range("2024-01-05", periods=4, freq="W-FRI")
    assert scheduled_on(events, fridays).tolist() == [0, 2, 0, 0]
    in_berlin = scheduled_on(events.tz_localize("UTC"), days.tz_localize("Europe/Berlin"))
    assert in_berlin.tolist() == events.tolist()


def test_future_events_may_lie_in_the_frame_or_be_days_beside_hours():
    prices, events = with_events(300)
    model = steady(noise_inputs=[Known("meeting")], paths=100)
    expected = model.fit(prices, events).forecast(3)
    pd.testing.assert_frame_equal(model.fit(events.assign(close=prices)).forecast(3), expected)
    hourly = prices.set_axis(pd.date_range("2015-01-01", periods=300, freq="h"))
    days = pd.DataFrame({"meeting": np.arange(20) % 2}, pd.date_range("2015-01-01", periods=20))
    expected = model.fit(hourly, days).forecast(15)
    found = model.fit(hourly, days[:13]).forecast(15, exog_future=days[13:])
    pd.testing.assert_frame_equal(found, expected)


def test_an_event_that_never_happened_warns():
    prices, events = with_events(100)
    with pytest.warns(MissingInputWarning, match="one value in all the training rows"):
        assert steady(noise_inputs=[Known("meeting")]).fit(prices, 0 * events).doubts_


@pytest.mark.parametrize("model", [steady(), bk.baselines.HAR()], ids=repr)
def test_every_new_row_is_checked_and_the_doubt_is_kept(model):
    new = BARS[-10:].assign(High=[np.nan] * 9 + [BARS["High"].iloc[-1]])
    with pytest.warns(MissingInputWarning, match="9 of the last 10 rows"):
        assert "9 of the last 10" in model.fit(BARS[:-10]).update(new).doubts_[0]
    assert not model.fit(BARS).doubts_


def test_bars_without_a_close_are_refused():
    with pytest.raises(DataError, match="bars with a close"):
        steady().fit(BARS.drop(columns="Close").assign(Volume=1.0 + np.arange(400) % 7))


def test_known_events_need_no_dates():
    prices, events = with_events(300)
    model = steady(noise_inputs=[Known("meeting")])
    dated = bk.backtest(model, prices, events).predictions["sd"]
    numbered = bk.backtest(model, *(part.reset_index(drop=True) for part in (prices, events)))
    assert_allclose(numbered.predictions["sd"], dated)


@pytest.mark.parametrize("recipe", [Range(), Measure("m"), Calendar(), Known("meeting")], ids=repr)
@pytest.mark.parametrize("scheme", [{"update": 7}, {"horizon": 3, "total": True}], ids=str)
def test_no_recipe_sees_the_future(recipe, scheme):
    bars, sd = bars_of(140)
    exog = with_events(140)[1].assign(m=sd + 0.001)[
        [recipe.title] if recipe.get_params().get("column") else []
    ]
    model = steady(noise_inputs=[recipe], paths=100, innovations="normal")
    exog = None if exog.columns.empty else exog
    assert check_look_ahead(model, bars, exog, start=bars.index[-10], **scheme).passed


def test_the_check_sees_a_recipe_that_reads_the_next_bar():
    class Peeking(Range):
        def _sizes(self, history):
            return np.roll(super()._sizes(history), -1)

    assert not check_look_ahead(steady(noise_inputs=[Peeking()]), BARS[:150]).passed


def test_any_recipe_can_feed_the_noise():
    model = steady(noise_inputs=[bk.inputs.Lags(3)], paths=100).fit(BARS["Close"])
    assert model.training_index_[0] == BARS.index[4]
    assert "lag_3" in model.estimator_.coords_["noise_input"] and len(model.forecast(2)) == 2


@pytest.mark.parametrize(
    ("settings", "exog", "error", "cause"),
    [
        ({"noise_inputs": [Range()]}, None, DataError, "no column 'high' for Range"),
        ({"noise_inputs": [Measure("vix")]}, None, DataError, "no column 'vix' for Measure"),
        ({"noise_inputs": [Known("m")]}, None, DataError, "no column 'm' for Known"),
        ({"noise_inputs": [Known("m")]}, slice(0, None, 20), DataError, "where nothing happens"),
        ({"noise_inputs": [Measure("m", power=3)]}, slice(None), SettingError, "power is 1"),
        ({"noise_inputs": [Calendar(), Calendar()]}, None, SettingError, "the same column"),
        ({"noise_inputs": ["vix"]}, None, SettingError, "a list of recipes"),
        ({"noise_inputs": [Calendar()], "volatility": "constant"}, None, SettingError, "takes no"),
        ({"noise_prior": "daily"}, None, SettingError, "result of learn_prior"),
    ],
)
def test_mistakes_are_named(settings, exog, error, cause):
    prices, sd = garch_prices(100)
    with pytest.raises(error, match=cause):
        steady(**settings).fit(prices, exog and sd.to_frame("m")[exog])
