"""The default volatility: its law, its learned prior, its paths and its totals."""

import numpy as np
import pandas as pd
import pytest
from arch.univariate import SkewStudent
from numpy.testing import assert_allclose, assert_array_equal

import bayes_kernel as bk
from bayes_kernel import errors
from bayes_kernel.inputs.learned import shipped_prior
from bayes_kernel.report.analysis import Analysis
from tests.cases import bars_of, garch_prices, steady

NOISE = {
    "normal": lambda n: np.random.default_rng(0).normal(size=n),
    "student": lambda n: np.random.default_rng(0).standard_t(4, n),
    "skew_student": lambda n: SkewStudent(seed=0).simulate([5.0, -0.3])(n),
}


def prices_of(returns, start="2015-01-01", freq="B"):
    dates = pd.date_range(start, periods=len(returns), freq=freq)
    return pd.Series(100 * np.exp(np.cumsum(returns)), dates)


def reversed_leverage(n, seed):
    """Rises raise the variance, and falls do not: the opposite of what the shipped prior knows."""
    returns, variance = np.random.default_rng(seed).normal(size=n), 1e-4
    for t in range(n):
        returns[t] *= np.sqrt(variance)
        variance = 5e-6 + 0.3 * max(returns[t], 0) ** 2 + 0.8 * variance
    return prices_of(returns, "2000-01-03")


@pytest.fixture(scope="module")
def model():
    return steady().fit(garch_prices(1000, dof=5)[0])


@pytest.mark.parametrize("law", NOISE)
def test_the_law_is_chosen_from_the_data_and_named(law):
    assert steady().fit(prices_of(0.01 * NOISE[law](2000))).summary()["innovations"] == law


def test_heavy_tails_are_found_under_a_strong_signal():
    x = pd.DataFrame({"x": np.random.default_rng(1).normal(size=300)})
    y = 20 * x["x"].shift().fillna(0) + np.random.default_rng(2).standard_t(2.5, 300)
    assert bk.Forecaster("none", 0, kernel="linear").fit(y, x).estimator_.nu_ < 5


@pytest.mark.parametrize("volatility", ["constant", "two_stage"])
def test_the_papers_models_stay_normal(volatility):
    fitted = bk.Forecaster(volatility=volatility).fit(garch_prices(150, dof=3)[0])
    assert fitted.summary()["innovations"] == "normal"


@pytest.mark.parametrize("factor", [4.0, 2.0, 1.25])
@pytest.mark.parametrize("rows", [slice(0, 100), slice(100, 101)], ids=["split", "tick"])
def test_one_old_jump_hardly_moves_todays_sd(factor, rows):
    calm = prices_of(0.0043 * NOISE["normal"](600))
    spoiled = calm.copy()
    spoiled.iloc[rows] *= factor
    with pytest.warns(errors.JumpWarning):
        band = np.ptp(steady().fit(spoiled).predict_dist().quantile([0.1, 0.9]))
        sd = steady().fit(spoiled).predict_dist().sd
    assert band == pytest.approx(2 * 1.2816 * 0.0043, rel=0.15)
    # The jump is a target too, so it rightly makes the far tails heavier.
    assert sd == pytest.approx(0.0043, rel=0.35)


@pytest.mark.parametrize("share", [0.47, 0.69])
def test_many_zero_returns_warn_and_keep_the_value_at_risk(share):
    returns = 0.01 * NOISE["normal"](2000) * (np.random.default_rng(1).uniform(size=2000) > share)
    prices = prices_of(returns)
    with pytest.warns(errors.TiedTargetsWarning):
        table = bk.backtest(steady(), prices, start=prices.index[1000]).predictions
    assert (table["y"] < -table["var_95"]).mean() == pytest.approx(0.05, abs=0.025)


