"""An outlook as the dated tables of `forecast` and `risk`: docs/reference/results.md."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayes_kernel._support.arrays import Array
from bayes_kernel.errors import SettingError
from bayes_kernel.inputs.simulation import Outlook
from bayes_kernel.series.calendar import future
from bayes_kernel.series.history import History
from bayes_kernel.series.transforms import accumulates, holds_changes, to_level


def forecast_table(history: History, outlook: Outlook, percents: Sequence[float]) -> pd.DataFrame:
    steps = outlook.steps
    columns = {
        "mean": steps.mean,
        "sd": steps.sd,
        "model_sd": steps.model_sd,
        "noise_sd": steps.noise_sd,
    }
    edges: dict[str, float] = {}
    for label, share in _shares(percents).items():
        edges |= {f"lower_{label}": (1 - share) / 2, f"upper_{label}": (1 + share) / 2}
    columns |= dict(zip(edges, steps.quantile([*edges.values()]), strict=True))
    if history.transform != "rdp":
        change = outlook.totals if accumulates(history.transform) else steps
        last = history.levels.iloc[-1]
        names = "level", *(f"level_{name}" for name in edges)
        for name, values in zip(names, change.quantile([0.5, *edges.values()]), strict=True):
            columns[name] = to_level(last, values, history.transform)
    return _dated(history, columns, outlook)


def has_risk(history: History) -> bool:
    """Whether the modelled values add up to a gain or a loss."""
    if history.transform == "none":
        return holds_changes(history.levels)
    return accumulates(history.transform)


def risk_table(history: History, outlook: Outlook, percents: Sequence[float]) -> pd.DataFrame:
    if history.transform == "rdp":
        raise SettingError("Risk is not defined for transform='rdp', which has no level.")
    if not has_risk(history):
        raise SettingError(
            "Under transform='none' risk sums the values as returns, and these look like "
            "levels. Use the transform 'log_return' for prices, or 'diff' for their own units."
        )
    columns = {}
    for label, share in _shares(percents).items():
        if share < 0.5:
            raise SettingError(
                f"levels are confidence levels, and at {label}% the loss would be a gain. For "
                f"the worst {label}% of outcomes, pass {100 - 100 * share:g}."
            )
        columns[f"var_{label}"] = -outlook.totals.quantile(1 - share)
        columns[f"es_{label}"] = -outlook.totals.tail_mean(1 - share)
    return _dated(history, columns, outlook)


def _dated(history: History, columns: dict[str, Array], outlook: Outlook) -> pd.DataFrame:
    ahead = future(history.levels.index, len(outlook.steps), history.calendar)
    table = pd.DataFrame(columns, index=ahead.dates)
    table.attrs = {"held_paths": outlook.held_paths, "calendar": ahead.market}
    return table


def _shares(percents: Sequence[float]) -> dict[str, float]:
    """Levels in per cent, as the columns' labels and as probabilities."""
    percentages = np.atleast_1d(np.asarray(percents, dtype=float))
    if not np.all((percentages >= 1) & (percentages < 100)):
        raise SettingError(
            f"levels are percentages from 1 to below 100, such as 95, not {percents}."
        )
    return {f"{percent:g}": percent / 100 for percent in percentages}
