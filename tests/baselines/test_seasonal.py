"""Seasonal naive by hand, and ETS and Theta against statsmodels' own forecasts."""

import warnings

import numpy as np
import pandas as pd
import pytest
from statsmodels.datasets import elec_equip
from statsmodels.tsa.exponential_smoothing.ets import ETSModel
from statsmodels.tsa.forecasting.theta import ThetaModel

import bayes_kernel as bk
from bayes_kernel.baselines import ETS, SeasonalNaive, Theta, default_rivals
from bayes_kernel.baselines.seasonal import _ets
from bayes_kernel.errors import DataError, SettingError, UnusedInputWarning
from bayes_kernel.evaluation import check_look_ahead


def quarters(n, seed=0):
    rng = np.random.default_rng(seed)
    level = 100 + np.cumsum(0.5 + rng.normal(0, 1.5, n)) + rng.normal(0, 1.5, n)
    pattern = np.resize([0.8, 1.1, 0.9, 1.2], n)
    return pd.Series(level * pattern, pd.period_range("1900Q1", periods=n, freq="Q"))


SERIES = quarters(62)


def test_seasonal_naive_worked_by_hand():
    series, sd = [1.0, 5, 3, 2, 7, 3], np.sqrt(5 / 3)
    of_levels = SeasonalNaive("none", period=3).fit(series).forecast(7)
    np.testing.assert_allclose(of_levels["mean"], [2, 7, 3, 2, 7, 3, 2], atol=0.01)
    np.testing.assert_allclose(of_levels["sd"], sd * np.sqrt([1, 1, 1, 2, 2, 2, 3]), rtol=0.02)
    of_changes = SeasonalNaive("diff", period=3).fit(series).forecast(7)
    np.testing.assert_allclose(of_changes["level_upper_95"], of_levels["upper_95"], atol=0.1)
    of_logs = SeasonalNaive(period=3).fit(series).forecast(1)
    assert of_logs["mean"].iloc[0] == pytest.approx(np.log(2 / 3))


@pytest.mark.parametrize(
    ("form", "theirs", "start"),
    [
        (("A", "N", "N"), ("add", None, False, None), None),
        (
            ("A", "Ad", "A"),
            ("add", "add", True, "add"),
            [0.5, 0.01, 0.1, 0.9, 80, 0.5, 40, 10, 30, 0],
        ),
        (
            ("M", "A", "M"),
            ("mul", "add", False, "mul"),
            [0.5, 0.01, 0.1, 80, 0.5, 1.5, 1.1, 1.4, 1],
        ),
    ],
)
def test_each_form_is_fitted_as_well_as_by_statsmodels_and_forecasts_alike(form, theirs, start):
    aicc, state = _ets(SERIES.to_numpy(), *form, 4)
    with warnings.catch_warnings(action="ignore"):
        model = ETSModel(SERIES, *theirs, 4)
        reference = model.fit(start, disp=False)
        assert model.fit(disp=False).llf < reference.llf + 0.1
    # statsmodels counts the seasonal state that the others fix.
    k = reference.df_model - (form[2] != "N")
    assert aicc == pytest.approx(-2 * reference.llf + 2 * k * 62 / (62 - k - 1), abs=0.2)
    assert state.sd**2 == pytest.approx(reference.mse * 62 / (63 - k), rel=0.01)
    for expected in reference.forecast(9):
        assert state.mean == pytest.approx(expected, rel=0.003)
        state = state.after(state.mean)


def test_ets_finds_the_season_and_has_the_bands_of_its_form():
    model = ETS().fit(SERIES)
    assert model.form_.endswith(",A") and len(model.aicc_) == 6
    own, table = model.smoother_, model.forecast(9, [68.27])
    steps = np.arange(1, 9)
    trend = own.alpha * own.beta * np.cumsum(own.damping**steps)
    loads = np.r_[1, own.alpha + trend + (1 - own.alpha) * own.gamma * (steps % 4 == 0)]
    found = np.log(table["level_upper_68.27"] / table["level"])
    np.testing.assert_allclose(found, own.sd * np.sqrt(np.cumsum(loads**2)), rtol=0.04)
    assert ETS("none").fit(SERIES).form_.endswith(",M")


def test_ets_is_not_trapped_by_a_fixed_pattern():
    turnover = elec_equip.load().data.iloc[:168, 0]
    model = ETS().fit(turnover)
    trapped, state = _ets(np.log(turnover.to_numpy()), *model.form_.split(","), 12)
    assert state.gamma < 0.01 < model.smoother_.gamma and model.aicc_.min() < trapped - 10


