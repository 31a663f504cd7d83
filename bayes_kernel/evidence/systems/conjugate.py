"""Level 1 by preconditioned conjugate gradients, with memory linear in N."""

import warnings

import numpy as np
from scipy.linalg import lapack

from bayes_kernel._support.arrays import Array, row_blocks
from bayes_kernel._support.linalg import cholesky, pivoted_cholesky
from bayes_kernel.errors import ConvergenceWarning, SettingError
from bayes_kernel.evidence.systems.protocol import Fit
from bayes_kernel.kernels import Kernel

_PRECONDITIONER_RANK = 1000
_PRECONDITIONER_ELEMENTS = 1 << 25
_TOLERANCE = 1e-11
_MAX_ITERATIONS = 2000
_TILE = 512


class ConjugateSystem:
    """Solves with C, forming the kernel tile by tile.

    The preconditioner is C with the kernel replaced by its pivoted Cholesky approximation.
    """

    def __init__(self, kernel: Kernel, X: Array, mu: float, sigma: Array, noise: Array) -> None:
        self.anchors, self.jitter, self.converged = X, 0.0, True
        self._kernel, self._mu, self._sigma, self._noise = kernel, mu, sigma, noise
        rank = max(1, min(_PRECONDITIONER_RANK, _PRECONDITIONER_ELEMENTS // len(X), len(X) // 4))
        self._root = np.sqrt(noise)[:, None]
        self._low_rank = pivoted_cholesky(kernel, X, sigma, rank, 1e-12)[0]
        self._low_rank /= self._root
        self._factor = cholesky(lambda: (self._low_rank.T @ self._low_rank).T, mu)[0]
        self._u: Array | None = None

    def _times(self, vectors: Array) -> Array:
        X, product = self.anchors, np.zeros_like(vectors)
        tiles = list(row_blocks(len(X), 1, _TILE))
        for position, rows in enumerate(tiles):
            for columns in tiles[position:]:
                tile = self._kernel(X[rows], X[columns], self._sigma)
                product[rows] += tile @ vectors[columns]
                if columns != rows:
                    product[columns] += tile.T @ vectors[rows]
        return product / self._mu + self._noise[:, None] * vectors

    def _precondition(self, vectors: Array) -> Array:
        whitened = vectors / self._root
        weights = lapack.dpotrs(self._factor, self._low_rank.T @ whitened, lower=1)[0]
        return (whitened - self._low_rank @ weights) / self._root

    def _solve(self, right: Array) -> Array:
        """Every column has its own iteration; they share each pass over the kernel."""
        solution, residual = np.zeros_like(right), right.copy()
        direction = self._precondition(residual)
        size = np.einsum("ij,ij->j", residual, direction)
        enough = _TOLERANCE**2 * size
        for _ in range(_MAX_ITERATIONS):
            active = np.flatnonzero(size > enough)
            if not np.isfinite(size).all():
                break
            if not len(active):
                return solution
            moving = direction[:, active]
            image = self._times(moving)
            step = size[active] / np.einsum("ij,ij->j", moving, image)
            solution[:, active] += step * moving
            residual[:, active] -= step * image
            preconditioned = self._precondition(residual[:, active])
            new_size = np.einsum("ij,ij->j", residual[:, active], preconditioned)
            direction[:, active] = preconditioned + new_size / size[active] * moving
            size[active] = new_size
        self.converged = False
        warnings.warn(
            f"Conjugate gradients broke down, or did not converge in {_MAX_ITERATIONS} steps. "
            "Use solver='direct', or a smaller ratio zeta/mu.",
            ConvergenceWarning,
            stacklevel=2,
        )
        return solution

    def fit(self, targets: Array) -> Fit:
        # The papers' two systems, C u = 1 and C v = y, give b = 1ᵀv/s and a = v − bu.
        shift = targets.mean()
        self._u, v = self._solve(np.column_stack([np.ones(len(targets)), targets - shift])).T
        bias = v.sum() / self._u.sum()
        scores = v - bias * self._u
        penalty = scores @ (targets - shift - bias - self._noise * scores)
        return Fit(scores, float(shift + bias), scores / self._mu, float(penalty))

    def model_variance(self, X: Array, cross: Array) -> Array:
        if self._u is None:
            self._u = self._solve(np.ones((len(self.anchors), 1)))[:, 0]
        covariance = cross.T / self._mu
        explained = np.einsum("ij,ij->j", covariance, self._solve(covariance))
        prior = self._kernel.diagonal(X, self._sigma) / self._mu
        return np.maximum(prior - explained, 0) + (1 - self._u @ covariance) ** 2 / self._u.sum()

    @property
    def log_determinant(self) -> float:
        raise _needs_factor()

    def project(self, vectors: Array) -> Array:
        raise _needs_factor()

    def precision_diagonal(self) -> Array:
        raise _needs_factor()

    def width_terms(self, fit: Fit, ard: bool) -> tuple[Array, Array]:
        raise _needs_factor()


def _needs_factor() -> SettingError:
    return SettingError("Conjugate gradients solve level 1 only. Use solver='direct' for this.")
