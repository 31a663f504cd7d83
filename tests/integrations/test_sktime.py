import inspect
import sys
from importlib import import_module

import numpy as np
import pandas as pd
import pytest
import scoringrules
from numpy.testing import assert_allclose
from sktime.datasets import load_airline
from sktime.forecasting.base import ForecastingHorizon
from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.performance_metrics.forecasting.probabilistic import CRPS, LogLoss
from sktime.split import ExpandingWindowSplitter, SingleWindowSplitter

import bayes_kernel as bk
from bayes_kernel.errors import AlignmentWarning, DataError, SettingError
from bayes_kernel.integrations.sktime import BayesKernelForecaster
from tests.cases import garch_prices

QUICK = {"lags": 1, "volatility": "constant", "kernel": "linear", "paths": 200}
PRICES = garch_prices(150, dof=4, slope=0.4)[0]
CLOSES = bk.datasets.sp500()["2017-09-01":"2018-07-10"]


def quick(**settings):
    return BayesKernelForecaster(**QUICK | settings)


def driven(n=90):
    """A series that the same date's x determines to within 0.01, and x, which has no memory."""
    rng = np.random.default_rng(1)
    X = pd.DataFrame({"x": rng.normal(size=n)}, pd.date_range("2020-01-01", periods=n))
    return (100 + 2 * X["x"] + 0.01 * rng.normal(size=n)).rename("y"), X


def test_the_arguments_and_defaults_are_those_of_the_forecaster():
    own, theirs = BayesKernelForecaster().get_params(), bk.Forecaster().get_params()
    for name in ("transform", "inputs", "exog_lags", "exog_transform"):
        del theirs[name]
    fit = inspect.signature(bk.Forecaster.fit).parameters
    of_fit = {name: fit[name].default for name in ("window", "calendar")}
    assert own == theirs | of_fit | {"transform": "auto"}


def test_without_sktime_the_import_names_the_extra(monkeypatch):
    monkeypatch.delitem(sys.modules, "bayes_kernel.integrations.sktime")
    monkeypatch.setitem(sys.modules, "sktime.forecasting.base", None)
    with pytest.raises(ModuleNotFoundError, match=r'pip install "\.\[sktime\]"'):
        import_module("bayes_kernel.integrations.sktime")


@pytest.mark.parametrize(
    "settings",
    [{"transform": "log_return"}, QUICK | {"transform": "diff"}, QUICK | {"transform": "none"}],
)
def test_points_bands_and_quantiles_are_the_level_columns_of_the_forecaster(settings):
    table = bk.Forecaster(**settings).fit(PRICES, window=120).forecast(4, levels=[80]).iloc[[1, 3]]
    model = BayesKernelForecaster(**settings, window=120).fit(PRICES, fh=[2, 4])
    expected = table["level"].rename("price")
    pd.testing.assert_series_equal(model.predict(), expected, check_freq=False, rtol=1e-8)
    band = table[["level_lower_80", "level_upper_80"]].to_numpy()
    assert_allclose(model.predict_interval(coverage=0.8), band, rtol=1e-8)
    assert_allclose(model.predict_quantiles(alpha=[0.1, 0.9]), band, rtol=1e-8)
    assert_allclose(model.predict_proba().cdf(band[:, 1:]), 0.9, rtol=1e-5)


def test_a_monthly_series_gets_its_season_and_keeps_it_in_an_update():
    y = load_airline()
    model = BayesKernelForecaster(paths=200).fit(y.iloc[:120])
    own = bk.Forecaster(paths=200).fit(y.iloc[:120]).update(y.iloc[:132])
    forecast = model.update(y.iloc[120:132], update_params=False).predict(12)
    assert model.forecaster_.season_ is not None
    assert_allclose(forecast, own.forecast(12)["level"], rtol=1e-8)
    last_year = y.iloc[120:132].to_numpy()
    assert (forecast - y.iloc[132:]).abs().mean() < (last_year - y.iloc[132:]).abs().mean() / 2


def test_the_default_model_takes_a_short_series():
    assert np.isfinite(BayesKernelForecaster().fit(PRICES.iloc[:13]).predict(2)).all()


@pytest.mark.parametrize("transform", ["log_return", "diff", "none"])
def test_the_variance_is_that_of_simulated_levels(transform):
    model = quick(transform=transform, paths=2000).fit(PRICES)
    levels = model.forecaster_.sample_paths(3, n=40_000, random_state=0)["level"].to_numpy()
    assert_allclose(model.predict_var([1, 2, 3])["price"], levels.var(axis=0), rtol=0.06)


