"""Where the climbs to the peaks of the evidence begin."""

from dataclasses import replace

import numpy as np

from bayes_kernel._support.arrays import Array
from bayes_kernel.evidence import level2, noise
from bayes_kernel.evidence.search import scan
from bayes_kernel.evidence.search.plain import frozen_noise, is_plain, prior_centre, without_kernel
from bayes_kernel.priors import input_spread, weighted_variance
from bayes_kernel.problem import Hyperparameters, Problem

_MOST_PEAKS = 4
# The scan is approximate, so a peak is climbed unless it is clearly lower than the best.
_MARGIN_NATS, _MARGIN_SHARE = 2.0, 0.3


def starting_points(problem: Problem) -> list[Array]:
    if is_plain(problem):
        return _scanned(problem, problem, prior_centre(problem))[0]
    # Where the signal is weak, the noise of a constant mean is nearly the final one.
    quiet = without_kernel(problem).solution
    weighted = replace(
        frozen_noise(quiet),
        **{name: getattr(problem, name) for name in ("X", "landmarks", "mu", "sigma")},
    )
    starts, gain = _scanned(problem, weighted, quiet.point)
    strained = problem.noise and np.abs(noise.saturation(problem.noise, quiet.point)).max() > 0.5
    if gain < 0.02 * len(problem.y) and not strained:
        # The scan holds the noise still, and can miss a faint peak that needs it to move.
        return starts + _smooth_start(problem, quiet.point, 2.0, 100 / len(problem.y))
    # Where it is strong, that noise model may have mistaken signal for noise.
    centre = prior_centre(problem)
    offset = problem.offset - np.log(noise.information_ratio(centre.nu))
    unweighted = replace(problem, offset=offset, noise=None, student=False)
    # A few odd rows can force a narrow kernel, where a smooth one with local noise does better.
    neutral = replace(centre, zeta=1 / weighted_variance(problem.y, np.exp(-offset)))
    others = _scanned(problem, unweighted, centre)[0][:2]
    return starts[:2] + others + _smooth_start(problem, neutral, 1.0, 1.0)


def _smooth_start(
    problem: Problem, rest: Hyperparameters, spreads: float, gamma: float
) -> list[Array]:
    """A start at a width of so many times the inputs' spread, if the width is free."""
    if problem.sigma is not None:
        return []
    sigma = np.array([spreads * input_spread(problem.X, problem.kernel)])
    return [problem.theta(replace(rest, mu=rest.zeta / gamma, sigma=sigma))]


def _scanned(problem: Problem, plain: Problem, rest: Hyperparameters) -> tuple[list[Array], float]:
    """A start at each promising peak of the `plain` problem, and the highest gain among them."""
    found = scan.candidates(plain)
    gain = found[0].level2.gain
    # A peak without any gain is only a ripple on the plateau at γ → 0.
    floor = max(gain - _MARGIN_NATS - _MARGIN_SHARE * abs(gain), 0.0 if gain > 0 else -np.inf)
    kept = [found[0], *(peak for peak in found[1:_MOST_PEAKS] if peak.level2.gain > floor)]
    return [theta_at(problem, rest, peak.log_sigma, peak.level2) for peak in kept], gain


def theta_at(
    problem: Problem, rest: Hyperparameters, log_sigma: float, best: level2.Level2
) -> Array:
    mu, zeta = np.exp([best.log_zeta - best.log_gamma, best.log_zeta])
    return problem.theta(replace(rest, mu=mu, zeta=zeta, sigma=np.exp([log_sigma])))
