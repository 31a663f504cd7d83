"""Rivals that see a measure of each period's volatility: HAR and Realized GARCH."""

import warnings
from collections.abc import Iterator
from copy import deepcopy
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import lfilter

from bayes_kernel._support.arrays import Array
from bayes_kernel.baselines.rival import training_values
from bayes_kernel.baselines.simulated import LOG_REACH, SimulatedRival, likeliest, usable_law
from bayes_kernel.errors import ConvergenceWarning, SettingError
from bayes_kernel.innovations import Innovation
from bayes_kernel.innovations.laws import NAMES
from bayes_kernel.inputs.measure import Measure, Range, Witness
from bayes_kernel.inputs.paths import Paths
from bayes_kernel.series.claims import Claims
from bayes_kernel.series.history import History

_MIN_ROWS = 50
_SPANS = (1, 5, 22)


class MeasuredRival(SimulatedRival):
    """Variances are in units of the training one. The measure is read as `Forecaster` reads it."""

    converged_: bool

    def __init__(
        self, transform: str = "log_return", *, measure: Any = None, innovations: str = "normal"
    ) -> None:
        self.transform = transform
        self.measure = measure
        self.innovations = innovations

    def _recipe(self) -> Witness:
        if self.measure is None or isinstance(self.measure, str):
            return Range() if self.measure is None else Measure(self.measure)
        if not isinstance(self.measure, Witness):
            raise SettingError(
                f"measure must be a column's name, a Measure or a Range, not {self.measure!r}."
            )
        return deepcopy(self.measure)

    @property
    def _claims(self) -> Claims:
        return self._recipe().claims

    def _input_faults(self, history: History, first: int) -> list[str]:
        return self.measure_.doubts(history, first)

    def _fit(self, history: History, window: int | None) -> None:
        history = self._recipe()._vetted(history)
        values = training_values(history, window, _MIN_ROWS, self)
        law, self.scale_ = NAMES[usable_law(self.innovations, values)], float(values.std())
        self.measure_ = self._recipe().fit(history, len(values))
        self.input_doubts_ = self._meeting(history, len(history) - len(values))
        # The first value may have no row before it.
        mean = self._estimate(values[1:] / self.scale_, self._squares(history), law)
        self.mean_ = float(self.scale_ * mean)
        if not self.converged_:
            message = (
                f"The {type(self).__name__} optimiser stopped early. A longer window may help."
            )
            warnings.warn(message, ConvergenceWarning, stacklevel=3)

    def _estimate(self, y: Array, squares: Array, law: Innovation) -> float:
        """Fit all else, and give the mean. The two arrays end on the same row."""
        raise NotImplementedError

    def _squares(self, history: History) -> Array:
        return (self.measure_.sizes(self.measure_._vetted(history)) / self.scale_) ** 2

    def _variance(self, log_variance: Array) -> Array:
        return self.scale_**2 * np.exp(np.clip(log_variance, -LOG_REACH, LOG_REACH))


class HAR(MeasuredRival):
    """Corsi's model of volatility, from the means of a measure over the last 1, 5 and 22 rows.

    The logarithm of the next measure is regressed on the logarithms of those means. The log
    variance is a line in that forecast, fitted with the law of the noise by the returns'
    likelihood.

    Parameters
    ----------
    transform
        What is forecast: "log_return", "diff" or "none", as in `Forecaster`.
    measure
        The name of a column of `exog`, a `Measure` or a `Range`. By default it is the range of the
        bars.
    innovations
        The law of the noise: "normal", "student" or "skew_student".
    """

    def _estimate(self, y: Array, squares: Array, law: Innovation) -> float:
        X, target = self._terms(self._recent(squares))[-len(y) - 1 : -1], np.log(squares[-len(y) :])
        self.slopes_ = np.linalg.lstsq(X, target, rcond=None)[0]
        forecast = X @ self.slopes_
        self.measure_sd_ = float(np.std(target - forecast))

        def log_likelihood(own: Array, law: Innovation) -> float:
            return _log_density(law, y - own[0], own[1] + own[2] * forecast)

        start, box = [y.mean(), 0.5, 1.0], [(None, None), (None, None), (0.0, 3.0)]
        found, self.law_, self.converged_ = likeliest(log_likelihood, law, [start], box)
        self.line_ = found[1:]
        return found[0]

    def _recent(self, squares: Array) -> Array:
        padded = np.r_[np.full(_SPANS[-1] - 1, squares[0]), squares]
        return sliding_window_view(padded, _SPANS[-1])

    def _terms(self, recent: Array) -> Array:
        logs = (np.log(recent[:, -span:].mean(axis=1)) for span in _SPANS)
        return np.column_stack([np.ones(len(recent)), *logs])

    def _next_variances(self, history: History) -> Array:
        forecast = self._terms(self._recent(self._squares(history))) @ self.slopes_
        return self._variance(self.line_[0] + self.line_[1] * forecast)

    def _along(self, history: History, paths: Paths, rng: np.random.Generator) -> Iterator[Array]:
        recent = np.tile(self._recent(self._squares(history))[-1], (paths.count, 1))
        while True:
            forecast = np.clip(self._terms(recent) @ self.slopes_, -LOG_REACH, LOG_REACH)
            yield self._variance(self.line_[0] + self.line_[1] * forecast)
            recent = np.column_stack(
                [recent[:, 1:], np.exp(rng.normal(forecast, self.measure_sd_))]
            )


