"""Derivatives of a kernel matrix, without a matrix for each of many widths."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bayes_kernel._support.arrays import Array


@dataclass(frozen=True, eq=False)
class Slope:
    """∂K along one coordinate, which is `factor` times `matrix`."""

    matrix: Array
    factor: float = 1.0

    def scaled(self, by: Array | float) -> Self:
        """The derivative of K times something that does not depend on the coordinate."""
        if isinstance(by, np.ndarray):
            return replace(self, matrix=self.matrix * by)
        return replace(self, factor=self.factor * by)

    def transposed(self) -> Self:
        return replace(self, matrix=self.matrix.T)

    def times(self, vector: Array) -> Array:
        """A column for each coordinate."""
        return (self.matrix @ (self.factor * vector))[:, None]

    def weighted_sum(self, weights: Array) -> Array:
        """Σᵢⱼ weightsᵢⱼ ∂Kᵢⱼ, for each coordinate."""
        return np.array([self.factor * np.einsum("ij,ij->", self.matrix, weights)])


@dataclass(frozen=True, eq=False, kw_only=True)
class SlopeByInput(Slope):
    """Along the k-th coordinate, `matrix` is also multiplied by aₖbₖ, or by −(aₖ − bₖ)²."""

    a: Array
    b: Array
    distances: bool

    def transposed(self) -> Self:
        return replace(self, matrix=self.matrix.T, a=self.b, b=self.a)

    def times(self, vector: Array) -> Array:
        matrix, a, b, vector = self.matrix, self.a, self.b, self.factor * vector[:, None]
        cross = a * (matrix @ (b * vector))
        if not self.distances:
            return cross
        return 2 * cross - a**2 * (matrix @ vector) - matrix @ (b**2 * vector)

    def weighted_sum(self, weights: Array) -> Array:
        return self.scaled(weights).times(np.ones(len(self.b))).sum(axis=0)


@dataclass(frozen=True, eq=False)
class Slopes:
    """Several slopes side by side."""

    parts: Sequence[Slope]

    def times(self, vector: Array) -> Array:
        return np.hstack([part.times(vector) for part in self.parts])

    def transposed_times(self, vector: Array) -> Array:
        return np.hstack([part.transposed().times(vector) for part in self.parts])

    def weighted_sum(self, weights: Array) -> Array:
        return np.concatenate([part.weighted_sum(weights) for part in self.parts])
