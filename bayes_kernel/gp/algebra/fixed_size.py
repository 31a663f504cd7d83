"""The fixed-size system: the same quantities in the primal, in O(Nr²) and in blocks of rows.

With features ψ = (φ, 1) and A = ψᵀWψ + diag(1, …, 1, 0), P = W − WψA⁻¹ψᵀW and
log det C + log s = log det A − Σ log Wᵢ.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np
from scipy import linalg

from bayes_kernel._support.arrays import Array, row_blocks, spread_rows
from bayes_kernel.kernels.covariance import Covariance
from bayes_kernel.problem import LANDMARK_JITTER, USUAL_MISS_ROWS

# Features up to this many numbers are kept; more are computed again at each pass.
_KEPT_ELEMENTS = 1 << 25


class Features:
    """Nyström features φ(x) = L⁻¹K(landmarks, x), where LLᵀ = K(landmarks, landmarks) + εI."""

    def __init__(self, covariance: Covariance, landmarks: Array) -> None:
        self.covariance, self.landmarks = covariance, landmarks
        gram = covariance(landmarks, landmarks)
        gram.flat[:: len(gram) + 1] += LANDMARK_JITTER * (gram.diagonal().mean() or 1.0)
        self.factor = linalg.cholesky(gram, lower=True, check_finite=False)

    def __call__(self, X: Array) -> Array:
        cross = self.covariance(X, self.landmarks).T
        return linalg.solve_triangular(
            self.factor, cross, lower=True, overwrite_b=True, check_finite=False
        ).T

    def unwhiten(self, weights: Array) -> Array:
        """weights L⁻¹, which turns a derivative in φ into one in K(x, landmarks)."""
        return linalg.solve_triangular(
            self.factor, weights.T, lower=True, trans="T", check_finite=False
        ).T


class FixedSizeSystem:
    """The system of the fixed-size kernel on the rows X, with noise precisions W.

    `usual_miss` is that of `Problem`. `fixed_noise` holds the targets and their noise variances,
    if those were not inferred.
    """

    def __init__(
        self,
        features: Features,
        X: Array,
        W: Array,
        usual_miss: float = 0.0,
        fixed_noise: tuple[Array, Array] | None = None,
    ) -> None:
        self.features, self.X, self.W = features, X, W
        self.usual_miss, self.fixed_noise = usual_miss, fixed_noise
        self.rank = len(features.landmarks)
        self._kept = list(self._compute(X)) if len(X) * self.rank <= _KEPT_ELEMENTS else None
        A = np.diag(np.append(np.ones(self.rank), 0.0))
        for rows, psi in self._blocks():
            weighted = psi * np.sqrt(W[rows, None])
            A += weighted.T @ weighted
        self._factor = linalg.cholesky(A, lower=True, check_finite=False)
        self.log_det = 2 * np.log(self._factor.diagonal()).sum() - np.log(W).sum()

    def _compute(self, X: Array) -> Iterator[tuple[slice, Array]]:
        for rows in row_blocks(len(X), self.rank):
            psi = np.ones((rows.stop - rows.start, self.rank + 1))
            psi[:, :-1] = self.features(X[rows])
            yield rows, psi

    def _blocks(self) -> Iterable[tuple[slice, Array]]:
        return self._kept or self._compute(self.X)

    def _solve(self, right: Array) -> Array:
        return linalg.cho_solve((self._factor, True), right, check_finite=False)

    def _moments(self, values: Array) -> Array:
        return np.sum([values[rows] @ psi for rows, psi in self._blocks()], axis=0)

    def _variance(self, psi: Array) -> Array:
        white = linalg.solve_triangular(self._factor, psi.T, lower=True, check_finite=False)
        return np.einsum("ij,ij->j", white, white)

    def project(self, z: Array) -> Array:
        """Pz."""
        weights = self._solve(self._moments(self.W * z))
        return self.W * (z - np.concatenate([psi @ weights for _, psi in self._blocks()]))

    @cached_property
    def diagonal(self) -> Array:
        """Pᵢᵢ."""
        variance = np.concatenate([self._variance(psi) for _, psi in self._blocks()])
        return self.W * (1 - self.W * variance)

    def kernel_gradient(self, a: Array, names: Sequence[str]) -> Array:
        """½[aᵀĊa − tr(PĊ)] along the kernel's `names`, through both of the kernel's factors."""
        features, landmarks = self.features, self.features.landmarks
        w = self._moments(a)[:-1]
        inverse = self._solve(np.eye(self.rank + 1))[:, :-1]
        inner = np.outer(w, w) - np.eye(self.rank) + inverse[:-1]
        inner = -0.5 * features.unwhiten(features.unwhiten(inner).T)
        inner.flat[:: self.rank + 1] += LANDMARK_JITTER * np.trace(inner) / self.rank
        gradient = features.covariance.slopes(names, landmarks, landmarks).weighted_sum(inner)
        outer = features.unwhiten(np.vstack([w, inverse]))
        for rows, psi in self._blocks():
            weights = np.outer(a[rows], outer[0]) - self.W[rows, None] * (psi @ outer[1:])
            gradient += features.covariance.slopes(names, self.X[rows], landmarks).weighted_sum(
                weights
            )
        return gradient

    def predict(self, z: Array, X_new: Array) -> tuple[Array, Array]:
        """The mean and variance of f + b, with what the features miss and the noise lacks."""
        weights = self._solve(self._moments(self.W * z))
        mean, variance, missed = np.empty((3, len(X_new)))
        for rows, psi in self._compute(X_new):
            mean[rows], variance[rows] = psi @ weights, self._variance(psi)
            missed[rows] = self._missed(X_new[rows], psi)
        sample = spread_rows(len(self.X), USUAL_MISS_ROWS)
        known = self.X[sample]
        in_training = np.concatenate(
            [self._missed(known[b], psi) for b, psi in self._compute(known)]
        )
        usual = np.quantile(in_training, self.usual_miss) if self.usual_miss else 0.0
        variance += np.maximum(missed - usual, 0.0)
        if self.fixed_noise is not None and usual > 0:
            y, noise = self.fixed_noise
            residuals = self.project(y - y.mean()) / self.W
            excess = residuals @ (residuals / noise) / (self.diagonal @ (1 / self.W)) - 1
            most = (in_training.clip(max=usual) / noise[sample]).mean()
            variance += np.clip(excess / most, 0.0, 1.0) * missed.clip(max=usual)
        return mean, variance

    def _missed(self, X: Array, psi: Array) -> Array:
        return np.maximum(
            self.features.covariance.diagonal(X) - (psi[:, :-1] ** 2).sum(axis=1), 0.0
        )
