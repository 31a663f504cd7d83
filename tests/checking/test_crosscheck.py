import copy
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import bayes_kernel as bk
from bayes_kernel.checking import marginals
from bayes_kernel.errors import SettingError
from bayes_kernel.evidence.newton import climb
from bayes_kernel.gp import compat, covariance, dense
from bayes_kernel.gp.model import ExactDensity
from bayes_kernel.series.datasets import sp500

pytestmark = pytest.mark.filterwarnings("ignore::bayes_kernel.errors.SamplingWarning")

NUTS = {"inference": "nuts", "random_state": 0, "draws": 250, "tune": 150}
RNG = np.random.default_rng(0)
X = RNG.uniform(-2, 2, (60, 2))
Y = 5 + np.sin(2 * X[:, 0]) + 0.3 * RNG.normal(size=60)


@pytest.fixture(scope="module")
def sampled():
    return bk.LSSVR(**NUTS).fit(X, Y)


@pytest.fixture
def few_importance_draws(monkeypatch):
    monkeypatch.setattr(marginals, "_MOST_DRAWS", 600)


def altered(model, group, change):
    groups = {name: data.copy(deep=True) for name, data in compat.to_groups(model.idata_).items()}
    change(groups[group])
    model = copy.copy(model)
    model.idata_ = compat.from_groups(groups)
    return model


def test_a_right_posterior_passes_and_always_gives_the_same_table(sampled):
    check = bk.crosscheck(sampled)
    assert check.passed, check
    assert set(check.table["verdict"]) == {"pass"}
    assert check.table.index.is_unique
    for name in ("log density at point 4", "MAP of log sigma", "90% quantile of log mu", "R-hat"):
        assert name in check.table.index
    assert np.isfinite(check.table.loc["mean of log zeta", "laplace"])
    pd.testing.assert_frame_equal(check.table, bk.crosscheck(sampled).table)
    assert "Cross-check passed" in repr(check) and "<table" in check._repr_html_()


@pytest.mark.parametrize(
    "model",
    [
        bk.LSSVR(),
        bk.LSSVR("matern52", inference="map", ard=True),
        bk.LSSVR("poly", rank=5),
        bk.LSSVR(rank=30, innovations="student"),
        bk.LSSVR("linear", **NUTS),
        bk.LSSVR(mu=2.0, **NUTS),
        bk.LSSVR("matern32", zeta=10.0, **NUTS),
        bk.LSSVR(mu=2.0, zeta=10.0, sigma=1.0, **NUTS),
        bk.HeteroskedasticLSSVR(inference="map"),
        make_pipeline(StandardScaler(), bk.LSSVR()),
    ],
    ids=lambda model: " ".join(repr(model).split()),
)
def test_every_kind_of_model_passes(model):
    check = bk.crosscheck(model.fit(X, Y))
    assert check.passed, check


def test_white_noise_with_weights_passes():
    rng = np.random.default_rng(1)
    inputs, weights = rng.normal(size=(300, 3)), rng.uniform(0.5, 2, 300)
    model = bk.LSSVR(**NUTS).fit(inputs, rng.normal(size=300) / np.sqrt(weights), weights)
    check = bk.crosscheck(model)
    assert check.passed, check


def test_student_noise_passes_against_importance_sampling(few_importance_draws):
    check = bk.crosscheck(bk.LSSVR(innovations="student", **NUTS).fit(X, Y))
    assert check.passed, check
    assert {"Pareto k of importance sampling", "mean of log(nu - 2)"} <= set(check.table.index)


def test_the_joint_model_of_returns_passes_and_a_wrong_coefficient_fails(few_importance_draws):
    forecaster = bk.Forecaster(lags=2, inference="nuts", random_state=0).fit(sp500().iloc[-250:])
    check = bk.crosscheck(forecaster)
    assert check.passed, check

    def shift(posterior):
        posterior["beta"][..., 1] += posterior["beta"][..., 1].std()

    failures = bk.crosscheck(altered(forecaster.estimator_, "posterior", shift)).failures
    assert any(name.startswith("mean of beta[1]") for name in failures)


def test_the_motorcycle_data_pass(shared):
    data = pd.read_csv(shared / "data/mcycle.csv").to_numpy()
    for model in (bk.LSSVR(**NUTS), bk.HeteroskedasticLSSVR()):
        check = bk.crosscheck(model.fit(data[:, [-2]], data[:, -1]))
        assert check.passed, check


