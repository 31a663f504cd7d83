"""What the training rows decide before the fit: the law of the noise, and whether a prior stays."""

import warnings
from typing import Any

import numpy as np

from bayes_kernel._support.arrays import Array
from bayes_kernel._support.settings import is_auto
from bayes_kernel.errors import TiedTargetsWarning
from bayes_kernel.estimators._core.inputs import is_constant
from bayes_kernel.forecaster.noise import declared_recipe, within
from bayes_kernel.forecaster.parts import estimator_of
from bayes_kernel.forecaster.pilot import Pilot
from bayes_kernel.forecaster.table import Table
from bayes_kernel.innovations import Normal, StudentT
from bayes_kernel.inputs.sizes import training_shocks
from bayes_kernel.inputs.volatility import Volatility
from bayes_kernel.series.history import History
from bayes_kernel.series.ties import bears_heavy_tails, has_misleading_ties, tied_share

# If the fitted mean leaves less than this share of the shocks' variance, they were not the noise.
_EXPLAINED = 0.8


def settle_and_train(forecaster: Any, history: History, table: Table, rows: Array) -> None:
    """Decide what the forecaster leaves open, and fit its estimator to these rows."""
    recipe, guess = forecaster.noise_inputs_, _first_guess(history, rows, forecaster.inputs_.lead)
    if getattr(recipe, "prior_", None) and _contradict_prior(recipe, history, table, rows, guess):
        recipe = forecaster.noise_inputs_ = recipe.without_prior()
        table = forecaster._table(history)
    X, y, noise = forecaster._regression(history, table, rows)
    chosen = _settle(forecaster.estimator_, recipe, guess, noise)
    forecaster._train(forecaster._regressor.fit, history, table, rows)
    # A strong signal makes any noise look normal.
    if chosen and getattr(forecaster._law_holder, "innovations_", None) == Normal():
        left = y.to_numpy() - forecaster.estimator_.predict(X)
        if 0 < left.var() < _EXPLAINED * np.nanvar(guess):
            second = estimator_of(forecaster)
            _settle(second, recipe, left, noise)
            if not _is_normal(second):
                forecaster.estimator_ = second
                forecaster._train(forecaster._regressor.fit, history, table, rows)


def _first_guess(history: History, rows: Array, lead: int) -> Array:
    """Of the noise in the targets of these rows."""
    shocks = training_shocks(history, len(rows))[0]
    return shocks.scale * shocks.each(history.values.to_numpy())[rows + lead]


def _contradict_prior(
    recipe: Any, history: History, table: Table, rows: Array, residuals: Array
) -> bool:
    if not _vary(residuals):
        return False
    plain = recipe.without_prior()
    own, other = (
        Pilot.of(residuals, each.noise_arguments(columns.to_numpy()[rows]), each.slope_sd)
        for each, columns in ((recipe, table.noise), (plain, plain.table(history)))
    )
    return own.yields_to(other, Normal() if has_misleading_ties(residuals) else StudentT())


def _vary(residuals: Array) -> bool:
    return not is_constant(residuals[np.isfinite(residuals)])


def _settle(estimator: Any, recipe: Any, residuals: Array, noise: dict[str, Array]) -> bool:
    """Fill in what the unfitted estimator leaves open, and say whether that includes a law.

    `residuals` are a first guess at the noise in the training rows.
    """
    chosen = False
    for each in within(estimator):
        undecided = is_auto(getattr(each, "innovations", None))
        if undecided:
            each.innovations = Normal()
        if declared_recipe(each) is not Volatility:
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


def _is_normal(estimator: Any) -> bool:
    return all(each.innovations == Normal() for each in within(estimator) if declared_recipe(each))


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
