"""Arguments count from the next fit, and those without a meaning are refused."""

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

import bayes_kernel as bk
from bayes_kernel.baselines import AR, GARCH, RandomWalk, SeasonalNaive
from bayes_kernel.errors import LimitError, SettingError
from tests.cases import wave

pytestmark = pytest.mark.filterwarnings("ignore::bayes_kernel.errors.MissingInputWarning")

BARS = bk.datasets.load("sp500")["2018-04":]


def answers(model):
    tables = [model.forecast(3), model.risk(3), model.update(BARS[-9:]).forecast(2)]
    return pd.concat(tables).assign(walked=model.walk(BARS, first=len(BARS) - 1).sd[0])


@pytest.mark.parametrize(
    ("model", "change"),
    [
        (bk.Forecaster(paths=100), {"transform": "diff", "paths": 300, "noise_inputs": []}),
        (bk.Forecaster(estimator=bk.LSSVR(), paths=100), {"estimator__kernel": "linear"}),
        (RandomWalk(), {"transform": "none", "drift": True}),
        (AR(lags=1), {"lags": 3}),
        (GARCH(), {"leverage": True, "transform": "diff"}),
        (SeasonalNaive(), {"transform": "diff", "period": 3}),
    ],
    ids=lambda value: type(value).__name__,
)
def test_a_change_of_arguments_waits_for_the_next_fit(model, change, tmp_path):
    expected = answers(clone(model).fit(BARS[:-5]))
    changed = clone(model).fit(BARS[:-5]).set_params(**change)
    bk.save(changed, tmp_path / "m")
    for each in (changed, bk.load(tmp_path / "m")):
        pd.testing.assert_frame_equal(answers(each), expected, rtol=1e-6)
        assert change.items() <= each.get_params().items()
    afresh = clone(model).set_params(**change).fit(BARS).forecast(2)
    pd.testing.assert_frame_equal(changed.fit(BARS).forecast(2), afresh)


def test_so_does_an_assignment():
    model = RandomWalk().fit(BARS)
    expected, model.transform = model.forecast(2), "diff"
    pd.testing.assert_frame_equal(model.forecast(2), expected)
    pd.testing.assert_frame_equal(bk.report.Analysis(model, 2).forecast[[*expected]], expected)


def test_a_tail_share_is_not_taken_for_a_confidence_level():
    with pytest.raises(SettingError, match=r"pass 97\.5"):
        RandomWalk().fit(BARS).risk(levels=[99, 2.5])


def test_memory_alone_limits_the_paths_that_are_drawn():
    model = bk.Forecaster(lags=0, volatility="constant").fit(BARS)
    assert np.isfinite(model.sample_paths(1, n=100_001)["value"]).sum() == 100_001
    with pytest.raises(LimitError, match="fewer paths"):
        model.sample_paths(2, n=10**11)


@pytest.mark.parametrize(
    ("model", "change"),
    [
        (bk.TwoStageLSSVR(), {"calibrated": False}),
        (bk.AdaptiveSVR(), {"sigma": 9.0, "C": 100.0}),
        (bk.RecencyWeighted(bk.LSSVR(), rate=0.05), {"ascending": False}),
        (bk.Robust(bk.LSSVR()), {"threshold": 1.0, "expect_outliers": False}),
    ],
    ids=lambda value: type(value).__name__,
)
def test_an_estimator_waits_too(model, change):
    X, y = wave()
    kept, changed = clone(model).fit(X, y), clone(model).fit(X, y).set_params(**change)
    for step in (lambda each: each, lambda each: each.update(X[9:], y[9:])):
        np.testing.assert_array_equal(step(changed).predict(X), step(kept).predict(X))
    afresh = clone(model).set_params(**change).fit(X, y).predict(X)
    np.testing.assert_array_equal(changed.fit(X, y).predict(X), afresh)
