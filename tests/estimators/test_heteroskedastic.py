import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import KFold

import bayes_kernel as bk
from tests.cases import kriging, motorcycle, wave

NOISES = {
    "step": lambda x: np.where(x < 0, 0.5, 2.0),
    "ramp": lambda x: 0.3 * np.exp(0.7 * x),
    "bump": lambda x: 0.1 + np.exp(-2 * x**2),
    "flat": lambda x: np.full_like(x, 0.4),
}


def sample(name, n, seed):
    rng = np.random.default_rng(seed)
    x = rng.uniform(-2, 2, n)
    return x[:, None], 2 * np.sin(2 * x) + NOISES[name](x) * rng.normal(size=n)


def covered(distribution, y):
    return np.abs(distribution.cdf(y) - 0.5) < 0.45


@pytest.mark.parametrize("rank", [None, 30])
@pytest.mark.parametrize("name", NOISES)
def test_the_noise_function_is_recovered_and_bands_cover_on_both_sides(name, rank):
    model = bk.HeteroskedasticLSSVR(rank=rank).fit(*sample(name, 600, 0))
    X, y = sample(name, 4000, 1)
    distribution = model.predict_dist(X)
    # A dozen parameters from 600 rows leave about 0.1 of error in log sd.
    assert np.median(np.abs(np.log(distribution.noise_sd / NOISES[name](X[:, 0])))) < 0.12
    for side in (X[:, 0] < 0, X[:, 0] > 0):
        assert covered(distribution, y)[side].mean() == pytest.approx(0.9, abs=0.04)


def test_given_its_noise_the_model_is_a_weighted_lssvm():
    X, y = sample("ramp", 80, 0)
    model = bk.HeteroskedasticLSSVR(standardize=False).fit(X, y)
    fitted = model.predict_dist(X)
    expected = kriging(X, y, X, model.mu_, fitted.noise_sd**2, model.sigma_)
    np.testing.assert_allclose([fitted.mean, fitted.model_sd**2], expected, rtol=1e-7)


def test_separate_noise_inputs_are_used_and_required():
    (X, clean), rng = wave(400, noise=0), np.random.default_rng(1)
    Z = pd.DataFrame(rng.normal(size=(400, 2)), columns=["loud", "idle"])
    y = clean + 0.2 * np.exp(Z["loud"] / 2) * rng.normal(size=400)
    model = bk.HeteroskedasticLSSVR(noise_basis=0).fit(X, y, X_noise=Z)
    np.testing.assert_allclose(model.noise_coef_, [1, 0], atol=0.2)
    with pytest.raises(ValueError, match="fitted with X_noise"):
        model.predict_dist(X)
    with pytest.raises(ValueError, match="as columns in fit"):
        model.predict_dist(X, Z[["idle", "loud"]])


def test_tied_targets_do_not_collapse_the_variance():
    X, y = sample("flat", 100, 0)
    model = bk.HeteroskedasticLSSVR().fit(X, np.where(X[:, 0] < 0, 0.0, y))
    sd = model.predict_dist(np.array([[-1.5], [1.0], [1e6]])).noise_sd
    assert np.isfinite(sd).all()
    assert sd.min() > 1e-4 * sd.max()


def test_motorcycle_bands_cover_the_quiet_and_the_loud_part(shared):
    X, y = motorcycle(shared)
    inside, width = np.empty((2, len(y)))
    for train, test in KFold(10, shuffle=True, random_state=0).split(X):
        distribution = bk.HeteroskedasticLSSVR().fit(X[train], y[train]).predict_dist(X[test])
        inside[test], width[test] = covered(distribution, y[test]), distribution.sd
    quiet = X[:, 0] < 14
    for part in (quiet, ~quiet):
        assert abs(inside[part].mean() - 0.9) < 2 * np.sqrt(0.09 / part.sum())
    assert np.median(width[quiet]) < 0.2 * np.median(width[~quiet])


@pytest.mark.parametrize("seed", [0, 1])
def test_both_routes_find_the_smooth_fit_of_a_step(seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(150, 2))
    y = (X[:, 0] > 0) + 0.02 * rng.normal(size=150)
    closed, pymc = (bk.HeteroskedasticLSSVR(inference=i).fit(X, y) for i in ("evidence", "map"))
    assert closed.sigma_ > 1
    assert closed.sigma_ == pytest.approx(pymc.sigma_, rel=0.01)
