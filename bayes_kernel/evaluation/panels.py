"""Many series at once: one model fitted or backtested on every series of a panel."""

import warnings
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Unpack

import pandas as pd
from sklearn.base import clone

from bayes_kernel._support.parallel import Caught, caught_warnings, parallel_map
from bayes_kernel.errors import BayesKernelError, FailedWindowWarning, SettingError
from bayes_kernel.evaluation.engine.display import Displayed
from bayes_kernel.evaluation.engine.plans import (
    Plan,
    SchemeArguments,
    checked_scheme,
    run_plans,
    summarise_warnings,
    warn_of_trouble,
)
from bayes_kernel.evaluation.engine.segments import Failure
from bayes_kernel.evaluation.results import Backtest
from bayes_kernel.protocol import BaseForecaster
from bayes_kernel.series.calendar.markets import checked_calendar
from bayes_kernel.series.panels import panel_inputs, panel_series


def backtest_panel(
    model: Any,
    panel: Any,
    exog: Any = None,
    *,
    start: Any = None,
    end: Any = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    **scheme: Unpack[SchemeArguments],
) -> "PanelBacktest":
    """Backtest one model on each series of a panel, on that series' own dates.

    Every fit of every series is a task in one pool of workers.

    Parameters
    ----------
    model, start, end, n_jobs, progress
        As in `bk.backtest`.
    panel
        A wide table, a long table or a dict of series.
    exog
        Inputs for all the series, or a long table with those of each.
    **scheme
        Any of `window`, `update`, `refit`, `horizon`, `gap`, `threshold_rows` and `total`, as in
        `bk.backtest`.

    Returns
    -------
    PanelBacktest
        A backtest for each series.

    Warns
    -----
    FailedWindowWarning
        If some series fail. If all do, the first one's error is raised instead.
    """
    training = checked_scheme(**scheme)
    plans, errors = {}, {}
    for name, (series, inputs) in _members(panel, exog).items():
        try:
            plans[name] = Plan.of(model, series, inputs, start, end, training)
        except BayesKernelError as error:
            errors[name] = error
    results, failed = run_plans(plans, n_jobs, progress)
    failures = _reported(errors | failed, len(results))
    warn_of_trouble(results, panel=True)
    return PanelBacktest(results, failures)


@dataclass(frozen=True, eq=False, repr=False)
class PanelBacktest(Displayed):
    """The result of `backtest_panel`.

    Attributes
    ----------
    backtests
        The `Backtest` of each series, by name.
    failures
        The reason, by name, for each series that has none.
    """

    backtests: dict[Hashable, Backtest]
    failures: dict[Hashable, str]

    @cached_property
    def scores(self) -> pd.DataFrame:
        """The scores of `Backtest.scores`, with a row for each series."""
        return pd.DataFrame({name: result.scores for name, result in self.backtests.items()}).T

    @cached_property
    def table(self) -> pd.DataFrame:
        """The `start` and the `end` of each series' test period, then its scores."""
        periods = [result.predictions.index[[0, -1]] for result in self.backtests.values()]
        ends = pd.DataFrame(map(list, periods), self.scores.index, ["start", "end"])
        return pd.concat([ends, self.scores], axis=1)

    @property
    def doubts(self) -> dict[Hashable, tuple[str, ...]]:
        """The sentences of `Backtest.doubts`, by name, for each series that has any."""
        return {name: result.doubts for name, result in self.backtests.items() if result.doubts}

    @cached_property
    def predictions(self) -> pd.DataFrame:
        """The tables of `Backtest.predictions`, indexed by series and target date."""
        return pd.concat({name: result.predictions for name, result in self.backtests.items()})

    def _display(self) -> tuple[str, pd.DataFrame, Sequence[str]]:
        shown = ["start", "end", "n", "failed", "nmse", "correct_signs", "log_score", "coverage_95"]
        title = f"Backtests of {len(self.backtests)} series"
        notes = [f"{name}: {doubt}" for name, own in self.doubts.items() for doubt in own]
        return title, self.table[shown], [*notes, *_failure_notes(self.failures)]


