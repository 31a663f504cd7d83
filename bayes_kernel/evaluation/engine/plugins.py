"""A user's own model, behind the interface that a backtest drives."""

from collections.abc import Mapping
from copy import deepcopy
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from bayes_kernel._support.arrays import Array
from bayes_kernel.errors import SettingError
from bayes_kernel.predictive import Predictive
from bayes_kernel.protocol import BaseForecaster
from bayes_kernel.series.history import History


def as_forecaster(model: Any) -> BaseForecaster:
    """An unfitted copy of `model` that can walk."""
    if isinstance(model, type):
        raise SettingError(f"Pass a model, such as {model.__name__}(), and not its class.")
    if isinstance(model, BaseForecaster):
        return clone(model)
    if not all(callable(getattr(model, method, None)) for method in ("fit", "forecast")):
        raise SettingError(
            f"{type(model).__name__} is not a forecaster: it needs fit(series) and "
            "forecast(horizon). Wrap a regressor as Forecaster(estimator=...)."
        )
    return Refitted(model, getattr(model, "transform", "none"))


class Refitted(BaseForecaster):
    """A model with only `fit` and `forecast`. It sees new data by a refit, so at every cutoff."""

    def __init__(self, model: Any, transform: str) -> None:
        self.model = model
        self.transform = transform

    def __sklearn_clone__(self) -> "Refitted":
        return Refitted(self.model, self.transform)

    def _fit(self, history: History, window: int | None) -> None:
        self.window_ = window

    def _ahead(self, history: History, cutoffs: Array, horizon: int) -> Predictive:
        means, sds = np.transpose([self._refit(history.head(c + 1), horizon) for c in cutoffs])
        return Predictive(means, 0.0, np.where(sds > 0, sds**2, np.nan))

    def _totals(self, history: History, cutoffs: Array, horizon: int) -> Predictive:
        raise SettingError(
            "A model with only fit and forecast does not say how its steps add up. Pass "
            "total=False, or subclass BaseForecaster."
        )

    def _refit(self, history: History, horizon: int) -> tuple[float, float]:
        lost_rows = int(history.values.isna().sum())
        rows = slice(None if self.window_ is None else -self.window_ - lost_rows, None)
        exog = {} if history.exog is None else {"exog": history.exog.iloc[rows].copy()}
        model = deepcopy(self.model)
        model.fit(history.levels.iloc[rows].copy(), **exog)
        return _last_step(model.forecast(horizon))


def _last_step(forecast: Any) -> tuple[float, float]:
    try:
        if isinstance(forecast, pd.DataFrame | pd.Series | Mapping):
            mean, sd = forecast["mean"], forecast["sd"]
        else:
            mean, sd = (forecast.mean, forecast.sd) if hasattr(forecast, "sd") else forecast
        return float(np.ravel(mean)[-1]), float(np.ravel(sd)[-1])
    except (LookupError, TypeError, ValueError):
        raise SettingError(
            "forecast(horizon) must give a DataFrame or a dict with 'mean' and 'sd', or the pair "
            f"(mean, sd). This {type(forecast).__name__} is neither."
        ) from None
