"""Our own objects as their arguments and their declared state, and back."""

import dataclasses
import inspect
from typing import Any

from bayes_kernel.storage import registry
from bayes_kernel.storage.archive import require_known

Sections = dict[str, dict[str, Any]]


def taken_apart(name: str, value: Any) -> Sections:
    """`arguments`, `state` under its stable names, and in `extra` whatever a user has attached."""
    if dataclasses.is_dataclass(value):
        return {"arguments": {f.name: getattr(value, f.name) for f in dataclasses.fields(value)}}
    rest = dict(value.__getstate__())
    rest.pop("_sklearn_version", None)
    arguments = {key: rest.pop(key) for key in inspect.signature(type(value)).parameters}
    attributes = registry.CLASSES[name].attributes.items()
    state = {key: rest.pop(attribute) for key, attribute in attributes if attribute in rest}
    return {"arguments": arguments, "state": state, "extra": rest}


def put_together(name: str, sections: Sections) -> Any:
    arguments = inspect.signature(registry.class_named(name)).parameters
    attributes = registry.CLASSES[name].attributes
    require_known(sections["arguments"], arguments, f"{name} argument")
    require_known(sections.get("state", {}), attributes, f"{name} state")
    state = {attributes[key]: value for key, value in sections.get("state", {}).items()}
    return restored(name, sections["arguments"] | state | sections.get("extra", {}))


def restored(name: str, attributes: dict[str, Any]) -> Any:
    """An argument that was added after the file was saved takes its default."""
    kind: Any = registry.class_named(name)
    if dataclasses.is_dataclass(kind) and isinstance(kind, type):
        return kind(**attributes)
    arguments = inspect.signature(kind).parameters.values()
    model = kind.__new__(kind)
    model.__setstate__(
        {a.name: a.default for a in arguments if a.default is not a.empty} | attributes
    )
    return model
