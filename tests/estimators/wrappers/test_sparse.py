import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bayes_kernel import LSSVR
from bayes_kernel.errors import SettingError
from bayes_kernel.estimators.wrappers.sparse import Pruned


def sinc(n, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.uniform(-3, 3, (n, 1))
    return X, np.sinc(X[:, 0]) + 0.1 * rng.standard_normal(n)


def test_pruning_matches_refits_by_hand():
    X, y = sinc(40)
    inner = LSSVR(mu=4.0, zeta=100.0, sigma=1.0, standardize=False)
    model = Pruned(inner, 30, step=0.01).fit(X, y)
    rows = np.arange(40)
    while len(rows) > 30:
        rows = np.delete(rows, np.abs(inner.fit(X[rows], y[rows]).dual_coef_).argmin())
    assert_array_equal(model.support_, rows)
    assert_array_equal(np.flatnonzero(model.dual_coef_), rows)
    pruned = inner.fit(X[rows], y[rows]).predict(X)
    assert_allclose(model.predict(X), pruned)
    assert model.table_["mse"].iloc[-1] == pytest.approx(np.mean((y - pruned) ** 2))
    assert model.loss_ == pytest.approx(100 * np.mean((inner.fit(X, y).predict(X) - pruned) ** 2))


def test_the_tolerance_stops_the_pruning():
    X, y = sinc(200)
    model = Pruned(LSSVR(), tolerance=0.1).fit(X, y)
    table = model.table_
    assert table["loss"].iloc[-1] > 0.1 >= table["loss"].iloc[:-1].max()
    assert table["chosen"].iloc[-2]
    assert len(model.support_) == np.count_nonzero(model.dual_coef_) < 150
    assert model.zeta_ == LSSVR().fit(X, y).zeta_


def test_the_reported_loss_is_borne_out_and_the_bands_allow_for_it():
    (X, y), (X_new, y_new) = sinc(200), sinc(5000, 1)
    model, full = Pruned(LSSVR(), 0.2).fit(X, y), LSSVR().fit(X, y)
    assert len(model.support_) == 40
    pruned_error, full_error = (np.mean((m.predict(X_new) - y_new) ** 2) for m in (model, full))
    assert (pruned_error - full_error) * full.zeta_ == pytest.approx(model.loss_, rel=0.5)
    assert 0.87 < np.mean(np.abs(model.predict_dist(X_new).cdf(y_new) - 0.5) < 0.45) < 0.96
    assert len(model.update(X[:100], y[:100]).support_) == 20


@pytest.mark.parametrize(
    "settings",
    [{"keep": 0}, {"keep": 1.5}, {"step": 1}, {"tolerance": -1}, {"estimator": LSSVR(rank=5)}],
)
def test_bad_settings_are_refused(settings):
    with pytest.raises(SettingError, match=r"keep|step|tolerance|rank"):
        Pruned(**{"estimator": LSSVR()} | settings).fit(*sinc(20))
