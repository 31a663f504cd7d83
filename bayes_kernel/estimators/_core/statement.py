"""From an estimator's arguments and its training rows to the problem that is solved."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayes_kernel._support import limits
from bayes_kernel._support.arrays import Array
from bayes_kernel._support.linalg import choose_landmarks
from bayes_kernel._support.settings import one_of, positive_number, whole_number
from bayes_kernel.errors import DataError, SettingError
from bayes_kernel.estimators._core.inputs import Scaling, fitted_scaling, is_constant
from bayes_kernel.kernels import Kernel
from bayes_kernel.priors import default_bounds, input_spread
from bayes_kernel.problem import Problem
from bayes_kernel.series.ties import bears_student_noise

INNOVATIONS = ("normal", "student")
_SMALLEST_SPREAD = 1e-100
# New rows lie a little further from the landmarks than the rows that they were chosen among.
_USUAL_MISS = 0.9


def kernel_of(estimator: Any) -> Kernel:
    return Kernel(estimator.kernel, estimator.degree, float(estimator.coef0))


def input_scaling(estimator: Any, X: Array) -> Scaling:
    scaling, kernel = fitted_scaling(estimator, X, estimator.standardize), kernel_of(estimator)
    # These kernels do not see the origin, and centring keeps the digits of large inputs.
    return (
        replace(scaling, centre=X.mean(axis=0))
        if kernel.stationary or not kernel.has_width
        else scaling
    )


def state_problem(estimator: Any, X: Array, y: Array, offset: Array, rank: int | None) -> Problem:
    """The problem with constant noise, for inputs that are already scaled."""
    kernel = kernel_of(estimator)
    mu, zeta = (
        None if value is None else positive_number(name, value)
        for name, value in (("mu", estimator.mu), ("zeta", estimator.zeta))
    )
    if zeta is None and (is_constant(y) or np.ptp(y) < _SMALLEST_SPREAD):
        raise DataError(
            f"The target is constant ({y[0]:g}), so its noise cannot be inferred. "
            "Use data that vary, or fix zeta."
        )
    sigma = _fixed_widths(estimator, kernel, X.shape[1])
    ard = bool(estimator.ard) and sigma is None
    landmarks = None
    if rank is not None:
        rank = min(whole_number("rank", rank), len(y))
        if not kernel.positive_semidefinite:
            raise SettingError(f"rank needs a positive semi-definite kernel, not {kernel.name}.")
        needed = 8 * rank**2 + rank * min(len(y), max(rank, 20_000))
        limits.require_memory(needed, f"rank={rank}", "Use a smaller rank.")
        width = input_spread(X, kernel) if sigma is None else sigma
        landmarks = choose_landmarks(kernel, X, width, rank)
    student = one_of("innovations", estimator.innovations, INNOVATIONS) == "student"
    student = student and bears_student_noise(y)
    bounds = default_bounds(X, y, offset, kernel, sigma, ard=ard, zeta=zeta)
    model = kernel, bounds, mu, zeta, sigma, ard, None, student, landmarks
    return Problem(X, y, offset, *model, usual_miss=_USUAL_MISS)


def _fixed_widths(estimator: Any, kernel: Kernel, n_inputs: int) -> Array | None:
    if not kernel.has_width:
        if estimator.sigma is not None or estimator.ard:
            raise SettingError("The linear kernel has no width. Leave sigma and ard unset.")
        return np.ones(1)
    if estimator.sigma is None:
        return None
    widths = np.array([positive_number("sigma", w) for w in np.ravel(estimator.sigma).tolist()])
    if len(widths) not in (1, n_inputs):
        raise SettingError(
            f"sigma has {len(widths)} widths. Give one, or one for each of the {n_inputs} inputs."
        )
    return widths
