"""The fixed-size LS-SVM: the same system in the primal space of r Nyström features."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np
from scipy.linalg import blas, lapack

from bayes_kernel._support.arrays import Array, row_blocks, spread_rows
from bayes_kernel.evidence.systems.protocol import Fit
from bayes_kernel.kernels.covariance import Covariance
from bayes_kernel.kernels.factorisation import cholesky
from bayes_kernel.problem import LANDMARK_JITTER, USUAL_MISS_ROWS

# Features of up to this many elements are kept; more are computed again on every pass.
_KEPT_ELEMENTS = 1 << 25


class Features:
    """φ(x) = L⁻¹ K(landmarks, x), where LLᵀ is the landmarks' kernel matrix."""

    def __init__(self, covariance: Covariance, X: Array, landmarks: Array) -> None:
        self.covariance, self.X, self.landmarks = covariance, X, landmarks
        jitter = LANDMARK_JITTER * (covariance.diagonal(landmarks).mean() or 1.0)
        factor = cholesky(lambda: covariance(landmarks, landmarks).T, jitter)[0]
        self.whitening = lapack.dtrtri(factor, lower=1)[0]
        self._kept: list[tuple[slice, Array]] | None = None

    def of(self, cross: Array) -> Array:
        """The features of the rows whose kernel values with the landmarks are `cross`."""
        return blas.dtrmm(1.0, self.whitening, cross.T, lower=1).T

    def blocks(self) -> Iterable[tuple[slice, Array]]:
        if len(self.X) * len(self.landmarks) > _KEPT_ELEMENTS:
            return self.computed_blocks()
        if self._kept is None:
            self._kept = list(self.computed_blocks())
        return self._kept

    def computed_blocks(self) -> Iterator[tuple[slice, Array]]:
        for rows in row_blocks(len(self.X), len(self.landmarks), 1 << 19):
            yield rows, self.of(self.covariance(self.X[rows], self.landmarks))


def centred_moments(
    blocks: Iterable[tuple[slice, Array]], weights: Array, targets: Array
) -> tuple[Array, Array, Array]:
    """The weighted mean of the features; their centred Gram matrix; and Φᵀ W (centred targets)."""
    centred = targets - np.average(targets, weights=weights)
    shift = total = gram = projected = np.zeros(())
    for rows, features in blocks:
        if rows.start == 0:
            # Wide kernels give nearly constant features, whose raw moments would cancel.
            shift = np.average(features, axis=0, weights=weights[rows])
        root = np.sqrt(weights[rows])
        scaled = features - shift
        scaled *= root[:, None]
        gram = gram + blas.dsyrk(1.0, scaled.T)
        total = total + root @ scaled
        projected = projected + (root * centred[rows]) @ scaled
    remainder, gram = total / weights.sum(), gram + np.triu(gram, 1).T
    return shift + remainder, gram - np.outer(total, remainder), projected


def unexplained_share(covariance: Covariance, X: Array, landmarks: Array) -> float:
    """The share of the kernel's variation over (a sample of) the rows that the features miss."""
    rows = X[spread_rows(len(X), 20_000)]
    blocks = Features(covariance, rows, landmarks).computed_blocks()
    mean, gram, _ = centred_moments(blocks, np.ones(len(rows)), np.zeros(len(rows)))
    variation = covariance.diagonal(rows).sum() - len(rows) * mean @ mean
    return float(np.clip(1 - np.trace(gram) / variation, 0, 1)) if variation > 0 else 0.0


