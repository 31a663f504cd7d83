"""The skewed GJR, EGARCH, HAR and Realized GARCH, against arch, statsmodels and simulations."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from arch import arch_model
from arch.univariate import SkewStudent
from numpy.testing import assert_allclose

import bayes_kernel as bk
from bayes_kernel.baselines import EGARCH, GARCH, HAR, RealizedGARCH
from bayes_kernel.errors import DataError
from bayes_kernel.evaluation import check_look_ahead
from tests.cases import bars_of

PRICES = bk.datasets.sp500()
SKEWED = {"innovations": "skew_student"}


@pytest.mark.parametrize(
    ("rival", "vol"), [(GARCH(leverage=True, **SKEWED), "garch"), (EGARCH(**SKEWED), "egarch")]
)
def test_the_forecast_in_a_window_is_archs(rival, vol):
    returns = 100 * np.log(PRICES).diff()[-750:]
    theirs = arch_model(returns, vol=vol, o=1, dist="skewt").fit(disp="off")
    rival.fit(PRICES, window=750)
    # EGARCH's likelihood has a kink at every return, and two searches stop a little apart.
    assert [rival.law_.nu, rival.law_.skew] == pytest.approx(theirs.params[-2:].tolist(), abs=0.01)
    shocks = SkewStudent(seed=0).simulate(theirs.params[-2:].to_numpy())
    paths = theirs.forecast(horizon=5, method="simulation", simulations=40_000, rng=shocks)
    # Beyond one step EGARCH's variance is infinite under heavy tails, and no simulation settles.
    steps = 1 if vol == "egarch" else 5
    sds = np.sqrt(paths.variance.iloc[-1, :steps])
    assert_allclose(100 * rival.forecast(steps)["sd"], sds, rtol=0.04)
    totals = paths.simulations.values[-1].sum(axis=1) / 100
    ours = rival.walk(PRICES, first=len(PRICES) - 1, horizon=5, total=True)
    assert_allclose(ours.quantile([0.05, 0.95])[:, 0], np.quantile(totals, [0.05, 0.95]), rtol=0.06)


def test_egarch_never_has_a_negative_alpha():
    returns = np.random.default_rng(3).normal(size=150)
    assert (
        arch_model(returns, vol="egarch", o=1)
        .fit(disp="off", show_warning=False)
        .params["alpha[1]"]
        < 0
    )
    assert EGARCH("none").fit(returns).alpha_ >= 0


def realized_garch(n=3000):
    rng, (returns, measure, sd), log_h = np.random.default_rng(0), np.zeros((3, n)), 0.0
    for t in range(n):
        z, sd[t] = rng.normal(), np.exp(log_h / 2)
        returns[t], log_x = sd[t] * z, log_h - 0.1 * z + 0.1 * (z * z - 1) + 0.4 * rng.normal()
        measure[t], log_h = np.exp(log_x), 0.55 * log_h + 0.4 * log_x
    return pd.Series(returns), pd.DataFrame({"rv": measure}), sd


def test_realized_garch_recovers_its_own_model():
    returns, measure, sd = realized_garch()
    fitted = RealizedGARCH("none", measure="rv").fit(returns, measure)
    found = [fitted.beta_, fitted.gamma_, *fitted.slopes_[1:], fitted.measure_sd_]
    assert_allclose(found, [0.55, 0.4, 1.0, -0.1, 0.1, 0.4], atol=0.07)
    assert np.abs(fitted.walk(returns[:-1], measure[:-1], first=99).sd / sd[100:] - 1).mean() < 0.04


def test_har_is_least_squares_on_three_means():
    returns, measure, sd = realized_garch()
    fitted, rv = HAR("none", measure="rv").fit(returns, measure), measure["rv"]
    X = sm.add_constant(np.log(pd.concat([rv.rolling(k).mean() for k in (1, 5, 22)], axis=1)))
    theirs = sm.OLS(np.log(rv).shift(-1), X, missing="drop").fit().params
    assert_allclose(fitted.slopes_[1:], theirs[1:], atol=0.02)
    assert np.abs(fitted.walk(returns[:-1], measure[:-1], first=99).sd / sd[100:] - 1).mean() < 0.06


@pytest.mark.parametrize("kind", [EGARCH, HAR, RealizedGARCH])
def test_each_cannot_see_the_future_and_is_saved(kind, tmp_path):
    bars = bars_of(250, dof=5)[0]
    assert check_look_ahead(kind(**SKEWED), bars, refit=25).passed
    fitted = kind(**SKEWED).fit(bars)
    bk.save(fitted, tmp_path / "rival.bk")
    assert bk.load(tmp_path / "rival.bk").risk(3).equals(fitted.risk(3))


def test_closes_alone_are_refused_with_the_remedy():
    with pytest.raises(DataError, match="Pass a frame of bars"):
        HAR().fit(PRICES)
