import numpy as np
import pandas as pd
import pytest

from bayes_kernel.baselines import AR
from bayes_kernel.errors import DataError, FailedWindowWarning, SettingError
from bayes_kernel.evaluation import backtest, backtest_panel, fit_panel


@pytest.fixture
def panel(prices, exog):
    holidays = exog["other"].mask(np.arange(len(prices)) % 7 == 0)
    return pd.DataFrame({"price": prices, "holidays": holidays, "negative": -prices, "flat": 1.0})


def test_each_series_is_backtested_on_its_own_calendar_and_a_bad_one_loses_only_itself(panel):
    with pytest.warns(FailedWindowWarning, match="2 of the series failed"):
        result = backtest_panel(AR(), panel, start="2021", refit=10)
    alone = backtest(AR(), panel["holidays"].dropna(), start="2021", refit=10)
    pd.testing.assert_frame_equal(result.predictions.loc["holidays"], alone.predictions)
    np.testing.assert_array_equal(result.scores.loc["holidays"], alone.scores)
    assert "'diff'" in result.failures["negative"]
    assert "constant" in result.failures["flat"]
    assert "2 of the series failed" in repr(result)


@pytest.mark.parametrize("keep_models", [True, False])
def test_a_panel_is_fitted_and_forecast(panel, keep_models):
    with pytest.warns(FailedWindowWarning, match="2 of the series failed"):
        result = fit_panel(AR(), panel, window=100, horizon=3, keep_models=keep_models)
    alone = AR().fit(panel["price"], window=100).forecast(3)
    pd.testing.assert_frame_equal(result.forecasts.loc["price"], alone, check_freq=False)
    assert list(result.models) == (["price", "holidays"] if keep_models else [])
    assert list(result.failures) == ["negative", "flat"]
    assert "holidays" in result._repr_html_()


@pytest.mark.parametrize("run", [fit_panel, backtest_panel])
def test_mistakes_that_concern_the_whole_panel_are_errors(panel, run):
    with pytest.raises(SettingError, match=r"Every series failed.*lags"):
        run(AR(lags=-1), {"price": panel["price"]})
    with pytest.raises(DataError, match="two columns named 'price'"):
        run(AR(), panel[["price", "price"]])
    with pytest.raises(DataError, match="A panel is"):
        run(AR(), panel["price"])
