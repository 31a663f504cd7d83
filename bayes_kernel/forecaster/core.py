"""The forecaster: a transform, inputs made from the past, and a regression on them."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from bayes_kernel._support import limits
from bayes_kernel._support.arrays import Array, Seed, generator
from bayes_kernel._support.display import ShowsSummary
from bayes_kernel._support.settings import whole_number
from bayes_kernel.errors import SettingError
from bayes_kernel.estimators._core.forwarding import layers
from bayes_kernel.estimators._core.labels import label
from bayes_kernel.forecaster import parts
from bayes_kernel.forecaster.noise import noise_recipe, require_arrival, require_passage
from bayes_kernel.forecaster.paths import simulate
from bayes_kernel.forecaster.pipelines import opened
from bayes_kernel.forecaster.table import Table
from bayes_kernel.innovations import Innovation
from bayes_kernel.inputs import Recipe
from bayes_kernel.inputs.paths import Paths
from bayes_kernel.kernels import Kernel
from bayes_kernel.predictive import Predictive
from bayes_kernel.protocol import BaseForecaster, Outlook, checked_horizon
from bayes_kernel.series.history import History
from bayes_kernel.series.transforms import date_text

# Updates further apart than this gain nothing from sharing a factorisation.
_ROLLING_STRIDE = 64


class Forecaster(ShowsSummary, BaseForecaster):
    """Forecasts a dated series with a Bayesian LS-SVM on its lags.

    Parameters
    ----------
    transform : "log_return", "diff", "none", or Cao and Tay's "rdp".
    lags : A number of lags, or a list of them.
    volatility : "joint", "two_stage", "two_stage_paper" or "constant".
    innovations : "normal", "student", or an object of `bk.innovations`.
    inference : "evidence", "integrated", "map" or "nuts".
    random_state : Seeds the sampler and the simulated paths.
    kernel, rank : As for `LSSVR`.
    exog_lags : The lags of each exogenous input.
    exog_transform : A transform for all exogenous inputs, or a mapping with one for each.
    estimator : A regressor to use in place of the one that the arguments above describe.
    inputs : A recipe to use in place of the lags, such as `ErrorCorrectionInputs`.
    paths : The number of simulated paths, for forecasts of several steps.

    Attributes
    ----------
    estimator_ : The fitted regressor.
    training_index_ : The dates of its targets.
    """

    def __init__(
        self,
        transform: str = "log_return",
        lags: int | Sequence[int] = 5,
        volatility: str = "joint",
        innovations: str | Innovation = "normal",
        inference: str = "evidence",
        random_state: Seed = None,
        *,
        kernel: str | Kernel = "rbf",
        rank: int | None = None,
        exog_lags: int | Sequence[int] = 1,
        exog_transform: str | Mapping[str, str] = "none",
        estimator: Any = None,
        inputs: Recipe | None = None,
        paths: int = 2048,
    ) -> None:
        self.transform = transform
        self.lags = lags
        self.volatility = volatility
        self.innovations = innovations
        self.inference = inference
        self.random_state = random_state
        self.kernel = kernel
        self.rank = rank
        self.exog_lags = exog_lags
        self.exog_transform = exog_transform
        self.estimator = estimator
        self.inputs = inputs
        self.paths = paths

    def forecast(
        self, horizon: int = 1, levels: Sequence[float] = (80, 95), *, exog_future: Any = None
    ) -> pd.DataFrame:
        """A row a step: the transformed series with its bands, then the level's median and bands.

        Beyond one step, a model with exogenous inputs needs their next `horizon` − 1 rows as
        `exog_future`, and the forecast is conditional on them.
        """
        outlook = self._outlook(self._history(None, None), checked_horizon(horizon), exog_future)
        return self._forecast_table(outlook, levels)

    def risk(
        self, horizon: int = 1, levels: Sequence[float] = (95, 99), *, exog_future: Any = None
    ) -> pd.DataFrame:
        """Value at risk and expected shortfall of the total change up to each step, as losses."""
        outlook = self._outlook(self._history(None, None), checked_horizon(horizon), exog_future)
        return self._risk_table(outlook, levels)

    @property
    def status_(self) -> str:
        """What the estimator found, such as "no signal"."""
        return self._regressor.status_

    @property
    def idata_(self) -> Any:
        """The estimator's ArviZ object under NUTS, and otherwise None."""
        return getattr(layers(self.estimator_)[-1], "idata_", None)

    def training_data(self) -> tuple[pd.DataFrame, pd.Series, dict[str, Array]]:
        """What the estimator was given: X, y and the keyword arguments of its noise model."""
        history = self._history(None, None)
        table = Table.of(self.inputs_, history)
        return self._regression(history, table, table.training_rows(len(self.training_index_)))

    def summary(self) -> pd.Series:
        """The training period, and the estimator's own summary."""
        first, last = (date_text(self.training_index_[end]) for end in (0, -1))
        own = pd.Series({"transform": self.transform, "targets": f"{first} to {last}"})
        inner = getattr(self._regressor, "summary", None)
        details = inner() if inner else None
        return pd.concat([own, details]) if isinstance(details, pd.Series) else own

    @property
    def _regressor(self) -> Any:
        return opened(self.estimator_)

    def _fit(self, history: History, window: int | None) -> None:
        whole_number("paths", self.paths, 100, limits.MAX_DRAWS)
        self.__dict__.pop("history_", None)
        self.estimator_ = parts.estimator_of(self)
        recipe = noise_recipe(self.estimator_)
        if recipe is not None:
            require_passage(self.estimator_)
        self.inputs_ = parts.fitted_inputs(self, history, window)
        table = Table.of(self.inputs_, history)
        rows = table.training_rows(window)
        self.noise_inputs_ = recipe and recipe.fit(history, len(rows))
        # Paths are the same from call to call, with or without a seed.
        seed = 0 if self.random_state is None else self.random_state
        self.path_seed_ = int(generator(seed).integers(2**31))
        self._train(self._regressor.fit, history, table, rows)
        if self.noise_inputs_:
            label(self.estimator_, X_noise=pd.DataFrame(columns=self.noise_inputs_.input_names))

    def _update(self, history: History, window: int | None) -> None:
        table = Table.of(self.inputs_, history)
        solve = getattr(self._regressor, "update", self._regressor.fit)
        self._train(solve, history, table, table.training_rows(window))

    def _train(self, solve: Any, history: History, table: Table, rows: Array) -> None:
        X, y, noise = self._regression(history, table, rows)
        solve(X, y, **noise)
        require_arrival(self.estimator_, noise)
        self.training_index_ = y.index
        if not hasattr(self._regressor, "predict_dist"):
            squares = np.mean((y.to_numpy() - self.estimator_.predict(X)) ** 2)
            # An interpolating regressor must not give bands of zero width.
            self.residual_variance_ = float(max(squares, 1e-12 * (y.var() or 1.0)))

    def _regression(
        self, history: History, table: Table, rows: Array
    ) -> tuple[pd.DataFrame, pd.Series, dict[str, Array]]:
        dates = history.levels.index[rows + self.inputs_.lead]
        X, y = table.X.iloc[rows].set_axis(dates), table.y.iloc[rows].set_axis(dates)
        return X, y, self._noise_arguments(history, rows)

    def _noise_arguments(self, history: History, rows: Array) -> dict[str, Array]:
        recipe = self.noise_inputs_
        return recipe.noise_arguments(recipe.table(history).to_numpy()[rows]) if recipe else {}

    def _predict(self, X: pd.DataFrame, noise: dict[str, Array]) -> Predictive:
        if hasattr(self._regressor, "predict_dist"):
            return self._regressor.predict_dist(X, **noise)
        return Predictive(self.estimator_.predict(X), 0.0, self.residual_variance_)

    def _inputs_at(self, history: History, cutoffs: Array) -> tuple[pd.DataFrame, dict[str, Array]]:
        X = Table.of(self.inputs_, history).known_rows(cutoffs)
        return X, self._noise_arguments(history, cutoffs)

    def _next_inputs(self) -> tuple[pd.DataFrame, dict[str, Array]]:
        return self._inputs_at(self.history_, np.array([len(self.history_) - 1]))

    def _direct(self, history: History, cutoffs: Array) -> Predictive:
        return self._predict(*self._inputs_at(history, cutoffs))

    def _one_step(self, history: History, cutoffs: Array) -> Predictive:
        return self._ahead(history, cutoffs, 1)

    def _ahead(self, history: History, cutoffs: Array, horizon: int) -> Predictive:
        self._require_horizon(horizon)
        if horizon == self.inputs_.lead:
            return self._direct(history, cutoffs)
        return super()._ahead(history, cutoffs, horizon)

    def _require_horizon(self, horizon: int) -> None:
        lead = self.inputs_.lead
        if lead > 1 and horizon != lead:
            raise SettingError(f"This model forecasts {lead} steps ahead. Pass horizon={lead}.")

    def _outlook(self, history: History, horizon: int, exog_future: Any = None) -> Outlook:
        self._require_horizon(horizon)
        if horizon > self.inputs_.lead:
            return self._simulated(history, horizon, exog_future)
        # With a lead of several steps, the nearer values were forecast from earlier rows.
        steps = self._direct(history, np.arange(len(history) - horizon, len(history)))
        return Outlook(steps, steps)

    def _simulated(self, history: History, horizon: int, exog_future: Any) -> Outlook:
        names = Table.of(self.inputs_, history).known_rows(np.array([len(history) - 1])).columns
        limits.require_memory(
            self.paths * (24 * horizon + 4 * len(names)),
            "Simulating the paths",
            "Use fewer paths or steps.",
        )
        paths, recipe = Paths(history, self.paths, horizon, exog_future), self.noise_inputs_
        along = getattr(type(self.inputs_), "along", Recipe.along)
        of_mean, of_noise = (
            along(self.inputs_, history, paths),
            recipe and recipe.along(history, paths),
        )

        def next_step() -> Predictive:
            X = np.asarray(next(of_mean), dtype=float).reshape(paths.count, -1)
            X = X if X.size else np.zeros((paths.count, 1))
            noise = recipe.noise_arguments(next(of_noise)) if recipe and of_noise else {}
            if hasattr(self.estimator_, "_predict_paths"):
                return self.estimator_._predict_paths(X, **noise)
            return self._predict(pd.DataFrame(X, columns=names), noise)

        return simulate(next_step, paths, history.values.to_numpy(), generator(self.path_seed_))

    def _walk(
        self, history: History, first: int, window: int | None, update: int | None, horizon: int
    ) -> Predictive:
        rolls = hasattr(self.estimator_, "_predict_rolling") and horizon == self.inputs_.lead == 1
        if (
            rolls
            and update is not None
            and update <= min(_ROLLING_STRIDE, len(history) - first - 1)
        ):
            with suppress(np.linalg.LinAlgError):
                return self._rolled(history, first, window, update)
        return super()._walk(history, first, window, update, horizon)

    def _rolled(self, history: History, first: int, window: int | None, update: int) -> Predictive:
        table, cutoffs = Table.of(self.inputs_, history), np.arange(first, len(history))
        table.training_rows(window)
        table.known_rows(cutoffs)
        solved_at = first + (cutoffs[update:] - first) // update * update
        rows = table.complete
        stops = np.searchsorted(rows, solved_at)
        starts = np.zeros_like(stops) if window is None else np.maximum(stops - window, 0)
        limits.require_exact_fit(int((stops - starts).max()))
        rows, targets = rows[starts[0] :], np.searchsorted(rows, cutoffs[update:])
        # The last target is yet to come, and no forecast uses it.
        X, y = table.X.to_numpy()[rows], np.nan_to_num(table.y.to_numpy()[rows])
        later = self.estimator_._predict_rolling(
            X,
            y,
            *(at - starts[0] for at in (targets, starts, stops)),
            **self._noise_arguments(history, rows),
        )
        until_update = self._predict(
            table.X.iloc[cutoffs[:update]], self._noise_arguments(history, cutoffs[:update])
        )
        return Predictive.concatenate([until_update, later])
