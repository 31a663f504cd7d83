"""The blend: the plain mean of four exponentially weighted means of past squared shocks."""

import numpy as np
from scipy.signal import lfilter

from bayes_kernel._support.arrays import Array

VARIANCE_HALF_LIVES = np.array([2.0, 8.0, 32.0, 128.0])

# The least blend, relative to the training variance. It matters in long runs of zero returns.
FLOOR = 1e-4


def decays(half_lives: Array) -> Array:
    return 0.5 ** (1 / half_lives)


def weighted_means(values: Array, half_lives: Array, start: float) -> Array:
    """Shape (n, half-lives). Row t includes value t, and `start` stands for all before row 0."""
    return np.column_stack(
        [lfilter([1 - d], [1, -d], values, zi=[d * start])[0] for d in decays(half_lives)]
    )


def blend(mean_squares: Array) -> Array:
    """The variance forecast, from the weighted mean squares of shocks of unit variance."""
    return np.maximum(mean_squares.mean(axis=-1), FLOOR)
