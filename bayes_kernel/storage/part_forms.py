"""The forms of a point, and of other libraries' priors and kernels that a model was given."""

from typing import Any

import numpy as np
from scipy import stats

from bayes_kernel.errors import SettingError
from bayes_kernel.predictive import Predictive
from bayes_kernel.priors import POSITIVE, REAL, Part, Prior
from bayes_kernel.priors.conversion import as_prior, is_distribution
from bayes_kernel.problem import Hyperparameters
from bayes_kernel.storage.forms import Form, instance_of

_THEIR_KERNELS = (
    *("Sum", "Product", "Exponentiation", "ConstantKernel", "WhiteKernel", "RBF", "Matern"),
    *("RationalQuadratic", "ExpSineSquared", "DotProduct"),
)


def _is_scipys(value: Any) -> bool:
    law = getattr(value, "dist", None)
    return isinstance(law, stats.rv_continuous) and type(law) is type(
        getattr(stats, law.name, None)
    )


def _scipys(name: str, args: tuple[Any, ...], kwds: dict[str, Any]) -> Any:
    if not isinstance(law := getattr(stats, name), stats.rv_continuous):
        raise ValueError(f"{name} is not a distribution")
    return law(*args, **kwds)


def savable(value: Any) -> Any:
    """A distribution that cannot be made again by name is saved as the table of its density."""
    if (
        isinstance(value, Prior | Part | Predictive)
        or _is_scipys(value)
        or not is_distribution(value)
    ):
        return value
    try:
        return as_prior("a hyperparameter", value, POSITIVE)
    except SettingError:
        return as_prior("a hyperparameter", value, REAL)


def _is_their_kernel(value: Any) -> bool:
    kind = type(value)
    return kind.__module__ == "sklearn.gaussian_process.kernels" and kind.__name__ in _THEIR_KERNELS


def _their_kernel(name: str, arguments: dict[str, Any]) -> Any:
    from sklearn.gaussian_process import kernels

    return getattr(kernels, _THEIR_KERNELS[_THEIR_KERNELS.index(name)])(**arguments)


PART_FORMS = (
    Form(
        "point",
        instance_of(Hyperparameters),
        lambda point: {"values": {n: v if np.ndim(v) else float(v) for n, v in point.items()}},
        lambda values: Hyperparameters(**values),
    ),
    Form(
        "scipy_distribution",
        _is_scipys,
        lambda frozen: {"name": frozen.dist.name, "args": frozen.args, "kwds": frozen.kwds},
        _scipys,
    ),
    Form(
        "sklearn_kernel",
        _is_their_kernel,
        lambda kernel: {"name": type(kernel).__name__, "arguments": kernel.get_params(deep=False)},
        _their_kernel,
    ),
)
