"""One-step forecasts from moving training windows, without a factorisation for each.

The windows of neighbouring steps share a core of rows. Given the core, the few other rows are
jointly normal, and each forecast conditions on its own part of them. Nothing is carried from
one group of steps to the next, so rounding errors do not build up.
"""

import numpy as np
from scipy import linalg

from bayes_kernel._support.arrays import Array, row_blocks
from bayes_kernel.evidence.level1 import Solution, solve
from bayes_kernel.evidence.noise import noise_variance
from bayes_kernel.evidence.systems.dense import DenseSystem
from bayes_kernel.problem import Hyperparameters, Problem

_SLIDING_STEPS, _GROWING_STEPS = 128, 1024


def rolling_moments(
    problem: Problem,
    point: Hyperparameters,
    targets: Array,
    starts: Array,
    stops: Array,
    known: Solution | None = None,
) -> tuple[Array, Array]:
    """Mean and model variance at each row of `targets`, trained on the rows `start` to `stop`.

    All three ascend. `known`, a solution for the first rows, saves solving them again.
    Raises LinAlgError where the shortcut is not safe.
    """
    variance = noise_variance(problem, point)
    plain = problem.with_known_noise(np.log(variance * point.zeta))
    growing = starts[-1] == starts[0]
    size = _GROWING_STEPS if growing else min(_SLIDING_STEPS, (stops - starts).min() // 4 + 1)
    mean, model_variance = np.empty((2, len(targets)))
    for group in row_blocks(len(targets), 1, size):
        first, last = starts[group][-1], stops[group][0]
        if known is not None and group.start == first == 0 and len(known.problem.y) <= last:
            core, last = known, len(known.problem.y)
        elif first < last:
            core = solve(plain.of_rows(slice(first, last)), point)
        else:
            raise np.linalg.LinAlgError("The windows share no rows.")
        if not isinstance(core.system, DenseSystem) or core.system.jitter:
            raise np.linalg.LinAlgError("The core is not an exact, definite system.")
        others = np.r_[starts[group][0] : first, last : targets[group][-1] + 1]
        cross = core.system.covariance(problem.X[others], core.system.anchors)
        expected = cross @ core.fit.coefficients + core.bias
        covariance = core.system.model_covariance(problem.X[others], cross)
        np.einsum("ii->i", covariance)[:] += variance[others]
        at, begin, end = (np.searchsorted(others, rows[group]) for rows in (targets, starts, stops))
        condition = _nested if growing else _separate
        shift, total = condition(covariance, problem.y[others] - expected, at, begin, end)
        mean[group], model_variance[group] = expected[at] + shift, total - variance[targets[group]]
    return mean, np.maximum(model_variance, 0)


def _nested(
    covariance: Array, surprises: Array, at: Array, begin: Array, end: Array
) -> tuple[Array, Array]:
    """Windows that only grow are the leading parts of one Cholesky factor."""
    factor = linalg.cholesky(covariance, lower=True, check_finite=False)
    innovations = linalg.solve_triangular(factor, surprises, lower=True, check_finite=False)
    seen = np.arange(len(factor)) < end[:, None]
    shift = np.where(seen, factor[at] * innovations, 0).sum(axis=1)
    return shift, (np.where(seen, 0, factor[at]) ** 2).sum(axis=1)


def _separate(
    covariance: Array, surprises: Array, at: Array, begin: Array, end: Array
) -> tuple[Array, Array]:
    shift, total = np.zeros(len(at)), covariance[at, at]
    for step, (target, rows) in enumerate(zip(at, map(slice, begin, end), strict=True)):
        if rows.stop > rows.start:
            factor = linalg.cho_factor(covariance[rows, rows], lower=True, check_finite=False)
            weights = linalg.cho_solve(factor, covariance[target, rows], check_finite=False)
            shift[step] = weights @ surprises[rows]
            total[step] -= weights @ covariance[target, rows]
    return shift, total
