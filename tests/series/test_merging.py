"""An update is matched to the history by date, however it was cut, spelt or re-adjusted."""

import warnings
from copy import deepcopy
from functools import cache

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayes_kernel as bk
from bayes_kernel.baselines import AR, RandomWalk
from bayes_kernel.errors import (
    AlignmentWarning,
    CalendarWarning,
    DataError,
    JumpWarning,
    MissingInputWarning,
    SettingError,
)
from bayes_kernel.inputs import Known, Measure, Range

pytestmark = pytest.mark.filterwarnings("error::bayes_kernel.errors.BayesKernelWarning")

BARS = bk.datasets.load("sp500")["2017-09":][["Open", "High", "Low", "Close"]].round(2)
CLOSE = BARS["Close"]
OTHER = bk.datasets.load("nasdaq")["2017-09":]["Close"].rename("nasdaq")
VIX = bk.datasets.load("vix")["vix"].dropna()
FIRST_FRIDAY = (BARS.index.day_of_week == 4) & (BARS.index.day <= 7)
# The rate is published once a week, on a day without trading.
RATE = pd.Series(np.sin(np.arange(75)), pd.date_range("2017-08-26", periods=75, freq="W-SAT"))
EXOG = pd.DataFrame({"vix": VIX, "rate": RATE, "jobs": pd.Series(1.0 * FIRST_FRIDAY, BARS.index)})
N = 280


@cache
def _fitted(kind):
    with warnings.catch_warnings(action="ignore"):
        if kind == "inputs":
            recipes = [Range(), Measure("vix"), Known("jobs")]
            model = bk.Forecaster(lags=2, paths=100, noise_inputs=recipes, innovations="student")
            return model.fit(BARS[:N], EXOG[: BARS.index[N - 1]], window=120)
        return bk.Forecaster(paths=100).fit(BARS[:N], window=120)


def fitted(kind="default"):
    return deepcopy(_fitted(kind))


def walk(rows=CLOSE[:N]):
    return RandomWalk().fit(rows)


def assert_same_risk(found, expected, rtol=1e-9):
    pd.testing.assert_frame_equal(found.risk(3), expected.risk(3), rtol=rtol, check_freq=False)


def assert_history(model, expected, rtol=1e-12):
    pd.testing.assert_series_equal(
        model.history_.levels, expected, rtol=rtol, check_freq=False, check_index_type=False
    )


@pytest.mark.parametrize("rows", [slice(N - 21, N), slice(N - 1, N), slice(N - 130, N - 60)])
def test_known_rows_change_nothing(rows):
    assert_same_risk(fitted().update(BARS[rows]), fitted(), rtol=1e-6)


# Each cut starts so many rows before the end of what is known, and has so many.
CUTS = st.lists(st.tuples(st.integers(0, 40), st.integers(1, 45)), min_size=1, max_size=4)


@settings(max_examples=12)
@given(CUTS, st.booleans())
def test_the_cuts_of_a_history_do_not_matter(cuts, backwards):
    model, end, dates = fitted("inputs"), N, BARS.index
    for back, length in cuts:
        rows = slice(start := end - back, min(start + length, len(BARS) - 1))
        if rows.stop > rows.start:
            exog = EXOG[(EXOG.index > dates[start - 1]) & (EXOG.index <= dates[rows.stop - 1])]
            model.update(BARS[rows][:: -1 if backwards else 1], exog)
            end = max(end, rows.stop)
    once = fitted("inputs").update(BARS[:end], EXOG[: dates[end - 1]], replace=True)
    found, expected = (m.forecast(exog_future=EXOG[["jobs", "rate"]]) for m in (model, once))
    pd.testing.assert_frame_equal(found, expected, rtol=1e-9)
    assert model.training_index_.equals(dates[end - 120 : end])


