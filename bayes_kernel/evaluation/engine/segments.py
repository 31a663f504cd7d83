"""One fit and the forecasts made from it: the unit of work of every backtest."""

import traceback
import warnings
from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from bayes_kernel._support.arrays import Array
from bayes_kernel._support.parallel import Caught, caught_warnings
from bayes_kernel.errors import BayesKernelError, DataError, LookAheadWarning, SettingError
from bayes_kernel.evaluation.engine.doubts import crosses
from bayes_kernel.evaluation.trading import MIN_THRESHOLD_ROWS
from bayes_kernel.predictive import Predictive
from bayes_kernel.protocol import BaseForecaster
from bayes_kernel.series.history import History
from bayes_kernel.series.labels import is_dated, moment
from bayes_kernel.series.transforms import date_text


@dataclass(frozen=True)
class Scheme:
    """How a model is trained as it walks. The fields are the arguments of `backtest`."""

    window: int | None = None
    update: int | None = None
    refit: int | None = None
    horizon: int = 1
    gap: int = 0
    threshold_rows: int = 0
    total: bool = False


@dataclass(frozen=True)
class Failure:
    """Why there is no forecast from `cutoffs`. Text, since not every exception can be pickled."""

    cutoffs: range | Array
    kind: type[BayesKernelError]
    reason: str
    trace: str = ""

    @classmethod
    def of(cls, cutoffs: range, error: Exception) -> "Failure":
        if isinstance(error, BayesKernelError):
            return cls(cutoffs, type(error), str(error))
        trace = "".join(traceback.format_exception(error))
        return cls(cutoffs, DataError, f"{type(error).__name__}: {error}", trace)

    def error(self, opening: str = "") -> BayesKernelError:
        error = self.kind(opening + self.reason)
        if self.trace:
            error.__cause__ = RuntimeError(f"The model failed here:\n{self.trace}")
        return error


@dataclass
class Outcome:
    """What a segment gave. Cutoffs are positions in the series."""

    origin: int
    forecasts: list[tuple[Array, Predictive]] = field(default_factory=list)
    failures: list[Failure] = field(default_factory=list)
    warnings: list[Caught] = field(default_factory=list)
    # mean / sd of one-step forecasts of the last training targets, and those targets' positions.
    training_signals: Array = field(default_factory=lambda: np.empty(0))
    training_targets: Array = field(default_factory=lambda: np.empty(0, dtype=int))

    def clear_of(self, holes: Array, horizon: int) -> "Outcome":
        """Without the forecasts across a hole, whose targets lie further ahead than they knew."""
        if not len(holes):
            return self
        kept = [(~crosses(holes, at, horizon), at, part) for at, part in self.forecasts]
        trained = ~np.isin(self.training_targets, holes)
        return replace(
            self,
            forecasts=[(at[clear], part[clear]) for clear, at, part in kept if clear.any()],
            training_signals=self.training_signals[trained],
            training_targets=self.training_targets[trained],
        )


