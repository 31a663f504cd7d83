"""The result of a backtest. Each table is computed when it is first read."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_kernel._support.arrays import Array
from bayes_kernel._support.parallel import Caught
from bayes_kernel.errors import Doubt, SettingError
from bayes_kernel.evaluation import scores, significance, trading
from bayes_kernel.evaluation.engine.display import Displayed, date_span
from bayes_kernel.evaluation.engine.segments import Outcome, Scheme
from bayes_kernel.predictive import Predictive
from bayes_kernel.series.history import History
from bayes_kernel.series.transforms import accumulates, holds_changes, to_level


class Backtest(Displayed):
    """The result of `bk.backtest`: forecasts out of sample, with their scores, tests and trades.

    Attributes
    ----------
    transform, horizon
        What was forecast, and how many steps ahead.
    n_failed
        The number of target dates that have no forecast.
    exog
        The names of the other series that the model used.
    """

    def __init__(
        self, history: History, transform: str, scheme: Scheme, outcomes: list[Outcome]
    ) -> None:
        self.transform = transform
        self.scheme = scheme
        self.horizon = scheme.horizon
        self.n_failed = sum(len(f.cutoffs) for outcome in outcomes for f in outcome.failures)
        self._history = history
        self._outcomes = outcomes
        self._parts = [part for outcome in outcomes for part in outcome.forecasts]
        self._cutoffs = np.concatenate([cutoffs for cutoffs, _ in self._parts])
        self.exog: tuple[str, ...] = ()
        self._holes: Array = np.empty(0, dtype=int)  # the rows that follow one
        self._doubts: list[Doubt] = []

    @property
    def doubts(self) -> tuple[str, ...]:
        """A sentence on the holes of the test period, and one on its splits and bad ticks."""
        return tuple(map(str, self._doubts))

    @cached_property
    def predictions(self) -> pd.DataFrame:
        """A row for each target date that was forecast, in units of the transformed series."""
        levels, targets = self._history.levels, self._cutoffs + self.horizon
        described = [_described(forecasts, y) for forecasts, y in self._scored_parts()]
        columns: dict[str, Any] = {"cutoff": levels.index[self._cutoffs]}
        columns |= {name: np.concatenate([d[name] for d in described]) for name in described[0]}
        median = columns.pop("median")
        # Further ahead the level depends on every step, and only a total holds them all.
        of_change = accumulates(self.transform) and (self.horizon == 1 or self.scheme.total)
        if of_change or (self.transform == "none" and not self.scheme.total):
            last = levels.to_numpy()[self._cutoffs]
            columns["last_level"] = last
            columns["level"] = levels.to_numpy()[targets]
            with np.errstate(over="ignore"):
                columns["level_forecast"] = to_level(last, median, self.transform)
        if self.scheme.threshold_rows:
            columns["threshold"] = self._thresholds(trading.DEFAULT_COST)
        return pd.DataFrame(columns, index=levels.index[targets])

    @cached_property
    def losses(self) -> pd.DataFrame:
        """Each forecast's losses. Lower is better, and their means are the scores."""
        crps = [scores.crps(forecasts, y) for forecasts, y in self._scored_parts()]
        return scores.losses(self.predictions, np.concatenate(crps))

    @cached_property
    def scores(self) -> pd.Series:
        """Accuracy of the mean, the direction, the distribution and the volatility."""
        return scores.summary(self.predictions, self.losses, self.n_failed)

    @cached_property
    def tests(self) -> pd.DataFrame:
        """Tests of the signs and of the tails, each with a statistic and a p-value."""
        return significance.forecast_tests(self.predictions, self.horizon)

    @cached_property
    def failures(self) -> pd.DataFrame:
        """The cutoff and the reason, for each target date that has no forecast."""
        failed = sorted(
            (cutoff, failure.reason)
            for outcome in self._outcomes
            for failure in outcome.failures
            for cutoff in failure.cutoffs
        )
        index, cutoffs = self._history.levels.index, np.array([c for c, _ in failed], dtype=int)
        columns = {"cutoff": index[cutoffs], "reason": [reason for _, reason in failed]}
        return pd.DataFrame(columns, index=index[cutoffs + self.horizon])

    @cached_property
    def warnings(self) -> pd.DataFrame:
        """What the model warned of, with the cutoff of the fit concerned."""
        rows = [
            (cutoff, category.__name__, message)
            for cutoff, caught in self._warnings_by_fit()
            for category, message in dict.fromkeys(caught)
        ]
        return pd.DataFrame(rows, columns=["cutoff", "category", "message"])

    def calibration(self, bins: int = 10) -> pd.Series:
        """Give the histogram of the PIT values.

        Parameters
        ----------
        bins
            The number of bins.

        Returns
        -------
        pandas.Series
            The share of the dates in each bin, by its centre. A calibrated model has 1/`bins` in
            each.
        """
        return scores.pit_histogram(self.predictions["pit"], bins)

    def trade(
        self,
        *,
        cost: float = trading.DEFAULT_COST,
        cash_rate: float | pd.Series = 0.0,
        periods_per_year: float | None = None,
    ) -> trading.Trading:
        """Trade on the forecasts, by holding either the series or cash.

        "sign" follows the sign of the forecast mean. "threshold" does so only when the mean over
        its sd passes a threshold that was set on the training data. "buy_and_hold" never sells.

        Parameters
        ----------
        cost
            The share of wealth that each trade loses: 0.001 for 0.1%.
        cash_rate
            The yearly interest on cash, such as 0.03 for 3%, or a dated series of such rates.
        periods_per_year
            The number of steps in a year. By default it is counted from the dates, or 252 without
            any.

        Returns
        -------
        Trading
            The record of each strategy.

        Raises
        ------
        SettingError
            If the horizon is not 1, or the series holds neither prices nor returns.
        DataError
            If a price is not positive, or returns seem to be in per cent.
        """
        return self._trade(cost, cash_rate, periods_per_year)

    def _trade(
        self,
        cost: float,
        cash_rate: float | pd.Series,
        periods_per_year: float | None,
        first_and_last: pd.Index | None = None,
    ) -> trading.Trading:
        if self.horizon != 1 or self.transform == "rdp":
            raise SettingError("Trading needs horizon=1 and a transform other than 'rdp'.")
        if self.transform == "none" and not holds_changes(self._history.levels):
            raise SettingError(
                "Under transform='none' trading takes the series for returns, and these look like "
                "levels. For prices, use the transform 'log_return'."
            )
        index, cost = self._history.levels.index, trading.checked_cost(cost)
        failed = [np.asarray(f.cutoffs) for outcome in self._outcomes for f in outcome.failures]
        cutoffs = np.sort(np.concatenate([self._cutoffs, *failed]))
        if first_and_last is not None:
            first, last = index.get_indexer(first_and_last)
            cutoffs = np.arange(first - 1, last)
        cutoffs, table = cutoffs[~np.isin(cutoffs + 1, self._holes)], self.predictions
        # A date without a forecast has no signal, so the position stays as it was.
        signals = (table["mean"] / table["sd"]).reindex(index[cutoffs + 1]).to_numpy()
        held = {"sign": trading.positions(signals, 0.0)}
        thresholds = pd.Series(self._thresholds(cost), table.index).reindex(index[cutoffs + 1])
        if thresholds.notna().any():
            held["threshold"] = trading.positions(signals, thresholds.to_numpy())
        held[trading.BUY_AND_HOLD] = np.ones(len(cutoffs))
        returns = pd.Series(self._asset_returns[cutoffs + 1], index[cutoffs + 1])
        periods = trading.yearly_periods(
            index[: cutoffs[-1] + 2], len(cutoffs), self._holes, periods_per_year
        )
        if self.transform == "none":
            trading.require_fractions(self._history.levels, periods)
        cash = trading.cash_returns(cash_rate, index[cutoffs], periods)
        record = trading.trade(pd.DataFrame(held, returns.index), returns, cash, cost, periods)
        return replace(record, doubts=self.doubts)

    @cached_property
    def _asset_returns(self) -> Array:
        return trading.asset_returns(self._history.levels, self.transform)

    def _thresholds(self, cost: float) -> Array:
        each = [
            trading.best_threshold(
                outcome.training_signals, self._asset_returns[outcome.training_targets], cost
            )
            for outcome in self._outcomes
        ]
        counts = [sum(len(c) for c, _ in outcome.forecasts) for outcome in self._outcomes]
        return np.repeat(each, counts)

    def _scored_parts(self) -> list[tuple[Predictive, Array]]:
        values = self._history.values.to_numpy()
        if self.scheme.total:
            values = np.convolve(values, np.ones(self.horizon))
        return [(forecasts, values[cutoffs + self.horizon]) for cutoffs, forecasts in self._parts]

    def _warnings_by_fit(self) -> list[tuple[Any, list[Caught]]]:
        index = self._history.levels.index
        return [(index[outcome.origin], outcome.warnings) for outcome in self._outcomes]

    def _display(self) -> tuple[str, pd.DataFrame, Sequence[str]]:
        title = (
            f"Backtest, {date_span(self.predictions.index)}: transform {self.transform!r}, "
            f"horizon {self.horizon}{', totals' * self.scheme.total}"
        )
        notes = [f"First failure: {self.failures['reason'].iloc[0]}"] if self.n_failed else []
        return title, self.scores.to_frame(), [*self.doubts, *notes]


def _described(forecasts: Predictive, y: Array) -> dict[str, Array]:
    columns = {
        "y": y,
        "mean": forecasts.mean,
        "sd": forecasts.sd,
        "logpdf": forecasts.logpdf(y),
        "model_sd": forecasts.model_sd,
        "noise_sd": forecasts.noise_sd,
        "pit": forecasts.cdf(y),
        "median": forecasts.quantile(0.5),
    }
    for percent in scores.BAND_PERCENTS:
        columns[f"lower_{percent}"] = forecasts.quantile((100 - percent) / 200)
        columns[f"upper_{percent}"] = forecasts.quantile((100 + percent) / 200)
    for percent in significance.RISK_PERCENTS:
        columns[f"var_{percent}"] = -forecasts.quantile((100 - percent) / 100)
    return columns
