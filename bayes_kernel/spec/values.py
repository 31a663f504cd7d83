"""TOML values, checked against type annotations. Each error names the key at fault."""

import dataclasses
import datetime
import difflib
import inspect
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from types import UnionType
from typing import Any, Literal, Union, get_args, get_origin

from bayes_kernel.errors import SettingError

_SCALARS: dict[Any, tuple[str, tuple[type, ...]]] = {
    bool: ("true or false", (bool,)),
    int: ("a whole number", (int,)),
    # A whole number stays whole: some arguments read it as a count, and a fraction as a share.
    float: ("a number", (int, float)),
    str: ("text in quotes", (str,)),
    datetime.date: ("a date", (datetime.date, datetime.datetime)),
}


def inside(place: str, key: str | int) -> str:
    """The path of a key as TOML spells it, or of a list's entry counted from 1."""
    if isinstance(key, int):
        return f"{place}[{key + 1}]"
    spelled = key if re.fullmatch(r"[\w-]+", key) else f'"{key}"'
    return f"{place}.{spelled}" if place else spelled


def known(name: str, names: Collection[str], what: str, place: str) -> str:
    """`name`, or an error with the nearest of `names`."""
    if name in names:
        return name
    problem = f"Unknown {what} {name!r} " + (f"in '{place}'." if place else "at the top level.")
    by_case = {other.lower(): other for other in names}
    if nearest := difflib.get_close_matches(name.lower(), by_case, 1):
        raise SettingError(f"{problem} Did you mean {by_case[nearest[0]]!r}?")
    if nearest := difflib.get_close_matches(name.lower(), by_case, 1, cutoff=0):
        choices = ", ".join(map(repr, names))
        raise SettingError(f"{problem} The nearest is {by_case[nearest[0]]!r}, of {choices}.")
    raise SettingError(f"{problem} There is none to choose from.")


def checked(value: Any, annotation: Any, place: str) -> Any:
    """`value` if it has the type annotated, with tables made into the dataclasses named."""
    if annotation is Any:
        return value
    options = get_args(annotation) if get_origin(annotation) in (Union, UnionType) else [annotation]
    forms = [(option, *form) for option in options if (form := _form(option))]
    for option, _, types in forms:
        if type(value) in types:
            return _contents(value, option, place)
    wanted = " or ".join(dict.fromkeys(words for _, words, _ in forms))
    raise SettingError(f"'{place}' must be {wanted}, not {_shown(value)}.")


def arguments(
    table: Mapping[str, Any], function: Any, place: str, annotations: Mapping[str, Any] = {}
) -> dict[str, Any]:
    """A table as the keyword arguments of `function`. `annotations` replace its own."""
    parameters = inspect.signature(function).parameters
    for key in table:
        known(key, parameters, "key", place)
    for name, parameter in parameters.items():
        if parameter.default is parameter.empty and name not in table:
            raise SettingError(f"The key '{inside(place, name)}' is missing. Add it.")
    return {
        key: checked(value, annotations.get(key, parameters[key].annotation), inside(place, key))
        for key, value in table.items()
    }


def kind_of(table: Mapping[str, Any], kinds: Collection[str], place: str) -> str:
    if "kind" not in table:
        for key in difflib.get_close_matches("kind", table, 1, cutoff=0.7):
            known(key, ["kind"], "key", place)
        raise SettingError(f"'{place}' needs a kind: one of {', '.join(map(repr, kinds))}.")
    return known(checked(table["kind"], str, inside(place, "kind")), kinds, "kind", place)


def _form(annotation: Any) -> tuple[str, tuple[type, ...]] | None:
    """How TOML writes this type, in words and as Python's types. None if it cannot."""
    origin = get_origin(annotation)
    if origin in (list, Sequence, Iterable):
        return "a list", (list,)
    if origin in (dict, Mapping) or dataclasses.is_dataclass(annotation):
        return "a table", (dict,)
    return _SCALARS.get(str if origin is Literal else annotation)


def _contents(value: Any, annotation: Any, place: str) -> Any:
    parts = get_args(annotation)
    if get_origin(annotation) is Literal:
        return known(value, parts, "value", place)
    if isinstance(annotation, type) and dataclasses.is_dataclass(annotation):
        return annotation(**arguments(value, annotation, place))
    if isinstance(value, list):
        return [checked(item, parts[0], inside(place, n)) for n, item in enumerate(value)]
    if isinstance(value, dict):
        return {key: checked(item, parts[1], inside(place, key)) for key, item in value.items()}
    return value


def _shown(value: Any) -> str:
    if isinstance(value, list | dict):
        return "a list" if isinstance(value, list) else "a table"
    return repr(value) if isinstance(value, str) else str(value).lower()
