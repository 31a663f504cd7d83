"""A proposal for any model: a mixture of Student-t laws, one on each peak that may hold mass."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import special, stats

from bayes_kernel._support.arrays import Array
from bayes_kernel.evidence.density import posterior_slope
from bayes_kernel.evidence.integration.laplace import laplace
from bayes_kernel.evidence.level1 import solve
from bayes_kernel.evidence.search.newton import climb
from bayes_kernel.problem import Hyperparameters, Problem

_TAIL_DOF, _WIDENING = 12, 1.1
# A peak this many nats below the highest is left out, and each other keeps this share of the draws.
_NEGLIGIBLE, _LEAST_SHARE = 12.0, 0.05
_MOST_TWINS = 12


@dataclass(frozen=True, eq=False)
class Mixture:
    centres: Array
    covariances: Array
    shares: Array

    @classmethod
    def of(cls, problem: Problem, point: Hyperparameters, twins: bool) -> "Mixture":
        """On the MAP point, and on the peaks without one term. With `twins`, also on the copies
        of those in which two alike terms have changed places."""
        normal = laplace(problem, point)
        peaks = [
            (normal.mean, normal.covariance, normal.log_evidence),
            *_without_terms(problem, point),
        ]
        peaks = [peak for peak in peaks if peak[2] > normal.log_evidence - _NEGLIGIBLE]
        orders = _twin_orders(problem) if twins else [np.arange(problem.n_free)]
        copies = [(m[order], c[np.ix_(order, order)], h) for m, c, h in peaks for order in orders]
        centres, covariances, heights = map(np.array, zip(*copies, strict=True))
        # Half of the draws around a peak on a bound would be lost.
        (lower, upper), sd = problem.box(), np.sqrt(np.einsum("kii->ki", covariances))
        margin = 0.8 * np.minimum(sd, (upper - lower) / 2)
        centres = np.clip(centres, lower + margin, upper - margin)
        return cls(centres, _WIDENING * covariances, special.softmax(heights))

    def draw(self, problem: Problem, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        counts = rng.multinomial(count, self._floored)
        parts = [
            law.rvs(n, random_state=rng) for law, n in zip(self._laws, counts, strict=True) if n
        ]
        theta = np.vstack([np.reshape(part, (-1, problem.n_free)) for part in parts])
        return theta, special.logsumexp(self._terms(theta), axis=0)

    def adapted(self, theta: Array, weights: Array) -> "Mixture":
        """A step of EM towards the weighted draws, as far as their effective number supports."""
        owned = special.softmax(self._terms(theta), axis=0) * weights + 1e-100
        centres, covariances, size = self.centres.copy(), self.covariances.copy(), theta.shape[1]
        for k, own in enumerate(owned / owned.sum(axis=1, keepdims=True)):
            effective, mean = min(1 / (own @ own), owned[k].sum() * len(theta)), own @ theta
            trust = effective / (effective + 5 * size)
            seen = (theta - mean).T @ ((theta - mean) * own[:, None])
            covariances[k] = (1 - trust) * covariances[k] + trust * _WIDENING * seen
            centres[k] += effective / (effective + size) * (mean - centres[k])
        return Mixture(centres, covariances, owned.sum(axis=1) / owned.sum())

    @property
    def _floored(self) -> Array:
        shares = np.maximum(self.shares, _LEAST_SHARE)
        return shares / shares.sum()

    @property
    def _laws(self) -> list[stats.multivariate_t]:
        pairs = zip(self.centres, self.covariances, strict=True)
        return [
            stats.multivariate_t(mean, shape, _TAIL_DOF, allow_singular=True)
            for mean, shape in pairs
        ]

    def _terms(self, theta: Array) -> Array:
        densities = [np.reshape(law.logpdf(theta), len(theta)) for law in self._laws]
        return np.log(self._floored)[:, None] + np.array(densities)


def _without_terms(
    problem: Problem, point: Hyperparameters
) -> Iterator[tuple[Array, Array, float]]:
    """A term that is switched off leaves a broad plateau, which can outweigh a narrow peak."""
    lower, upper = problem.box()
    of_box = np.where(np.isfinite(lower), 12 / (upper - lower) ** 2, 1e-2)
    names = problem.free(problem.kernel.amplitudes) if len(problem.kernel.terms) > 1 else []
    for name in (name for name in names if not problem.variables[name].given):
        off = problem.given(**{name: point.zeta / np.exp(problem.variables[name].box[0])})
        peak = climb(off, off.theta(point))
        theta = np.clip(problem.theta(peak.solution.point), lower, upper)
        local = posterior_slope(solve(problem, problem.point(theta)), theta)
        values, vectors = np.linalg.eigh(local.information)
        covariance = np.linalg.inv(vectors * np.abs(values) @ vectors.T + np.diag(of_box))
        yield theta, covariance, local.value + np.linalg.slogdet(2 * np.pi * covariance)[1] / 2


def _twin_orders(problem: Problem) -> list[Array]:
    """The orders of θ that exchanging terms of equal factors gives, the plain one first."""
    kernel, orders = problem.kernel, [np.arange(problem.n_free)]

    def places(term: int) -> Array:
        shapes = (name for name, (k, _) in kernel.shapes.items() if k in kernel.terms[term])
        return problem.positions([kernel.amplitudes[term], *shapes])

    for first, second in combinations(range(len(kernel.terms)), 2):
        factors = ([kernel.factors[k] for k in kernel.terms[term]] for term in (first, second))
        a, b = places(first), places(second)
        if next(factors) == next(factors) and len(a) == len(b):
            swap = np.arange(problem.n_free)
            swap[a], swap[b] = b, a
            orders += [order[swap] for order in orders]
    return [np.array(order) for order in dict.fromkeys(map(tuple, orders))][:_MOST_TWINS]
