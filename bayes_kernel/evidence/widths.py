"""The evidence integrated over the width, when the posterior itself is not needed.

μ and ζ are integrated out at each width, so only one smooth curve is interpolated.
"""

from itertools import pairwise

import numpy as np
from scipy import interpolate, special

from bayes_kernel.evidence.posterior import integrated_evidence
from bayes_kernel.evidence.spectrum import spectrum
from bayes_kernel.problem import Problem

_FIRST_STEP, _MOST_WIDTHS, _CELLS = 0.8, 60, 4000
# An interval is left alone once it is this far below the peak, or its midpoint was foreseen to
# this many nats, in proportion to its height.
_NEGLIGIBLE, _TOLERANCE = 9.0, 0.05


def over_widths(problem: Problem, near: float) -> tuple[float, float]:
    """The integrated log evidence of a plain problem, and the most probable width that was tried.

    The width `near` is sure to be tried.
    """
    if problem.sigma is not None:
        return integrated_evidence(spectrum(problem, problem.sigma), problem), near

    def height(log_sigma: float) -> float:
        return integrated_evidence(spectrum(problem, np.exp(log_sigma)), problem)

    def curve() -> interpolate.CubicSpline:
        return interpolate.CubicSpline(*np.transpose(sorted(heights.items())))

    lower, upper = problem.bounds.log_sigma
    grid = np.linspace(lower, upper, int((upper - lower) / _FIRST_STEP) + 2)
    if lower + 0.05 < np.log(near) < upper - 0.05:
        grid[1 + np.argmin(np.abs(grid[1:-1] - np.log(near)))] = np.log(near)
    heights = {float(x): height(x) for x in grid}
    doubtful = list(pairwise(heights))
    while doubtful and len(heights) < _MOST_WIDTHS:
        left, right = doubtful.pop(0)
        guesses, middle = curve()(np.linspace(left, right, 9)), (left + right) / 2
        if guesses.max() < max(heights.values()) - _NEGLIGIBLE:
            continue
        heights[middle] = height(middle)
        share = np.exp(min(max(guesses.max(), heights[middle]) - max(heights.values()), 0.0))
        if share * abs(heights[middle] - guesses[4]) > _TOLERANCE:
            doubtful += [(left, middle), (middle, right)]
    cells = lower + (upper - lower) * (np.arange(_CELLS) + 0.5) / _CELLS
    mode = max(heights, key=lambda x: heights[x])
    # A spline that swings far above every value seen has found nothing real.
    values = np.minimum(curve()(cells), heights[mode] + 0.5)
    return float(special.logsumexp(values) - np.log(_CELLS)), float(np.exp(mode))
