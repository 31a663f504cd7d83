"""The regression that a history poses."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_kernel._support.arrays import Array
from bayes_kernel.errors import DataError
from bayes_kernel.inputs.recipe import Recipe
from bayes_kernel.series.history import History
from bayes_kernel.series.transforms import date_text

MIN_TARGETS = 10


@dataclass(frozen=True, eq=False)
class Table:
    """Row t holds what is known at t, and the target `lead` steps later (NaN if yet to come)."""

    X: pd.DataFrame
    y: pd.Series
    complete: Array  # positions of the rows that have all their inputs

    @classmethod
    def of(cls, inputs: Recipe, history: History) -> "Table":
        X = inputs.table(history)
        if X.columns.empty:
            # Without inputs the mean is a constant, which the bias supplies.
            X = pd.DataFrame({"constant": 0.0}, index=X.index)
        complete = np.flatnonzero(X.notna().all(axis=1))
        return cls(X, history.values.shift(-inputs.lead), complete)

    def training_rows(self, window: int | None) -> Array:
        rows = self.complete[np.isfinite(self.y.to_numpy()[self.complete])]
        if window is not None and window < MIN_TARGETS:
            raise DataError(f"A window of {window} rows is too short: use {MIN_TARGETS} or more.")
        if len(rows) < MIN_TARGETS:
            empty = [name for name in self.X if self.X[name].isna().all()]
            cause = f" The input {empty[0]!r} has no values on the series' dates." if empty else ""
            raise DataError(
                f"Too few rows: {len(self.y)} values leave {len(rows)} training targets after the "
                f"transform and the lags, and at least {MIN_TARGETS} are needed.{cause} "
                "Use more data or fewer lags."
            )
        return rows if window is None else rows[-window:]

    def known_rows(self, cutoffs: Array) -> pd.DataFrame:
        rows = self.X.iloc[cutoffs]
        missing = np.argwhere(rows.isna().to_numpy())
        if len(missing):
            row, column = missing[0]
            raise DataError(
                f"The input {rows.columns[column]!r} is not known on {date_text(rows.index[row])}. "
                "Pass a longer history."
            )
        return rows
