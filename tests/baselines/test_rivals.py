import warnings
from copy import copy

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from statsmodels.api import OLS, add_constant
from statsmodels.nonparametric.kernel_regression import KernelReg
from statsmodels.tsa.ar_model import AutoReg

from bayes_kernel.baselines import (
    AR,
    EGARCH,
    GARCH,
    Blend,
    NadarayaWatson,
    PowerAR,
    RandomWalk,
    default_rivals,
)
from bayes_kernel.errors import DataError, SettingError, VolatilityFloorWarning


@pytest.fixture(scope="module")
def returns():
    """In per cent, with autocorrelation, clustering, leverage and heavy tails."""
    values, variance = [0.0], 1.0
    for z in np.random.default_rng(3).standard_t(7, 599) * np.sqrt(5 / 7):
        values.append(0.05 + 0.3 * values[-1] + np.sqrt(variance) * z)
        variance = 0.1 + variance * (0.75 + (0.08 + 0.14 * (z < 0)) * z**2)
    return pd.Series(values)


def lags_of(values, orders):
    return pd.concat({f"lag_{k}": values.shift(k) for k in orders}, axis=1)


def test_the_random_walk_worked_by_hand():
    levels = pd.Series([10.0, 11, 9, 11])
    of_changes = RandomWalk("diff").fit(levels).forecast(2)
    of_levels = RandomWalk("none").fit(levels).forecast(2)
    assert of_changes["mean"].tolist() == [0, 0]
    assert of_levels["mean"].tolist() == [11, 11]
    np.testing.assert_allclose(of_levels["sd"] ** 2, [3, 6])
    np.testing.assert_allclose(of_changes["level_upper_95"], of_levels["upper_95"])
    drifting = RandomWalk("none", drift=True).fit(levels).predict_dist(horizon=3)
    np.testing.assert_allclose([drifting.mean[-1], drifting.sd[-1] ** 2], [12, 13])


def test_ar_with_listed_lags_equals_statsmodels_several_steps_ahead(returns):
    reference = AutoReg(returns.to_numpy(), [1, 4, 7]).fit()
    expected = reference.get_prediction(600, 609)
    model = AR("none", [1, 4, 7]).fit(returns)
    found = model.predict_dist(horizon=10)
    np.testing.assert_allclose([model.intercept_, *model.coef_], reference.params)
    np.testing.assert_allclose(found.mean, expected.predicted_mean)
    # statsmodels divides the squared residuals by n, and we by n − 4.
    np.testing.assert_allclose(found.noise_sd, expected.se_mean * np.sqrt(593 / 589))


def test_the_error_of_two_ar_steps_and_of_their_total_by_the_delta_method(returns):
    ols = OLS(returns[1:], add_constant(returns.shift()[1:].to_numpy())).fit()
    (c, phi), last, covariance = ols.params, returns.iloc[-1], ols.cov_params().to_numpy()
    first, second = np.array([1, last]), np.array([1 + phi, c + 2 * phi * last])
    model = AR("diff", 1).fit(returns.cumsum().reindex(range(-1, 600), fill_value=0.0))
    table, total = model.forecast(2), first + second
    assert table["model_sd"].iloc[1] ** 2 == pytest.approx(second @ covariance @ second)
    total_sd = (table["level_upper_95"] - table["level"]).iloc[1] / 1.959964
    noise = ols.scale * (1 + (1 + phi) ** 2)
    assert total_sd**2 == pytest.approx(noise + total @ covariance @ total)


def test_arx_is_pruned_as_a_search_over_statsmodels_aic_would(returns):
    noise = np.random.default_rng(0).normal(size=(2, 600))
    exog = pd.DataFrame({"lead": returns.shift(-2).fillna(0) + 2 * noise[0], "idle": noise[1]})
    tables = [lags_of(exog[name], [1, 2]).add_prefix(f"{name}_") for name in exog]
    X, y = pd.concat([lags_of(returns, range(1, 7)), *tables], axis=1)[6:], returns[6:]

    def aic(columns):
        return OLS(y, add_constant(X[columns])).fit().aic

    kept = list(X)
    while aic(fewer := min(([c for c in kept if c != d] for d in kept), key=aic)) < aic(kept):
        kept = fewer
    model = AR("none", 6, exog_lags=2, prune=True).fit(returns, exog, window=len(y))
    assert model.coef_.index.tolist() == kept
    assert "lead_lag_2" in kept
    assert len(kept) < 10
    expected = OLS(y, add_constant(X[kept])).fit().get_prediction()
    found = model.walk(returns[:-1], exog, first=5)
    np.testing.assert_allclose(found.mean, expected.predicted_mean)
    np.testing.assert_allclose(found.sd, expected.se_obs)
    with pytest.raises(SettingError, match="not yet known"):
        model.forecast(3)


