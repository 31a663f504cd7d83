"""What every wrapper owes to scikit-learn, to `Forecaster` and to backtests."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.utils.estimator_checks import check_estimator

from bayes_kernel import LSSVR, Forecaster, HeteroskedasticLSSVR, backtest
from bayes_kernel.estimators.selection.averaging import ModelAverage
from bayes_kernel.estimators.selection.comparison import compare_models
from bayes_kernel.estimators.selection.subsets import SelectedInputs
from bayes_kernel.estimators.wrappers.recency import RecencyWeighted
from bayes_kernel.estimators.wrappers.robust import Robust
from bayes_kernel.estimators.wrappers.sparse import Pruned

WRAPPERS = {
    "selected": SelectedInputs,
    "average": lambda inner: ModelAverage(inner, columns=[[0], [0, 1]]),
    "recency": lambda inner: RecencyWeighted(inner, "linear"),
    "validated": lambda inner: RecencyWeighted(inner, "linear", select="validation", validation=20),
    "pruned": lambda inner: Pruned(inner, 0.8, step=0.1),
    "robust": Robust,
}
each_wrapper = pytest.mark.parametrize("wrap", WRAPPERS.values(), ids=WRAPPERS)


def autoregression(n=90):
    values = np.random.default_rng(0).standard_normal(n)
    values[30] += 7
    for t in range(1, n):
        values[t] += 0.7 * values[t - 1]
    return pd.Series(values, pd.bdate_range("2020-01-01", periods=n))


@pytest.mark.filterwarnings("ignore::bayes_kernel.errors.BayesKernelWarning")
@pytest.mark.parametrize(
    "model",
    [
        SelectedInputs(LSSVR("linear", mu=1.0, zeta=1.0)),
        ModelAverage(LSSVR("linear", 1.0, 1.0), [LSSVR("rbf", 1.0, 1.0, 3.0)]),
        RecencyWeighted(LSSVR("linear", 1.0, 1.0), rate=1.0),
        Pruned(LSSVR("linear", 1.0, 1.0), step=0.3),
        Robust(LSSVR("linear", 1.0, 1.0), tol=0.05),
    ],
    ids=lambda model: type(model).__name__,
)
def test_scikit_learn_checks(model):
    check_estimator(model, on_skip=None)


@each_wrapper
@pytest.mark.parametrize(
    "inner", [LSSVR(), HeteroskedasticLSSVR("linear", noise_basis=0)], ids=["constant", "joint"]
)
def test_a_backtest_cannot_see_the_future(wrap, inner):
    series = autoregression()
    spoiled = series.copy()
    spoiled.iloc[83:] = 50 * np.random.default_rng(1).standard_normal(7)
    model = Forecaster("none", 2, estimator=wrap(inner))
    clean, junk = (
        backtest(model, data, start=series.index[78], update=2, threshold_rows=0).predictions
        for data in (series, spoiled)
    )
    assert len(clean) == 12
    assert_allclose(junk[["mean", "sd"]][:6], clean[["mean", "sd"]][:6], rtol=1e-9)
    assert not np.allclose(junk["mean"][6:], clean["mean"][6:])


@each_wrapper
def test_paths_begin_at_the_one_step_forecast_and_survive_pickling(wrap):
    inner = HeteroskedasticLSSVR("linear", noise_basis=0)
    model = Forecaster("none", 2, estimator=wrap(inner), paths=1000).fit(autoregression())
    one, three = model.forecast(1), model.forecast(3)
    assert_allclose(three[["mean", "sd"]][:1], one[["mean", "sd"]], rtol=0.02)
    assert three["sd"].iloc[2] > three["sd"].iloc[0]
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(model)).forecast(3), three)
    assert "log_evidence" in model._repr_html_()


def test_the_rolling_shortcut_equals_updates():
    series = autoregression()
    model = Forecaster("none", 3, estimator=SelectedInputs(LSSVR())).fit(series[:80])
    rolled = model.walk(series, first=79, update=1)
    assert_allclose(rolled.mean[-1], model.update(series).predict_dist().mean[0])


def test_wrappers_nest():
    series = autoregression()
    nested = Robust(RecencyWeighted(SelectedInputs(LSSVR("linear")), rate=1.0))
    model = Forecaster("none", 2, estimator=nested).fit(series)
    assert model.summary()[["outliers", "rate"]].tolist() == [1, 1.0]
    assert len(model.estimator_.estimator_.estimator_.selected_) == 1


@pytest.mark.filterwarnings("ignore::bayes_kernel.errors.SamplingWarning")
@pytest.mark.parametrize("inference", ["map", "nuts"])
def test_the_final_fit_is_by_the_estimators_own_inference(inference):
    series, settings = autoregression(), {"draws": 200, "tune": 200, "chains": 1, "random_state": 0}
    fitted = {}
    for name in ("selected", "recency", "pruned", "robust"):
        closed, other = (
            Forecaster("none", 1, estimator=WRAPPERS[name](inner)).fit(series)
            for inner in (LSSVR("linear"), LSSVR("linear", inference=inference, **settings))
        )
        assert (other.estimator_.idata_ is not None) == (inference == "nuts")
        columns = ["mean", "sd"]
        assert_allclose(other.forecast(2)[columns], closed.forecast(2)[columns], atol=0.06)
        fitted[name] = other
    table = compare_models({name: fitted[name] for name in ("selected", "recency")})
    assert ("loo_elpd" in table) == (inference == "nuts")
    if inference == "nuts":
        assert sorted(table["loo_rank"].dropna()) == [0, 1]
