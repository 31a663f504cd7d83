"""Sequential minimal optimisation for ε-SVR with a bound and a tube for each row.

Cao and Tay's dual (13), (14), in βᵢ = αᵢ − αᵢ*:

    maximise yᵀβ − Σ εᵢ|βᵢ| − ½ βᵀKβ    subject to Σ βᵢ = 0 and |βᵢ| ≤ Cᵢ.

With r = y − Kβ, raising βᵢ gains rᵢ ∓ εᵢ a unit and lowering it costs rᵢ ± εᵢ. At the optimum no
gain exceeds any cost, and the bias lies between the greatest gain and the least cost.
"""

from dataclasses import dataclass

import numpy as np
from numba import njit

from bayes_kernel._support.arrays import Array

# The curvature along a pair of equal rows, relative to the kernel's unit diagonal.
_LEAST_CURVATURE = 1e-12


@dataclass(frozen=True, eq=False)
class DualSolution:
    """`violation` is the greatest gain less the least cost, in the units of y."""

    beta: Array
    bias: float
    steps: int
    violation: float
    converged: bool


def solve_dual(
    gram: Array, y: Array, bound: Array, tube: Array, tolerance: float, max_steps: int
) -> DualSolution:
    """Step until the violation is at most `tolerance`. `gram` is symmetric with a unit diagonal."""
    # A target far from zero would cost the residuals their last digits.
    centre = float(np.mean(y))
    beta, steps = np.zeros(len(y)), 0
    while True:
        residual = y - centre - gram @ beta
        rise, fall = _all_offsets(beta, bound, tube)
        gain, cost = residual + rise, residual + fall
        violation = float(gain.max() - cost.min())
        if violation <= tolerance or steps >= max_steps:
            bias = centre + _bias(gain, cost, free=rise == fall)
            return DualSolution(beta, bias, steps, max(violation, 0.0), violation <= tolerance)
        # Shrinking: rows that are in no violating pair sit out the next round.
        rows = np.flatnonzero((gain >= cost.min()) | (cost <= gain.max()))
        # A round costs about as much as the product with `gram` that follows it.
        budget = min(max_steps - steps, max(len(y) ** 2 // (2 * len(rows)), 100))
        active = beta[rows]
        steps += _improve(
            gram, rows, active, residual[rows], bound[rows], tube[rows], tolerance, budget
        )
        beta[rows] = active


def _bias(gain: Array, cost: Array, free: Array) -> float:
    """Rows on the tube's edge fix the bias. Without one, take the middle of its range."""
    return float(gain[free].mean() if free.any() else (gain.max() + cost.min()) / 2)


@njit(cache=True)
def _offsets(beta: float, bound: float, tube: float) -> tuple[float, float]:
    """What turns a residual into a gain and into a cost; infinite where the bound blocks a move."""
    rise = -np.inf if beta >= bound else (tube if beta < 0 else -tube)
    fall = np.inf if beta <= -bound else (-tube if beta > 0 else tube)
    return rise, fall


@njit(cache=True)
def _all_offsets(beta: Array, bound: Array, tube: Array) -> tuple[Array, Array]:
    rise, fall = np.empty(len(beta)), np.empty(len(beta))
    for k in range(len(beta)):
        rise[k], fall[k] = _offsets(beta[k], bound[k], tube[k])
    return rise, fall


@njit(cache=True, nogil=True, error_model="numpy")
def _improve(
    gram: Array,
    rows: Array,
    beta: Array,
    residual: Array,
    bound: Array,
    tube: Array,
    tolerance: float,
    budget: int,
) -> int:
    """Move pairs among `rows`, in place, and count the steps.

    One of a pair has the greatest gain, and the other promises the most by the second-order rule
    of Fan, Chen and Lin (2005).
    """
    rise, fall = _all_offsets(beta, bound, tube)
    i = int(np.argmax(residual + rise))
    for step in range(budget):
        gain, row_i = residual[i] + rise[i], gram[rows[i]]
        j, promise, violation = 0, -1.0, 0.0
        for k in range(len(rows)):
            slope = max(gain - (residual[k] + fall[k]), 0.0)
            violation = max(violation, slope)
            curvature = max(2 - 2 * row_i[rows[k]], _LEAST_CURVATURE)
            if slope * slope > promise * curvature:
                j, promise = k, slope * slope / curvature
        if violation <= tolerance:
            return max(step, 1)

        # |β| has a kink at zero, so a step ends there as it does at a bound.
        top = 0.0 if beta[i] < 0 else bound[i]
        bottom = 0.0 if beta[j] > 0 else -bound[j]
        curvature = max(2 - 2 * row_i[rows[j]], _LEAST_CURVATURE)
        move = min((gain - (residual[j] + fall[j])) / curvature, top - beta[i], beta[j] - bottom)
        beta[i] = top if move == top - beta[i] else beta[i] + move
        beta[j] = bottom if move == beta[j] - bottom else beta[j] - move
        rise[i], fall[i] = _offsets(beta[i], bound[i], tube[i])
        rise[j], fall[j] = _offsets(beta[j], bound[j], tube[j])

        row_j, gain = gram[rows[j]], -np.inf
        for k in range(len(rows)):
            residual[k] -= move * (row_i[rows[k]] - row_j[rows[k]])
            if residual[k] + rise[k] > gain:
                i, gain = k, residual[k] + rise[k]
    return budget
