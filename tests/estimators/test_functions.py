"""Joint draws of the function."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import bayes_kernel as bk
from tests.cases import rbf, wave

X, Y = wave(40)
NEW = np.vstack([X[:2], X[:1] + 0.2, 3 * X[2:4]])
COUNT = 20_000
FIXED = {"mu": 2.0, "zeta": 20.0, "sigma": 1.5, "standardize": False}
NUTS = {"inference": "nuts", "draws": 100, "tune": 100, "chains": 2, "random_state": 0}


@pytest.mark.parametrize("route", [{}, {"solver": "cg"}, {"rank": 40}])
def test_the_covariance_is_that_of_the_bordered_system(route):
    bordered = np.ones((41, 41))
    bordered[:40, :40], bordered[40, 40] = rbf(X, X, 1.5) / 2 + np.eye(40) / 20, 0
    cross = np.vstack([rbf(X, NEW, 1.5) / 2, np.ones(len(NEW))])
    expected = rbf(NEW, NEW, 1.5) / 2 - cross.T @ np.linalg.solve(bordered, cross)
    draws, sd = (
        bk.LSSVR(**FIXED, **route).fit(X, Y).sample_function(NEW, COUNT, 0),
        np.diag(expected) ** 0.5,
    )
    assert_allclose(np.cov(draws.T) / np.outer(sd, sd), expected / np.outer(sd, sd), atol=0.035)


@pytest.mark.filterwarnings("ignore::bayes_kernel.errors.SamplingWarning")
@pytest.mark.parametrize(
    "model",
    [
        bk.LSSVR(rank=6),
        bk.LSSVR(inference="integrated"),
        bk.LSSVR(**NUTS),
        bk.HeteroskedasticLSSVR(innovations="student", noise_basis=2),
        bk.TwoStageLSSVR(),
        bk.Pruned(bk.LSSVR(), keep=8),
        bk.SelectedInputs(bk.Robust(bk.LSSVR())),
        bk.ModelAverage(bk.LSSVR(), [bk.LSSVR("matern32")]),
    ],
    ids=range(8),
)
def test_the_draws_have_the_mean_and_the_model_sd_of_the_predictions(model):
    draws, given = model.fit(X, Y).sample_function(NEW, COUNT, 0), model.predict_dist(NEW)
    assert draws.shape == (COUNT, len(NEW))
    assert_allclose((draws.mean(axis=0) - given.mean) / given.model_sd, 0, atol=0.03)
    assert_allclose(draws.std(axis=0), given.model_sd, rtol=0.03)


def test_over_a_posterior_the_covariance_includes_that_of_the_means():
    model, far = bk.LSSVR(inference="integrated").fit(X[:12], Y[:12]), [[4.0, 4.0], [4.0, 4.0]]
    draws = model.sample_function(far, 500, 0)
    assert_allclose(draws[:, 0], draws[:, 1], atol=1e-5)
    assert_array_equal(draws, model.sample_function(far, 500, 0))
    assert model.predict_dist(far).means.std() > 0.1 * draws.std()


def test_too_much_is_refused():
    model = bk.LSSVR().fit(X, Y)
    with pytest.raises(bk.errors.LimitError, match="fewer rows"):
        model.sample_function(np.zeros((10**6, 2)), 1)
    with pytest.raises(bk.errors.SettingError, match="n must be"):
        model.sample_function(NEW, 0)
