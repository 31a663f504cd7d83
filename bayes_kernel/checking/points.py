"""The comparisons that involve no sampling: density, predictions and the maximum."""

from collections.abc import Iterator

import numpy as np

from bayes_kernel.arrays import Array, spread_rows
from bayes_kernel.checking.quantities import quantities
from bayes_kernel.checking.result import FAIL, Row, compared
from bayes_kernel.evidence import solve
from bayes_kernel.evidence.density import log_prior
from bayes_kernel.evidence.laplace import Laplace
from bayes_kernel.evidence.level1 import Solution
from bayes_kernel.evidence.newton import climb
from bayes_kernel.gp.model import ExactDensity
from bayes_kernel.problem import Hyperparameters, Problem

_OTHER_POINTS, _NEW_ROWS = 4, 20
# How close to the maximum each optimiser must come, in nats.
_MAXIMUM_TOLERANCE = 1e-3
# Two points that close to a quadratic peak are within 2√(2 · 0.001) = 0.09 sd of each other.
_POSITION_TOLERANCE = 0.1


def rounding(solution: Solution) -> float:
    """What rounding can do to a log density: it grows with the condition number of C."""
    problem, point = solution.problem, solution.point
    prior_variance = problem.kernel.diagonal(problem.X, point.sigma) / point.mu
    condition = (prior_variance / solution.working_variance).sum()
    misfit = 1 + abs(solution.fit.penalty) / len(problem.y)
    digits = np.abs(problem.y / np.sqrt(solution.working_variance)).sum()
    return float(1e-6 + 100 * np.finfo(float).eps * (condition * misfit + digits))


def _closed_form(problem: Problem, theta: Array) -> tuple[float, float]:
    """The log posterior density, and its allowance for rounding."""
    solution = solve(problem, problem.point(theta))
    return solution.log_evidence + log_prior(problem, theta).value, rounding(solution)


def density_rows(exact: ExactDensity, point: Hyperparameters) -> Iterator[Row]:
    """At the fit, and at points around it: at a maximum, a wrong width would hardly show."""
    problem = exact.problem
    lower, upper = problem.box()
    centre = np.clip(problem.theta(point), lower, upper)
    thetas = {"at the fit": centre}
    sizes = np.full(len(centre), 0.5)
    if problem.noise is not None and "beta" in problem.coordinates:
        sizes[problem.coordinates["beta"]] *= np.minimum(problem.noise.linear_sd, 0.2)
    random = np.random.default_rng(0)
    for k in range(1, _OTHER_POINTS + 1) if problem.n_free else ():
        theta = centre + sizes * random.standard_normal(len(centre))
        # On the bound of no signal the kernel has no say, so these points move away from it.
        for name, towards in (("log_gamma", lower + 7), ("log_sigma", lower + 1)):
            if k > _OTHER_POINTS // 2 and name in problem.coordinates:
                where = problem.coordinates[name]
                theta[where] = towards[where] + (theta - centre)[where]
        thetas[f"at point {k}"] = np.clip(theta, lower, upper)
    for name, theta in thetas.items():
        yield compared(
            f"log density {name}", exact.log_density(theta), *_closed_form(problem, theta)
        )


def prediction_rows(exact: ExactDensity, point: Hyperparameters) -> Iterator[Row]:
    """The worst of some rows between the training rows, and of some far outside them."""
    X = exact.problem.X
    rows = X[spread_rows(len(X), _NEW_ROWS)]
    new = np.vstack([(rows + np.roll(rows, 1, axis=0)) / 2, 3 * rows - 2 * X.mean(axis=0)])
    solution = solve(exact.problem, point)
    ours, theirs = solution.moments(new), exact.predict(point, new)
    variance = ours[1] + np.median(solution.noise_variance)
    # The Student-t mode is found by iteration, and its error enters the mean at first order.
    share = rounding(solution) * (100 if exact.problem.student else 1)
    scales = {"predictive mean": np.sqrt(variance), "model variance": variance}
    for (name, scale), closed, pymc in zip(scales.items(), ours, theirs, strict=True):
        worst = np.argmax(np.abs(pymc - closed) / scale)
        yield compared(name, pymc[worst], closed[worst], share * scale[worst])


def maximum_rows(exact: ExactDensity, by_pymc: Hyperparameters, normal: Laplace) -> Iterator[Row]:
    """The heights must agree. So must the positions, where the peak has one."""
    problem = exact.problem
    theta = np.clip(problem.theta(by_pymc), *problem.box())
    height, allowance = _closed_form(problem, normal.mean)
    tolerance = _MAXIMUM_TOLERANCE + allowance
    row = compared("log density at the MAP", exact.log_density(theta), height, tolerance)
    if row.verdict == FAIL and problem.ard and problem.sigma is None:
        # No search of many widths is sure of the highest peak, but each must end on one.
        summit = climb(problem, theta).log_posterior
        yield compared("log density at PyMC's peak", row.pymc, summit, tolerance)
        yield compared("log density at the MAP, on different peaks", row.pymc, height, None)
        return
    yield row
    for name, quantity in quantities(problem).items():
        sd = quantity.sd(normal)
        # Along a flat ridge or a bound, distant points are equally high.
        sharp = normal.proper and sd < 1
        width = _POSITION_TOLERANCE * sd * np.sqrt(tolerance / _MAXIMUM_TOLERANCE)
        ends = float(quantity(theta)), float(quantity(normal.mean))
        yield compared(f"MAP of {name}", *ends, width if sharp else None)
