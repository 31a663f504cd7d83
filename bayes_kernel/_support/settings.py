"""Checks of arguments, with messages that name the argument."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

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
