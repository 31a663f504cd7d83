"""The fixed-size LS-SVM: the same system in the primal space of r Nyström features."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import blas, lapack

from bayes_kernel._support.arrays import Array, row_blocks, spread_rows
from bayes_kernel.evidence.systems.protocol import Fit
from bayes_kernel.kernels.covariance import Covariance
from bayes_kernel.kernels.factorisation import cholesky
from bayes_kernel.problem import LANDMARK_JITTER, USUAL_MISS_ROWS

# Features of up to this many elements are kept; more are computed again on every pass.
_KEPT_ELEMENTS = 1 << 25
# Up to this rank, waking the threads of SciPy's BLAS costs more than its triangular routines save.
_LOW_RANK = 100


def _times_triangle(rows: Array, lower: Array) -> Array:
    """Each row multiplied by a lower triangular matrix."""
    if len(lower) <= _LOW_RANK:
        return rows @ lower.T
    return blas.dtrmm(1.0, lower, rows.T, lower=1).T


def _upper_gram(rows: Array) -> Array:
    return np.triu(rows.T @ rows) if rows.shape[1] <= _LOW_RANK else blas.dsyrk(1.0, rows.T)


class Features:
    """φ(x) = L⁻¹ K(landmarks, x), where LLᵀ is the landmarks' kernel matrix."""

    def __init__(self, covariance: Covariance, X: Array, landmarks: Array) -> None:
        self.covariance, self.X, self.landmarks = covariance, X, landmarks
        jitter = LANDMARK_JITTER * (covariance.diagonal(landmarks).mean() or 1.0)
        factor = cholesky(lambda: covariance(landmarks, landmarks).T, jitter)[0]
        self.whitening = lapack.dtrtri(factor, lower=1)[0]

    def of(self, cross: Array) -> Array:
        """The features of the rows whose kernel values with the landmarks are `cross`."""
        return _times_triangle(cross, self.whitening)

    def blocks(self) -> Iterator[tuple[slice, Array]]:
        return ((rows, self.of(cross)) for rows, cross in self.crosses())

    def crosses(self) -> Iterator[tuple[slice, Array]]:
        for rows in row_blocks(len(self.X), len(self.landmarks), 1 << 19):
            yield rows, self.covariance(self.X[rows], self.landmarks)


def centred_moments(
    blocks: Iterable[tuple[slice, Array]], weights: Array, targets: Array | None = None
) -> tuple[Array, Array, Array]:
    """The weighted mean of the features; their centred Gram matrix; and Φᵀ W (centred targets)."""
    centred = None if targets is None else targets - weights @ targets / weights.sum()
    shift = total = gram = projected = np.zeros(())
    for rows, features in blocks:
        if rows.start == 0:
            # Wide kernels give nearly constant features, whose raw moments would cancel.
            shift = weights[rows] @ features / weights[rows].sum()
        root = np.sqrt(weights[rows])
        scaled = features - shift
        scaled *= root[:, None]
        gram = gram + _upper_gram(scaled)
        total = total + root @ scaled
        if centred is not None:
            projected = projected + (root * centred[rows]) @ scaled
    remainder, gram = total / weights.sum(), gram + np.triu(gram, 1).T
    return shift + remainder, gram - np.outer(total, remainder), projected


