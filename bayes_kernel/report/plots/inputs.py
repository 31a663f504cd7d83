"""Plots of the inputs: which the evidence keeps, and what the mean does along each."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from bayes_kernel._support.arrays import spread_rows
from bayes_kernel.errors import SettingError
from bayes_kernel.report.analysis import Analysis
from bayes_kernel.report.plots.axes import BLUE, INK, ORANGE, PALE, SMALL, axes, finish, literal

_MOST_MARKS = 300


def plot_response(
    model: Any, input: str | int = 0, ax: Axes | None = None, *, X: Any = None
) -> Axes:
    """The fitted mean and its 95% band along one input, with the others at their medians.

    `input` is a name or a position. `X` is needed for a regressor that is not an LS-SVM.
    """
    analysis = Analysis.of(model, X=X)
    curve = analysis.response(input)
    ax, name = axes(ax, SMALL), curve.index.name
    ax.fill_between(curve.index, curve["lower"], curve["upper"], color="#cfe0f3", linewidth=0)
    ax.plot(curve.index, curve["mean"], color=BLUE)
    seen = analysis.inputs[name]
    seen = seen[seen.between(curve.index[0], curve.index[-1])].to_numpy()
    marks, along_axis = seen[spread_rows(len(seen), _MOST_MARKS)], ax.get_xaxis_transform()
    ax.vlines(marks, 0, 0.035, transform=along_axis, color=INK, alpha=0.25, linewidth=0.6)
    ax.locator_params(nbins=5)
    ax.grid(color=PALE)
    label = name if isinstance(name, str) else f"input {name}"
    return finish(ax, f"Response to {label}", y="fitted mean")


def plot_selection(selection: Any, ax: Axes | None = None) -> Axes:
    """The evidence after each input is dropped or added, with the set that was chosen.

    `selection` is a result of `select_inputs`, or a fitted model that selects its inputs.
    """
    path = _path_of(selection)
    backward = path["n_inputs"].iloc[0] > path["n_inputs"].iloc[-1]
    ax, gains, chosen = axes(ax), path["log_bayes_factor"], path[path["chosen"]]
    ax.axhline(0, color=INK, linewidth=0.8)
    ax.plot(path.index, gains, "o-", color=BLUE, ms=4)
    count = chosen["n_inputs"].iloc[0]
    label = f"chosen: {count} input{'s' * int(count != 1)}"
    ax.plot(chosen.index, gains[chosen.index], "*", ms=16, color=ORANGE, mec="white", label=label)
    names = ["all" if backward else "none", *map(literal, path["input"].iloc[1:])]
    upright = sum(map(len, names)) > 60
    ax.set_xticks(path.index, names, rotation=90 * upright, fontsize=8 if upright else None)
    ax.grid(axis="y", color=PALE)
    step = f"input {'dropped' if backward else 'added'}"
    return finish(ax, "Selection of inputs", step, "log Bayes factor over a constant", legend=1)


def _path_of(selection: Any) -> pd.DataFrame:
    inner = selection
    while inner is not None:
        path = getattr(inner, "path", getattr(inner, "path_", None))
        if isinstance(path, pd.DataFrame) and "log_bayes_factor" in path:
            return path
        inner = getattr(inner, "estimator_", None)
    raise SettingError(
        f"This {type(selection).__name__} has no path of inputs. Pass a result of select_inputs."
    )
