"""What a series' own past says of its volatility, in columns that are free of scale."""

from collections.abc import Iterator
from typing import Self

import numpy as np
import pandas as pd

from bayes_kernel._support.arrays import Array
from bayes_kernel.inputs.blend import FLOOR, VARIANCE_HALF_LIVES, weighted_means
from bayes_kernel.inputs.paths import Paths
from bayes_kernel.inputs.recipe import Recipe
from bayes_kernel.inputs.sizes import (
    Cap,
    advanced,
    long_mean,
    mean_or_one,
    softly_bounded,
    training_shocks,
)
from bayes_kernel.series.history import History

_SIZE_HALF_LIVES = np.array([1.0, 4.0, 16.0, 64.0, 256.0])
_LEVERAGE_HALF_LIVES = np.array([2.0, 8.0, 32.0])
_HALF_LIVES = VARIANCE_HALF_LIVES, _SIZE_HALF_LIVES, _LEVERAGE_HALF_LIVES
_RATIO_FLOOR = 0.01

SIZES = [
    "recent_over_usual",
    *(f"squares_{half_life:g}" for half_life in VARIANCE_HALF_LIVES),
    *(f"sizes_{half_life:g}" for half_life in _SIZE_HALF_LIVES),
]
SIGNS = [*(f"leverage_{half_life:g}" for half_life in _LEVERAGE_HALF_LIVES), "last_shock"]


class Past(Recipe):
    """`SIZES` and `SIGNS` relative to the blend v, then the log of the usual variance V.

    The first column is log(v/V). A path keeps the V of its origin, to which it reverts.
    """

    def fit(self, history: History, window: int | None = None) -> Self:
        self.shocks_, rows = training_shocks(history, window)
        shocks = self.shocks_.each(history.values.to_numpy())
        self.cap_ = Cap.of(shocks[rows])
        capped = self.cap_.each(shocks)[0][rows]
        self.starts_ = [mean_or_one(capped**2), mean_or_one(np.abs(capped)), 0.0]
        return self

    def capped(self, history: History) -> tuple[Array, float]:
        """The shocks, and the state of their cap."""
        return self.cap_.each(self.shocks_.each(history.values.to_numpy()))

    def newest(self, paths: Paths, cap: Array | float) -> tuple[Array, Array]:
        """The same of each path's newest value."""
        return self.cap_.next(self.shocks_.latest(paths.values(len(self.shocks_.slopes) + 1)), cap)

    def table(self, history: History) -> pd.DataFrame:
        columns = self._columns(*self._states(self.capped(history)[0]))
        return pd.DataFrame(columns, history.levels.index, [*SIZES, *SIGNS, "log_usual"])

    def along(self, history: History, paths: Paths) -> Iterator[Array]:
        shocks, cap = self.capped(history)
        *means, surprise, usual = (paths.each_from(state) for state in self._states(shocks))
        while True:
            yield self._columns(*means, surprise, usual)
            newest, cap = self.newest(paths, cap)  # type: ignore[assignment]
            surprise = newest / np.sqrt(self._blend(means[0]))
            terms = newest**2, np.abs(newest), newest
            means = list(map(advanced, means, terms, _HALF_LIVES))

    def _states(self, shocks: Array) -> list[Array]:
        """Row t includes shock t. One that is not yet known counts as average."""
        terms = zip((shocks**2, np.abs(shocks), shocks), _HALF_LIVES, self.starts_, strict=True)
        means = [weighted_means(np.nan_to_num(x, nan=start), h, start) for x, h, start in terms]
        before = np.r_[self.starts_[0], self._blend(means[0])[:-1]]
        usual = np.maximum(long_mean(shocks**2, self.starts_[0]), FLOOR * self.starts_[0])
        return [*means, np.nan_to_num(shocks) / np.sqrt(before), usual]

    def _blend(self, squares: Array) -> Array:
        return np.maximum(squares.mean(axis=1), FLOOR * self.starts_[0])

    def _columns(self, *states: Array) -> Array:
        squares, sizes, signed, surprise, usual = states
        v = self._blend(squares)[:, None]
        ratios = np.log(np.hstack([squares, sizes**2]) / v + _RATIO_FLOOR)
        log_usual = np.log(usual) + 2 * np.log(self.shocks_.scale)
        return np.column_stack(
            [
                np.log(v[:, 0] / usual),
                ratios,
                signed / np.sqrt(v),
                softly_bounded(surprise),
                log_usual,
            ]
        )
