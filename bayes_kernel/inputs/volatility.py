"""What the noise models see of the past: moving averages of the shocks, or their sizes."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bayes_kernel._support.arrays import Array
from bayes_kernel.series.blend import VARIANCE_HALF_LIVES, blend, decays, weighted_means

_LEVERAGE_HALF_LIVES = np.array([2.0, 8.0, 32.0])
_RATIO_FLOOR = 0.01
_ABSOLUTE_LAGS = 10
# Shocks are the values themselves, unless an autoregression explains this share of their squares.
_PREDICTABLE_SHARE = 0.1
_PILOT_LAGS = 5


@dataclass(frozen=True, eq=False)
class Shocks:
    """The surprise in each value, in units of its training root mean square."""

    intercept: float
    slopes: Array  # oldest lag first
    scale: float

    @classmethod
    def of(cls, values: Array, lead: int) -> "Shocks":
        """From the training values. Returns are their own shocks; levels and trends are not."""
        plain = cls(0.0, np.empty(0), float(np.sqrt(np.mean(values**2))) or 1.0)
        order = min(_PILOT_LAGS, len(values) // 20) if lead == 1 else 0
        rows = sliding_window_view(values / plain.scale, order + 1)
        design, target = np.column_stack([np.ones(len(rows)), rows[:, :-1]]), rows[:, -1]
        coefficients = np.linalg.lstsq(design, target, rcond=None)[0]
        left = ((target - design @ coefficients) ** 2).sum() / max(len(rows) - order - 1, 1)
        if not 1e-24 < left < (1 - _PREDICTABLE_SHARE) * np.mean(target**2):
            return plain
        return cls(coefficients[0] * plain.scale, coefficients[1:], np.sqrt(left) * plain.scale)

    def latest(self, recent: Array) -> Array:
        """The shock in the last column of `recent`, whose rows are runs of values."""
        before = recent[:, recent.shape[1] - 1 - len(self.slopes) : -1]
        return (recent[:, -1] - self.intercept - before @ self.slopes) / self.scale

    def each(self, values: Array) -> Array:
        """NaN where the value, or one that its forecast needs, is missing."""
        padded = np.concatenate([np.full(len(self.slopes), np.nan), values])
        return self.latest(sliding_window_view(padded, len(self.slopes) + 1))


class BlendInputs:
    """The joint model's inputs. A state holds the weighted means of squared and of plain shocks."""

    def states(self, shocks: Array) -> Array:
        """Row t includes shock t. A shock not yet known counts as the training average."""
        known = np.isfinite(shocks)
        squares = weighted_means(np.where(known, shocks**2, 1.0), VARIANCE_HALF_LIVES, 1.0)
        means = weighted_means(np.where(known, shocks, 0.0), _LEVERAGE_HALF_LIVES, 0.0)
        return np.hstack([squares, means])

    def advanced(self, states: Array, shocks: Array) -> Array:
        news = np.repeat(
            [shocks**2, shocks], [len(VARIANCE_HALF_LIVES), len(_LEVERAGE_HALF_LIVES)], 0
        )
        kept = decays(np.concatenate([VARIANCE_HALF_LIVES, _LEVERAGE_HALF_LIVES]))
        return kept * states + (1 - kept) * news.T

    def arguments(self, states: Array, scale: float) -> dict[str, Array]:
        """The offset is the log of the blend v. The inputs are log v, the log of each weighted
        mean square over v, and for leverage the weighted mean shocks over √v."""
        squares, means = np.hsplit(states, [len(VARIANCE_HALF_LIVES)])
        v = blend(squares)[:, None]
        inputs = np.hstack([np.log(v), np.log(squares / v + _RATIO_FLOOR), means / np.sqrt(v)])
        return {"X_noise": inputs, "noise_offset": np.log(v[:, 0]) + 2 * np.log(scale)}


class AbsoluteInputs:
    """The 2001 paper's inputs. A state holds the last ten absolute shocks, the newest first."""

    def states(self, shocks: Array) -> Array:
        # The mean absolute value of a unit normal stands in for shocks before the first.
        sizes = np.abs(np.concatenate([np.full(_ABSOLUTE_LAGS - 1, np.nan), shocks]))
        sizes = np.nan_to_num(sizes, nan=np.sqrt(2 / np.pi))
        return sliding_window_view(sizes, _ABSOLUTE_LAGS)[:, ::-1]

    def advanced(self, states: Array, shocks: Array) -> Array:
        return np.column_stack([np.abs(shocks), states[:, :-1]])

    def arguments(self, states: Array, scale: float) -> dict[str, Array]:
        return {"X_noise": scale * states}
