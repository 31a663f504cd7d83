import numpy as np
import pandas as pd
import pytest
from arch.data import crude
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from bayes_kernel.baselines.linear import PrunedOLS
from bayes_kernel.errors import CointegrationWarning, DataError, SettingError
from bayes_kernel.estimators.lssvr import LSSVR
from bayes_kernel.estimators.selection.subsets import SelectedInputs
from bayes_kernel.evaluation.backtesting import backtest
from bayes_kernel.forecaster import Forecaster
from bayes_kernel.inputs.error_correction import ErrorCorrectionInputs
from bayes_kernel.series.history import History


def tied_pair(n, seed=0):
    """log y follows 0.8 log x, and is pulled back only once it is more than 2% away."""
    rng = np.random.default_rng(seed)
    x, other = rng.normal(0, 0.01, (2, n)).cumsum(axis=1)
    y = np.zeros(n)
    for t in range(1, n):
        z = y[t - 1] - 0.8 * x[t - 1]
        y[t] = y[t - 1] - z * (abs(z) > 0.02) + rng.normal(0, 0.005)
    dates = pd.date_range("2000-01-07", periods=n, freq="W-FRI")
    exog = pd.DataFrame({"x": 20 * np.exp(x), "other": 5 * np.exp(other)}, dates)
    return pd.Series(50 * np.exp(y), dates), exog


def history(series, exog, transform="log_return"):
    return History.of(series, exog, transform)


def test_a_row_holds_the_residual_of_the_window_and_every_lagged_difference():
    series, exog = tied_pair(200)
    recipe = ErrorCorrectionInputs("x", unlogged="other").fit(history(series, exog), 120)
    y, x, other = np.log(series.to_numpy()), np.log(exog["x"].to_numpy()), exog["other"].to_numpy()
    line = np.polyfit(x[-121:], y[-121:], 1)
    expected = {"residual": y[50] - np.polyval(line, x[50])}
    for prefix, v in (("", y), ("x_", x), ("other_", other)):
        expected |= {f"{prefix}lag_1": v[50] - v[49], f"{prefix}lag_2": v[49] - v[48]}
    assert recipe.table(history(series, exog)).iloc[50].to_dict() == pytest.approx(expected)


@pytest.mark.filterwarnings("error")
def test_the_relation_of_brent_and_wti_is_found():
    oil = crude.load()
    model = Forecaster(inputs=ErrorCorrectionInputs(lags="pacf"), estimator=PrunedOLS())
    model.fit(oil["Brent"], oil[["WTI"]])
    assert model.inputs_.cointegrated_
    assert model.inputs_.relation_.coefficients["WTI"] == pytest.approx(1.1, abs=0.05)
    # Monthly averages are autocorrelated at one lag, and the paper adds one.
    assert model.inputs_.lags_ == [1, 2]


def test_the_linear_model_recovers_the_speed_of_adjustment():
    exog = tied_pair(600)[1]
    rng = np.random.default_rng(1)
    series = exog["x"] * np.exp(lfilter([1], [1, -0.7], rng.normal(0, 0.02, 600)))
    model = Forecaster(inputs=ErrorCorrectionInputs("x"), estimator=PrunedOLS()).fit(series, exog)
    speed = model.estimator_.table_.loc["residual"]
    assert abs(speed["coef"] + 0.3) < 2 * speed["se"] < 0.1


def test_unrelated_series_give_a_warning_and_a_field():
    series, exog = tied_pair(300)
    with pytest.warns(CointegrationWarning, match=r"\['other'\].*p = 0"):
        assert not ErrorCorrectionInputs(["other"]).fit(history(series, exog)).cointegrated_


def test_the_kernel_model_beats_the_linear_one_on_non_linear_adjustment():
    errors = np.empty((3, 2))
    for seed in range(3):
        series, exog = tied_pair(900, seed)
        y = np.log(series).diff().to_numpy()[400:]
        for k, estimator in enumerate((SelectedInputs(LSSVR()), PrunedOLS())):
            model = Forecaster(inputs=ErrorCorrectionInputs("x", lags=1), estimator=estimator)
            forecast = model.fit(series[:400], exog).walk(series[:-1], exog, first=399)
            errors[seed, k] = np.mean((y - forecast.mean) ** 2)
    assert np.all(errors[:, 0] < 0.9 * errors[:, 1])


def test_each_refit_of_a_sliding_window_estimates_its_own_relation():
    series, exog = tied_pair(200)
    model = Forecaster(inputs=ErrorCorrectionInputs("x"), estimator=PrunedOLS())
    result = backtest(model, series, exog, start=series.index[180], window=120, refit=19)
    alone = model.fit(series[:-1], exog, window=120).forecast()
    assert model.inputs_.relation_.n_rows == 121
    assert_allclose(result.predictions[["mean", "sd"]].tail(1), alone[["mean", "sd"]])


@pytest.mark.parametrize("estimator", [PrunedOLS(), SelectedInputs(LSSVR())], ids=["ols", "kernel"])
@pytest.mark.filterwarnings("ignore::bayes_kernel.errors.BayesKernelWarning")
def test_junk_after_a_date_changes_no_forecast_before_it(estimator):
    (series, exog), junk = tied_pair(150), tied_pair(150, seed=1)
    date = series.index[135]
    model = Forecaster(inputs=ErrorCorrectionInputs("x", lags="pacf"), estimator=estimator)
    plan = {"start": series.index[120], "window": 100, "update": 4, "refit": 12}
    clean = backtest(model, series, exog, **plan).predictions
    series[136:], exog[136:] = 3 * junk[0][136:], junk[1][136:] / 2
    spoilt = backtest(model, series, exog, **plan).predictions
    before, columns = clean["cutoff"] <= date, ["mean", "sd"]
    assert before.sum() == 17
    assert_allclose(spoilt.loc[before, columns], clean.loc[before, columns])
    assert not np.allclose(spoilt.loc[~before, "mean"], clean.loc[~before, "mean"])


def test_bad_input_is_named():
    series, exog = tied_pair(100)
    with pytest.raises(DataError, match="as exog"):
        ErrorCorrectionInputs().fit(history(series, None))
    with pytest.raises(SettingError, match="'cpi' is not known"):
        ErrorCorrectionInputs("cpi").fit(history(series, exog))
    with pytest.raises(SettingError, match="forecasts changes"):
        ErrorCorrectionInputs().fit(history(series, exog, "none"))
    exog.loc["2000-01-21", "other"] = -1
    with pytest.raises(DataError, match=r"2000-01-21.*unlogged=\['other'\]"):
        ErrorCorrectionInputs().fit(history(series, exog))