@dataclass(frozen=True, eq=False)
class Segment:
    """A fit at the cutoff `origin`, and forecasts from `cutoffs`. `history` ends with the last."""

    model: BaseForecaster
    history: History
    scheme: Scheme
    origin: int
    cutoffs: range

    def run(self) -> Outcome:
        outcome = Outcome(self.origin)
        with caught_warnings() as outcome.warnings:
            try:
                fitted = clone(self.model)
                fitted.fit(*self._training(self.origin), window=self.scheme.window)
            except Exception as error:
                outcome.failures.append(Failure.of(self.cutoffs, error))
            else:
                self._warn_if_seen(fitted._seen_until)
                self._walk(fitted, self.cutoffs, outcome)
                self._add_training_signals(fitted, outcome)
        return outcome

    def _warn_if_seen(self, last_seen: pd.Timestamp | None) -> None:
        dates = self.history.levels.index
        if last_seen is not None and is_dated(dates) and moment(dates[self.cutoffs[0]]) < last_seen:
            warnings.warn(
                f"The prior of the volatility has learned from dates up to {date_text(last_seen)}, "
                "and this backtest starts before then. For a clean test, start later, "
                "learn a prior on earlier dates, or pass noise_prior=None.",
                LookAheadWarning,
                stacklevel=2,
            )

    def _known(self, n_rows: int) -> tuple[Any, pd.DataFrame | None]:
        return self.history.head(n_rows).given()

    def _training(self, cutoff: int) -> tuple[Any, pd.DataFrame | None]:
        return self._known(cutoff + 1 - self.scheme.gap)

    def _solved_at(self, cutoff: int) -> int:
        """The cutoff of the latest fit or update."""
        every = self.scheme.update
        return self.origin if every is None else cutoff - (cutoff - self.origin) % every

    def _walk(self, fitted: BaseForecaster, cutoffs: range, outcome: Outcome) -> None:
        """One call of the model's fast path if that works, and otherwise smaller pieces."""
        solved, last_solved = self._solved_at(cutoffs[0]), self._solved_at(cutoffs[-1])
        if solved == last_solved:
            try:
                model = self._updated(fitted, solved)
            except Exception as error:
                outcome.failures.append(Failure.of(cutoffs, error))
            else:
                self._walk_fixed(model, cutoffs, outcome)
            return
        # The model's own walk updates on a grid that starts at its first cutoff, with no gap.
        if solved == cutoffs[0] and not self.scheme.gap:
            try:
                self._forecast(self._updated(fitted, solved), cutoffs, self.scheme.update, outcome)
                return
            except Exception:
                pass  # The pieces find the window at fault, and record its reason.
        middle = self._solved_at((solved + last_solved) // 2) + (self.scheme.update or 0)
        self._walk(fitted, range(cutoffs.start, middle), outcome)
        self._walk(fitted, range(middle, cutoffs.stop), outcome)

    def _walk_fixed(self, model: BaseForecaster, cutoffs: range, outcome: Outcome) -> None:
        try:
            self._forecast(model, cutoffs, None, outcome)
        except Exception as error:
            if len(cutoffs) == 1 or isinstance(error, SettingError):
                outcome.failures.append(Failure.of(cutoffs, error))
                return
        else:
            return
        self._walk_fixed(model, cutoffs[: len(cutoffs) // 2], outcome)
        self._walk_fixed(model, cutoffs[len(cutoffs) // 2 :], outcome)

    def _updated(self, fitted: BaseForecaster, cutoff: int) -> BaseForecaster:
        if cutoff == self.origin:
            return fitted
        return deepcopy(fitted).update(*self._training(cutoff), window=self.scheme.window)

    def _forecast(
        self, model: BaseForecaster, cutoffs: range, update: int | None, outcome: Outcome
    ) -> None:
        known = self.history.head(cutoffs.stop)
        forecasts = model.walk(
            # Only a history can say which dates the scheduled values are wanted for.
            *(known.given() if known.schedule is None else (known, None)),
            first=cutoffs.start,
            window=self.scheme.window,
            update=update,
            horizon=self.scheme.horizon,
            # A user's own `walk` may not know of totals.
            **({"total": True} if self.scheme.total else {}),
        )
        if len(forecasts) != len(cutoffs):
            raise SettingError(
                f"walk gave {len(forecasts)} forecasts from {len(cutoffs)} cutoffs. "
                "It must give one for each."
            )
        positions, usable = np.array(cutoffs), _usable(forecasts)
        if usable.any():
            outcome.forecasts.append((positions[usable], forecasts[usable]))
        if not usable.all():
            reason = "The forecast has no finite mean and positive sd."
            outcome.failures.append(Failure(positions[~usable], DataError, reason))

    def _add_training_signals(self, fitted: BaseForecaster, outcome: Outcome) -> None:
        last = self.origin - self.scheme.gap
        rows = min(self.scheme.threshold_rows, self.scheme.window or last, last - 1)
        while rows >= MIN_THRESHOLD_ROWS:
            try:
                forecasts = fitted.walk(*self._known(last), first=last - rows)
                usable = _usable(forecasts)
            except Exception:
                # Only the model knows how many early rows its inputs use up.
                rows -= rows // 4
                continue
            outcome.training_signals = forecasts.mean[usable] / forecasts.sd[usable]
            outcome.training_targets = np.arange(last - rows + 1, last + 1)[usable]
            return


def _usable(forecasts: Predictive) -> Array:
    with np.errstate(invalid="ignore", over="ignore"):
        sd = forecasts.sd
        return np.isfinite(forecasts.mean) & np.isfinite(sd) & (sd > 0)
