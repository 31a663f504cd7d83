"""What every kernel is: a sum of terms, each a product of simple kernels over its own μ."""

import math
import re
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import field
from functools import cached_property, reduce
from numbers import Real
from operator import add, mul
from typing import Any, ClassVar

import numpy as np
from scipy.spatial.distance import cdist

from bayes_kernel._support.arrays import Array, row_blocks, spread_rows
from bayes_kernel.errors import SettingError
from bayes_kernel.kernels.slopes import Slope
from bayes_kernel.priors import Flat, Hyperparameter, Part

# A width's range, relative to the spread of the inputs. At the upper end a kernel is linear.
_NARROWEST, WIDEST = 1e-3, 100.0
_NARROWEST_SEPARATE = 0.4
_STARTS = 8


class Kernel(Part):
    """A simple kernel, a sum or a product. Called on two tables of rows, it gives their matrix."""

    @property
    def factors(self) -> tuple["SimpleKernel", ...]:
        raise NotImplementedError

    @property
    def terms(self) -> tuple[tuple[int, ...], ...]:
        """The sum multiplied out: for each term, the positions of its factors."""
        raise NotImplementedError

    def mapped(self, change: Callable[["SimpleKernel"], "SimpleKernel"]) -> "Kernel":
        """The same sums and products of changed factors."""
        raise NotImplementedError

    def __add__(self, other: "Kernel") -> "Kernel":
        return Sum(self, _checked_operand(other))

    def __mul__(self, other: "Kernel") -> "Kernel":
        return Product(self, _checked_operand(other))

    def __radd__(self, other: Any) -> "Kernel":
        # `sum` starts from 0.
        return self if isinstance(other, int) and other == 0 else _checked_operand(other) + self

    def __rmul__(self, other: Any) -> "Kernel":
        return _checked_operand(other) * self

    def __call__(self, A: Any, B: Any = None) -> Array:
        """For a kernel whose hyperparameters are all numbers. A μ that is not given is 1."""
        from bayes_kernel.kernels.covariance import Covariance

        rows = [np.asarray(table, dtype=float) for table in (A, A if B is None else B)]
        placed = self.placed(list(getattr(A, "columns", range(rows[0].shape[1]))))
        return Covariance.of(placed)(*rows)

    @cached_property
    def _prefixes(self) -> list[str]:
        kinds = [
            re.sub(r"(?<=[a-z])(?=[A-Z])", "_", type(f).__name__).lower() for f in self.factors
        ]
        totals = Counter(kinds)
        return [
            f"{kind}_{kinds[: k + 1].count(kind)}" if totals[kind] > 1 else kind
            for k, kind in enumerate(kinds)
        ]

    @cached_property
    def amplitudes(self) -> list[str]:
        """The name of each term's μ."""
        if len(self.terms) == 1:
            return ["mu"]
        alone = len({term[0] for term in self.terms}) == len(self.terms)
        owners = (term[:1] if alone else term for term in self.terms)
        return ["_".join([*(self._prefixes[k] for k in own), "mu"]) for own in owners]

    @cached_property
    def shapes(self) -> dict[str, tuple[int, str]]:
        """For the name of each other hyperparameter: the position of its factor, and its field."""
        several = len(self.factors) > 1
        return {
            f"{self._prefixes[k]}_{name}" if several else name: (k, name)
            for k, factor in enumerate(self.factors)
            for name in factor.declared()
        }

    def hyperparameters(self) -> dict[str, Hyperparameter]:
        own = {name: self.factors[k].declared()[key] for name, (k, key) in self.shapes.items()}
        return dict.fromkeys(self.amplitudes, Hyperparameter()) | own

    def settings(self) -> dict[str, Any]:
        """What was given for each hyperparameter, where anything was."""
        found = {name: getattr(self.factors[k], key) for name, (k, key) in self.shapes.items()}
        for name, term in zip(self.amplitudes, self.terms, strict=True):
            given = [self.factors[k].mu for k in term if self.factors[k].mu is not None]
            if len(given) > 1 and not all(isinstance(mu, Real) for mu in given):
                raise SettingError(f"A product has one mu. In {self!r}, give it to one factor.")
            found[name] = math.prod(given) if len(given) > 1 else next(iter(given), None)
        return {name: given for name, given in found.items() if given is not None}

    def with_values(self, values: Mapping[str, Any]) -> "Kernel":
        """With these hyperparameters, by their full names, and the others at their defaults."""
        factors = [factor.blank() for factor in self.factors]
        for name in self.shapes.keys() & values.keys():
            k, key = self.shapes[name]
            factors[k] = factors[k].at(**{key: values[name]})
        if not values.keys() & set(self.amplitudes):
            in_order = iter(factors)
            return self.mapped(lambda _: next(in_order))
        products = [
            reduce(mul, (factors[k] for k in rest), factors[first].at(mu=values.get(name)))
            for name, (first, *rest) in zip(self.amplitudes, self.terms, strict=True)
        ]
        return reduce(add, products)

    def placed(self, columns: list[Any], units: Array | None = None) -> "Kernel":
        """With `inputs` as positions among `columns`, which were divided by `units`."""

        def place(factor: SimpleKernel) -> SimpleKernel:
            own = factor.inputs and tuple(_position(name, columns) for name in factor.inputs)
            return factor.at(inputs=own, _units=None if factor.standardised else units)

        return self.mapped(place)

    @property
    def is_stationary(self) -> bool:
        return all(factor.stationary for factor in self.factors)

    @property
    def is_linear(self) -> bool:
        return len(self.terms) == len(self.factors) and all(f.linear for f in self.factors)

    @property
    def is_covariance(self) -> bool:
        return all(factor.positive_semidefinite for factor in self.factors)

    def require_covariance(self) -> None:
        if not self.is_covariance:
            raise SettingError(
                f"The kernel {self!r} is not positive semi-definite, so it has no evidence and no "
                "error bars. Fix mu, zeta and sigma and predict the mean only, or use another."
            )


