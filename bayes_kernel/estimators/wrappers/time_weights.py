"""Weights and tubes that change along the training rows, which are taken oldest first."""

import math
from numbers import Real
from typing import Any

import numpy as np
from scipy.special import expit

from bayes_kernel._support.arrays import Array
from bayes_kernel._support.settings import one_of, whole_number
from bayes_kernel.errors import SettingError

FORMS = ("exponential", "linear")

# A tube e³⁰⁰ times as wide holds any target, and sums of such widths are still finite.
_GREATEST_EXPONENT = 300.0


def time_weights(
    n: int, form: str = "exponential", rate: float = 1.0, ascending: bool = True
) -> Array:
    """Weights of mean 1 for rows i = 1 to n. They are all equal at `rate` = 0.

    | exponential | ∝ 2 / (1 + exp(rate − 2 rate i/n)) | Cao and Tay (9), Yu (16)           |
    | linear      | 1 + rate (2i/(n + 1) − 1)          | Yu (15) at rate = 1, the steepest  |

    Descending weights are the ascending ones in reverse.
    """
    whole_number("n", n)
    rate = non_negative("rate", rate)
    if one_of("form", form, FORMS) == "exponential":
        weights = ascending_ramp(n, rate)
    elif rate <= 1:
        weights = 1 + rate * (2 * np.arange(1, n + 1) / (n + 1) - 1)
    else:
        raise SettingError(
            f"Linear weights turn negative beyond rate=1, and rate={rate:g}. Lower the rate, or "
            "use form='exponential'."
        )
    return (weights if ascending else weights[::-1]) / weights.mean()


def ascending_ramp(n: int, rate: float) -> Array:
    """Cᵢ / C = 2 / (1 + exp(rate − 2 rate i/n)): Cao and Tay (9), as printed."""
    return 2 * expit(-_exponent(n, rate))


def descending_tube(n: int, rate: float) -> Array:
    """εᵢ / ε = (1 + exp(rate − 2 rate i/n)) / 2: Cao and Tay (10)."""
    return (1 + np.exp(np.minimum(_exponent(n, rate), _GREATEST_EXPONENT))) / 2


def non_negative(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise SettingError(f"{name} must be a finite number of at least 0, not {value!r}.")
    return float(value)


def _exponent(n: int, rate: float) -> Array:
    return rate * (1 - 2 * np.arange(1, n + 1) / n)
