"""What the rivals share: every kind of forecast from one recursion over many cutoffs."""

import warnings
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bayes_kernel._support.arrays import Array
from bayes_kernel.errors import DataError, Doubt, UnusedInputWarning, VolatilityFloorWarning
from bayes_kernel.innovations.laws import Laws
from bayes_kernel.predictive import Predictive
from bayes_kernel.protocol import BaseForecaster, Outlook
from bayes_kernel.series.history import History
from bayes_kernel.series.transforms import date_text

OPENING_ROWS = 20
# Values that differ by this share of their spread are the same ones, revised or rounded.
_REVISION = 0.1
# A forecast sd has collapsed below these shares of the training sd and of the median recent shock.
_OF_TRAINING, _OF_RECENT, _RECENT_ROWS = 0.3, 0.75, 20


class Baseline(BaseForecaster):
    """Any rival. It says when it cannot do what was asked, so that no lead over it is unearned."""

    def fit(
        self, series: Any, exog: Any = None, *, window: int | None = None, calendar: str = "auto"
    ) -> Self:
        super().fit(series, exog, window=window, calendar=calendar)
        warn_of(self._shortcomings())
        return self

    @property
    def doubts_(self) -> tuple[str, ...]:
        return (*super().doubts_, *map(str, self._shortcomings()))

    @property
    def _lags_exog(self) -> bool:
        """Whether it uses the columns of exog that it does not name."""
        return False

    def _next_sds(self, history: History, cutoffs: Array) -> Array | None:
        """The one-step sds, if they can collapse. The model's `scale_` is then the training sd."""
        return None

    def _shortcomings(self) -> list[Doubt]:
        history = self.history_
        found = self._collapses(history, np.array([len(history) - 1]))
        if history.exog is not None and not self._lags_exog:
            text = (
                f"This {type(self).__name__} does not use the exog columns {list(history.exog)}. "
                "Leave them out, or use a model that takes their lags, such as Forecaster or AR."
            )
            found.append(Doubt(text, UnusedInputWarning))
        return found

    def _collapses(self, history: History, cutoffs: Array) -> list[Doubt]:
        """A short window can teach a model to answer a large shock with calm."""
        if (sds := self._next_sds(history, cutoffs)) is None:
            return []
        for at in np.flatnonzero(sds < _OF_TRAINING * self.scale_)[::-1]:
            recent = history.values.iloc[: cutoffs[at] + 1].tail(_RECENT_ROWS)
            if sds[at] < _OF_RECENT * (recent - recent.median()).abs().median():
                text = (
                    f"After {date_text(recent.index[-1])}, the sd of this {type(self).__name__} "
                    f"falls to {sds[at] / self.scale_:.0%} of that in training, though the series "
                    "has not calmed. Distrust its bands and any lead over it. Use a longer window."
                )
                return [Doubt(text, VolatilityFloorWarning)]
        return []


class Rival(Baseline):
    """A forecaster that needs only `_fit` and `_steps`."""

    def _steps(self, history: History, cutoffs: Array, horizon: int) -> Iterator[Outlook]:
        """For each step up to `horizon`: its value and the running total, from every cutoff."""
        raise NotImplementedError

    def _outlook(self, history: History, horizon: int) -> Outlook:
        each = list(self._steps(history, np.array([len(history) - 1]), horizon))
        steps = Predictive.concatenate([outlook.steps for outlook in each])
        if np.isnan(steps.sd).any():
            raise DataError(
                f"The {len(history)} rows up to {date_text(history.levels.index[-1])} do not fill "
                "the model's lags. Pass a longer series."
            )
        return Outlook(steps, Predictive.concatenate([outlook.totals for outlook in each]))

    def _ahead(self, history: History, cutoffs: Array, horizon: int) -> Predictive:
        return deque(self._steps(history, cutoffs, horizon), maxlen=1)[0].steps

    def _totals(self, history: History, cutoffs: Array, horizon: int) -> Predictive:
        return deque(self._steps(history, cutoffs, horizon), maxlen=1)[0].totals


class FixedRival(Rival):
    """A rival with no level 1: its parameters change at a refit, and an update keeps them."""

    def _update(self, history: History, window: int | None) -> None:
        pass

    def _walk(
        self, history: History, first: int, window: int | None, update: int | None, horizon: int
    ) -> Predictive:
        return self._ahead(history, np.arange(first, len(history)), horizon)


def warn_of(doubts: Iterable[Doubt]) -> None:
    for doubt in doubts:
        warnings.warn(str(doubt), doubt.category, stacklevel=3)


def training_rows(usable: Array, window: int | None, needed: int, model: object) -> Array:
    """The positions of the last `window` usable rows."""
    rows = np.flatnonzero(usable)[-window if window else None :]
    if len(rows) < needed:
        remedy = "a longer window" if len(rows) == window else "more data, or fewer lags"
        raise DataError(
            f"{type(model).__name__} needs at least {needed} training rows, and has {len(rows)}. "
            f"Use {remedy}."
        )
    return rows


def training_values(history: History, window: int | None, needed: int, model: object) -> Array:
    values = history.values.to_numpy()
    chosen = values[training_rows(np.isfinite(values), window, needed, model)]
    require_variation(chosen, history)
    return chosen


def recursion_starts(history: History, opening: Array | None) -> list[int]:
    """The first value, and any place where the history holds the first training targets.

    A likelihood started its recursion there, and a persistent fit never forgets its start.
    """
    values = history.values.to_numpy()
    starts = {int(np.isnan(values).sum())}
    if opening is not None and len(values) >= len(opening):
        gaps = np.abs(sliding_window_view(values, len(opening)) - opening).sum(axis=1)
        nearest = int(np.argmin(np.nan_to_num(gaps, nan=np.inf)))
        if gaps[nearest] <= _REVISION * np.abs(opening - opening.mean()).sum():
            starts.add(nearest)
    return sorted(starts)


def require_variation(targets: Array, history: History) -> None:
    # Equal steps of a level differ by rounding once they are transformed.
    if np.ptp(targets) <= 1e-12 * np.abs(targets).max():
        raise DataError(
            f"The {len(targets)} training targets up to {date_text(history.levels.index[-1])} are "
            "constant, so their spread cannot be estimated. Use a longer window."
        )


def uncorrelated_steps(
    mean: float, variances: Iterable[Array], dof: float | Laws = np.inf
) -> Iterator[Outlook]:
    """A constant mean plus uncorrelated shocks. Totals keep the shocks' family of distribution."""
    total: Array | float = 0.0
    for count, variance in enumerate(variances, start=1):
        total = total + variance
        yield Outlook(
            Predictive(mean, 0.0, variance, dof), Predictive(count * mean, 0.0, total, dof)
        )
