"""Forecasts of several steps, by simulated paths that feed their own values back."""

import warnings
from collections.abc import Callable

import numpy as np
from scipy import special

from bayes_kernel._support.arrays import Array
from bayes_kernel.errors import ExplosivePathWarning
from bayes_kernel.predictive import Predictive
from bayes_kernel.protocol import Outlook

# No path may stray further than this many times the observed range of the values.
_PLAUSIBLE_RANGES = 30.0


def simulate(
    next_step: Callable[[Array, Array | None], Predictive],
    observed: Array,
    memory: int,
    horizon: int,
    n_paths: int,
    rng: np.random.Generator,
) -> Outlook:
    """`next_step` gives the distribution of each path's next value, from its last `memory` values
    and, after the first step, the noise variance with which the newest was drawn.

    A step's forecast is the mixture of those distributions, not a histogram of draws, so its
    density is smooth and its tails are right.
    """
    recent = np.tile(observed[-memory:], (n_paths, 1))
    reach = _PLAUSIBLE_RANGES * (np.nanmax(observed) - np.nanmin(observed))
    lowest, highest = np.nanmin(observed) - reach, np.nanmax(observed) + reach
    total, held = np.zeros(n_paths), np.zeros(n_paths, dtype=bool)
    lasting = special.ndtri(_stratified(n_paths, rng))
    steps: list[tuple[Array, Array, Array, Array]] = []
    totals = []
    for step in range(horizon):
        forecast = next_step(recent, steps[-1][2] if steps else None)
        (mean, model, noise, dof), convolved = _by_path(forecast), bool(forecast.convolved.any())
        held |= (mean < lowest) | (mean > highest) | (model + noise > reach**2)
        mean = np.clip(mean, lowest, highest)
        model, noise = np.minimum(model, reach**2), np.minimum(noise, reach**2)
        steps.append((mean, model, noise, dof))
        # The uncertainty that all inputs share, that of the bias above all, lasts along a path.
        shared = model.min()
        centre = mean + np.sqrt(shared) * lasting
        totals.append(steps[0] if step == 0 else (total + centre, model - shared, noise, dof))
        apart = np.where(np.isfinite(dof) & convolved, model - shared, 0.0)
        drawn = centre + np.sqrt(model - shared - apart + noise) * _unit_shocks(dof, rng)
        if apart.any():
            # Only the noise has heavy tails: the model's own error is normal.
            drawn += np.sqrt(apart) * special.ndtri(_stratified(n_paths, rng))
        values = np.clip(drawn, lowest, highest)
        held |= values != drawn
        total = total + values
        recent = np.column_stack([recent[:, 1:], values])
    if held.any():
        warnings.warn(
            f"{held.sum()} of {n_paths} simulated paths exploded and were held at "
            f"{_PLAUSIBLE_RANGES:g} times the observed range. Distrust the far tails and steps.",
            ExplosivePathWarning,
            stacklevel=5,
        )
    each, running = (
        Predictive(*np.stack(fields, axis=-1), convolved=convolved) for fields in (steps, totals)
    )
    return Outlook(each, running, int(held.sum()))


def _by_path(step: Predictive) -> tuple[Array, Array, Array, Array]:
    """One component for each path, with the mean and the variances of its mixture."""
    with np.errstate(divide="ignore"):
        dof = 1 / (step.weights @ (1 / step.dof))
    return step.mean, step.model_sd**2, step.noise_sd**2, dof


def _stratified(count: int, rng: np.random.Generator) -> Array:
    """Uniform draws, one in each of `count` equal intervals."""
    return (rng.permutation(count) + rng.uniform(1e-9, 1 - 1e-9, count)) / count


def _unit_shocks(dof: Array, rng: np.random.Generator) -> Array:
    uniform, heavy = _stratified(len(dof), rng), np.isfinite(dof)
    shocks = special.ndtri(uniform)
    shocks[heavy] = special.stdtrit(dof[heavy], uniform[heavy]) * np.sqrt(1 - 2 / dof[heavy])
    return shocks
