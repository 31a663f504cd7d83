"""The kernels and their derivatives in the widths.

The formulas are those of `pm.gp.cov` at the length scale σ/√2. They are written apart from
`kernels.Kernel`, which only names the kernel here, so that the cross-check covers the convention.
"""

from collections.abc import Iterator

import numpy as np
from scipy.spatial.distance import cdist

from bayes_kernel._support.arrays import Array, row_blocks
from bayes_kernel.errors import SettingError
from bayes_kernel.kernels import Kernel

# Smaller values of the kernel would end as subnormal numbers, which slow LAPACK down.
_LARGEST_DECAY = 70.0
_CACHE_ELEMENTS = 1 << 16


def length_scale(sigma: Array) -> Array:
    """The length scale of `pm.gp.cov` that gives the papers' kernel of width σ."""
    return sigma / np.sqrt(2)


class Covariance:
    """A kernel at given widths."""

    def __init__(self, kernel: Kernel, sigma: Array) -> None:
        if not kernel.positive_semidefinite:
            raise SettingError(
                f"This {kernel.name} kernel is not positive semi-definite, so it is not the "
                "covariance of a Gaussian process. Choose another kernel, such as 'rbf'."
            )
        self.kernel = kernel
        self.scale = length_scale(sigma) if kernel.stationary else sigma

    def __call__(self, A: Array, B: Array) -> Array:
        """The matrix K(aᵢ, bⱼ)."""
        matrix = np.empty((len(A), len(B)))
        a, b = self._scaled(A, B)
        for rows in row_blocks(len(A), len(B), _CACHE_ELEMENTS):
            matrix[rows] = self._value(self._argument(a[rows], b))
        return matrix

    def lower(self, X: Array) -> Array:
        """K(X, X), of which only the lower triangle is to be read."""
        matrix = np.zeros((len(X), len(X)))
        x, _ = self._scaled(X, X)
        for rows, columns in lower_blocks(len(X)):
            matrix[rows, columns] = self._value(self._argument(x[rows], x[columns]))
        return matrix

    def diagonal(self, X: Array) -> Array:
        """K(xᵢ, xᵢ)."""
        if self.kernel.stationary:
            return np.ones(len(X))
        x, _ = self._scaled(X, X)
        return self._value((x * x).sum(axis=1))

    def width_gradient(self, A: Array, B: Array, weights: Array) -> Array:
        """Σᵢⱼ weightsᵢⱼ ∂K(aᵢ, bⱼ)/∂log σₖ, for each width."""
        if not self.kernel.has_width:
            return np.zeros(1)
        a, b = self._scaled(A, B)
        argument = self._argument(a, b)
        slope = self._slope(argument)
        slope *= weights
        if len(self.scale) == 1:
            return np.array([-2 * np.vdot(slope, argument)])
        terms = (a * (slope @ b)).sum(axis=0)
        if self.kernel.stationary:
            terms = slope.sum(axis=1) @ a**2 + slope.sum(axis=0) @ b**2 - 2 * terms
        return -2 * terms

    def _scaled(self, A: Array, B: Array) -> tuple[Array, Array]:
        if not self.kernel.has_width:
            return A, B
        origin = B[0] if self.kernel.stationary else 0.0
        return (A - origin) / self.scale, (B - origin) / self.scale

    def _argument(self, a: Array, b: Array) -> Array:
        """The squared distance r² for a stationary kernel, and the inner product for the others."""
        return cdist(a, b, "sqeuclidean") if self.kernel.stationary else a @ b.T

    def _value(self, argument: Array) -> Array:
        name = self.kernel.name
        if name == "rbf":
            return np.exp(np.maximum(-0.5 * argument, -_LARGEST_DECAY))
        if self.kernel.stationary:
            t = self._matern_decay(argument)
            return (1 + t if name == "matern32" else 1 + t + t * t / 3) * np.exp(-t)
        return (self.kernel.coef0 + argument) ** self.kernel.degree if name == "poly" else argument

    def _slope(self, argument: Array) -> Array:
        """The derivative of the kernel in its argument."""
        name, degree = self.kernel.name, self.kernel.degree
        if name == "rbf":
            return -0.5 * self._value(argument)
        if self.kernel.stationary:
            t = self._matern_decay(argument)
            return (-1.5 if name == "matern32" else -5 / 6 * (1 + t)) * np.exp(-t)
        return degree * (self.kernel.coef0 + argument) ** (degree - 1)

    def _matern_decay(self, squared: Array) -> Array:
        order = 3.0 if self.kernel.name == "matern32" else 5.0
        return np.minimum(np.sqrt(order * squared), _LARGEST_DECAY)


def lower_blocks(n: int) -> Iterator[tuple[slice, slice]]:
    """Rows and columns of blocks that cover the lower triangle of an n × n matrix."""
    for rows in row_blocks(n, n, _CACHE_ELEMENTS):
        yield rows, slice(0, rows.stop)
