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


def test_a_right_posterior_passes_and_always_gives_the_same_table(sampled):
    check = bk.crosscheck(sampled)
    assert check.passed, check
    assert list(check.table.index[check.table["verdict"] != "pass"]) == [
        "sd of exact density / surrogate"
    ]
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
        bk.LSSVR(rank=8, zeta=50.0),
        bk.LSSVR(solver="cg", standardize=False),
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


def test_the_joint_model_of_returns_passes(few_importance_draws):
    forecaster = bk.Forecaster(lags=2, inference="nuts", random_state=0).fit(sp500().iloc[-250:])
    check = bk.crosscheck(forecaster)
    assert check.passed, check


@pytest.mark.parametrize(
    "settings",
    [
        {"volatility": "two_stage", "innovations": "student"},
        {"transform": "rdp", "volatility": "constant"},
        {"rank": 12, "innovations": "student"},
        {"estimator": bk.Robust(bk.SelectedInputs(bk.HeteroskedasticLSSVR()))},
        {"estimator": bk.ModelAverage(bk.LSSVR(), [bk.HeteroskedasticLSSVR()])},
        {"estimator": make_pipeline(StandardScaler(), bk.HeteroskedasticLSSVR())},
    ],
    ids=range(6),
)
@pytest.mark.filterwarnings("ignore::bayes_kernel.errors.SelectionWarning")
def test_every_kind_of_forecaster_passes_after_an_update(settings):
    prices = sp500().iloc[-140:]
    check = bk.crosscheck(bk.Forecaster(lags=2, **settings).fit(prices[:120]).update(prices))
    assert check.passed, check
    assert check.table.loc["sd of the forecast", "verdict"] == "pass"


def test_the_motorcycle_data_pass(shared):
    data = pd.read_csv(shared / "data/mcycle.csv").to_numpy()
    for model in (bk.LSSVR(**NUTS), bk.HeteroskedasticLSSVR()):
        check = bk.crosscheck(model.fit(data[:, [-2]], data[:, -1]))
        assert check.passed, check


def test_what_cannot_be_checked_is_named():
    for unfitted in (bk.LSSVR(), bk.Forecaster()):
        with pytest.raises(NotFittedError):
            bk.crosscheck(unfitted)
    for other in (LinearRegression().fit(X, Y), "model"):
        with pytest.raises(SettingError, match="holds none"):
            bk.crosscheck(other)
    with pytest.raises(SettingError, match="positive semi-definite"):
        bk.crosscheck(bk.LSSVR("tanh", mu=1.0, zeta=1.0, sigma=3.0).fit(X, Y))
