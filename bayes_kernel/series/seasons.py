"""The length of the season that a series' dates suggest."""

import numpy as np
import pandas as pd

from bayes_kernel.series.calendar import days_a_step
from bayes_kernel.series.labels import on_the_clock
from bayes_kernel.series.transforms import date_text

_YEAR, _RECENT = 365.25, 2000


def season_length(index: pd.Index) -> int:
    """The rows in a day of intraday bars, in a week of daily ones, and otherwise in a year.

    It is 1 for a series without dates, or whose steps do not divide a year.
    """
    step = days_a_step(index)
    if not step > 0:
        return 1
    if step > 1.5:
        count = round(_YEAR / step)
        return count if abs(count * step / _YEAR - 1) < 0.05 else 1
    dates = on_the_clock(index[-_RECENT:])
    cycles = dates.to_period("D" if step < 0.9 else "W")
    counts = np.unique(cycles.asi8, return_counts=True)[1]
    # The first and the last may be cut short.
    return int(np.quantile(counts[1:-1], 0.5, method="higher") if len(counts) > 2 else counts.max())


def shifted_season(index: pd.Index, period: int, first: int) -> list[str]:
    """A sentence, if a row from `first` on is not a whole season after the one `period` before."""
    if not 1 < period < len(index) or season_length(index) != period:
        return []
    dates = on_the_clock(index)
    spans = np.asarray((dates[period:] - dates[:-period]) / pd.Timedelta(days=1))
    # A weekend adds whole days to the span of a day's bars, which does no harm.
    cycle = np.quantile(spans, 0.5, method="lower")
    off = np.abs(spans - cycle * np.round(spans / cycle)) > days_a_step(index) / 2
    off[: max(first - period, 0)] = False
    if not off.any():
        return []
    after = date_text(index[np.flatnonzero(off)[-1]])
    return [
        f"Dates or values are missing, most recently in the season after {after}. "
        "The season is counted in rows, so each gap shifts it. Give every date a value, "
        "for instance by interpolation."
    ]