def unexplained_share(covariance: Covariance, X: Array, landmarks: Array) -> float:
    """The share of the kernel's variation over (a sample of) the rows that the features miss."""
    rows = X[spread_rows(len(X), 20_000)]
    blocks = Features(covariance, rows, landmarks).blocks()
    mean, gram, _ = centred_moments(blocks, np.ones(len(rows)))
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
        self._total = float(self._weights.sum())
        small = len(noise) * len(self.anchors) <= _KEPT_ELEMENTS
        self._kept = list(features.blocks()) if small else []
        self._mean, gram, _ = centred_moments(self._kept or features.blocks(), self._weights)
        for _, block in self._kept:
            block -= self._mean
        self._factor = cholesky(lambda: gram.copy("F"), 1.0)[0]
        self._diagonal: Array | None = None

    def _centred_blocks(self) -> Iterable[tuple[slice, Array]]:
        return self._kept or ((rows, block - self._mean) for rows, block in self._features.blocks())

    def _solve(self, vectors: Array) -> Array:
        return lapack.dpotrs(self._factor, vectors, lower=1)[0]

    def _leverage(self, centred: Array) -> Array:
        whitened = _times_triangle(centred, self._inverse_factor)
        return np.einsum("ij,ij->i", whitened, whitened) + 1 / self._total

    @cached_property
    def _inverse_factor(self) -> Array:
        return lapack.dtrtri(self._factor, lower=1)[0]

    @property
    def d_eff(self) -> float:
        """With no pass over the rows."""
        return float(1 + len(self._mean) - (self._inverse_factor**2).sum())

    @cached_property
    def log_determinant(self) -> float:
        primal = np.log(np.diagonal(self._factor) ** 2).sum()
        return float(primal - np.log(self._weights).sum() + np.log(self._total))

    def _regress(self, vectors: Array) -> tuple[Array, Array, Array]:
        """For a vector, or each row of a matrix: its mean, its ridge weights, and P times it."""
        mean = vectors @ self._weights / self._total
        residuals = vectors - mean[..., None]
        weighted = residuals * self._weights
        if self._kept:
            moments: Any = sum(weighted[..., rows] @ block for rows, block in self._kept)
            w = self._solve(moments.T).T
            for rows, block in self._kept:
                residuals[..., rows] -= w @ block.T
        else:
            # Whitening the sums is far cheaper than whitening every row again.
            crosses, whitening = self._features.crosses, self._features.whitening
            moments = sum(weighted[..., rows] @ cross for rows, cross in crosses())
            w = self._solve(whitening @ moments.T).T
            coefficients = w @ whitening
            residuals += (w @ self._mean)[..., None]
            for rows, cross in crosses():
                residuals[..., rows] -= coefficients @ cross.T
        return mean, w, np.multiply(residuals, self._weights, out=residuals)

    def fit(self, targets: Array) -> Fit:
        mean, w, scores = self._regress(targets)
        return Fit(scores, float(mean - self._mean @ w), w @ self._features.whitening, float(w @ w))

    def project(self, vectors: Array) -> Array:
        return self._regress(vectors.T)[2].T

    @property
    def missed(self) -> float:
        """The weighted trace of the part of the kernel matrix that the features do not carry."""
        carried = (self._factor**2).sum() - len(self._mean) + self._total * self._mean @ self._mean
        return float(self._weights @ self.covariance.diagonal(self._features.X) - carried)

    def precision_diagonal(self) -> Array:
        if self._diagonal is None:
            leverage = np.concatenate([self._leverage(b) for _, b in self._centred_blocks()])
            self._diagonal = self._weights * (1 - self._weights * leverage)
        return self._diagonal

    def kernel_terms(self, fit: Fit, names: Sequence[str]) -> tuple[Array, Array]:
        # With B = K(X, L) K(L, L)⁻¹: dΩ = dK(X, L) Bᵀ + its transpose − B dK(L, L) Bᵀ.
        whitening, X = self._features.whitening, self._features.X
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
        by_feature = whitening @ through_landmarks
        for rows, block in self._centred_blocks():
            columns[rows] += block @ by_feature
        return traces, columns + self._mean @ by_feature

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
        return whitened.T @ whitened + 1 / self._total + rest

    def term_variance(self, term: Covariance, X: Array) -> Array:
        features = self._features.of(term(X, self.anchors))
        left = term.diagonal(X) - np.einsum("ij,ij->i", features, features)
        return np.maximum(left, 0) + self._leverage(features) - 1 / self._total

    def _missed(self, X: Array, features: Array) -> Array:
        """The prior variance that the features do not carry."""
        prior = self.covariance.diagonal(X)
        return np.maximum(prior - np.einsum("ij,ij->i", features, features), 0)

    @cached_property
    def _usual_miss(self) -> tuple[float, float]:
        """What the features miss among the training rows, and the share that the noise holds.

        An inferred noise holds all of it. A fixed one lacks as much as the residuals exceed it by.
        """
        if not self._quantile:
            return 0.0, 1.0
        features, rows = self._features, spread_rows(len(self._weights), USUAL_MISS_ROWS)
        X = features.X[rows]
        missed = self._missed(X, features.of(self.covariance(X, self.anchors)))
        usual = float(np.quantile(missed, self._quantile))
        if self._fixed_noise is None or not usual:
            return usual, 1.0
        y, variance = self._fixed_noise
        squares = (self.fit(y).scores / self._weights) ** 2 / variance
        excess = squares.sum() / (self.precision_diagonal() / self._weights).sum() - 1
        lacking = excess / np.mean(np.minimum(missed, usual) / variance[rows])
        return usual, float(np.clip(1 - lacking, 0, 1))
