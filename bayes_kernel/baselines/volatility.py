"""Rivals with a constant mean and a changing variance: the blend, and AR models of |r|."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.optimize import nnls

from bayes_kernel._support.arrays import Array
from bayes_kernel._support.settings import positive_number
from bayes_kernel.baselines.autoregression import iterated, lag_problem, own_lags
from bayes_kernel.baselines.least_squares import LeastSquares, kept_by_aic
from bayes_kernel.baselines.rival import (
    FixedRival,
    Rival,
    training_values,
    uncorrelated_steps,
    warn_of,
)
from bayes_kernel.inputs import blend
from bayes_kernel.protocol import Outlook
from bayes_kernel.series.history import History

# Shocks below this many training sds count as this size, so that their log is finite.
_LEAST_SHOCK = 0.01
# A linear forecast of a power can be negative. It is held at this many training sds.
_LEAST_VOLATILITY = 0.1


class Blend(FixedRival):
    """A constant mean, and a variance that is the mean of four averages of squared shocks.

    The averages are exponentially weighted, with half-lives of 2, 8, 32 and 128 steps. Nothing is
    optimised, and the noise is normal.

    Parameters
    ----------
    transform
        What is forecast: "log_return", "diff" or "none", as in `Forecaster`.
    """

    def __init__(self, transform: str = "log_return") -> None:
        self.transform = transform

    def _fit(self, history: History, window: int | None) -> None:
        values = training_values(history, window, 2, self)
        self.mean_, self.variance_ = float(values.mean()), float(values.var())

    def _steps(self, history: History, cutoffs: Array, horizon: int) -> Iterator[Outlook]:
        return uncorrelated_steps(self.mean_, self._variances(history, cutoffs, horizon))

    def _variances(self, history: History, cutoffs: Array, horizon: int) -> Iterator[Array]:
        # The rows that the transform used up count as the training average.
        squares = ((history.values - self.mean_) ** 2 / self.variance_).fillna(1.0).to_numpy()
        means = blend.weighted_means(squares, blend.VARIANCE_HALF_LIVES, 1.0)[cutoffs]
        decays = blend.decays(blend.VARIANCE_HALF_LIVES)
        for _ in range(horizon):
            variance = blend.blend(means)
            yield self.variance_ * variance
            means = decays * means + (1 - decays) * variance[:, None]


class PowerAR(Rival):
    """A constant mean, and a volatility from an autoregression of the sizes of the shocks.

    Parameters
    ----------
    transform
        What is forecast: "log_return", "diff" or "none", as in `Forecaster`.
    lags
        The number of lags, or a list of them.
    power
        The power to which each absolute shock is raised, or "log" for its logarithm.
    prune
        Whether a fit drops lags by AIC. With `rescale`, it also allows no negative weight.
    rescale
        The inverse of the forecast is not a standard deviation: at power 1 it is about 0.8 of one.
        True corrects that on the training data, and False is the form of Van Gestel et al. (2001).
    """

    def __init__(
        self,
        transform: str = "log_return",
        lags: int | Sequence[int] = 10,
        *,
        power: float | str = 1.0,
        prune: bool = True,
        rescale: bool = True,
    ) -> None:
        self.transform = transform
        self.lags = lags
        self.power = power
        self.prune = prune
        self.rescale = rescale

    def _fit(self, history: History, window: int | None) -> None:
        if self.power != "log":
            positive_number("power, unless it is 'log',", self.power)  # type: ignore[arg-type]
        values = training_values(history, window, 2, self)
        self.mean_, self.scale_ = float(values.mean()), float(values.std())
        self.terms_ = own_lags(self.lags)
        if self.prune:
            candidates = lag_problem(self._sizes(history), self.terms_, window, self)
            self.terms_ = self.terms_[kept_by_aic(*candidates)]
        self._update(history, window)

    def _update(self, history: History, window: int | None) -> None:
        X, y = lag_problem(self._sizes(history), self.terms_, window, self)
        if self.prune and self.rescale and X.size:
            # A negative weight is noise, and answers a large shock with a volatility near zero.
            X = X * (nnls(X - X.mean(axis=0), y - y.mean())[0] > 0)
        self.solution_ = LeastSquares.of(X, y)
        shocks = history.values.to_numpy()[-len(y) :] - self.mean_
        standardised = shocks / self._volatility(self.solution_.predict(X))
        self.variance_factor_ = float(np.mean(standardised**2)) if self.rescale else 1.0

    def _sizes(self, history: History) -> Array:
        sizes = np.abs(history.values.to_numpy()[:, None] - self.mean_) / self.scale_
        if self.power == "log":
            return np.log(np.maximum(sizes, _LEAST_SHOCK))
        return sizes ** float(self.power)

    def _volatility(self, sizes: Array) -> Array:
        if self.power == "log":
            return self.scale_ * np.exp(sizes)
        inverse = np.maximum(sizes, 0) ** (1 / float(self.power))
        return self.scale_ * np.maximum(inverse, _LEAST_VOLATILITY)

    def _sds(self, history: History, cutoffs: Array, horizon: int) -> Iterator[Array]:
        path = iterated(self.solution_, self._sizes(history), self.terms_, cutoffs, horizon)
        return (np.sqrt(self.variance_factor_) * self._volatility(size) for size, _ in path)

    def _next_sds(self, history: History, cutoffs: Array) -> Array:
        return next(self._sds(history, cutoffs, 1))

    def _steps(self, history: History, cutoffs: Array, horizon: int) -> Iterator[Outlook]:
        warn_of(self._collapses(history, cutoffs))
        return uncorrelated_steps(self.mean_, map(np.square, self._sds(history, cutoffs, horizon)))
