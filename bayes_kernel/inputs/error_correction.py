"""The inputs of an error-correction model: (6) and (19) of Van Gestel et al. (2006)."""

import warnings
from collections.abc import Sequence
from typing import Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from bayes_kernel._support.settings import one_of
from bayes_kernel.errors import CointegrationWarning, DataError, SettingError
from bayes_kernel.inputs.recipe import lag_orders, lagged
from bayes_kernel.series.cointegration import checked_significance, engle_granger, pacf_order
from bayes_kernel.series.history import History
from bayes_kernel.series.transforms import date_text


class ErrorCorrectionInputs(BaseEstimator):
    """The last distance from a long-run relation, and lags of the differences of every series.

    A recipe for `Forecaster(inputs=...)`, which is then fitted with `exog` in levels.

    Parameters
    ----------
    relation : the exog columns in the long-run relation; None for all. The others enter through
        their differences only.
    lags : a number, a list, or "pacf" for one more than the target's partial autocorrelation asks.
    log : whether to take logarithms of the series and of exog.
    unlogged : exog columns that stay as they are, such as rates that can reach zero.
    significance : the size of the Engle–Granger test.

    Attributes
    ----------
    relation_ : the `EngleGranger` result on the training window.
    cointegrated_ : whether its test is significant. If not, `fit` gives a `CointegrationWarning`.
    lags_ : the lags in use.
    """

    lead = 1

    def __init__(
        self,
        relation: str | Sequence[str] | None = None,
        *,
        lags: int | Sequence[int] | str = 2,
        log: bool = True,
        unlogged: str | Sequence[str] = (),
        significance: float = 0.05,
    ) -> None:
        self.relation = relation
        self.lags = lags
        self.log = log
        self.unlogged = unlogged
        self.significance = significance

    def fit(self, history: History, window: int | None = None) -> Self:
        """Estimate the relation on the dates of the last `window` targets and the one before."""
        significance = checked_significance(self.significance)
        if history.values.equals(history.levels):
            raise SettingError(
                "An error-correction model forecasts changes. Pass the levels, with "
                "transform='log_return', or with transform='diff' and log=False."
            )
        series, exog = self._levels(history)
        related = list(exog) if self.relation is None else _columns("relation", self.relation, exog)
        if window is not None:
            series, exog = series.tail(window + 1), exog.tail(window + 1)
        self.relation_ = engle_granger(series, exog[related])
        self.cointegrated_ = self.relation_.pvalue < significance
        if isinstance(self.lags, str):
            one_of("lags", self.lags, ("pacf",))
            self.lags_ = lag_orders("lags", pacf_order(series.diff()) + 1)
        else:
            self.lags_ = lag_orders("lags", self.lags)
        if not self.cointegrated_:
            warnings.warn(
                f"The series and {related} are not significantly cointegrated up to "
                f"{date_text(series.index[-1])} (Engle–Granger p = {self.relation_.pvalue:.2f}), "
                "so the residual may drift. Choose another relation, or use plain lags.",
                CointegrationWarning,
                stacklevel=2,
            )
        return self

    def table(self, history: History) -> pd.DataFrame:
        """`residual`, the series' `lag_1`, `lag_2`, …, and `<column>_lag_1`, … for exog."""
        check_is_fitted(self)
        series, exog = self._levels(history)
        parts = [
            self.relation_.residual(series, exog).rename("residual"),
            lagged(series.diff(), self.lags_),
            *(lagged(column.diff(), self.lags_, f"{name}_") for name, column in exog.items()),
        ]
        return pd.concat(parts, axis=1)

    def _levels(self, history: History) -> tuple[pd.Series, pd.DataFrame]:
        if history.exog is None:
            raise DataError(
                "An error-correction model needs the series that this one is tied to. Pass their "
                "levels as exog."
            )
        unlogged = _columns("unlogged", self.unlogged, history.exog)
        if not self.log:
            return history.levels, history.exog
        exog = history.exog.copy()
        for name in exog.columns.difference(unlogged):
            exog[name] = _logarithm(exog[name], repr(name), f"Pass unlogged=[{name!r}].")
        remedy = "Use transform='diff' and log=False."
        return _logarithm(history.levels, "The series", remedy), exog


def _columns(setting: str, names: str | Sequence[str], exog: pd.DataFrame) -> list[str]:
    listed = [names] if isinstance(names, str) else [str(name) for name in names]
    return [one_of(setting, name, list(exog.columns)) for name in listed]


def _logarithm(levels: pd.Series, name: str, remedy: str) -> pd.Series:
    if (levels <= 0).any():
        date = (levels <= 0).idxmax()
        raise DataError(
            f"{name} is {levels[date]:g} on {date_text(date)}, and has no logarithm. {remedy}"
        )
    return np.log(levels)