class SimpleKernel(Kernel):
    """A kernel of its own formula. A subclass declares its hyperparameters and writes `matrix`.

    Parameters
    ----------
    mu : The kernel is divided by this. A number fixes it, and a distribution is its prior.
    inputs : The names or positions of the columns that it sees. By default all.
    ard : Infer one width for each of those.
    """

    # Whether it depends on x − x′ alone, is linear in x, and sees standardised inputs.
    stationary: ClassVar[bool] = False
    linear: ClassVar[bool] = False
    standardised: ClassVar[bool] = True

    mu: Any = field(default=None, kw_only=True)
    inputs: Any = field(default=None, kw_only=True)
    ard: bool = field(default=False, kw_only=True)
    _units: Any = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if self.inputs is not None:
            alone = isinstance(self.inputs, str) or not np.iterable(self.inputs)
            object.__setattr__(self, "inputs", (self.inputs,) if alone else tuple(self.inputs))
            if not self.inputs:
                raise SettingError("inputs is empty. List some columns, or leave it out for all.")
        super().__post_init__()

    def matrix(self, A: Array, B: Array) -> Array:
        """K(aᵢ, bⱼ) at μ = 1. The hyperparameters are numbers when this is called."""
        raise NotImplementedError

    def rows(self, A: Array, B: Array) -> Callable[[slice], Array]:
        """A function that gives some rows of `matrix` as a new array."""
        return lambda rows: np.array(self.matrix(A[rows], B), dtype=float)

    def diagonal(self, A: Array) -> Array:
        if self.stationary:
            return np.full(len(A), self.matrix(A[:1], A[:1]).item() if len(A) else 1.0)
        return np.concatenate([np.diag(self.matrix(A[b], A[b])) for b in row_blocks(len(A), 1, 64)])

    def slopes(self, name: str, A: Array, B: Array, matrix: Callable[[], Array]) -> list[Slope]:
        """The derivatives in the coordinates of `name`, by default from central differences.

        `matrix()` gives the kernel's own, which is computed only once.
        """
        value = getattr(self, name)
        pairs = (
            self.nudged(name, unit) for unit in (np.eye(len(value)) if np.ndim(value) else [1])
        )
        return [Slope((up.matrix(A, B) - down.matrix(A, B)) / h) for up, down, h in pairs]

    def default_prior(self, name: str, X: Array) -> Flat:
        """Of a width. One below the distance between neighbours would mimic the noise."""
        spread = self.spread(X)
        narrowest = self._narrowest(X, spread)
        if self.ard:
            # A few inputs may carry all of the signal, and the rows lie closer in those few.
            narrowest = min(narrowest, _NARROWEST_SEPARATE * spread / np.sqrt(X.shape[1]))
        return Flat(float(np.log(narrowest)), float(np.log(WIDEST * spread)))

    def starts(self, name: str, X: Array, y: Array, ends: tuple[float, float]) -> Array:
        """The coordinates of `name`, within `ends`, from which a search should look for peaks."""
        return ends[0] + (ends[1] - ends[0]) * np.linspace(0.05, 0.75, _STARTS)

    def echoes(self, name: str) -> Array:
        """The steps in the coordinate of `name` that lead from one peak to a related one."""
        return np.empty(0)

    def spread(self, X: Array) -> float:
        """The root mean square distance of the rows from their centre, or else from the origin."""
        centred = X - X.mean(axis=0) if self.stationary else X
        return float(np.sqrt(np.einsum("ij,ij->", centred, centred) / len(X))) or 1.0

    def _narrowest(self, X: Array, spread: float) -> float:
        """The median distance to the nearest other row."""
        rows = X[spread_rows(len(X), 8192)]
        # Sorting makes the probes independent of the order of the rows.
        rows = rows[np.argsort(((rows - rows.mean(axis=0)) ** 2).sum(axis=1), kind="stable")]
        distances = cdist(rows[spread_rows(len(rows), 256)], rows)
        distances[distances <= 1e-9 * spread] = np.inf
        return float(np.clip(np.median(distances.min(axis=1)), _NARROWEST * spread, spread))

    def view(self, X: Array) -> Array:
        """Its own columns of a problem's rows."""
        X = X if self._units is None else X * self._units
        return X if self.inputs is None else X[:, self.inputs]

    def blank(self) -> Any:
        return super().blank().at(mu=None)

    @property
    def positive_semidefinite(self) -> bool:
        return True

    @property
    def factors(self) -> tuple["SimpleKernel", ...]:
        return (self,)

    @property
    def terms(self) -> tuple[tuple[int, ...], ...]:
        return ((0,),)

    def mapped(self, change: Callable[["SimpleKernel"], "SimpleKernel"]) -> Kernel:
        return change(self)


