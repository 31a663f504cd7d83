import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from bayes_kernel.baselines.networks import BackPropagation, RBFNetwork
from bayes_kernel.errors import DataError
from bayes_kernel.estimators.adaptive_svr import AdaptiveSVR
from bayes_kernel.estimators.selection.validation_search import ValidationSearch
from bayes_kernel.evaluation.backtesting import backtest
from bayes_kernel.forecaster import Forecaster
from bayes_kernel.inputs.rdp import RDPInputs
from bayes_kernel.series.history import History


def prices(seed=0, volatility=0.01):
    returns = np.random.default_rng(seed).normal(0, volatility, 320)
    return pd.Series(100 * np.exp(returns.cumsum()), pd.bdate_range("2020-01-01", periods=320))


def history(series, exog=None):
    return History.of(series, exog, "rdp")


def test_the_inputs_are_those_of_the_papers_table():
    p, recipe = prices().to_numpy(), RDPInputs().fit(history(prices()))
    average = p[0]
    for price in p[1:201]:
        average += 2 / 101 * (price - average)
    changes = [100 * (p[i] - p[i - 5]) / p[i - 5] for i in (200, 195, 190, 185)]
    table = recipe.table(history(prices())) * recipe.sd_ + recipe.mean_
    assert list(table) == ["ema_100", "rdp_5", "rdp_10", "rdp_15", "rdp_20"]
    assert_allclose(table.iloc[200], [p[200] - average, *changes])


def test_the_scaling_is_that_of_the_training_rows():
    model = Forecaster("rdp", inputs=RDPInputs(), estimator=AdaptiveSVR())
    X = model.fit(prices(), prices(1).rename("rate"), window=80).training_data()[0]
    assert X.shape == (80, 6)
    assert_allclose([X.mean(), X.std(ddof=0) - 1], 0, atol=1e-12)


def test_clipping_holds_a_later_crash_within_the_limit():
    crashed = prices() * np.where(np.arange(320) < 300, 1, 0.5)
    plain, clipped = (
        RDPInputs(clip=clip).fit(history(crashed[:290])).table(history(crashed)).dropna()
        for clip in (None, 2)
    )
    assert plain.min(axis=None) < -10
    assert_allclose(clipped, np.clip(plain, -2, 2))


def test_short_or_negative_series_are_named():
    RDPInputs().fit(history(prices()[:106]))
    with pytest.raises(DataError, match="at least 106 prices"):
        RDPInputs().fit(history(prices()[:105]))
    with pytest.raises(DataError, match="positive"):
        RDPInputs().fit(History.of(-prices(), None, "diff"))


@pytest.mark.parametrize(
    "estimator",
    [
        AdaptiveSVR(a=2, b=2, scale_target=True),
        ValidationSearch(AdaptiveSVR(), [{"a": [0, 3]}, {"b": [0, 3]}], gap=5),
        BackPropagation(a=2, gap=5, random_state=0),
        RBFNetwork(3, gap=5, random_state=0),
    ],
    ids=lambda estimator: type(estimator).__name__,
)
def test_junk_after_a_date_changes_no_forecast_before_it(estimator):
    series = prices()
    date = series.index[290]
    model = Forecaster("rdp", inputs=RDPInputs(clip=2), estimator=estimator)
    plan = {"start": series.index[270], "horizon": 5, "window": 120, "update": 8, "refit": 24}
    clean, spoilt = (
        backtest(model, s, **plan).predictions
        for s in (series, series.where(series.index <= date, prices(1, 0.1)))
    )
    before, columns = clean["cutoff"] <= date, ["mean", "sd"]
    assert before.sum() == 26
    assert_allclose(spoilt.loc[before, columns], clean.loc[before, columns])
    assert not np.allclose(spoilt.loc[~before, "mean"], clean.loc[~before, "mean"])
