"""The comparisons that involve no sampling: the density and its maximum."""

from collections.abc import Iterator

import numpy as np

from bayes_kernel._support.arrays import Array
from bayes_kernel.checking.quantities import quantities
from bayes_kernel.checking.result import FAIL, Row, compared
from bayes_kernel.evidence import solve
from bayes_kernel.evidence.integration.laplace import Laplace
from bayes_kernel.evidence.level1 import Solution
from bayes_kernel.evidence.search import streamed
from bayes_kernel.evidence.search.newton import climb
from bayes_kernel.evidence.systems.low_rank import allowed_error
from bayes_kernel.gp.algebra.exact import ExactDensity
from bayes_kernel.problem import Hyperparameters, Problem

CLOSED_FORM = ("evidence", "integrated")
_OTHER_POINTS = 4
# How close to the maximum each optimiser must come, in nats.
_MAXIMUM_TOLERANCE = 1e-3
# Two points that close to a quadratic peak are within 2√(2 · 0.001) = 0.09 sd of each other.
_POSITION_TOLERANCE = 0.1
# Two peaks whose heights differ by fewer nats than this are as good as each other.
_RIPPLE = 0.05
# A sampler only starts at its peak, and moves on to others. Its draws have rows of their own.
_SAMPLED_RIPPLE = 2.0


def rounding(solution: Solution) -> float:
    """What rounding can do to a log density: it grows with the condition number of C."""
    problem = solution.problem
    prior_variance = solution.system.covariance.diagonal(problem.X)
    condition = (prior_variance / solution.working_variance).sum()
    misfit = 1 + abs(solution.fit.penalty) / len(problem.y)
    digits = np.abs(problem.y / np.sqrt(solution.working_variance)).sum()
    return float(1e-6 + 100 * np.finfo(float).eps * (condition * misfit + digits))


def _closed_form(problem: Problem, theta: Array) -> tuple[float, float]:
    """The log posterior density, and its allowance for rounding."""
    solution = solve(problem, problem.point(theta))
    return solution.log_evidence + problem.log_prior(theta)[0], rounding(solution)


def density_rows(exact: ExactDensity, point: Hyperparameters) -> Iterator[Row]:
    """At the fit, and at points around it: at a maximum, a wrong width would hardly show."""
    problem = exact.problem
    lower, upper = problem.box()
    centre = np.clip(problem.theta(point), lower, upper)
    thetas = {"at the fit": centre}
    sizes = np.full(len(centre), 0.5)
    for variable in problem.variables.values():
        # Half of the prior's sd, but less for a slope, which multiplies many inputs.
        sd = np.diff(variable.prior.quantile(np.array([[0.16], [0.84]])), axis=0)[0] / 2
        sizes[variable.where] *= np.minimum(sd, 0.2 if variable.name == "beta" else 1.0)
    # On the bound of no signal the kernel has no say, so half of the points move away from it.
    away = centre.copy()
    for name in problem.free([*problem.kernel.amplitudes, "sigma"]):
        if not (variable := problem.variables[name]).given:
            away[variable.where] = lower[variable.where] + (7 if variable.relative else 1)
    random = np.random.default_rng(0)
    for k in range(1, _OTHER_POINTS + 1) if problem.n_free else ():
        theta = (away if k > _OTHER_POINTS // 2 else centre) + sizes * random.standard_normal(
            len(centre)
        )
        thetas[f"at point {k}"] = np.clip(theta, lower, upper)
    for name, theta in thetas.items():
        yield compared(
            f"log density {name}", exact.log_density(theta), *_closed_form(problem, theta)
        )


def maximum_rows(
    exact: ExactDensity,
    by_pymc: Hyperparameters,
    by_evidence: Hyperparameters,
    normal: Laplace,
    inference: str,
) -> Iterator[Row]:
    """The user's search, which `inference` names, must end no lower than the other one."""
    problem, in_closed_form = exact.problem, inference in CLOSED_FORM
    theta, own = (np.clip(problem.theta(p), *problem.box()) for p in (by_pymc, by_evidence))
    short = streamed.serves(problem) * streamed.shortfall(problem)
    if slack := allowed_error(normal.problem) or 2 * short:
        # A search that may choose a low rank, or that spares passes, ends beside the exact peak.
        top = climb(problem, own)
        name = "exact log density at the closed form's point, against its peak"
        allowed = slack if in_closed_form else None
        yield compared(name, exact.log_density(own), top.log_posterior, allowed)
        own = top.theta
    height, allowance = _closed_form(problem, own)
    tolerance = _MAXIMUM_TOLERANCE + allowance
    row = compared("log density at the MAP", exact.log_density(theta), height, tolerance)
    apart = compared("log density at the MAP, on different peaks", row.pymc, height, None)
    if row.verdict == FAIL:
        fit, other = (own, theta) if in_closed_form else (theta, own)
        reached, to_beat = (height, row.pymc) if in_closed_form else (row.pymc, height)
        if reached > to_beat:
            # The other search fell short, which is no fault unless it climbed another density.
            climbed = [
                compared(name, exact.value_and_gradient(at)[0], *_closed_form(problem, at))
                for name, at in ((row.check, fit), ("log density at the lower peak", other))
            ]
            if all(each.verdict != FAIL for each in climbed):
                yield from (*climbed, apart)
                return
        else:
            # No search is sure of the highest of a rich kernel's peaks, nor of the highest ripple
            # on the plateau of no signal. But it must end on one.
            summit = climb(problem, fit).log_posterior
            margin = _SAMPLED_RIPPLE if inference == "nuts" else _RIPPLE
            ripple = to_beat - reached < margin and summit - reached < tolerance
            if ripple or not problem.has_one_width:
                route = "the closed form" if in_closed_form else "PyMC"
                yield compared(f"log density at {route}'s peak", reached, summit, tolerance)
                yield apart
                return
    yield row
    level = abs(_closed_form(problem, theta)[0] - height) <= tolerance
    for name, quantity in quantities(problem).items():
        sd = quantity.sd(normal)
        width = _POSITION_TOLERANCE * sd * np.sqrt(tolerance / _MAXIMUM_TOLERANCE)
        ends = float(quantity(theta)), float(quantity(own))
        # Along a flat ridge or a bound, or on twin peaks, distant points are equally high.
        twins = level and abs(ends[0] - ends[1]) > width
        sharp = normal.proper and sd < 1 and not twins
        yield compared(f"MAP of {name}", *ends, width if sharp else None)
