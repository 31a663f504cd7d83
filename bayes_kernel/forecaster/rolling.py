"""Frequent updates of level 1 from one factorisation."""

from typing import Any

import numpy as np

from bayes_kernel._support import limits
from bayes_kernel.predictive import Predictive
from bayes_kernel.series.history import History

# Updates further apart than this gain nothing from sharing a factorisation.
LONGEST_STRIDE = 64


def rolled(
    forecaster: Any, history: History, first: int, window: int | None, update: int
) -> Predictive:
    """As a walk of one step. Raises LinAlgError for a model that has no such shortcut."""
    table, cutoffs = forecaster._table(history), np.arange(first, len(history))
    table.training_rows(window)
    table.known_rows(cutoffs)
    solved_at = first + (cutoffs[update:] - first) // update * update
    rows = table.complete
    stops = np.searchsorted(rows, solved_at)
    starts = np.zeros_like(stops) if window is None else np.maximum(stops - window, 0)
    if not limits.allows_exact_fit(int((stops - starts).max())):
        raise np.linalg.LinAlgError("The windows are too long for one exact factor.")
    rows, targets = rows[starts[0] :], np.searchsorted(rows, cutoffs[update:])
    # The last target is yet to come, and no forecast uses it.
    X, y = table.X.to_numpy()[rows], np.nan_to_num(table.y.to_numpy()[rows])
    later = forecaster.estimator_._predict_rolling(
        X,
        y,
        *(at - starts[0] for at in (targets, starts, stops)),
        **forecaster._noise_arguments(table, rows),
    )
    until_update = forecaster._predict(*forecaster._inputs_at(table, cutoffs[:update]))
    return Predictive.concatenate([until_update, later])
