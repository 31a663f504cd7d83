"""Simpler problems that stand in for one with a noise model."""

from dataclasses import replace

import numpy as np

from bayes_kernel.evidence.level1 import Solution
from bayes_kernel.evidence.search.newton import Peak, climb
from bayes_kernel.problem import Problem


def frozen_noise(solution: Solution) -> Problem:
    """The plain problem in which the solution's noise model stands as fixed weights."""
    offset = np.log(solution.working_variance * solution.point.zeta)
    return replace(solution.problem.with_known_noise(offset), y=solution.targets)


def without_kernel(problem: Problem) -> Peak:
    """The best fit of a constant mean, under the same noise model."""
    constant = problem.with_constant_mean()
    return climb(constant, constant.theta(constant.centre()))
