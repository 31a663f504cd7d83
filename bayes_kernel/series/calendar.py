"""The dates that follow a series, on its own calendar."""

import numpy as np
import pandas as pd

_RECENT = 260
_WEEKDAYS = np.array(["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"])


def future_dates(index: pd.Index, count: int) -> pd.Index:
    """The next `count` labels. Holidays to come are not known, so they are not skipped."""
    steps = np.arange(1, count + 1)
    if isinstance(index, pd.PeriodIndex) and index.freqstr == "D":
        return future_dates(index.to_timestamp(), count).to_period("D")
    if isinstance(index, pd.PeriodIndex):
        stride = int(np.median(np.diff(index.asi8))) if len(index) > 1 else 1
        return pd.PeriodIndex([index[-1] + int(stride * step) for step in steps], name=index.name)
    if not isinstance(index, pd.DatetimeIndex):
        stride = np.sort(np.diff(index))[(len(index) - 1) // 2] if len(index) > 1 else 1
        return pd.Index(index[-1] + stride * steps, name=index.name)
    recent = index[-_RECENT:]
    if index.freq is not None:
        return pd.date_range(index[-1], periods=count + 1, freq=index.freq, name=index.name)[1:]
    gaps = (recent[1:] - recent[:-1]).unique()
    if len(recent) > 10 and len(gaps) == 1 and (index.tz is None or gaps[0].days == 0):
        return pd.DatetimeIndex(index[-1] + gaps.repeat(count) * steps, name=index.name)
    # Wall-clock arithmetic keeps the hour across a change to or from summer time.
    local = _irregular_dates(recent.tz_localize(None), count)
    zoned = local.tz_localize(index.tz, ambiguous=np.ones(count, bool), nonexistent="shift_forward")
    return zoned.rename(index.name).as_unit(index.unit)


def _irregular_dates(recent: pd.DatetimeIndex, count: int) -> pd.DatetimeIndex:
    last = recent[-1]
    gap = pd.Series(recent).diff().median() if len(recent) > 1 else pd.Timedelta(days=1)
    days = gap / pd.Timedelta(days=1)
    if days >= 27:
        return _monthly_dates(recent, round(days / 30.44), count)
    if days >= 5:
        # A holiday may have moved the last date off the usual weekday.
        usual = np.bincount(recent.day_of_week).argmax()
        anchor = last + pd.Timedelta(days=(usual - last.weekday() + 3) % 7 - 3)
        return pd.date_range(anchor, periods=count + 1, freq=f"{7 * round(days / 7)}D")[1:]
    trading_day = pd.offsets.CustomBusinessDay(weekmask=" ".join(_trading_weekdays(recent)))
    if days > 0.9:
        return pd.DatetimeIndex([last + trading_day * step for step in range(1, count + 1)])
    times = (recent - recent.normalize()).unique().sort_values()
    if len(times) > len(recent) / 2:
        return pd.date_range(last, periods=count + 1, freq=gap)[1:]
    sessions = [last.normalize() + trading_day * day for day in range(1, count // len(times) + 2)]
    stamps = [session + time for session in [last.normalize(), *sessions] for time in times]
    return pd.DatetimeIndex([stamp for stamp in stamps if stamp > last][:count])


def _trading_weekdays(recent: pd.DatetimeIndex) -> list[str]:
    counts = np.bincount(recent.day_of_week, minlength=7)
    traded = counts > counts.max() / 4
    if recent[-1] - recent[0] < pd.Timedelta(days=14):
        traded[:5] = True
    return _WEEKDAYS[traded].tolist()


def _monthly_dates(recent: pd.DatetimeIndex, months: int, count: int) -> pd.DatetimeIndex:
    last, weekdays_only = recent[-1], bool((recent.day_of_week < 5).all())
    steps = range(months, months * count + 1, months)
    first_day = last - pd.Timedelta(days=last.day - 1)
    if np.median(recent.days_in_month - recent.day) <= 3:
        end = pd.offsets.BMonthEnd() if weekdays_only else pd.offsets.MonthEnd()
        return pd.DatetimeIndex([first_day + pd.DateOffset(months=step) + end for step in steps])
    if np.median(recent.day) <= 3 and weekdays_only:
        starts = (first_day + pd.DateOffset(months=step) for step in steps)
        return pd.DatetimeIndex([pd.offsets.BDay().rollforward(start) for start in starts])
    return pd.DatetimeIndex([last + pd.DateOffset(months=step) for step in steps])
