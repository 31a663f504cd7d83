"""Unix times, whose unit only the whole column shows."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayes_kernel.series.reading.shapes import Shapes

PACKED = re.compile(r"(1[89]|20)\d\d(0[1-9]|1[0-2])([0-3]\d(\d{4}|\d{6})?)?")
_COUNT, _LONG_COUNT = re.compile(r"-?0+(\.0+)?"), re.compile(r"-?0{9,19}(\.0+)?")
# Counts of seconds stay below this until the year 2286, and each finer unit has three more digits.
_MOST_SECONDS = 1e10


def unix_rows(text: Shapes) -> np.ndarray:
    """The cells that could be Unix times: long counts, and the short ones of 1970 among them."""
    counts, long = (
        text.where([bool(pattern.fullmatch(shape)) for shape in text.shapes])
        for pattern in (_COUNT, _LONG_COUNT)
    )
    runs = np.cumsum(~counts)
    return counts & np.isin(runs, runs[long]) if long.any() else long


def unix_times(text: Shapes) -> pd.DatetimeIndex | None:
    """The column in UTC, if it holds Unix times in seconds or in a finer unit."""
    if not unix_rows(text).all():
        return None
    cells = pc.replace_substring_regex(text.cells, r"[^\d.-]", "")
    if 2 * sum(bool(PACKED.fullmatch(cell)) for cell in cells[:50].to_pylist()) > len(cells[:50]):
        return None
    counts = cells.cast(pa.float64()).to_numpy()
    finer = np.ceil(np.log10(np.maximum(np.abs(counts), _MOST_SECONDS) / _MOST_SECONDS) / 3)
    # A vendor may change its unit in mid-file. But counts that shrink gradually are near 1970.
    if (np.abs(counts) < _MOST_SECONDS / 100 * 1000.0**finer).any():
        finer[:] = finer.max()
    microseconds = np.rint(counts * 1000.0 ** (2 - finer)).astype(np.int64)
    return pd.DatetimeIndex(microseconds.astype("M8[us]"))
