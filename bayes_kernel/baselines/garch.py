"""GARCH and GJR-GARCH as rivals: arch's fit on the training window, carried forward."""

import warnings
from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import lfilter

from bayes_kernel._support.arrays import Array
from bayes_kernel._support.settings import one_of
from bayes_kernel.baselines.garch_search import search
from bayes_kernel.baselines.rival import FixedRival, training_values, uncorrelated_steps
from bayes_kernel.errors import ConvergenceWarning
from bayes_kernel.protocol import Outlook
from bayes_kernel.series.history import History
from bayes_kernel.series.ties import bears_heavy_tails, warn_of_ties

_MIN_ROWS = 20
# Values that differ by this share of their spread are the same ones, revised or rounded.
_REVISION = 0.1


class GARCH(FixedRival):
    """GARCH(1,1), or GJR-GARCH(1,1,1) with `leverage`, fitted by the `arch` package.

    σ²ₜ₊₁ = ω + (α + γ·[eₜ < 0]) e²ₜ + β σ²ₜ, with eₜ the value less `mean_`.
    `innovations` is "normal" or "student". `converged_` is False after a `ConvergenceWarning`.
    """

    # The first training targets. A model that was saved without them starts at the first value.
    opening_: Array | None = None

    def __init__(
        self, transform: str = "log_return", *, leverage: bool = False, innovations: str = "normal"
    ) -> None:
        self.transform = transform
        self.leverage = leverage
        self.innovations = innovations

    def _fit(self, history: History, window: int | None) -> None:
        student = one_of("innovations", self.innovations, ("normal", "student")) == "student"
        values = training_values(history, window, _MIN_ROWS, self)
        warn_of_ties(values, "Student-t" if student else None)
        student = student and bears_heavy_tails(values)
        found = search(values, leverage=bool(self.leverage), student=student)
        self.mean_, self.omega_, self.dof_ = found.mean, found.omega, found.dof
        self.alpha_, self.gamma_, self.beta_ = found.alpha, found.gamma, found.beta
        self.start_variance_ = found.start_variance
        self.opening_ = values[:_MIN_ROWS]
        self.converged_ = found.trouble is None
        if found.trouble:
            warnings.warn(found.trouble, ConvergenceWarning, stacklevel=3)

    def _steps(self, history: History, cutoffs: Array, horizon: int) -> Iterator[Outlook]:
        return uncorrelated_steps(self.mean_, self._variances(history, cutoffs, horizon), self.dof_)

    def _variances(self, history: History, cutoffs: Array, horizon: int) -> Iterator[Array]:
        shocks = history.values.to_numpy() - self.mean_
        persistence = self.alpha_ + self.gamma_ / 2 + self.beta_
        news = (self.alpha_ + self.gamma_ * (shocks < 0)) * shocks**2
        # Entry t is the variance of value t. The likelihood started the recursion at the first
        # training target, and a persistent fit never forgets where it started.
        each = np.full(len(shocks) + 1, self.omega_ + persistence * self.start_variance_)
        for start in sorted({int(np.isnan(shocks).sum()), *self._training_start(history)}):
            drive = self.omega_ + np.append(persistence * self.start_variance_, news[start:])
            each[start:] = lfilter([1.0], [1.0, -self.beta_], drive)
        variance = each[cutoffs + 1]
        for _ in range(horizon):
            yield variance
            variance = self.omega_ + persistence * variance

    def _training_start(self, history: History) -> list[int]:
        """Where this history holds the first training targets, whatever their labels."""
        if (opening := self.opening_) is None or len(history) < _MIN_ROWS:
            return []
        runs = sliding_window_view(history.values.to_numpy(), _MIN_ROWS)
        gaps = np.nan_to_num(np.abs(runs - opening).sum(axis=1), nan=np.inf)
        nearest = int(np.argmin(gaps))
        return (
            [nearest] if gaps[nearest] <= _REVISION * np.abs(opening - opening.mean()).sum() else []
        )
