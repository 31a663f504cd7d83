"""The posterior that NUTS samples, in closed form, as finely as its predictions need."""

import numpy as np

from bayes_kernel._support.threads import one_thread_pool
from bayes_kernel.evidence.integration.cubature import Condensed, condensed
from bayes_kernel.evidence.integration.importance import in_rounds, most_draws
from bayes_kernel.evidence.integration.quadrature import quadrature
from bayes_kernel.problem import Hyperparameters, Problem

# Draws are made until their chance error falls to this, in predictive sds.
_CHANCE_ERROR = 0.01
# Fewer effective draws say little about their own error.
FEWEST_EFFECTIVE = 100
_FIRST_ROUNDS, _FIRST_SIZE = 3, 100


@one_thread_pool()
def averaged(
    problem: Problem,
    point: Hyperparameters,
    draws: int,
    counts: tuple[int, int],
    rng: np.random.Generator,
) -> Condensed:
    """By quadrature where that serves, and else by importance sampling. `point` is the MAP."""
    if problem.is_plain and problem.has_one_width:
        return condensed(problem, quadrature(problem, point).points(), counts, rng)
    budget, needed = most_draws(problem, draws), float(FEWEST_EFFECTIVE)
    sizes = [min(_FIRST_SIZE, budget // _FIRST_ROUNDS)] * _FIRST_ROUNDS
    while left := budget - sum(sizes):
        sizes.append(min(sum(sizes) // 2, left))
    for done, sample in enumerate(in_rounds(problem, point, sizes, rng), 1):
        if done == len(sizes) or (done >= _FIRST_ROUNDS and sample.effective_size >= needed):
            found = condensed(problem, sample, counts, rng)
            # There is no gain in a sample that is far finer than its groups.
            needed = (found.spread / max(_CHANCE_ERROR, found.own_error / 2)) ** 2
            if sample.effective_size >= needed:
                break
    return found