def test_the_distribution_keeps_heavy_tails():
    model = quick(innovations=bk.innovations.StudentT(nu=3.0)).fit(PRICES)
    step = model.forecaster_.predict_dist()
    crash = PRICES.iloc[-1] * np.exp(step.mean - 8 * step.sd)
    # A normal would give 6e-16, and a unit-variance t with three degrees of freedom 4e-4.
    assert model.predict_proba(1).cdf(crash).iloc[0, 0] == pytest.approx(4e-4, rel=0.15)
    assert_allclose(model.predict_var(1), (PRICES.iloc[-1] * step.sd[0]) ** 2, rtol=0.1)


@pytest.mark.parametrize(
    ("series", "transform"),
    [
        (PRICES, "log_return"),
        (PRICES - PRICES.median(), "diff"),
        (PRICES - PRICES.min(), "diff"),
        (PRICES.diff().dropna(), "none"),
    ],
)
def test_the_transform_suits_the_series(series, transform):
    model = quick().fit(series)
    assert model.forecaster_.transform == transform
    assert model.transform == "auto"
    assert np.isfinite(model.predict_interval([1, 2])).all(axis=None)


@pytest.mark.filterwarnings("ignore::bayes_kernel.errors.BayesKernelWarning")
def test_an_exact_trend_goes_on():
    model = quick().fit(pd.Series(np.arange(20.0)))
    assert_allclose(model.predict([1, 2]), [20, 21], atol=0.01)


@pytest.mark.parametrize(
    ("settings", "series", "error", "message"),
    [
        ({"transform": "log_return"}, PRICES - 200, DataError, "needs positive values"),
        ({"transform": "rdp"}, PRICES, SettingError, "transform"),
        ({}, PRICES.iloc[:8], DataError, "Too few rows"),
        ({}, PRICES.mask(PRICES.index.day == 9), ValueError, "missing data"),
    ],
)
def test_a_series_that_does_not_suit_is_refused(settings, series, error, message):
    with pytest.raises(error, match=message):
        quick(**settings).fit(series)


def test_what_is_not_offered_is_refused():
    model = quick().fit(PRICES)
    with pytest.raises(NotImplementedError, match="sample_paths"):
        model.predict_var([1, 2], cov=True)
    with pytest.raises(NotImplementedError, match="sample_paths"):
        model.predict_proba([1, 2], marginal=False)
    with pytest.raises(NotImplementedError, match="in-sample"):
        model.predict(PRICES.index[-1:])
    with pytest.raises(SettingError, match="empty"):
        model.predict(pd.Index([], dtype=int))
    with pytest.raises(DataError, match="fh holds periods of D"):
        model.predict(pd.PeriodIndex(["2016-01-04"], freq="D"))
    with pytest.raises(ValueError, match="horizon"):
        model.predict(pd.DatetimeIndex(["2100-01-01"]))


@pytest.mark.parametrize("transform", ["log_return", "diff", "none"])
@pytest.mark.parametrize("numbered", [False, True])
def test_x_at_the_forecast_date_determines_y(transform, numbered):
    y, X = (part.reset_index(drop=True) if numbered else part for part in driven())
    model = quick(transform=transform).fit(y.iloc[:80], X.iloc[:80])
    # The series has an sd of 2, and the x of any other date would miss by about 3.
    assert_allclose(model.predict([1, 2, 5], X.iloc[80:]), y.iloc[[80, 81, 84]], atol=0.2)
    assert_allclose(model.predict(1, X), y.iloc[80], atol=0.2)
    for update_params, end in ((False, 84), (True, 88)):
        new = slice(end - 4, end)
        model.update(y.iloc[new], X.iloc[new], update_params=update_params)
        assert_allclose(model.predict([1, 2], X.iloc[end:]), y.iloc[end : end + 2], atol=0.2)


def test_the_default_model_uses_x_at_the_forecast_date():
    y, X = driven()
    model = BayesKernelForecaster().fit(y.iloc[:85], X.iloc[:85])
    assert_allclose(model.predict([1, 2, 3], X.iloc[85:]), y.iloc[85:88], atol=0.3)


@pytest.mark.filterwarnings("error::bayes_kernel.errors.BayesKernelWarning")
def test_the_change_of_a_column_is_an_input_unless_it_never_varies():
    X = pd.DataFrame({"time": np.arange(150) / 252, 7: PRICES.index.day == 1}, PRICES.index)
    inputs = quick().fit(PRICES, X).forecaster_.training_data()[0]
    assert list(inputs) == ["lag_1", "time", "7", "change of 7"]
    assert_allclose(inputs["change of 7"], X[7].astype(float).diff()[inputs.index])


