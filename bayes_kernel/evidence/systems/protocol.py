"""The linear system of level 1, and what the levels need from it.

C = Ω/μ + diag(noise), u = C⁻¹1, s = 1ᵀu and P = C⁻¹ − uuᵀ/s.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from bayes_kernel._support.arrays import Array
from bayes_kernel.kernels import Kernel


@dataclass(frozen=True, eq=False)
class Fit:
    """The solution for one vector of targets. The mean is K(x, anchors) · coefficients + bias."""

    scores: Array  # a = Py
    bias: float
    coefficients: Array
    penalty: float  # μ wᵀw


class System(Protocol):
    anchors: Array
    jitter: float

    @property
    def log_determinant(self) -> float:
        """log det C + log s."""

    def fit(self, targets: Array) -> Fit: ...

    def project(self, vectors: Array) -> Array:
        """P times the columns of `vectors`."""

    def precision_diagonal(self) -> Array:
        """Pᵢᵢ."""

    def width_terms(self, fit: Fit, ard: bool) -> tuple[Array, Array]:
        """tr(PĊ) and the columns Ċa, for Ċ along the log of each width."""

    def model_variance(self, X: Array, cross: Array) -> Array:
        """The variance of f(x) + b, given `cross` = K(X, anchors)."""


class WidthDerivative:
    """∂K(A, B)/∂log σₖ for every width k, without a matrix for each."""

    def __init__(self, kernel: Kernel, A: Array, B: Array, sigma: Array, ard: bool) -> None:
        self._ard, self._stationary = ard, kernel.stationary
        self._matrix = (kernel.width_slope if ard else kernel.width_derivative)(A, B, sigma)
        origin = B.mean(axis=0) if kernel.stationary else 0.0
        self._a, self._b = (A - origin) / sigma, (B - origin) / sigma

    def times(self, vector: Array) -> Array:
        """A column for each width."""
        return self._product(self._matrix, self._a, self._b, vector)

    def transposed_times(self, vector: Array) -> Array:
        return self._product(self._matrix.T, self._b, self._a, vector)

    def weighted_sum(self, weights: Array) -> Array:
        """Σᵢⱼ weightsᵢⱼ ∂Kᵢⱼ, for each width."""
        if not self._ard:
            return np.array([np.einsum("ij,ij->", self._matrix, weights)])
        ones = np.ones(len(self._b))
        return self._product(self._matrix * weights, self._a, self._b, ones).sum(axis=0)

    def _product(self, matrix: Array, left: Array, right: Array, vector: Array) -> Array:
        if not self._ard:
            return (matrix @ vector)[:, None]
        cross = left * (matrix @ (right * vector[:, None]))
        if not self._stationary:
            return cross
        # (l − r)² = l² − 2lr + r²
        return (
            left**2 * (matrix @ vector)[:, None] - 2 * cross + matrix @ (right**2 * vector[:, None])
        )