@settings(max_examples=40)
@given(CUTS, st.lists(st.sampled_from([1, 1, 0.5, 0.996, 10]), min_size=4, max_size=4))
def test_nor_do_adjustments_between_the_cuts(cuts, ratios):
    model, end = walk(), N
    for (back, length), ratio in zip(cuts, ratios, strict=False):
        rows = slice(start := end - back - 2, min(start + length + 1, len(CLOSE)))
        with warnings.catch_warnings(action="ignore", category=AlignmentWarning):
            model.update(ratio * CLOSE[rows])
        end = max(end, rows.stop)
    np.testing.assert_allclose(model.history_.values, np.log(CLOSE[:end]).diff(), atol=1e-12)


def test_the_window_is_the_last_one_given_and_is_saved(tmp_path):
    bk.save(fitted().update(BARS[N : N + 2], window=50), tmp_path / "m")
    model = bk.load(tmp_path / "m").update(BARS[N : N + 5])
    assert len(model.training_index_) == 50
    assert len(model.update(BARS[N:], window=None).training_index_) == len(BARS) - 6
    assert len(model.update(BARS[-1:]).training_index_) == len(BARS) - 6


@pytest.mark.parametrize(
    ("overlap", "revised"), [(21, [0]), (21, [0, 1]), (21, [7, 19, 20]), (1, [0]), (3, [1, 2])]
)
def test_a_revised_value_replaces_the_old_one(overlap, revised):
    true = CLOSE.copy()
    true.iloc[N - overlap + np.array(revised)] *= 1.01
    assert_history(walk().update(true[N - overlap :]), true)


def test_revisions_of_coarse_figures_do_not_rescale_the_past():
    rates = pd.Series([2.0, 2.6, 2.4, 2.9] * 6, pd.date_range("2020", periods=24, freq="MS"))
    revised = rates.mask(rates.index >= "2021-11", rates + 0.3)
    assert_history(RandomWalk("diff").fit(rates).update(revised[-2:]), revised)


def test_the_fields_of_bars_may_be_spelt_otherwise():
    new = BARS[N - 3 : N + 5]
    assert_same_risk(fitted().update(new.rename(columns=str.lower)), fitted().update(new))


def test_a_live_quote_gives_way_to_that_days_close():
    live = pd.Series(2800.0, CLOSE.index[N - 1 : N] + pd.Timedelta(hours=11), name="Close")
    assert_history(walk(CLOSE[: N - 1]).update(live).update(CLOSE[N - 1 :]), CLOSE)


@pytest.mark.parametrize("overlap", [2, 21])
def test_a_split_leaves_the_risk_and_halves_the_level(overlap):
    new = BARS[N - overlap : N + 10]
    halved, plain = fitted().update(new / 2), fitted().update(new)
    assert_same_risk(halved, plain, rtol=1e-7)
    np.testing.assert_allclose(halved.forecast()["level"], plain.forecast()["level"] / 2)
    np.testing.assert_allclose(halved.history_.bars, plain.history_.bars / 2)
    np.testing.assert_allclose(fitted().predict_dist(new / 2).sd, fitted().predict_dist(new).sd)


@pytest.mark.parametrize("ratio", [1 / 3, 0.9957])
def test_an_adjustment_may_be_rounded_and_come_with_a_revision(ratio):
    cheap = (CLOSE / 50).round(2)
    old = cheap[:N].mask(np.arange(N) == N - 1, 1.01 * cheap)
    assert_history(walk(old).update((ratio * cheap[N - 21 :]).round(2)), ratio * cheap, rtol=5e-4)


def test_a_dividend_moves_only_the_adjusted_close():
    bars = BARS.assign(**{"Adj Close": CLOSE})
    new = bars[N - 5 :].assign(**{"Adj Close": 0.99 * CLOSE})
    history = bk.baselines.HAR().fit(bars[:N]).update(new).history_
    np.testing.assert_allclose(history.levels, 0.99 * CLOSE)
    np.testing.assert_allclose(history.bars["High"], BARS["High"])


