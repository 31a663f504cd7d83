"""The log posterior of θ: evidence plus prior, with its gradient and its curvature."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from bayes_kernel import problem as model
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
    return solve(problem, problem.point(theta)).log_evidence + log_prior(problem, theta).value


def log_prior(problem: Problem, theta: Array) -> Local:
    where, design = problem.coordinates, problem.noise
    lower, upper = problem.box()
    flat = np.isfinite(lower)
    value = -float(np.log((upper - lower)[flat]).sum())
    gradient, information = np.zeros((2, len(theta)))

    def normal(name: str, mean: float, sd: Array | float) -> Array:
        nonlocal value
        z = (theta[where[name]] - mean) / sd
        value -= float((0.5 * z**2 + np.log(sd * np.sqrt(2 * np.pi))).sum())
        gradient[where[name]] -= z / sd
        information[where[name]] += 1 / sd**2
        return z

    if problem.student:
        normal("log_excess_nu", model.LOG_EXCESS_NU_PRIOR_MEAN, model.LOG_EXCESS_NU_PRIOR_SD)
    if design is not None and "log_zeta" in where and not problem.flat_zeta:
        dof, scale = model.LOG_ZETA_PRIOR_DOF, design.log_zeta_scale
        z = (theta[where["log_zeta"]][0] - design.log_zeta_mean) / scale
        value -= special.betaln(0.5, dof / 2) + np.log(scale * np.sqrt(dof))
        value -= (dof + 1) / 2 * np.log1p(z**2 / dof)
        information[where["log_zeta"]] = (dof + 1) / (dof + z**2) / scale**2
        gradient[where["log_zeta"]] = -(dof + 1) * z / (dof + z**2) / scale
    if design is not None and "beta" in where:
        normal("beta", 0.0, design.linear_sd)
    if design is not None and "u" in where:
        normal("log_tau", np.log(design.amplitude), model.LOG_TAU_PRIOR_SD)
        signal = np.exp(2 * theta[where["log_tau"]]) * design.information
        z = normal("u", 0.0, np.sqrt(1 + signal))
        share = signal / (1 + signal)
        gradient[where["log_tau"]] += (z**2 - 1) @ share
        information[where["log_tau"]] += 2 * share @ share
    return Local(value, gradient, np.diag(information))


def evidence_slope(solution: Solution) -> Local:
    """The derivative along Ċ is ½[aᵀĊa − tr(PĊ)]; the average information is ½ aᵀĊ P Ċa."""
    problem, point, fit = solution.problem, solution.point, solution.fit
    where, n_rows = problem.coordinates, len(problem.y)
    gradient, columns = np.zeros(problem.n_free), np.zeros((n_rows, problem.n_free))
    if "log_sigma" in where:
        traces, along = solution.system.width_terms(fit, problem.ard)
        gradient[where["log_sigma"]] = 0.5 * (fit.scores @ along - traces)
        columns[:, where["log_sigma"]] = along

    # Along log(1/μ), Ċ = Ω/μ: Ċa is the fitted function, and tr(PĊ) = d_eff − 1.
    d_eff = solution.d_eff
    by_signal = 0.5 * (fit.penalty - (d_eff - 1))
    fitted = problem.y - fit.bias - solution.residuals
    for name, sign in (("log_gamma", 1), ("log_zeta", -1)):
        if problem.mu is None and name in where:
            gradient[where[name]] += sign * by_signal
            columns[:, where[name]] += sign * fitted[:, None]

    # Along the log variance of one row.
    shrinkage = solution.working_variance * solution.system.precision_diagonal()
    by_row = 0.5 * (fit.scores * solution.residuals - shrinkage)
    # Heavy tails say less about the scale: ν/(ν + 3) of the normal's information.
    scaled = solution.working_variance * fit.scores / np.sqrt(1 + 3 / point.nu)
    slopes = _log_variance_slopes(solution)
    for name, slope in slopes.items():
        gradient[where[name]] += by_row @ slope
        columns[:, where[name]] += scaled[:, None] * slope

    if problem.student:
        nu, at = point.nu, where["log_excess_nu"]
        by_dof = (nu - 2) * noise.student_dof_scores(
            solution.residuals, solution.noise_variance, nu
        )
        ratio_slope = (nu - 2) * noise.information_ratio_slope(nu)
        gradient[at] = by_dof.sum() - 0.5 * d_eff * ratio_slope
    information = 0.5 * columns.T @ solution.system.project(columns)
    if problem.student:
        # The outer product of the rows' scores, for ν and its coupling with the scale.
        information[at, at] = by_dof @ by_dof
        for name, slope in slopes.items():
            information[at, where[name]] = (by_dof * by_row) @ slope
            information[where[name], at] = information[at, where[name]].T
    return Local(solution.log_evidence, gradient, (information + information.T) / 2)


def _log_variance_slopes(solution: Solution) -> dict[str, Array]:
    """∂ log Var eᵢ / ∂θ, a matrix for each variable that the noise depends on."""
    problem, point, design = solution.problem, solution.point, solution.problem.noise
    slopes = {"log_zeta": np.full((len(problem.y), 1), -1.0)}
    if design is not None:
        scales = noise.basis_scales(design, point.tau)
        by_tau = scales * point.u / (1 + point.tau**2 * design.information)
        unsaturated = 1 - noise.saturation(design, point)[:, None] ** 2
        slopes["beta"] = unsaturated * design.linear
        slopes["log_tau"] = unsaturated * (design.basis @ by_tau)[:, None]
        slopes["u"] = unsaturated * design.basis * scales
    return {name: slope for name, slope in slopes.items() if name in problem.coordinates}


def posterior_slope(solution: Solution, theta: Array) -> Local:
    evidence, prior = evidence_slope(solution), log_prior(solution.problem, theta)
    return Local(
        evidence.value + prior.value,
        evidence.gradient + prior.gradient,
        evidence.information + prior.information,
    )
