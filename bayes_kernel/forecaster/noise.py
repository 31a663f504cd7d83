"""Which inputs of the volatility an estimator needs, wherever its noise model lies inside it."""

import inspect
from collections.abc import Iterator
from typing import Any

from sklearn.base import BaseEstimator

from bayes_kernel.errors import SettingError
from bayes_kernel.forecaster.pipelines import opened
from bayes_kernel.inputs.shocks import OfShocks


def noise_recipe(estimator: Any) -> OfShocks | None:
    """That which a noise model in the estimator declares. Of several, the one that gives most."""
    declared = (getattr(type(each), "_noise_recipe", None) for each in _within(estimator))
    kinds = sorted(
        filter(None, declared), key=lambda kind: kind.noise_arguments is OfShocks.noise_arguments
    )
    return kinds[0]() if kinds else None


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
