"""A coarse look at every width, to find the peaks that are worth climbing."""

from dataclasses import dataclass, replace

import numpy as np

from bayes_kernel._support.arrays import Array, spread_rows
from bayes_kernel.errors import DataError
from bayes_kernel.evidence import level2
from bayes_kernel.evidence.systems.spectrum import (
    dual_spectrum,
    independent,
    primal_spectrum,
    spectrum,
)
from bayes_kernel.kernels.covariance import Covariance
from bayes_kernel.kernels.factorisation import pivoted_cholesky
from bayes_kernel.problem import Problem

# Up to this many rows every width is solved exactly, on a finer grid.
_EXACT_ROWS = 320
_FINE_STEP, _COARSE_STEP = 0.25, 0.45
_SKETCH_RANK = 128
# A sketch is faithful if it misses less than this share of the kernel's variation.
_FAITHFUL = 0.02
# Rows are scanned as one block up to the first number, and else in blocks of at most the second.
_UNDIVIDED_ROWS, _BLOCK_ROWS = 1000, 600
_SAMPLE_ROWS = 30_000
# Single precision serves while γ times a block's trace stays far below 1/ε.
_LOG_ROUGH_LIMIT = np.log(1e5)


@dataclass(frozen=True)
class Candidate:
    log_sigma: float
    level2: level2.Level2


def candidates(problem: Problem) -> list[Candidate]:
    """The local maxima of the evidence over the width, the highest first."""
    problem = _sample(problem)
    grid = _grid(problem)
    found = _scan(problem, grid)
    gains = np.array([-np.inf, *(best.gain for best in found), -np.inf])
    peaks = np.flatnonzero((gains[1:-1] > gains[:-2]) & (gains[1:-1] >= gains[2:]))
    if not len(peaks):
        raise DataError(
            "The evidence cannot be computed at any width. The fixed mu and zeta are too far "
            "from the scale of the data: leave them to be inferred."
        )
    ranked = sorted(peaks, key=lambda peak: -found[peak].gain)
    return [_interpolated(grid, found, int(peak)) for peak in ranked]


def _sample(problem: Problem) -> Problem:
    if len(problem.y) <= _SAMPLE_ROWS:
        return problem
    return problem.of_rows(spread_rows(len(problem.y), _SAMPLE_ROWS))


def _grid(problem: Problem) -> Array:
    """From wide to narrow. Wide kernels are all nearly linear, so the steps there are longer."""
    if "sigma" not in problem.variables:
        return np.zeros(1)
    lower, upper = problem.reach("sigma")
    step = _FINE_STEP if len(problem.y) <= _EXACT_ROWS else _COARSE_STEP
    knee = max(upper - 2.5, (lower + upper) / 2)
    wide = np.linspace(upper, knee, round(1.25 / step), endpoint=False)
    return np.concatenate([wide, np.linspace(knee, lower, int(np.ceil((knee - lower) / step)) + 1)])


def _scan(problem: Problem, grid: Array) -> list[level2.Level2]:
    widths = [problem.at_width(log_sigma) for log_sigma in grid]
    if len(problem.y) <= _EXACT_ROWS or problem.landmarks is not None:
        return [level2.infer(spectrum(problem, unit), problem, 1e-2) for unit in widths]
    # A wide kernel has low rank, and a narrow one hardly links distant blocks of rows.
    rows, X = np.arange(len(problem.y)), problem.kernel.factors[0].view(problem.X)
    blocks = [rows] if len(rows) <= _UNDIVIDED_ROWS else _neighbourhoods(X, rows)
    found: list[level2.Level2] = []
    unsure: list[int] = []
    missed = 0.0
    for position, unit in enumerate(widths):
        options = []
        if missed < (0.3 if len(blocks) > 1 else _FAITHFUL):
            sketch, missed, lost_parameters = _sketched(problem, unit)
            if missed < _FAITHFUL:
                found.append(sketch)
                unsure += [position] if lost_parameters > 2 else []
                continue
            options = [sketch] if len(blocks) > 1 else []
        found.append(max([*options, _in_blocks(problem, blocks, unit)], key=_gain))
    # At a large γ even a faithful sketch loses something, which matters only near the top.
    top = max(map(_gain, found))
    for position in unsure:
        if found[position].gain > 0.7 * top - 2:
            second = _in_blocks(problem, blocks, widths[position])
            found[position] = (
                second if len(blocks) == 1 else max(found[position], second, key=_gain)
            )
    return found


def _gain(best: level2.Level2) -> float:
    return best.gain


def _sketched(problem: Problem, unit: Covariance) -> tuple[level2.Level2, float, float]:
    """Level 2 at low rank; the share of the kernel's variation missed; the parameters in that."""
    X, weights = problem.X, np.exp(-problem.offset)
    features = pivoted_cholesky(unit, X, _SKETCH_RANK, 1e-13)[0]
    low_rank = primal_spectrum([(slice(0, len(X)), features)], problem.y, weights)
    best = level2.infer(low_rank, problem, 1e-2)
    left = weights @ (unit.diagonal(X) - (features**2).sum(axis=1))
    kept = weights @ ((features - features.mean(axis=0)) ** 2).sum(axis=1)
    return best, left / (left + kept + 1e-300), np.exp(best.log_gamma) * left


def _in_blocks(problem: Problem, blocks: list[Array], unit: Covariance) -> level2.Level2:
    X, y, weights = problem.X, problem.y, np.exp(-problem.offset)
    signal = np.log(weights @ unit.diagonal(X) / len(blocks) or 1.0)
    for rough in (True, False):
        parts = [dual_spectrum(unit, X[b], y[b], weights[b], rough) for b in blocks]
        best = level2.infer(independent(parts), problem, 1e-2)
        if np.isfinite(best.gain) and best.log_gamma + signal < _LOG_ROUGH_LIMIT:
            break
    return best


def _neighbourhoods(X: Array, rows: Array) -> list[Array]:
    """Halve the rows across their principal axis until each part is small enough."""
    if len(rows) <= _BLOCK_ROWS:
        return [rows]
    centred = X[rows] - X[rows].mean(axis=0)
    axis = np.linalg.eigh(centred.T @ centred)[1][:, -1]
    order = rows[
        np.argsort(centred @ (axis * np.sign(axis[np.argmax(np.abs(axis))])), kind="stable")
    ]
    return [part for half in np.array_split(order, 2) for part in _neighbourhoods(X, half)]


def _interpolated(grid: Array, found: list[level2.Level2], peak: int) -> Candidate:
    """The top of the parabola through a peak of the grid and its neighbours."""
    if peak in (0, len(grid) - 1):
        return Candidate(grid[peak], found[peak])
    near = slice(peak - 1, peak + 2)
    x, around = grid[near][::-1], found[near][::-1]
    bend, slope, _ = np.polyfit(x, [best.gain for best in around], 2)
    top = float(np.clip(-slope / (2 * bend), x[0], x[-1])) if bend < 0 else x[1]
    if np.ptp([best.log_gamma for best in around]) > 6:
        return Candidate(grid[peak], found[peak])
    log_gamma = float(np.interp(top, x, [best.log_gamma for best in around]))
    log_zeta = float(np.interp(top, x, [best.log_zeta for best in around]))
    return Candidate(top, replace(found[peak], log_gamma=log_gamma, log_zeta=log_zeta))
