"""The forms of pandas objects. An index keeps its zone, frequency, unit and name."""

import datetime
import zoneinfo
from typing import Any

import numpy as np
import pandas as pd

from bayes_kernel.errors import SettingError
from bayes_kernel.storage.forms import Form, attributes, instance_of


def _zone(zone: Any) -> str | float | None:
    """A zone's IANA name, or its fixed offset in seconds."""
    if zone is None:
        return None
    # zoneinfo, pytz and dateutil each keep the name in their own way.
    name = getattr(zone, "key", None) or getattr(zone, "zone", None)
    if name := name or getattr(zone, "_filename", "").partition("zoneinfo/")[2]:
        return name
    if (offset := zone.utcoffset(None)) is None:
        raise SettingError(
            f"The time zone {zone!r} has no name to save. Convert the index to one such as "
            "'Europe/Brussels', and fit again."
        )
    return offset.total_seconds()


def _date_parts(dates: pd.DatetimeIndex) -> dict[str, Any]:
    values = dates if dates.tz is None else dates.tz_convert(None)
    # A new view, or the file would depend on which indexes pandas lets share their values.
    parts = {"values": values.to_numpy().view(), "zone": _zone(dates.tz)}
    return parts | attributes("freq", "name")(dates)


def _dates(values: np.ndarray, zone: str | float | None, freq: Any, name: Any) -> pd.Index:
    dates = pd.DatetimeIndex(values, name=name)
    if isinstance(zone, str):
        # By its checked name, so that it is of the class that this pandas gives to new rows.
        dates = dates.tz_localize("UTC").tz_convert(zoneinfo.ZoneInfo(zone).key)
    elif zone is not None:
        fixed = datetime.timezone(datetime.timedelta(seconds=zone))
        dates = dates.tz_localize("UTC").tz_convert(fixed)
    return pd.DatetimeIndex(dates, freq=freq)


def _offset_parts(offset: Any) -> dict[str, Any]:
    options = dict(offset.kwds)
    if (calendar := options.pop("calendar", None)) is not None:
        options["holidays"] = np.array(calendar.holidays)
        # A calendar that was passed in overrules the offset's own weekmask.
        if (np.busdaycalendar(offset.weekmask).weekmask != calendar.weekmask).any():
            options["weekmask"] = "".join(str(int(is_open)) for is_open in calendar.weekmask)
    options |= {"n": offset.n, "normalize": offset.normalize}
    return {"name": type(offset).__name__, "options": options}


def _offset(name: str, options: dict[str, Any]) -> Any:
    kind = getattr(pd.offsets, name)
    if not issubclass(kind, pd.offsets.BaseOffset):
        raise ValueError(f"{name} is not a frequency")
    if "holidays" in options:
        options = options | {"holidays": list(options["holidays"])}
    return kind(**options)


def _index_parts(index: pd.Index) -> dict[str, Any]:
    if isinstance(index.dtype, np.dtype):
        return {"values": index.to_numpy(), "dtype": None, "name": index.name}
    return {"values": index.to_numpy(object), "dtype": str(index.dtype), "name": index.name}


def _index(values: np.ndarray, dtype: str | None, name: Any) -> pd.Index:
    return pd.Index(values, dtype=dtype or values.dtype, name=name, tupleize_cols=False)


def _values(column: pd.Series) -> pd.Index:
    """Values are stored as an index, which has a form for every dtype."""
    return pd.Index(column.array, dtype=column.dtype, tupleize_cols=False)


def _series(values: pd.Index, index: pd.Index, name: Any, attrs: dict[Any, Any]) -> pd.Series:
    series = pd.Series(values, index, dtype=values.dtype, name=name, copy=True)
    series.attrs = attrs
    return series


def _frame_parts(frame: pd.DataFrame) -> dict[str, Any]:
    values = [_values(column) for _, column in frame.items()]
    return {"values": values} | attributes("index", "columns", "attrs")(frame)


def _frame(
    values: list[pd.Index], index: pd.Index, columns: pd.Index, attrs: dict[Any, Any]
) -> pd.DataFrame:
    by_position = {j: pd.Series(column, dtype=column.dtype) for j, column in enumerate(values)}
    frame = pd.DataFrame(by_position) if values else pd.DataFrame(index=index)
    frame.index, frame.columns, frame.attrs = index, columns, attrs
    return frame


def _one_of_an_index(tag: str, kind: type) -> Form:
    return Form(
        tag, instance_of(kind), lambda one: {"index": pd.Index([one])}, lambda index: index[0]
    )


PANDAS_FORMS = (
    Form("na", lambda value: value is pd.NA, attributes(), lambda: pd.NA),
    Form("nat", lambda value: value is pd.NaT, attributes(), lambda: pd.NaT),
    _one_of_an_index("timestamp", pd.Timestamp),
    _one_of_an_index("period", pd.Period),
    _one_of_an_index("duration", pd.Timedelta),
    Form("offset", instance_of(pd.offsets.BaseOffset), _offset_parts, _offset),
    Form("dates", instance_of(pd.DatetimeIndex), _date_parts, _dates),
    Form(
        "periods",
        instance_of(pd.PeriodIndex),
        lambda periods: {"ordinals": periods.asi8, "freq": periods.freq, "name": periods.name},
        pd.PeriodIndex.from_ordinals,
    ),
    Form(
        "range_index",
        instance_of(pd.RangeIndex),
        attributes("start", "stop", "step", "name"),
        pd.RangeIndex,
    ),
    Form(
        "multi_index",
        instance_of(pd.MultiIndex),
        lambda index: {
            "arrays": [index.get_level_values(level) for level in range(index.nlevels)],
            "names": list(index.names),
        },
        pd.MultiIndex.from_arrays,
    ),
    Form("index", instance_of(pd.Index), _index_parts, _index),
    Form(
        "series",
        instance_of(pd.Series),
        lambda series: {"values": _values(series)} | attributes("index", "name", "attrs")(series),
        _series,
    ),
    Form("frame", instance_of(pd.DataFrame), _frame_parts, _frame),
)