def fit_panel(
    model: BaseForecaster,
    panel: Any,
    exog: Any = None,
    *,
    window: int | None = None,
    horizon: int = 1,
    levels: Sequence[float] = (80, 95),
    keep_models: bool = True,
    n_jobs: int | None = None,
    progress: bool | None = None,
    calendar: str = "auto",
) -> "PanelFit":
    """Fit a copy of one model to each series of a panel, and forecast.

    Parameters
    ----------
    model
        A `Forecaster`, a rival, or another subclass of `BaseForecaster`.
    panel, exog
        As in `backtest_panel`.
    window, calendar
        As in `Forecaster.fit`.
    horizon, levels
        As in `Forecaster.forecast`.
    keep_models
        Whether to return the fitted models. An exact kernel model holds a matrix of its rows
        squared; without the models, memory does not grow with the panel.
    n_jobs, progress
        As in `bk.backtest`.

    Returns
    -------
    PanelFit
        The models and their forecasts.

    Raises
    ------
    SettingError
        If the model is of another kind.

    Warns
    -----
    FailedWindowWarning
        If some series fail. If all do, the first one's error is raised instead.
    """
    if not isinstance(model, BaseForecaster):
        raise SettingError("fit_panel takes a Forecaster, a rival or a subclass of BaseForecaster.")
    columns = _members(panel, exog)
    # A user's subclass may have a `fit` of its own, which knows no calendar.
    named = {} if checked_calendar(calendar) == "auto" else {"calendar": calendar}
    task = partial(_fit_one, clone(model), {"window": window} | named, horizon, levels, keep_models)
    done = parallel_map(
        task, columns.values(), n_jobs=n_jobs, progress=progress, description="Series"
    )
    models, forecasts, errors, caught = {}, {}, {}, {}
    for name, (fitted, forecast, caught[name]) in zip(columns, done, strict=True):
        if isinstance(forecast, Failure):
            errors[name] = forecast.error()
            continue
        forecasts[name] = forecast
        if fitted is not None:
            models[name] = fitted
    failures = _reported(errors, len(forecasts))
    summarise_warnings([(f"for {name!r}", raised) for name, raised in caught.items()])
    rows = [(name, kind.__name__, text) for name in caught for kind, text in caught[name]]
    raised = pd.DataFrame(rows, columns=["series", "category", "message"])
    return PanelFit(models, pd.concat(forecasts), failures, raised)


@dataclass(frozen=True, eq=False, repr=False)
class PanelFit(Displayed):
    """The result of `fit_panel`.

    Attributes
    ----------
    models
        The fitted forecasters by name, unless `keep_models` was false.
    forecasts
        The tables of `Forecaster.forecast`, indexed by series and date.
    failures
        The reason, by name, for each series that has no forecast.
    warnings
        A row for each warning, with its `series`, `category` and `message`.
    """

    models: dict[Hashable, BaseForecaster]
    forecasts: pd.DataFrame
    failures: dict[Hashable, str]
    warnings: pd.DataFrame

    def _display(self) -> tuple[str, pd.DataFrame, Sequence[str]]:
        shown = self.forecasts.filter(regex="^(mean|sd|level|lower_.*|upper_.*)$")
        return "Forecasts by series", shown, _failure_notes(self.failures)


def _fit_one(
    model: BaseForecaster,
    options: dict[str, Any],
    horizon: int,
    levels: Sequence[float],
    keep_model: bool,
    data: tuple[Any, Any],
) -> tuple[BaseForecaster | None, pd.DataFrame | Failure, list[Caught]]:
    with caught_warnings() as caught:
        try:
            fitted = clone(model).fit(*data, **options)
            return fitted if keep_model else None, fitted.forecast(horizon, levels), caught
        except Exception as error:
            return None, Failure.of(range(0), error), caught


def _members(panel: Any, exog: Any) -> dict[Hashable, tuple[Any, Any]]:
    series = panel_series(panel)
    inputs = panel_inputs(exog, list(series))
    return {name: (series[name], inputs[name]) for name in series}


def _reported(errors: dict[Hashable, BayesKernelError], n_kept: int) -> dict[Hashable, str]:
    """The reasons as text, after one warning; an error if no series is left."""
    if errors:
        name, error = next(iter(errors.items()))
        if not n_kept:
            raise type(error)(f"Every series failed. {name!r}: {error}") from error.__cause__
        warnings.warn(
            f"{len(errors)} of the series failed; see `failures`. The first, {name!r}: {error}",
            FailedWindowWarning,
            stacklevel=3,
        )
    return {name: str(error) for name, error in errors.items()}


def _failure_notes(failures: dict[Hashable, str]) -> list[str]:
    first = [f"The first, {name!r}: {reason}" for name, reason in failures.items()][:1]
    return [f"{len(failures)} of the series failed. {text}" for text in first]
