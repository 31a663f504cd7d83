"""Dates that are written as bare digits, whose meaning only the whole column shows."""

import datetime
import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayes_kernel.errors import DataError
from bayes_kernel.series.reading import options as hints
from bayes_kernel.series.reading.shapes import TEXT, Shapes

PACKED = re.compile(r"(1[89]|20)\d\d(0[1-9]|1[0-2])([0-3]\d(\d{4}|\d{6})?)?")
_COUNT, _LONG_COUNT = re.compile(r"-?0+(\.0+)?"), re.compile(r"-?0{9,19}(\.0+)?")
# Counts of seconds stay below this until the year 2286, and each finer unit has three more digits.
_MOST_SECONDS = 1e10
_EARLIEST_YEAR = 1700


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


def with_full_years(cells: pa.Array, has_times: bool) -> pa.Array | None:
    """Six digits as yyyymmdd, if they are yymmdd and not yyyymm."""
    cells = pc.utf8_trim_whitespace(cells)
    if not pc.all(pc.match_substring_regex(cells, r"^\d{6}$")).as_py():
        return None
    encoded = cells.dictionary_encode()
    written = pd.Index(encoded.dictionary.to_pylist())
    days = pd.to_datetime(written, format="%y%m%d", errors="coerce")
    if days.hasnans:
        return None
    this_year = datetime.date.today().year
    years, months = np.divmod(written.astype(int).to_numpy(), 100)
    plausible = (years >= _EARLIEST_YEAR) & (years <= this_year + 50) & (months <= 12)
    if plausible.all() and not has_times:
        if len(set(months)) > 1 or len(months) == 1 or np.ptp(years // 100):
            return None
        raise DataError(
            f"{written[0]!r} may be {years[0]}-{months[0]:02} or {days[0].date()}, and no other "
            f"date says which. Pass '%Y%m' or '%y%m%d' to {hints.DATE_FORMAT}."
        )
    full = this_year + 1 - (this_year + 1 - years // 100) % 100
    dated = pd.Index(full.astype(str)) + written.str[2:]
    if not (dated.is_monotonic_increasing or dated.is_monotonic_decreasing):
        raise DataError(
            f"Dates such as {written[0]!r} are out of order if the year is first. Pass their "
            f"spelling, such as '%d%m%y' or '%y%m%d', to {hints.DATE_FORMAT}."
        )
    return pa.array(dated.tolist(), TEXT).take(encoded.indices)
