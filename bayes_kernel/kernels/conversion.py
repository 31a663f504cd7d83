"""From what a user gives as `kernel` to one of ours: a short name, or a kernel of scikit-learn."""

import math
import warnings
from functools import reduce
from operator import add, mul
from typing import Any

import numpy as np

from bayes_kernel._support.arrays import Array
from bayes_kernel._support.settings import one_of
from bayes_kernel.errors import PriorWarning, SettingError
from bayes_kernel.kernels.base import Kernel
from bayes_kernel.kernels.inner_product import Linear, Polynomial, Tanh
from bayes_kernel.kernels.stationary import RBF, Matern32, Matern52, Periodic, RationalQuadratic
from bayes_kernel.priors import Flat

NAMES: dict[str, Any] = {
    "rbf": RBF,
    "matern32": Matern32,
    "matern52": Matern52,
    "rational_quadratic": RationalQuadratic,
    "periodic": Periodic,
    "linear": Linear,
    "poly": Polynomial,
    "tanh": Tanh,
}
_MATERN = {1.5: Matern32, 2.5: Matern52, np.inf: RBF}
_THEIR_DEFAULT_BOUNDS = (1e-5, 1e5)
# Inputs that were standardised beforehand differ in scale by less than this.
_SAME_BOUND = 0.1


def as_kernel(given: Any, units: Array, **named: Any) -> Kernel:
    """`units` are what the inputs are divided by."""
    if not isinstance(given, Kernel) and not hasattr(given, "clone_with_theta"):
        return named_kernel(given, **named)
    for name, value in named.items():
        if value != getattr(Polynomial(), name):
            raise SettingError(f"{name} goes with a kernel's short name. Give it to {given!r}.")
    if isinstance(given, Kernel):
        return given
    terms = [term for factors in _multiplied_out(given) if (term := _term(factors, units))]
    if not terms:
        raise SettingError(f"The kernel {given} is only a constant and noise. Add another term.")
    return reduce(add, terms)


def named_kernel(text: Any, **named: Any) -> Kernel:
    """From short names, as in "rbf + rbf * periodic". Each takes those of `named` that it has."""

    def simple(name: str) -> Kernel:
        kind = NAMES[one_of("kernel", name.strip(), NAMES)]
        return kind(**{key: named[key] for key in named.keys() & kind().arguments().keys()})

    terms = text.split("+") if isinstance(text, str) else [one_of("kernel", text, NAMES)]
    return reduce(add, (reduce(mul, map(simple, term.split("*"))) for term in terms))


def _multiplied_out(theirs: Any) -> list[list[Any]]:
    name = type(theirs).__name__
    if name not in ("Sum", "Product"):
        return [[theirs]]
    left, right = _multiplied_out(theirs.k1), _multiplied_out(theirs.k2)
    return left + right if name == "Sum" else [a + b for a in left for b in right]


def _term(factors: list[Any], units: Array) -> Kernel | None:
    """None for a constant, which the bias supplies, and for noise, which is ζ."""
    constants = [f for f in factors if type(f).__name__ == "ConstantKernel"]
    others = [f for f in factors if type(f).__name__ != "ConstantKernel"]
    if not others:
        return None
    if [type(f).__name__ for f in others] == ["WhiteKernel"]:
        _leave_to_zeta(others[0], math.prod(c.constant_value for c in constants))
        return None
    # An inner product of standardised inputs is not the one that a fixed amplitude was meant for.
    exact = len(others) == 1 and type(others[0]).__name__ == "DotProduct" and all(units == 1)
    bases = [getattr(factor, "kernel", factor) for factor in others]
    for base in (base for base in bases if type(base).__name__ == "DotProduct"):
        held = [(c, "constant_value") for c in constants if not exact]
        held += [] if others == [base] else [(base, "sigma_0")]
        if any(_setting(*pair) is not None for pair in held):
            raise _refused(base, "Leave its term free, or write it with Linear or Polynomial")
    first, *rest = (_factor(factor, units, alone=len(others) == 1) for factor in others)
    if len(constants) == 1:
        first = first.at(mu=_setting(constants[0], "constant_value", power=-1))
    elif constants and all(c.hyperparameter_constant_value.fixed for c in constants):
        first = first.at(mu=1 / math.prod(c.constant_value for c in constants))
    return reduce(mul, rest, first)


def _leave_to_zeta(white: Any, factor: float) -> None:
    given = _setting(white, "noise_level", 1 / factor, power=-1)
    if isinstance(given, float):
        raise _refused(white, f"Leave it out, and pass zeta={given:g}")
    if given is not None:
        ends = ", ".join(f"{end:g}" for end in np.exp(given.box))
        warnings.warn(
            f"The bounds of {white} are not used, because the noise is zeta. To keep them, pass "
            f"zeta=scipy.stats.loguniform({ends}).",
            PriorWarning,
            stacklevel=2,
        )


def _factor(theirs: Any, units: Array, alone: bool) -> Any:
    name = type(theirs).__name__
    if name in ("RBF", "Matern", "RationalQuadratic"):
        separate = np.size(theirs.length_scale) > 1
        if separate and np.size(theirs.length_scale) != len(units):
            raise _refused(theirs, f"Give it a length scale for each of the {len(units)} inputs")
        sigma = _setting(theirs, "length_scale", np.sqrt(2) / units)
        if name == "RationalQuadratic":
            return RationalQuadratic(sigma, _setting(theirs, "alpha"))
        if (kind := _MATERN.get(getattr(theirs, "nu", np.inf))) is None:
            raise _refused(theirs, "Use nu=1.5, 2.5 or inf")
        return kind(sigma, ard=separate)
    if name == "ExpSineSquared":
        if len(units) > 1:
            raise _refused(theirs, "Of several inputs, choose one with Periodic(inputs=...)")
        return Periodic(_setting(theirs, "length_scale", 0.5**0.5), _setting(theirs, "periodicity"))
    if name == "DotProduct":
        return Linear() if alone else Polynomial(degree=1)
    base = type(theirs.kernel).__name__ if name == "Exponentiation" else None
    if base == "DotProduct" and float(theirs.exponent).is_integer():
        return Polynomial(degree=int(theirs.exponent))
    raise _refused(theirs, "Write it as a subclass of bayes_kernel.kernels.SimpleKernel")


def _setting(theirs: Any, name: str, factor: Any = 1.0, power: int = 1) -> Any:
    """Ours is `factor` times theirs to the `power`. Bounds of the user's own become its prior."""
    described = getattr(theirs, f"hyperparameter_{name}")
    if described.fixed:
        values = np.ravel(factor * np.asarray(getattr(theirs, name), dtype=float) ** power)
        return float(values[0]) if not np.ptp(values) else tuple(values.tolist())
    if np.all(described.bounds == _THEIR_DEFAULT_BOUNDS):
        return None
    logs = power * np.log(np.clip(described.bounds, 1e-100, 1e100)) + np.log(np.c_[factor])
    if np.ptp(logs, axis=0).max() > _SAME_BOUND:
        warnings.warn(
            f"One prior serves every input, so the bounds of {theirs} are widened to cover those "
            "of each standardised input. To keep them, use equal bounds and standardize=False.",
            PriorWarning,
            stacklevel=2,
        )
    return Flat(float(logs.min()), float(logs.max()))


def _refused(theirs: Any, remedy: str) -> SettingError:
    kind = type(theirs).__name__
    return SettingError(f"scikit-learn's {kind} kernel, {theirs}, cannot be converted. {remedy}.")
