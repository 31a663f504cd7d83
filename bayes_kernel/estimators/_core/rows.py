"""The training rows that enter the evidence."""

import warnings
from dataclasses import dataclass

import numpy as np

from bayes_kernel._support.arrays import Array
from bayes_kernel.errors import RepeatedRowsWarning
from bayes_kernel.estimators._core.inputs import MIN_ROWS

_SHARE_OF_COPIES, _FEWEST_COPIES = 0.01, 3


@dataclass(frozen=True, eq=False)
class Rows:
    """Which of the user's rows are used, and with what weight."""

    kept: Array  # positions among the user's rows
    weights: Array  # of the kept rows
    home: Array  # for each of the user's rows, the kept row that stands for it
    share: Array  # and its part in that row's weight

    @property
    def n_merged(self) -> int:
        return int(np.count_nonzero(self.share) - len(self.kept))


def weighted_rows(weights: Array) -> Rows:
    """All rows but those of zero weight."""
    used = weights > 0
    return Rows(np.flatnonzero(used), weights[used], np.cumsum(used) - 1, used.astype(float))


def distinct_rows(X: Array, y: Array, weights: Array) -> Rows:
    """As `weighted_rows`, with copies merged if they would pass for a sign of noise-free data.

    If rows with equal inputs always have equal targets, the evidence grows without limit as the
    noise vanishes. A few such ties do no harm; many are taken to be copies of one observation.
    """
    rows = weighted_rows(weights)
    X, y = X[rows.kept], y[rows.kept]
    most = len(y) - max(_SHARE_OF_COPIES * len(y), _FEWEST_COPIES)
    if len(np.unique(y)) > most or len(np.unique(X[:, 0])) > most:
        return rows
    _, first, home = np.unique(X, axis=0, return_index=True, return_inverse=True)
    if not MIN_ROWS <= len(first) <= most or (y != y[first][home]).any():
        return rows
    warnings.warn(
        f"{len(y) - len(first)} rows are exact copies of others. Each set counts as one row "
        "with their total weight, because copies say nothing about the noise.",
        RepeatedRowsWarning,
        stacklevel=4,
    )
    order = np.argsort(first)
    home = np.argsort(order)[home]
    merged = np.bincount(home, rows.weights)
    home = home[rows.home]
    return Rows(rows.kept[first[order]], merged, home, weights / merged[home])
