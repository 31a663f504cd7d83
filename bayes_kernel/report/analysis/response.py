"""The fitted mean along one input, with the others held at their medians."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_kernel._support.arrays import Array
from bayes_kernel._support.settings import one_of, whole_number
from bayes_kernel.errors import SettingError
from bayes_kernel.predictive import Predictive

_POINTS = 60
# The outermost values would stretch the axis over a range that has almost no data.
_RANGE = (0.005, 0.995)
_NORMAL_975 = 1.959963984540054


def rows_along(X: pd.DataFrame, which: str | int, count: int = _POINTS) -> pd.DataFrame:
    """Rows in which that input runs through its range, indexed by its value."""
    position = input_position(X, which)
    lowest, highest = X.iloc[:, position].quantile(list(_RANGE))
    grid = np.linspace(lowest, highest, count)
    rows = np.tile(X.median().to_numpy(), (count, 1))
    rows[:, position] = grid
    return pd.DataFrame(rows, pd.Index(grid, name=X.columns[position]), X.columns)


def band(fitted: Predictive, index: pd.Index) -> pd.DataFrame:
    """The mean and its 95% band, without the noise."""
    mean, reach = fitted.mean, _NORMAL_975 * fitted.model_sd
    return pd.DataFrame({"mean": mean, "lower": mean - reach, "upper": mean + reach}, index)


def input_position(X: pd.DataFrame, which: str | int) -> int:
    """An input is given by its name, or by its position from 0."""
    names = [str(name) for name in X.columns]
    if isinstance(which, str):
        return names.index(one_of("input", which, names))
    if whole_number("input", which, minimum=0) >= len(names):
        raise SettingError(f"input={which} is past the {len(names)} inputs, which count from 0.")
    return which


def repeated_last_rows(arguments: dict[str, Array], count: int) -> dict[str, Any]:
    """Stand-ins for the inputs of a noise model, which the mean does not depend on."""
    return {name: np.repeat(rows[-1:], count, axis=0) for name, rows in arguments.items()}
