from copy import deepcopy

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.linear_model import LinearRegression

import bayes_kernel as bk
from bayes_kernel.errors import ExplosivePathWarning
from bayes_kernel.evidence.density import log_posterior
from tests.cases import garch_prices, kriging, tbill_rates

PRICES = garch_prices(300, slope=0.3)[0]


def autoregression(n, slope, seed=0):
    values, shocks = np.zeros(n), np.random.default_rng(seed).normal(size=n)
    for t in range(1, n):
        values[t] = slope * values[t - 1] + shocks[t]
    return pd.Series(values, pd.bdate_range("2010-01-01", periods=n))


def test_one_step_by_hand_in_returns_and_in_levels():
    estimator = bk.LSSVR(mu=1e5, zeta=1e4, sigma=2)
    row = bk.Forecaster(lags=2, estimator=estimator).fit(PRICES).forecast().iloc[0]
    returns = np.diff(np.log(PRICES.to_numpy()))
    lags = np.column_stack([returns[1:], returns[:-1]])
    lags = (lags - lags[:-1].mean(axis=0)) / lags[:-1].std(axis=0)
    (mean,), (variance,) = kriging(lags[:-1], returns[2:], lags[-1:], 1e5, 1e-4, 2)
    expected = stats.norm(mean, np.sqrt(variance + 1e-4))
    assert row.name == PRICES.index[-1] + pd.offsets.BDay()
    assert [row["mean"], row["sd"]] == pytest.approx([mean, expected.std()])
    assert row["lower_80"] == pytest.approx(expected.ppf(0.1))
    assert row["level_upper_95"] == pytest.approx(PRICES.iloc[-1] * np.exp(expected.ppf(0.975)))


def test_risk_is_that_of_the_forecast():
    model = bk.Forecaster(volatility="constant").fit(PRICES)
    step, risk = model.forecast().iloc[0], model.risk(levels=[99]).iloc[0]
    assert risk["var_99"] == pytest.approx(2.3263479 * step["sd"] - step["mean"])
    assert risk["es_99"] == pytest.approx(2.6652142 * step["sd"] - step["mean"])


def test_paths_reproduce_the_moments_of_an_autoregression():
    changes = autoregression(600, 0.6)
    model = bk.Forecaster("diff", 1, estimator=LinearRegression(), paths=8192).fit(changes.cumsum())
    slope, intercept = model.estimator_.coef_[0], model.estimator_.intercept_
    powers, sd = slope ** np.arange(6), np.sqrt(model.residual_variance_)
    means = intercept * powers.cumsum() + slope * powers * changes.iloc[-1]
    table = model.forecast(6)
    np.testing.assert_allclose(table["mean"], means, atol=1e-3)
    np.testing.assert_allclose(table["sd"], sd * np.sqrt((powers**2).cumsum()), rtol=0.01)
    total_sd = sd * np.sqrt((powers.cumsum() ** 2).cumsum())
    upper = changes.sum() + means.cumsum() + stats.norm.ppf(0.975) * total_sd
    assert np.abs((table["level_upper_95"] - upper) / total_sd).max() < 0.06


def test_the_uncertainty_of_the_drift_adds_up_along_a_path():
    walk = autoregression(41, 0.0).cumsum()
    model = bk.Forecaster("diff", 0, "constant").fit(walk)
    last = model.forecast(80).iloc[-1]
    expected = walk.diff().std() * np.sqrt(80 + 80**2 / 40)
    assert (last["level_upper_80"] - last["level_lower_80"]) / 2.563 == pytest.approx(
        expected, rel=0.06
    )


@pytest.mark.parametrize("volatility", ["joint", "two_stage", "constant"])
@pytest.mark.parametrize("innovations", ["normal", "student"])
def test_the_second_step_averages_over_the_first(volatility, innovations):
    model = bk.Forecaster(lags=2, volatility=volatility, innovations=innovations).fit(PRICES)
    table, first = model.forecast(2), model.predict_dist()
    pd.testing.assert_frame_equal(table.iloc[:1], model.forecast(), check_freq=False)
    nodes, weights = np.polynomial.legendre.leggauss(40)
    tomorrow, seconds = table.index[:1], []
    for value in first.quantile((nodes + 1) / 2)[:, 0]:
        longer = pd.concat([PRICES, pd.Series(PRICES.iloc[-1] * np.exp(value), tomorrow)])
        seconds.append(model.predict_dist(longer))
    expected = type(first).mixture(seconds, weights)
    assert table["mean"].iloc[1] == pytest.approx(expected.mean[0], abs=0.01 * expected.sd[0])
    assert table["sd"].iloc[1] == pytest.approx(expected.sd[0], rel=0.01)


def test_exploding_paths_are_held_and_reported():
    model = bk.Forecaster("none", 1, "constant", kernel="linear").fit(autoregression(60, 1.15))
    with pytest.warns(ExplosivePathWarning):
        table = model.forecast(200)
    assert table.attrs["held_paths"] > 0
    assert np.isfinite(table.to_numpy()).all()


def test_exogenous_inputs_enter_lagged_and_their_future_is_asked_for():
    driver = autoregression(200, 0.0, seed=1).rename("driver")
    series = 2 * driver.shift(1).dropna() + 0.01 * autoregression(200, 0.0, seed=2)
    model = bk.Forecaster("none", 1, "constant", kernel="linear").fit(series, driver)
    with pytest.raises(ValueError, match=r"next 2 values of \['driver'\].*exog_future"):
        model.forecast(3)
    table = model.forecast(3, exog_future=pd.DataFrame({"driver": [1.0, -0.5]}))
    np.testing.assert_allclose(table["mean"], [2 * driver.iloc[-1], 2, -1], atol=0.02)


