"""Level 3: the width σ, and the evidence of the model."""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy import optimize

from bayes_kernel._support.threads import one_thread_pool
from bayes_kernel.evidence import level2
from bayes_kernel.evidence.level1 import Solution
from bayes_kernel.evidence.search import scan
from bayes_kernel.evidence.search.newton import Peak, climb, height
from bayes_kernel.evidence.search.plain import is_plain, prior_centre
from bayes_kernel.evidence.search.starts import starting_points, theta_at
from bayes_kernel.evidence.systems.dense import no_evidence
from bayes_kernel.evidence.systems.spectrum import spectrum
from bayes_kernel.priors import input_spread
from bayes_kernel.problem import Problem

# Beyond this many rows, passes over the fixed-size features are what costs.
_STREAMED_ROWS = 50_000


@one_thread_pool()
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
    starts = starting_points(problem)
    best = climb(problem, starts[0])
    for start in starts[1:]:
        # With a noise model and a strong signal, a slow start says little about the summit.
        patient = not is_plain(problem) and best.solution.d_eff > 0.05 * len(problem.y)
        rival = climb(problem, start, to_beat=-np.inf if patient else best.log_posterior)
        best = _higher(best, rival)
    if problem.mu is None and problem.sigma is None and not is_plain(problem):
        # On the plateau at the least γ, the widest kernel often costs least.
        where, (lower, upper), start = problem.coordinates, problem.box(), best.theta.copy()
        if start[where["log_gamma"]] <= lower[where["log_gamma"]]:
            start[where["log_sigma"]] = upper[where["log_sigma"]]
            best = _higher(best, climb(problem, start))
    return best


def _higher(best: Peak, rival: Peak) -> Peak:
    return rival if rival.log_posterior > best.log_posterior + 1e-9 else best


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
    return _higher(best, climb(problem, problem.theta(raised)))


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
    theta = theta_at(problem, prior_centre(problem), top, at(top))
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
