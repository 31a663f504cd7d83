import numpy as np
import pytest

from bayes_kernel import LSSVR, Forecaster
from bayes_kernel.baselines import AR, PowerAR, RandomWalk, default_rivals
from bayes_kernel.errors import SettingError
from bayes_kernel.evaluation import check_look_ahead
from bayes_kernel.inputs.error_correction import ErrorCorrectionInputs
from bayes_kernel.inputs.rdp import RDPInputs
from bayes_kernel.predictive import Predictive

SCHEMES = {
    "fixed": {},
    "growing": {"update": 1},
    "sliding": {"window": 60, "update": 2},
    "refitted": {"window": 60, "refit": 4},
    "gap": {"update": 3, "gap": 4},
    "ahead": {"horizon": 3, "update": 3},
}
MODELS = {
    **default_rivals(),
    "log AR": PowerAR(power="log"),
    **{
        volatility: Forecaster(lags=2, volatility=volatility, paths=100)
        for volatility in ("constant", "joint", "two_stage", "two_stage_paper")
    },
    "student": Forecaster(lags=2, innovations="student", paths=100),
}
FIXED = LSSVR(mu=1e4, zeta=1e4, sigma=2)


def short_check(model, prices, exog=None, **scheme):
    dates = {"start": prices.index[90], "end": prices.index[97], "after": prices.index[92]}
    return check_look_ahead(model, prices, exog, **dates, **scheme)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("model", MODELS)
def test_no_model_sees_the_future_under_any_scheme(prices, model, scheme):
    check = short_check(MODELS[model], prices, **SCHEMES[scheme])
    assert check.passed, check
    assert check.table["forecasts"].item() == 3 + SCHEMES[scheme].get("horizon", 1)


@pytest.mark.parametrize(
    ("model", "horizon"),
    [
        (AR(lags=2, exog_lags=2, exog_transform="log_return", prune=True), 1),
        (Forecaster(lags=2, exog_lags=2, estimator=FIXED), 1),
        (Forecaster(inputs=ErrorCorrectionInputs(), estimator=FIXED), 1),
        (Forecaster("rdp", inputs=RDPInputs(span=20, clip=2), estimator=FIXED), 5),
    ],
)
def test_nor_do_inputs_that_are_learned_from_other_series(prices, exog, model, horizon):
    check = short_check(model, prices, exog, update=1, refit=5, horizon=horizon)
    assert check.passed, check
    assert check.table["forecasts"].item() == 3 + horizon


class Leaky(RandomWalk):
    def __init__(self, leak):
        super().__init__()
        self.leak = leak

    def _ahead(self, history, cutoffs, horizon):
        return Predictive(self.leak(history).to_numpy()[cutoffs], 0.0, self.variance_)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(
    "leak",
    [
        lambda history: history.values.shift(-1).fillna(0.0),
        lambda history: 1e-4 * history.values / history.values.std(),
        lambda history: history.exog["other"].rolling(3, center=True, min_periods=1).mean(),
    ],
    ids=["peeks", "scales by the whole sample", "smooths exog both ways"],
)
def test_a_leaky_model_is_caught(prices, exog, leak, scheme):
    check = check_look_ahead(Leaky(leak), prices[:100], exog, **SCHEMES[scheme])
    assert not check.passed
    assert "Failed" in repr(check)


def test_an_unseeded_model_is_not_mistaken_for_a_leaky_one(prices):
    rng = np.random.default_rng(0)
    with pytest.raises(SettingError, match="Seed the model"):
        check_look_ahead(Leaky(lambda history: history.values + rng.normal()), prices)


def test_the_date_must_be_among_the_cutoffs(prices):
    with pytest.raises(SettingError, match="among the cutoffs"):
        check_look_ahead(RandomWalk(), prices, after="2020-02-03")