@pytest.mark.parametrize(("start", "end"), [(N - 21, N - 3), (N - 21, N + 5), (N - 5, N + 5)])
def test_a_late_adjustment_removes_the_split_from_the_history(start, end):
    with pytest.warns(JumpWarning):
        model = walk(CLOSE[:N] * np.where(np.arange(N) < N - 3, 2, 1))
    assert_history(model.update(CLOSE[start:end]), CLOSE[: max(N, end)])
    assert not model.doubts_


def test_so_does_one_that_only_the_first_rows_of_a_long_overlap_show():
    unadjusted = CLOSE[:N] * np.where(np.arange(N) < N - 17, 1.02, 1)
    assert_history(walk(unadjusted).update(CLOSE[N - 21 :]), CLOSE)


@pytest.mark.parametrize("kind", ["float32", float])
def test_one_rounded_adjustment_may_follow_another(kind):
    model = walk((CLOSE[:N] / 50).round(2).astype(kind))
    for rows, ratio in ((slice(N - 20, N + 5), 0.98), (slice(N - 15, None), 9.8)):
        model.update((ratio * CLOSE[rows] / 50).round(2).astype(kind))
    assert_history(model, 9.8 * CLOSE / 50, rtol=5e-4)


def test_a_fit_in_new_units_is_that_of_the_first_rows_whatever_the_cuts():
    model = bk.Forecaster("diff", volatility="constant", paths=100).fit(CLOSE[:200], window=100)
    once = deepcopy(model).update(CLOSE[190:] / 2)
    assert_same_risk(model.update(CLOSE[190:N]).update(CLOSE[N - 9 :] / 2), once, rtol=1e-6)


def test_scaled_rows_are_forecast_in_their_own_unit():
    returns = np.log(CLOSE).diff().dropna()
    model, rows = bk.baselines.GARCH("none").fit(returns[:N]), 2 * returns[50:250]
    assert model.predict_dist(rows).sd == model.update(rows, replace=True).predict_dist().sd
    model = RandomWalk("diff").fit(CLOSE)
    assert model.predict_dist(CLOSE[50:70] / 2).sd == pytest.approx(model.predict_dist().sd / 2)
    model = bk.baselines.SeasonalNaive(period=1).fit(CLOSE[:N])
    expected = model.predict_dist(CLOSE[N - 9 :]).sd
    assert model.predict_dist(CLOSE[N - 9 :] / 2).sd == pytest.approx(expected)


def test_a_measure_may_move_from_exog_to_the_bars():
    rows, exog = slice(N, N + 9), EXOG[: BARS.index[N + 12]]
    moved = fitted("inputs").update(BARS[rows].join(VIX), exog.drop(columns="vix"))
    expected = fitted("inputs").update(BARS[rows], exog)
    assert moved.predict_dist().sd == pytest.approx(expected.predict_dist().sd)


def test_months_match_by_their_month():
    ends = CLOSE.resample("ME").last()
    starts = ends.to_period().to_timestamp()
    assert_history(walk(starts[:-2]).update(ends[-3:]), starts)
    assert_history(walk(ends[:-2]).update(starts[-2:]), ends)
    assert_history(walk(ends[:-2]).update(CLOSE["2018-11-09":"2018-11-09"]).update(ends[-2:]), ends)


def test_rows_thirty_days_apart_may_share_a_month():
    even = CLOSE[:13].set_axis(pd.date_range(end="2019-03-31", periods=13, freq="30D"))
    assert_history(walk(even[2:-1]).update(even[-1:]), even[2:])


def test_a_download_from_before_the_split_does_not_bring_it_back():
    model = walk().update(CLOSE[N - 5 :] / 2)
    with pytest.warns(AlignmentWarning, match="from before a re-adjustment"):
        assert_history(model.update(CLOSE[N - 21 : N]), CLOSE / 2)


