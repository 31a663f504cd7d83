"""The noise model: its variance at each row."""

import numpy as np

from bayes_kernel._support.arrays import Array
from bayes_kernel.innovations import Innovation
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
    regression = design.linear @ np.broadcast_to(point.beta, design.linear.shape[1])
    if "u" in point:
        regression += design.basis @ (basis_scales(design, point.tau) * point.u)
    return np.tanh(regression / design.limit)


def log_density(innovation: Innovation, residuals: Array, variance: Array) -> float:
    """Of all the residuals."""
    return float((innovation.logpdf(residuals / np.sqrt(variance)) - np.log(variance) / 2).sum())
