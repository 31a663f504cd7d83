"""The choice of algebra: landmarks that stand in for the exact kernel at one point, if few do.

The landmarks miss a part R of the kernel matrix. With W the rows' noise precisions, the Frobenius
norm of √W R √W is the `error`. The log evidence is then off by about error/√2, and the fitted
values by about error/√N noise sds.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from bayes_kernel._support import limits
from bayes_kernel._support.arrays import Array, resampled, spread_rows
from bayes_kernel.evidence.noise import noise_variance
from bayes_kernel.evidence.systems.fixed_size import FixedSizeSystem
from bayes_kernel.evidence.systems.protocol import System
from bayes_kernel.kernels.covariance import Covariance
from bayes_kernel.problem import LANDMARK_JITTER, Hyperparameters, Problem

# Beyond this share of the rows, the exact algebra costs less.
_GREATEST_SHARE = 0.3
_MOST_FEATURES, _MOST_ELEMENTS = 2048, 1 << 26
# These cost next to nothing, and keep the slopes right where the whole kernel is faint.
_FEWEST_FEATURES = 16
# Fewer than these must beat the tolerance, since a small error moves a peak far along a ridge.
_CHEAP_FEATURES = 80
# Of the tolerance. That estimate is of the worst place, and is several times too high.
_OUTER_MULTIPLE = 15.0
_LONG_ROWS, _JITTER_ROWS = 3000, 200
_FIRST_ROUND, _LARGEST_ROUND = 12, 128
# A pivot is refused below this share of its prior variance, or of the best pivot of its round.
_ROUNDING, _REDUNDANT = 1e-8, 3e-3


@dataclass(frozen=True, eq=False)
class Sketch:
    """√W K √W ≈ FᵀF, with a row of `features` F for each of the `pivots`."""

    features: Array
    pivots: Array
    missed: float  # the trace of what is left
    error: float
    # About the error of a prediction beyond the data, where a strong signal magnifies one row's.
    outer_error: float = 0.0

    @classmethod
    def of_nothing(cls, n_rows: int) -> "Sketch":
        return cls(np.zeros((1, n_rows)), np.zeros(1, np.intp), 0.0, 0.0)


def sketches(
    covariance: Covariance, X: Array, weights: Array, most: int, rounding: float = _ROUNDING
) -> Iterator[Sketch]:
    """Ever better ones, by Cholesky steps on rows drawn in proportion to what is left of them.

    Such a step removes ‖R‖²/tr R of the trace on average (Chen, Epperly, Tropp and Webber, 2025),
    which gives the error. The draws are systematic, so they need no seed.
    """
    root, prior = np.sqrt(weights), weights * covariance.diagonal(X)
    left, missed = prior.copy(), float(prior.sum())
    features, pivots = np.empty((most, len(X))), np.empty(0, np.intp)
    while (rank := len(pivots)) < most and missed > 0:
        count = min(max(rank // 2, _FIRST_ROUND), _LARGEST_ROUND, most - rank)
        drawn = np.unique(resampled(left / missed, count))
        rows = covariance(X[drawn], X)
        rows *= root
        rows *= root[drawn, None]
        rows -= features[:rank, drawn].T @ features[:rank]
        least = max(rounding * prior[drawn].max(), _REDUNDANT * left[drawn].max())
        factor, order, taken, _ = lapack.dpstrf(rows[:, drawn], tol=least, lower=1)
        if not taken or left[drawn].max() <= least:
            return
        order, new = order[:taken] - 1, features[rank : rank + taken]
        np.matmul(lapack.dtrtri(np.tril(factor[:taken, :taken]), lower=1)[0], rows[order], out=new)
        left = np.maximum(left - np.einsum("ij,ij->j", new, new), 0.0)
        pivots, before, missed = np.r_[pivots, drawn[order]], missed, float(left.sum())
        error = min(missed, float(np.sqrt(missed * max(before - missed, 0.0) / taken)))
        outer_error = float((np.sqrt(left) * np.minimum(prior, 1.0)).max())
        yield Sketch(features[: len(pivots)], pivots, missed, error, outer_error)


@dataclass(frozen=True, eq=False)
class Choice:
    """`problem` has no tolerance left: it is exact, or has the landmarks that were chosen."""

    problem: Problem
    missed: float = 0.0
    error: float = 0.0

    def error_at(self, system: System) -> float:
        """That of the same landmarks in the system of another point."""
        if not (self.error and isinstance(system, FixedSizeSystem)):
            return 0.0
        return max(system.missed, 0.0) * self.error / self.missed


def allowed_error(problem: Problem) -> float:
    """0 if there is nothing to choose."""
    n = len(problem.y)
    return problem.tolerance * float(np.sqrt(n)) if n > limits.ALWAYS_EXACT_ROWS else 0.0


def is_long(problem: Problem) -> bool:
    """Whether the exact algebra, which was not asked for, would take minutes."""
    return bool(problem.tolerance) and len(problem.y) > _LONG_ROWS


def choose(problem: Problem, point: Hyperparameters) -> Choice:
    """The fewest landmarks within the problem's tolerance, or else the exact algebra.

    Where the rows are too many for that, it is the most landmarks that can be afforded.
    """
    n, exact, allowed = len(problem.y), problem.exact(), allowed_error(problem)
    if not allowed:
        return Choice(exact)
    most = min(int(_GREATEST_SHARE * n), _MOST_FEATURES, max(_MOST_ELEMENTS // n, 32))
    weights = problem.law(point).precision / noise_variance(problem, point)
    has_fallback, last, serves = limits.allows_exact_fit(n), None, False
    if not np.isfinite(weights).all():
        return Choice(exact)
    for sketch in sketches(problem.covariance(point), problem.X, weights, most):
        before, last = last, sketch
        rank = len(last.pivots)
        serves = last.error <= allowed and last.outer_error <= _OUTER_MULTIPLE * problem.tolerance
        if (
            serves
            and rank >= _FEWEST_FEATURES
            and last.error <= allowed * (rank / _CHEAP_FEATURES) ** 2
        ):
            break
        if has_fallback and before and _rank_needed(before, last, allowed) > most:
            return Choice(exact)
    if has_fallback and not serves:
        return Choice(exact)
    last = last or Sketch.of_nothing(n)
    blurred = _lost_to_jitter(last, weights)
    if has_fallback and blurred > allowed / 2:
        return Choice(exact)
    low_rank = problem.through(problem.X[last.pivots])
    return Choice(low_rank, last.missed + blurred, last.error + blurred)


def _lost_to_jitter(sketch: Sketch, weights: Array) -> float:
    """The trace that the landmarks' jitter takes, to first order. Only a vast γ makes it count."""
    own, n = sketch.features[:, sketch.pivots], len(weights)
    if not own.any():
        return 0.0
    jitter = LANDMARK_JITTER * np.mean((own**2).sum(axis=0) / weights[sketch.pivots])
    sample = sketch.features[:, spread_rows(n, _JITTER_ROWS)]
    shares = lapack.dtrtri(np.triu(own))[0] @ sample
    return float(jitter * n * np.mean(weights[sketch.pivots] @ shares**2))


def _rank_needed(before: Sketch, after: Sketch, allowed: float) -> float:
    """If the error went on falling at twice the rate of the last round. In fact it slows down."""
    if after.error <= allowed:
        return len(after.pivots)
    fall = max(np.log(before.error / after.error), np.log(before.missed / after.missed), 1e-9)
    rate = 2 * fall / (len(after.pivots) - len(before.pivots))
    return len(after.pivots) + float(np.log(after.error / allowed)) / rate
