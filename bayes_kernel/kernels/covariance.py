"""A kernel at given hyperparameters: the prior covariance of f, and its derivatives."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from functools import cache, partial, reduce
from operator import add, mul
from typing import Any

import numpy as np

from bayes_kernel._support.arrays import Array, row_blocks
from bayes_kernel.errors import SettingError
from bayes_kernel.kernels.base import Kernel
from bayes_kernel.kernels.slopes import Slope, Slopes

_CACHE_ELEMENTS = 1 << 16


class Covariance:
    """Σⱼ Kⱼ/μⱼ over the terms of a placed kernel."""

    def __init__(self, kernel: Kernel, values: Mapping[str, Any]) -> None:
        self.kernel, self._values = kernel, values
        own: list[dict[str, Any]] = [{} for _ in kernel.factors]
        for name, (k, key) in kernel.shapes.items():
            own[k][key] = values[name]
        self.factors = [f.at(**given) for f, given in zip(kernel.factors, own, strict=True)]
        names = zip(kernel.terms, kernel.amplitudes, strict=True)
        self._terms = {term: 1 / float(values[name]) for term, name in names}

    @classmethod
    def of(cls, kernel: Kernel) -> "Covariance":
        """At the kernel's own settings, with 1 for a μ that is not given."""
        values = dict.fromkeys(kernel.amplitudes, 1.0) | kernel.settings()
        try:
            return cls(
                kernel, {n: np.array(values[n], float)[()] for n in kernel.hyperparameters()}
            )
        except (KeyError, TypeError, ValueError):
            raise SettingError(f"Give every hyperparameter of {kernel!r} a number first.") from None

    def by_term(self) -> list["Covariance"]:
        parts = [copy(self) for _ in self._terms]
        for part, (term, variance) in zip(parts, self._terms.items(), strict=True):
            part._terms = {term: variance}
        return parts

    def __call__(self, A: Array, B: Array, out: Array | None = None) -> Array:
        """The matrix between the rows of A and those of B."""
        rows_of, out = self.rows(A, B), np.empty((len(A), len(B))) if out is None else out
        for rows in row_blocks(len(A), len(B), _CACHE_ELEMENTS):
            rows_of(rows, out[rows])
        return out

    def rows(self, A: Array, B: Array) -> Callable[..., Array]:
        """A function that gives a slice of the rows of that matrix."""
        used = {k: self.factors[k] for term in self._terms for k in term}
        parts = {k: factor.rows(factor.view(A), factor.view(B)) for k, factor in used.items()}
        return lambda rows, out=None: self._sum({k: part(rows) for k, part in parts.items()}, out)

    def diagonal(self, A: Array) -> Array:
        return self._sum({k: f.diagonal(f.view(A)) for k, f in enumerate(self.factors)})

    def _sum(self, factors: Mapping[int, Array], out: Array | None = None) -> Array:
        for position, ((first, *rest), variance) in enumerate(self._terms.items()):
            term = np.multiply(factors[first], variance, out=None if position else out)
            for k in rest:
                term *= factors[k]
            out = np.add(out, term, out=out) if position else term  # type: ignore[arg-type]
        assert out is not None
        return out

    def slopes(self, names: Sequence[str], A: Array, B: Array) -> Slopes:
        """The derivatives of the matrix in the coordinates of the hyperparameters `names`."""
        views = [(factor.view(A), factor.view(B)) for factor in self.factors]
        matrices = [
            cache(partial(f.matrix, *view)) for f, view in zip(self.factors, views, strict=True)
        ]

        def product(positions: Sequence[int]) -> Any:
            return reduce(mul, (matrices[k]() for k in positions)) if positions else 1.0

        parts: list[Slope] = []
        for name in names:
            if name in self.kernel.shapes:
                k, key = self.kernel.shapes[name]
                own = [
                    (v, [j for j in term if j != k]) for term, v in self._terms.items() if k in term
                ]
                others = reduce(add, (variance * product(rest) for variance, rest in own))
                slopes = self.factors[k].slopes(key, *views[k], matrices[k])
                parts += [slope.scaled(others) for slope in slopes]
            else:
                term = self.kernel.terms[self.kernel.amplitudes.index(name)]
                parts.append(Slope(product(term), -self._terms[term]))
        return Slopes(parts)
