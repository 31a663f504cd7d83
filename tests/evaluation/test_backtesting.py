import datetime
import pickle
import warnings

import joblib
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bayes_kernel import LSSVR, Forecaster, backtest
from bayes_kernel.baselines import AR, RandomWalk
from bayes_kernel.errors import BoundWarning, DataError, FailedWindowWarning, SettingError
from bayes_kernel.evaluation import backtest_panel
from bayes_kernel.predictive import Predictive
from bayes_kernel.protocol import BaseForecaster, Outlook

COUNTING = pd.Series(np.arange(60.0))


class Diary(BaseForecaster):
    """On a counting series, its mean spells out the rows of its fit, its update and its cutoff."""

    def __init__(self, bad_fit=None, bad_update=None, bad_cutoff=None, nan_cutoff=None):
        self.bad_fit, self.bad_update = bad_fit, bad_update
        self.bad_cutoff, self.nan_cutoff = bad_cutoff, nan_cutoff

    transform = "none"

    def _fit(self, history, window):
        self.fitted_ = self.solved_ = self._last(history, self.bad_fit)

    def _update(self, history, window):
        self.solved_ = self._last(history, self.bad_update)

    def _outlook(self, history, horizon):
        cutoff = self._last(history, self.bad_cutoff)
        code = 10_000 * self.fitted_ + 100 * self.solved_ + cutoff
        steps = Predictive(np.full(horizon, np.nan if cutoff == self.nan_cutoff else code), 0, 1)
        return Outlook(steps, steps)

    def _last(self, history, bad):
        if history.values.iloc[-1] == bad:
            raise ZeroDivisionError(f"row {bad} is bad")
        return history.values.iloc[-1]


@pytest.mark.parametrize(
    ("scheme", "expected"),
    [
        ({}, [535353, 535354, 535355, 535356, 535357, 535358]),
        ({"update": 2}, [535353, 535354, 535555, 535556, 535757, 535758]),
        ({"refit": 4}, [535353, 535354, 535355, 535356, 575757, 575758]),
        ({"refit": 3, "update": 2}, [535353, 535354, 535555, 565656, 565657, 565858]),
        ({"update": 4, "gap": 10}, [434353, 434354, 434355, 434356, 434757, 434758]),
        ({"refit": 4, "horizon": 3}, [515151, 515152, 515153, 515154, 555555, 555556]),
    ],
)
def test_each_scheme_trains_on_the_rows_that_it_says(scheme, expected):
    table = backtest(Diary(), COUNTING, start=54, **scheme).predictions
    assert table["mean"].tolist() == expected
    assert table.index.tolist() == table["y"].tolist() == list(range(54, 60))
    assert (table["cutoff"] == table.index - scheme.get("horizon", 1)).all()


@pytest.mark.parametrize(
    ("fault", "scheme", "lost", "reason"),
    [
        ({"bad_fit": 44}, {"refit": 5}, [45, 46, 47, 48, 49], "ZeroDivisionError: row 44"),
        ({"bad_update": 45}, {"update": 3}, [46, 47, 48], "row 45 is bad"),
        ({"bad_cutoff": 46}, {"update": 3}, [47], "row 46 is bad"),
        ({"bad_cutoff": 46}, {}, [47], "row 46 is bad"),
        ({"nan_cutoff": 46}, {"update": 1}, [47], "no finite mean"),
    ],
)
def test_a_bad_window_loses_only_itself(fault, scheme, lost, reason):
    with pytest.warns(FailedWindowWarning, match=reason) as record:
        result = backtest(Diary(**fault), COUNTING, start=40, **scheme)
    sound = backtest(Diary(), COUNTING, start=40, **scheme)
    assert len(record) == 1
    assert result.failures.index.tolist() == lost
    assert result.failures["reason"].str.contains(reason).all()
    assert result.scores[["n", "failed"]].tolist() == [20 - len(lost), len(lost)]
    assert result.predictions["mean"].equals(sound.predictions["mean"].drop(lost))