def test_later_rows_of_x_do_not_reach_an_earlier_step():
    y, X = driven()
    model = quick().fit(y.iloc[:80], X)
    junk = X.copy()
    junk.iloc[82:] = 50.0
    pd.testing.assert_series_equal(model.predict([1, 2]), model.predict([1, 2], junk))


def test_x_must_cover_every_step_and_keep_its_columns():
    y, X = driven()
    model = quick().fit(y.iloc[:80], X.iloc[:80])
    with pytest.raises(DataError, match="X has no values for 2020-03-21"):
        model.predict(1)
    with pytest.raises(DataError, match="X has no values for 2020-03-22"):
        model.predict([1, 3], X.iloc[[80, 82]])
    with pytest.raises(DataError, match=r"columns \['x'\], not \['z'\]"):
        model.predict(1, X.rename(columns={"x": "z"}))
    with pytest.raises(DataError, match="X has no values for 2020-03-21"):
        model.update(y.iloc[80:], update_params=False)


@pytest.mark.parametrize("recipe", [bk.inputs.Known, bk.inputs.Measure])
def test_a_column_that_a_recipe_names_goes_only_there(recipe):
    prices, sd = garch_prices(150)
    X = sd.clip(lower=0.005).to_frame("risk")
    settings = {"lags": 1, "noise_inputs": [recipe("risk")], "paths": 200, "innovations": "normal"}
    model = BayesKernelForecaster(**settings).fit(prices.iloc[:-2], X.iloc[:-2])
    own = bk.Forecaster(**settings).fit(prices.iloc[:-2], X.iloc[:-2])
    future = X.iloc[-2:] if recipe is bk.inputs.Known else None
    expected = own.forecast(2, exog_future=future)["level_upper_95"]
    assert_allclose(model.predict_quantiles([1, 2], future, 0.975).iloc[:, 0], expected, rtol=1e-8)


@pytest.mark.parametrize("new", [slice(130, None), slice(100, None), slice(None)])
def test_an_update_is_a_fresh_fit_or_keeps_the_hyperparameters(new):
    refitted, kept = (
        quick(window=100).fit(PRICES.iloc[:130]).update(PRICES.iloc[new], update_params=refit)
        for refit in (True, False)
    )
    fresh = quick(window=100).fit(PRICES)
    pd.testing.assert_frame_equal(refitted.predict_interval(2), fresh.predict_interval(2))
    own = bk.Forecaster(**QUICK).fit(PRICES.iloc[:130], window=100)
    assert kept.forecaster_.estimator_.zeta_ == own.estimator_.zeta_
    assert fresh.forecaster_.estimator_.zeta_ != pytest.approx(own.estimator_.zeta_, rel=1e-3)
    table = own.update(PRICES, window=100).forecast(2)
    assert_allclose(kept.predict_quantiles(2, alpha=0.975).iloc[:, 0], table["level_upper_95"])
    assert kept.predict(2).index.equals(table.index)


def test_an_update_that_ends_earlier_forgets_the_later_rows():
    with pytest.warns(AlignmentWarning, match="are dropped"):
        model = quick().fit(PRICES).update(PRICES.iloc[110:120])
    pd.testing.assert_series_equal(model.predict(2), quick().fit(PRICES.iloc[:120]).predict(2))


def test_an_update_that_leaves_a_gap_warns():
    with pytest.warns(AlignmentWarning, match="gap counts as one step"):
        quick().fit(PRICES.iloc[:130]).update(PRICES.iloc[131:])


def regular_indexes():
    for freq in ("15min", "h", "D", "B", "W-WED", "MS", "ME", "QS", "YE"):
        yield pytest.param(pd.date_range("1990-01-01", periods=30, freq=freq), id=freq)
    # Under pandas 2 sktime's day is 24 hours, so its own dates are off after the clocks change.
    start = "2021-03-10" if pd.__version__.startswith("2.") else "2021-02-24"
    yield pytest.param(pd.date_range(start, periods=30, tz="Europe/Paris"), id="zone")
    for freq in ("h", "D", "W", "M", "Q", "Y"):
        yield pytest.param(pd.period_range("1990", periods=30, freq=freq), id=f"{freq}-period")
    yield pytest.param(pd.RangeIndex(30), id="rows")
    yield pytest.param(pd.Index(np.arange(1990, 2020)), id="years")


