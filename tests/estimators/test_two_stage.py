import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import NotFittedError
from sklearn.utils.estimator_checks import check_estimator

from bayes_kernel.errors import DataError, RepeatedRowsWarning, VolatilityFloorWarning
from bayes_kernel.estimators.lssvr import LSSVR
from bayes_kernel.estimators.two_stage import TwoStageLSSVR
from bayes_kernel.forecaster import Forecaster

pytestmark = pytest.mark.filterwarnings("ignore::bayes_kernel.errors.BoundWarning")


def stepped(n, seed=0):
    """A sine, with a noise sd that steps from 0.5 to 2 at x = 0."""
    rng = np.random.default_rng(seed)
    x = rng.uniform(-3, 3, n)
    return x[:, None], 2 * np.sin(x) + np.where(x < 0, 0.5, 2) * rng.standard_normal(n)


def garch(n, seed):
    variance, returns = 1.0, []
    for shock in np.random.default_rng(seed).standard_normal(n):
        returns.append(np.sqrt(variance) * shock)
        variance = 0.1 + 0.2 * returns[-1] ** 2 + 0.7 * variance
    return pd.Series(returns)


def test_the_papers_form_is_its_three_steps():
    (X, y), new = stepped(150), np.linspace(-3, 3, 7)[:, None]
    first = LSSVR().fit(X, y)
    second = LSSVR().fit(X, np.hypot(y - first.predict(X), first.predict_dist(X).model_sd))
    third = LSSVR(zeta=1.0, sigma=first.sigma_).fit(X, y, sample_weight=second.predict(X) ** -2)

    model = TwoStageLSSVR(calibrated=False).fit(X, y)
    assert (model.sigma_, model.n_floored_) == (first.sigma_, 0)
    assert (model.mu_, model.d_eff_) == pytest.approx((third.mu_, third.d_eff_), rel=1e-3)
    mean, sd = model.predict(new, return_std=True)
    assert_allclose(mean, third.predict(new), atol=1e-3)
    assert_allclose(sd, np.hypot(second.predict(new), third.predict_dist(new).model_sd), rtol=1e-3)


def test_both_levels_of_a_stepped_noise_are_covered():
    model, (X, y) = TwoStageLSSVR().fit(*stepped(400)), stepped(4000, seed=1)
    forecast = model.predict_dist(X)
    inside = np.abs(forecast.cdf(y) - 0.5) < 0.45
    for part, sd in ((X[:, 0] < -0.7, 0.5), (X[:, 0] > 0.7, 2)):
        assert forecast.noise_sd[part].mean() == pytest.approx(sd, rel=0.15)
        assert inside[part].mean() == pytest.approx(0.9, abs=0.04)


def test_calibrated_bands_cover_garch_returns_out_of_sample_and_the_papers_do_not():
    scores = []
    for seed in range(5):
        returns = garch(1400, seed)
        y = returns.to_numpy()[400:]
        for volatility in ("constant", "two_stage", "two_stage_paper"):
            model = Forecaster("none", 1, volatility).fit(returns[:400])
            forecast = model.walk(returns[:-1], first=399)
            inside = np.abs(forecast.cdf(y) - 0.5) < 0.475
            scores.append((volatility, inside.mean(), forecast.logpdf(y).mean()))
    means = pd.DataFrame(scores, columns=["model", "coverage", "logpdf"]).groupby("model").mean()
    assert means.loc["two_stage", "coverage"] == pytest.approx(0.95, abs=0.02)
    assert means.loc["two_stage_paper", "coverage"] < 0.91
    assert means["logpdf"].idxmax() == "two_stage"


def test_student_innovations_find_the_tails():
    rng = np.random.default_rng(0)
    X, model = rng.uniform(-3, 3, (600, 1)), TwoStageLSSVR(rank=20, innovations="student")
    assert model.fit(X, np.sin(X[:, 0]) + rng.standard_normal(600)).nu_ > 15
    assert 3 < model.fit(X, np.sin(X[:, 0]) + rng.standard_t(4, 600)).nu_ < 6
    assert_allclose(model.predict_dist(X[:3]).dof, model.nu_)


