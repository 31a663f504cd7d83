"""From a TOML file to a validated spec. No data are read, and nothing is fitted."""

import tomllib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from bayes_kernel._support import limits
from bayes_kernel._support.files import PathLike, checked_path, naming_failures
from bayes_kernel.errors import FileError, SettingError
from bayes_kernel.spec import kinds
from bayes_kernel.spec.references import check_references
from bayes_kernel.spec.schema import (
    PROTOCOLS,
    Case,
    Data,
    Document,
    FoldsProtocol,
    Model,
    Protocol,
    Spec,
    Sweep,
)
from bayes_kernel.spec.values import arguments, checked, inside, kind_of, known

_TABLE = dict[str, Any]
# The keys of a model that are not arguments of its class.
_MODEL_KEYS: dict[str, Any] = {
    "like": str,
    "protocol": _TABLE,
    "exog": list[str],
    "candidates": dict[str, list[Any]],
}


def load_spec(path: PathLike) -> Spec:
    """Read a spec, and check its keys, its types and the names by which its parts refer."""
    path = checked_path(path)
    try:
        spec = _spec(path, checked(_parsed(path), Document, ""))
        check_references(spec)
    except SettingError as error:
        raise SettingError(f"{path.name}: {error}") from None
    except RecursionError:
        raise FileError(f"{path} is nested too deeply to be a spec. Simplify it.") from None
    return spec


def _parsed(path: Path) -> dict[str, Any]:
    with naming_failures("read", path), path.open("rb") as file:
        content = file.read(limits.MAX_SPEC_BYTES + 1)
    if len(content) > limits.MAX_SPEC_BYTES:
        raise FileError(f"{path} is too large to be a spec. A data file goes after --data.")
    try:
        return tomllib.loads(content.decode("utf-8-sig"))
    except UnicodeDecodeError:
        raise FileError(f"{path} is not UTF-8 text. Save the spec as UTF-8.") from None
    except ValueError as error:
        raise FileError(f"{path} is not valid TOML: {error}.") from None


def _spec(path: Path, document: Document) -> Spec:
    protocol = _protocol(document.protocol, {}, "protocol")
    if not document.models:
        raise SettingError("'models' is empty. Add a table such as [models.mine].")
    tables: dict[str, dict[str, Any]] = {}
    models = {}
    for name, table in document.models.items():
        place = inside("models", name)
        for key in _MODEL_KEYS.keys() & table.keys():
            checked(table[key], _MODEL_KEYS[key], inside(place, key))
        base = (
            tables[known(table["like"], tables, "earlier model", place)] if "like" in table else {}
        )
        tables[name] = _merged(base, table)
        models[name] = _model(tables[name], document, place)
    cases = document.cases or {"": Case()}
    return Spec(
        path,
        document,
        protocol,
        models,
        {name: _completed(case, document.data) for name, case in cases.items()},
        [_sweep(sweep, inside("sweeps", n)) for n, sweep in enumerate(document.sweeps)],
    )


def _merged(base: Mapping[str, Any], own: Mapping[str, Any]) -> dict[str, Any]:
    """Tables are merged key by key, but a table of another kind starts afresh."""
    if "kind" in own and own["kind"] != base.get("kind"):
        return dict(own)
    nested = [key for key in own if isinstance(own[key], dict) and isinstance(base.get(key), dict)]
    return {**base, **own, **{key: _merged(base[key], own[key]) for key in nested}}


def _protocol(table: Mapping[str, Any], changes: Mapping[str, Any], place: str) -> Protocol:
    cls, changeable = PROTOCOLS[kind_of(table, PROTOCOLS, place)]
    for key in changes:
        known(key, changeable, "key", place)
    settings = {key: value for key, value in table.items() if key != "kind"}
    return cls(**arguments({**settings, **changes}, cls, place))


def _model(table: Mapping[str, Any], document: Document, place: str) -> Model:
    if "transform" in table:
        raise SettingError(f"Move '{place}.transform' to the table 'data': all models share it.")
    own = {key: value for key, value in table.items() if key not in _MODEL_KEYS}
    forecaster = kinds.built(own, kinds.FORECASTERS, place, other_keys=_MODEL_KEYS)
    forecaster.set_params(transform=document.data.transform)
    protocol = _protocol(document.protocol, table.get("protocol", {}), inside(place, "protocol"))
    candidates = table.get("candidates", {})
    if candidates and not (isinstance(protocol, FoldsProtocol) and protocol.validation):
        raise SettingError(
            f"'{place}.candidates' needs a protocol of kind 'folds' with a validation block."
        )
    kinds.check_grid(candidates, forecaster, inside(place, "candidates"))
    return Model(forecaster, protocol, table.get("exog"), candidates)


def _completed(case: Case, data: Data) -> Case:
    unset = [key for key, value in vars(case).items() if value is None]
    return replace(case, **{key: getattr(data, key) for key in unset})


def _sweep(sweep: Sweep, place: str) -> Sweep:
    where = inside(place, "estimator")
    estimator = kinds.built(checked(sweep.estimator, _TABLE, where), kinds.REGRESSORS, where)
    kinds.check_grid({sweep.parameter: sweep.values}, estimator, place)
    return replace(sweep, estimator=estimator)
