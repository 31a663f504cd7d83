"""A several-step backtest judges the value at risk that a user is given."""

import numpy as np
import pytest
from scipy import stats
from sklearn.base import clone

import bayes_kernel as bk
from bayes_kernel.baselines import GARCH, default_rivals
from tests.cases import bars_of

pytestmark = pytest.mark.filterwarnings("ignore::bayes_kernel.errors.ConvergenceWarning")
MODELS = default_rivals(bars=True, seasonal=True) | {"ours": bk.Forecaster(lags=1)}


@pytest.mark.parametrize("name", MODELS)
def test_a_backtest_a_walk_and_risk_give_one_value_at_risk(name):
    bars, model = bars_of(130, dof=5)[0], MODELS[name]
    result = bk.backtest(model, bars, start=bars.index[-2], horizon=5, total=True, update=1)
    fitted = clone(model).fit(bars[:-6])
    walked = fitted.walk(bars[:-6], first=123, horizon=5, total=True)
    risks = [fitted.risk(5).iloc[-1], fitted.update(bars[:-5]).risk(5).iloc[-1]]
    assert -walked.tail_mean(0.01) == pytest.approx(risks[0]["es_99"])
    for column in ("var_95", "var_99"):
        expected = [risk[column] for risk in risks]
        np.testing.assert_allclose(result.predictions[column], expected, rtol=1e-4)


def test_every_score_of_weighted_paths_is_that_of_the_law_they_stand_for():
    class Steady(GARCH):
        """Its shocks are independent standard normals, so a total of nine has an sd of 3."""

        def _fit(self, history, window):
            self.mean_ = self.alpha_ = self.gamma_ = self.beta_ = 0.0
            self.omega_, self.start_variance_, self.dof_ = 1.0, 1.0, np.inf

    values = np.random.default_rng(0).normal(size=80)
    weights = Steady("none").fit(values).walk(values, first=78, horizon=9, total=True).weights
    assert weights.max() > 10 * weights.min()
    result = bk.backtest(Steady("none"), values, start=60, horizon=9, total=True)
    table, law = result.predictions, stats.norm(0, 3)
    y, z = table["y"], table["y"] / 3
    crps = 3 * (z * (2 * law.cdf(y) - 1) + 2 * stats.norm.pdf(z) - 1 / np.sqrt(np.pi))
    np.testing.assert_allclose(result.losses["crps"], crps, atol=0.06)
    np.testing.assert_allclose(table["pit"], law.cdf(y), atol=0.02)
    np.testing.assert_allclose(table["logpdf"], law.logpdf(y), atol=0.1)
    np.testing.assert_allclose(
        table[["mean", "sd", "lower_95", "upper_95", "var_99"]].iloc[-1],
        [0, 3, *law.ppf([0.025, 0.975, 0.99])],
        atol=0.15,
    )
