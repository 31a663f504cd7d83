"""Quasi-Newton ascent inside a box, from a given estimate of the curvature."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from bayes_kernel._support.arrays import Array
from bayes_kernel.gp.algebra.noise import Density

_MOST_STEPS = 500
# The ascent stops when the quadratic model promises less than this many nats.
_TOLERANCE = 2e-6
# What rounding in the density can hide from a line search.
_ROUNDING_GAIN = 1e-3
_LONGEST_STEP = 3.0


@dataclass(frozen=True, eq=False)
class Summit:
    theta: Array
    log_posterior: float
    converged: bool


def curvature(density: Density, theta: Array, upper: Array, least: float) -> Array:
    """Minus the Hessian by differences of the gradient, with no eigenvalue below `least`."""
    steps = np.where(theta + 1e-4 > upper, -1e-4, 1e-4)
    base = density(theta)[1]
    rows = [(base - density(theta + move)[1]) / move.sum() for move in np.diag(steps)]
    values, vectors = np.linalg.eigh(np.nan_to_num(np.add(rows, np.transpose(rows)) / 2))
    return vectors * np.maximum(np.abs(values), least) @ vectors.T


def ascend(
    density: Density,
    theta: Array,
    hessian: Array,
    box: tuple[Array, Array],
    most_steps: int | None = None,
) -> Summit:
    """Damped BFGS. Each step maximises the quadratic model in the box, so it can reach a bound."""
    lower, upper = box
    theta = np.clip(theta, lower, upper)
    value, slope = density(theta)
    if not np.isfinite(value):
        return Summit(theta, -np.inf, False)
    for _ in range(most_steps or _MOST_STEPS):
        step = _best_step(hessian, slope, lower - theta, upper - theta)
        promise = slope @ step - step @ hessian @ step / 2
        if promise < _TOLERANCE:
            return Summit(theta, value, True)
        for _ in range(12):
            trial = np.clip(theta + step, lower, upper)
            trial = np.where(
                trial - lower < 1e-9, lower, np.where(upper - trial < 1e-9, upper, trial)
            )
            trial_value, trial_slope = density(trial)
            if trial_value > value + 1e-4 * slope @ step:
                break
            step = step / 3
        else:
            return Summit(theta, value, bool(promise < _ROUNDING_GAIN))
        hessian = _updated(hessian, trial - theta, slope - trial_slope)
        theta, value, slope = trial, trial_value, trial_slope
    return Summit(theta, value, False)


def _best_step(hessian: Array, slope: Array, lower: Array, upper: Array) -> Array:
    values, vectors = np.linalg.eigh(hessian)
    roots = np.sqrt(np.maximum(values, 1e-14 * values[-1]))
    bounds = np.maximum(lower, -_LONGEST_STEP), np.minimum(upper, _LONGEST_STEP)
    system, target = (vectors * roots).T, slope @ vectors / roots
    return optimize.lsq_linear(system, target, bounds, method="bvls", tol=1e-14).x


def _updated(hessian: Array, step: Array, change: Array) -> Array:
    """The BFGS update, with Powell's damping where the density is flat or convex."""
    image = hessian @ step
    expected, seen = step @ image, step @ change
    if seen < 0.2 * expected:
        share = 0.8 * expected / (expected - seen)
        change = share * change + (1 - share) * image
    return hessian - np.outer(image, image) / expected + np.outer(change, change) / (step @ change)
