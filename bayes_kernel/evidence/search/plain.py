"""Simpler problems that stand in for one with a noise model."""

from dataclasses import replace

import numpy as np

from bayes_kernel.evidence.level1 import Solution
from bayes_kernel.evidence.search.newton import Peak, climb
from bayes_kernel.priors import weighted_variance
from bayes_kernel.problem import LOG_EXCESS_NU_PRIOR_MEAN, Hyperparameters, Problem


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
    start = replace(prior_centre(constant), zeta=zeta)
    return climb(constant, constant.theta(start))


def prior_centre(problem: Problem) -> Hyperparameters:
    nu = 2 + np.exp(LOG_EXCESS_NU_PRIOR_MEAN) if problem.student else np.inf
    point, design = Hyperparameters(1.0, 1.0, np.ones(1), nu=nu), problem.noise
    if design is None:
        return point
    beta, u = np.zeros(design.linear.shape[1]), np.zeros(design.basis.shape[1])
    return replace(point, beta=beta, tau=design.amplitude, u=u)
