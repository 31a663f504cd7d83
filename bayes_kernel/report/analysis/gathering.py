"""One object that holds what is shown of a fitted model."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from bayes_kernel import tables
from bayes_kernel._support.arguments import fitted_view
from bayes_kernel._support.arrays import Array
from bayes_kernel.errors import SettingError
from bayes_kernel.estimators._core.base import KernelRegressor
from bayes_kernel.estimators._core.inputs import checked_inputs
from bayes_kernel.estimators._core.times import counted_times
from bayes_kernel.estimators.two_stage import TwoStageLSSVR
from bayes_kernel.forecaster import Forecaster
from bayes_kernel.innovations.laws import Laws
from bayes_kernel.inputs import Lags, Recipe
from bayes_kernel.predictive import Predictive
from bayes_kernel.protocol import BaseForecaster, Outlook, checked_horizon
from bayes_kernel.report.analysis.calibration import Calibration
from bayes_kernel.report.analysis.drivers import drivers
from bayes_kernel.report.analysis.posterior import Posterior, kernel_regressor_in
from bayes_kernel.report.analysis.response import band, repeated_last_rows, rows_along
from bayes_kernel.report.analysis.slopes import slopes

if TYPE_CHECKING:
    from bayes_kernel.checking import CrossCheck

BAND_PERCENTS = (50, 80, 95)
RISK_PERCENTS = (95, 99)
DEFAULT_HORIZON = 20
_FINE_POINTS = 400


class Analysis:
    """The numbers behind the plots of one fitted model, each computed once when first read.

    Any plot of a model takes an `Analysis` in the model's place, so several plots can share its
    paths, its quadrature and its leave-one-out. Make a new one after fitting the model again.

    Parameters
    ----------
    model
        A fitted forecaster or estimator.
    horizon
        The number of steps to forecast. The default is 20, or the only number that the inputs
        allow: 1 with exogenous, known or error-correction inputs, and 5 under the transform "rdp".
    X
        The rows that give the inputs' ranges and medians. The default is the training rows, which a
        regressor that is not an LS-SVM does not keep.

    Raises
    ------
    SettingError
        If `model` is not a model, or `horizon` is not a positive whole number.

    Examples
    --------
    >>> import bayes_kernel as bk
    >>> prices = bk.datasets.load("sp500")["Adj Close"]
    >>> analysis = bk.report.Analysis(bk.Forecaster().fit(prices, window=100), horizon=3)
    >>> len(analysis.forecast)
    3
    >>> analysis.slopes.loc["last_shock", "meaning"]
    'the last shock, with its sign'
    """

    def __init__(self, model: Any, horizon: int | None = None, *, X: Any = None) -> None:
        if not hasattr(model, "fit"):
            raise SettingError(f"A fitted model is needed here, not this {type(model).__name__}.")
        check_is_fitted(model)
        self.model = fitted_view(model)
        self._horizon = None if horizon is None else checked_horizon(horizon)
        self._X = X

    @classmethod
    def of(cls, source: Any, horizon: int | None = None, *, X: Any = None) -> "Analysis":
        """The analysis of `source`, which is `source` itself if that is the analysis asked for.

        Parameters
        ----------
        source
            A fitted model, or an `Analysis`.
        horizon, X
            As for the class.

        Returns
        -------
        Analysis
            A new one only if `source` is a model, or the other arguments differ from its own.
        """
        if not isinstance(source, cls):
            return cls(source, horizon, X=X)
        same = X is None and (horizon is None or horizon == source.horizon)
        return source if same else cls(source.model, horizon, X=X)

    @property
    def forecaster(self) -> BaseForecaster:
        """The model, if it is a forecaster. Otherwise this raises a `SettingError`."""
        if not isinstance(self.model, BaseForecaster):
            raise SettingError(f"This needs a Forecaster, not a {type(self.model).__name__}.")
        return self.model

    @property
    def horizon(self) -> int:
        """The number of steps that are forecast."""
        if self._horizon is not None:
            return self._horizon
        inputs: Any = getattr(self.forecaster, "inputs_", None)
        inputs = inputs if hasattr(inputs, "lead") else Lags()
        ask = getattr(type(inputs), "default_horizon", Recipe.default_horizon)
        return ask(inputs, self.forecaster.history_, DEFAULT_HORIZON)

    @cached_property
    def _outlook(self) -> Outlook:
        return self.forecaster._outlook(self.forecaster.history_, self.horizon)

    @cached_property
    def forecast(self) -> pd.DataFrame:
        """The table of `Forecaster.forecast`, with bands of 50, 80 and 95 per cent."""
        return tables.forecast_table(self.forecaster.history_, self._outlook, BAND_PERCENTS)

    @cached_property
    def risk(self) -> pd.DataFrame | None:
        """The table of `Forecaster.risk`, or None if there is no such sum."""
        if not tables.has_risk(self.forecaster.history_):
            return None
        losses = self.forecaster._losses(self.forecaster.history_, self.horizon)
        return tables.risk_table(self.forecaster.history_, losses, RISK_PERCENTS)

    @cached_property
    def drivers(self) -> pd.DataFrame | None:
        """What makes the next step's volatility differ from the usual one."""
        return drivers(self.model) if isinstance(self.model, Forecaster) else None

    @cached_property
    def slopes(self) -> pd.DataFrame | None:
        """The joint model's slopes at the MAP point, by input, or None for another model.

        `slope` is the change in the noise's log variance for one standard deviation of the input,
        `factor` is what that multiplies the volatility by, and `meaning` says what the input is.
        """
        return slopes(self.model, self.posterior) if isinstance(self.model, Forecaster) else None

    @property
    def model_share(self) -> float:
        """The part of the first step's variance that comes from not knowing the mean."""
        first = self.forecast.iloc[0]
        return float((first["model_sd"] / first["sd"]) ** 2)

    @cached_property
    def _training(self) -> tuple[pd.DataFrame, pd.Series, dict[str, Array]]:
        if not isinstance(self.model, Forecaster):
            raise SettingError(f"This needs a Forecaster, not a {type(self.model).__name__}.")
        return self.model.training_data()

    @cached_property
    def fitted(self) -> pd.DataFrame:
        """Each training target, with the mean and the two standard deviations fitted to it.

        Under seasonal lags the targets are the errors of those lags' forecasts.
        """
        X, y, noise = self._training
        each = self.model._predict(X, noise)
        columns = {"mean": each.mean, "model_sd": each.model_sd, "noise_sd": each.noise_sd}
        return y.to_frame("y").assign(**columns)

    @cached_property
    def posterior(self) -> Posterior:
        """The hyperparameters' posterior, by draws, quadrature and Laplace's approximation."""
        return Posterior(kernel_regressor_in(self.model))

    @cached_property
    def calibration(self) -> Calibration:
        """The calibration of each training target given all the others, at the MAP point."""
        core = self.posterior.estimator
        # A two-stage model fits the tails of its noise after the LS-SVM.
        law = getattr(self._regressor, "innovations_", core.innovations_)
        each = core.leave_one_out()._replaced(dof=Laws.of([law]))
        return Calibration(each.cdf(core._factorised_solution().problem.y))

    @cached_property
    def check(self) -> "CrossCheck":
        """The cross-check of the model. This is the one part that always loads PyMC."""
        from bayes_kernel.checking.check import checked

        return checked(self.model, lambda _: self.posterior.approximations)

    @cached_property
    def inputs(self) -> pd.DataFrame:
        """The training inputs, in the user's units."""
        if self._X is not None:
            return pd.DataFrame(counted_times(self._X, vars(self.model).get("time_units_", []))[0])
        if isinstance(self.model, Forecaster):
            return self._training[0]
        if not isinstance(self.model, KernelRegressor | TwoStageLSSVR):
            raise SettingError(f"A {type(self.model).__name__} keeps no inputs. Pass them as X.")
        core = self.posterior.estimator
        rows = core.solution_.problem.X * core.scaling_.scale + core.scaling_.centre
        return pd.DataFrame(rows, columns=getattr(self.model, "feature_names_in_", None))

    @property
    def varying_inputs(self) -> list[str]:
        """The names of the inputs that take more than one value in training."""
        return list(self.inputs.columns[self.inputs.nunique() > 1])

    def response(self, which: str | int) -> pd.DataFrame:
        """The fitted mean along one input, with the others at their medians.

        Parameters
        ----------
        which
            The input, by name or by position from 0.

        Returns
        -------
        pandas.DataFrame
            The `mean`, and the `lower` and `upper` edges of its 95% band, by the input's value.

        Raises
        ------
        SettingError
            If there is no such input.
        """
        rows = rows_along(self.inputs, which)
        return band(self._predict(rows), rows.index)

    def _along(self, method: str, which: str | int, **options: Any) -> tuple[pd.Index, Any]:
        """The values of one input, and what a method of the regressor gives along them."""
        rows, regressor = rows_along(self.inputs, which, _FINE_POINTS), self._regressor
        if not hasattr(regressor, method):
            raise SettingError(f"A {type(regressor).__name__} has no {method}. Pass an LS-SVM.")
        given = rows if hasattr(regressor, "feature_names_in_") else rows.to_numpy()
        return rows.index, getattr(regressor, method)(given, **options)

    @property
    def _regressor(self) -> Any:
        return self.model.estimator_ if isinstance(self.model, Forecaster) else self.model

    def _predict(self, X: pd.DataFrame) -> Predictive:
        if isinstance(self.model, Forecaster):
            return self.model._predict(X, repeated_last_rows(self._training[2], len(X)))
        given = X if hasattr(self.model, "feature_names_in_") else X.to_numpy()
        if isinstance(self.model, KernelRegressor | TwoStageLSSVR):
            core = self.posterior.estimator
            rows = checked_inputs(self.model, given)
            # The mean needs no inputs of the noise model, which `predict_dist` would ask for.
            return core._predictor.distribution(rows, lambda at: (np.zeros(len(rows))[at], None))
        if hasattr(self.model, "predict_dist"):
            return self.model.predict_dist(given)
        return Predictive(self.model.predict(given), 0.0, 0.0)
