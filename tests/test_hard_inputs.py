"""Faults that users report in similar libraries, for every estimator that each applies to."""

import pickle
import subprocess
import sys
from functools import cache

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

import bayes_kernel as bk
from tests.cases import garch_prices, kriging, wave

pytestmark = pytest.mark.filterwarnings("ignore::bayes_kernel.errors.BayesKernelWarning")

SHORT_RUN = {"random_state": 0, "draws": 200, "tune": 200, "chains": 2, "cores": 1}
ESTIMATORS = {
    "evidence": bk.LSSVR(),
    "map": bk.LSSVR(inference="map"),
    "nuts": bk.LSSVR(inference="nuts", **SHORT_RUN),
    "rank": bk.LSSVR(rank=25),
    "cg": bk.LSSVR(solver="cg"),
    "ard": bk.LSSVR(ard=True),
    "student": bk.LSSVR(innovations="student"),
    "joint": bk.HeteroskedasticLSSVR(),
    "joint map": bk.HeteroskedasticLSSVR(inference="map"),
    "joint nuts": bk.HeteroskedasticLSSVR(inference="nuts", noise_basis=0, **SHORT_RUN),
    "two stage": bk.TwoStageLSSVR(),
    "selected": bk.SelectedInputs(bk.LSSVR()),
    "recency": bk.RecencyWeighted(bk.LSSVR()),
    "robust": bk.Robust(bk.LSSVR()),
    "pruned": bk.Pruned(bk.LSSVR()),
    "average": bk.ModelAverage(bk.LSSVR(), [bk.LSSVR("linear")]),
}
POINT_ESTIMATORS = ESTIMATORS | {"adaptive": bk.AdaptiveSVR(a=1.0, b=1.0)}
FORECASTERS = {
    "constant": bk.Forecaster(lags=2, volatility="constant"),
    "joint": bk.Forecaster(lags=2),
    "joint map": bk.Forecaster(lags=2, inference="map"),
    "joint nuts": bk.Forecaster(lags=2, estimator=ESTIMATORS["joint nuts"]),
    "student": bk.Forecaster(lags=2, innovations="student"),
    "two stage": bk.Forecaster(lags=2, volatility="two_stage"),
    "two stage paper": bk.Forecaster(lags=2, volatility="two_stage_paper"),
}
every_estimator = pytest.mark.parametrize("name", ESTIMATORS)
every_point_estimator = pytest.mark.parametrize("name", POINT_ESTIMATORS)
every_forecaster = pytest.mark.parametrize("name", FORECASTERS)

X, Y = wave(70)
NEW, NEW_Y = wave(71, seed=1)
PRICES = garch_prices(220)[0]


def fit(name, X, y):
    return clone(POINT_ESTIMATORS[name]).fit(X, y)


@cache
def fitted(name):
    return fit(name, X, Y)


def agreement(name):
    """In predictive sds. Rounding sends a chain elsewhere, so NUTS agrees to Monte Carlo error."""
    return 0.2 if "nuts" in name else 1e-3 if "map" in name else 1e-5


@every_point_estimator
def test_repeated_rows_and_a_constant_column_give_a_finite_fit(name):
    rows = np.r_[0:70, 0:20, 0:20]
    model = fit(name, np.column_stack([X[rows], np.full(110, 0.1)]), Y[rows])
    errors = model.predict(np.column_stack([NEW, np.full(71, 0.1)])) - NEW_Y
    assert errors.std() < 0.7 * NEW_Y.std()


@every_estimator
def test_a_constant_target_is_named(name):
    with pytest.raises(ValueError, match="target is constant"):
        fit(name, X, np.full(70, 0.1))