class FixedSizeSystem:
    """With centred features Φ, W = 1/noise and H = I + ΦᵀWΦ: P = W − W11ᵀW/ΣW − WΦH⁻¹ΦᵀW.

    `usual_miss` is that of `Problem`. `fixed_noise` holds the targets and their noise variances,
    if those were not inferred.
    """

    def __init__(
        self,
        features: Features,
        noise: Array,
        usual_miss: float = 0.0,
        fixed_noise: tuple[Array, Array] | None = None,
    ) -> None:
        self._quantile, self._fixed_noise = usual_miss, fixed_noise
        self.covariance, self.anchors, self.jitter = features.covariance, features.landmarks, 0.0
        self._features, self._weights = features, 1 / noise
        self._mean, gram, _ = centred_moments(features.blocks(), self._weights, noise)
        self._factor = cholesky(lambda: gram.copy("F"), 1.0)[0]
        self._diagonal: Array | None = None

    def _centred_blocks(self) -> Iterator[tuple[slice, Array]]:
        return ((rows, features - self._mean) for rows, features in self._features.blocks())

    def _solve(self, vectors: Array) -> Array:
        return lapack.dpotrs(self._factor, vectors, lower=1)[0]

    def _leverage(self, centred: Array) -> Array:
        whitened = lapack.dtrtrs(self._factor, centred.T, lower=1)[0]
        return np.einsum("ij,ij->j", whitened, whitened) + 1 / self._weights.sum()

    @cached_property
    def log_determinant(self) -> float:
        primal = np.log(np.diagonal(self._factor) ** 2).sum()
        return float(primal - np.log(self._weights).sum() + np.log(self._weights.sum()))

    def _regress(self, vectors: Array) -> tuple[Array, Array]:
        """The ridge weights of each column, and P times the columns."""
        residuals = vectors - np.average(vectors, axis=0, weights=self._weights)
        weighted = self._weights[:, None] * residuals
        w = self._solve(
            np.sum([block.T @ weighted[rows] for rows, block in self._centred_blocks()], 0)
        )
        for rows, block in self._centred_blocks():
            residuals[rows] -= block @ w
        return w, np.multiply(residuals, self._weights[:, None], out=residuals)

    def fit(self, targets: Array) -> Fit:
        w, scores = (part[:, 0] for part in self._regress(targets[:, None]))
        bias = np.average(targets, weights=self._weights) - self._mean @ w
        return Fit(scores, float(bias), self._features.whitening.T @ w, float(w @ w))

    def project(self, vectors: Array) -> Array:
        return self._regress(vectors)[1]

    def precision_diagonal(self) -> Array:
        if self._diagonal is None:
            leverage = np.concatenate([self._leverage(b) for _, b in self._centred_blocks()])
            self._diagonal = self._weights * (1 - self._weights * leverage)
        return self._diagonal

    def kernel_terms(self, fit: Fit, names: Sequence[str]) -> tuple[Array, Array]:
        # With B = K(X, L) K(L, L)⁻¹: dΩ = dK(X, L) Bᵀ + its transpose − B dK(L, L) Bᵀ.
        features, whitening, X = self._features, self._features.whitening, self._features.X
        inner = self.covariance.slopes(names, self.anchors, self.anchors)
        shrunk, unit = self._solve(whitening), np.eye(len(whitening))
        weights = whitening.T @ (whitening - shrunk)
        # The jitter grows with the landmarks' mean variance.
        by_jitter = LANDMARK_JITTER * inner.weighted_sum(unit) / len(unit)
        traces = -inner.weighted_sum(weights) - by_jitter * np.trace(weights)
        through_landmarks = -inner.times(fit.coefficients) - np.outer(fit.coefficients, by_jitter)
        columns = np.empty((len(X), len(traces)))
        for rows, block in self._centred_blocks():
            outer = self.covariance.slopes(names, X[rows], self.anchors)
            traces += 2 * outer.weighted_sum(self._weights[rows, None] * (block @ shrunk))
            columns[rows] = outer.times(fit.coefficients)
            through_landmarks += outer.transposed_times(fit.scores[rows])
        for rows, block in features.blocks():
            columns[rows] += block @ (whitening @ through_landmarks)
        return traces, columns

    def model_variance(self, X: Array, cross: Array) -> Array:
        features = self._features.of(cross)
        missed, (usual, absorbed) = self._missed(X, features), self._usual_miss
        return self._leverage(features - self._mean) + missed - absorbed * np.minimum(missed, usual)

    def model_covariance(self, X: Array, cross: Array) -> Array:
        features = self._features.of(cross)
        whitened = lapack.dtrtrs(self._factor, (features - self._mean).T, lower=1)[0]
        missed, (usual, absorbed) = self._missed(X, features), self._usual_miss
        # What the features miss keeps its correlations, though the noise holds a part of it.
        left = np.sqrt(1 - absorbed * np.minimum(1, usual / np.maximum(missed, 1e-300)))
        rest = (self.covariance(X, X) - features @ features.T) * np.outer(left, left)
        return whitened.T @ whitened + 1 / self._weights.sum() + rest

    def term_variance(self, term: Covariance, X: Array) -> Array:
        features = self._features.of(term(X, self.anchors))
        left = term.diagonal(X) - np.einsum("ij,ij->i", features, features)
        return np.maximum(left, 0) + self._leverage(features) - 1 / self._weights.sum()

    def _missed(self, X: Array, features: Array) -> Array:
        """The prior variance that the features do not carry."""
        prior = self.covariance.diagonal(X)
        return np.maximum(prior - np.einsum("ij,ij->i", features, features), 0)

    @cached_property
    def _usual_miss(self) -> tuple[float, float]:
        """What the features miss among the training rows, and the share that the noise holds.

        An inferred noise holds all of it. A fixed one lacks as much as the residuals exceed it by.
        """
        features, rows = self._features, spread_rows(len(self._weights), USUAL_MISS_ROWS)
        X = features.X[rows]
        missed = self._missed(X, features.of(self.covariance(X, self.anchors)))
        usual = float(np.quantile(missed, self._quantile)) if self._quantile else 0.0
        if self._fixed_noise is None or not usual:
            return usual, 1.0
        y, variance = self._fixed_noise
        squares = (self.fit(y).scores / self._weights) ** 2 / variance
        excess = squares.sum() / (self.precision_diagonal() / self._weights).sum() - 1
        lacking = excess / np.mean(np.minimum(missed, usual) / variance[rows])
        return usual, float(np.clip(1 - lacking, 0, 1))
