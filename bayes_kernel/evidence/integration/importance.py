"""The posterior of any of the models by importance sampling on the exact density."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from bayes_kernel._support.arrays import Array, Seed, generator
from bayes_kernel._support.progress import bar
from bayes_kernel._support.threads import one_thread_pool
from bayes_kernel.errors import DataError
from bayes_kernel.evidence.integration.mixture import Mixture
from bayes_kernel.evidence.integration.tabled import Tabled
from bayes_kernel.evidence.integration.weighted import WeightedDraws
from bayes_kernel.evidence.level1 import solve
from bayes_kernel.problem import Hyperparameters, Problem

# The draws that are asked for make this many rounds. More are allowed as the rows get fewer.
_ROUNDS, _ROUNDS_TIMES_ROWS = 3, 2400


def most_draws(problem: Problem, draws: int) -> int:
    """How many may be made where `draws` are asked for and are not enough."""
    rounds = np.clip(_ROUNDS_TIMES_ROWS // len(problem.y), 2 * _ROUNDS, 10 * _ROUNDS)
    return int(rounds) * max(draws // _ROUNDS, 10)


@bar("Importance sampling")
@one_thread_pool()
def importance_sample(
    problem: Problem,
    point: Hyperparameters,
    draws: int = 1000,
    random_state: Seed = 0,
    *,
    whole: bool = False,
) -> WeightedDraws:
    """Weighted draws of θ. `point` is the MAP. Each draw costs one Cholesky factor.

    While they are worth less than half of `draws`, more are made. By default the draws are of what
    NUTS samples. The `whole` evidence needs the refined likelihood, and also the twin peaks of
    alike terms.
    """
    size = max(draws // _ROUNDS, 10)
    sizes = [size] * (most_draws(problem, draws) // size)
    for done, found in enumerate(in_rounds(problem, point, sizes, random_state, whole=whole), 1):
        if done >= _ROUNDS and found.effective_size >= draws / 2:
            break
    return found


def in_rounds(
    problem: Problem,
    point: Hyperparameters,
    sizes: Sequence[int],
    random_state: Seed,
    *,
    whole: bool = False,
) -> Iterator[WeightedDraws]:
    """All the draws so far, after each round.

    A round's proposal is adapted to the draws before it, and every draw is weighed against the
    mixture of all the proposals.
    """
    proposal: Tabled | Mixture
    rng, scale = generator(random_state), None
    if Tabled.serves(problem):
        proposal = Tabled.of(solve(problem, point))
    else:
        scale = _free_scale(problem)
        kept = np.flatnonzero(np.arange(problem.n_free) != scale)
        proposal = Mixture.of(problem, point, kept, twins=whole)
    target = _Target(problem, whole, scale, float(np.log(point.zeta)), rng)
    theta, log_density, proposals = np.empty((0, problem.n_free)), np.empty(0), []
    for size in sizes:
        proposals.append((proposal, size))
        new = proposal.draw(size, rng)
        log_density = np.r_[log_density, [target.completed(row) for row in new]]
        theta = np.r_[theta, new]
        parts = [each.log_density(theta) + np.log(n / len(theta)) for each, n in proposals]
        found = WeightedDraws(theta, log_density - special.logsumexp(parts, axis=0))
        yield found
        # No single draw may decide the next proposal.
        weights = found.weights
        weights = np.minimum(weights, np.sqrt(len(weights)) * weights.mean())
        proposal = proposal.adapted(problem, theta, weights / weights.sum())


def _free_scale(problem: Problem) -> int | None:
    """The position of ζ, if it has a flat prior and is the common scale of all the variances."""
    scales = [problem.variables.get(name) for name in ("zeta", *problem.kernel.amplitudes)]
    flat = all(v is not None and not v.given and np.isfinite(v.box[0]) for v in scales)
    return problem.variables["zeta"].index if flat and problem.innovation.conjugate else None


@dataclass(frozen=True, eq=False)
class _Target:
    """The posterior. Its narrowest direction, the common `scale`, is drawn given all the others."""

    problem: Problem
    whole: bool
    scale: int | None
    usual_log_zeta: float
    rng: np.random.Generator

    def completed(self, theta: Array) -> float:
        """Fills in the scale. Gives the log posterior, less the log density of that draw."""
        problem = self.problem
        if self.scale is not None:
            theta[self.scale] = self.usual_log_zeta
        if not self._inside(theta):
            return -np.inf
        try:
            solution = solve(problem, problem.point(theta))
        except DataError:
            return -np.inf
        value = solution.refined_log_evidence if self.whole else solution.log_evidence
        if self.scale is not None:
            # The evidence is ζᵏ exp(−ζq) along ζ, so ζ has a gamma law: 2006 (37).
            k = (len(problem.y) - 1) / 2
            q = max(float(solution.fit.scores @ (problem.y - solution.bias)) / 2, 1e-300)
            theta[self.scale] += np.log(self.rng.gamma(k) / q)
            value += q + special.gammaln(k) - k * np.log(q)
        usable = np.isfinite(value) and self._inside(theta)
        return value + problem.log_prior(theta)[0] if usable else -np.inf

    def _inside(self, theta: Array) -> bool:
        return bool(np.all((theta >= self._box[0]) & (theta <= self._box[1])))

    @cached_property
    def _box(self) -> tuple[Array, Array]:
        return self.problem.box()
