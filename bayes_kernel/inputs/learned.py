"""A regression of the log variance that was learned from many series."""

import json
from dataclasses import dataclass
from functools import cache
from importlib import resources
from typing import Any

import numpy as np
import pandas as pd

from bayes_kernel._support.arrays import Array, row_blocks
from bayes_kernel._support.threads import one_thread_pool
from bayes_kernel.kernels import RBF

# The shipped files, by the name of the recipe that each needs beside the series' own past.
SHIPPED = {"": "daily_closes.json", "range": "daily_bars.json"}


@dataclass(frozen=True, eq=False, repr=False)
class Regression:
    """A linear and a kernel term. Inputs are held within what it has seen, so it is bounded."""

    lowest: Array
    highest: Array
    centre: Array
    scale: Array
    landmarks: Array
    width: float
    intercept: float
    slopes: Array
    weights: Array

    def standardised(self, Z: Array) -> Array:
        return (np.clip(Z, self.lowest, self.highest) - self.centre) / self.scale

    @one_thread_pool()
    def __call__(self, Z: Array) -> Array:
        X = self.standardised(Z)
        total = self.intercept + X @ self.slopes
        kernel = RBF(self.width).rows(X, self.landmarks)
        for rows in row_blocks(len(X), len(self.landmarks), 1 << 15):
            total[rows] += kernel(rows) @ self.weights
        return total


@dataclass(frozen=True, eq=False)
class NoisePrior:
    """A forecast of volatility that `learn_prior` fitted to many series. `bk.save` can store it.

    Attributes
    ----------
    series
        The names of the series that it learned from.
    first_date, last_date
        The span of their dates, or None if they had none.
    days_a_step
        The typical number of days between their rows.
    doubts
        A sentence on each fault that was found in them.
    """

    regressions: dict[str, Regression]  # keyed as `SHIPPED` is
    series: list[str]
    first_date: pd.Timestamp | None
    last_date: pd.Timestamp | None
    days_a_step: float
    doubts: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"NoisePrior({self})"

    def __str__(self) -> str:
        first, last = self.first_date, self.last_date
        span = "" if first is None or last is None else f", {first.date()} to {last.date()}"
        return f"learned from {len(self.series)} series{span}"


@cache
def shipped_prior() -> NoisePrior:
    """`benchmarks.priors` writes such files."""
    regressions = {}
    for key, name in SHIPPED.items():
        record = json.loads((resources.files(__package__) / "priors" / name).read_text("utf-8"))
        fields: dict[str, Any] = {n: np.array(v)[()] for n, v in record["regression"].items()}
        regressions[key] = Regression(**fields)
    dates = map(pd.Timestamp, (record["first_date"], record["last_date"]))
    return NoisePrior(regressions, record["series"], *dates, days_a_step=1.0)  # type: ignore[misc]
