"""A fitted forecaster's simulated paths."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayes_kernel._support import limits
from bayes_kernel._support.threads import one_thread_pool
from bayes_kernel.inputs.joined import rows_along
from bayes_kernel.inputs.paths import Paths
from bayes_kernel.inputs.simulation import Outlook, simulate
from bayes_kernel.predictive import Predictive
from bayes_kernel.series.calendar import future_dates
from bayes_kernel.series.history import History

if TYPE_CHECKING:
    import xarray


@one_thread_pool()
def simulated(
    forecaster: Any, history: History, paths: Paths, rng: np.random.Generator, for_losses: bool
) -> Outlook:
    """Fills `paths`."""
    recipe, inputs, estimator = forecaster.noise_inputs_, forecaster.inputs_, forecaster.estimator_
    names = forecaster._table(history).known_rows(np.array([len(history) - 1])).columns
    of_mean = rows_along(inputs, history, paths)
    of_noise = recipe and recipe.along(history, paths)

    def next_step() -> Predictive:
        X = next(of_mean)
        X = X if X.size else np.zeros((paths.count, 1))
        noise = recipe.noise_arguments(next(of_noise)) if recipe else {}
        if hasattr(estimator, "_predict_paths"):
            return estimator._predict_paths(X, **noise)
        return forecaster._predict(pd.DataFrame(X, columns=names), noise)

    return simulate(next_step, paths, history.values.to_numpy(), rng, for_losses=for_losses)


def empty_paths(history: History, count: int, horizon: int, n_inputs: int) -> Paths:
    limits.require_memory(
        count * (24 * horizon + 4 * n_inputs), "Simulating the paths", "Use fewer paths or steps."
    )
    return Paths(history, count, horizon)


def as_dataset(paths: Paths, history: History, held: int) -> "xarray.Dataset":
    import xarray

    values = {
        "value": paths.values(paths.horizon),
        "level": paths.levels(paths.horizon),
        "noise_sd": paths.noise_sds,
    }
    dates = future_dates(history.levels.index, paths.horizon, history.calendar)
    return xarray.Dataset(
        {name: (("path", "date"), array) for name, array in values.items()},
        {"path": np.arange(paths.count), "date": dates.rename("date")},
        {"transform": history.transform, "held_paths": held},
    )
