"""Level 3: the width σ, and the evidence of the model."""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy import optimize

from bayes_kernel.arrays import Array
from bayes_kernel.evidence import level2, noise, scan
from bayes_kernel.evidence.dense import no_evidence
from bayes_kernel.evidence.level1 import Solution
from bayes_kernel.evidence.newton import Peak, climb, height
from bayes_kernel.evidence.spectrum import spectrum
from bayes_kernel.priors import input_spread, weighted_variance
from bayes_kernel.problem import LOG_EXCESS_NU_PRIOR_MEAN, Hyperparameters, Problem

_MOST_PEAKS = 4
# The scan is approximate, so a peak is climbed unless it is clearly lower than the best.
_MARGIN_NATS, _MARGIN_SHARE = 2.0, 0.3
# Beyond this many rows, passes over the fixed-size features are what costs.
_STREAMED_ROWS = 50_000


def maximise(problem: Problem) -> Peak:
    """The type-II MAP point. Under the flat priors it is the highest peak of the evidence."""
    if not problem.n_free:
        return height(problem, np.empty(0))
    if not problem.kernel.positive_semidefinite:
        raise no_evidence(problem.kernel)
    if problem.ard and problem.sigma is None:
        return _with_separate_widths(problem)
    if is_plain(problem) and len(problem.y) > _STREAMED_ROWS and problem.landmarks is not None:
        return _by_line_search(problem)
    starts = _starts(problem)
    best = climb(problem, starts[0])
    for start in starts[1:]:
        # With a noise model and a strong signal, a slow start says little about the summit.
        patient = not is_plain(problem) and best.solution.d_eff > 0.05 * len(problem.y)
        rival = climb(problem, start, to_beat=-np.inf if patient else best.log_posterior)
        best = rival if rival.log_posterior > best.log_posterior + 1e-9 else best
    return best


def is_plain(problem: Problem) -> bool:
    """Whether the noise is normal, and constant but for known weights."""
    return problem.noise is None and not problem.student


def frozen_noise(solution: Solution) -> Problem:
    """The plain problem in which the solution's noise model stands as fixed weights."""
    problem = solution.problem
    offset = np.log(solution.working_variance * solution.point.zeta)
    return replace(problem, y=solution.targets, offset=offset, noise=None, student=False)


def without_kernel(problem: Problem) -> Peak:
    """The best fit of a constant mean, under the same noise model."""
    blank = np.zeros((len(problem.y), 1))
    # A constant feature is absorbed by the bias, whatever μ is.
    constant = replace(problem, X=blank, landmarks=blank[:1], mu=1.0, sigma=np.ones(1), ard=False)
    zeta = problem.zeta or 1 / weighted_variance(problem.y, np.exp(-problem.offset))
    start = replace(_prior_centre(constant), zeta=zeta)
    return climb(constant, constant.theta(start))


def _prior_centre(problem: Problem) -> Hyperparameters:
    nu = 2 + np.exp(LOG_EXCESS_NU_PRIOR_MEAN) if problem.student else np.inf
    point, design = Hyperparameters(1.0, 1.0, np.ones(1), nu=nu), problem.noise
    if design is None:
        return point
    beta, u = np.zeros(design.linear.shape[1]), np.zeros(design.basis.shape[1])
    return replace(point, beta=beta, tau=design.amplitude, u=u)


def _starts(problem: Problem) -> list[Array]:
    if is_plain(problem):
        return _scanned(problem, problem, _prior_centre(problem))[0]
    # Where the signal is weak, the noise of a constant mean is nearly the final one.
    quiet = without_kernel(problem).solution
    weighted = replace(
        frozen_noise(quiet),
        **{name: getattr(problem, name) for name in ("X", "landmarks", "mu", "sigma")},
    )
    starts, gain = _scanned(problem, weighted, quiet.point)
    strained = problem.noise and np.abs(noise.saturation(problem.noise, quiet.point)).max() > 0.5
    if gain < 0.02 * len(problem.y) and not strained:
        return starts
    # Where it is strong, that noise model may have mistaken signal for noise.
    centre = _prior_centre(problem)
    offset = problem.offset - np.log(noise.information_ratio(centre.nu))
    unweighted = replace(problem, offset=offset, noise=None, student=False)
    others = _scanned(problem, unweighted, centre)[0][:2]
    if problem.sigma is None:
        # A few odd rows can force a narrow kernel, where a smooth one with local noise does better.
        zeta = 1 / weighted_variance(problem.y, np.exp(-offset))
        spread = np.array([input_spread(problem.X, problem.kernel)])
        others.append(problem.theta(replace(centre, mu=zeta, zeta=zeta, sigma=spread)))
    return [*starts[:2], *others]


