import dataclasses

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process import kernels as theirs
from sklearn.metrics import pairwise

import bayes_kernel as bk
from bayes_kernel.errors import SettingError
from bayes_kernel.kernels.conversion import named_kernel
from bayes_kernel.kernels.covariance import Covariance
from tests.cases import wave

K = bk.kernels
A, B = wave(7, 3)[0], wave(5, 3, seed=1)[0]
LENGTH = 1.7 / np.sqrt(2)
PEERS = [
    (K.RBF(1.7), theirs.RBF(LENGTH)),
    (K.Matern32(1.7), theirs.Matern(LENGTH, nu=1.5)),
    (K.Matern52(1.7), theirs.Matern(LENGTH, nu=2.5)),
    (K.RationalQuadratic(1.7, 0.6), theirs.RationalQuadratic(LENGTH, 0.6)),
    (
        K.Periodic(0.5, 1.3, inputs=1),
        lambda a, b: theirs.ExpSineSquared(0.5**0.5, 1.3)(a[:, [1]], b[:, [1]]),
    ),
    (K.Linear(), pairwise.linear_kernel),
    (K.Polynomial(1.7), lambda a, b: pairwise.polynomial_kernel(a, b, degree=2, gamma=1.7**-2)),
    (named_kernel("tanh").at(sigma=1.7), lambda a, b: pairwise.sigmoid_kernel(a, b, gamma=1.7**-2)),
    (
        (K.RBF(1.7, mu=4) + K.Linear()) * K.Matern32(1.7, mu=0.5),
        (0.25 * theirs.RBF(LENGTH) + theirs.DotProduct(0)) * 2.0 * theirs.Matern(LENGTH),
    ),
]


@pytest.mark.parametrize(("kernel", "peer"), PEERS, ids=[repr(kernel) for kernel, _ in PEERS])
def test_a_kernel_matches_scikit_learn(kernel, peer):
    assert_allclose(kernel(A, B), peer(A, B), atol=1e-13)
    assert_allclose(Covariance.of(kernel).diagonal(A), np.diag(peer(A, A)), atol=1e-13)


def test_kernels_are_values():
    kernel = (K.RBF([1, 2]) + K.Linear(inputs="a")) * K.Periodic(period=7)
    assert repr(kernel) == "(RBF(sigma=[1, 2]) + Linear(inputs=['a'])) * Periodic(period=7)"
    assert named_kernel("rbf + rbf*periodic") == sum([K.RBF(), K.RBF() * K.Periodic()]) != kernel
    with pytest.raises(dataclasses.FrozenInstanceError):
        K.RBF().sigma = 1
    with pytest.raises(SettingError, match="mu=1/c"):
        2.0 * K.RBF()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"kernel": "gauss"}, r"'gauss'.*'rbf'"),
        ({"kernel": K.RBF(inputs=["rate"])}, r"'rate' is not a column.*\['a', 'b'\]"),
        ({"kernel": "rbf + linear", "sigma": 1.0}, "no single sigma"),
        ({"kernel": K.RBF(2.0), "sigma": 1.0}, "Give it once"),
        ({"kernel": K.RBF([1.0, 2.0], inputs="a")}, "2 values"),
        ({"kernel": theirs.Matern(nu=0.5)}, "Matern kernel.*nu=1.5"),
        ({"kernel": theirs.RBF() + theirs.PairwiseKernel()}, "PairwiseKernel"),
        ({"kernel": theirs.RBF() + theirs.WhiteKernel(0.1, "fixed")}, "zeta=10"),
        ({"kernel": theirs.ExpSineSquared()}, "ExpSineSquared"),
    ],
)
def test_a_kernel_that_cannot_be_used_is_refused_by_name(settings, message):
    X, y = wave(20)
    with pytest.raises(SettingError, match=message):
        bk.LSSVR(**settings).fit(pd.DataFrame(X, columns=["a", "b"]), y)