@pytest.mark.parametrize(
    ("settings", "unit"),
    [
        ({"transform": "diff", "exog_transform": "diff"}, 0.5),
        ({"inputs": bk.ErrorCorrectionInputs(lags=1)}, 1),
        ({"exog_transform": "log_return"}, 1),
    ],
)
def test_a_model_that_depends_on_units_follows_them(settings, unit):
    warnings.simplefilter("ignore", bk.errors.CointegrationWarning)
    model = bk.Forecaster(volatility="constant", kernel="linear", **settings)
    model.fit(CLOSE[:N], OTHER[:N], window=100)
    new, rows = slice(N - 5, None), ["mean", "sd"]
    expected = deepcopy(model).update(CLOSE[new], OTHER[new]).forecast()[rows]
    ahead = model.predict_dist(CLOSE[new] / 2, OTHER[new] / 3)
    np.testing.assert_allclose(ahead.sd, unit * model.predict_dist(CLOSE[new], OTHER[new]).sd, 1e-4)
    found = model.update(CLOSE[new] / 2, OTHER[new] / 3).forecast()[rows]
    np.testing.assert_allclose(found, unit * expected, rtol=1e-3)


def test_an_input_is_revised_and_a_late_measure_is_filled_in():
    dates, late = BARS.index, EXOG[: BARS.index[N]].copy()
    late.loc[dates[N], "vix"] = np.nan
    late.loc[RATE.index[RATE.index < dates[N]][-2], "rate"] = 5.0
    with pytest.warns(MissingInputWarning):
        model = fitted("inputs").update(BARS[N : N + 1], late)
    assert model.doubts_
    model.update(BARS[N + 1 : N + 2], EXOG[dates[N - 15] : dates[N + 1]])
    expected = fitted("inputs").update(BARS[: N + 2], EXOG[: dates[N + 1]]).history_
    pd.testing.assert_frame_equal(model.history_.exog, expected.exog)
    pd.testing.assert_frame_equal(model.history_.measures, expected.measures)
    assert not model.doubts_


def test_days_beside_hours_stay_a_day_late_and_a_row_at_midnight_does_not():
    hours = pd.Series(np.sin(np.arange(97.0)), pd.date_range("2024-03-04", periods=97, freq="h"))
    days = pd.Series([3.0, 4, 5, 6, 7, 8], pd.date_range("2024-03-03", periods=6), name="x")
    model = AR("none", 1).fit(hours[:-1], days[:-1]).update(hours[-1:], days[-1:])
    np.testing.assert_array_equal(model.history_.exog["x"], hours.index.day - 1)
    hourly = np.cos(3 * hours).rename("x")
    model = AR("none", 1).fit(hours[:-1], hourly[:-1]).update(hours[-1:], hourly[-1:])
    np.testing.assert_array_equal(model.history_.exog["x"], hourly)


@pytest.mark.parametrize(
    "spelt",
    [
        lambda rows: rows.tz_localize("America/New_York"),
        lambda rows: rows.to_period("D"),
        lambda rows: rows.set_axis(rows.index.as_unit("s")),
        lambda rows: rows.set_axis(rows.index.strftime("%Y%m%d").astype(int)),
        lambda rows: rows.set_axis(rows.index.strftime("%m/%d/%Y")),
        lambda rows: pl.from_pandas(rows[::-1].reset_index()).cast({"Date": pl.Date}),
    ],
)
@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
def test_the_spelling_of_the_new_dates_does_not_matter(spelt, zone):
    close, other = CLOSE.tz_localize(zone), OTHER.tz_localize(zone)
    model = AR(lags=1).fit(close[:N], other[:N])
    model.update(spelt(CLOSE[N - 9 :]), spelt(OTHER[N - 9 :]))
    assert_history(model, close)
    np.testing.assert_array_equal(model.history_.exog["nasdaq"], OTHER)


