"""Which row of the series a value that is known in advance belongs to."""

import numpy as np
import pandas as pd

from bayes_kernel.series import labels
from bayes_kernel.series.calendar import days_a_step

# Steps of more days than this are weeks or longer, and from the second number on months.
_DAILY, _MONTHLY, _MONTH = 1.5, 27, 30.44
_FIRST_WORKING_DAY = 5  # of a month, at the latest
# A column marks events if more than this share of it is one value.
_USUAL_SHARE = 1 / 3


def opens_periods(levels: pd.Series) -> bool:
    """Whether each row stands for the period that begins on its date, as a month's total does."""
    from bayes_kernel.series.reading.vocabulary import target_rank

    step = days_a_step(levels.index)
    if not step > _DAILY or isinstance(levels.index, pd.PeriodIndex):
        return step > _DAILY
    dates = levels.index
    if step >= _MONTHLY and (dates.day == 1).all():
        return True
    # A price that is dated by the first working day may well be that day's own close.
    first_days = dates.day <= _FIRST_WORKING_DAY if step >= _MONTHLY else dates.day_of_week == 0
    return bool(first_days.all()) and target_rank(str(levels.name)) not in (0, 1, 2)


def usual_value(column: pd.Series, dates: pd.Index) -> float:
    """Over these dates, the value without an event; or NaN if the column is a quantity."""
    column = column.dropna().sort_index()
    entries, rows = _on_one_clock(column.index, dates)
    during = column[(entries >= rows[0]) & (entries <= rows[-1])]
    shares = during.value_counts(normalize=True, sort=False)
    return float(shares.idxmax()) if shares.max() > _USUAL_SHARE else np.nan


def scheduled_on(
    column: pd.Series, dates: pd.Index, usual: float = 0.0, opening: bool = False
) -> pd.Series:
    """The value of each row, or NaN: that of its own date, or else the largest event in its span.

    A row spans the time since the row before, or if it is `opening` the period that it begins.
    """
    column = column.dropna().sort_index()
    entries, rows = _on_one_clock(column.index, dates)
    if isinstance(column.index, pd.PeriodIndex):
        own = column.reindex(rows.to_period(column.index.freq))
    else:
        own = column.set_axis(entries)[~entries.duplicated()].reindex(rows)
    own = own.reset_index(drop=True)
    if opening:
        starts, ends = _periods(rows, days_a_step(dates))
        row = starts.searchsorted(entries, "right") - 1
        inside = (row >= 0) & (entries < ends[row])
    else:
        row = rows.searchsorted(entries)
        inside = (row > 0) & (row < len(rows))
    spans = pd.Series(column.to_numpy()[inside], row[inside])
    # A table as slow as the series may date its rows by the other end of their periods.
    if opening or days_a_step(column.index) > max(0.9 * days_a_step(dates), _DAILY):
        means = spans.groupby(level=0).mean().reindex(own.index)
        own = means if opening and np.isnan(usual) else own
        own = own.mask(own.isna() & means.notna(), means if np.isnan(usual) else usual)
    events = spans.iloc[np.argsort(np.abs(spans.to_numpy() - usual), kind="stable")]
    largest = events.groupby(level=0).last().reindex(own.index, fill_value=usual)
    return own.mask(own == usual, largest).set_axis(dates).rename(column.name)


def _on_one_clock(entries: pd.Index, rows: pd.Index) -> tuple[pd.Index, pd.Index]:
    """Beside whole days, a time of day stands for its day."""
    if not (labels.is_dated(entries) and labels.is_dated(rows)):
        labels.require_same_kind(entries, rows, "exog")
        return entries, rows
    local = labels.on_the_clock(entries), labels.on_the_clock(rows)
    whole = [labels.are_days(each) for each in local]
    if not any(whole):
        labels.require_same_kind(entries, rows, "exog")
        return local if isinstance(rows, pd.PeriodIndex) else (entries, rows)
    if not all(whole) and labels.calendar_kind(entries) == labels.calendar_kind(rows):
        days = entries if whole[0] else rows
        entries, rows = labels.in_zone_of(entries, days), labels.in_zone_of(rows, days)
    return labels.on_the_clock(entries).normalize(), labels.on_the_clock(rows).normalize()


def _periods(rows: pd.DatetimeIndex, step: float) -> tuple[pd.Index, pd.Index]:
    if step < _MONTHLY or (rows.day > _FIRST_WORKING_DAY).any():
        return rows, rows + pd.DateOffset(days=round(step))
    starts = rows.to_period("M").to_timestamp()
    return starts, starts + pd.DateOffset(months=round(step / _MONTH))
