"""Gets a noise model its inputs, wherever it lies inside an estimator."""

import inspect
from collections.abc import Iterator
from copy import deepcopy
from typing import Any

from sklearn.base import BaseEstimator

from bayes_kernel._support.settings import is_auto
from bayes_kernel.errors import SettingError
from bayes_kernel.forecaster.pipelines import opened
from bayes_kernel.inputs.shocks import NoiseRecipe
from bayes_kernel.inputs.volatility import Volatility


def noise_recipe(estimator: Any, inputs: Any, prior: Any) -> NoiseRecipe | None:
    """That which a noise model in the estimator declares. Of several, the one that gives most."""
    kinds = [kind for each in within(estimator) if (kind := declared_recipe(each))]
    if Volatility in kinds and not isinstance(inputs, NoiseRecipe):
        return Volatility(inputs, prior)
    unused = [] if Volatility in kinds or inputs in ("auto", [], ()) else ["noise_inputs"]
    if unused := unused + ["noise_prior"] * (prior is not None and not is_auto(prior)):
        raise SettingError(f"This model of the volatility takes no {unused[0]}. Leave it out.")
    return deepcopy(inputs) if Volatility in kinds else kinds[0]() if kinds else None


def declared_recipe(estimator: Any) -> Any:
    return getattr(type(estimator), "_noise_recipe", None)


def require_passage(estimator: Any) -> None:
    """Before a fit: refuse an estimator that could not pass the inputs on to its noise model."""
    outer = opened(estimator)
    methods = [getattr(outer, name, None) for name in ("fit", "predict_dist")]
    if not all(method and _takes_noise_inputs(method) for method in methods):
        raise _lost(estimator)


def require_arrival(estimator: Any, given: dict[str, Any]) -> None:
    """After a fit: refuse an estimator that took the inputs and did not pass them on."""
    for each in within(estimator):
        if getattr(each, "_unused_arguments", set()) & given.keys():
            raise _lost(estimator)


def within(value: Any) -> Iterator[Any]:
    """Every estimator that `value` holds, given or fitted, from the outside in."""
    if isinstance(value, list | tuple):
        for item in value:
            yield from within(item)
    elif isinstance(value, BaseEstimator):
        yield value
        yield from within(list(vars(value).values()))


def _takes_noise_inputs(method: Any) -> bool:
    parameters = inspect.signature(method).parameters.values()
    return any(p.name == "X_noise" or p.kind is p.VAR_KEYWORD for p in parameters)


def _lost(estimator: Any) -> SettingError:
    return SettingError(
        f"This {type(estimator).__name__} holds a model of the volatility, and does not pass it "
        "the inputs X_noise and noise_offset through fit and predict_dist. Use that model itself, "
        "or inside this package's wrappers. Any Pipeline must be outermost, and end in them."
    )