def test_times_without_a_zone_are_not_guessed():
    hours = CLOSE.set_axis(pd.date_range("2024-03-04", periods=len(CLOSE), freq="h"))
    with pytest.raises(DataError, match="without a time zone"):
        walk(hours[:N].tz_localize("UTC")).update(hours[N:], replace=False)


@pytest.mark.parametrize("rows", [CLOSE, 2 * CLOSE, OTHER[50:], CLOSE.to_numpy()[50:]])
def test_a_whole_history_is_still_swapped(rows):
    np.testing.assert_array_equal(walk(CLOSE[1:N]).update(rows).history_.levels, rows)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (CLOSE[:200], "later rows, up to 2018-10-11, are dropped. Pass replace=False"),
        (OTHER[N - 3 :], "Most new rows differ.*replace=False"),
        (OTHER[N - 30 :], "Most new rows differ.*replace=False"),
        (CLOSE.to_numpy()[N - 30 :], "no dates.*replace=False"),
    ],
)
def test_a_swap_that_loses_rows_says_so_unless_it_was_asked_for(rows, cause):
    with pytest.warns(AlignmentWarning, match=cause):
        model = walk().update(rows)
    assert len(model.history_) == len(rows) and model.doubts_
    assert len(walk().update(rows, replace=True).history_) == len(rows)


def test_a_merge_can_be_insisted_on():
    assert_history(walk(CLOSE[50:N]).update(CLOSE[:100], replace=False), CLOSE[:N])
    with pytest.warns(AlignmentWarning, match="check that they are this series"):
        assert len(walk().update(OTHER[N - 30 :] / 2.8, replace=False).history_) == len(CLOSE)
    with pytest.raises(DataError, match="no dates to be merged by"):
        walk(CLOSE.to_numpy()).update(CLOSE.to_numpy()[-5:], replace=False)
    with pytest.raises(SettingError, match="True, False or None"):
        walk().update(CLOSE, replace="no")


def test_rows_of_another_frequency_are_not_mixed_in():
    weekly = CLOSE.resample("W-FRI").last()
    hours = CLOSE[:7].set_axis(pd.date_range("2019-01-02 09:00", periods=7, freq="h"))
    hourly = CLOSE.set_axis(pd.date_range("2019", periods=len(CLOSE), freq="h"))
    for old, new, cause in (
        (weekly[:-1], CLOSE[-25:], "another frequency"),
        (CLOSE[:N], weekly[10:], "another frequency"),
        (CLOSE, hours, "another frequency"),
        (hourly[::2], hourly[1::2][-25:], "lie between the known ones"),
    ):
        with pytest.warns(AlignmentWarning, match=cause):
            assert_history(walk(old).update(new), new)


def test_row_numbers_that_follow_on_are_appended():
    numbered = CLOSE.reset_index(drop=True)
    assert_history(walk(numbered[:N]).update(numbered[N:]), numbered)


def test_a_hole_is_named_until_it_is_filled():
    with pytest.warns(CalendarWarning, match="between 2018-09-28 and 2018-12-20"):
        model = walk(CLOSE[:"2018-09"]).update(CLOSE["2018-12-20":])
    assert "2018-09-28" in model.doubts_[0]
    with pytest.warns(CalendarWarning):
        assert walk(model.history_.levels).doubts_ == model.doubts_
    assert_history(model.update(CLOSE["2018-10":"2018-12-19"]), CLOSE)
    assert not model.doubts_


def test_a_bad_last_tick_is_a_doubt():
    with pytest.warns(JumpWarning):
        assert "2018-10-12" in walk().update(CLOSE[N : N + 1] / 100).doubts_[0]


@pytest.mark.parametrize("rows", [slice(N - 3, N + 4), slice(N - 30, N - 27), slice(N - 50)])
def test_a_prediction_starts_after_the_last_row_given(rows):
    model = fitted()
    expected = model.walk(BARS[: rows.stop], first=rows.stop - 1)
    np.testing.assert_allclose(model.predict_dist(BARS[rows]).sd, expected.sd)
    assert len(model.history_) == N
