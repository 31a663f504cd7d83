"""How each type that is not ours is taken apart into simpler values, and put together again."""

import datetime
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Form:
    """`build(**parts(value))` equals `value`. The tag and the parts' names belong to the format."""

    tag: str
    fits: Callable[[Any], bool]
    parts: Callable[[Any], dict[str, Any]]
    build: Callable[..., Any]


def instance_of(*kinds: type) -> Callable[[Any], bool]:
    return lambda value: isinstance(value, kinds)


def attributes(*names: str) -> Callable[[Any], dict[str, Any]]:
    return lambda value: {name: getattr(value, name) for name in names}


def _object_array(shape: list[int], items: list[Any]) -> np.ndarray:
    return np.fromiter(items, object, len(items)).reshape(shape)


_SCALARS = {dtype.name: dtype.type for dtype in map(np.dtype, "?bhiqlBHIQLefd")}
_BIT_GENERATORS = {
    name: getattr(np.random, name) for name in ("MT19937", "PCG64", "PCG64DXSM", "Philox", "SFC64")
}


def _bit_generator(state: dict[str, Any], seed: Any = None) -> np.random.BitGenerator:
    bits = _BIT_GENERATORS[state["bit_generator"]](seed)
    bits.state = state
    return bits


def _random_state(state: dict[str, Any]) -> np.random.RandomState:
    random_state = np.random.RandomState(_bit_generator(state))
    random_state.set_state(state)  # with the spare normal draw
    return random_state


def _seed_sequence(entropy: Any, spawn_key: Any, pool_size: int, n_children_spawned: int) -> Any:
    if pool_size > 1024:
        raise ValueError("a seed's pool is too large")
    return np.random.SeedSequence(
        entropy, spawn_key=spawn_key, pool_size=pool_size, n_children_spawned=n_children_spawned
    )


BASIC_FORMS = (
    Form(
        "scalar",
        instance_of(np.bool_, np.integer, np.float64, np.float32, np.float16),
        lambda value: {"dtype": value.dtype.name, "value": value.item()},
        lambda dtype, value: _SCALARS[dtype](value),
    ),
    Form(
        "float", instance_of(float), lambda value: {"text": repr(value)}, lambda text: float(text)
    ),
    Form(
        "tuple", lambda v: type(v) is tuple, lambda v: {"items": list(v)}, lambda items: (*items,)
    ),
    Form(
        "range",
        instance_of(range),
        attributes("start", "stop", "step"),
        lambda start, stop, step: range(start, stop, step),
    ),
    Form(
        "objects",
        lambda value: type(value) is np.ndarray and value.dtype == object,
        lambda value: {"shape": list(value.shape), "items": value.ravel().tolist()},
        _object_array,
    ),
    Form(
        "timedelta",
        lambda value: type(value) is datetime.timedelta,
        attributes("days", "seconds", "microseconds"),
        lambda days, seconds, microseconds: datetime.timedelta(days, seconds, microseconds),
    ),
    Form(
        "time",
        instance_of(datetime.time),
        lambda value: {"text": value.isoformat()},
        lambda text: datetime.time.fromisoformat(text),
    ),
    Form(
        "generator",
        instance_of(np.random.Generator),
        lambda value: {"state": value.bit_generator.state, "seed": value.bit_generator.seed_seq},
        lambda state, seed: np.random.Generator(_bit_generator(state, seed)),
    ),
    Form(
        "random_state",
        instance_of(np.random.RandomState),
        lambda value: {"state": value.get_state(legacy=False)},
        _random_state,
    ),
    Form(
        "seed_sequence",
        instance_of(np.random.SeedSequence),
        attributes("entropy", "spawn_key", "pool_size", "n_children_spawned"),
        _seed_sequence,
    ),
)
