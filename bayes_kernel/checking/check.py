"""Finds the LS-SVM in a fitted model and runs every comparison that applies to it."""

from typing import Any

from sklearn.utils.validation import check_is_fitted

from bayes_kernel._support.threads import one_thread_pool
from bayes_kernel.checking.diagnostics import diagnostic_rows
from bayes_kernel.checking.left_out import leave_one_out_rows
from bayes_kernel.checking.marginals import posterior_rows
from bayes_kernel.checking.parts import part_rows
from bayes_kernel.checking.points import density_rows, maximum_rows
from bayes_kernel.checking.predictions import prediction_rows, stored_draw_rows
from bayes_kernel.checking.quantities import theta_draws
from bayes_kernel.checking.result import CrossCheck
from bayes_kernel.errors import SettingError
from bayes_kernel.estimators._core.base import KernelRegressor
from bayes_kernel.estimators._core.forwarding import layers
from bayes_kernel.evidence import laplace, maximise
from bayes_kernel.evidence.search.newton import climb
from bayes_kernel.gp import compat
from bayes_kernel.gp.algebra.exact import ExactDensity
from bayes_kernel.gp.search.optimise import find_map


@one_thread_pool()
def crosscheck(model: Any) -> CrossCheck:
    """Compare PyMC with the closed form on a fitted estimator or `Forecaster`.

    The density, the MAP and the model's own predictions are always compared. If it was fitted with
    `inference="nuts"`, so are its draws and leave-one-out, and the sampler is diagnosed.
    The same model always gives the same table.
    """
    estimator = _lssvm_in(model)
    problem, point = estimator.problem_, estimator.point_
    problem.kernel.require_covariance()
    exact = ExactDensity(problem)
    rows = [
        *part_rows(problem, point),
        *density_rows(exact, point),
        *prediction_rows(model, estimator),
    ]
    groups = None if estimator.idata_ is None else compat.to_groups(estimator.idata_)
    if problem.n_free:
        if estimator.inference in ("evidence", "integrated"):
            by_pymc, by_evidence = find_map(problem).point, point
        else:
            by_pymc, by_evidence = point, maximise(problem).solution.point
        normal = laplace(problem, by_evidence)
        rows += maximum_rows(exact, by_pymc, normal)
        if groups is not None:
            if not problem.has_one_width:
                # The chains stay on the peak where they started, and alike terms have twin peaks.
                normal = laplace(problem, climb(problem, problem.theta(point)).solution.point)
            rows += posterior_rows(groups["posterior"], normal)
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
