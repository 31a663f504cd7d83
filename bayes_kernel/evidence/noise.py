"""The noise model: its variance at each row, and the Student-t density."""

import numpy as np
from scipy import special

from bayes_kernel._support.arrays import Array
from bayes_kernel.problem import Hyperparameters, NoiseDesign, Problem


def basis_scales(design: NoiseDesign, tau: float) -> Array:
    """The factors that turn u into the coefficients of g."""
    return tau / np.sqrt(1 + tau**2 * design.information)


def noise_variance(problem: Problem, point: Hyperparameters) -> Array:
    """1/ζᵢ for the rows of the problem."""
    return variance_at(problem.offset, problem.noise, point)


def variance_at(offset: Array, design: NoiseDesign | None, point: Hyperparameters) -> Array:
    """1/ζᵢ for the rows that `offset` and `design` describe."""
    if design is not None:
        offset = offset + design.limit * saturation(design, point)
    return np.exp(offset) / point.zeta


def saturation(design: NoiseDesign, point: Hyperparameters) -> Array:
    """The regression of the log variance, as a share of its limit."""
    coefficients = basis_scales(design, point.tau) * point.u
    return np.tanh((design.linear @ point.beta + design.basis @ coefficients) / design.limit)


def information_ratio(nu: float) -> float:
    """The precision of the normal density that is as tall as the Student-t of variance 1."""
    return 1.0 if np.isinf(nu) else 2 * np.pi / (special.beta(0.5, nu / 2) ** 2 * (nu - 2))


def information_ratio_slope(nu: float) -> float:
    """The derivative of its log with respect to ν."""
    return special.digamma((nu + 1) / 2) - special.digamma(nu / 2) - 1 / (nu - 2)


def log_density(residuals: Array, variance: Array, nu: float) -> Array:
    """Of normal noise, or of Student-t noise with the same variance."""
    if np.isinf(nu):
        return -0.5 * (np.log(2 * np.pi * variance) + residuals**2 / variance)
    spread = (nu - 2) * variance
    constant = -special.betaln(0.5, nu / 2)
    return constant - 0.5 * np.log(spread) - (nu + 1) / 2 * np.log1p(residuals**2 / spread)


def student_score(residuals: Array, variance: Array, nu: float) -> Array:
    """The derivative of the log density with respect to the mean."""
    return (nu + 1) * residuals / ((nu - 2) * variance + residuals**2)


def student_dof_scores(residuals: Array, variance: Array, nu: float) -> Array:
    """The derivative of the log density with respect to ν, at a fixed variance."""
    ratio = residuals**2 / ((nu - 2) * variance)
    constant = information_ratio_slope(nu)
    return 0.5 * (constant - np.log1p(ratio) + (nu + 1) / (nu - 2) * ratio / (1 + ratio))
