"""Holes and jumps in a test period, which would decide its scores."""

import numpy as np
import pandas as pd

from bayes_kernel._support.arrays import Array
from bayes_kernel.errors import CalendarWarning, Doubt, JumpWarning
from bayes_kernel.series.history import History
from bayes_kernel.series.jumps import suspect_jumps
from bayes_kernel.series.transforms import date_text

_MOST_NAMED = 5


def crosses(holes: Array, cutoffs: Array, horizon: int) -> Array:
    """For each cutoff, whether one of the `horizon` rows after it follows a hole."""
    return holes.searchsorted(cutoffs + horizon, "right") > holes.searchsorted(cutoffs, "right")


def of_holes(index: pd.Index, holes: Array, targets: range, horizon: int) -> list[Doubt]:
    inside = holes[(holes > targets.start - horizon) & (holes < targets.stop)]
    if not len(inside):
        return []
    count = crosses(inside, np.array(targets) - horizon, horizon).sum()
    spans = [f"between {date_text(index[row - 1])} and {date_text(index[row])}" for row in inside]
    lost = f"{count} forecasts across a hole are" if count > 1 else "forecast across it is"
    text = (
        f"The test period has no rows {_listed(spans)}. The {lost} not scored or traded, but later "
        "forecasts take that change for one step. Supply the rows, or end the test before the hole."
    )
    return [Doubt(text, CalendarWarning)]


def of_jumps(history: History, targets: range, horizon: int) -> list[Doubt]:
    """They stay in the scores, because a jump may be a true move."""
    levels, cases = history.levels, []
    for date, cause in suspect_jumps(levels, history.transform).items():
        if targets.start - horizon <= (row := levels.index.get_loc(date)) < targets.stop:
            old, new = levels.iloc[row - 1 : row + 1]
            cases.append(f"from {old:.6g} to {new:.6g} on {date_text(date)}, like a {cause}")
    text = (
        f"In the test period the series jumps {_listed(cases)}. One such value can decide the "
        "scores and the ranks. If it is no true move, use adjusted prices or correct the value."
    )
    return [Doubt(text, JumpWarning)] if cases else []


def _listed(cases: list[str]) -> str:
    earlier = len(cases) - _MOST_NAMED
    return "; ".join(cases[-_MOST_NAMED:]) + f"; and in {earlier} earlier places" * (earlier > 0)
