"""The inputs of the volatility reach a noise model wherever it lies, or the fit is refused."""

import numpy as np
import pandas as pd
import pytest
from sklearn import config_context
from sklearn.base import BaseEstimator, clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

import bayes_kernel as bk
from bayes_kernel.errors import SettingError

CRASH = bk.datasets.sp500()[:"2008-10-15"].iloc[-200:]
JOINT = bk.HeteroskedasticLSSVR()


class MyRecency(bk.RecencyWeighted):
    pass


class Forwarding(BaseEstimator):
    def __init__(self, inner):
        self.inner = inner

    def fit(self, X, y, **noise):
        self.model_ = clone(self.inner).fit(X, y, **noise)
        return self

    def predict_dist(self, X, **noise):
        return self.model_.predict_dist(X, **noise)


class Dropping(Forwarding):
    def fit(self, X, y, **noise):
        return super().fit(X, y)


def forecast(estimator):
    return bk.Forecaster(lags=2, estimator=estimator, paths=200).fit(CRASH).forecast(2)


@pytest.mark.parametrize(
    ("wrapped", "bare"),
    [
        (make_pipeline(StandardScaler(), JOINT), JOINT),
        (Pipeline([("none", "passthrough"), ("inner", make_pipeline(JOINT))]), JOINT),
        (make_pipeline(StandardScaler(), bk.TwoStageLSSVR()), bk.TwoStageLSSVR()),
        (make_pipeline(bk.LSSVR(innovations="student")), bk.LSSVR(innovations="student")),
        (MyRecency(JOINT, rate=1.0), bk.RecencyWeighted(JOINT, rate=1.0)),
        (Forwarding(JOINT), JOINT),
        (bk.ModelAverage(bk.LSSVR(), [JOINT]), JOINT),
    ],
    ids=range(7),
)
def test_a_wrapped_model_forecasts_as_the_bare_one(wrapped, bare):
    pd.testing.assert_frame_equal(forecast(wrapped), forecast(bare), rtol=1e-4)


def test_the_order_of_an_averages_members_does_not_matter():
    members = [JOINT, bk.TwoStageLSSVR()]
    first, second = (forecast(bk.ModelAverage(a, [b])) for a, b in (members, members[::-1]))
    pd.testing.assert_frame_equal(first, second)


def test_a_pipeline_is_updated_and_walked_as_its_last_step():
    piped = bk.Forecaster(lags=2, estimator=make_pipeline(StandardScaler(), JOINT))
    with config_context(enable_metadata_routing=True):
        found = bk.backtest(piped, CRASH, update=10).predictions
    expected = bk.backtest(
        bk.Forecaster(lags=2, innovations="normal"), CRASH, update=10
    ).predictions
    np.testing.assert_allclose(found["sd"], expected["sd"], rtol=1e-4)
    assert piped.fit(CRASH).status_ == piped.summary()["status"]


@pytest.mark.parametrize(
    "estimator",
    [
        Dropping(JOINT),
        Dropping(bk.TwoStageLSSVR()),
        GridSearchCV(JOINT, {"noise_basis": [0]}),
        TransformedTargetRegressor(JOINT),
        bk.ValidationSearch(make_pipeline(JOINT), {"memory": [None]}),
    ],
    ids=lambda estimator: type(estimator).__name__,
)
def test_a_wrapper_that_would_lose_them_is_refused(estimator):
    with pytest.raises(SettingError, match="does not pass it the inputs"):
        forecast(estimator)


def test_arguments_that_would_have_no_effect_are_refused():
    with pytest.raises(SettingError, match="contradicts"):
        bk.Forecaster(volatility="constant", estimator=make_pipeline(JOINT)).fit(CRASH)
    with pytest.raises(SettingError, match="goes with a series"):
        bk.baselines.AR().fit(CRASH, CRASH.to_frame()).predict_dist(exog=CRASH.to_frame())
