"""The tests that come before an error-correction model, as two tables."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayes_kernel.errors import DataError
from bayes_kernel.series.alignment import aligned
from bayes_kernel.series.cointegration import engle_granger, pacf_order, unit_roots

FIGURES = ("statistic", "pvalue", "r_squared", "durbin_watson", "pacf_order")


def cointegration_summary(
    series: pd.Series,
    exog: pd.DataFrame,
    relation: Sequence[str] | None = None,
    *,
    log: bool = True,
) -> tuple[pd.DataFrame, pd.Series]:
    """Every column's unit-root tests, and the `FIGURES` and coefficients of the relation."""
    levels = pd.concat([series, aligned(exog, series.index)], axis=1)
    if log:
        for name in levels.columns[(levels <= 0).any()]:
            raise DataError(f"{name!r} is not always positive, so has no logarithm. Turn log off.")
        levels = np.log(levels)
    target, others = levels.iloc[:, 0], levels.iloc[:, 1:]
    found = engle_granger(target, others if relation is None else others[list(relation)])
    figures = {name: getattr(found, name) for name in FIGURES[:-1]}
    figures |= {"pacf_order": pacf_order(target.diff()), "intercept": found.intercept}
    slopes = found.coefficients.add_prefix("coefficient of ")
    return unit_roots(levels), pd.concat([pd.Series(figures), slopes]).rename_axis("figure")
