"""A series at a lower frequency."""

from typing import TypeVar

import pandas as pd

from bayes_kernel._support.settings import one_of

PERIODS = {"day": "D", "week": "W-FRI", "month": "ME", "quarter": "QE", "year": "YE"}

Dated = TypeVar("Dated", pd.Series, pd.DataFrame)


def resampled(values: Dated, period: str, aggregate: str = "last") -> Dated:
    """The last or the mean value of each period, dated by its last day. Weeks end on Friday."""
    groups = values.resample(PERIODS[one_of("period", period, PERIODS)])
    return (
        groups.last()
        if one_of("aggregate", aggregate, ("last", "mean")) == "last"
        else groups.mean()
    )
