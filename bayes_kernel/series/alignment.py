"""Which row of the inputs goes with which row of the series: docs/explanation/series.md."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from bayes_kernel.errors import DataError, StaleInputWarning
from bayes_kernel.series import labels
from bayes_kernel.series.containers import as_frame, has_index
from bayes_kernel.series.transforms import date_text

_STALE_ROWS = 10
# A series has times of day if this share of its rows lie after midnight. One live row does not.
_TIMED_SHARE = 1 / 3
_NEIGHBOURING = pd.Timedelta(hours=3)
_TO_BE_SURE = (
    "To pair them row by row, pass exog.to_numpy(). To match them by label, give both a date "
    "index, or name both indexes with rename_axis."
)


def checked_table(data: Any, role: str) -> pd.DataFrame:
    """Finite floats or NaN under checked labels and names of text, in the order given."""
    frame = as_frame(data, role).rename(columns=str)
    if frame.columns.has_duplicates:
        raise DataError(f"Two columns of {role} have the same name, in {list(frame.columns)}.")
    index = labels.checked_index(frame.index, role)
    try:
        frame = frame.astype(float).copy().set_axis(index)
    except (TypeError, ValueError) as error:
        raise DataError(f"There is a value in {role} that is not a number: {error}.") from None
    rows, columns = np.nonzero(np.isinf(frame.to_numpy()))
    if len(rows):
        raise DataError(
            f"Column {frame.columns[columns[0]]!r} of {role} is infinite on "
            f"{date_text(frame.index[rows[0]])}. Correct or remove that value."
        )
    return frame


def under_labels_of(series: Any, index: pd.Index, exog: Any, doubts: list[str]) -> pd.DataFrame:
    """The inputs, under labels that mean what `index`, that of the series as given, means."""
    inputs = checked_table(exog, "exog")
    own, equally_long = inputs.index, len(inputs) == len(index)
    if own.equals(index):
        return inputs
    numbered = labels.are_row_numbers(index), labels.are_row_numbers(own)
    if not any(numbered):
        return inputs
    if _share_numbers(own, index) and has_index(exog) and (has_index(series) or not equally_long):
        return _by_row_numbers(inputs, index, doubts)
    if not equally_long:
        bare, other = ("exog", "the series") if numbered[1] else ("the series", "exog")
        raise DataError(
            f"exog has {len(own)} rows and the series has {len(index)}, and {bare} has no dates "
            f"to match with {other}. Give both a date index, or the same rows."
        )
    if numbered[0] and not numbered[1] and not own.is_monotonic_increasing:
        raise DataError(
            "The series has no dates, and those of exog do not ascend, so the order of time is in "
            "doubt. Give the series the index of exog, or put both oldest first."
        )
    return inputs.set_axis(index)


def _share_numbers(first: pd.Index, second: pd.Index) -> bool:
    numeric = not labels.is_dated(first) and not labels.is_dated(second)
    return numeric and bool(first.isin(second).any())


def _by_row_numbers(inputs: pd.DataFrame, index: pd.Index, doubts: list[str]) -> pd.DataFrame:
    """Rows of one table share their numbers. But a new table starts again at 0."""
    own = inputs.index
    fresh = labels.are_default(own), labels.are_default(index)
    alike = labels.are_row_numbers(own) and labels.are_row_numbers(index)
    shown = f"exog has the labels {_span(own)}, and the series {_span(index)}."
    if not (own.is_monotonic_increasing and index.is_monotonic_increasing):
        if any(fresh) or not alike or not index.isin(own).all():
            raise DataError(f"{shown} They cannot be paired with certainty. {_TO_BE_SURE}")
        return inputs.loc[index]
    if len(own) == len(index):
        way = "row by row" if any(fresh) else "by label"
        doubts.append(f"{shown} They are paired {way}. {_TO_BE_SURE}")
        return inputs.set_axis(index) if any(fresh) else inputs
    # A table and what is left of it after `dropna` or `diff` end together.
    if not alike or (any(fresh) and own[-1] != index[-1]):
        doubts.append(
            f"{shown} They are matched by label. If that is right, cut exog to the rows of the "
            "series; if not, give both a date index."
        )
    return inputs


def _span(index: pd.Index) -> str:
    return f"{index[0]} to {index[-1]}"


def aligned(exog: Any, index: pd.Index) -> pd.DataFrame:
    """The latest value of each input that is known at each label of `index`."""
    return latest(as_known(checked_table(exog, "exog"), index), index)


def as_known(inputs: pd.DataFrame, index: pd.Index) -> pd.DataFrame:
    """In time order, with each row dated when a series on `index` comes to know it."""
    inputs = inputs.sort_index()
    own = inputs.index
    labels.require_same_kind(own, index, "exog")
    if labels.are_days(own) and _has_times_of_day(index):
        # A day's close is dated at the midnight before it, and known at the midnight after.
        own = labels.midnights(own.tz_localize(None) + pd.Timedelta(days=1), own.tz)
    elif _are_neighbours_days(own, index):
        own = labels.midnights(own.tz_localize(None), index.tz)
    return inputs.set_axis(labels.in_zone_of(own, index))


def latest(known: pd.DataFrame, index: pd.Index, *, carried: bool = True) -> pd.DataFrame:
    """The newest value at each label. Unless values are `carried`, NaN if it is not a new one."""
    newest = known.ffill().reindex(index, method="ffill")
    if not carried:
        counts = known.notna().cumsum().reindex(index, method="ffill").fillna(0)
        return newest.where(counts.diff() != 0)
    for name, column in known.items():
        _warn_if_stale(str(name), column.dropna().index, index)
    return newest


def _has_times_of_day(index: pd.Index) -> bool:
    return bool(len(index) and labels.after_midnight(index).mean() >= _TIMED_SHARE)


def _are_neighbours_days(first: pd.Index, second: pd.Index) -> bool:
    """Whether both are whole days, in zones so close that a date means the same trading day."""
    if not all(len(days) and labels.are_days(days) and days.tz for days in (first, second)):
        return False
    return abs(first[-1].utcoffset() - second[-1].utcoffset()) <= _NEIGHBOURING


def _warn_if_stale(name: str, dates: pd.Index, index: pd.Index) -> None:
    """An input has stopped if its last value is carried far longer than any before it."""
    carried = np.diff(index.searchsorted(dates), append=len(index))
    if len(carried) > 1 and carried[-1] > _STALE_ROWS + 2 * carried[:-1].max():
        warnings.warn(
            f"The input {name!r} ends on {date_text(dates[-1])}, and its last value stands for "
            f"the {carried[-1]} rows from then on. Extend it, or end the series there.",
            StaleInputWarning,
            stacklevel=6,
        )
