"""Which inputs of the volatility an estimator needs, wherever its noise model lies inside it."""

import inspect
from collections.abc import Iterator
from typing import Any

from sklearn.base import BaseEstimator

from bayes_kernel.errors import SettingError
from bayes_kernel.estimators.heteroskedastic import HeteroskedasticLSSVR
from bayes_kernel.estimators.two_stage import TwoStageLSSVR
from bayes_kernel.forecaster.pipelines import opened
from bayes_kernel.inputs.volatility import AbsoluteInputs, BlendInputs

# By the value of `volatility` that asks for each: the noise model, and the recipe of its inputs.
_MODELS = {"joint": HeteroskedasticLSSVR, "two_stage": TwoStageLSSVR}
RECIPES: dict[str, BlendInputs | AbsoluteInputs] = {
    "joint": BlendInputs(),
    "two_stage": AbsoluteInputs(),
}


def volatility_of(estimator: Any) -> str:
    """The kind of noise model in the estimator, or "constant". Of both kinds, "joint" counts."""
    held = list(_within(estimator))
    found = (name for name, kind in _MODELS.items() if any(isinstance(e, kind) for e in held))
    return next(found, "constant")


def require_passage(estimator: Any) -> None:
    """Before a fit: refuse an estimator that could not pass the inputs on to its noise model."""
    outer = opened(estimator)
    methods = [getattr(outer, name, None) for name in ("fit", "predict_dist")]
    if not all(method and _takes_noise_inputs(method) for method in methods):
        raise _lost(estimator)


def require_arrival(estimator: Any, given: dict[str, Any]) -> None:
    """After a fit: refuse an estimator that took the inputs and did not pass them on."""
    for each in _within(estimator):
        if getattr(each, "_unused_arguments", set()) & given.keys():
            raise _lost(estimator)


def _within(value: Any) -> Iterator[Any]:
    """Every estimator that `value` holds, given or fitted, from the outside in."""
    if isinstance(value, list | tuple):
        for item in value:
            yield from _within(item)
    elif isinstance(value, BaseEstimator):
        yield value
        yield from _within(list(vars(value).values()))


def _takes_noise_inputs(method: Any) -> bool:
    parameters = inspect.signature(method).parameters.values()
    return any(p.name == "X_noise" or p.kind is p.VAR_KEYWORD for p in parameters)


def _lost(estimator: Any) -> SettingError:
    return SettingError(
        f"This {type(estimator).__name__} holds a model of the volatility, and does not pass it "
        "the inputs X_noise and noise_offset through fit and predict_dist. Use that model itself, "
        "or inside this package's wrappers. Any Pipeline must be outermost, and end in them."
    )
