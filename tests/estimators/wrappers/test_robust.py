import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from bayes_kernel import LSSVR
from bayes_kernel.errors import ConvergenceWarning, SettingError
from bayes_kernel.estimators.wrappers.robust import Robust, robust_weights

GRID = np.linspace(-2.8, 2.8, 100)[:, None]


def contaminated(n=150, seed=0, size=3.0):
    """Every tenth target is off by `size`, which is 30 times the noise."""
    rng = np.random.default_rng(seed)
    X = rng.uniform(-3, 3, (n, 1))
    y = np.sinc(X[:, 0]) + 0.1 * rng.standard_normal(n)
    y[::10] += size * rng.choice([-1, 1], len(y[::10]))
    return X, y


def gap(model):
    return np.sqrt(np.mean((model.predict(GRID) - np.sinc(GRID[:, 0])) ** 2))


def test_the_weight_functions_by_hand():
    assert_allclose(robust_weights(np.array([0, -1, 2.69]), "huber"), [1, 1, 0.5])
    assert_allclose(robust_weights(np.array([2.4, -2.75, 3.1]), "hampel"), [1, 0.5, 1e-8])
    assert_allclose(robust_weights(np.array([0, -2.0]), "logistic"), [1, np.tanh(2) / 2])
    assert_allclose(robust_weights(np.array([0, 2, -6.0]), "myriad", 2), [1, 0.5, 0.1])


def test_a_linear_kernel_gives_the_m_estimate_of_statsmodels():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((100, 2))
    y = 1 + X @ [2, -1] + rng.standard_t(2, 100)
    model = Robust(LSSVR("linear", mu=1e-5, zeta=1.0), tol=1e-6).fit(X, y)
    peer = sm.RLM(y, sm.add_constant(X), sm.robust.norms.HuberT()).fit(tol=1e-12)
    assert_allclose(model.predict(X), peer.fittedvalues, atol=1e-4)
    assert_allclose(model.weights_, peer.weights, atol=1e-3)


@pytest.mark.parametrize("weight", ["huber", "hampel", "logistic", "myriad"])
def test_outliers_are_found_and_do_not_bend_the_fit(weight):
    X, y = contaminated()
    model = Robust(LSSVR(), weight).fit(X, y)
    assert model.converged_
    assert set(model.outliers_) >= set(range(0, 150, 10))
    assert len(model.outliers_) <= 16
    assert gap(model) < 0.05 < 0.15 < gap(LSSVR().fit(X, y))
    assert model.zeta_**-0.5 == pytest.approx(0.1, rel=0.2)


def test_clean_data_lose_little():
    X, y = contaminated(size=0)
    assert gap(Robust(LSSVR()).fit(X, y)) < 1.25 * gap(LSSVR().fit(X, y))


def test_the_bands_cover_targets_like_those_of_training_or_the_clean_ones():
    X, y = contaminated(300)
    for expect, size in ((True, 3.0), (False, 0.0)):
        X_new, y_new = contaminated(4000, 1, size)
        forecast = Robust(LSSVR(), expect_outliers=expect).fit(X, y).predict_dist(X_new)
        assert np.mean(np.abs(forecast.cdf(y_new) - 0.5) < 0.4) == pytest.approx(0.8, abs=0.05)
        assert np.std((y_new - forecast.mean) / forecast.sd) == pytest.approx(1, abs=0.12)


def test_an_update_finds_a_new_outlier():
    X, y = contaminated()
    model = Robust(LSSVR(), "hampel").fit(X[:100], y[:100])
    zeta = model.zeta_
    model.update(X, y)
    assert 140 in model.outliers_
    assert model.zeta_ == zeta
    assert gap(model) < 0.05


def test_mostly_tied_targets_give_finite_bands():
    X, y = contaminated(60)
    y[np.arange(60) % 4 > 0] = 0.0
    forecast = Robust(LSSVR()).fit(X, y).predict_dist(GRID)
    assert np.isfinite(forecast.logpdf(0.1)).all()
    assert forecast.sd.min() > 0.1


def test_unsettled_weights_warn():
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        model = Robust(LSSVR(), max_iter=1).fit(*contaminated(50))
    assert not model.converged_
    assert model.n_iter_ == 1


@pytest.mark.parametrize("settings", [{"weight": "tukey"}, {"threshold": 0}, {"max_iter": 0}])
def test_bad_settings_are_named(settings):
    with pytest.raises(SettingError, match=next(iter(settings))):
        Robust(LSSVR(), **settings).fit(*contaminated(20))