def test_the_shipped_prior_serves_only_daily_returns():
    returns = 0.01 * NOISE["student"](200)

    def has_prior(series, **settings):
        return steady(**settings).fit(series).summary()["noise_prior"] != "none"

    assert has_prior(prices_of(returns)) and has_prior(100 * returns, transform="none")
    assert not has_prior(prices_of(returns, freq="W")) and not has_prior(
        prices_of(returns, freq="h")
    )
    assert not has_prior(prices_of(returns), transform="diff")
    assert not has_prior(prices_of(returns), noise_prior=None)
    assert str(shipped_prior()) == "learned from 40 series, 2000-01-03 to 2013-06-28"


def test_a_series_that_contradicts_the_prior_overrides_it():
    white = steady().fit(prices_of(0.01 * NOISE["normal"](2000)))
    assert "the series contradicts it" in white.summary()["noise_prior"]
    contrary = steady().fit(reversed_leverage(1000, 9))
    assert contrary.summary()["noise_prior"] == "none, as the series contradicts it"
    assert steady().fit(bk.datasets.sp500(), window=1000).summary()["noise_prior"] == str(
        shipped_prior()
    )
    assert Analysis(white).fitted["noise_sd"].std() < 0.06 * 0.01


def test_a_backtest_says_when_the_prior_has_seen_its_dates():
    returns = 0.01 * NOISE["normal"](200)
    assert bk.backtest(steady(), prices_of(returns, "2013-03-01")).warnings.empty
    assert bk.backtest(steady(noise_prior=None), prices_of(returns, "2005")).warnings.empty
    with pytest.warns(errors.LookAheadWarning, match="up to 2013-06-28"):
        result = bk.backtest(steady(), prices_of(returns, "2005"))
    assert result.warnings["category"].tolist() == ["LookAheadWarning"]


def test_a_learned_prior_teaches_a_short_series_and_can_be_saved(tmp_path):
    prior = bk.learn_prior(pd.DataFrame({k: reversed_leverage(1200, k) for k in range(6)}))
    assert prior.series == list("012345") and str(prior.last_date.date()) == "2004-08-06"
    bk.save(prior, tmp_path / "prior.bk")
    new, scores = reversed_leverage(2200, 9), []
    for each in (bk.load(tmp_path / "prior.bk"), "auto", None):
        forecasts = steady(noise_prior=each).fit(new[:200]).walk(new[:-1], first=199)
        scores.append(forecasts.logpdf(np.log(new).diff()[200:]).mean())
    assert scores[0] > max(scores[1:]) + 0.005
    with pytest.warns(errors.PriorWarning, match="steps of 7"):
        steady(noise_prior=prior).fit(new.resample("W").last())


def test_a_prior_from_bars_serves_closes_too_and_bad_panels_are_named():
    bars = {name: bars_of(700, seed)[0] for seed, name in enumerate("ab")}
    prior = bk.learn_prior(pd.concat(bars, names=["symbol", "date"]).reset_index())
    assert set(prior.regressions) == {"", "range"}
    for series in (bars["a"], bars["a"]["Close"]):
        assert steady(noise_prior=prior).fit(series).summary()["noise_prior"] == str(prior)
    with pytest.raises(errors.DataError, match="a prior needs 1,000"):
        bk.learn_prior({"a": bars["a"]})
    with pytest.raises(errors.DataError, match="one frequency"):
        bk.learn_prior(bars | {"c": prices_of(0.01 * NOISE["normal"](200), freq="W")})


def test_a_wide_frame_of_bars_is_no_panel_of_fields_and_a_dead_series_is_left_out():
    bars = {name: bars_of(1200, seed)[0].assign(Volume=0.0) for seed, name in enumerate("ab")}
    wide = pd.concat(bars | {"dead": np.nan * bars["a"]}, axis=1).swaplevel(axis=1)
    for panel, names in ((wide, ["a", "b"]), (bars["a"], ["bars"])):
        prior = bk.learn_prior(panel)
        assert prior.series == names and "range" in prior.regressions


