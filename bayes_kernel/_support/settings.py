"""Checks of arguments, with messages that name the argument."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from bayes_kernel._support import limits
from bayes_kernel.errors import LimitError, SettingError


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(repr(choice) for choice in choices)
        raise SettingError(f"{name}={value!r} is not known. Choose one of {listed}.")
    return value


def whole_number(name: str, value: Any, minimum: int = 1, limit: int | None = None) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise SettingError(f"{name} must be a whole number of at least {minimum}, not {value!r}.")
    if limit is not None and int(value) > limit:
        raise LimitError(f"{name}={value} is past the limit of {limit:,}. Ask for less.")
    return int(value)


def positive_number(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise SettingError(f"{name} must be a positive, finite number, not {value!r}.")
    return float(value)


@dataclass(frozen=True)
class Run:
    """The settings of NUTS, checked. `cores` limits its processes and BLAS's threads."""

    draws: int = 1000
    tune: int = 400
    chains: int = 4
    cores: int | None = None
    sampler: str = "nutpie"
    surrogate: bool = True
    seed: int = 0

    def __post_init__(self) -> None:
        whole_number("draws", self.draws, 10, limits.MAX_DRAWS)
        whole_number("tune", self.tune, 10, limits.MAX_DRAWS)
        whole_number("chains", self.chains, 1, 64)
        whole_number("cores", 1 if self.cores is None else self.cores)
        one_of("sampler", self.sampler, ("nutpie", "pymc"))


def is_auto(setting: Any) -> bool:
    return isinstance(setting, str) and setting == "auto"
