"""What every forecaster of a dated series offers, ours and the rivals alike."""

import dataclasses
import warnings
from collections.abc import Iterator, Sequence
from copy import deepcopy
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from bayes_kernel import tables
from bayes_kernel._support import limits
from bayes_kernel._support.arguments import KeepsArguments, as_fitted, settle
from bayes_kernel._support.arrays import Array
from bayes_kernel._support.progress import tracked
from bayes_kernel._support.settings import is_auto, whole_number
from bayes_kernel.errors import CalendarWarning, Doubt, MissingInputWarning, SettingError
from bayes_kernel.inputs.simulation import Outlook
from bayes_kernel.predictive import Predictive
from bayes_kernel.series.calendar import future
from bayes_kernel.series.calendar.gaps import date_doubts
from bayes_kernel.series.calendar.markets import checked_calendar
from bayes_kernel.series.claims import Claims
from bayes_kernel.series.history import History
from bayes_kernel.series.jumps import suspect_jumps, warn_of_jumps
from bayes_kernel.series.merging import Merge, first_change, merged, require_same_inputs
from bayes_kernel.series.transforms import date_text


class BaseForecaster(KeepsArguments):
    """What every forecaster of a dated series has in common.

    To write your own, give a subclass a `transform` and two methods: `_fit(history, window)`, which
    learns from a `History`, and `_outlook(history, horizon)`, which returns an `Outlook`. `_update`
    defaults to a refit. `_one_step` and `_walk` default to loops, which a subclass may replace with
    something faster.
    """

    transform: str
    history_: History
    _kept_window: int | None = None
    _fitted_to: tuple[Any, int | None] | None = None  # the last date and the window of `fit`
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
        CalendarWarning
            If the training rows have a hole or uneven steps.
        """
        history = History.of(series, exog, self.transform, self._claims)
        history = dataclasses.replace(history, calendar=checked_calendar(calendar))
        window = _checked_window(window)
        _warn_of_series(history, _first_trained(history, window))
        self._fit(history, window)
        self.history_, self._kept_window = history, window
        self._fitted_to = history.levels.index[-1], window
        settle(self)
        return self

    @property
    def jumps_(self) -> pd.Series:
        """The dates on which the series looks like a "split" or a "bad tick"."""
        return suspect_jumps(self.history_.levels, self.history_.transform)

    @property
    def calendar_(self) -> str | None:
        """The market whose holidays the future dates skip, if any."""
        return future(self.history_.levels.index, 1, self.history_.calendar).market

    @property
    def doubts_(self) -> tuple[str, ...]:
        """What is in doubt about the rows, their dates and values, or the inputs."""
        history = self.history_
        first = _first_trained(history, self._kept_window)
        jumps = (f"The value on {date_text(d)} looks like a {c}." for d, c in self.jumps_.items())
        dates = date_doubts(history.levels.index, history.calendar, first)
        return (*history.doubts, *self.input_doubts_, *dates, *jumps)

    @as_fitted
    def update(
        self,
        series: Any,
        exog: Any = None,
        *,
        window: int | str | None = "auto",
        replace: bool | None = None,
    ) -> Self:
        """Take in new or revised rows without inferring the hyperparameters again, and return self.

        The function is solved again (level 1), with the scaling of the last fit. If the rows show
        that prices were re-adjusted, as for a split, the history is scaled to match, and a model
        that depends on their unit is first fitted again.

        Parameters
        ----------
        series, exog
            As in `fit`. They may overlap the history.
        window
            The number of most recent targets to use, or None for all. "auto" keeps the one that
            was last given, here or to `fit`.
        replace
            False merges the rows with the history by date, and True puts them in its place. None
            merges, unless they have no dates, reach back to the first date, or are another series.

        Raises
        ------
        DataError
            If `exog` has other columns than it had in `fit`, or the rows cannot be merged.

        Warns
        -----
        AlignmentWarning
            If the history loses its end or most of its rows, and `replace` did not ask for that.
        """
        if replace not in (None, True, False):
            raise SettingError(f"replace must be True, False or None, not {replace!r}.")
        rows = self._kept_window if is_auto(window) else _checked_window(window)
        merge = self._merged(series, exog, None if replace is None else bool(replace), True)
        history, first = merge.history, first_change(merge.rescaled or self.history_, merge.history)
        _warn_of_series(history, first)
        if self._needs_new_units(merge):
            self._refit_on(history)
        trained = _first_trained(history, rows)
        doubts = (*self.input_doubts_, *self._meeting(history, max(first, trained)))
        if first < len(self.history_) and self.input_doubts_:
            # A revision may have mended what was in doubt.
            doubts = tuple(map(str, self._input_faults(history, trained)))
        self._update(history, rows)
        self.history_, self._kept_window = history, rows
        if doubts or self.input_doubts_:
            self.input_doubts_ = tuple(dict.fromkeys(doubts))
        return self

    @as_fitted
    def predict_dist(self, series: Any = None, exog: Any = None, *, horizon: int = 1) -> Predictive:
        """Forecast the next values after any history, and leave the model as it is.

        Parameters
        ----------
        series, exog
            Rows that join or replace the history, as in `update`. The forecast starts after the
            last of them. By default it starts after the history.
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
        if series is None:
            self._meeting(history := self._history(None, exog), len(history))
            return self._outlook(history, checked_horizon(horizon)).steps
        merge, model = self._merged(series, exog, None, False), self
        history = merge.history.head(merge.n_given)
        first = first_change(merge.rescaled or self.history_, history)
        _warn_of_series(history, first)
        if self._needs_new_units(merge):
            (model := deepcopy(self))._refit_on(merge.history)
        model._meeting(history, max(first, _first_trained(history, self._kept_window)))
        return model._outlook(history, checked_horizon(horizon)).steps

    @as_fitted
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
        return tables.forecast_table(self.history_, outlook, levels)

    @as_fitted
    def risk(self, horizon: int = 1, levels: Sequence[float] = (95, 99)) -> pd.DataFrame:
        """Give the value at risk and the expected shortfall of the total change up to each step.

        Parameters
        ----------
        horizon
            The number of steps.
        levels
            The confidence levels, in per cent, from 50 up.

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
        return tables.risk_table(self.history_, outlook, levels)

    @as_fitted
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
    def _lags_exog(self) -> bool:
        """Whether it can use a column of exog that it does not name."""
        lags = self.get_params(deep=False).get("exog_lags")
        return lags is None or bool(np.any(lags))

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
            warnings.warn(doubt, category, stacklevel=4)
        return tuple(map(str, doubts))

    def _view(self, history: History) -> Array:
        """The targets and the inputs that the hyperparameters were fitted to."""
        return pd.concat([history.values, history.exog], axis=1).to_numpy()

    def _needs_new_units(self, merge: Merge) -> bool:
        if merge.rescaled is None:
            return False
        old, new = self._view(self.history_), self._view(merge.rescaled)
        return bool((abs(new - old) > 1e-6 * np.nanmax(abs(old), axis=0)).any())

    def _refit_on(self, history: History) -> None:
        """Repeat the fit and its latest update on these values of the same dates."""
        dates, last = history.levels.index, self.history_.levels.index[-1]
        end, window = self._fitted_to or (last, self._kept_window)
        if end not in self.history_.levels.index:
            end = last
        first, known = (history.head(dates.searchsorted(date) + 1) for date in (end, last))
        self._fit(first, window)
        self.history_ = first
        self._update(known, self._kept_window)
        self.history_ = known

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

    def _merged(self, series: Any, exog: Any, swap: bool | None, lasting: bool) -> Merge:
        past = self._history(None, None)
        merge = merged(past, series, exog, self._claims, swap, lasting=lasting)
        rescaled = None if merge.rescaled is None else self._like_own(merge.rescaled)
        return Merge(self._like_own(merge.history), merge.n_given, rescaled)

    def _history(self, series: Any, exog: Any) -> History:
        """The fitted one, or another in full."""
        check_is_fitted(self, "history_")
        if series is None:
            if exog is not None:
                raise SettingError("exog goes with a series. Pass the series too, or neither.")
            return self.history_
        history = self._like_own(History.of(series, exog, self.transform, self._claims))
        warn_of_jumps(history.levels, self.transform)
        return history

    def _like_own(self, history: History) -> History:
        own = self.history_
        require_same_inputs(history.exog, own)
        exog = None if history.exog is None or own.exog is None else history.exog[list(own.exog)]
        return dataclasses.replace(history, exog=exog, calendar=own.calendar)


def _first_trained(history: History, window: int | None) -> int:
    return max(len(history) - window, 0) if window else 0


def _warn_of_series(history: History, first: int) -> None:
    warn_of_jumps(history.levels, history.transform)
    for doubt in date_doubts(history.levels.index, history.calendar, first):
        warnings.warn(doubt, CalendarWarning, stacklevel=4)


def _heads(history: History, cutoffs: Array) -> Iterator[History]:
    return (history.head(cutoff + 1) for cutoff in tracked("Forecasts", cutoffs))


def _checked_window(window: Any) -> int | None:
    return None if window is None else whole_number("window", window)


def checked_horizon(horizon: int) -> int:
    return whole_number("horizon", horizon, limit=limits.MAX_HORIZON)
