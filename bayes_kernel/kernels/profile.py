"""Kernels that are a function of one matrix product, which BLAS computes."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bayes_kernel._support.arrays import Array
from bayes_kernel.kernels.simple import SimpleKernel
from bayes_kernel.kernels.slopes import Slope, SlopeByInput
from bayes_kernel.priors import hyperparameter


class Profile(SimpleKernel):
    """A function of s = −‖(x − x′)/σ‖² if it is stationary, and otherwise of s = (x/σ)ᵀ(x′/σ)."""

    sigma: Any = hyperparameter(per_input=True)

    def _value(self, s: Array) -> Array:
        """It may overwrite s."""
        raise NotImplementedError

    def _derivative(self, s: Array, value: Callable[[], Array]) -> Array:
        raise NotImplementedError

    def _scaled(self, A: Array, B: Array) -> tuple[Array, Array]:
        # An origin among the data avoids cancellation, and the first row ignores later ones.
        origin = B[0] if self.stationary and len(B) else 0.0
        return (A - origin) / self.sigma, (B - origin) / self.sigma

    def _sides(self, A: Array, B: Array) -> tuple[Array, Array]:
        """Two matrices whose product is s."""
        a, b = self._scaled(A, B)
        if not self.stationary:
            return a, b.T
        left = np.vstack([2 * a.T, -np.einsum("ij,ij->i", a, a), np.ones(len(a))]).T
        return left, np.vstack([b.T, np.ones(len(b)), -np.einsum("ij,ij->i", b, b)])

    def matrix(self, A: Array, B: Array) -> Array:
        return self.rows(A, B)(slice(None))

    def rows(self, A: Array, B: Array) -> Callable[[slice], Array]:
        left, right = self._sides(A, B)
        return lambda rows: self._value(left[rows] @ right)

    def diagonal(self, A: Array) -> Array:
        if self.stationary:
            return np.ones(len(A))
        return self._value(np.einsum("ij,ij->i", *self._scaled(A, A)))

    def slopes(self, name: str, A: Array, B: Array, matrix: Callable[[], Array]) -> list[Slope]:
        if name != "sigma":
            return super().slopes(name, A, B, matrix)
        # Each input's part of s goes as σ⁻².
        s = np.matmul(*self._sides(A, B))
        if np.ndim(self.sigma):
            a, b = self._scaled(A, B)
            return [
                SlopeByInput(self._derivative(s, matrix), -2.0, a=a, b=b, distances=self.stationary)
            ]
        return [Slope(np.multiply(self._derivative(s, matrix), s, out=s), -2.0)]
