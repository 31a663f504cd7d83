"""From the levels of a series to the values that are modelled, and back."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_kernel._support.arrays import Array
from bayes_kernel._support.settings import one_of
from bayes_kernel.errors import DataError, SettingError

TRANSFORMS = ("log_return", "diff", "none", "rdp")

# Cao and Tay's target: the five-day relative change, in per cent, of the three-day moving average.
RDP_DAYS = 5
_RDP_SMOOTHING_DAYS = 3
# 2(1 − ρ) at a first autocorrelation ρ of 0.9.
_WANDERING = 0.2
# Returns fall more often than this. A price that is not positive is rare.
_FALLING_SHARE = 0.1


def transformed(levels: pd.Series, transform: str) -> pd.Series:
    """The modelled values on the index of `levels`, with NaN where there is none yet."""
    one_of("transform", transform, TRANSFORMS)
    if transform == "none":
        return levels
    if transform == "diff":
        return levels.diff()
    _require_positive(levels, transform)
    if transform == "log_return":
        return np.log(levels / levels.shift())
    smooth = levels.ewm(span=_RDP_SMOOTHING_DAYS, adjust=False).mean()
    return 100 * (smooth / smooth.shift(RDP_DAYS) - 1)


def accumulates(transform: str) -> bool:
    """Whether the values add up to the change of the level."""
    return transform in ("log_return", "diff")


def to_level(last_level: Array | float, change: Array, transform: str) -> Array:
    """The level after a total `change` in the transformed series; under "none", that value."""
    if transform == "rdp":
        raise SettingError("transform='rdp' is the change of a moving average, and has no level.")
    if transform == "log_return":
        return last_level * np.exp(change)
    return last_level + change if transform == "diff" else change


def lead_of(transform: str) -> int:
    """A change over five days is partly known one day ahead, so it is forecast directly."""
    return RDP_DAYS if transform == "rdp" else 1


def holds_changes(series: pd.Series) -> bool:
    """Whether the values are returns or other changes, which have both signs and little memory."""
    values = series.dropna().to_numpy()
    if not (values.min() < 0 < values.max()):
        return False
    # The changes of a wandering level are small beside the level, and those of returns are not.
    return bool(np.mean(np.diff(values) ** 2) > _WANDERING * values.var())


def date_text(label: Any) -> str:
    """An index label as a message shows it."""
    if isinstance(label, pd.Timestamp):
        return str(label.date()) if label == label.normalize() else str(label)
    return str(label) if isinstance(label, pd.Period) else f"row {label}"


def _require_positive(levels: pd.Series, transform: str) -> None:
    bad = levels[levels <= 0]
    if len(bad):
        name = "The series" if levels.name is None else repr(levels.name)
        remedy = "Use the transform 'diff'."
        if holds_changes(levels) and len(bad) > _FALLING_SHARE * levels.count() > 1:
            remedy = "The values look like returns already: use the transform 'none'."
        raise DataError(
            f"{name} is {bad.iloc[0]:g} on {date_text(bad.index[0])}, and the transform "
            f"{transform!r} needs positive values. {remedy}"
        )
