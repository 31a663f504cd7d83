"""The `exog_future` of a forecast. All of it is used, refused or warned of."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_kernel.errors import AlignmentWarning, DataError, SettingError
from bayes_kernel.series import labels
from bayes_kernel.series.alignment import checked_table
from bayes_kernel.series.containers import has_index
from bayes_kernel.series.history import History
from bayes_kernel.series.schedule import opens_periods, scheduled_on
from bayes_kernel.series.transforms import date_text

_BY_POSITION = " To take its rows in order as the next steps, call reset_index(drop=True)."


def with_scenario(history: History, exog_future: Any, horizon: int) -> History:
    """The history, with `exog_future` under its inputs' names and on dates."""
    if exog_future is None or (table := checked_table(exog_future, "exog_future")).empty:
        return history
    lagged, scheduled = ([] if t is None else list(t) for t in (history.exog, history.schedule))
    table, index = _named(table, lagged, scheduled), history.levels.index
    ahead = history.next_dates(horizon)
    numbered = has_index(exog_future) and not labels.is_dated(index) and ahead[0] in table.index
    if labels.are_default(table.index) and not numbered:
        table = table.iloc[:horizon].set_axis(ahead[: len(table)])
    if any(name in table for name in lagged) or not labels.is_dated(table.index):
        labels.require_same_kind(table.index, index, "exog_future", _BY_POSITION)
    dates, opening = index[-2:].append(ahead), opens_periods(history.levels)
    for name in (name for name in scheduled if name in table):
        if scheduled_on(table[name], dates, np.nan, opening).iloc[-horizon:].isna().all():
            raise DataError(
                f"exog_future has no {name!r} for any date of the forecast, which runs from "
                f"{date_text(ahead[0])} to {date_text(ahead[-1])}. Give it those dates."
                + _BY_POSITION
            )
    for known in (history.exog, history.schedule):
        _warn_if_past_differs(table, known, index)
    return replace(history, scenario=table)


def future_inputs(history: History, names: list[str], count: int) -> pd.DataFrame:
    """The lagged inputs `names` on the `count` steps that follow the history."""
    table, wanted = history.scenario, history.next_dates(count)
    if table is None or not set(names) <= set(table) or len(table) < count:
        raise SettingError(
            f"This forecast needs the next {count} values of {names}. Pass them as the DataFrame "
            "exog_future, or forecast one step."
        )
    if table.index.max() <= (last := history.levels.index[-1]):
        raise DataError(
            f"exog_future must begin after the series ends, on {date_text(last)}.{_BY_POSITION}"
        )
    if (absent := ~wanted.isin(table.index)).any():
        raise DataError(
            f"exog_future has no row for {date_text(wanted[absent][0])}, which is step "
            f"{absent.argmax() + 1} of the forecast. Add that row.{_BY_POSITION}"
        )
    future = table.loc[wanted, names]
    for row, column in np.argwhere(future.isna().to_numpy())[:1]:
        raise DataError(
            f"{names[column]!r} is missing in exog_future on {date_text(wanted[row])}. Fill it in."
        )
    return future


def _named(table: pd.DataFrame, lagged: list[str], scheduled: list[str]) -> pd.DataFrame:
    """Columns without names are the lagged inputs, or the scheduled ones if there are none."""
    names, unnamed = [*lagged, *scheduled], lagged or scheduled
    if not names:
        raise SettingError(
            "This model has no input whose future values it could use. Leave out exog_future, or "
            "fit with exog."
        )
    if list(table) in ([""], [str(k) for k in range(table.shape[1])]) and set(table) != {*names}:
        if table.shape[1] != len(unnamed):
            raise DataError(
                f"exog_future has {table.shape[1]} columns without names, and the model has the "
                f"inputs {names}. Pass a DataFrame with those names."
            )
        return table.set_axis(unnamed, axis=1)
    if strange := [name for name in table if name not in names]:
        cause = f"exog_future has the column {strange[0]!r}, and the model can use only {names}."
        if not set(names) <= set(table):
            raise DataError(f"{cause} Rename that column, or leave it out.")
        warnings.warn(f"{cause} It has no effect.", AlignmentWarning, stacklevel=6)
    return table.drop(columns=strange)


def _warn_if_past_differs(table: pd.DataFrame, known: pd.DataFrame | None, index: pd.Index) -> None:
    kinds = {labels.calendar_kind(each.index) for each in (table, known) if each is not None}
    if known is None or kinds != {labels.calendar_kind(index)}:
        return
    given, known = table[table.index <= index[-1]].align(known, join="inner")
    for row, column in np.argwhere((abs(given - known) > 1e-6 * abs(known)).to_numpy())[:1]:
        warnings.warn(
            f"exog_future has another {given.columns[column]!r} than the history on "
            f"{date_text(given.index[row])}. Its past rows have no effect: use update to revise "
            "the history.",
            AlignmentWarning,
            stacklevel=6,
        )
