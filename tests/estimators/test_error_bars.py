"""Approximations whose bands must hold what they claim, and count nothing twice."""

import numpy as np
import pytest

import bayes_kernel as bk
from bayes_kernel.estimators import lssvr
from benchmarks import integrated
from tests.latent import gibbs_predictive, outlying_sine


def surface(n, d, noise=0.3, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, d))
    return X, np.sin(1.5 * X[:, 0]) + np.tanh(X[:, 1] * X[:, 2 % d]) + noise * rng.normal(size=n)


def coverage(model, d, noise=0.3, n=4000):
    X, y = surface(n, d, noise, seed=1)
    return np.mean(np.abs(model.predict_dist(X).cdf(y) - 0.5) < 0.475)


@pytest.mark.parametrize("rank", [64, 128, 256])
@pytest.mark.parametrize(
    ("d", "noise", "fits_well"), [(2, 0.3, True), (6, 0.3, False), (6, 0.05, False)]
)
def test_bands_under_rank_cover_and_still_widen_away_from_the_data(rank, d, noise, fits_well):
    model = bk.LSSVR(rank=rank).fit(*surface(3000, d, noise))
    assert (model.zeta_**-0.5 < 1.03 * noise) == fits_well
    assert 0.93 <= coverage(model, d, noise) <= 0.97
    near, far = model.predict_dist([np.zeros(d), np.full(d, 10.0)]).sd
    assert far > 2 * near


@pytest.mark.parametrize(
    "model",
    [
        bk.LSSVR(rank=64, zeta=1 / 0.3**2),
        bk.LSSVR(rank=64, mu=1.0, zeta=1 / 0.3**2, sigma=2.5),
        bk.LSSVR(rank=64, innovations="student"),
        bk.HeteroskedasticLSSVR(rank=64),
        bk.TwoStageLSSVR(rank=64),
    ],
    ids=lambda model: " ".join(repr(model).split()),
)
def test_every_noise_under_a_rank_that_is_too_low_covers(model):
    assert 0.93 <= coverage(model.fit(*surface(3000, 6)), 6) <= 0.97


def test_what_the_features_miss_does_not_pass_for_outliers():
    X, y = surface(2000, 6, seed=1)
    found = bk.Robust(bk.LSSVR(rank=64)).fit(*surface(1200, 6)).predict_dist(X)
    assert found.sd.mean() == pytest.approx(np.std(y - found.mean), rel=0.2)


def test_a_low_rank_leaves_the_volatility_of_an_index_as_it_is():
    prices = bk.datasets.load("nasdaq")["Adj Close"][:"2017"]
    exact, low = (bk.Forecaster(lags=1, rank=r).fit(prices, window=600) for r in (None, 16))
    assert low.predict_dist().sd == pytest.approx(exact.predict_dist().sd, rel=0.1)


def test_conjugate_gradients_do_not_keep_the_noise_of_the_low_rank_search(monkeypatch):
    monkeypatch.setattr(lssvr, "_CG_EXACT_ROWS", 100)
    monkeypatch.setattr(lssvr, "_CG_RANK", 64)
    model = bk.LSSVR(solver="cg").fit(*surface(1000, 6, 0.05))
    # γ is still that of a far too low rank, so the bands err wide. Uncorrected they cover 99.9%.
    assert 0.93 <= coverage(model, 6, 0.05, n=2000) <= 0.98
    assert bk.crosscheck(model).passed


@pytest.mark.parametrize("keep", [0.5, 0.2])
def test_pruning_counts_its_loss_once(keep):
    model = bk.Pruned(bk.LSSVR(), keep).fit(*surface(600, 2, 0.03))
    assert model.loss_ > 1
    # The bands err wide, since the model does not know that the rows it lost were well fitted.
    # With the loss counted twice they cover 99.8% and more.
    assert 0.93 <= coverage(model, 2, 0.03) <= 0.99


def test_student_bands_hold_the_true_predictive_where_the_model_is_most_unsure():
    X, y = outlying_sine(seed=3)
    model, new = bk.LSSVR(innovations="student").fit(X, y), np.array([[-5.0], [0.0], [4.5], [9.0]])
    assert model.nu_ < 2.6
    draws = gibbs_predictive(model.problem_.X, y, model.scaling_(new), model.point_)
    lower, upper = model.predict_dist(new).quantile([0.1, 0.9])
    np.testing.assert_allclose(((draws > lower) & (draws < upper)).mean(axis=0), 0.8, atol=0.05)


def test_simulated_paths_draw_the_models_error_from_a_normal():
    rng = np.random.default_rng(0)
    values = [0.0]
    for shock in 0.05 * rng.standard_t(2.1, 120):
        values.append(0.9 * np.sin(3 * values[-1]) + shock)
    model = bk.Forecaster("none", 1, "constant", "student", paths=20_000).fit(np.array(values))
    # Far from the training data the model's error is most of the first step.
    history = np.array([*values, 6.0])
    first = model.predict_dist(history)
    assert first.model_sd > 2 * first.noise_sd
    X = model.training_data()[0].iloc[[0] * 20_000].assign(lag_1=first.sample(20_000, 0)[:, 0])
    second = model.estimator_.predict_dist(X).sample(1, 1)[0]
    found = model.predict_dist(history, horizon=2)[1].cdf(np.quantile(second, [[0.2, 0.5, 0.8]]).T)
    np.testing.assert_allclose(found[:, 0], [0.2, 0.5, 0.8], atol=0.03)


@pytest.mark.filterwarnings("ignore::bayes_kernel.errors.SamplingWarning")
@pytest.mark.parametrize("n_draws", [10, 60, 500])
def test_the_draws_that_predictions_use_stand_for_all_of_them_away_from_the_data_too(n_draws):
    X, y, new = integrated.problem(20, 0.5)
    model = bk.LSSVR(inference="nuts", draws=n_draws, tune=100, chains=2, random_state=0).fit(X, y)
    every, draws = model.idata_.posterior["log_zeta"].values, model.draws_
    own = np.log(model.problem_.point(draws.theta).zeta)
    assert np.cov(own, aweights=draws.weights, ddof=0) == pytest.approx(every.var())
    right = integrated.over_every_draw(model, new)
    assert max(integrated.gaps(model.predict_dist(new), right)) < 0.02
