"""The user's names for rows and columns, which a fitted model's draws carry as coordinates."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_kernel._support.arrays import Array
from bayes_kernel.estimators._core.forwarding import layers
from bayes_kernel.estimators._core.times import column_names


def label(fitted: Any, X: Any = None, y: Any = None, X_noise: Any = None) -> None:
    """Name the rows and the inputs of the LS-SVM inside, which so far knows them by position."""
    core = layers(fitted)[-1]
    if not hasattr(core, "coords_"):
        return
    coords, design = dict(core.coords_), core.problem_.noise
    indexes = [data.index for data in (y, X) if isinstance(data, pd.Series | pd.DataFrame)]
    if indexes and (rows := _plain(indexes[0])) is not None:
        coords["observation"] = rows[coords["observation"]]
    tables = {"input": (X, core.n_features_in_)}
    if design is not None:
        tables["noise_input"] = X if X_noise is None else X_noise, design.linear.shape[1]
    for dimension, (table, count) in tables.items():
        names = column_names(table)
        if len(set(names)) == count == len(names) and all(isinstance(n, str) for n in names):
            coords.setdefault(dimension, np.array(names, dtype=str))
    core._set_coords(coords)


def _plain(index: pd.Index) -> Array | None:
    """As netCDF can hold it, if that tells the rows apart. Times keep the clock of their zone."""
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex) and index.tz is not None:
        # When the clocks go back, only UTC is unique.
        local = index.tz_localize(None)
        index = local if local.is_unique else index.tz_convert(None)
    if isinstance(index, pd.MultiIndex) or not index.is_unique:
        return None
    values = index.to_numpy()
    return values if values.dtype.kind in "iufM" else values.astype(str)