def test_a_constant_window_is_named_and_the_others_are_kept(prices):
    prices.iloc[200:250] = prices.iloc[200]
    with pytest.warns(FailedWindowWarning, match="constant"):
        result = backtest(AR(lags=1), prices, start=prices.index[150], window=30, refit=10)
    assert result.n_failed == 20
    assert np.isfinite(result.predictions["logpdf"]).all()
    assert len(result.trade().equity) == 150


def test_when_every_window_fails_the_error_shows_where():
    with pytest.raises(DataError, match=r"No window gave a forecast.*row 39 is bad") as error:
        backtest(Diary(bad_fit=39), COUNTING, start=40)
    assert "in _last" in str(error.value.__cause__)


def test_warnings_of_many_fits_are_summarised():
    class Complains(Diary):
        def _fit(self, history, window):
            super()._fit(history, window)
            if self.fitted_ > 45:
                warnings.warn(f"stuck at {self.fitted_:g}", BoundWarning, stacklevel=1)

    with pytest.warns(BoundWarning, match="In 2 of 4 fits.*stuck at 49") as record:
        result = backtest(Complains(), COUNTING, start=40, refit=5)
    assert len(record) == 1
    assert result.warnings["cutoff"].tolist() == [49, 54]


def test_the_columns_describe_the_forecast_and_the_model_is_untouched(prices):
    model = RandomWalk()
    table = backtest(model, prices, start=prices.index[250]).predictions
    returns = np.log(prices).diff()
    normal = stats.norm(0, np.sqrt(np.mean(returns[1:250] ** 2)))
    assert vars(model) == vars(RandomWalk())
    assert table.index.equals(prices.index[250:])
    np.testing.assert_allclose(table["y"], returns[250:])
    np.testing.assert_allclose(table["logpdf"], normal.logpdf(returns[250:]))
    np.testing.assert_allclose(table["pit"], normal.cdf(returns[250:]))
    np.testing.assert_allclose(table["upper_80"], normal.ppf(0.9))
    np.testing.assert_allclose(table["var_99"], -normal.ppf(0.01))
    np.testing.assert_allclose(table["level_forecast"], prices[249:-1])


@pytest.mark.parametrize(("window", "steps"), [(None, 150), (60, 1000)])
def test_rolling_forecasts_equal_dense_solves_from_scratch(window, steps):
    values = np.random.default_rng(2).standard_t(5, 62 + steps)
    model = Forecaster("none", 2, estimator=LSSVR(mu=4, zeta=5, sigma=2))
    table = backtest(model, pd.Series(values), start=62, window=window, update=1).predictions
    X, y = np.column_stack([values[1:-1], values[:-2]]), values[2:]
    X = X / X[:60].std(axis=0)
    K = np.exp(-((X[:, None] - X) ** 2).sum(axis=2) / 4) / 4
    for target in range(60, len(y)):
        rows = slice(target - window if window else 0, target)
        ones = np.ones((len(y[rows]), 1))
        bordered = np.block([[K[rows, rows] + np.eye(len(ones)) / 5, ones], [ones.T, 0]])
        k = np.append(K[target, rows], 1)
        weights = np.linalg.solve(bordered, k)
        expected = weights[:-1] @ y[rows], np.sqrt(1 / 4 - weights @ k + 1 / 5)
        np.testing.assert_allclose(table.loc[target + 2, ["mean", "sd"]], expected, atol=1e-8)


class LastValues:
    transform = "diff"

    def __init__(self, shape):
        self.shape = shape

    def fit(self, series, exog=None):
        self.changes = series.diff().dropna()
        self.shift = 0.0 if exog is None else exog.iloc[-1, 0]
        series[:] = 0.0

    def forecast(self, horizon):
        mean = np.arange(1, horizon + 1) * self.changes.mean() + self.shift
        return self.shape(mean, np.full(horizon, self.changes.std()))


