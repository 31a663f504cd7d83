"""Where the climbs begin, for a kernel of one width."""

from dataclasses import replace

import numpy as np

from bayes_kernel._support.arrays import Array
from bayes_kernel.evidence import level2, noise
from bayes_kernel.evidence.search import scan
from bayes_kernel.evidence.search.plain import frozen_noise, without_kernel
from bayes_kernel.problem import Hyperparameters, Problem
from bayes_kernel.problem.defaults import middling, weighted_variance

_MOST_PEAKS = 4
# The scan is approximate, so a peak is climbed unless it is clearly lower than the best.
_MARGIN_NATS, _MARGIN_SHARE = 2.0, 0.3
_RIPPLE = 0.01


def starting_points(problem: Problem) -> list[Array]:
    return [problem.theta(point) for twin in problem.flat_twins() for point in _starts(twin)]


def _starts(problem: Problem) -> list[Hyperparameters]:
    centre = problem.centre()
    if problem.is_plain:
        return _scanned(problem, centre)[0]
    # Where the signal is weak, the noise of a constant mean is nearly the final one.
    quiet = without_kernel(problem).solution
    frozen, rest = frozen_noise(quiet), centre.replaced(**quiet.point)
    frozen = replace(problem.with_known_noise(frozen.offset), y=frozen.y)
    strained = problem.noise and np.abs(noise.saturation(problem.noise, quiet.point)).max() > 0.5
    if not strained:
        # With ζ held too, the scan has the true slope at γ = 0. It can still miss a faint peak
        # that needs the noise to move.
        starts, gain = _scanned(frozen.given(zeta=rest.zeta), rest)
        if gain < 0.02 * len(problem.y):
            return starts + _smooth_start(problem, rest, 2.0, 100 / len(problem.y))
    # Where it is strong, that noise model may have mistaken signal for noise.
    offset = problem.offset - np.log(problem.law(centre).precision)
    # A few odd rows can force a narrow kernel, where a smooth one with local noise does better.
    neutral = centre.replaced(zeta=1 / weighted_variance(problem.y, np.exp(-offset)))
    others = _scanned(problem.with_known_noise(offset), centre)[0][:2]
    return _scanned(frozen, rest)[0][:2] + others + _smooth_start(problem, neutral, 1.0, 1.0)


def _smooth_start(
    problem: Problem, rest: Hyperparameters, spreads: float, gamma: float
) -> list[Hyperparameters]:
    """A start at a width of so many times the inputs' spread, if the width is free."""
    if "sigma" not in problem.variables:
        return []
    sigma = spreads * middling(problem.X, problem.kernel, {})["sigma"]
    return [rest.replaced(**{"mu": rest.zeta / gamma, "sigma": sigma} | problem.fixed)]


def _scanned(plain: Problem, rest: Hyperparameters) -> tuple[list[Hyperparameters], float]:
    """A start at each promising peak of the `plain` problem, and the highest gain among them."""
    found = scan.candidates(plain)
    gain = found[0].level2.gain
    # A peak without any gain is only a ripple on the plateau at γ → 0.
    plateau = 0.0 if gain > -_RIPPLE else -np.inf
    floor = max(gain - _MARGIN_NATS - _MARGIN_SHARE * abs(gain), plateau)
    kept = [found[0], *(peak for peak in found[1:_MOST_PEAKS] if peak.level2.gain > floor)]
    return [point_at(plain, rest, peak.log_sigma, peak.level2) for peak in kept], gain


def point_at(
    problem: Problem, rest: Hyperparameters, log_sigma: float, best: level2.Level2
) -> Hyperparameters:
    mu, zeta, sigma = np.exp([best.log_zeta - best.log_gamma, best.log_zeta, log_sigma])
    return rest.replaced(**{"mu": mu, "zeta": zeta, "sigma": sigma} | problem.fixed)
