"""AR and ARX models by least squares."""

from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from bayes_kernel._support import limits
from bayes_kernel._support.arrays import Array
from bayes_kernel.baselines.least_squares import LeastSquares, kept_by_aic
from bayes_kernel.baselines.rival import Rival, require_variation, training_rows
from bayes_kernel.errors import SettingError
from bayes_kernel.inputs.recipe import lag_orders
from bayes_kernel.predictive import Predictive
from bayes_kernel.protocol import Outlook
from bayes_kernel.series.history import History
from bayes_kernel.series.transforms import transformed

# Rows beyond the number of coefficients, for the noise variance.
SPARE_ROWS = 3


class AR(Rival):
    """A linear autoregression with an intercept, by least squares. With `exog` it is an ARX.

    Parameters
    ----------
    transform
        What is forecast: "log_return", "diff" or "none", as in `Forecaster`.
    lags
        The number of the series' own lags, or a list of them.
    prune
        Whether a fit drops inputs by AIC. An update then estimates only those that are left.
    exog_lags, exog_transform
        The lags of each column of `exog`, and its transform. With 0 lags, `exog` is not used.
    """

    def __init__(
        self,
        transform: str = "log_return",
        lags: int | Sequence[int] = 5,
        *,
        prune: bool = False,
        exog_lags: int | Sequence[int] = 1,
        exog_transform: str = "none",
    ) -> None:
        self.transform = transform
        self.lags = lags
        self.prune = prune
        self.exog_lags = exog_lags
        self.exog_transform = exog_transform

    @property
    def intercept_(self) -> float:
        """The intercept, in the units of the transformed series."""
        return float(self.solution_.predict(np.zeros_like(self.solution_.centre)))

    @property
    def coef_(self) -> pd.Series:
        """The coefficients of the inputs that were kept, by name."""
        names = ["", *(f"{name}_" for name in self.exog_names_)]
        labels = [f"{names[source]}lag_{lag}" for source, lag in self.terms_]
        return pd.Series(self.solution_.slopes, labels)

    @property
    def _lags_exog(self) -> bool:
        return bool(lag_orders("exog_lags", self.exog_lags))

    def _fit(self, history: History, window: int | None) -> None:
        exog_lags = lag_orders("exog_lags", self.exog_lags)
        self.exog_names_ = list(history.exog) if history.exog is not None and exog_lags else []
        # A term is (source, lag), where source 0 is the series and the rest are exog's columns.
        terms = [(0, lag) for lag in lag_orders("lags", self.lags)]
        terms += [(i + 1, lag) for i in range(len(self.exog_names_)) for lag in exog_lags]
        self.terms_ = np.array(terms, dtype=int).reshape(-1, 2)
        if self.prune:
            self.terms_ = self.terms_[kept_by_aic(*self._training(history, window))]
        self._update(history, window)

    def _update(self, history: History, window: int | None) -> None:
        self.solution_ = LeastSquares.of(*self._training(history, window))

    def _sources(self, history: History) -> Array:
        columns = [history.values]
        if history.exog is not None:
            columns += [transformed(history.exog[n], self.exog_transform) for n in self.exog_names_]
        return np.column_stack(columns)

    def _training(self, history: History, window: int | None) -> tuple[Array, Array]:
        X, y = lag_problem(self._sources(history), self.terms_, window, self)
        require_variation(y, history)
        return X, y

    def _steps(self, history: History, cutoffs: Array, horizon: int) -> Iterator[Outlook]:
        exog_lags = self.terms_[self.terms_[:, 0] > 0, 1]
        if len(exog_lags) and horizon > exog_lags.min():
            raise SettingError(
                f"horizon={horizon} needs values of exog that are not yet known. "
                f"Use exog_lags of {horizon} or more, or exog_lags=0."
            )
        fit = self.solution_
        responses = _impulse_responses(self.terms_, fit.slopes, horizon)
        step_noise = fit.variance * np.cumsum(responses**2)
        total_noise = fit.variance * np.cumsum(np.cumsum(responses) ** 2)
        total, total_gradient = np.zeros(len(cutoffs)), np.zeros((1, 1))
        path = iterated(fit, self._sources(history), self.terms_, cutoffs, horizon)
        for h, (mean, gradient) in enumerate(path):
            total, total_gradient = total + mean, total_gradient + gradient
            yield Outlook(
                Predictive(mean, fit.error_variance(gradient), step_noise[h]),
                Predictive(total, fit.error_variance(total_gradient), total_noise[h]),
            )


def lag_inputs(sources: Array, terms: Array, cutoffs: Array) -> Array:
    """The inputs for the step after each cutoff; NaN where a lag is outside the series."""
    limits.require_memory(4 * len(cutoffs) * len(terms), "The table of lags", "Use fewer lags.")
    rows = cutoffs[:, None] + 1 - terms[:, 1]
    inside = (rows >= 0) & (rows < len(sources))
    return np.where(inside, sources[np.where(inside, rows, 0), terms[:, 0]], np.nan)


def own_lags(lags: int | Sequence[int]) -> Array:
    """The terms of a model without exog."""
    return np.array([(0, lag) for lag in lag_orders("lags", lags)], dtype=int).reshape(-1, 2)


def lag_problem(
    sources: Array, terms: Array, window: int | None, model: object
) -> tuple[Array, Array]:
    """The inputs and targets of the last `window` complete rows. Source 0 is the target."""
    X, y = lag_inputs(sources, terms, np.arange(len(sources)) - 1), sources[:, 0]
    complete = np.isfinite(X).all(axis=1) & np.isfinite(y)
    rows = training_rows(complete, window, len(terms) + SPARE_ROWS, model)
    return X[rows], y[rows]


def iterated(
    fit: LeastSquares, sources: Array, terms: Array, cutoffs: Array, horizon: int
) -> Iterator[tuple[Array, Array]]:
    """Each step's mean, with forecasts fed back as lags, and its gradient in the coefficients."""
    earlier: deque[tuple[Array, Array]] = deque(maxlen=int(terms[:, 1].max(initial=0)))
    for h in range(horizon):
        X = lag_inputs(sources, terms, cutoffs + h)
        gradient = np.zeros((len(cutoffs), len(terms) + 1))
        for column in np.flatnonzero(terms[:, 1] <= h):
            X[:, column], inherited = earlier[-terms[column, 1]]
            gradient += fit.slopes[column] * inherited
        gradient += np.column_stack([np.ones(len(X)), X - fit.centre])
        earlier.append(step := (fit.predict(X), gradient))
        yield step


def _impulse_responses(terms: Array, slopes: Array, horizon: int) -> Array:
    own = terms[:, 0] == 0
    polynomial = np.eye(1, terms[:, 1].max(initial=0) + 1)[0]
    polynomial[terms[own, 1]] = -slopes[own]
    return lfilter([1.0], polynomial, np.eye(1, horizon)[0])