def test_paths_that_were_pushed_into_the_tail_raise_no_false_alarm():
    fitted = steady().fit(bk.datasets.load("sp500")["2016":])
    assert fitted.risk(10, [99]).attrs["held_paths"] == 0


def test_paths_are_labelled_seeded_and_add_up(model):
    paths = model.sample_paths(5, 300, random_state=1)
    assert paths["value"].dims == ("path", "date") and paths.sizes["path"] == 300
    assert_array_equal(paths["date"], model.forecast(5).index)
    assert_allclose(
        paths["level"], model.history_.levels.iloc[-1] * np.exp(paths["value"].cumsum("date"))
    )
    assert_allclose(paths["noise_sd"][:, 0], model.predict_dist().noise_sd.item())
    assert paths.equals(model.sample_paths(5, 300, 1)) and not paths.equals(
        model.sample_paths(5, 300, 2)
    )
    behind = np.sqrt((model.sample_paths(5)["noise_sd"] ** 2).mean("path"))
    assert_allclose(behind, model.forecast(5)["noise_sd"])
    assert np.corrcoef(abs(paths["value"][:, 0]), paths["noise_sd"][:, 1])[0, 1] > 0.5


def test_risk_agrees_with_many_paths_and_varies_little_with_the_seed(model):
    totals = np.sort(model.sample_paths(10, 60_000, 0)["value"].sum("date").to_numpy())
    each, seed = [], model.path_seed_
    for model.path_seed_ in range(8):
        each.append(model.risk(10, [99]).iloc[-1])
    model.path_seed_ = seed
    assert_allclose(np.mean(each, axis=0), [-totals[600], -totals[:600].mean()], rtol=0.03)
    assert (np.std(each, axis=0) / np.mean(each, axis=0)).max() < 0.03


def test_volatility_reverts_from_a_calm_and_from_a_storm(model):
    prices = model.history_.levels
    usual, ends = np.log(prices).diff().std(), []
    for size in (0.2, 6.0):
        later = prices.iloc[-1] * np.exp(np.cumsum(size * usual * NOISE["normal"](30)))
        dates = pd.bdate_range(prices.index[-1], periods=31)[1:]
        fitted = steady().fit(prices).update(pd.Series(later, dates))
        sds = np.sqrt((fitted.sample_paths(400, 200, 0)["noise_sd"] ** 2).mean("path"))
        ends.append(sds[[0, -1]] / usual)
    (calm, after_calm), (storm, after_storm) = ends
    assert calm < 0.7 < after_calm < 1.4 and storm > 3 and 0.7 < after_storm < 2


def test_a_total_is_scored_against_the_sum():
    prices = garch_prices(200)[0]
    walk = bk.backtest(bk.baselines.RandomWalk(), prices, horizon=10, total=True).predictions
    assert_allclose(walk["y"], np.log(prices).diff(10)[-40:])
    assert_allclose(walk["sd"], np.sqrt(10 * (np.log(prices[:151]).diff() ** 2).mean()))
    assert_allclose(walk["level"], prices[-40:])
    model = steady(paths=200)
    ours = bk.backtest(model, prices, start=prices.index[-3], horizon=10, total=True).predictions
    loss = model.fit(prices[:-12]).risk(10, [97.5])["var_97.5"].iloc[-1]
    assert ours["lower_95"].iloc[0] == pytest.approx(-loss)
    with pytest.raises(errors.SettingError, match="no total"):
        bk.backtest(bk.Forecaster("rdp"), prices, horizon=5, total=True)


def test_the_drivers_end_at_the_forecast():
    fitted = steady().fit(bars_of(300)[0])
    table = Analysis(fitted).drivers
    assert table.index[-1] == "range"
    assert table["sd"].iloc[0] * table["factor"].prod() == pytest.approx(
        fitted.predict_dist().noise_sd.item()
    )
