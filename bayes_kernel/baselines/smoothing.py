"""What the seasonal rivals share: a level, a trend and a season, which each new value revises."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from bayes_kernel._support.arrays import Array
from bayes_kernel._support.settings import is_auto, whole_number
from bayes_kernel.baselines.rival import Baseline, require_variation, training_rows, warn_of
from bayes_kernel.errors import DataError, Doubt, SettingError, UnusedInputWarning
from bayes_kernel.inputs.paths import Paths
from bayes_kernel.inputs.simulation import Outlook, simulate
from bayes_kernel.predictive import Predictive
from bayes_kernel.series.history import History
from bayes_kernel.series.seasons import season_length, shifted_season
from bayes_kernel.series.transforms import accumulates, date_text

_PATHS = 2048
# Of the mean square change. A pattern that repeats exactly must not give bands of zero width.
_LEAST_VARIANCE = 1e-12


@dataclass(frozen=True, eq=False)
class Smoother:
    """Holt and Winters' recursion, as statsmodels writes it. A state may hold one value a path.

    `seasons` starts with the term of the next row. The error's sd is `sd`, times the forecast or
    the seasonal term if `error_scale` names one.
    """

    level: Array | float
    trend: Array | float
    seasons: tuple[Array | float, ...]
    alpha: float = 0.0
    beta: float = 0.0
    gamma: float = 0.0
    damping: float = 1.0
    multiplicative: bool = False
    sd: float = 1.0
    error_scale: str = "none"

    @property
    def mean(self) -> Array | float:
        base = self.level + self.damping * self.trend
        return base * self.seasons[0] if self.multiplicative else base + self.seasons[0]

    @property
    def variance(self) -> Array | float:
        scales = {"none": 1.0, "forecast": self.mean, "season": self.seasons[0]}
        return np.square(self.sd * scales[self.error_scale])

    def after(self, value: Array | float) -> "Smoother":
        without = np.divide if self.multiplicative else np.subtract
        season, trend = self.seasons[0], self.damping * self.trend
        level = self.alpha * without(value, season) + (1 - self.alpha) * (self.level + trend)
        trend = self.beta * (level - self.level) + (1 - self.beta) * trend
        if self.gamma:
            season = self.gamma * without(value, level) + (1 - self.gamma) * season
        return replace(self, level=level, trend=trend, seasons=(*self.seasons[1:], season))

    def along(self, values: Array) -> Iterator["Smoother"]:
        """This one, then that after each of the values."""
        yield (state := self)
        for value in values:
            yield (state := state.after(value))


class SmoothingRival(Baseline):
    """A model of the level, or under "log_return" of its logarithm. A subclass writes `_fitted`.

    Its states are those of the last training row, and later rows carry them on.
    """

    period: int | str

    def _fitted(self, levels: Array) -> Smoother:
        """The recursion after the last of these training levels."""
        raise NotImplementedError

    def _fewest_rows(self) -> int:
        return 10

    def _fit(self, history: History, window: int | None) -> None:
        if self.transform == "rdp":
            raise SettingError(f"{type(self).__name__} needs a level, and 'rdp' has none.")
        dates, auto = history.levels.index, is_auto(self.period)
        self.period_ = season_length(dates) if auto else whole_number("period", self.period)
        levels = self._levels(history)
        levels = levels[training_rows(np.isfinite(levels), window, self._fewest_rows(), self)]
        require_variation(np.diff(levels) if accumulates(self.transform) else levels, history)
        self.input_doubts_ = self._meeting(history, len(history) - len(levels))
        smoother = self._fitted(levels)
        least = _LEAST_VARIANCE * np.mean(np.diff(levels) ** 2) / replace(smoother, sd=1.0).variance
        self.smoother_ = replace(smoother, sd=float(max(smoother.sd, np.sqrt(least))))
        self.last_row_ = history.levels.iloc[-1:]

    def _sees_season(self, n_rows: int) -> bool:
        """Whether there is a season, and two cycles to learn it from. It warns of too few."""
        if self.period_ > 1 and n_rows < (needed := 2 * self.period_):
            text = (
                f"{type(self).__name__} leaves out the season of {self.period_} rows, which needs "
                f"{needed} training rows and has {n_rows}. Use more rows, SeasonalNaive, or "
                "period=1 for a series that has no season."
            )
            warn_of([Doubt(text, UnusedInputWarning)])
            self.input_doubts_ += (text,)
        return 1 < self.period_ <= n_rows // 2

    def _update(self, history: History, window: int | None) -> None:
        if self._anchor(history) < 0:
            self._fit(history, window)

    def _one_step(self, history: History, cutoffs: Array) -> Predictive:
        states = self._states(history, cutoffs)
        means, variances = np.transpose([(state.mean, state.variance) for state in states])
        return self._as_values(means, variances, self._levels(history)[cutoffs])

    def _outlook(self, history: History, horizon: int) -> Outlook:
        last = np.array([len(history) - 1])
        if horizon == 1:
            step = self._one_step(history, last)
            return Outlook(step, step)
        paths = Paths(history, _PATHS, horizon)
        steps = self._along(self._states(history, last)[0], self._levels(history)[-1], paths)
        return simulate(steps.__next__, paths, history.values.to_numpy(), np.random.default_rng(0))

    def _along(self, state: Smoother, last: float, paths: Paths) -> Iterator[Predictive]:
        level = np.full(paths.count, last)
        while True:
            yield self._as_values(np.broadcast_to(state.mean, level.shape), state.variance, level)
            level = paths.values(1)[:, 0] + level * accumulates(self.transform)
            state = state.after(level)

    def _as_values(self, means: Array, variances: Array | float, before: Array) -> Predictive:
        return Predictive(means - before * accumulates(self.transform), 0.0, variances)

    def _levels(self, history: History) -> Array:
        levels = history.levels.to_numpy()
        return np.log(levels) if self.transform == "log_return" else levels

    def _view(self, history: History) -> Array:
        return self._levels(history)

    def _anchor(self, history: History) -> int:
        """The position of the last training row, or −1 if it is absent or a value was revised."""
        row = int(history.levels.index.get_indexer(self.last_row_.index)[0])
        trained, given = self.history_.levels.align(history.levels.iloc[: row + 1], join="inner")
        return row if np.allclose(given, trained, rtol=1e-6, atol=0) else -1

    def _input_faults(self, history: History, first: int) -> list[str]:
        return shifted_season(history.levels.index, self.period_, first)

    def _states(self, history: History, cutoffs: Array) -> list[Smoother]:
        anchor = self._anchor(history)
        if not 0 <= anchor <= cutoffs.min():
            raise DataError(
                f"{type(self).__name__} carries its states on from its last training row, "
                f"{date_text(self.last_row_.index[0])}. Forecast from that row or a later one of "
                "the same series, or fit again."
            )
        states = list(self.smoother_.along(self._levels(history)[anchor + 1 : cutoffs.max() + 1]))
        return [states[cutoff - anchor] for cutoff in cutoffs]
