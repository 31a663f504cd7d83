"""An innovation for each element of an array, as the components of a mixture have."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayes_kernel._support.arrays import Array
from bayes_kernel._support.settings import one_of
from bayes_kernel.innovations.base import Innovation
from bayes_kernel.innovations.normal import Normal
from bayes_kernel.innovations.skewed import SkewStudentT
from bayes_kernel.innovations.student import StudentT
from bayes_kernel.innovations.sums import Law

NAMES: dict[str, Innovation] = {
    "normal": Normal(),
    "student": StudentT(),
    "skew_student": SkewStudentT(),
}


def as_innovation(given: Any) -> Innovation:
    return given if isinstance(given, Innovation) else NAMES[one_of("innovations", given, NAMES)]


def name_of(innovation: Innovation) -> str:
    return next((name for name in NAMES if NAMES[name] == innovation.blank()), innovation.title)


@dataclass(frozen=True, eq=False)
class Laws:
    """Element i is `kinds[codes[i]]`, with `shapes[0][i]` and so on as its shape parameters."""

    kinds: tuple[Innovation, ...]
    codes: Array
    shapes: tuple[Array, ...]

    @classmethod
    def of(cls, innovations: Sequence[Innovation]) -> "Laws":
        """A vector of innovations of one kind."""
        first = innovations[0]
        shapes = (np.array([getattr(i, name) for i in innovations]) for name in first.declared())
        return cls((first.blank(),), np.zeros(len(innovations), np.int8), tuple(shapes))

    @classmethod
    def from_dof(cls, dof: ArrayLike) -> "Laws":
        """Student-t, or normal where the degrees of freedom are infinite."""
        nu = np.asarray(dof, dtype=float)
        return cls((Normal(), StudentT()), (nu != np.inf).astype(np.int8), (nu,))

    @classmethod
    def joined(cls, parts: Sequence["Laws"], join: Callable[[list[Array]], Array]) -> "Laws":
        kinds = tuple(dict.fromkeys(kind for part in parts for kind in part.kinds))
        codes = [np.int8([kinds.index(kind) for kind in part.kinds])[part.codes] for part in parts]  # type: ignore
        shapes = (
            join([p.shapes[k] if k < len(p.shapes) else np.ones(p.codes.shape) for p in parts])
            for k in range(max(len(part.shapes) for part in parts))
        )
        return cls(kinds, join(codes), tuple(shapes))

    def __getitem__(self, index: Any) -> "Laws":
        return Laws(self.kinds, self.codes[index], tuple(values[index] for values in self.shapes))

    def broadcast_to(self, shape: tuple[int, ...]) -> "Laws":
        codes, *shapes = (np.broadcast_to(part, shape) for part in (self.codes, *self.shapes))
        return Laws(self.kinds, codes, tuple(shapes))

    def _groups(self) -> Iterator[tuple[Any, Innovation]]:
        """The elements of each kind, or `...` for all, and one innovation that holds them."""
        for code, kind in enumerate(self.kinds):
            chosen = self.codes == code
            if (everywhere := chosen.all()) or chosen.any():
                where = ... if everywhere else chosen
                shapes = zip(kind.declared(), self.shapes, strict=False)
                yield where, kind.at(**{name: _compact(values[where]) for name, values in shapes})
                if everywhere:
                    return

    @property
    def common(self) -> Innovation | None:
        """The law of all the elements, if they have one."""
        (where, first), *_ = self._groups()
        return first if where is ... and first.is_single else None

    def each(self, ask: Callable[..., Any], *arrays: Array) -> Array:
        """`ask(innovation, *arrays)`, element by element."""
        found = np.empty(self.codes.shape)
        for where, innovation in self._groups():
            found[where] = ask(innovation, *(array[where] for array in arrays))
        return found

    def plus_normal(self, model: Array, noise: Array, convolved: Array) -> tuple[Array, Law]:
        """As `Innovation.plus_normal`."""
        scales, parts = np.empty(model.shape), []
        for where, innovation in self._groups():
            scales[where], law = innovation.plus_normal(
                model[where], noise[where], convolved[where]
            )
            parts.append((where, law))
        return scales, parts[0][1] if len(parts) == 1 else _Patchwork(parts)


def _compact(values: Array) -> Any:
    """The least that broadcasts to the values, since a law's constants are dear."""
    if not values.size:
        return values
    if values.min() == values.max():
        return values.flat[0]
    return values[..., :1] if (values == values[..., :1]).all() else values


@dataclass(frozen=True, eq=False)
class _Patchwork:
    parts: list[tuple[Array, Law]]

    def _joined(self, ask: Callable[[Law, Array], Array], z: Array | None = None) -> Array:
        z = np.zeros(self.parts[0][0].shape) if z is None else z
        if z.shape[-1] != self.parts[0][0].shape[-1]:
            # Several values for a single target.
            return np.moveaxis(self._joined(ask, np.moveaxis(z, -1, 0)[..., None])[..., 0], 0, -1)
        found = np.empty(z.shape)
        for where, law in self.parts:
            found[..., where] = ask(law, z[..., where])
        return found

    def logpdf(self, z: Array) -> Array:
        return self._joined(lambda law, own: law.logpdf(own), z)

    def cdf(self, z: Array) -> Array:
        return self._joined(lambda law, own: law.cdf(own), z)

    def shortfall(self, z: Array) -> Array:
        return self._joined(lambda law, own: law.shortfall(own), z)

    def quantile_bounds(self, probability: float) -> tuple[Array, Array]:
        both = np.zeros((2, *self.parts[0][0].shape))
        near, far = self._joined(lambda law, _: np.array(law.quantile_bounds(probability)), both)
        return near, far

    def draw(self, rng: np.random.Generator) -> Array:
        return self._joined(lambda law, _: law.draw(rng))
