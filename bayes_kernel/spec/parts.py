"""Kernels, innovations and priors as a spec writes them."""

from collections.abc import Mapping
from functools import reduce
from operator import add, mul
from typing import Any

from scipy import stats

from bayes_kernel import innovations, kernels
from bayes_kernel.errors import SettingError
from bayes_kernel.innovations import laws
from bayes_kernel.kernels.conversion import NAMES, named_kernel
from bayes_kernel.spec.values import checked, inside, kind_of, known

_KERNELS = {kind.__name__: kind for kind in NAMES.values()}
_INNOVATIONS = {type(law).__name__: type(law) for law in laws.NAMES.values()}
_SETTING = float | list[float] | dict[str, Any]
_OTHER_FIELDS = {"inputs": str | int | list[str | int], "ard": bool, "degree": int, "coef0": float}


def kernel(value: Any, place: str) -> kernels.Kernel:
    """A short name, a table with a `kind`, or a table that lists a `sum` or a `product`."""
    if isinstance(checked(value, str | dict[str, Any], place), str):
        return named_kernel(value)
    if (key := next(iter(value), None)) not in ("sum", "product") or len(value) > 1:
        return _part(value, _KERNELS, place)
    place = inside(place, key)
    parts = [
        kernel(v, inside(place, n)) for n, v in enumerate(checked(value[key], list[Any], place))
    ]
    if not parts:
        raise SettingError(f"'{place}' is empty. List some kernels.")
    return reduce(add if key == "sum" else mul, parts)


def innovation(table: Mapping[str, Any], place: str) -> innovations.Innovation:
    return _part(table, _INNOVATIONS, place)


def prior(table: Mapping[str, Any], place: str) -> Any:
    """`prior` names a distribution of SciPy, and the other keys are its arguments."""
    laws = {n: law for n, law in vars(stats).items() if isinstance(law, stats.rv_continuous)}
    name = checked(table.get("prior", ""), str, inside(place, "prior"))
    law = laws[known(name, laws, "prior", place)]
    shapes = (law.shapes or "").replace(",", " ").split()
    given = {
        known(key, [*shapes, "loc", "scale"], "key", place): checked(v, float, inside(place, key))
        for key, v in table.items()
        if key != "prior"
    }
    if missing := [shape for shape in shapes if shape not in given]:
        raise SettingError(f"The key '{inside(place, missing[0])}' is missing. Add it.")
    return law(**given)


def _part(table: Mapping[str, Any], kinds: Mapping[str, Any], place: str) -> Any:
    kind = kinds[kind_of(table, kinds, place)]
    fields, given = [name for name in kind().arguments() if not name.startswith("_")], {}
    for key in (key for key in table if key != "kind"):
        own = inside(place, known(key, fields, "key", place))
        value = checked(table[key], _OTHER_FIELDS.get(key, _SETTING), own)
        given[key] = prior(value, own) if isinstance(value, dict) else value
    return kind(**given)
