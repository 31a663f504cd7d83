"""Whether the data contradict the priors that the user gave."""

import warnings

import numpy as np
from scipy import special

from bayes_kernel.errors import PriorWarning
from bayes_kernel.evidence.level1 import Solution
from bayes_kernel.evidence.level3 import maximise
from bayes_kernel.evidence.search.newton import climb
from bayes_kernel.priors import Prior

_CHANCE, _TAIL = 0.001, 0.01
_GRID = np.linspace(0.001, 0.999, 999)


def contradicted_priors(solution: Solution) -> list[str]:
    """Their names, after a warning.

    At the MAP point, priors and data have together given up some nats of their separate peaks.
    If they agree, twice that is about χ² with a degree of freedom for each value that has a prior.
    """
    problem, point = solution.problem, solution.point
    priors = {name: v.prior for name, v in problem.variables.items() if v.given}
    if not priors:
        return []
    free = problem.given(**dict.fromkeys(priors))
    alone = maximise(free) if free.has_one_width else climb(free, free.theta(point))
    lost = {name: _fall(prior, point[name]) for name, prior in priors.items()}
    given_up = alone.log_posterior - solution.log_evidence - free.log_prior(free.theta(point))[0]
    if 2 * (given_up + sum(lost.values())) < special.chdtri(
        len(problem.positions(priors)), _CHANCE
    ):
        return []
    wanted = alone.solution.point
    names = [name for name, prior in priors.items() if _in_tail(prior, wanted[name])] or [*priors]
    for name in names:
        low, high = priors[name].ppf([0.025, 0.975])
        warnings.warn(
            f"The data contradict the prior of {name}. It holds 95% between {low:.3g} and "
            f"{high:.3g}, and the data alone put {name} near {np.median(wanted[name]):.3g}. Check "
            "its units, or widen it.",
            PriorWarning,
            stacklevel=5,
        )
    return names


def _fall(prior: Prior, value: float) -> float:
    here = prior.terms(prior.domain.coordinate(value))[0]
    return float(np.maximum(prior.terms(prior.quantile(_GRID))[0].max() - here, 0).sum())


def _in_tail(prior: Prior, value: float) -> bool:
    low, high = prior.ppf([_TAIL, 1 - _TAIL])
    return bool(np.any((value < low) | (value > high)))
