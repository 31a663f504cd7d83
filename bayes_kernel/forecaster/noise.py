"""The inputs and the settings of a noise model, wherever it lies inside an estimator."""

import inspect
import warnings
from collections.abc import Iterator
from copy import deepcopy
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from bayes_kernel._support.arrays import Array
from bayes_kernel.errors import SettingError, TiedTargetsWarning
from bayes_kernel.estimators._core.inputs import is_constant
from bayes_kernel.forecaster.pilot import Pilot
from bayes_kernel.forecaster.pipelines import opened
from bayes_kernel.innovations import Normal, StudentT
from bayes_kernel.inputs.shocks import NoiseRecipe
from bayes_kernel.inputs.sizes import training_shocks
from bayes_kernel.inputs.volatility import Volatility
from bayes_kernel.series.history import History
from bayes_kernel.series.ties import bears_heavy_tails, has_misleading_ties, tied_share


def is_auto(setting: Any) -> bool:
    return isinstance(setting, str) and setting == "auto"


def noise_recipe(estimator: Any, inputs: Any, prior: Any) -> NoiseRecipe | None:
    """That which a noise model in the estimator declares. Of several, the one that gives most."""
    kinds = [kind for each in _within(estimator) if (kind := _declared(each))]
    if Volatility in kinds and not isinstance(inputs, NoiseRecipe):
        return Volatility(inputs, prior)
    unused = [] if Volatility in kinds or inputs in ("auto", [], ()) else ["noise_inputs"]
    if unused := unused + ["noise_prior"] * (prior is not None and not is_auto(prior)):
        raise SettingError(f"This model of the volatility takes no {unused[0]}. Leave it out.")
    return deepcopy(inputs) if Volatility in kinds else kinds[0]() if kinds else None


def first_guess(history: History, rows: Array, lead: int) -> Array:
    """Of the noise in the targets of these rows."""
    shocks = training_shocks(history, len(rows))[0]
    return shocks.scale * shocks.each(history.values.to_numpy())[rows + lead]


def borne_out(recipe: Any, history: History, rows: Array, residuals: Array) -> Any:
    """The recipe, but without a learned prior that these rows contradict."""
    if not getattr(recipe, "prior_", None) or not _vary(residuals):
        return recipe
    plain = recipe.without_prior()
    own, other = (
        Pilot.of(
            residuals, each.noise_arguments(each.table(history).to_numpy()[rows]), each.slope_sd
        )
        for each in (recipe, plain)
    )
    law = Normal() if has_misleading_ties(residuals) else StudentT()
    return plain if own.yields_to(other, law) else recipe


def _vary(residuals: Array) -> bool:
    return not is_constant(residuals[np.isfinite(residuals)])


def settle(estimator: Any, recipe: Any, residuals: Array, noise: dict[str, Array]) -> bool:
    """Fill in what the unfitted estimator leaves open, and say whether that includes a law.

    `residuals` are a first guess at the noise in the training rows.
    """
    chosen = False
    for each in _within(estimator):
        undecided = is_auto(getattr(each, "innovations", None))
        if undecided:
            each.innovations = Normal()
        if _declared(each) is not Volatility:
            continue
        if isinstance(recipe, Volatility):
            _fill_in(each, recipe)
        if undecided and has_misleading_ties(residuals):
            _warn_of_ties(residuals)
        elif undecided and _vary(residuals):
            each.innovations = Pilot.of(residuals, noise, recipe.slope_sd).likeliest_law()
            chosen = True
    return chosen


def _fill_in(model: Any, recipe: Volatility) -> None:
    if model.noise_slope_sd is None:
        model.noise_slope_sd = recipe.slope_sd
    if model.noise_basis is None and model.noise_amplitude is None and model.tau is None:
        # Fitted to one series, a kernel term learns its jumps by heart.
        model.noise_basis = 0


def is_normal(estimator: Any) -> bool:
    return all(each.innovations == Normal() for each in _within(estimator) if _declared(each))


def _warn_of_ties(residuals: Array) -> None:
    # Beyond this the estimator gives its own warning.
    if bears_heavy_tails(residuals):
        warnings.warn(
            f"{tied_share(residuals):.0%} of the targets have one value. Heavy tails would narrow "
            "onto them, so the noise is normal, and its far tails may be too thin. Data at a lower "
            "frequency have fewer ties.",
            TiedTargetsWarning,
            stacklevel=6,
        )


def _declared(estimator: Any) -> Any:
    return getattr(type(estimator), "_noise_recipe", None)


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