@pytest.mark.parametrize("shift", [0, -120])
def test_theta_has_statsmodels_forecasts(shift):
    expected = ThetaModel(SERIES + shift, period=4).fit().forecast(9)
    model = Theta("none").fit(SERIES + shift)
    assert model.seasonal_
    np.testing.assert_allclose(model.predict_dist(horizon=9).mean, expected, atol=0.05)


def test_thetas_bands_cover_as_they_say():
    series = quarters(400)
    model = Theta("none").fit(series[:200])
    z = (series[200:] - (each := model.walk(series[:-1], first=199)).mean) / each.sd
    assert z.std() == pytest.approx(1, abs=0.12)
    sds = model.predict_dist(horizon=9).sd
    assert sds[8] / sds[0] == pytest.approx(np.sqrt(1 + 8 * model.smoother_.alpha**2), rel=0.03)


@pytest.mark.parametrize("name", ["seasonal naive", "ETS", "Theta"])
def test_a_backtest_beats_the_random_walk_without_looking_ahead(name):
    rivals, start = default_rivals(seasonal=True), SERIES.index[50]
    own, walk = (bk.backtest(rivals[k], SERIES, start=start).scores for k in (name, "random walk"))
    assert own["log_score"] > walk["log_score"] + 1
    scheme = {"start": start, "horizon": 2, "update": 3, "after": SERIES.index[54]}
    assert check_look_ahead(rivals[name], SERIES, **scheme).passed


def test_new_rows_carry_the_states_on_and_another_series_is_fitted_afresh():
    model = SeasonalNaive("none").fit(SERIES[:40])
    assert model.update(SERIES[40:43]).predict_dist().mean == pytest.approx(SERIES.iloc[39])
    with pytest.raises(DataError, match="carries its states"):
        model.predict_dist(SERIES[:30])
    assert model.update(2 * SERIES).predict_dist().mean == pytest.approx(2 * SERIES.iloc[-4])


@pytest.mark.parametrize("kind", [SeasonalNaive, ETS, Theta])
def test_hard_series(kind):
    with pytest.raises(DataError, match="constant"):
        kind().fit(0 * SERIES + 3)
    with pytest.raises(DataError, match="at least"):
        kind().fit(SERIES[:4])
    with pytest.raises(SettingError, match="needs a level"):
        kind("rdp").fit(SERIES)
    with pytest.raises(DataError, match="constant"):
        kind("diff").fit(np.arange(12.0))
    table = kind("diff", period=4).fit(np.tile([1.0, 3.0, 2.0, 5.0], 6)).forecast(2)
    np.testing.assert_allclose(table["level"], [1, 3], atol=1e-3)
    assert (table["sd"] > 0).all()


def weeks(size):
    """Five years and a half of a steep trend, with a peak of this size in two weeks of each."""
    rng, week = np.random.default_rng(0), np.arange(286)
    truth = 2000 + week + size * (week % 52 // 2 == 5)
    return pd.Series(truth + rng.normal(size=286), pd.date_range("2015", periods=286, freq="W"))


@pytest.mark.parametrize("model", [ETS("none"), ETS("diff"), Theta("none")])
def test_a_long_season_is_forecast_and_its_bands_are_honest(model):
    series = weeks(16.0)
    levels = model.fit(series[:208]).forecast(13)["level"]
    assert levels.iloc[10] - levels.iloc[9] == pytest.approx(17, rel=0.25)
    each = model.walk(series[:-1], first=207)
    y = series.diff() if model.transform == "diff" else series
    assert ((y[208:] - each.mean) / each.sd).std() == pytest.approx(1, abs=0.3)


def test_no_long_season_is_invented():
    assert ETS("diff").fit(weeks(0.0)).form_.endswith(",N")
    assert not Theta("none").fit(weeks(0.0)).seasonal_


@pytest.mark.parametrize("kind", [ETS, Theta])
def test_a_season_with_fewer_than_two_cycles_is_left_out_with_a_warning(kind):
    for series, window in ((weeks(16.0), 100), (SERIES.reset_index(drop=True), 11)):
        with pytest.warns(UnusedInputWarning, match="leaves out the season"):
            model = kind(period="auto" if window == 100 else 6).fit(series, window=window)
        assert f"has {window}" in model.doubts_[0]
