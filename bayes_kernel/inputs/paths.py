"""The simulated paths so far, as a recipe sees them."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_kernel._support.arrays import Array
from bayes_kernel.series.history import History
from bayes_kernel.series.scenario import future_inputs, with_scenario
from bayes_kernel.series.transforms import accumulates, to_level


class Paths:
    """The simulated continuations of a history so far, as `Recipe.along` receives them.

    Attributes
    ----------
    count, horizon, step
        The number of paths, of steps in all, and of steps that have been drawn.
    """

    def __init__(self, history: History, count: int, horizon: int, exog_future: Any = None) -> None:
        self.count, self.horizon, self.step = count, horizon, 0
        # Those with which the newest values were drawn.
        self.noise_variances = np.full(count, np.nan)
        self._history = with_scenario(history, exog_future, horizon)
        self._drawn, self.noise_sds = (np.empty((count, horizon), order="F") for _ in range(2))

    def extend(self, values: Array, noise_variances: Array) -> None:
        self._drawn[:, self.step], self.noise_variances = values, noise_variances
        self.noise_sds[:, self.step] = np.sqrt(noise_variances)
        self.step += 1

    def each_from(self, states: Array) -> Array:
        """The last row, for each path. NumPy is far quicker along the long axis of such a table."""
        return np.asfortranarray(np.repeat(states[-1:], self.count, axis=0))

    def values(self, n: int) -> Array:
        """Give the newest values of the transformed series on every path.

        Parameters
        ----------
        n
            How many. They reach back into the history if fewer have been drawn.

        Returns
        -------
        numpy.ndarray
            Of shape (count, n), with the newest in the last column.
        """
        return self._last(n, self._history.values, self._drawn[:, : self.step])

    def levels(self, n: int) -> Array:
        """Give the newest values of the series itself on every path.

        Parameters
        ----------
        n
            As in `values`.

        Returns
        -------
        numpy.ndarray
            Of shape (count, n), with the newest in the last column.
        """
        history, drawn = self._history, self._drawn[:, : self.step]
        changes = drawn.cumsum(axis=1) if accumulates(history.transform) else drawn
        return self._last(
            n, history.levels, to_level(history.levels.iloc[-1], changes, history.transform)
        )

    def exog(self, n_future: int) -> pd.DataFrame:
        """Give the exogenous inputs, which are the same on every path.

        Parameters
        ----------
        n_future
            How many rows to take from `exog_future`. Any later ones are NaN.

        Returns
        -------
        pandas.DataFrame
            A row for each date of the history, and on up to the cutoff of the last step.
        """
        history = self._history
        assert history.exog is not None
        names, known = list(history.exog.columns), history.exog.to_numpy()
        if n_future > 0:
            known = np.vstack([known, future_inputs(history, names, n_future)])
        return pd.DataFrame(known, columns=names).reindex(range(len(history) + self.horizon - 1))

    def _last(self, n: int, observed: pd.Series, drawn: Array) -> Array:
        n_old = max(n - self.step, 0)
        old = np.r_[
            np.full(n_old, np.nan), observed.to_numpy()[len(observed) - min(n_old, len(observed)) :]
        ]
        known = self.each_from(old[None, len(old) - n_old :])
        return np.hstack([known, drawn[:, self.step - n + n_old :]])