def test_a_wrong_width_convention_is_caught(monkeypatch):
    monkeypatch.setattr(covariance, "length_scale", lambda sigma: sigma)
    check = bk.crosscheck(bk.LSSVR(inference="map").fit(X, Y))
    assert {"log density at the fit", "predictive mean", "MAP of log sigma"} <= set(check.failures)
    assert not check.passed and "FAILED" in repr(check)


def test_a_wrong_width_convention_is_caught_without_any_signal(monkeypatch):
    model = bk.LSSVR().fit(X, np.random.default_rng(3).normal(size=60))
    monkeypatch.setattr(covariance, "length_scale", lambda sigma: sigma)
    assert "log density at point 4" in bk.crosscheck(model).failures


def test_a_jacobian_in_the_map_is_caught(monkeypatch):
    honest = ExactDensity.value_and_gradient

    def with_jacobian(self, theta):
        (value, gradient), (lower, upper) = honest(self, theta), self.problem.box()
        left, right = theta - lower + 1e-12, upper - theta + 1e-12
        return value + np.log(left * right).sum(), gradient + 1 / left - 1 / right

    monkeypatch.setattr(ExactDensity, "value_and_gradient", with_jacobian)
    failures = bk.crosscheck(bk.LSSVR().fit(X, Y)).failures
    assert "log density at the MAP" in failures and "log density at the fit" not in failures


def test_different_peaks_of_separate_widths_are_shown_and_a_slope_is_caught():
    x, rng = np.linspace(-2, 2, 120), np.random.default_rng(0)
    rippled = x + 0.3 * np.sin(14 * x) + 0.2 * rng.normal(size=120)
    model = bk.LSSVR(ard=True, inference="map").fit(x[:, None], rippled)
    # The lower peak takes the ripple for noise.
    model.point_ = climb(model.problem_, np.array([5.0, 2.5, 2.5])).solution.point
    check = bk.crosscheck(model)
    assert check.passed, check
    assert "log density at the MAP, on different peaks" in check.table.index
    model.point_ = replace(model.point_, zeta=2 * model.zeta_)
    assert bk.crosscheck(model).failures == ["log density at PyMC's peak"]


def test_a_penalised_bias_is_caught(monkeypatch):
    honest = dense.BiasedCholesky.__init__

    def penalised(self, C):
        honest(self, C)
        # A normal prior of precision 0.01 on b adds that much to its posterior precision.
        self.log_det += np.log1p(0.01 / self.s)
        self.s += 0.01

    monkeypatch.setattr(dense.BiasedCholesky, "__init__", penalised)
    failures = bk.crosscheck(bk.LSSVR().fit(X, Y)).failures
    assert {"log density at the fit", "model variance"} <= set(failures)


@pytest.mark.parametrize(("chains", "row"), [([0], "R-hat"), ([0, 1, 2, 3], "mean of log zeta")])
def test_shifted_chains_are_caught(sampled, chains, row):
    def shift(posterior):
        sd = float(np.log(posterior["zeta"]).std())
        posterior["zeta"].values[chains] *= np.exp(sd * (1.0 if len(chains) == 1 else 0.4))

    assert row in bk.crosscheck(altered(sampled, "posterior", shift)).failures


def test_a_posterior_that_is_too_narrow_is_caught(sampled):
    def narrow(posterior):
        posterior["zeta"] = np.sqrt(posterior["zeta"] * posterior["zeta"].median())

    failures = bk.crosscheck(altered(sampled, "posterior", narrow)).failures
    assert "10% quantile of log zeta" in failures


def test_a_wrong_log_likelihood_and_divergences_are_caught(sampled):
    def flatter(log_likelihood):
        log_likelihood["y"] += 0.02

    def diverge(stats):
        stats["diverging"][0, :20] = True

    failures = bk.crosscheck(altered(sampled, "log_likelihood", flatter)).failures
    assert [name[:6] for name in failures] == ["leave-", "az.loo"]
    assert bk.crosscheck(altered(sampled, "sample_stats", diverge)).failures == ["divergences"]


def test_what_cannot_be_checked_is_named():
    for unfitted in (bk.LSSVR(), bk.Forecaster()):
        with pytest.raises(NotFittedError):
            bk.crosscheck(unfitted)
    for other in (LinearRegression().fit(X, Y), "model"):
        with pytest.raises(SettingError, match="holds none"):
            bk.crosscheck(other)
    with pytest.raises(SettingError, match="positive semi-definite"):
        bk.crosscheck(bk.LSSVR("tanh", mu=1.0, zeta=1.0, sigma=3.0).fit(X, Y))
