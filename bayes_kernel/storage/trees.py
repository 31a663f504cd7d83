"""A model as a tree of JSON values and numbered arrays, and back."""

import inspect
import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from bayes_kernel.errors import SettingError
from bayes_kernel.storage import format_1, objects, registry
from bayes_kernel.storage.archive import PLAIN_KINDS, require_known
from bayes_kernel.storage.forms import BASIC_FORMS
from bayes_kernel.storage.pandas_forms import PANDAS_FORMS
from bayes_kernel.storage.part_forms import PART_FORMS, savable
from bayes_kernel.storage.posterior_form import POSTERIOR_FORM

_FORMS = {form.tag: form for form in (*BASIC_FORMS, *PANDAS_FORMS, POSTERIOR_FORM, *PART_FORMS)}
# One of these that is held in two places is still one after loading.
_WITH_IDENTITY = ("object", "generator", "random_state", "posterior")
_SECTIONS = ("arguments", "state", "extra")
# The keys of each type, beside `type` and `id`.
_KEYS = {tag: tuple(inspect.signature(form.build).parameters) for tag, form in _FORMS.items()}
_KEYS |= {
    "same": ("as",),
    "dict": ("items",),
    "array": ("number",),
    "object": ("class", *_SECTIONS),
}


class Encoder:
    """Called with a value, gives its tree, and adds the value's arrays to `arrays`."""

    def __init__(self) -> None:
        self.arrays: list[np.ndarray] = []
        self._numbers: dict[int, int] = {}
        # By id: the objects themselves, so that no id is used again, and their labels.
        self._seen: dict[int, tuple[Any, int]] = {}

    def __call__(self, value: Any, place: str) -> Any:
        kind = type(value)
        if value is None or kind in (bool, int) or (kind is float and math.isfinite(value)):
            return value
        if isinstance(value, str):
            return str(value)
        if kind is list:
            return [self(item, place) for item in value]
        if kind is dict:
            pairs = [[self(key, place), self(v, f"{place}[{key!r}]")] for key, v in value.items()]
            return {"type": "dict", "items": pairs}
        if kind in (np.ndarray, np.memmap) and value.dtype.kind in PLAIN_KINDS:
            if id(value) not in self._numbers:
                self._numbers[id(value)] = len(self.arrays)
                self.arrays.append(value)
            return {"type": "array", "number": self._numbers[id(value)]}
        if id(value) in self._seen:
            return {"type": "same", "as": self._seen[id(value)][1]}
        tree = self._composite(value, place)
        if tree["type"] in _WITH_IDENTITY:
            tree["id"] = len(self._seen)
            self._seen[id(value)] = value, tree["id"]
        return tree

    def _composite(self, value: Any, place: str) -> dict[str, Any]:
        value = savable(value)
        kind = type(value)
        if name := registry.name_of(kind):
            return {"type": "object", "class": name} | {
                section: {key: self(part, f"{place}.{key}") for key, part in parts.items()}
                for section, parts in objects.taken_apart(name, value).items()
                if parts or section == "arguments"
            }
        for form in _FORMS.values():
            if form.fits(value):
                parts = form.parts(value)
                return {"type": form.tag} | {key: self(part, place) for key, part in parts.items()}
        raise SettingError(
            f"{place} is a {kind.__module__}.{kind.__qualname__}, which cannot be saved: a file "
            "runs no code, so it holds only this package's own models and plain data. Use one of "
            "those, or pickle the model for your own use."
        )


class Decoder:
    """Called with a tree of that format's `version`, gives its value."""

    def __init__(self, array: Callable[[int], np.ndarray], version: int) -> None:
        self._array, self._version = cache(array), version
        self._seen: dict[int, Any] = {}

    def __call__(self, tree: Any) -> Any:
        if isinstance(tree, list):
            return [self(item) for item in tree]
        if not isinstance(tree, dict):
            return tree
        require_known([tree["type"]], _KEYS, "type")
        require_known(tree, ("type", "id", *_KEYS[tree["type"]]), f"{tree['type']} section")
        if tree["type"] == "same":
            return self._seen[tree["as"]]
        value = self._composite(tree)
        if "id" in tree:
            self._seen[tree["id"]] = value
        return value

    def _composite(self, tree: dict[str, Any]) -> Any:
        tag = tree["type"]
        if tag == "dict":
            return {self(key): self(value) for key, value in tree["items"]}
        if tag == "array":
            return self._array(tree["number"])
        if tag == "object":
            sections = {
                section: {key: self(part) for key, part in tree[section].items()}
                for section in tree
                if section in _SECTIONS
            }
            if self._version == 1:
                return format_1.migrated(tree["class"], sections["state"])
            return objects.put_together(tree["class"], sections)
        parts = {key: self(part) for key, part in tree.items() if key not in ("type", "id")}
        return _FORMS[tag].build(**parts)
