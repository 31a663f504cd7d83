"""The log posterior of θ: evidence plus prior, with its gradient and its curvature."""

from dataclasses import dataclass

import numpy as np

from bayes_kernel._support.arrays import Array
from bayes_kernel.evidence import noise
from bayes_kernel.evidence.level1 import Solution, solve
from bayes_kernel.problem import Problem


@dataclass(frozen=True, eq=False)
class Local:
    """A log density near one point. `information` stands in for minus its Hessian."""

    value: float
    gradient: Array
    information: Array


def log_posterior(problem: Problem, theta: Array) -> float:
    """Up to the constant that level 3 integrates: the priors are normalised."""
    return solve(problem, problem.point(theta)).log_evidence + problem.log_prior(theta)[0]


def posterior_slope(solution: Solution, theta: Array) -> Local:
    evidence, jacobian = _evidence_slope(solution), solution.problem.jacobian
    information = jacobian.T @ evidence.information @ jacobian
    prior, prior_slope = solution.problem.log_prior(theta, information)
    return Local(evidence.value + prior, evidence.gradient @ jacobian + prior_slope, information)


def _evidence_slope(solution: Solution) -> Local:
    """In each hyperparameter's own coordinate.

    The derivative along Ċ is ½[aᵀĊa − tr(PĊ)]; the average information is ½ aᵀĊ P Ċa.
    """
    problem, fit, innovation = solution.problem, solution.fit, solution.innovation
    gradient, columns = np.zeros(problem.n_free), np.zeros((len(problem.y), problem.n_free))
    # The μ of a single term scales the whole kernel, and needs no matrix.
    if names := [name for name in problem.free(problem.kernel.hyperparameters()) if name != "mu"]:
        traces, along = solution.system.kernel_terms(fit, names)
        gradient[problem.positions(names)] = 0.5 * (fit.scores @ along - traces)
        columns[:, problem.positions(names)] = along
    d_eff = solution.d_eff
    for at in problem.positions(["mu"]):
        # Ċ = −K, so Ċa is minus the fitted function, and tr(PĊ) = 1 − d_eff.
        gradient[at] = 0.5 * (d_eff - 1 - fit.penalty)
        columns[:, at] = solution.residuals + fit.bias - problem.y

    # Along the log variance of one row.
    shrinkage = solution.working_variance * solution.system.precision_diagonal()
    by_row = 0.5 * (fit.scores * solution.residuals - shrinkage)
    scaled = solution.working_variance * fit.scores * np.sqrt(innovation.scale_information)
    at, slopes = _log_variance_slopes(solution)
    gradient[at], columns[:, at] = by_row @ slopes, scaled[:, None] * slopes
    information = 0.5 * columns.T @ solution.system.project(columns)

    if names := problem.free(innovation.declared()):
        z, own = solution.residuals / np.sqrt(solution.noise_variance), problem.positions(names)
        by_shape = np.array(innovation.shape_slopes(names, z))
        gradient[own] = by_shape.sum(axis=1) - 0.5 * d_eff * innovation.log_precision_slopes(names)
        # The outer product of the rows' scores, for the shape and its coupling with the scale.
        information[np.ix_(own, own)] = by_shape @ by_shape.T
        information[np.ix_(own, at)] = (by_shape * by_row) @ slopes
        information[np.ix_(at, own)] = information[np.ix_(own, at)].T
    return Local(solution.log_evidence, gradient, (information + information.T) / 2)


def _log_variance_slopes(solution: Solution) -> tuple[Array, Array]:
    """The positions in θ that the noise depends on, and ∂ log Var eᵢ along each."""
    problem, point, design = solution.problem, solution.point, solution.problem.noise
    slopes = {"zeta": np.full((len(problem.y), 1), -1.0)}
    if design is not None:
        unsaturated = 1 - noise.saturation(design, point)[:, None] ** 2
        slopes["beta"] = unsaturated * design.linear
        if "u" in point:
            scales = noise.basis_scales(design, point.tau)
            by_tau = scales * point.u / (1 + point.tau**2 * design.information)
            slopes["tau"] = unsaturated * (design.basis @ by_tau)[:, None]
            slopes["u"] = unsaturated * design.basis * scales
    free = [slopes[name] for name in problem.free(slopes)]
    return problem.positions(slopes), np.hstack([np.empty((len(problem.y), 0)), *free])