class RealizedGARCH(MeasuredRival):
    """The log-linear model of Hansen, Huang and Shek (2012), by its joint likelihood.

    For the variance h and the squared measure x, log hₜ₊₁ = ω + β log hₜ + γ log xₜ, and log xₜ = ξ
    + φ log hₜ + τ₁zₜ + τ₂(z²ₜ − 1) + uₜ.

    Parameters
    ----------
    transform, measure, innovations
        As in `HAR`.
    """

    def _estimate(self, y: Array, squares: Array, law: Innovation) -> float:
        logs, n = np.log(squares), len(y)

        def measured(own: Array) -> tuple[Array, Array, float]:
            """The log variances, and the measure's equation at its best for them."""
            log_h = _filtered(logs, *own[1:])[-n - 1 : -1]
            X = self._terms(log_h, np.clip((y - own[0]) * np.exp(-log_h / 2), -1e3, 1e3))
            slopes = np.linalg.lstsq(X, logs[-n:], rcond=None)[0]
            return log_h, slopes, float(np.std(logs[-n:] - X @ slopes))

        def log_likelihood(own: Array, law: Innovation) -> float:
            log_h, _, sd = measured(own)
            return _log_density(law, y - own[0], log_h) - n * np.log(sd)

        starts = [
            [y.mean(), -gamma * logs[-n:].mean(), 0.95 - gamma, gamma] for gamma in (0.15, 0.4)
        ]
        box = [(None, None), (-5.0, 5.0), (0.0, 0.995), (0.0, 2.0)]
        found, self.law_, self.converged_ = likeliest(log_likelihood, law, starts, box)
        self.omega_, self.beta_, self.gamma_ = found[1:].tolist()
        _, self.slopes_, self.measure_sd_ = measured(found)
        return found[0]

    def _terms(self, log_h: Array, z: Array) -> Array:
        return np.column_stack([np.ones(len(z)), log_h, z, z**2 - 1])

    def _log_variances(self, history: History) -> Array:
        return _filtered(np.log(self._squares(history)), self.omega_, self.beta_, self.gamma_)

    def _next_variances(self, history: History) -> Array:
        return self._variance(self._log_variances(history))

    def _along(self, history: History, paths: Paths, rng: np.random.Generator) -> Iterator[Array]:
        log_h = np.full(paths.count, self._log_variances(history)[-1])
        while True:
            yield self._variance(log_h)
            # The quadratic in z would turn one draw from a heavy tail into an explosion.
            expected = self._terms(log_h, np.clip(self._newest(paths), -5, 5)) @ self.slopes_
            log_x = rng.normal(expected, self.measure_sd_)
            log_h = np.clip(
                self.omega_ + self.beta_ * log_h + self.gamma_ * log_x, -LOG_REACH, LOG_REACH
            )


def _filtered(logs: Array, omega: float, beta: float, gamma: float) -> Array:
    return np.clip(lfilter([1.0], [1.0, -beta], omega + gamma * logs), -LOG_REACH, LOG_REACH)


def _log_density(law: Innovation, residuals: Array, log_variance: Array) -> float:
    return float((law.logpdf(residuals * np.exp(-log_variance / 2)) - log_variance / 2).sum())
