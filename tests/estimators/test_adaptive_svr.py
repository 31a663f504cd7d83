import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.svm import SVR
from sklearn.utils.estimator_checks import check_estimator

from bayes_kernel._support import limits
from bayes_kernel.errors import ConvergenceWarning, LimitError, SettingError, WideTubeWarning
from bayes_kernel.estimators.adaptive_svr import AdaptiveSVR


def data(n, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.normal([5, -2, 0], [3, 0.5, 1], (n, 3))
    return X, 4 + np.sin(X[:, 0] / 2) + X[:, 1] * X[:, 2] / 2 + 0.3 * rng.standard_normal(n)


def bounds_and_tubes(n, C, epsilon, a, b):
    i = np.arange(1, n + 1)
    return 2 * C / (1 + np.exp(a - 2 * a * i / n)), epsilon * (1 + np.exp(b - 2 * b * i / n)) / 2


def all_coefficients(model, n):
    beta = np.zeros(n)
    beta[model.support_] = model.dual_coef_
    return beta


@pytest.mark.parametrize(
    ("C", "epsilon", "sigma"), [(1, 0.1, 1), (20, 0.3, 3), (0.01, 0.05, 10), (1, 0, 2)]
)
def test_without_adaptation_it_is_scikit_learns_svr(C, epsilon, sigma):
    X, y = data(200)
    ours = AdaptiveSVR(C, epsilon, sigma).fit(X, y)
    theirs = SVR(C=C, epsilon=epsilon, gamma=sigma**-2, tol=1e-9).fit(stats.zscore(X), y)
    new = data(50, seed=1)[0]
    # libsvm keeps its kernel in single precision.
    assert_allclose(ours.predict(new), theirs.predict((new - X.mean(0)) / X.std(0)), atol=1e-4)
    assert_array_equal(ours.support_, theirs.support_)


def test_it_matches_a_general_quadratic_programme():
    n = 25
    X, y = data(n)
    bound, tube = bounds_and_tubes(n, 1.0, 0.15, a=2.0, b=1.5)
    sign = np.hstack([np.eye(n), -np.eye(n)])
    hessian = sign.T @ rbf_kernel(X, gamma=1 / 9) @ sign
    linear = np.tile(tube, 2) - y @ sign
    reference = optimize.minimize(
        lambda v: (v @ hessian @ v / 2 + linear @ v, hessian @ v + linear),
        np.zeros(2 * n),
        jac=True,
        method="SLSQP",
        bounds=optimize.Bounds(0, np.tile(bound, 2)),
        constraints=optimize.LinearConstraint(sign.sum(axis=0), 0, 0),
        options={"ftol": 1e-14, "maxiter": 500},
    )
    model = AdaptiveSVR(1.0, 0.15, 3.0, a=2.0, b=1.5, standardize=False).fit(X, y)
    assert_allclose(all_coefficients(model, n), sign @ reference.x, atol=1e-4)


@pytest.mark.parametrize(("a", "b"), [(3, 0), (0, 3), (10, 5), (100, 100)])
def test_the_optimality_conditions_hold_with_repeated_rows(a, b):
    X, y = data(300)
    X[100:130] = X[200:230]
    model = AdaptiveSVR(5.0, 0.2, 2.0, a, b).fit(X, y)
    bound, tube = bounds_and_tubes(300, 5.0, 0.2, a, b)
    beta, error, slack = all_coefficients(model, 300), y - model.predict(X), 2e-6 * y.std()
    assert model.converged_
    assert abs(beta.sum()) < 1e-10
    assert np.all(np.abs(beta) <= bound * (1 + 1e-12))
    assert np.all((np.abs(error) <= tube + slack)[np.abs(beta) < bound * (1 - 1e-12)])
    assert np.all((np.sign(beta) * error >= tube - slack)[beta != 0])


def test_an_ascending_c_follows_a_break_and_a_descending_tube_is_sparser():
    X, y = data(300)
    y[:150] += X[:150, 2]
    new, target = data(200, seed=1)
    plain, adaptive = (AdaptiveSVR(sigma=3, a=r, b=r).fit(X, y) for r in (0, 5))
    assert 1 - adaptive.score(new, target) < 0.7 * (1 - plain.score(new, target))
    assert len(AdaptiveSVR(sigma=3, b=5).fit(X, y).support_) < 0.8 * len(plain.support_)


@pytest.mark.parametrize(("factor", "shift"), [(100, 5), (1e-6, 0), (1, 1e6)])
def test_a_scaled_target_makes_the_settings_free_of_units(factor, shift):
    X, y = data(100)
    model = AdaptiveSVR(a=1, b=1, scale_target=True)
    expected = model.fit(X, y).predict(X)
    moved = model.fit(X + 1.7e9, factor * y + shift).predict(X + 1.7e9)
    assert_allclose((moved - shift) / factor, expected, atol=1e-5)


def test_update_keeps_the_scaling():
    X, y = data(120)
    model = AdaptiveSVR(a=2).fit(X[:40], y[:40]).update(X, y)
    scaled = (X - X[:40].mean(0)) / X[:40].std(0)
    expected = AdaptiveSVR(a=2, standardize=False).fit(scaled, y).predict(scaled)
    assert_allclose(model.predict(X), expected, atol=1e-5)


def test_trouble_is_a_named_warning_and_a_field():
    X, y = data(100)
    with pytest.warns(ConvergenceWarning, match="after 5 steps"):
        assert not AdaptiveSVR(max_iter=5).fit(X, y).converged_
    with pytest.warns(WideTubeWarning, match="scale_target"):
        model = AdaptiveSVR().fit(X, y / 1000)
    assert len(model.support_) == 0
    assert_allclose(model.predict(X), (y.max() + y.min()) / 2000)


@pytest.mark.filterwarnings("error")
def test_a_constant_target_is_forecast_as_it_is():
    X = data(30)[0]
    assert_allclose(AdaptiveSVR(b=2).fit(X, np.full(30, 0.7)).predict(X), 0.7)


@pytest.mark.parametrize("setting", [{"C": 0}, {"epsilon": -1}, {"sigma": np.inf}, {"a": -1}])
def test_bad_settings_are_named(setting):
    with pytest.raises(SettingError, match=f"^{next(iter(setting))} must"):
        AdaptiveSVR(**setting).fit(*data(20))


def test_too_large_a_kernel_matrix_is_refused(monkeypatch):
    with pytest.raises(LimitError, match="fewer rows"):
        AdaptiveSVR().fit(*data(limits.MAX_EXACT_ROWS + 1))
    monkeypatch.setattr(limits, "available_bytes", lambda: 1e8)
    with pytest.raises(LimitError, match="GB"):
        AdaptiveSVR().fit(*data(5000))


def test_scikit_learns_checks():
    check_estimator(AdaptiveSVR(a=1.0, b=1.0), on_skip=None)
