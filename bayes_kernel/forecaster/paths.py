"""Forecasts of several steps, by simulated paths that feed their own values back."""

import warnings
from collections.abc import Callable

import numpy as np
from scipy import special

from bayes_kernel._support.arrays import Array, resampled
from bayes_kernel.errors import ExplosivePathWarning
from bayes_kernel.innovations.laws import Laws
from bayes_kernel.inputs.paths import Paths
from bayes_kernel.predictive import Predictive
from bayes_kernel.protocol import Outlook

# No path may stray further than this many times the observed range of the values.
_PLAUSIBLE_RANGES = 30.0


def simulate(
    next_step: Callable[[], Predictive], paths: Paths, observed: Array, rng: np.random.Generator
) -> Outlook:
    """`next_step` gives the distribution of the next value of each of `paths`, which are extended.

    A step's forecast is the mixture of those distributions, not a histogram of draws, so its
    density is smooth and its tails are right.
    """
    n_paths = paths.count
    reach = _PLAUSIBLE_RANGES * (np.nanmax(observed) - np.nanmin(observed))
    lowest, highest = np.nanmin(observed) - reach, np.nanmax(observed) + reach
    total, held = np.zeros(n_paths), np.zeros(n_paths, dtype=bool)
    lasting = special.ndtri(_stratified(n_paths, rng))
    steps: list[tuple[Array, Array, Array]] = []
    totals, laws = [], []
    for step in range(paths.horizon):
        forecast = next_step()
        mean, model, noise = forecast.mean, forecast.model_sd**2, forecast.noise_sd**2
        laws.append(_laws_by_path(forecast))
        convolved = bool(forecast.convolved.any())
        held |= (mean < lowest) | (mean > highest) | (model + noise > reach**2)
        mean = np.clip(mean, lowest, highest)
        model, noise = np.minimum(model, reach**2), np.minimum(noise, reach**2)
        steps.append((mean, model, noise))
        # The uncertainty that all inputs share, that of the bias above all, lasts along a path.
        shared = model.min()
        centre = mean + np.sqrt(shared) * lasting
        totals.append(steps[0] if step == 0 else (total + centre, model - shared, noise))
        apart = convolved * laws[-1].each(lambda law: not law.conjugate) * (model - shared)
        shocks = laws[-1].each(lambda law, q: law.quantile(q), _stratified(n_paths, rng))
        drawn = centre + np.sqrt(model - shared - apart + noise) * shocks
        if apart.any():
            # Only the noise has heavy tails: the model's own error is normal.
            drawn += np.sqrt(apart) * special.ndtri(_stratified(n_paths, rng))
        values = np.clip(drawn, lowest, highest)
        held |= values != drawn
        total = total + values
        paths.extend(values, noise)
    if held.any():
        warnings.warn(
            f"{held.sum()} of {n_paths} simulated paths exploded and were held at "
            f"{_PLAUSIBLE_RANGES:g} times the observed range. Distrust the far tails and steps.",
            ExplosivePathWarning,
            stacklevel=5,
        )
    joined = Laws.joined(laws, np.column_stack)
    each, running = (
        Predictive(*np.stack(fields, axis=-1), dof=joined, convolved=convolved)  # type: ignore[misc]
        for fields in (steps, totals)
    )
    return Outlook(each, running, int(held.sum()))


def _laws_by_path(step: Predictive) -> Laws:
    """A path has the mean and the variances of its mixture, and the law of one component."""
    return step._laws[resampled(step.weights, len(step)), np.arange(len(step))]


def _stratified(count: int, rng: np.random.Generator) -> Array:
    """Uniform draws, one in each of `count` equal intervals."""
    return (rng.permutation(count) + rng.uniform(1e-9, 1 - 1e-9, count)) / count
