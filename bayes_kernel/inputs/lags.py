"""The usual inputs: lags of the transformed series, and of any exogenous series."""

from dataclasses import dataclass
from typing import Self

import pandas as pd

from bayes_kernel.inputs.recipe import lagged
from bayes_kernel.series.history import History
from bayes_kernel.series.transforms import transformed


@dataclass
class Lags:
    orders: list[int]
    exog_orders: list[int]
    exog_transforms: dict[str, str]
    lead: int = 1

    def fit(self, history: History, window: int | None) -> Self:
        return self

    def table(self, history: History) -> pd.DataFrame:
        own = lagged(history.values, self.orders)
        return own if history.exog is None else own.join(self.exog_table(history.exog))

    def exog_table(self, exog: pd.DataFrame) -> pd.DataFrame:
        parts = [
            lagged(transformed(exog[name], transform), self.exog_orders, f"{name}_")
            for name, transform in self.exog_transforms.items()
        ]
        return pd.concat(parts, axis=1)
