"""Splits, bad ticks, runs of zero returns, and inputs that did not vary in training."""

import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

import bayes_kernel as bk
from bayes_kernel.baselines import GARCH, BackPropagation, RandomWalk, RBFNetwork
from bayes_kernel.errors import ConstantInputWarning, JumpWarning, TiedTargetsWarning
from tests.cases import garch_prices, wave

SP500 = bk.datasets.sp500()
CALM = SP500[:"2017"][-300:]


@pytest.mark.parametrize("factor", [4, 2, 1.5, 1.25, 0.1])
def test_a_split_is_named_with_its_date(factor):
    split = CALM * np.where(np.arange(300) < 100, factor, 1)
    with pytest.warns(JumpWarning, match="on 2017-03-17, like a split") as caught:
        model = bk.Forecaster(lags=1).fit(split)
    assert model.jumps_.to_dict() == {CALM.index[100]: "split"}
    assert caught.pop(JumpWarning).filename == __file__


@pytest.mark.parametrize("transform", ["log_return", "diff", "none"])
@pytest.mark.parametrize(("rows", "factor"), [([240], 100), ([240, 241], 0.5), ([298], 10)])
def test_a_bad_tick_is_named_once(transform, rows, factor):
    spoiled = CALM.copy()
    spoiled.iloc[rows] *= factor
    with pytest.warns(JumpWarning, match=f"on {CALM.index[rows[0]].date()}, like a bad tick"):
        assert len(RandomWalk(transform).fit(spoiled).jumps_) == 1


def test_the_newest_row_and_a_split_of_differences_are_named_too():
    returns = np.log(CALM).diff().dropna()
    returns.iloc[-1] = np.log(0.25)
    split = CALM * np.where(np.arange(300) < 100, 4, 1)
    for transform, series, row in (("none", returns, -1), ("diff", split, 100)):
        with pytest.warns(JumpWarning, match=str(CALM.index[row].date())):
            RandomWalk(transform).fit(series)


@pytest.mark.parametrize("transform", ["log_return", "diff"])
@pytest.mark.parametrize(("rows", "factor"), [(1, 0.01), (1, 100), (2, 0.01)])
def test_a_misplaced_decimal_point_in_the_newest_rows_is_no_split(transform, rows, factor):
    spoiled, date = CALM * np.where(np.arange(300) < 300 - rows, 1, factor), CALM.index[-rows]
    with pytest.warns(JumpWarning, match=f"on {date.date()}, like a bad tick"):
        assert RandomWalk(transform).fit(spoiled).jumps_.to_dict() == {date: "bad tick"}


def test_a_newest_row_that_may_be_either_is_called_so():
    with pytest.warns(JumpWarning, match="like a split or a bad tick"):
        RandomWalk().fit(CALM * np.where(np.arange(300) < 299, 1, 0.1))


def test_a_split_after_the_fit_is_named_by_the_backtest():
    with pytest.warns(JumpWarning):
        result = bk.backtest(RandomWalk(), CALM * np.where(np.arange(300) < 280, 2, 1))
    assert str(CALM.index[280].date()) in result.warnings["message"].iloc[0]


@pytest.mark.parametrize("name", ["sp500", "nasdaq", "wti", "vix"])
def test_true_crashes_are_no_jumps(name):
    with warnings.catch_warnings(action="error"):
        assert RandomWalk().fit(bk.datasets.load(name).iloc[:, 0]).jumps_.empty


def thinly_traded(share, n=300):
    returns = np.log(garch_prices(n, seed=1, dof=6)[0]).diff().fillna(0)
    return 100 * np.exp(returns.mask(np.random.default_rng(1).uniform(size=n) < share, 0).cumsum())


@pytest.mark.filterwarnings("ignore::bayes_kernel.errors.ConvergenceWarning")
@pytest.mark.parametrize("share", [0.25, 0.47])
@pytest.mark.parametrize("volatility", ["joint", "constant", "two_stage", None])
def test_student_noise_warns_of_many_zero_returns(share, volatility):
    model = bk.Forecaster(lags=1, volatility=volatility) if volatility else GARCH()
    with pytest.warns(TiedTargetsWarning, match="narrows onto them"):
        model.set_params(innovations="student").fit(thinly_traded(share))
    with warnings.catch_warnings(action="error", category=TiedTargetsWarning):
        model.fit(thinly_traded(0.1))


def test_mostly_zero_returns_get_calibrated_bands_with_no_long_search(monkeypatch):
    prices, calls, score = thinly_traded(0.69, 2300), [], bk.innovations.StudentT.score
    monkeypatch.setattr(
        bk.innovations.StudentT, "score", lambda *given: calls.append(1) or score(*given)
    )
    with pytest.warns(TiedTargetsWarning, match="normal noise is used"):
        model = bk.Forecaster(innovations="student").fit(prices[:300])
    # An ordinary fit takes some hundreds of these steps.
    assert len(calls) < 2000
    outcomes = np.log(prices).diff()[300:]
    assert 0.03 < np.mean(model.walk(prices[:-1], first=299).cdf(outcomes) < 0.05) < 0.07


def test_an_input_that_was_constant_in_training_is_ignored_with_a_warning():
    rng = np.random.default_rng(0)
    x = pd.DataFrame({"x": rng.normal(size=230)}, pd.bdate_range("2020-01-01", periods=230))
    y = x["x"].shift().fillna(0) + 0.1 * rng.normal(size=230)
    model = bk.Forecaster("none", 1, "constant")
    expected = bk.backtest(model, y, x, start=y.index[200], update=10).predictions
    x["rate"] = np.where(np.arange(230) < 205, 3.0, 28.0)
    with pytest.warns(ConstantInputWarning, match="rate_lag_1"):
        found = bk.backtest(model, y, x, start=y.index[200], update=10).predictions
    np.testing.assert_allclose(found[["mean", "sd"]], expected[["mean", "sd"]], atol=1e-4)
    assert np.std(found["y"] - found["mean"]) < 0.12


@pytest.mark.filterwarnings("ignore::bayes_kernel.errors.ConvergenceWarning")
@pytest.mark.parametrize(
    "model",
    [
        bk.LSSVR(),
        bk.LSSVR("poly", standardize=False),
        bk.LSSVR(rank=20, ard=True),
        bk.HeteroskedasticLSSVR(),
        bk.TwoStageLSSVR(),
        bk.Robust(bk.LSSVR()),
        bk.AdaptiveSVR(),
        BackPropagation(max_epochs=5, random_state=0),
        RBFNetwork(random_state=0),
    ],
    ids=lambda model: " ".join(repr(model).split()),
)
def test_every_regressor_ignores_a_column_that_was_constant(model):
    X, y = wave()
    X = pd.DataFrame(X, columns=["a", "b"]).assign(rate=0.1)
    with pytest.warns(ConstantInputWarning, match="is ignored"):
        model = clone(model).fit(X, y)
    with warnings.catch_warnings(action="error"):
        expected = model.predict(X)
    with pytest.warns(ConstantInputWarning, match="later changes are ignored"):
        np.testing.assert_array_equal(model.predict(X.assign(rate=25.0)), expected)
    if isinstance(model, bk.LSSVR):
        assert model.diagnostics_["constant_inputs"] == ["rate"]
