"""Finds the LS-SVM in a fitted model and runs every comparison that applies to it."""

from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from bayes_kernel._support.progress import bar
from bayes_kernel._support.threads import one_thread_pool
from bayes_kernel.checking.diagnostics import diagnostic_rows
from bayes_kernel.checking.left_out import leave_one_out_rows
from bayes_kernel.checking.marginals import posterior_rows
from bayes_kernel.checking.parts import part_rows
from bayes_kernel.checking.points import CLOSED_FORM, density_rows, maximum_rows
from bayes_kernel.checking.predictions import algebra_rows, prediction_rows, stored_draw_rows
from bayes_kernel.checking.quantities import theta_draws
from bayes_kernel.checking.result import CrossCheck, compared
from bayes_kernel.errors import SettingError
from bayes_kernel.estimators._core.base import KernelRegressor
from bayes_kernel.estimators._core.forwarding import layers
from bayes_kernel.evidence import maximise
from bayes_kernel.evidence.integration.approximations import Approximations
from bayes_kernel.evidence.systems.low_rank import is_long
from bayes_kernel.gp import compat
from bayes_kernel.gp.algebra.exact import ExactDensity
from bayes_kernel.gp.search.optimise import find_map


def crosscheck(model: Any) -> CrossCheck:
    """Compare PyMC with the closed form, on a fitted model's own data.

    The density, the MAP point and the model's predictions are compared. If it was fitted with
    `inference="nuts"`, so are its draws and leave-one-out, and the sampler is diagnosed. The same
    model always gives the same table.

    Parameters
    ----------
    model
        A fitted LS-SVM, or a wrapper or a `Forecaster` that holds one.

    Returns
    -------
    CrossCheck
        A verdict for each quantity. A failed check raises no error.

    Raises
    ------
    SettingError
        If the model holds no LS-SVM, or its kernel is not a covariance.
    """
    return checked(model, lambda core: Approximations(core.problem_, core.point_))


@bar("Cross-checking")
@one_thread_pool()
def checked(model: Any, approximations: Callable[[KernelRegressor], Approximations]) -> CrossCheck:
    """The same for a caller who has a use for the `approximations` too."""
    estimator = _lssvm_in(model)
    problem, point = estimator.problem_, estimator.point_
    problem.kernel.require_covariance()
    chosen = estimator._inferred_solution().chosen_landmarks
    # On a long series PyMC too works through the landmarks that the fit chose.
    in_closed_form = estimator.inference in CLOSED_FORM
    long = in_closed_form and chosen is not None and is_long(problem)
    exact = ExactDensity(problem.through(chosen if long else None))
    rows = [
        *part_rows(problem, point),
        *density_rows(exact, point),
        *prediction_rows(model, estimator),
        *algebra_rows(estimator),
    ]
    groups = None if estimator.idata_ is None else compat.to_groups(estimator.idata_)
    if long:
        rows.append(compared("the MAP: too many rows for PyMC's search", np.nan, np.nan, None))
    elif problem.n_free:
        closed_form = approximations(estimator)
        if in_closed_form:
            by_pymc, by_evidence = find_map(exact.problem).point, point
        else:
            by_pymc, by_evidence = point, maximise(problem).solution.point
        rows += maximum_rows(exact, by_pymc, by_evidence, closed_form.laplace, estimator.inference)
        if groups is not None:
            rows += posterior_rows(groups["posterior"], closed_form)
            rows += stored_draw_rows(estimator, theta_draws(problem, groups["posterior"]))
    if groups is not None:
        rows += leave_one_out_rows(problem, estimator.idata_)
        if problem.n_free:
            rows += diagnostic_rows(groups)
    return CrossCheck.of(rows)


def _lssvm_in(model: Any) -> KernelRegressor:
    stack = layers(model)
    for layer in stack:
        if hasattr(layer, "fit") and not isinstance(layer, type):
            check_is_fitted(layer)
    if not isinstance(stack[-1], KernelRegressor):
        raise SettingError(
            f"The cross-check needs a Bayesian LS-SVM, and this {type(model).__name__} holds "
            "none. Pass a fitted LSSVR, HeteroskedasticLSSVR or Forecaster."
        )
    return stack[-1]
