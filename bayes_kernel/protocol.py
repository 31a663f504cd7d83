"""What every forecaster of a dated series offers, ours and the rivals alike."""

import warnings
from collections.abc import Iterator, Sequence
from copy import deepcopy
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from bayes_kernel._support import limits
from bayes_kernel._support.arrays import Array
from bayes_kernel._support.progress import tracked
from bayes_kernel._support.settings import whole_number
from bayes_kernel.errors import DataError, Doubt, MissingInputWarning, SettingError
from bayes_kernel.inputs.simulation import Outlook
from bayes_kernel.predictive import Predictive
from bayes_kernel.series.calendar import future
from bayes_kernel.series.calendar.markets import checked_calendar
from bayes_kernel.series.claims import Claims
from bayes_kernel.series.history import History
from bayes_kernel.series.jumps import suspect_jumps, warn_of_jumps
from bayes_kernel.series.transforms import accumulates, holds_changes, to_level


class BaseForecaster(BaseEstimator):
    """What every forecaster of a dated series has in common.

    To write your own, give a subclass a `transform` and two methods: `_fit(history, window)`, which
    learns from a `History`, and `_outlook(history, horizon)`, which returns an `Outlook`. `_update`
    defaults to a refit. `_one_step` and `_walk` default to loops, which a subclass may replace with
    something faster.
    """

    transform: str
    history_: History
    input_doubts_: tuple[str, ...] = ()

    def fit(
        self, series: Any, exog: Any = None, *, window: int | None = None, calendar: str = "auto"
    ) -> Self:
        """Learn from a series, and return this forecaster.

        Parameters
        ----------
        series
            The levels, such as prices, indexed by date; or a frame of bars, whose close is
            forecast.
        exog
            Other series that serve as inputs, each dated when it became known.
        window
            The number of most recent targets to train on, or None for all. Earlier values only feed
            lags and averages.
        calendar
            Whose holidays the future dates skip: a market's code such as "XNYS", "auto" for the
            market that the past dates identify, or "none".

        Raises
        ------
        DataError
            If the series is too short or constant, or the transform cannot take its values.
        SettingError
            If an argument or a parameter has no meaning, or contradicts another.
        LimitError
            If the fit would pass one of the :doc:`limits </reference/limits>`.

        Warns
        -----
        AlignmentWarning
            If the order of the rows, or their match with `exog`, is in doubt.
        JumpWarning
            If the series seems to have a split or a bad tick.
        """
        history = replace(self._given(series, exog), calendar=checked_calendar(calendar))
        self._fit(history, _checked_window(window))
        self.history_ = history
        return self

    @property
    def jumps_(self) -> pd.Series:
        """The dates on which the series looks like a "split" or a "bad tick"."""
        return suspect_jumps(self.history_.levels, self.transform)

    @property
    def calendar_(self) -> str | None:
        """The market whose holidays the future dates skip, if any."""
        return future(self.history_.levels.index, 1, self.history_.calendar).market

    @property
    def doubts_(self) -> tuple[str, ...]:
        """What was in doubt about the rows, their match with the inputs, or the noise's inputs."""
        return (*self.history_.doubts, *self.input_doubts_)

    def update(self, series: Any, exog: Any = None, *, window: int | None = None) -> Self:
        """Take in newer data without inferring the hyperparameters again, and return self.

        The function is solved again (level 1), with the scaling of the last fit.

        Parameters
        ----------
        series, exog
            As in `fit`. Rows that continue the history are appended to it, and any others take its
            place.
        window
            The number of most recent targets to use, or None for all.

        Raises
        ------
        DataError
            If `exog` has other columns than it had in `fit`.
        """
        history = self._history(series, exog, continuing=True)
        doubts = self._meeting(history, self._first_new_row(history))
        self._update(history, _checked_window(window))
        self.history_ = history
        if doubts:
            self.input_doubts_ = tuple(dict.fromkeys((*self.input_doubts_, *doubts)))
        return self

    def predict_dist(self, series: Any = None, exog: Any = None, *, horizon: int = 1) -> Predictive:
        """Forecast the next values after any history, and leave the model as it is.

        Parameters
        ----------
        series, exog
            The history to forecast from, or new rows that continue the training data. By default it
            is the training data.
        horizon
            The number of steps.

        Returns
        -------
        Predictive
            One distribution for each step, in the units of the transformed series.

        Raises
        ------
        DataError
            If `exog` has other columns than it had in `fit`, or the series is shorter than the
            lags.
        SettingError
            If the horizon needs inputs that are not yet known.
        """
        history = self._history(series, exog, continuing=True)
        self._meeting(history, len(history) if series is None else self._first_new_row(history))
        return self._outlook(history, checked_horizon(horizon)).steps

    def forecast(self, horizon: int = 1, levels: Sequence[float] = (80, 95)) -> pd.DataFrame:
        """Forecast the next steps, as a table.

        Parameters
        ----------
        horizon
            The number of steps.
        levels
            The probability of each central band, in per cent.

        Returns
        -------
        pandas.DataFrame
            A row for each future date. `mean`, `sd`, `model_sd`, `noise_sd`, `lower_95`, `upper_95`
            and so on are in the units of the transformed series. `level` (the median),
            `level_lower_95` and so on are in those of the series itself.

        Raises
        ------
        SettingError
            If a percentage is not from 1 to below 100, or the horizon needs inputs that are not yet
            known.
        """
        outlook = self._outlook(self._history(None, None), checked_horizon(horizon))
        return self._forecast_table(outlook, levels)

    def risk(self, horizon: int = 1, levels: Sequence[float] = (95, 99)) -> pd.DataFrame:
        """Give the value at risk and the expected shortfall of the total change up to each step.

        Parameters
        ----------
        horizon
            The number of steps.
        levels
            The confidence levels, in per cent.

        Returns
        -------
        pandas.DataFrame
            A row for each future date, with `var_95`, `es_95` and so on. A loss is positive, and in
            the units of the transformed series: for log returns, 0.02 is about 2%.

        Raises
        ------
        SettingError
            If the targets do not add up to a gain or a loss, as with levels under "none".
        """
        outlook = self._losses(self._history(None, None), checked_horizon(horizon))
        return self._risk_table(outlook, levels)

    def walk(
        self,
        series: Any,
        exog: Any = None,
        *,
        first: int,
        window: int | None = None,
        update: int | None = None,
        horizon: int = 1,
        total: bool = False,
    ) -> Predictive:
        """Forecast from each row in turn, using nothing after that row.

        `bk.backtest` is built on this. The forecaster itself stays as it is.

        Parameters
        ----------
        series, exog
            The whole history, as in `fit`.
        first
            The position, from 0, of the first row to forecast from.
        window
            The number of targets that each update uses, or None for all.
        update
            The number of rows between updates, or None for no update.
        horizon
            The number of steps from each row to its target.
        total
            Whether the target is the sum of those steps, and not the last of them.

        Returns
        -------
        Predictive
            One distribution for each row from `first` on, in the units of the transformed series.

        Raises
        ------
        SettingError
            If `first` is past the end of the series.
        """
        history = self._history(series, exog)
        if whole_number("first", first, minimum=0) >= len(history):
            raise SettingError(f"first={first} is past the {len(history)} rows of the series.")
        every = None if update is None else whole_number("update", update)
        scheme = history, first, _checked_window(window), every, checked_horizon(horizon)
        self._meeting(history, first)
        if total and horizon > 1:
            return self._in_strides(*scheme, total=True)
        return self._walk(*scheme)

    @property
    def _claims(self) -> Claims:
        return Claims()

    @property
    def _seen_until(self) -> Any:
        """The last date of any other series that the fitted model has learned from."""
        return None

    def _input_faults(self, history: History, first: int) -> list[str]:
        """A sentence on each fault in the claimed columns, from the row `first` on."""
        return []

    def _meeting(self, history: History, first: int) -> tuple[str, ...]:
        """Warn of those faults, and list them."""
        doubts = tuple(self._input_faults(history, first))
        for doubt in doubts:
            category = doubt.category if isinstance(doubt, Doubt) else MissingInputWarning
            warnings.warn(doubt, category, stacklevel=3)
        return tuple(map(str, doubts))

    def _first_new_row(self, history: History) -> int:
        return min(len(self.history_), len(history) - 1)

    def _fit(self, history: History, window: int | None) -> None:
        raise NotImplementedError

    def _outlook(self, history: History, horizon: int) -> Outlook:
        raise NotImplementedError

    def _losses(self, history: History, horizon: int) -> Outlook:
        """As `_outlook`, where only the totals' lower tails matter."""
        return self._outlook(history, horizon)

    def _update(self, history: History, window: int | None) -> None:
        self._fit(history, window)

    def _one_step(self, history: History, cutoffs: Array) -> Predictive:
        """One-step forecasts from the rows at the positions `cutoffs`, at fixed parameters."""
        return self._ahead(history, cutoffs, 1)

    def _ahead(self, history: History, cutoffs: Array, horizon: int) -> Predictive:
        outlooks = (self._outlook(known, horizon) for known in _heads(history, cutoffs))
        return Predictive.concatenate([outlook.steps[-1] for outlook in outlooks])

    def _totals(self, history: History, cutoffs: Array, horizon: int) -> Predictive:
        """By the paths of `risk`, so that a backtest judges the number that a user is given."""
        outlooks = (self._losses(known, horizon) for known in _heads(history, cutoffs))
        return Predictive.concatenate([outlook.totals[-1] for outlook in outlooks])

    def _last_steps(self, history: History, cutoffs: Array, horizon: int) -> Predictive:
        if horizon == 1:
            return self._one_step(history, cutoffs)
        return self._ahead(history, cutoffs, horizon)

    def _walk(
        self, history: History, first: int, window: int | None, update: int | None, horizon: int
    ) -> Predictive:
        return self._in_strides(history, first, window, update, horizon, total=False)

    def _in_strides(
        self,
        history: History,
        first: int,
        window: int | None,
        update: int | None,
        horizon: int,
        *,
        total: bool,
    ) -> Predictive:
        model = self if update is None else deepcopy(self)
        forecasts, stride = model._totals if total else model._last_steps, update or len(history)
        parts = []
        for start in tracked("Updates", range(first, len(history), stride)):
            if start > first:
                model._update(history.head(start + 1), window)
            known = history.head(start + stride)
            parts.append(forecasts(known, np.arange(start, len(known)), horizon))
        return Predictive.concatenate(parts)

    def _given(self, series: Any, exog: Any, past: History | None = None) -> History:
        history = History.of(series, exog, self.transform, past, self._claims)
        warn_of_jumps(history.levels, self.transform)
        return history

    def _history(self, series: Any, exog: Any, *, continuing: bool = False) -> History:
        check_is_fitted(self, "history_")
        if series is None:
            if exog is not None:
                raise SettingError("exog goes with a series. Pass the series too, or neither.")
            return self.history_
        history = self._given(series, exog, self.history_ if continuing else None)
        trained = self.history_.exog
        expected = [] if trained is None else list(trained.columns)
        given = [] if history.exog is None else list(history.exog.columns)
        if sorted(given) != sorted(expected):
            raise DataError(f"The model was fitted with exog columns {expected}, not {given}.")
        exog = None if history.exog is None else history.exog[expected]
        return replace(history, exog=exog, calendar=self.history_.calendar)

    def _forecast_table(self, outlook: Outlook, percents: Sequence[float]) -> pd.DataFrame:
        steps = outlook.steps
        columns = {
            "mean": steps.mean,
            "sd": steps.sd,
            "model_sd": steps.model_sd,
            "noise_sd": steps.noise_sd,
        }
        edges: dict[str, float] = {}
        for label, share in _shares(percents).items():
            edges |= {f"lower_{label}": (1 - share) / 2, f"upper_{label}": (1 + share) / 2}
        columns |= dict(zip(edges, steps.quantile([*edges.values()]), strict=True))
        if self.transform != "rdp":
            change = outlook.totals if accumulates(self.transform) else steps
            last = self.history_.levels.iloc[-1]
            names = "level", *(f"level_{name}" for name in edges)
            for name, values in zip(names, change.quantile([0.5, *edges.values()]), strict=True):
                columns[name] = to_level(last, values, self.transform)
        return self._dated(columns, outlook)

    @property
    def _has_risk(self) -> bool:
        """Whether the modelled values add up to a gain or a loss."""
        if self.transform == "none":
            return holds_changes(self.history_.levels)
        return accumulates(self.transform)

    def _risk_table(self, outlook: Outlook, percents: Sequence[float]) -> pd.DataFrame:
        if self.transform == "rdp":
            raise SettingError("Risk is not defined for transform='rdp', which has no level.")
        if not self._has_risk:
            raise SettingError(
                "Under transform='none' risk sums the values as returns, and these look like "
                "levels. Use the transform 'log_return' for prices, or 'diff' for their own units."
            )
        columns = {}
        for label, share in _shares(percents).items():
            columns[f"var_{label}"] = -outlook.totals.quantile(1 - share)
            columns[f"es_{label}"] = -outlook.totals.tail_mean(1 - share)
        return self._dated(columns, outlook)

    def _dated(self, columns: dict[str, Array], outlook: Outlook) -> pd.DataFrame:
        ahead = future(self.history_.levels.index, len(outlook.steps), self.history_.calendar)
        table = pd.DataFrame(columns, index=ahead.dates)
        table.attrs = {"held_paths": outlook.held_paths, "calendar": ahead.market}
        return table


def _heads(history: History, cutoffs: Array) -> Iterator[History]:
    return (history.head(cutoff + 1) for cutoff in tracked("Forecasts", cutoffs))


def _checked_window(window: int | None) -> int | None:
    return None if window is None else whole_number("window", window)


def checked_horizon(horizon: int) -> int:
    return whole_number("horizon", horizon, limit=limits.MAX_HORIZON)


def _shares(percents: Sequence[float]) -> dict[str, float]:
    """Levels in per cent, as the columns' labels and as probabilities."""
    percentages = np.atleast_1d(np.asarray(percents, dtype=float))
    if not np.all((percentages >= 1) & (percentages < 100)):
        raise SettingError(
            f"levels are percentages from 1 to below 100, such as 95, not {percents}."
        )
    return {f"{percent:g}": percent / 100 for percent in percentages}
