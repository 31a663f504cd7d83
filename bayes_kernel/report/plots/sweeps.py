"""A regressor's errors and support vectors as one parameter varies."""

import pandas as pd
from matplotlib.axes import Axes

from bayes_kernel.report.plots.axes import BLUE, ORANGE, SMALL, axes, finish


def plot_sweep(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """The NMSE on the training and the validation rows."""
    ax = _along(table, ax)
    for block, shade in (("training", BLUE), ("validation", ORANGE)):
        ax.plot(table[f"{block}_nmse"].sort_index(), "o-", color=shade, ms=4, label=block)
    return finish(ax, "Error", str(table.index.name), "NMSE", legend=2)


def plot_support_vectors(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    ax = _along(table, ax)
    ax.plot(table["support_vectors"].sort_index(), "o-", color=BLUE, ms=4)
    ax.locator_params(axis="y", integer=True)
    return finish(ax, "Support vectors", str(table.index.name))


def _along(table: pd.DataFrame, ax: Axes | None) -> Axes:
    ax = axes(ax, SMALL)
    if table.index.min() > 0:
        ax.set_xscale("log")
    return ax
