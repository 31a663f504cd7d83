"""The stored pointwise log likelihood and `az.loo` against exact leave-one-out."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import special

from bayes_kernel._support.arrays import Array, spread_rows
from bayes_kernel.checking.points import rounding
from bayes_kernel.checking.quantities import theta_draws
from bayes_kernel.checking.result import Row, compared
from bayes_kernel.evidence import solve
from bayes_kernel.gp import compat
from bayes_kernel.problem import Problem

_DRAWS = 12
# The root mean square error of a term, in nats, that interpolation and expansion are allowed.
_INTERPOLATED, _EXPANDED = 0.002, 0.03
# A row whose term varies more than this over the draws is too influential for importance weights.
_STABLE_SD = 0.5
# How far Pareto smoothing may move the sum of the stable rows: in nats, and as a share of p_loo.
_SMOOTHING = 0.05


def leave_one_out_rows(problem: Problem, idata: Any) -> Iterator[Row]:
    groups = compat.to_groups(idata)
    stored = groups["log_likelihood"]["y"].to_numpy().reshape(-1, len(problem.y))
    theta = theta_draws(problem, groups["posterior"]).reshape(len(stored), -1)
    chosen = spread_rows(len(stored), _DRAWS if problem.n_free else 1)
    closed, allowed = np.empty((len(chosen), len(problem.y))), 0.0
    for k, draw in enumerate(chosen):
        solution = solve(problem.exact(), problem.point(theta[draw]))
        closed[k] = solution.leave_one_out().logpdf(problem.y)
        allowed = max(allowed, rounding(solution) * (1 if problem.innovation.conjugate else 100))
    if groups["posterior"].attrs.get("method") == "surrogate":
        allowed += _INTERPOLATED if problem.is_plain else _EXPANDED
    error = float(np.sqrt(np.mean((stored[chosen] - closed) ** 2)))
    yield compared(f"leave-one-out terms, rms error at {len(chosen)} draws", error, 0.0, allowed)

    # A few exact draws would give a rough elpd. The stored terms tell how far those draws are
    # from all of them, which removes the Monte Carlo error.
    exact = _elpd(closed) + _elpd(stored) - _elpd(stored[chosen])
    spread = stored.std(axis=0)
    stable = spread < _STABLE_SD
    tolerance = allowed * np.sqrt(stable.sum()) + _SMOOTHING * (1 + (spread[stable] ** 2).sum())
    label = "" if stable.all() else f", without {(~stable).sum()} influential rows"
    pointwise = compat.loo(idata).pointwise
    yield compared(f"az.loo elpd{label}", pointwise[stable].sum(), exact[stable].sum(), tolerance)


def _elpd(terms: Array) -> Array:
    """log p(yᵢ | y₋ᵢ): the harmonic mean of p(yᵢ | y₋ᵢ, θ) over the posterior."""
    return np.log(len(terms)) - special.logsumexp(-terms, axis=0)