def test_a_fixed_kernel_of_scikit_learn_gives_its_predictions_in_the_users_units():
    X, y = wave(40, 1)
    X, fixed = 30 * X + 500, {"length_scale_bounds": "fixed"}
    season = theirs.ExpSineSquared(1.2, 25.0, periodicity_bounds="fixed", **fixed)
    kernel = theirs.ConstantKernel(2.0, "fixed") * theirs.RBF(40.0, **fixed)
    kernel += theirs.ConstantKernel(0.1, "fixed") * season * theirs.Matern(90.0, **fixed)
    kernel += theirs.ConstantKernel(1e7, "fixed")
    peer = GaussianProcessRegressor(kernel, alpha=0.04).fit(X, y)
    ours = bk.LSSVR(kernel, zeta=25).fit(X, y).predict_dist(X + 7)
    assert_allclose([ours.mean, ours.model_sd], peer.predict(X + 7, return_std=True), atol=1e-5)


def test_a_free_kernel_of_scikit_learn_is_inferred_within_any_bounds_of_its_own():
    X, y = wave()
    free = bk.LSSVR(1.0 * theirs.RBF([1.0, 1.0]) + theirs.WhiteKernel()).fit(X, y)
    assert_allclose(free.sigma_, bk.LSSVR(ard=True).fit(X, y).sigma_)
    with pytest.warns(bk.errors.PriorWarning):
        held = bk.LSSVR(theirs.RBF(0.1, (0.01, 0.2)), zeta=25, standardize=False).fit(X, y)
    assert held.sigma_ == pytest.approx(0.2 * np.sqrt(2))


@pytest.mark.parametrize(
    ("kernel", "message"),
    [
        (theirs.ConstantKernel(1e-5, "fixed") * theirs.DotProduct(), "DotProduct"),
        (theirs.DotProduct(5, "fixed") ** 2, "DotProduct"),
        (theirs.DotProduct(0, "fixed") * theirs.RBF(), "DotProduct"),
        (theirs.RBF() + theirs.ConstantKernel(4) * theirs.WhiteKernel(0.01, "fixed"), "zeta=25"),
    ],
)
def test_a_fixed_value_that_would_change_its_meaning_is_refused(kernel, message):
    with pytest.raises(SettingError, match=message):
        bk.LSSVR(kernel).fit(*wave())


@pytest.mark.parametrize(
    ("kernel", "message"),
    [
        (theirs.RBF(3, (0.1, 40)), "widened"),
        (theirs.RBF() + theirs.WhiteKernel(1, (0.5, 2)), r"loguniform\(0.5, 2\)"),
    ],
)
def test_bounds_that_cannot_be_kept_are_named(kernel, message):
    X, y = wave()
    with pytest.warns(bk.errors.PriorWarning, match=message):
        bk.LSSVR(kernel).fit(X * [1, 10], y)


def test_named_inputs_follow_their_columns():
    X, y = wave()
    X = pd.DataFrame(X, columns=["a", "b"])
    model, swapped = bk.LSSVR(K.RBF(inputs="a") + K.Linear(inputs=1)).fit(X, y), X[["b", "a"]]
    again = bk.LSSVR(model.kernel_, zeta=model.zeta_).fit(swapped, y)
    assert_allclose(again.predict(swapped), model.predict(X))
    assert_allclose(model.kernel_(X, swapped), model.kernel_(X))


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda: K.RBF(inputs=[False, True]), "not a mask"),
        (lambda: K.RBF(mu=-1), "mu must be a positive"),
        (lambda: K.RBF(1.0)(np.arange(3.0)), "tables of the same columns"),
        (lambda: bk.LSSVR(K.Polynomial(), degree=3).fit(*wave()), "degree goes with"),
    ],
)
def test_an_argument_that_would_be_misread_is_refused(act, message):
    with pytest.raises(ValueError, match=message):
        act()


@pytest.mark.parametrize("period", [10, 12])
def test_a_period_as_long_as_the_data_is_found(period):
    rng = np.random.default_rng(0)
    X = rng.uniform(0, 10, (60, 1))
    y = np.sin(2 * np.pi * X[:, 0] / period) + 0.3 * rng.normal(size=60)
    told = bk.LSSVR(K.Periodic(period=period)).fit(X, y)
    assert bk.LSSVR("periodic").fit(X, y).log_evidence_ >= told.log_evidence_ - 1e-6
