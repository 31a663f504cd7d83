import numpy as np
import pymc as pm
import pytensor
import pytest
from pytensor.gradient import NullTypeGradError
from scipy import optimize

from bayes_kernel.errors import DataError, SettingError
from bayes_kernel.gp import LSSVM, compat
from bayes_kernel.gp.algebra.ops import INTERPRETED

RNG = np.random.default_rng(0)
X, NEW = RNG.normal(size=(25, 2)), RNG.normal(size=(4, 2))
Y = 2 + np.sin(X[:, 0]) + 0.2 * RNG.normal(size=25)
SDS = RNG.uniform(0.1, 0.4, 25)
WIDE = 1e6


def covariance(ls=1.3):
    return 0.7 * pm.gp.cov.Matern52(2, ls=ls) + pm.gp.cov.Linear(2, c=0.0)


def free_model():
    with pm.Model() as model:
        gp = LSSVM(cov_func=pm.gp.cov.ExpQuad(2, ls=pm.LogNormal("ls", 0.5, 0.5)))
        gp.marginal_likelihood("y", X, Y, sigma=pm.HalfNormal("sd", 0.5))
    return model, gp


def test_the_likelihood_is_that_of_marginal_with_a_wide_constant_kernel():
    with pm.Model() as ours:
        LSSVM(cov_func=covariance()).marginal_likelihood("y", X, Y, sigma=SDS)
    with pm.Model() as theirs:
        gp = pm.gp.Marginal(cov_func=covariance() + pm.gp.cov.Constant(WIDE))
        gp.marginal_likelihood("y", X, Y, sigma=SDS, jitter=0.0)
    value, expected = (model.logp().eval(mode=INTERPRETED) for model in (ours, theirs))
    assert value == pytest.approx(expected + np.log(2 * np.pi * WIDE) / 2, abs=1e-4)


def test_predictions_solve_the_bordered_system():
    with pm.Model():
        gp = LSSVM(cov_func=covariance())
        gp.marginal_likelihood("y", X, Y, sigma=SDS)
    K = covariance()(np.vstack([X, NEW])).eval(mode=INTERPRETED)
    system = np.block([[K[:25, :25] + np.diag(SDS**2), np.ones((25, 1))], [np.ones(25), 0]])
    cross = np.vstack([K[:25, 25:], np.ones(4)])
    weights = np.linalg.solve(system, cross)
    mean, full = gp.predict(NEW)
    np.testing.assert_allclose(mean, Y @ weights[:25])
    np.testing.assert_allclose(full, K[25:, 25:] - cross.T @ weights, atol=1e-5)
    noisy = gp.predict(NEW, diag=True, pred_noise=True, sigma=0.5)[1]
    np.testing.assert_allclose(noisy, full.diagonal() + 0.25, atol=1e-5)
    with pytest.raises(SettingError, match="at the new rows"):
        gp.predict(NEW, pred_noise=True)


def test_the_conditional_is_the_prediction_and_predict_compiles_once(monkeypatch):
    model, gp = free_model()
    point = {"ls": 1.5, "sd": 0.2, "unrelated": 1.0}
    with model:
        new = gp.conditional("new", NEW, pred_noise=True)
    given = {model["ls"]: 1.5, model["sd"]: 0.2}
    mean, full = gp.predict(NEW, point, pred_noise=True)
    for symbolic, expected in zip(new.owner.op.dist_params(new.owner), (mean, full), strict=True):
        np.testing.assert_allclose(symbolic.eval(given, mode=INTERPRETED), expected)
    monkeypatch.setattr(pytensor, "function", None)
    np.testing.assert_allclose(gp.predict(NEW[:1], point)[0], mean[:1])
    with pytest.raises(SettingError, match="no value for sd"):
        gp.predict(NEW, {"ls": 1.0})


def test_the_gradient_matches_differences_and_has_no_derivative_itself():
    model, _ = free_model()
    function = pytensor.function(model.value_vars, [model.logp(), model.dlogp()], mode=INTERPRETED)
    at = np.array([0.3, -1.2])
    expected = optimize.approx_fprime(at, lambda t: function(*t)[0], 1e-7)
    np.testing.assert_allclose(function(*at)[1], expected, rtol=1e-4)
    with pytest.raises(NullTypeGradError):
        pytensor.grad(model.dlogp()[0], model.value_vars)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("sampler", ["nutpie", "pymc"])
def test_both_samplers_find_the_noise_without_a_warning(sampler):
    with pm.Model() as model:
        gp = LSSVM(cov_func=pm.gp.cov.ExpQuad(2, ls=pm.LogNormal("ls", np.log(2), 0.01)))
        gp.marginal_likelihood("y", X, Y, sigma=pm.HalfNormal("sd", 0.5))
        options = {"chains": 1, "cores": 1, "progressbar": False, "random_seed": 1}
        idata = pm.sample(
            300, tune=150, nuts_sampler=sampler, compute_convergence_checks=False, **options
        )
    logp = model.compile_logp(mode=INTERPRETED)
    grid = np.linspace(-3, 0, 100)
    mass = np.exp([logp({"sd_log__": value, "ls_log__": np.log(2)}) for value in grid])
    draws = np.log(compat.to_groups(idata)["posterior"]["sd"])
    assert float(draws.mean()) == pytest.approx(np.average(grid, weights=mass), abs=0.07)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((X[:, 0], Y, 0.1), "X must be a matrix"),
        ((X, Y[:-1], 0.1), "one length"),
        ((X, Y, SDS[:3]), "one length"),
        ((X, np.where(np.arange(25) == 7, np.nan, Y), 0.1), "first in row 7"),
    ],
)
def test_bad_data_are_named(arguments, message):
    with pm.Model(), pytest.raises(DataError, match=message):
        LSSVM(cov_func=covariance()).marginal_likelihood("y", *arguments)


def test_misuse_is_named():
    with pytest.raises(SettingError, match="marginal_likelihood first"):
        LSSVM(cov_func=covariance()).predict(NEW)
    with pytest.raises(SettingError, match="cov_func"):
        LSSVM(cov_func="rbf")