@every_estimator
def test_white_noise_gives_its_mean_and_sd(name):
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(300, 2)), 5 + 2 * rng.normal(size=300)
    model = fit(name, X, y)
    mean, sd = model.predict(NEW, return_std=True)
    assert np.median(np.abs(mean - y.mean())) < 0.2 * y.std()
    # Recency weights rightly follow the last rows, which in this sample are the quieter.
    expected = y[-75:].std() if name == "recency" else y.std()
    assert np.median(sd) == pytest.approx(expected, rel=0.15)
    if hasattr(model, "problem_"):
        assert model.status_ == "no signal"


@every_estimator
def test_a_linear_relation_gives_the_linear_limit(name):
    y = X @ [2, -1] + 0.1 * np.random.default_rng(3).normal(size=70)
    with np.errstate(over="raise"):
        model = fit(name, X, y)
    assert np.std(model.predict(NEW) - NEW @ [2, -1]) < 0.06
    if hasattr(model, "problem_"):
        assert model.status_ == "linear"


@every_estimator
@pytest.mark.parametrize(("scale", "shift"), [(100, 5), (1e-6, 0)])
def test_the_units_of_the_target_do_not_matter(name, scale, shift):
    plain, moved = fitted(name).predict_dist(NEW), fit(name, X, scale * Y + shift).predict_dist(NEW)
    assert np.abs(((moved.mean - shift) / scale - plain.mean) / plain.sd).max() < agreement(name)
    np.testing.assert_allclose(moved.sd / scale, plain.sd, rtol=agreement(name))
    densities = moved.logpdf(scale * NEW_Y + shift) + np.log(scale)
    assert np.abs(densities - plain.logpdf(NEW_Y)).mean() < agreement(name)


@pytest.mark.parametrize(
    ("name", "standardize"),
    [(name, True) for name in POINT_ESTIMATORS]
    + [(name, False) for name, model in POINT_ESTIMATORS.items() if hasattr(model, "standardize")],
)
def test_timestamps_as_inputs_change_nothing(name, standardize):
    # Multiples of 2⁻¹⁶ survive the shift exactly.
    X_, new = np.round(X * 65536) / 65536, np.round(NEW * 65536) / 65536
    model = clone(POINT_ESTIMATORS[name])
    if not standardize:
        model.set_params(standardize=False)
    plain, shifted = (clone(model).fit(X_ + c, Y).predict(new + c) for c in (0, 1.7e9))
    np.testing.assert_allclose(shifted, plain, atol=0.2 * agreement(name) + 1e-5)


@every_estimator
def test_a_row_does_not_depend_on_its_batch(name):
    whole = np.array(fitted(name).predict(NEW, return_std=True))
    for count in (1, 70):
        part = fitted(name).predict(NEW[:count], return_std=True)
        np.testing.assert_allclose(part, whole[:, :count], rtol=1e-8)


@every_point_estimator
def test_reordered_or_renamed_columns_are_refused(name):
    frame = pd.DataFrame(X, columns=["a", "b"])
    model = fit(name, frame, Y)
    for other in (frame[["b", "a"]], frame.rename(columns={"b": "c"})):
        with pytest.raises(ValueError, match="feature names"):
            model.predict(other)


@every_point_estimator
def test_bad_values_and_too_few_rows_are_named(name):
    frame = pd.DataFrame(X, columns=["a", "b"])
    with pytest.raises(ValueError, match="NaN in column 'b', first in row 7"):
        fit(name, frame.assign(b=frame["b"].where(frame.index < 7)), Y)
    with pytest.raises(ValueError, match="y contains inf in row 3"):
        fit(name, frame, np.where(np.arange(70) == 3, np.inf, Y))
    with pytest.raises(ValueError, match="at least 3 rows"):
        fit(name, X[:2], Y[:2])


