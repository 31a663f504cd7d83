"""The exact N × N system, by one Cholesky factor.

With C = K + diag(1/W), u = C⁻¹1 and s = 1ᵀu, the flat bias leaves P = C⁻¹ − uuᵀ/s.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from scipy.linalg import blas, lapack

from bayes_kernel._support.arrays import Array, row_blocks
from bayes_kernel.kernels.covariance import Covariance


class BiasedCholesky:
    """P and log det C + log s, from the lower triangle of C, which is overwritten."""

    def __init__(self, C: Array) -> None:
        # LAPACK sees the transpose, so its upper factor is our lower one.
        self._factor, info = lapack.dpotrf(C.T, lower=0, overwrite_a=1, clean=1)
        if info or not np.isfinite(self._factor[-1, -1]):
            raise np.linalg.LinAlgError("The covariance matrix is not positive definite.")
        self.u = self._solve(np.ones(len(C)))
        self.s = self.u.sum()
        self.log_det = 2 * np.log(self._factor.diagonal()).sum() + np.log(self.s)

    def _solve(self, z: Array) -> Array:
        return blas.dtrsv(self._factor, blas.dtrsv(self._factor, z, trans=1), overwrite_x=1)

    def project(self, z: Array) -> Array:
        """Pz."""
        return self._solve(z - self.u @ z / self.s)

    def whiten(self, columns: Array) -> Array:
        """L⁻¹ columns, where C = LLᵀ."""
        return lapack.dtrtrs(self._factor, columns, trans=1)[0]

    @cached_property
    def _inverse_factor(self) -> Array:
        return lapack.dtrtri(self._factor)[0]

    @cached_property
    def diagonal(self) -> Array:
        """Pᵢᵢ."""
        root = self._inverse_factor
        return np.einsum("ij,ij->i", root, root) - self.u**2 / self.s

    def sensitivity(self, a: Array) -> Array:
        """The lower triangle of aaᵀ − P, which is twice the evidence's derivative in C."""
        inverse = lapack.dlauum(self._inverse_factor)[0]
        inverse *= -1
        inverse = blas.dsyr(1 / self.s, self.u, a=inverse, overwrite_a=1)
        return blas.dsyr(1.0, a, a=inverse, overwrite_a=1).T


class DenseSystem(BiasedCholesky):
    """The system of a kernel on the rows X, with noise precisions W."""

    def __init__(self, covariance: Covariance, X: Array, W: Array) -> None:
        self.covariance, self.X = covariance, X
        C = lower_matrix(covariance, X)
        C.flat[:: len(X) + 1] += 1 / W
        super().__init__(C)

    def kernel_gradient(self, a: Array, names: Sequence[str]) -> Array:
        """½[aᵀĊa − tr(PĊ)] along the coordinates of the kernel's `names`."""
        weights, X = self.sensitivity(a), self.X
        weights.flat[:: len(a) + 1] /= 2
        parts = [
            self.covariance.slopes(names, X[rows], X[columns]).weighted_sum(weights[rows, columns])
            for rows, columns in _lower_blocks(len(a))
        ]
        return np.sum(parts, axis=0)

    def predict(self, z: Array, X_new: Array) -> tuple[Array, Array]:
        """The mean and variance of f + b, given the targets z."""
        a, bias = self.project(z), self.u @ z / self.s
        mean, variance = np.empty(len(X_new)), self.covariance.diagonal(X_new)
        for rows in row_blocks(len(X_new), len(z)):
            k = self.covariance(X_new[rows], self.X)
            mean[rows] = k @ a + bias
            variance[rows] += (1 - k @ self.u) ** 2 / self.s - (self.whiten(k.T) ** 2).sum(axis=0)
        return mean, np.maximum(variance, 0.0)


def lower_matrix(covariance: Covariance, X: Array) -> Array:
    """K(X, X), of which only the lower triangle is to be read."""
    matrix = np.zeros((len(X), len(X)))
    for rows, columns in _lower_blocks(len(X)):
        covariance(X[rows], X[columns], out=matrix[rows, columns])
    return matrix


def _lower_blocks(n: int) -> Iterator[tuple[slice, slice]]:
    return ((rows, slice(0, rows.stop)) for rows in row_blocks(n, n, 1 << 16))
