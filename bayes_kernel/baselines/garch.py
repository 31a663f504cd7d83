"""GARCH and GJR-GARCH as rivals: arch's fit on the training window, carried forward."""

import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.signal import lfilter

from bayes_kernel._support.arrays import Array
from bayes_kernel.baselines.garch_search import search
from bayes_kernel.baselines.rival import (
    OPENING_ROWS,
    FixedRival,
    recursion_starts,
    training_values,
    uncorrelated_steps,
)
from bayes_kernel.baselines.simulated import SimulatedRival, usable_law
from bayes_kernel.errors import ConvergenceWarning
from bayes_kernel.innovations import Innovation, Normal, SkewStudentT, StudentT
from bayes_kernel.innovations.laws import Laws
from bayes_kernel.inputs.paths import Paths
from bayes_kernel.predictive import Predictive
from bayes_kernel.protocol import Outlook
from bayes_kernel.series.history import History


class GARCH(FixedRival, SimulatedRival):
    """GARCH(1,1) or GJR-GARCH(1,1,1) with a constant mean, fitted by the `arch` package.

    σ²ₜ₊₁ = ω + (α + γ·[eₜ < 0]) e²ₜ + β σ²ₜ, where eₜ is the value less the mean.

    Parameters
    ----------
    transform
        What is forecast: "log_return", "diff" or "none", as in `Forecaster`.
    leverage
        Whether to fit γ, which makes it the GJR model.
    innovations
        The law of the noise: "normal", "student" or "skew_student". With `leverage`, "student"
        gives GJR-t.

    Attributes
    ----------
    mean_, omega_, alpha_, gamma_, beta_
        The coefficients, for the transformed series in its own units.
    converged_
        False after a `ConvergenceWarning`.

    Examples
    --------
    >>> import bayes_kernel as bk
    >>> gjr_t = bk.baselines.GARCH(leverage=True, innovations="student")
    >>> print(gjr_t.fit(bk.datasets.sp500(), window=500).gamma_ > 0)
    True
    """

    # The first training targets. A model that was saved without them starts at the first value.
    opening_: Array | None = None
    skew_ = 0.0

    def __init__(
        self, transform: str = "log_return", *, leverage: bool = False, innovations: str = "normal"
    ) -> None:
        self.transform = transform
        self.leverage = leverage
        self.innovations = innovations

    def _fit(self, history: History, window: int | None) -> None:
        values = training_values(history, window, OPENING_ROWS, self)
        found = search(
            values, leverage=bool(self.leverage), law=usable_law(self.innovations, values)
        )
        self.mean_, self.omega_, self.dof_ = found.mean, found.omega, found.dof
        self.alpha_, self.gamma_, self.beta_ = found.alpha, found.gamma, found.beta
        self.skew_, self.start_variance_ = found.skew, found.start_variance
        self.opening_ = values[:OPENING_ROWS]
        self.converged_ = found.trouble is None
        if found.trouble:
            warnings.warn(found.trouble, ConvergenceWarning, stacklevel=3)

    @property
    def law_(self) -> Innovation:  # type: ignore[override]
        """The fitted law of the noise."""
        if self.skew_:
            return SkewStudentT(self.dof_, self.skew_)
        return StudentT(self.dof_) if np.isfinite(self.dof_) else Normal()

    def _news(self, shocks: Array) -> Array:
        return (self.alpha_ + self.gamma_ * (shocks < 0)) * shocks**2

    def _next_variances(self, history: History) -> Array:
        news = self._news(history.values.to_numpy() - self.mean_)
        start_news = (self.alpha_ + self.gamma_ / 2 + self.beta_) * self.start_variance_
        each = np.full(len(news) + 1, self.omega_ + start_news)
        for start in recursion_starts(history, self.opening_):
            drive = self.omega_ + np.append(start_news, news[start:])
            each[start:] = lfilter([1.0], [1.0, -self.beta_], drive)
        return each[1:]

    def _next_sds(self, history: History, cutoffs: Array) -> None:
        """No shock lowers its variance, and its search refuses a fit that fades."""

    def _along(self, history: History, paths: Paths, rng: np.random.Generator) -> Iterator[Array]:
        variance = np.full(paths.count, self._next_variances(history)[-1])
        while True:
            yield variance
            variance = self.omega_ + (self._news(self._newest(paths)) + self.beta_) * variance

    def _steps(self, history: History, cutoffs: Array, horizon: int) -> Iterator[Outlook]:
        return uncorrelated_steps(
            self.mean_, self._variances(history, cutoffs, horizon), Laws.of([self.law_])
        )

    def _variances(self, history: History, cutoffs: Array, horizon: int) -> Iterator[Array]:
        """Their expectations, step by step."""
        falls = SkewStudentT(self.dof_, self.skew_)._share_of_falls if self.skew_ else 0.5
        variance = self._next_variances(history)[cutoffs]
        for _ in range(horizon):
            yield variance
            variance = self.omega_ + (self.alpha_ + self.gamma_ * falls + self.beta_) * variance

    def _outlook(self, history: History, horizon: int) -> Outlook:
        """Totals by simulation: leverage skews a sum, as no law of the shocks' family can show."""
        steps = super()._outlook(history, horizon).steps
        return replace(self._losses(history, horizon), steps=steps)

    def _totals(self, history: History, cutoffs: Array, horizon: int) -> Predictive:
        return SimulatedRival._totals(self, history, cutoffs, horizon)
