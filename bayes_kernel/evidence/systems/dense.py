"""The exact system, in the dual space, by one Cholesky factor."""

from functools import cached_property

import numpy as np
from scipy import linalg
from scipy.linalg import blas, lapack

from bayes_kernel._support.arrays import Array
from bayes_kernel._support.linalg import cholesky, lower_gram, triangle_blocks
from bayes_kernel.errors import DataError, SettingError
from bayes_kernel.evidence.systems.protocol import Fit, WidthDerivative
from bayes_kernel.kernels import Kernel


class DenseSystem:
    def __init__(self, kernel: Kernel, X: Array, mu: float, sigma: Array, noise: Array) -> None:
        self.anchors, self._kernel, self._mu, self._sigma = X, kernel, mu, sigma
        self.factor, self.jitter = cholesky(lambda: lower_gram(kernel, X, sigma, 1 / mu), noise)
        self._noise = noise + self.jitter
        self._u = self._solve(np.ones(len(X)))
        self._s = float(self._u.sum())
        self._inverse_diagonal: Array | None = None

    def _solve(self, vectors: Array) -> Array:
        if vectors.ndim == 1:
            half = blas.dtrsv(self.factor, vectors, lower=1)
            return blas.dtrsv(self.factor, half, lower=1, trans=1)
        return lapack.dpotrs(self.factor, vectors, lower=1)[0]

    @cached_property
    def log_determinant(self) -> float:
        return float(2 * np.log(np.diagonal(self.factor)).sum() + np.log(self._s))

    def fit(self, targets: Array) -> Fit:
        # The flat bias absorbs any shift; removing the mean first only saves digits.
        shift = targets.mean()
        centred = targets - shift
        bias = self._u @ centred / self._s
        scores = self._solve(centred - bias)
        penalty = scores @ (centred - bias - self._noise * scores)
        return Fit(scores, float(shift + bias), scores / self._mu, float(penalty))

    def project(self, vectors: Array) -> Array:
        return self._solve(vectors - self._u @ vectors / self._s)

    def precision_diagonal(self) -> Array:
        if self._inverse_diagonal is None:
            inverse_factor = lapack.dtrtri(self.factor, lower=1)[0]
            self._inverse_diagonal = np.einsum("ij,ij->j", inverse_factor, inverse_factor)
        return self._inverse_diagonal - self._u**2 / self._s

    def width_terms(self, fit: Fit, ard: bool) -> tuple[Array, Array]:
        X = self.anchors
        upper = lapack.dpotri(self.factor, lower=1)[0].T
        self._inverse_diagonal = np.diagonal(upper).copy()
        # One triangle, with half of the diagonal, holds half of a symmetric sum.
        np.einsum("ii->i", upper)[:] /= 2
        traces = np.zeros(X.shape[1] if ard else 1)
        along_scores, along_u = np.zeros((2, len(X), len(traces)))
        for rows in triangle_blocks(len(X)):
            block = WidthDerivative(self._kernel, X[rows], X[rows.start :], self._sigma, ard)
            traces += 2 * block.weighted_sum(upper[rows, rows.start :])
            for product, vector in ((along_scores, fit.scores), (along_u, self._u)):
                product[rows] += block.times(vector[rows.start :])
                product[rows.stop :] += block.transposed_times(vector[rows])[
                    rows.stop - rows.start :
                ]
        return (traces - self._u @ along_u / self._s) / self._mu, along_scores / self._mu

    def _conditioning(self, cross: Array) -> tuple[Array, Array]:
        """L⁻¹k/μ, and the bias's share (1 − kᵀu/μ)/√s."""
        whitened = lapack.dtrtrs(self.factor, cross.T / self._mu, lower=1, overwrite_b=1)[0]
        return whitened, (1 - cross @ self._u / self._mu) / np.sqrt(self._s)

    def model_variance(self, X: Array, cross: Array) -> Array:
        whitened, bias_share = self._conditioning(cross)
        explained = np.einsum("ij,ij->j", whitened, whitened)
        prior = self._kernel.diagonal(X, self._sigma) / self._mu
        return np.maximum(prior - explained, 0) + bias_share**2

    def model_covariance(self, X: Array, cross: Array) -> Array:
        whitened, bias_share = self._conditioning(cross)
        prior = self._kernel(X, X, self._sigma) / self._mu
        return prior - whitened.T @ whitened + np.outer(bias_share, bias_share)


class IndefiniteSystem:
    """The papers' linear system for a kernel that is no covariance: a mean, and nothing more."""

    jitter = 0.0
    log_determinant = np.nan

    def __init__(self, kernel: Kernel, X: Array, mu: float, sigma: Array, noise: Array) -> None:
        self.anchors, self._kernel, self._mu = X, kernel, mu
        bordered = np.ones((len(X) + 1, len(X) + 1))
        bordered[:-1, :-1] = kernel(X, X, sigma) + np.diag(mu * noise)
        bordered[-1, -1] = 0.0
        try:
            self._inverse = linalg.inv(bordered, overwrite_a=True)[:, :-1]
        except linalg.LinAlgError:
            raise DataError(f"The {kernel.name} system is singular. Change mu or sigma.") from None

    def fit(self, targets: Array) -> Fit:
        solution = self._inverse @ targets
        return Fit(self._mu * solution[:-1], float(solution[-1]), solution[:-1], np.nan)

    def project(self, vectors: Array) -> Array:
        return self._mu * self._inverse[:-1] @ vectors

    def precision_diagonal(self) -> Array:
        return self._mu * np.diagonal(self._inverse)

    def width_terms(self, fit: Fit, ard: bool) -> tuple[Array, Array]:
        raise no_evidence(self._kernel)

    def model_variance(self, X: Array, cross: Array) -> Array:
        raise no_evidence(self._kernel)


def no_evidence(kernel: Kernel) -> SettingError:
    return SettingError(
        f"This {kernel.name} kernel is not positive semi-definite, so it has no evidence and no "
        "error bars. Fix mu, zeta and sigma and predict the mean only, or use another kernel."
    )
