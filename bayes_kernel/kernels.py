"""Kernel functions, in the papers' convention: the RBF kernel is exp(−‖x − x′‖² / σ²)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayes_kernel._support.arrays import Array, row_blocks
from bayes_kernel._support.settings import one_of, whole_number

_STATIONARY = ("rbf", "matern32", "matern52")
KERNELS = (*_STATIONARY, "linear", "poly", "tanh")

# exp is slow on arguments that underflow, and subnormal numbers slow LAPACK down.
_SMALLEST_EXPONENT = -70.0


@dataclass(frozen=True)
class Kernel:
    """A kernel of the inputs divided by σ, which is one width or one for each input.

    With d² = ‖(x − x′)/σ‖² and p = (x/σ)ᵀ(x′/σ):

    | rbf      | exp(−d²)                                 |
    | matern32 | (1 + r) exp(−r), r² = 6 d²               |
    | matern52 | (1 + r + r²/3) exp(−r), r² = 10 d²       |
    | linear   | xᵀx′, without a width                    |
    | poly     | (coef0 + p)^degree                       |
    | tanh     | tanh(coef0 + p)                          |

    So σ is √2 times the length scale of PyMC or scikit-learn, for the Matérn kernels too.
    """

    name: str = "rbf"
    degree: int = 2
    coef0: float = 1.0

    def __post_init__(self) -> None:
        one_of("kernel", self.name, KERNELS)
        whole_number("degree", self.degree, limit=20)

    @property
    def stationary(self) -> bool:
        return self.name in _STATIONARY

    @property
    def has_width(self) -> bool:
        return self.name != "linear"

    @property
    def positive_semidefinite(self) -> bool:
        return self.name != "tanh" and (self.name != "poly" or self.coef0 >= 0)

    def __call__(self, A: Array, B: Array, sigma: Array | float) -> Array:
        """The matrix K(aᵢ, bⱼ)."""
        left, right = self._factors(A, B, sigma)
        matrix = np.empty((len(A), len(B)))
        for rows in row_blocks(len(A), len(B), 1 << 16):
            self._apply(np.matmul(left[rows], right, out=matrix[rows]))
        return matrix

    def columns(self, A: Array, sigma: Array | float) -> Callable[[int], Array]:
        """A function that gives one column of K(A, A) at a time."""
        left, right = self._factors(A, A, sigma)
        return lambda column: self._apply(left[column] @ right)

    def diagonal(self, A: Array, sigma: Array | float) -> Array:
        """K(aᵢ, aᵢ)."""
        if self.stationary:
            return np.ones(len(A))
        scaled = A / sigma if self.has_width else A
        return self._apply(np.einsum("ij,ij->i", scaled, scaled))

    def width_slope(self, A: Array, B: Array, sigma: Array | float) -> Array:
        """The matrix S for which ∂K/∂log σₖ = S ∘ Tₖ.

        Tₖ is the k-th input's term of d² for a stationary kernel, and of p for the others.
        """
        left, right = self._factors(A, B, sigma)
        return self._slope(left @ right)

    def width_derivative(self, A: Array, B: Array, sigma: Array | float) -> Array:
        """∂K/∂log σ when all widths move together."""
        left, right = self._factors(A, B, sigma)
        argument = left @ right
        derivative = self._slope(argument.copy())
        derivative *= argument
        return np.negative(derivative, out=derivative) if self.stationary else derivative

    def _factors(self, A: Array, B: Array, sigma: Array | float) -> tuple[Array, Array]:
        """Two matrices whose product is −d² for a stationary kernel, and p for the others."""
        if not self.has_width:
            return A, B.T
        if not self.stationary:
            return A / sigma, (B / sigma).T
        # An origin among the data avoids cancellation, and the first row ignores later ones.
        origin = B[0] if len(B) else 0.0
        a, b = (A - origin) / sigma, (B - origin) / sigma
        left = np.column_stack([2 * a, -np.einsum("ij,ij->i", a, a), np.ones(len(a))])
        return left, np.vstack([b.T, np.ones(len(b)), -np.einsum("ij,ij->i", b, b)])

    def _apply(self, argument: Array) -> Array:
        """Turn −d² or p into the kernel's value, in place."""
        if self.name == "rbf":
            np.exp(np.clip(argument, _SMALLEST_EXPONENT, 0.0, out=argument), out=argument)
        elif self.stationary:
            r = self._matern_radius(argument)
            polynomial = 1 + r if self.name == "matern32" else 1 + r * (1 + r / 3)
            np.multiply(polynomial, np.exp(-r), out=argument)
        elif self.name == "poly":
            argument += self.coef0
            argument **= self.degree
        elif self.name == "tanh":
            np.tanh(argument + self.coef0, out=argument)
        return argument

    def _slope(self, argument: Array) -> Array:
        if self.name == "rbf":
            return np.multiply(self._apply(argument), 2.0, out=argument)
        if self.stationary:
            r = self._matern_radius(argument)
            return np.exp(-r) * (6.0 if self.name == "matern32" else 10 / 3 * (1 + r))
        if self.name == "poly":
            return -2.0 * self.degree * (argument + self.coef0) ** (self.degree - 1)
        raise NotImplementedError(f"The width of the {self.name} kernel is never inferred.")

    def _matern_radius(self, minus_squared: Array) -> Array:
        factor = -6.0 if self.name == "matern32" else -10.0
        return np.sqrt(np.clip(factor * minus_squared, 0.0, _SMALLEST_EXPONENT**2))