@pytest.mark.parametrize("index", list(regular_indexes()))
def test_a_regular_index_goes_on_as_in_sktime(index):
    expected = ForecastingHorizon([1, 7]).to_absolute_index(index[-1:])
    bare = pd.DatetimeIndex(index, freq=None) if isinstance(index, pd.DatetimeIndex) else index
    model = quick().fit(pd.Series(PRICES.to_numpy()[:30], bare))
    forecast = model.predict([1, 7])
    assert list(forecast.index) == list(expected)
    absolute = model.predict(ForecastingHorizon(expected, is_relative=False))
    pd.testing.assert_series_equal(absolute, forecast)


def test_a_step_is_a_trading_day():
    model = quick().fit(CLOSES[:"2018-06-29"])
    days = CLOSES["2018-07-02":].index[:4]
    assert list(days.day) == [2, 3, 5, 6]
    forecast = model.predict(4)
    assert forecast.index.equals(days)
    assert_allclose(model.predict(days[2:]), forecast.iloc[2:])
    assert_allclose(model.predict([pd.Timedelta(days=6)]), forecast.iloc[2])
    with pytest.raises(DataError, match="2018-07-04, which the series' calendar skips"):
        model.predict(pd.DatetimeIndex(["2018-07-04"]))
    assert quick(calendar="none").fit(CLOSES[:"2018-06-29"]).predict(3).index[-1].day == 4


@pytest.mark.parametrize("strategy", ["refit", "update", "no-update_params"])
def test_evaluate_scores_trading_days_by_crps(strategy):
    first = len(CLOSES) - 6
    folds = ExpandingWindowSplitter(fh=1, initial_window=first)
    model, scores = quick(transform="diff"), [CRPS(), LogLoss()]
    found = evaluate(model, folds, CLOSES, strategy=strategy, scoring=scores, error_score="raise")
    own = bk.Forecaster("diff", **QUICK).fit(CLOSES.iloc[:first])
    learn = own.update if strategy == "no-update_params" else own.fit
    ends = range(first, len(CLOSES))
    table = pd.concat([learn(CLOSES.iloc[:end]).forecast() for end in ends])
    normal = CLOSES.diff().to_numpy()[first:], table["mean"].to_numpy(), table["sd"].to_numpy()
    assert_allclose(found["test_CRPS"], scoringrules.crps_normal(*normal), rtol=1e-6)
    assert_allclose(found["test_LogLoss"], scoringrules.logs_normal(*normal))


def test_evaluate_scores_heavy_tails_several_steps_ahead():
    fold = SingleWindowSplitter(fh=[1, 5])
    model = BayesKernelForecaster(innovations="student", paths=500)
    found = evaluate(model, fold, CLOSES, scoring=CRPS(), error_score="raise", return_model=True)
    paths = found["fitted_forecaster"][0].forecaster_.sample_paths(5, n=20_000, random_state=0)
    draws, actual = paths["level"].to_numpy().T[[0, 4]], CLOSES.to_numpy()[[-5, -1]]
    expected = scoringrules.crps_ensemble(actual, draws, estimator="pwm").mean()
    assert found["test_CRPS"][0] == pytest.approx(expected, rel=0.03)


def test_evaluate_passes_x():
    y, X = driven()
    folds = ExpandingWindowSplitter(fh=[1, 2], initial_window=84, step_length=2)
    found = evaluate(quick(), folds, y, X, strategy="update", scoring=CRPS(), error_score="raise")
    assert found["test_CRPS"].max() < 0.1


def test_a_day_that_no_calendar_foresees_is_not_scored_against_another():
    closes = bk.datasets.sp500()["2018-01-01":"2018-12-06"].drop(pd.Timestamp("2018-12-04"))
    with pytest.raises(DataError, match=r"no forecast for 2018-12-06.*reset_index"):
        evaluate(quick(), SingleWindowSplitter(fh=1), closes, scoring=CRPS(), error_score="raise")
    numbered = closes.reset_index(drop=True)
    found = evaluate(quick(), SingleWindowSplitter(fh=1), numbered, scoring=CRPS())
    assert found["test_CRPS"][0] > 0


def test_a_grid_search_sets_the_arguments():
    rng = np.random.default_rng(0)
    y = pd.Series(np.tile([1.0, 5.0, 2.0], 20) + 0.05 * rng.normal(size=60))
    folds = ExpandingWindowSplitter(fh=1, initial_window=57)
    search = ForecastingGridSearchCV(quick(transform="none"), folds, {"lags": [0, 3]}, backend=None)
    assert search.fit(y).best_params_ == {"lags": 3}