@pytest.mark.parametrize(
    "shape",
    [
        lambda mean, sd: pd.DataFrame({"mean": mean, "sd": sd}),
        lambda mean, sd: {"mean": mean, "sd": sd},
        lambda mean, sd: (mean, sd),
        lambda mean, sd: Predictive(mean, 0, sd**2),
    ],
)
def test_a_model_with_only_fit_and_forecast_is_refitted_at_every_cutoff(prices, exog, shape):
    model = LastValues(shape)
    table = backtest(model, prices, exog, start=prices.index[-5], window=20, horizon=2).predictions
    recent = prices.diff().rolling(20)
    np.testing.assert_allclose(table["mean"], (2 * recent.mean() + exog["other"])[-7:-2])
    np.testing.assert_allclose(table["sd"], recent.std()[-7:-2])
    assert not hasattr(model, "changes")


@pytest.mark.parametrize(
    ("reindex", "start"),
    [
        (lambda index: index, "2021-01-30"),
        (lambda index: index, datetime.date(2021, 2, 1)),
        (lambda index: index.tz_localize("Asia/Tokyo"), pd.Timestamp("2021-02-01")),
        (lambda index: index.tz_localize("Asia/Tokyo"), "2021-02"),
        (lambda index: index.to_period("D"), "2021-02-01"),
    ],
)
def test_the_start_is_placed_on_any_calendar(prices, reindex, start):
    series = prices.set_axis(reindex(prices.index))
    result = backtest(RandomWalk(), series, start=start, end="2021-02-10")
    assert result.predictions.index.equals(series.index[283:291])
    assert result.trade().periods_per_year == pytest.approx(261, abs=1)


@pytest.mark.parametrize(
    ("model", "arguments", "error", "message"),
    [
        (AR(), {"start": "2030-01-01"}, SettingError, "runs from 2020-01-01 to 2021-02-23"),
        (AR(), {"start": "1990-01-01"}, SettingError, "must lie inside the series"),
        (AR(), {"start": "2020-01-02"}, SettingError, "nothing to train on"),
        (AR(), {"start": "soon"}, SettingError, "Pass a date"),
        (AR(), {"start": 100}, SettingError, "Pass a date"),
        (AR(), {"start": "2021", "end": "2020"}, SettingError, "no date from"),
        (AR(), {"window": 5}, DataError, "at least 8 training rows.*longer window"),
        (Forecaster(lags=10), {"window": 5}, ValueError, "window"),
        (AR(), {"update": 0}, SettingError, "update"),
        (AR(lags=-1), {}, SettingError, "^lags"),
        (Forecaster("rdp", volatility="constant"), {"window": 60}, SettingError, "horizon=5"),
        (LSSVR(), {}, SettingError, r"Forecaster\(estimator"),
        (AR, {}, SettingError, "not its class"),
        (LastValues(max), {"gap": 1}, SettingError, "cannot leave a gap"),
        (LastValues(np.add), {}, SettingError, "'mean' and 'sd'"),
    ],
)
def test_mistakes_get_a_clear_error(prices, model, arguments, error, message):
    with pytest.raises(error, match=message):
        backtest(model, prices, **arguments)


def test_a_result_can_be_pickled_and_shown(prices):
    result = pickle.loads(pickle.dumps(backtest(AR(), prices)))
    assert len(result.predictions) == 60
    assert "coverage_95" in repr(result)
    assert "<table" in result._repr_html_()


def test_serial_joblib_and_dask_give_the_same_tables(prices, exog):
    from dask.distributed import Client, LocalCluster

    model = Forecaster(lags=2, estimator=LSSVR(mu=1e4, zeta=1e4, sigma=2))
    panel = exog.assign(price=prices)

    def tables(n_jobs):
        one = backtest(model, prices, window=80, update=5, refit=20, n_jobs=n_jobs)
        return one.predictions, backtest_panel(model, panel, window=80, n_jobs=n_jobs).scores

    serial, in_processes = tables(1), tables(2)
    loopback = {"host": "127.0.0.1", "dashboard_address": None}
    with (
        LocalCluster(n_workers=1, threads_per_worker=2, **loopback) as cluster,
        Client(cluster) as client,
        joblib.parallel_config("dask"),
    ):
        on_cluster = tables(None)
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) >= 2
    for other in (in_processes, on_cluster):
        for expected, found in zip(serial, other, strict=True):
            pd.testing.assert_frame_equal(found, expected, check_exact=True)