def test_ar_takes_no_lags_and_useless_inputs(returns):
    plain = AR("none", 0).fit(returns).predict_dist(horizon=2)
    np.testing.assert_allclose(plain.mean, returns.mean())
    np.testing.assert_allclose(plain.model_sd, returns.sem())
    useless = pd.DataFrame({"constant": 0.1, "copy": returns})
    for prune in (False, True):
        found = AR("none", 1, prune=prune).fit(returns, useless).predict_dist()
        expected = AR("none", 1).fit(returns).predict_dist()
        np.testing.assert_allclose([found.mean, found.sd], [expected.mean, expected.sd])


@pytest.mark.parametrize(("leverage", "innovations"), [(False, "normal"), (True, "student")])
def test_garch_equals_archs_own_forecasts(returns, leverage, innovations):
    from arch import arch_model

    model = GARCH("none", leverage=leverage, innovations=innovations).fit(returns[:500])
    dist = "t" if innovations == "student" else "normal"
    reference = arch_model(returns, o=int(leverage), dist=dist).fit(last_obs=500, disp="off")
    # Two runs of the optimiser, on data in different units, agree only to its tolerance.
    for horizon in (1, 5):
        expected = reference.forecast(horizon=horizon, start=499).variance.iloc[:, -1]
        found = model.walk(returns, first=499, horizon=horizon)
        np.testing.assert_allclose(found.sd**2, expected, rtol=2e-3)
    inside = model.walk(returns[:499], first=0).logpdf(returns[1:500]).sum()
    own = [model.mean_, model.omega_, model.alpha_, model.gamma_, model.beta_, model.dof_]
    fixed = arch_model(returns[:500], o=int(leverage), dist=dist).fix(
        own if leverage else [*own[:3], own[4]]
    )
    np.testing.assert_allclose(
        model.walk(returns[:499], first=0).sd, fixed.conditional_volatility[1:], rtol=1e-10
    )
    first = fixed.model.distribution.loglikelihood(
        own[5:] if leverage else [], fixed.resid[:1], fixed.conditional_volatility[:1] ** 2
    )
    assert inside + first == pytest.approx(fixed.loglikelihood)


def test_the_blend_equals_pandas_moving_averages(returns):
    training = returns[:500]
    squares = pd.concat([pd.Series([training.var(ddof=0)]), (returns - training.mean()) ** 2])
    means = np.array([squares.ewm(halflife=h, adjust=False).mean()[500:] for h in (2, 8, 32, 128)])
    model = Blend("none").fit(training)
    np.testing.assert_allclose(model.walk(returns, first=499).sd ** 2, means.mean(axis=0))
    decays = 0.5 ** (1 / np.array([[2], [8], [32], [128]]))
    second = (decays * means + (1 - decays) * means.mean(axis=0)).mean(axis=0)
    np.testing.assert_allclose(model.walk(returns, first=499, horizon=2).sd ** 2, second)


@pytest.mark.parametrize("power", [1.0, 1.1, 2.0, "log"])
def test_power_ar_is_an_autoregression_of_the_shocks_size(returns, power):
    size = (returns - returns.mean()).abs()
    logs = np.log(size.clip(lower=0.01 * returns.std(ddof=0)))
    ahead = AutoReg((logs if power == "log" else size**power).to_numpy(), 3).fit().forecast(4)
    paper = PowerAR("none", 3, power=power, prune=False, rescale=False).fit(returns)
    expected = np.exp(ahead) if power == "log" else ahead ** (1 / power)
    np.testing.assert_allclose(paper.predict_dist(horizon=4).sd, expected)
    rescaled = PowerAR("none", 3, power=power).fit(returns).walk(returns[:-1], first=2)
    assert np.mean((size[3:] / rescaled.sd) ** 2) == pytest.approx(1)


@pytest.mark.parametrize("horizon", [1, 3])
def test_nadaraya_watson_equals_statsmodels(returns, horizon):
    X = lags_of(returns, [1, 2])[2:].to_numpy()
    y = returns[1 + horizon :].to_numpy()
    reference = KernelReg(y, X[: len(y)], "cc", "lc", bw=0.7 * X.std(axis=0), rng=0)
    expected = reference.fit(returns.to_numpy()[None, [-1, -2]])[0]
    found = NadarayaWatson("none", 2, bandwidth=0.7).fit(returns).predict_dist(horizon=horizon)
    np.testing.assert_allclose(found.mean[-1], expected)