def _scanned(problem: Problem, plain: Problem, rest: Hyperparameters) -> tuple[list[Array], float]:
    """A start at each promising peak of the `plain` problem, and the highest gain among them."""
    found = scan.candidates(plain)
    gain = found[0].level2.gain
    # A peak without any gain is only a ripple on the plateau at γ → 0.
    floor = max(gain - _MARGIN_NATS - _MARGIN_SHARE * abs(gain), 0.0 if gain > 0 else -np.inf)
    kept = [found[0], *(peak for peak in found[1:_MOST_PEAKS] if peak.level2.gain > floor)]
    return [_theta(problem, rest, peak.log_sigma, peak.level2) for peak in kept], gain


def _theta(problem: Problem, rest: Hyperparameters, log_sigma: float, best: level2.Level2) -> Array:
    mu, zeta = np.exp([best.log_zeta - best.log_gamma, best.log_zeta])
    return problem.theta(replace(rest, mu=mu, zeta=zeta, sigma=np.exp([log_sigma])))


def _with_separate_widths(problem: Problem) -> Peak:
    """Climb from the best common width, and from a middling one in case that is a plateau."""
    lower, upper = problem.bounds.log_sigma
    spread = np.log(input_spread(problem.X, problem.kernel))
    common = maximise(replace(problem, ard=False)).solution.point
    middling = maximise(replace(problem, ard=False, sigma=np.exp([np.clip(spread, lower, upper)])))
    # γ on its lower bound has no gradient to follow.
    raised = middling.solution.point
    raised = replace(raised, mu=min(raised.mu, raised.zeta * 10))
    best = climb(problem, problem.theta(common))
    rival = climb(problem, problem.theta(raised))
    return rival if rival.log_posterior > best.log_posterior + 1e-9 else best


def _by_line_search(problem: Problem) -> Peak:
    """One pass over the rows for each width tried, with level 2 solved exactly at each."""

    @cache
    def at(log_sigma: float) -> level2.Level2:
        sigma = np.exp(log_sigma) if problem.sigma is None else problem.sigma
        return level2.infer(spectrum(problem, sigma), problem, 1e-6)

    top = 0.0
    if problem.sigma is None:
        lower, upper = problem.bounds.log_sigma
        peaks = [peak.log_sigma for peak in scan.candidates(problem)[:2]]
        top, reach = max(peaks, key=lambda x: at(x).log_evidence), 0.3
        while True:
            left, right = max(top - reach, lower), min(top + reach, upper)
            best = max((top, left, right), key=lambda x: at(x).log_evidence)
            if best == top:
                break
            top = best
        if left < top < right:
            top = (
                optimize.brent(
                    lambda x: -at(x - 10).log_evidence,
                    brack=(left + 10, top + 10, right + 10),
                    tol=2e-4,
                )
                - 10
            )
    theta = _theta(problem, _prior_centre(problem), top, at(top))
    return height(problem, np.clip(theta, *problem.box()))


def occam_evidence(solution: Solution) -> float:
    """The papers' level 3 score, 2006 (44): the evidence times MacKay's two error bars.

    The error bar of log μ diverges as d_eff → 1, which would favour any model of white noise.
    It is capped at that of a normal distribution as wide as the prior.
    """
    bounds = solution.problem.bounds
    widest = np.array([np.ptp(bounds.log_gamma), np.ptp(bounds.log_zeta)]) / np.sqrt(2 * np.pi)
    return solution.log_evidence + float(
        np.log(np.minimum(level2.error_bars(solution), widest)).sum()
    )
