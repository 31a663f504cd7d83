"""How a history becomes the inputs of a regression."""

from collections.abc import Sequence
from typing import Protocol, Self

import numpy as np
import pandas as pd

from bayes_kernel._support import limits
from bayes_kernel._support.settings import whole_number
from bayes_kernel.errors import SettingError
from bayes_kernel.series.history import History


class Inputs(Protocol):
    """A recipe for `Forecaster(inputs=...)`. Its row t forecasts the value at t + `lead`."""

    lead: int

    def fit(self, history: History, window: int | None) -> Self:
        """Learn what the recipe needs from the rows behind the last `window` targets."""

    def table(self, history: History) -> pd.DataFrame:
        """A row for every date, from nothing later than that date; NaN until there is enough."""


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
