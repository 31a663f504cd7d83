"""The density, some draws and the name of a PyMC distribution. Only such a prior imports this."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.pytensorf import rvs_in_graph
from pytensor.graph.replace import vectorize_graph

from bayes_kernel._support.arrays import Array

_MODE = pytensor.compile.mode.Mode("py", "merge")
# Where PyMC keeps other parameters than it is given: from those to the arguments of `dist`.
_AS_GIVEN: dict[str, Callable[..., dict[str, Any]]] = {
    "Exponential": lambda mu: {"lam": 1 / mu},
    "Gamma": lambda alpha, scale: {"alpha": alpha, "beta": 1 / scale},
    "Rice": lambda b, sigma: {"nu": b * sigma, "sigma": sigma},
}


def opened(variable: Any, n_draws: int) -> tuple[Callable[[Array], Array], Array, str]:
    if variable.ndim or not variable.dtype.startswith("float"):
        raise ValueError("it is discrete, or has several elements")
    one, many = pt.dscalar(), pt.dvector()
    logp = pm.logp(variable, one, warn_rvs=False)
    if rvs_in_graph(logp):
        raise ValueError("its parameters are themselves random. Build that with bk.gp.LSSVM")
    logpdf = pytensor.function([many], vectorize_graph(logp, {one: many}), mode=_MODE)
    # `pm.Interpolated` divides by a density of zero, and drops the result.
    with np.errstate(all="ignore"):
        draws = pm.draw(variable, n_draws, random_seed=0, mode=_MODE)
    return logpdf, draws, _title(variable.owner)


def _title(node: Any) -> str:
    """The arguments with which its family's `dist` makes it."""
    families = {name: vars(pm)[name] for name in pm.distributions.continuous.__all__}
    name = next((name for name, family in families.items() if isinstance(node.op, family)), None)
    if name is None:
        return "a PyMC distribution"
    values = [part.eval(mode=_MODE) for part in node.op.dist_params(node)]
    if any(value.ndim for value in values):
        return f"PyMC's {name}"
    kept = dict(zip([*inspect.signature(families[name].logp).parameters][1:], values, strict=True))
    given = _AS_GIVEN.get(name, dict)(**kept)
    arguments, in_order = [], True
    for key, parameter in inspect.signature(families[name].dist).parameters.items():
        in_order &= key in given and parameter.kind is not parameter.KEYWORD_ONLY
        if in_order or (key in given and given[key] not in (parameter.default, np.inf, -np.inf)):
            arguments.append(f"{key}=" * (not in_order) + f"{given[key]:.6g}")
    return f"PyMC's {name}({', '.join(arguments)})"
