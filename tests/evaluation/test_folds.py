import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bayes_kernel.baselines import AR, RandomWalk
from bayes_kernel.errors import FailedWindowWarning, SettingError
from bayes_kernel.evaluation import backtest_folds
from bayes_kernel.predictive import Predictive
from bayes_kernel.protocol import BaseForecaster


class Constant(BaseForecaster):
    """Forecasts `value`. Its model sd is its last training row, and its noise sd their number."""

    transform = "none"

    def __init__(self, value=0.0):
        self.value = value

    def _fit(self, history, window):
        self.last_, self.rows_ = len(history) - 1, window or len(history)

    def _ahead(self, history, cutoffs, horizon):
        return Predictive(np.full(len(cutoffs), self.value), self.last_**2, self.rows_**2)


def layout(result):
    table = result.predictions
    return (
        table.index[0],
        table.index[-1],
        table["model_sd"].unique().tolist(),
        *table["noise_sd"].unique(),
    )


ZEROS = pd.Series(np.zeros(2000))


def test_overlapping_folds_keep_every_target_behind_the_next_blocks_first_cutoff():
    blocks = {"train": 1000, "validation": 200, "test": 200, "step": 100}
    folds = backtest_folds(Constant(), ZEROS, **blocks, n_folds=5, horizon=5, gap=2)
    assert folds.table["start"].tolist() == [1400, 1500, 1600, 1700, 1800]
    # The first test cutoff is 1395, and the first validation cutoff is 1189.
    assert layout(folds.validations[1, "model"]) == (1194, 1393, [1187], 1000)
    assert layout(folds.backtests[1]) == (1400, 1599, [1187], 1000)


def test_updates_run_on_through_the_validation_block():
    folds = backtest_folds(Constant(), ZEROS, train=600, validation=200, start=1500, update=200)
    assert layout(folds.validations[1, "model"]) == (1300, 1499, [1299], 600)
    assert layout(folds.backtests[1]) == (1500, 1999, [1499, 1699, 1899], 600)


def test_the_winner_can_be_retrained_with_the_validation_block():
    folds = backtest_folds(Constant(), ZEROS, train=300, validation=60, start=1900, retrain=True)
    assert layout(folds.backtests[1]) == (1900, 1999, [1899], 360)


@pytest.mark.parametrize("score", ["mse", "log_score"])
def test_the_choice_is_made_on_the_validation_block_alone(score):
    series = pd.Series(np.repeat([0.0, 1.0, -1.0, 1.0], 20))
    candidates = {value: Constant(value) for value in (-1.0, 0.0, 1.0)}
    folds = backtest_folds(candidates, series, train=20, validation=20, test=20, score=score)
    assert folds.chosen == {1: 1.0, 2: -1.0}
    assert folds.table["mse"].tolist() == [4.0, 4.0]
    assert folds.validation_scores.shape == (2, 3)


def test_a_failing_candidate_is_recorded_and_folds_can_be_tested_in_pairs(prices):
    blocks = {"train": 100, "validation": 30, "test": 40}
    with pytest.warns(FailedWindowWarning, match="training rows"):
        ours = backtest_folds({"long": AR(lags=150), "short": AR(lags=1)}, prices, **blocks)
    theirs = backtest_folds(RandomWalk(), prices, **blocks)
    assert set(ours.chosen.values()) == {"short"}
    assert (1, "long") in ours.failures
    expected = stats.ttest_1samp(ours.table["nmse"] - theirs.table["nmse"], 0)
    assert ours.paired_t(theirs) == pytest.approx(tuple(expected))
    assert "short" in repr(ours)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"train": 1000, "validation": 200, "test": 900}, "need 2100 rows"),
        ({"train": 1000, "validation": 200, "test": 200, "n_folds": 9}, "need 3000 rows"),
        ({"train": 1000, "validation": 200, "start": 1100}, "1200 of them before"),
        ({"validation": 200}, "where the test is"),
        ({"test": 200}, "pass validation"),
    ],
)
def test_folds_that_do_not_fit_are_refused(arguments, message):
    with pytest.raises(SettingError, match=message):
        backtest_folds({1: Constant(), 2: Constant()}, ZEROS, **arguments)
