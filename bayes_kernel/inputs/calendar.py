"""Inputs that are known in advance, and so describe the date that is forecast."""

from collections.abc import Iterator
from typing import Self

import numpy as np
import pandas as pd

from bayes_kernel._support.arrays import Array
from bayes_kernel.errors import DataError, SettingError
from bayes_kernel.inputs.paths import Paths
from bayes_kernel.inputs.recipe import Recipe
from bayes_kernel.series.calendar import days_a_step
from bayes_kernel.series.claims import Claims
from bayes_kernel.series.history import History
from bayes_kernel.series.schedule import opens_periods, scheduled_on, usual_value
from bayes_kernel.series.transforms import date_text, lead_of

_MOST_SLOTS = 24
# Steps below the first number of days are intraday, and below the second daily.
INTRADAY, DAILY = 0.9, 1.5
_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")


class InAdvance(Recipe):
    """Row t holds what is known of the date that it forecasts."""

    def table(self, history: History) -> pd.DataFrame:
        lead = lead_of(history.transform)
        return self._on(history, _with_future(history, lead))[lead:].set_axis(history.levels.index)

    def along(self, history: History, paths: Paths) -> Iterator[Array]:
        rows = self._on(history, _with_future(history, paths.horizon))[-paths.horizon :]
        for date, row in rows.iterrows():
            if row.isna().any():
                raise self._unknown(date)
            yield paths.each_from(np.atleast_2d(row.to_numpy()))

    def _on(self, history: History, dates: pd.Index) -> pd.DataFrame:
        raise NotImplementedError

    def _unknown(self, date: object) -> DataError:
        return DataError(
            f"The input {self.title!r} has no value for {date_text(date)}. Give exog a row for "
            "every date, also where nothing happens, and go on to the last date of the forecast "
            "or pass those rows as exog_future."
        )


class Known(InAdvance):
    """A column whose values are fixed in advance, such as 1 on holidays or on a bank's meetings.

    It serves in `mean_inputs` or `noise_inputs`. The value in a row helps to forecast that same
    row. It is trusted to have been known before, so `check_look_ahead` leaves it as it is. Give its
    future values as later rows of exog, or as `exog_future`.

    Parameters
    ----------
    column
        The name of a numeric column of exog, in any unit.

    Raises
    ------
    DataError
        If the column is absent, or has no value for a date that is trained on or forecast.

    Warns
    -----
    MissingInputWarning
        If it has one value in all the training rows.
    """

    slope_sd = 0.3
    # The value without an event, and whether a row is dated by the start of its period.
    usual_, opening_ = 0.0, False

    def __init__(self, column: str) -> None:
        self.column = column

    @property
    def claims(self) -> Claims:
        return Claims(scheduled=(self.title,))

    @property
    def title(self) -> str:
        return str(self.column)

    def fit(self, history: History, window: int | None = None) -> Self:
        dates = history.levels.index[-(window or len(history)) :]
        self.opening_ = opens_periods(history.levels)
        self.usual_ = usual_value(self._column(history), dates)
        values = self._on(history, dates)[self.title]
        known = values.notna().to_numpy()
        if not known[known.argmax() :].all():
            raise self._unknown(dates[~known][-1])
        self.varied_ = values.nunique() > 1
        return self

    def doubts(self, history: History, first: int) -> list[str]:
        if self.varied_ or first >= len(history):
            return []
        return [
            f"The input {self.title!r} has one value in all the training rows, so it has no "
            "effect. Train on a period in which it changes."
        ]

    def _column(self, history: History) -> pd.Series:
        if history.schedule is None or self.title not in history.schedule:
            raise DataError(f"There is no column {self.title!r} for Known. Pass it in exog.")
        return history.schedule[self.title]

    def _on(self, history: History, dates: pd.Index) -> pd.DataFrame:
        values = scheduled_on(self._column(history), dates, self.usual_, self.opening_)
        if history.scenario is not None and self.title in history.scenario:
            planned = scheduled_on(history.scenario[self.title], dates, self.usual_, self.opening_)
            values = planned.where(dates > history.levels.index[-1]).fillna(values)
        return values.to_frame()


class Calendar(InAdvance):
    """The place in the day, week or year of the date that is forecast, as columns of 0 and 1.

    It serves in `mean_inputs` or `noise_inputs`. Intraday bars get their time of day, in at most 24
    slots with names like "time_09:30". Daily rows get their weekday, "Mon" to "Sun". Weekly,
    monthly and quarterly rows get their month, "month_1" to "month_12". "after_break" marks the
    first row after a night, weekend or holiday without rows. Future dates come from the series'
    calendar. The mean leaves out any column that never changes in the training rows.

    Raises
    ------
    SettingError
        From `fit`, if the series has no dates.
    """

    @property
    def title(self) -> str:
        return "calendar"

    def fit(self, history: History, window: int | None = None) -> Self:
        self.step_ = days_a_step(history.levels.index)
        if np.isnan(self.step_):
            raise SettingError("Calendar needs a series with dates. Give it a DatetimeIndex.")
        slots = np.unique(self._slots(history.levels.index[-(window or len(history)) :]))
        self.edges_ = slots[:: int(np.ceil(len(slots) / _MOST_SLOTS))]
        return self

    def _slots(self, dates: pd.Index) -> Array:
        clock = _timestamps(dates)
        if self.step_ < INTRADAY:
            return np.asarray(60 * clock.hour + clock.minute)
        return np.asarray(clock.day_of_week if self.step_ < DAILY else clock.month)

    def _on(self, history: History, dates: pd.Index) -> pd.DataFrame:
        slot = np.maximum(np.searchsorted(self.edges_, self._slots(dates), "right") - 1, 0)
        columns = {self._name(int(edge)): slot == k for k, edge in enumerate(self.edges_)}
        gaps = _timestamps(dates).to_series().diff() / pd.Timedelta(days=self.step_)
        return pd.DataFrame(columns | {"after_break": gaps.to_numpy() > 1.5}, dates, dtype=float)

    def _name(self, slot: int) -> str:
        if self.step_ < INTRADAY:
            return f"time_{slot // 60:02}:{slot % 60:02}"
        return _WEEKDAYS[slot] if self.step_ < DAILY else f"month_{slot}"


def _timestamps(dates: pd.Index) -> pd.DatetimeIndex:
    return dates.to_timestamp() if isinstance(dates, pd.PeriodIndex) else dates


def _with_future(history: History, count: int) -> pd.Index:
    return history.levels.index.append(history.next_dates(count))
