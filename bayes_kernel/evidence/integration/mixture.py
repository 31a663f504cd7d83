"""A proposal for any model: a mixture of Student-t laws, one on each peak that may hold mass."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
from scipy import special, stats

from bayes_kernel._support.arrays import Array
from bayes_kernel.evidence.density import posterior_slope
from bayes_kernel.evidence.integration.laplace import laplace
from bayes_kernel.evidence.level1 import solve
from bayes_kernel.evidence.search.newton import climb, height, measure
from bayes_kernel.problem import Hyperparameters, Problem
from bayes_kernel.problem.peaks import Solver, other_peaks

_TAIL_DOF, _WIDENING, _WIDEST = 12, 1.1, 10.0
# A peak this many nats below the highest is left out, and each other keeps this share of the draws.
_NEGLIGIBLE, _LEAST_SHARE = 12.0, 0.05
_MOST_TWINS, _MOST_LAWS, _NEW_LAWS = 12, 40, 3


@dataclass(frozen=True, eq=False)
class Mixture:
    """Over the `kept` positions of θ. Its draws have 0 at any other."""

    size: int
    kept: Array
    centres: Array
    covariances: Array
    shares: Array

    @classmethod
    def of(cls, problem: Problem, point: Hyperparameters, kept: Array, twins: bool) -> "Mixture":
        """On the MAP point, on other peaks, and on those without one term. With `twins`, also on
        the copies of those in which two alike terms have changed places."""
        normal = laplace(problem, point)
        others = other_peaks(
            problem, Solver(measure, climb), height(problem, normal.mean), _NEGLIGIBLE
        )
        thetas = [*(peak.theta for peak in others), *_without_terms(problem, point)]
        peaks = [(normal.mean, normal.covariance, normal.log_evidence)]
        peaks += [_around(problem, theta) for theta in thetas]
        peaks = [peak for peak in peaks if peak[2] > normal.log_evidence - _NEGLIGIBLE]
        peaks.append((*_of_prior(problem, normal.mean), -np.inf))
        orders = _twin_orders(problem) if twins else [np.arange(problem.n_free)]
        copies = [(m[order], c[np.ix_(order, order)], h) for m, c, h in peaks for order in orders]
        centres, covariances, heights = map(np.array, zip(*copies, strict=True))
        # Half of the draws around a peak on a bound would be lost.
        (lower, upper), sd = problem.box(), np.sqrt(np.einsum("kii->ki", covariances))
        margin = 0.8 * np.minimum(sd, (upper - lower) / 2)
        centres = np.clip(centres, lower + margin, upper - margin)
        laws = centres[:, kept], _WIDENING * covariances[:, kept][:, :, kept]
        return cls(problem.n_free, kept, *laws, special.softmax(heights))

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        counts = rng.multinomial(count, self._floored)
        parts = [
            law.rvs(n, random_state=rng) for law, n in zip(self._laws, counts, strict=True) if n
        ]
        theta = np.zeros((count, self.size))
        theta[:, self.kept] = np.vstack([np.reshape(p, (-1, len(self.kept))) for p in parts])
        return theta

    def log_density(self, theta: Array) -> Array:
        return special.logsumexp(self._terms(theta[:, self.kept]), axis=0)

    def adapted(self, problem: Problem, theta: Array, weights: Array) -> "Mixture":
        """With new laws where the draws weigh too much, and so the posterior is least covered.

        Then a step of EM towards the weighted draws, as far as their effective number supports.
        """
        grown, left, whole, theta = self._pruned(), weights.copy(), theta, theta[:, self.kept]
        for _ in range(_NEW_LAWS):
            centre = theta[left.argmax()]
            covariance = _around(problem, whole[left.argmax()])[1][np.ix_(self.kept, self.kept)]
            gaps = theta - centre
            left *= np.einsum("ij,ij->i", gaps @ np.linalg.inv(covariance), gaps) > len(centre)
            grown = grown._with(
                np.vstack([grown.centres, centre]),
                np.vstack([grown.covariances, _WIDENING * covariance[None]]),
                np.r_[grown.shares, _LEAST_SHARE],
            )
        owned = special.softmax(grown._terms(theta), axis=0) * weights + 1e-100
        centres, covariances, size = grown.centres.copy(), grown.covariances.copy(), theta.shape[1]
        for k, own in enumerate(owned / owned.sum(axis=1, keepdims=True)):
            effective, mean = min(1 / (own @ own), owned[k].sum() * len(theta)), own @ theta
            trust = effective / (effective + 5 * size)
            seen = (theta - mean).T @ ((theta - mean) * own[:, None])
            covariances[k] = (1 - trust) * covariances[k] + trust * _WIDENING * seen
            centres[k] += effective / (effective + size) * (mean - centres[k])
        return self._with(centres, covariances, owned.sum(axis=1) / owned.sum())

    def _pruned(self) -> "Mixture":
        best = np.sort(np.argsort(-self.shares)[:_MOST_LAWS])
        return self._with(self.centres[best], self.covariances[best], self.shares[best])

    def _with(self, centres: Array, covariances: Array, shares: Array) -> "Mixture":
        return Mixture(self.size, self.kept, centres, covariances, shares)

    @property
    def _floored(self) -> Array:
        shares = np.maximum(self.shares, min(_LEAST_SHARE, 0.25 / len(self.shares)))
        return shares / shares.sum()

    @cached_property
    def _laws(self) -> list[stats.multivariate_t]:
        pairs = zip(self.centres, self.covariances, strict=True)
        return [
            stats.multivariate_t(mean, shape, _TAIL_DOF, allow_singular=True)
            for mean, shape in pairs
        ]

    def _terms(self, theta: Array) -> Array:
        densities = [np.reshape(law.logpdf(theta), len(theta)) for law in self._laws]
        return np.log(self._floored)[:, None] + np.array(densities)


def _without_terms(problem: Problem, point: Hyperparameters) -> Iterator[Array]:
    """A term that is switched off leaves a broad plateau, which can outweigh a narrow peak."""
    for name in problem.free(problem.kernel.amplitudes):
        if not (variable := problem.variables[name]).given:
            off = problem.given(**{name: point.zeta / np.exp(variable.box[0])})
            peak = climb(off, off.theta(point))
            yield np.clip(problem.theta(peak.solution.point), *problem.box())


def _around(problem: Problem, theta: Array) -> tuple[Array, Array, float]:
    """A centre, a covariance no wider than the prior, and the log of the mass that they suggest."""
    lower, upper = problem.box()
    of_box = np.where(np.isfinite(lower), 12 / (upper - lower) ** 2, 1e-2)
    local = posterior_slope(solve(problem, problem.point(theta)), theta)
    values, vectors = np.linalg.eigh(local.information)
    covariance = np.linalg.inv(vectors * np.abs(values) @ vectors.T + np.diag(of_box))
    return theta, covariance, local.value + np.linalg.slogdet(2 * np.pi * covariance)[1] / 2


def _of_prior(problem: Problem, peak: Array) -> tuple[Array, Array]:
    """A law about as wide as the prior, which finds the mass that no peak marks."""
    centre, sd = problem.theta(problem.centre()), np.empty(problem.n_free)
    for variable in problem.variables.values():
        low, high = (variable.prior.quantile(np.array(q)) for q in (0.16, 0.84))
        sd[variable.where] = np.minimum((high - low) / 2, _WIDEST)
    # The default prior of ζ is far wider than any posterior.
    at = problem.positions(["zeta"])
    centre[at], sd[at] = peak[at], np.minimum(sd[at], 1.0)
    return centre, np.diag(sd**2)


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
