"""The inputs of each simulated step: what the paths feed back, and what comes from outside."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_kernel._support.arrays import Array
from bayes_kernel.inputs.lags import Lags
from bayes_kernel.inputs.volatility import AbsoluteInputs, BlendInputs, Shocks
from bayes_kernel.series.alignment import future_inputs
from bayes_kernel.series.history import History

# The ceiling on the paths' mean variance falls towards the training variance with this half-life.
_CEILING_HALF_LIFE = 128.0


class VolatilityFeedback:
    """Carries each path's volatility forward.

    A noise model fitted one step ahead need not be stationary: trained while volatility rose, it
    raises it at every step. So the shocks that are fed back are damped, all by one factor,
    whenever their mean variance would pass a ceiling that starts at today's.
    """

    def __init__(
        self, recipe: BlendInputs | AbsoluteInputs, shocks: Shocks, values: Array, n_paths: int
    ) -> None:
        self._recipe, self._shocks = recipe, shocks
        self._states = np.tile(recipe.states(shocks.each(values))[-1], (n_paths, 1))
        self._excess: float | None = None

    def arguments(self) -> dict[str, Array]:
        return self._recipe.arguments(self._states, self._shocks.scale)

    def advance(self, recent: Array, variances: Array) -> None:
        """Take in each path's newest value, which was drawn with that noise variance."""
        variance = float(variances.mean()) / self._shocks.scale**2
        if self._excess is None:
            self._excess = max(variance - 1, 0.0)
        damping = np.sqrt(min((1 + self._excess) / variance, 1.0))
        self._states = self._recipe.advanced(self._states, damping * self._shocks.latest(recent))
        self._excess *= 0.5 ** (1 / _CEILING_HALF_LIFE)


def outside_inputs(
    lags: Lags, history: History, horizon: int, exog_future: Any, first: pd.DataFrame
) -> Array:
    """For each step, the inputs that do not come from the series itself."""
    if history.exog is None:
        return np.tile(first.to_numpy()[:, len(lags.orders) :], (horizon, 1))
    names, needed = list(history.exog.columns), max(horizon - min(lags.exog_orders), 0)
    known = history.exog.to_numpy()
    if needed:
        later = future_inputs(exog_future, names, history.levels.index, needed, history.calendar)
        known = np.vstack([known, later])
    extended = pd.DataFrame(known, columns=names).reindex(range(len(history) + horizon - 1))
    return lags.exog_table(extended).to_numpy()[-horizon:]