def test_nadaraya_watson_chooses_a_bandwidth_that_finds_the_signal():
    values = [0.0]
    for shock in np.random.default_rng(0).normal(0, 0.3, 600):
        values.append(2 * np.cos(2 * values[-1]) + shock)
    model = NadarayaWatson("none", 1).fit(values[:400])
    found = model.walk(values[:-1], first=399)
    assert np.std(values[400:] - found.mean) == pytest.approx(0.3, rel=0.15)
    assert found.sd.mean() == pytest.approx(0.3, rel=0.15)
    assert np.isfinite(model.predict_dist([*values, 1e6]).mean).all()


@pytest.mark.parametrize("name", default_rivals())
class TestEveryRival:
    @pytest.mark.parametrize("horizon", [1, 3])
    def test_a_walk_equals_updates_and_forecasts_one_at_a_time(self, returns, name, horizon):
        levels = returns[:205].cumsum()
        model = default_rivals("diff")[name].fit(levels[:200], window=150)
        walked = model.walk(levels, first=199, window=150, update=2, horizon=horizon)
        for step, rows in enumerate(range(200, 206)):
            if step in (2, 4):
                model.update(levels[:rows], window=150)
            alone = model.predict_dist(levels[:rows], horizon=horizon)
            assert walked.mean[step] == pytest.approx(alone.mean[-1], rel=1e-9)
            assert walked.sd[step] == pytest.approx(alone.sd[-1], rel=1e-9)

    @pytest.mark.parametrize(("factor", "shift"), [(100.0, 5.0), (1e-6, 0.0)])
    def test_forecasts_follow_the_units(self, returns, name, factor, shift):
        model = default_rivals("none")[name]
        plain = clone(model).fit(returns).predict_dist(horizon=2)
        scaled = clone(model).fit(factor * returns + shift).predict_dist(horizon=2)
        # Rounding moves where arch's optimiser stops on the flat peak of a skewed law.
        rtol = 1e-4 if "skew" in name else 1e-5
        np.testing.assert_allclose((scaled.mean - shift) / factor, plain.mean, rtol=rtol)
        np.testing.assert_allclose(scaled.sd / factor, plain.sd, rtol=rtol)

    def test_a_run_of_zero_returns_leaves_the_volatility_positive(self, returns, name):
        levels = pd.Series([*returns[:300], *np.zeros(30)]).cumsum()
        assert (default_rivals("diff")[name].fit(levels).forecast(3)["sd"] > 0).all()

    def test_constant_or_scarce_data_are_named(self, name):
        with pytest.raises(DataError, match="constant"):
            default_rivals()[name].fit(np.full(100, 7.0))
        with pytest.raises(DataError, match="at least"):
            default_rivals()[name].fit([1.0, 2.0])


def noise_then_a_crash(seed):
    values = np.random.default_rng(seed).standard_t(5, 270)
    values[255] = -12.0
    return values


@pytest.mark.parametrize("power", [1.0, 2.0])
def test_a_crash_does_not_calm_power_ar_after_a_short_window(power):
    for seed in range(20):
        values = noise_then_a_crash(seed)
        model = PowerAR("none", power=power).fit(values[:250])
        assert model.walk(values, first=249, update=4).sd.min() > 0.6 * values[:250].std()


def test_a_volatility_that_may_collapse_says_when_it_does():
    values = noise_then_a_crash(2)
    plain = PowerAR("none", prune=False).fit(values[:250])
    assert plain.doubts_ == ()
    with pytest.warns(VolatilityFloorWarning, match="though the series has not calmed"):
        sds = plain.walk(values, first=249).sd
    assert sds.min() < 0.3 * values[:250].std()


def test_egarch_says_when_a_rally_takes_its_volatility_away(returns):
    model = EGARCH("none").fit(returns)
    # As a short window may find them: every rise lowers the variance.
    model.alpha_, model.gamma_, model.beta_ = 0.0, -0.2, 0.9
    rally = np.append(returns, np.tile([0.3, 2.0, 1.0], 7))
    for horizon in (1, 3):
        with pytest.warns(VolatilityFloorWarning, match="EGARCH falls to"):
            model.predict_dist(rally, horizon=horizon)
    assert "falls to" in copy(model).update(rally).doubts_[0]
    calm = np.append(returns, returns[:200] / 10)
    model.alpha_, model.gamma_, model.beta_, model.omega_ = 0.2, 0.0, 0.99, 0.0
    with warnings.catch_warnings(action="error", category=VolatilityFloorWarning):
        assert model.predict_dist(calm).sd < 0.3 * returns.std()
