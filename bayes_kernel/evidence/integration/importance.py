"""The posterior of any of the models by importance sampling on the exact density."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from bayes_kernel._support.arrays import Array, Seed, generator
from bayes_kernel._support.threads import one_thread_pool
from bayes_kernel.errors import DataError
from bayes_kernel.evidence.integration.mixture import Mixture
from bayes_kernel.evidence.integration.tabled import Tabled
from bayes_kernel.evidence.level1 import solve
from bayes_kernel.problem import Hyperparameters, Problem

# The draws that are asked for make this many rounds. More are allowed as the rows get fewer.
_ROUNDS, _ROUNDS_TIMES_ROWS = 3, 2400


@dataclass(frozen=True, eq=False)
class WeightedDraws:
    theta: Array  # (draws, free variables)
    log_weights: Array  # log posterior minus log proposal; −inf outside the prior's support

    @property
    def weights(self) -> Array:
        return special.softmax(self.log_weights)

    @property
    def effective_size(self) -> float:
        return float(1 / (self.weights**2).sum())

    @property
    def log_evidence(self) -> float:
        """The evidence integrated over the prior."""
        return float(special.logsumexp(self.log_weights) - np.log(len(self.theta)))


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

    They come in rounds, each from a proposal adapted to those before, and are weighed against the
    mixture of all the proposals. While they are worth less than half of `draws`, more are made.
    By default the draws are of what NUTS samples. The `whole` evidence needs the refined
    likelihood, and also the twin peaks of alike terms.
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
    affordable = np.clip(_ROUNDS_TIMES_ROWS // len(problem.y), 2 * _ROUNDS, 10 * _ROUNDS)
    for done in range(1, affordable + 1):
        proposals.append(proposal)
        new = proposal.draw(max(draws // _ROUNDS, 10), rng)
        log_density = np.r_[log_density, [target.completed(row) for row in new]]
        theta = np.r_[theta, new]
        mixed = special.logsumexp([each.log_density(theta) for each in proposals], axis=0)
        found = WeightedDraws(theta, log_density - mixed + np.log(done))
        if done >= _ROUNDS and found.effective_size >= draws / 2:
            break
        # No single draw may decide the next proposal.
        weights = found.weights
        weights = np.minimum(weights, np.sqrt(len(weights)) * weights.mean())
        proposal = proposal.adapted(problem, theta, weights / weights.sum())
    return found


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
            q = max(solution.fit.scores @ (problem.y - solution.bias) / 2, 1e-300)
            theta[self.scale] += np.log(self.rng.gamma(k) / q)
            value += q + special.gammaln(k) - k * np.log(q)
        usable = np.isfinite(value) and self._inside(theta)
        return value + problem.log_prior(theta)[0] if usable else -np.inf

    def _inside(self, theta: Array) -> bool:
        return bool(np.all((theta >= self._box[0]) & (theta <= self._box[1])))

    @cached_property
    def _box(self) -> tuple[Array, Array]:
        return self.problem.box()
