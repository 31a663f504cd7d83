"""How a history becomes the inputs of a regression."""

from collections.abc import Iterator, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from bayes_kernel._support import limits
from bayes_kernel._support.arrays import Array
from bayes_kernel._support.settings import whole_number
from bayes_kernel.errors import SettingError
from bayes_kernel.inputs.paths import Paths
from bayes_kernel.series.claims import Claims
from bayes_kernel.series.history import History


class Recipe(BaseEstimator):
    """What makes input columns from the past, and the class to subclass for inputs of your own.

    A subclass writes `table`, and also `along` if it is to serve forecasts of several steps.

    Attributes
    ----------
    lead
        The number of steps from a row to the target that it forecasts, by default 1.
    slope_sd
        For an input of the noise, the prior standard deviation of each standardised column's slope,
        by default 0.1.
    """

    lead = 1
    # As an input of the noise: the prior sd of each standardised column's slope,
    slope_sd: Any = 0.1
    # whether the columns are log variances of the series, and their name in a learned prior.
    in_log_variance = False
    learned_as: str | None = None

    @property
    def claims(self) -> Claims:
        """The columns that go to this recipe alone."""
        return Claims()

    @property
    def title(self) -> str:
        return type(self).__name__

    @property
    def description(self) -> str:
        """Once it is fitted."""
        return self.title

    def fit(self, history: History, window: int | None = None) -> Self:
        """Learn whatever the recipe needs from the training rows, and return self.

        Parameters
        ----------
        history
            The `History` of the series.
        window
            The number of most recent targets that the model trains on, or None for all.
        """
        return self

    def table(self, history: History) -> pd.DataFrame:
        """Make the columns.

        Parameters
        ----------
        history
            The `History` of the series.

        Returns
        -------
        pandas.DataFrame
            A row for every date, made from nothing later than that date. It is NaN until there are
            enough data.
        """
        raise NotImplementedError

    def along(self, history: History, paths: Paths) -> Iterator[Array]:
        """Carry the columns along simulated paths.

        Parameters
        ----------
        history, paths
            The `History` of the series, and the `Paths` that continue it.

        Yields
        ------
        numpy.ndarray
            Before each step, the newest row of the table on every path, of shape (paths, columns).

        Raises
        ------
        SettingError
            If the subclass has not written this method.
        """
        raise SettingError(
            f"{type(self).__name__} forecasts one step, because it has no method `along`. Use "
            "horizon=1, or data at a lower frequency."
        )

    def doubts(self, history: History, first: int) -> list[str]:
        """A sentence on each fault of its input in the rows from `first` on."""
        return []

    def _vetted(self, history: History) -> History:
        """With a stand-in for each value that the recipe's own columns show to be false."""
        return history

    def default_horizon(self, history: History, steps: int) -> int:
        """`steps` if paths need nothing but the series' own past, and otherwise the lead."""
        alone = (
            history.exog is None
            and history.schedule is None
            and self.lead == 1
            and getattr(type(self), "along", Recipe.along) is not Recipe.along
        )
        return steps if alone else self.lead


def lag_orders(name: str, lags: int | Sequence[int]) -> list[int]:
    """1 to `lags` for a number, and otherwise the lags listed."""
    if np.ndim(lags) == 0:
        return list(range(1, whole_number(name, lags, 0, limits.MAX_LAGS) + 1))
    orders = [whole_number(name, lag, 1, limits.MAX_LAGS) for lag in np.asarray(lags).tolist()]
    if len(set(orders)) < len(orders):
        raise SettingError(f"{name}={orders} lists a lag twice.")
    return sorted(orders)


def lagged(values: pd.Series, orders: Sequence[int], prefix: str = "") -> pd.DataFrame:
    """Lags as seen from the next step: in row t, `lag_1` is the value at t."""
    limits.require_memory(
        3 * len(values) * len(orders), f"A table of {len(orders)} lags", "Use fewer lags or rows."
    )
    columns = {f"{prefix}lag_{order}": values.shift(order - 1) for order in orders}
    return pd.DataFrame(columns, index=values.index)
