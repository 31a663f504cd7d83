"""The shocks of a series and running means of their sizes, which one wild value cannot spoil."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from bayes_kernel._support.arrays import Array
from bayes_kernel.inputs.blend import decays, weighted_means
from bayes_kernel.inputs.shocks import Shocks
from bayes_kernel.series.history import History
from bayes_kernel.series.transforms import lead_of

# A size counts as at most this many squared means of the roots of those before it: about 8 sds.
_CAP, _CAP_HALF_LIFE, _LEAST_ROOT = 12.8, np.array([16.0]), 0.7
# The long-run mean's half-life, and the number of rows that its start is worth.
_LONG_HALF_LIFE, _START_ROWS = np.array(1000.0), 250
# The autoregression that defines the shocks sees no value beyond this many 90% ranges.
_PILOT_REACH = 5.0


def training_shocks(history: History, window: int | None) -> tuple[Shocks, slice]:
    """What a shock is for this series, and the training rows."""
    values = history.values.to_numpy()
    rows = slice(max(len(values) - (window or len(values)), int(np.isnan(values).sum())), None)
    low, middle, high = np.quantile(values[rows], [0.05, 0.5, 0.95])
    reach = _PILOT_REACH * (high - low) or np.inf
    tamed = np.clip(values[rows], middle - reach, middle + reach)
    return Shocks.of(tamed, lead_of(history.transform)), rows


@dataclass(frozen=True)
class Cap:
    """Holds a value within a multiple of the recent sizes. Zeros and gaps tell it nothing."""

    usual_root: float

    @classmethod
    def of(cls, values: Array) -> "Cap":
        roots = np.sqrt(np.abs(values[np.abs(values) > 0]))
        return cls(float(roots.mean()) if len(roots) else 1.0)

    def each(self, values: Array) -> tuple[Array, float]:
        """The values as capped, and the state after the last."""
        states = weighted_means(self._roots(values), _CAP_HALF_LIFE, self.usual_root)[:, 0]
        return self._capped(values, np.r_[self.usual_root, states[:-1]]), float(states[-1])

    def next(self, values: Array, states: Array | float) -> tuple[Array, Array]:
        """The same for one more value on each path."""
        kept = decays(_CAP_HALF_LIFE)
        return self._capped(values, states), kept * states + (1 - kept) * self._roots(values)

    def _roots(self, values: Array) -> Array:
        return np.where(np.abs(values) > 0, np.sqrt(np.abs(values)), self.usual_root)

    def _capped(self, values: Array, states: Array | float) -> Array:
        limit = _CAP * np.maximum(states, _LEAST_ROOT * self.usual_root) ** 2
        return np.clip(values, -limit, limit)


def long_mean(values: Array, start: float) -> Array:
    """The mean of years of values up to each row, without those that are NaN."""
    kept, known = decays(_LONG_HALF_LIFE), np.isfinite(values)
    total, count = (
        lfilter([1.0], [1, -kept], terms, zi=[kept * _START_ROWS * first])[0]
        for terms, first in ((np.where(known, values, 0.0), start), (known, 1.0))
    )
    return np.divide(total, count, out=np.full(len(values), start), where=count > 1e-100)


def advanced(means: Array, values: Array, half_lives: Array) -> Array:
    """Weighted means of shape (paths, half-lives), after one more value on each path."""
    kept = decays(half_lives)
    return kept * means + np.outer(1 - kept, values).T


def softly_bounded(z: Array) -> Array:
    return 3 * np.tanh(z / 3)


def mean_or_one(sizes: Array) -> float:
    known = sizes[np.isfinite(sizes)]
    return float(known.mean()) if known.any() else 1.0
