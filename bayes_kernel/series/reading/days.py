"""Days of the calendar from their parts, and how regular a run of them is."""

import numpy as np

_YEARS = (1000, 2200)
# In days: a day, a week, a fortnight, a month, a quarter, half a year and a year.
_PERIODS = np.array([1, 7, 14, 365.25 / 12, 365.25 / 4, 365.25 / 2, 365.25])


def days_of(year: np.ndarray, month: np.ndarray | int, day: np.ndarray | int) -> np.ndarray:
    """NaT where there is no such day."""
    months = (12 * (year - 1970) + month - 1).astype("M8[M]")
    days = months.astype("M8[D]") + np.asarray(day - 1).astype("m8[D]")
    exists = (year >= _YEARS[0]) & (year <= _YEARS[1]) & (month >= 1) & (month <= 12)
    return np.where(exists & (days.astype("M8[M]") == months), days, np.datetime64("NaT", "D"))


def in_order(values: np.ndarray) -> bool:
    return bool((values[1:] >= values[:-1]).all() or (values[1:] <= values[:-1]).all())


def at_month_edges(days: np.ndarray) -> bool:
    day = np.timedelta64(1, "D")
    return bool(((days - day).astype("M8[M]") != (days + day).astype("M8[M]")).all())


def steps_of(days: np.ndarray) -> np.ndarray:
    return np.diff(np.unique(days)).astype(int)


def fullness(days: np.ndarray) -> float:
    """The share of the weekdays, weeks, months or such that have a row, from first to last."""
    steps = steps_of(days)
    if not len(steps):
        return 1.0
    period = _PERIODS[steps.min() >= 0.9 * _PERIODS][-1]
    if period == 1 and np.is_busday(days).all():
        return len(steps) / int(np.busday_count(days.min(), days.max()))
    return min(1.0, float(period / steps.mean()))