def test_a_negative_output_is_raised_and_recorded():
    rng = np.random.default_rng(0)
    X = rng.uniform(0, 1, (200, 1))
    y = X[:, 0] ** 4 * rng.standard_normal(200)
    with pytest.warns(VolatilityFloorWarning, match="raised"):
        paper = TwoStageLSSVR("linear", calibrated=False).fit(X, y)
    assert paper.n_floored_ >= np.sum(paper.volatility_.predict(X) < 0) > 0
    with pytest.warns(VolatilityFloorWarning):
        assert paper.predict_dist([[-5.0]]).noise_sd == pytest.approx(paper.floor_)
    assert TwoStageLSSVR("linear").fit(X, y).predict_dist([[-5.0]]).noise_sd > paper.floor_


@pytest.mark.parametrize("calibrated", [True, False])
def test_update_keeps_the_hyperparameters_of_every_stage(calibrated):
    X, y = stepped(200)
    model = TwoStageLSSVR(calibrated=calibrated).fit(X[:120], y[:120])
    before = model.predict(X, return_std=True)
    kept = model.mu_, model.zeta_, model.sigma_, model.volatility_.mu_
    model.update(X, y)
    assert (model.mu_, model.zeta_, model.sigma_, model.volatility_.mu_) == kept
    assert len(model.dual_coef_) == len(model.volatility_.dual_coef_) == 200
    restored = pickle.loads(pickle.dumps(model)).update(X[:120], y[:120])
    assert_allclose(restored.predict(X, return_std=True), before, atol=1e-8)


@pytest.mark.parametrize(("factor", "shift"), [(100, 5), (1e-6, 0)])
def test_forecasts_follow_the_targets_units(factor, shift):
    X, y = stepped(120)
    mean, sd = TwoStageLSSVR().fit(X, y).predict(X, return_std=True)
    moved = TwoStageLSSVR().fit(X, factor * y + shift).predict_dist(X)
    assert_allclose([(moved.mean - shift) / factor, moved.sd / factor], [mean, sd], atol=1e-4)


def test_copies_of_rows_give_a_finite_fit_and_a_constant_target_is_named():
    X, y = stepped(40)
    with pytest.warns(RepeatedRowsWarning):
        copies = TwoStageLSSVR().fit(np.tile(X, (2, 1)), np.tile(y, 2))
    assert np.isfinite(copies.predict_dist(X).logpdf(y)).all()
    with pytest.raises(DataError, match="constant"):
        TwoStageLSSVR().fit(X, np.full(40, 3.0))


def test_errors_of_equal_size_give_that_size():
    X, y = np.zeros((100, 1)), np.tile([2.0, -2.0], 50)
    assert_allclose(TwoStageLSSVR().fit(X, y).predict_dist(X).sd, 2, rtol=0.02)


def test_a_run_of_zeros_and_a_crash_leave_the_volatility_positive():
    returns = 0.01 * garch(260, 0)
    returns[100:130], returns[230] = 0.0, -0.2
    model = Forecaster("none", 2, "two_stage").fit(returns[:200])
    forecast = model.walk(returns[:-1], first=110)
    assert np.all(forecast.noise_sd > 0.001)
    assert np.isfinite(forecast.logpdf(returns[111:])).all()
    assert np.isfinite(model.forecast(3)).all(axis=None)


@pytest.mark.parametrize("volatility", ["two_stage", "two_stage_paper"])
@pytest.mark.filterwarnings("ignore::bayes_kernel.errors.VolatilityFloorWarning")
def test_junk_after_a_date_changes_no_forecast_before_it(volatility):
    returns = garch(170, 0)
    junk = returns.where(returns.index <= 150, 30 * garch(170, 1))
    model = Forecaster("none", 2, volatility).fit(returns[:131])
    clean, spoilt = (model.walk(s, first=130, update=7, window=100) for s in (returns, junk))
    assert_allclose([clean.mean[:21], clean.sd[:21]], [spoilt.mean[:21], spoilt.sd[:21]])
    assert not np.allclose(clean.sd[21:], spoilt.sd[21:])


def test_noise_inputs_must_match_those_of_the_fit():
    X, y = stepped(60)
    noise = pd.DataFrame({"p": X[:, 0], "q": X[:, 0] ** 2})
    with pytest.raises(NotFittedError):
        _ = TwoStageLSSVR().mu_
    model = TwoStageLSSVR().fit(X, y, X_noise=noise)
    for wrong, cause in ((None, "both"), (noise[["q", "p"]], "the same"), (X, "the same")):
        with pytest.raises(DataError, match=cause):
            model.predict_dist(X, wrong)


@pytest.mark.filterwarnings("ignore::bayes_kernel.errors.BayesKernelWarning")
def test_scikit_learns_checks():
    check_estimator(TwoStageLSSVR(), on_skip=None)