def test_models_predict_the_same_after_pickling_or_saving_without_pymc(tmp_path):
    for position, name in enumerate(POINT_ESTIMATORS):
        bk.save(fitted(name), tmp_path / f"{position}.bk")
    (tmp_path / "models").write_bytes(pickle.dumps([fitted(name) for name in POINT_ESTIMATORS]))
    np.save(tmp_path / "new.npy", NEW)
    script = """
import pickle, sys, numpy as np, bayes_kernel as bk
models = pickle.load(open("models", "rb"))
models += [bk.load(f"{position}.bk") for position in range(len(models))]
sys.modules["pytensor"] = None  # so that predicting cannot compile anything
np.save("answers.npy", [model.predict(np.load("new.npy")) for model in models])
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    expected = [fitted(name).predict(NEW) for name in POINT_ESTIMATORS]
    np.testing.assert_allclose(np.load(tmp_path / "answers.npy"), 2 * expected, rtol=1e-9)


@every_point_estimator
def test_a_clone_with_the_same_seed_gives_the_same_model(name):
    first, second = fitted(name), fit(name, X, Y)
    np.testing.assert_array_equal(first.predict(NEW), second.predict(NEW))
    if "nuts" in name:
        np.testing.assert_array_equal(first.idata_.posterior["mu"], second.idata_.posterior["mu"])


def test_loo_on_twenty_rows_equals_refits():
    import arviz as az

    model = bk.LSSVR("rbf", 2, 20, 1.5, False, "nuts", **SHORT_RUN).fit(X[:20], Y[:20])
    expected = []
    for row in range(20):
        rest = np.flatnonzero(np.arange(20) != row)
        mean, variance = kriging(X[rest], Y[rest], X[[row]], 2, 0.05, 1.5)
        expected += [
            -0.5
            * (np.log(2 * np.pi * (variance + 0.05)) + (Y[row] - mean) ** 2 / (variance + 0.05))
        ]
    loo = az.loo(model.idata_, pointwise=True)
    terms = loo.elpd_i if hasattr(loo, "elpd_i") else loo.loo_i
    np.testing.assert_allclose(terms, np.ravel(expected), rtol=1e-8)


def with_returns(change):
    returns = np.log(PRICES).diff().fillna(0)
    change(returns)
    return 100 * np.exp(returns.cumsum())


@every_forecaster
@pytest.mark.parametrize("run", [slice(100, 130), slice(-30, None)], ids=["inside", "last"])
def test_thirty_zero_returns_leave_the_volatility_positive(name, run):
    prices = with_returns(lambda returns: returns.iloc.__setitem__(run, 0.0))
    table = clone(FORECASTERS[name]).fit(prices).forecast(3)
    assert np.isfinite(table.to_numpy()).all()
    assert 1e-5 < table["sd"].min() <= table["sd"].max() < 0.03


@every_forecaster
def test_a_crash_and_a_storm_move_later_forecasts_only(name):
    model = clone(FORECASTERS[name]).fit(PRICES[:180])
    crash = with_returns(lambda returns: returns.iloc.__setitem__(200, np.log(0.8)))
    calm, crashed = (model.walk(prices, first=179) for prices in (PRICES, crash))
    np.testing.assert_allclose(crashed.sd[:21], calm.sd[:21], rtol=1e-9)
    if name.startswith(("joint", "student")):
        assert crashed.sd[21] > 2 * calm.sd[21]
    for factor in (1e-3, 50):
        returns = np.log(PRICES).diff().fillna(0) * np.where(np.arange(220) < 180, 1, factor)
        sd = model.predict_dist(100 * np.exp(returns.cumsum()), horizon=3).sd
        assert np.isfinite(sd).all()
        assert (sd > 0).all()


@every_forecaster
def test_the_index_is_kept_and_future_dates_follow_it(name):
    prices = PRICES.drop(PRICES.index[[20, 77, 210]]).tz_localize("America/New_York")[:-3]
    assert (prices.index.freq, prices.index[-1].day_name()) == (None, "Friday")
    model = clone(FORECASTERS[name]).fit(prices)
    assert model.training_index_.equals(prices.index[3:])
    assert model.forecast().index[0] == prices.index[-1] + pd.DateOffset(days=3)