def test_the_joint_model_tracks_garch_volatility_and_its_tails():
    prices, sd = garch_prices(1500, seed=1, dof=5)
    model = bk.Forecaster(innovations="student").fit(prices[:800])
    forecasts = model.walk(prices[:-1], first=799)
    returns = np.log(prices).diff()[800:]
    truth = stats.t.logpdf(returns, 5, scale=sd[800:] * np.sqrt(0.6)).mean()
    constant = stats.norm.logpdf(returns, scale=returns.std()).mean()
    assert forecasts.logpdf(returns).mean() - constant > 0.75 * (truth - constant)
    assert np.median(forecasts.sd / sd[800:]) == pytest.approx(1, abs=0.1)
    assert 3.5 < model.estimator_.nu_ < 8


def test_the_joint_model_finds_the_noise_of_a_series_in_levels():
    model = bk.Forecaster("none", 2).fit(1000 + autoregression(400, 0.98))
    assert model.forecast()["sd"].iloc[0] == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("volatility", ["constant", "joint"])
@pytest.mark.parametrize(("window", "update"), [(None, 1), (None, 7), (60, 1), (60, 5), (12, 9)])
def test_rolling_forecasts_equal_solutions_from_scratch(volatility, window, update):
    model = bk.Forecaster(lags=2, volatility=volatility).fit(PRICES[:200], window=window)
    rolled, scratch = model.walk(PRICES, first=199, window=window, update=update), deepcopy(model)
    for step, cutoff in enumerate(range(199, 300)):
        if step % update == 0:
            scratch.update(PRICES[: cutoff + 1], window=window)
        expected = scratch.predict_dist(PRICES[: cutoff + 1])
        assert rolled.mean[step] == pytest.approx(expected.mean[0], abs=1e-10)
        assert rolled.model_sd[step] == pytest.approx(expected.model_sd[0], abs=1e-10)
        assert rolled.noise_sd[step] == pytest.approx(expected.noise_sd[0], abs=1e-10)


def test_a_thousand_sliding_steps_do_not_drift():
    values = autoregression(1101, 0.5)
    estimator = bk.LSSVR(mu=0.5, zeta=1, sigma=1, standardize=False)
    model = bk.Forecaster("none", 1, estimator=estimator).fit(values[:101], window=80)
    rolled, v = model.walk(values, first=100, window=80, update=1), values.to_numpy()
    expected = [
        kriging(v[t - 80 : t, None], v[t - 79 : t + 1], v[[t], None], 0.5, 1, 1)
        for t in range(100, 1101)
    ]
    np.testing.assert_allclose([rolled.mean, rolled.model_sd**2], np.hstack(expected), atol=1e-8)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"volatility": "garch"}, "'joint'"),
        ({"lags": 299}, "Too few rows"),
        ({"lags": -1}, "lags must be"),
        ({"estimator": bk.LSSVR(), "inference": "nuts"}, "on the estimator"),
        ({"estimator": bk.LSSVR(), "volatility": "two_stage"}, "contradicts"),
    ],
)
def test_a_bad_setting_is_named(settings, message):
    with pytest.raises(ValueError, match=message):
        bk.Forecaster(**settings).fit(PRICES)


def test_the_joint_model_does_not_overfit_the_tbill(shared):
    rates = tbill_rates(shared)
    model = bk.Forecaster("diff", 6).fit(rates[:"1988"])
    changes = rates.diff()["1989":]
    forecasts = model.walk(rates[:-1], first=len(rates) - len(changes) - 1)
    assert model.estimator_.d_eff_ < 30
    assert np.mean((changes - forecasts.mean) ** 2) <= 1.05 * np.mean(changes**2)


def test_volatility_does_not_run_away_after_training_on_a_rise():
    # From the calm of 2017 to the storm of December 2018.
    prices = bk.datasets.sp500()[-600:]
    sd = bk.Forecaster(lags=1, rank=8, paths=512).fit(prices).forecast(250)["sd"]
    assert sd.max() < 1.2 * sd.iloc[0]
    assert np.log(prices).diff().std() < sd.iloc[-1] < sd.iloc[0]


def test_a_rate_that_rarely_moves_keeps_its_bands():
    moves = 0.25 * np.random.default_rng(1).choice([-1, 0, 1], 700, p=[0.02, 0.96, 0.02])
    rates = pd.Series(3 + moves.cumsum())
    with pytest.warns(bk.errors.TiedTargetsWarning):
        model = bk.Forecaster("diff").fit(rates[:350])
    score = model.walk(rates[:-1], first=349).logpdf(moves[350:]).mean()
    assert score > stats.norm.logpdf(moves[350:], scale=moves[:350].std()).mean() - 0.3


def test_the_future_of_an_input_must_lie_in_the_future():
    driver = autoregression(300, 0.0).set_axis(PRICES.index).to_frame("driver")
    with pytest.raises(ValueError, match="must begin after"):
        bk.Forecaster().fit(PRICES, driver).forecast(3, exog_future=driver)


@pytest.mark.parametrize("volatility", ["constant", "joint"])
def test_both_routes_reach_the_same_faint_peak_under_student_noise(volatility):
    heights = []
    for inference in ("evidence", "map"):
        model = bk.Forecaster(volatility=volatility, innovations="student", inference=inference)
        fitted = model.set_params(rank="exact").fit(bk.datasets.sp500()[-600:]).estimator_
        heights.append(log_posterior(fitted.problem_, fitted.problem_.theta(fitted.point_)))
    assert heights[0] == pytest.approx(heights[1], abs=1e-3)
