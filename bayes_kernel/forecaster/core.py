"""The forecaster: a transform, inputs made from the past, and a regression on them."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayes_kernel import tables
from bayes_kernel._support import limits
from bayes_kernel._support.arguments import as_fitted
from bayes_kernel._support.arrays import Array, Seed, generator
from bayes_kernel._support.display import ShowsSummary
from bayes_kernel._support.settings import whole_number
from bayes_kernel.errors import SettingError
from bayes_kernel.estimators._core.forwarding import layers
from bayes_kernel.estimators._core.labels import label
from bayes_kernel.estimators._core.summary import Summary
from bayes_kernel.forecaster import noise as noise_model
from bayes_kernel.forecaster import parts, rolling, settling
from bayes_kernel.forecaster.paths import as_dataset, empty_paths, simulated
from bayes_kernel.forecaster.pipelines import opened
from bayes_kernel.forecaster.season import Season, chosen_season
from bayes_kernel.forecaster.table import Table
from bayes_kernel.innovations import Innovation
from bayes_kernel.innovations.laws import name_of
from bayes_kernel.inputs import Recipe
from bayes_kernel.inputs.paths import Paths
from bayes_kernel.kernels import Kernel
from bayes_kernel.predictive import Predictive
from bayes_kernel.protocol import BaseForecaster, Outlook, checked_horizon
from bayes_kernel.series.claims import Claims
from bayes_kernel.series.history import History
from bayes_kernel.series.scenario import with_scenario
from bayes_kernel.series.seasons import shifted_season
from bayes_kernel.series.transforms import date_text

if TYPE_CHECKING:
    import xarray


class Forecaster(ShowsSummary, BaseForecaster):
    """Forecasts a dated series, and its volatility, with a Bayesian LS-SVM on its own past.

    Parameters
    ----------
    transform
        What is modelled: "log_return", "diff" for changes in the series' units, "none" for the
        values themselves, or "rdp" for Cao and Tay's five-day change in per cent.
    lags
        A number of lags of the transformed series, or a list of them. "seasonal" weighs years of
        lags by a model of trend and season. "auto" takes those where the training rows
        support them, and otherwise five lags: see :doc:`/how-to/seasonal`.
    volatility
        The model of the noise's variance: "joint", "two_stage", "two_stage_paper" or "constant".
    innovations
        The law of the noise: "normal", "student", "skew_student", or an object of `bk.innovations`.
        "auto" takes the likeliest of the three under joint volatility, and otherwise "normal".
    inference, kernel, rank
        As for `LSSVR`.
    random_state
        An integer or a NumPy generator, which seeds the sampler and the simulated paths.
    exog_lags, exog_transform
        As for `Lags`: the lags and the transform of each column of exog that no recipe names.
    estimator
        A regressor to use in place of the one that the arguments above describe.
    inputs
        A recipe to use in place of the lags, such as `ErrorCorrectionInputs`.
    paths
        The number of simulated paths behind a forecast of several steps.
    noise_inputs
        A list of recipes that the joint volatility uses beside the series' own past. "auto" takes
        the range of bars, and the time of day of an intraday series.
    noise_prior
        A result of `learn_prior`, or None. "auto" is the shipped one, for daily returns.
    mean_inputs
        A list of recipes, such as `Calendar` and `Known`, whose columns are added to the lags.

    Attributes
    ----------
    estimator_, inputs_, noise_inputs_
        The fitted regressor, and the fitted recipes of its inputs and of its noise's, if any.
    training_index_
        The dates of the training targets.
    season_, season_log_odds_
        The seasonal lags, or None if they were not taken; and their log Bayes factor over a random
        walk with drift, or None if they were not weighed.

    Raises
    ------
    SettingError, DataError
        From `fit`, if the arguments conflict, or if the data leave fewer than 10 training targets.

    Examples
    --------
    >>> import bayes_kernel as bk
    >>> model = bk.Forecaster().fit(bk.datasets.sp500(), window=250)
    >>> model.forecast(horizon=2)[["mean", "sd", "level"]].shape
    (2, 3)
    """

    # A model from a file of format 1 keeps its plain paths.
    weighted_losses_ = False
    season_: Season | None = None
    season_log_odds_: float | None = None

    def __init__(
        self,
        transform: str = "log_return",
        lags: int | Sequence[int] | str = "auto",
        volatility: str = "joint",
        innovations: str | Innovation = "auto",
        inference: str = "evidence",
        random_state: Seed = None,
        *,
        kernel: str | Kernel = "rbf",
        rank: int | str | None = "auto",
        exog_lags: int | Sequence[int] = 1,
        exog_transform: str | Mapping[str, str] = "none",
        estimator: Any = None,
        inputs: Recipe | None = None,
        paths: int = 2048,
        noise_inputs: str | Recipe | Sequence[Recipe] = "auto",
        noise_prior: Any = "auto",
        mean_inputs: Recipe | Sequence[Recipe] = (),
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
        self.noise_inputs = noise_inputs
        self.noise_prior = noise_prior
        self.mean_inputs = mean_inputs

    @as_fitted
    def forecast(
        self, horizon: int = 1, levels: Sequence[float] = (80, 95), *, exog_future: Any = None
    ) -> pd.DataFrame:
        """Forecast the steps that follow the last row.

        Parameters
        ----------
        horizon
            The number of steps.
        levels
            The probabilities of the bands, in per cent.
        exog_future
            A frame with the next `horizon` rows of each `Known` column, unless exog had them, and
            the next `horizon` − 1 of each lagged one. The forecast is conditional on them. Rows
            without dates are the next steps. Past rows change nothing.

        Returns
        -------
        pandas.DataFrame
            A row a date: the transformed series' mean, sd and bands, then the median and bands of
            the series itself, whose names start with "level". See :doc:`/reference/results`.
        """
        outlook = self._outlook(*self._facing(exog_future, horizon))
        return tables.forecast_table(self.history_, outlook, levels)

    @as_fitted
    def risk(
        self, horizon: int = 1, levels: Sequence[float] = (95, 99), *, exog_future: Any = None
    ) -> pd.DataFrame:
        """Value at risk and expected shortfall of the total change up to each step.

        Parameters
        ----------
        horizon, exog_future
            As for `forecast`.
        levels
            The confidence levels, in per cent.

        Returns
        -------
        pandas.DataFrame
            A row a date, with columns such as "var_99" and "es_99". A loss is positive, and in the
            units of the transformed series.

        Raises
        ------
        SettingError
            If the modelled values do not add up to a gain or a loss.
        """
        outlook = self._losses(*self._facing(exog_future, horizon))
        return tables.risk_table(self.history_, outlook, levels)

    @as_fitted
    def sample_paths(
        self, horizon: int, n: int | None = None, random_state: Seed = None, exog_future: Any = None
    ) -> "xarray.Dataset":
        """Simulate equally likely futures, each of which feeds its own values back.

        Parameters
        ----------
        horizon, exog_future
            As for `forecast`.
        n
            The number of paths, by default `paths`. Only memory limits it.
        random_state
            A seed. Without one, these are the paths behind `forecast`.

        Returns
        -------
        xarray.Dataset
            On (path, date): the transformed `value`, the series' own `level`, and `noise_sd`.

        Raises
        ------
        SettingError
            Under transform="rdp", which forecasts several steps at once.
        """
        history, horizon = self._facing(exog_future, horizon)
        if self.inputs_.lead > 1:
            raise SettingError("This model forecasts several steps at once, and has no paths.")
        count = self.paths if n is None else whole_number("n", n)
        seed = self.path_seed_ if random_state is None else random_state
        outlook, paths = self._simulated(history, count, horizon, seed, False)
        return as_dataset(paths, history, outlook.held_paths)

    @property
    def status_(self) -> str:
        """What the estimator found, such as "no signal"."""
        found = self._regressor.status_
        return "ok" if self.season_ and found == "no signal" else found

    @property
    def idata_(self) -> Any:
        """The estimator's ArviZ object under NUTS, and otherwise None."""
        return getattr(layers(self.estimator_)[-1], "idata_", None)

    @as_fitted
    def training_data(self) -> tuple[pd.DataFrame, pd.Series, dict[str, Array]]:
        """What the estimator was given.

        Returns
        -------
        tuple
            The inputs X, the targets y, and a dict of the noise model's keyword arguments. Under
            seasonal lags the targets are the errors of those lags' forecasts.
        """
        history = self._history(None, None)
        table = self._table(self._seen(history))
        return self._regression(history, table, table.training_rows(len(self.training_index_)))

    @as_fitted
    def summary(self) -> pd.Series:
        """Describe the fit.

        Returns
        -------
        pandas.Series
            The training period and what was chosen for it, then the estimator's own summary.
        """
        first, last = (date_text(self.training_index_[end]) for end in (0, -1))
        facts = {"transform": self.transform, "targets": f"{first} to {last}"}
        facts |= parts.summary_of_inputs(self)
        if law := getattr(self._law_holder, "innovations_", None):
            facts["innovations"] = name_of(law)
        own = pd.Series(facts | (self.noise_inputs_.summary() if self.noise_inputs_ else {}))
        inner = getattr(self._regressor, "summary", None)
        details = inner() if inner else None
        if self.season_ and isinstance(details, pd.Series) and "status" in details:
            details["status"] = self.status_
        return Summary(pd.concat([own, details]) if isinstance(details, pd.Series) else own)

    @property
    def _regressor(self) -> Any:
        return opened(self.estimator_)

    @property
    def _law_holder(self) -> Any:
        """The outermost regressor that has an innovation, or else the innermost."""
        stack = layers(self.estimator_)
        return next((layer for layer in stack if hasattr(layer, "innovations_")), stack[-1])

    def _noise_recipe_for(self, estimator: Any) -> Any:
        return noise_model.noise_recipe(estimator, self.noise_inputs, self.noise_prior)

    @property
    def _claims(self) -> Claims:
        noise = self._noise_recipe_for(parts.estimator_of(self))
        recipes = noise, self.inputs, *parts.added_inputs(self)
        return Claims.of(recipe.claims for recipe in recipes if isinstance(recipe, Recipe))

    @property
    def _seen_until(self) -> Any:
        return self.noise_inputs_ and self.noise_inputs_.seen_until

    def _input_faults(self, history: History, first: int) -> list[str]:
        recipes = (r for r in (self.inputs_, self.noise_inputs_) if isinstance(r, Recipe))
        doubts = list(dict.fromkeys(doubt for r in recipes for doubt in r.doubts(history, first)))
        period = self.season_.lags.period if self.season_ else 1
        return doubts + shifted_season(history.levels.index, period, first)

    def _facing(self, exog_future: Any, horizon: int) -> tuple[History, int]:
        history, horizon = self._history(None, None), checked_horizon(horizon)
        return with_scenario(history, exog_future, horizon), horizon

    def _view(self, history: History) -> Array:
        return np.column_stack([history.values, self.inputs_.table(history)])

    def _seen(self, history: History) -> History:
        """As the recipes and the estimator see it."""
        if self.noise_inputs_:
            history = self.noise_inputs_._vetted(history)
        return self.season_.surprises(history) if self.season_ else history

    def _restored(self, seen: Predictive, history: History, cutoffs: Array) -> Predictive:
        """The estimator's forecasts from these cutoffs, as those of the series' values."""
        return self.season_.restored(seen, history, cutoffs) if self.season_ else seen

    def _table(self, seen: History) -> Table:
        return Table.of(self.inputs_, seen, self.noise_inputs_)

    def _fit(self, history: History, window: int | None) -> None:
        whole_number("paths", self.paths, 100, limits.MAX_DRAWS)
        self.__dict__.pop("history_", None)
        self.estimator_ = parts.estimator_of(self)
        recipe = self.noise_inputs_ = self._noise_recipe_for(self.estimator_)
        if recipe is not None:
            noise_model.require_passage(self.estimator_)
        self.season_, self.season_log_odds_ = chosen_season(self, history, window)
        history = self._seen(history)
        self.inputs_ = parts.fitted_inputs(self, history, window)
        n_rows = len(Table.of(self.inputs_, history).training_rows(window))
        self.noise_inputs_ = recipe and recipe.fit(history, n_rows)
        table = self._table(history)
        rows = table.training_rows(window)
        self.input_doubts_ = self._meeting(history, rows[0])
        # Paths are the same from call to call, with or without a seed.
        seed = 0 if self.random_state is None else self.random_state
        self.path_seed_, self.weighted_losses_ = int(generator(seed).integers(2**31)), True
        settling.settle_and_train(self, history, table, rows)
        if self.noise_inputs_:
            label(self.estimator_, X_noise=pd.DataFrame(columns=self.noise_inputs_.input_names))

    def _update(self, history: History, window: int | None) -> None:
        table = self._table(self._seen(history))
        solve = getattr(self._regressor, "update", self._regressor.fit)
        self._train(solve, history, table, table.training_rows(window))

    def _train(self, solve: Any, history: History, table: Table, rows: Array) -> None:
        X, y, noise = self._regression(history, table, rows)
        solve(X, y, **noise)
        noise_model.require_arrival(self.estimator_, noise)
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
        return X, y, self._noise_arguments(table, rows)

    def _noise_arguments(self, table: Table, rows: Array) -> dict[str, Array]:
        recipe = self.noise_inputs_
        return recipe.noise_arguments(table.noise.to_numpy()[rows]) if recipe else {}

    def _predict(self, X: pd.DataFrame, noise: dict[str, Array]) -> Predictive:
        if hasattr(self._regressor, "predict_dist"):
            return self._regressor.predict_dist(X, **noise)
        return Predictive(self.estimator_.predict(X), 0.0, self.residual_variance_)

    def _inputs_at(self, table: Table, cutoffs: Array) -> tuple[pd.DataFrame, dict[str, Array]]:
        return table.known_rows(cutoffs), self._noise_arguments(table, cutoffs)

    def _next_inputs(self) -> tuple[pd.DataFrame, dict[str, Array]]:
        seen = self._seen(self.history_)
        return self._inputs_at(self._table(seen), np.array([len(seen) - 1]))

    def _direct(self, history: History, cutoffs: Array) -> Predictive:
        inputs = self._inputs_at(self._table(self._seen(history)), cutoffs)
        return self._restored(self._predict(*inputs), history, cutoffs)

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

    def _outlook(self, history: History, horizon: int, *, for_losses: bool = False) -> Outlook:
        self._require_horizon(horizon)
        if horizon > self.inputs_.lead:
            count, seed = self.paths, self.path_seed_
            return self._simulated(history, count, horizon, seed, for_losses)[0]
        # With a lead of several steps, the nearer values were forecast from earlier rows.
        steps = self._direct(history, np.arange(len(history) - horizon, len(history)))
        return Outlook(steps, steps)

    def _losses(self, history: History, horizon: int) -> Outlook:
        return self._outlook(history, horizon, for_losses=self.weighted_losses_)

    def _simulated(
        self, history: History, count: int, horizon: int, seed: Seed, for_losses: bool
    ) -> tuple[Outlook, Paths]:
        n_inputs = getattr(self.estimator_, "n_features_in_", 1)
        n_inputs += len(self.noise_inputs_.columns) if self.noise_inputs_ else 0
        paths = empty_paths(seen := self._seen(history), count, horizon, n_inputs)
        outlook = simulated(self, seen, paths, generator(seed), for_losses)
        return self.season_.along(outlook, paths, history) if self.season_ else (outlook, paths)

    def _walk(
        self, history: History, first: int, window: int | None, update: int | None, horizon: int
    ) -> Predictive:
        rolls = hasattr(self.estimator_, "_predict_rolling") and horizon == self.inputs_.lead == 1
        if (
            rolls
            and update is not None
            and update <= min(rolling.LONGEST_STRIDE, len(history) - first - 1)
        ):
            with suppress(np.linalg.LinAlgError):
                rolled = rolling.rolled(self, self._seen(history), first, window, update)
                return self._restored(rolled, history, np.arange(first, len(history)))
        return super()._walk(history, first, window, update, horizon)