class _Pair(Kernel):
    left: Kernel
    right: Kernel

    @cached_property
    def factors(self) -> tuple[SimpleKernel, ...]:
        return self.left.factors + self.right.factors

    @property
    def _right_terms(self) -> tuple[tuple[int, ...], ...]:
        return tuple(tuple(len(self.left.factors) + k for k in term) for term in self.right.terms)

    def mapped(self, change: Callable[[SimpleKernel], SimpleKernel]) -> Kernel:
        return type(self)(self.left.mapped(change), self.right.mapped(change))


class Sum(_Pair):
    @cached_property
    def terms(self) -> tuple[tuple[int, ...], ...]:
        return self.left.terms + self._right_terms

    def __repr__(self) -> str:
        return f"{self.left!r} + {self.right!r}"


class Product(_Pair):
    @cached_property
    def terms(self) -> tuple[tuple[int, ...], ...]:
        return tuple(left + right for left in self.left.terms for right in self._right_terms)

    def __repr__(self) -> str:
        sides = (self.left, self.right)
        return " * ".join(f"({side!r})" if len(side.terms) > 1 else repr(side) for side in sides)


def _checked_operand(other: Any) -> Kernel:
    if not isinstance(other, Kernel):
        raise SettingError(
            f"A kernel combines with another of bayes_kernel.kernels, not with {other!r}. Its "
            "variance is inferred, or fixed at c by mu=1/c. The bias supplies any constant."
        )
    return other


def _position(name: Any, columns: list[Any]) -> int:
    if isinstance(name, str) and name in columns:
        return columns.index(name)
    if isinstance(name, int | np.integer) and -len(columns) <= name < len(columns):
        return int(name) % len(columns)
    raise SettingError(f"The kernel's input {name!r} is not a column. Choose among {columns}.")
