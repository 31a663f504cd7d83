"""Level 1: the support values, the bias and the predictive distribution, given μ, ζ and σ."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_kernel.arrays import Array, row_blocks
from bayes_kernel.evidence import noise
from bayes_kernel.evidence.conjugate import ConjugateSystem
from bayes_kernel.evidence.dense import DenseSystem, IndefiniteSystem
from bayes_kernel.evidence.fixed_size import Features, FixedSizeSystem
from bayes_kernel.evidence.system import Fit, System
from bayes_kernel.predictive import Predictive
from bayes_kernel.problem import Hyperparameters, Problem

_MODE_TOLERANCE = 1e-10
_MODE_ITERATIONS = 500
_MODE_MEMORY = 6


@dataclass(frozen=True, eq=False)
class Solution:
    """The posterior of f and b at one point of the hyperparameters."""

    problem: Problem
    point: Hyperparameters
    system: System
    fit: Fit
    noise_variance: Array
    working_variance: Array  # the diagonal of C; for normal noise, the noise variance itself
    targets: Array  # what the linear system was solved for; for normal noise, y itself

    @property
    def alpha(self) -> Array:
        """The support values: Σα = 0, and αᵢ = γᵢeᵢ under normal noise."""
        return self.fit.scores / self.point.mu

    @property
    def bias(self) -> float:
        return self.fit.bias

    @cached_property
    def residuals(self) -> Array:
        return self.problem.y - self.targets + self.working_variance * self.fit.scores

    @cached_property
    def log_evidence(self) -> float:
        """log p(y | μ, ζ, σ): the likelihood at the mode times the Occam factor, 2006 (26).

        For normal noise this is −½[(N − 1) log 2π + log det C + log s + yᵀa].
        """
        variance = self.noise_variance + self.system.jitter
        likelihood = noise.log_density(self.residuals, variance, self.point.nu).sum()
        volume = self.system.log_determinant - np.log(self.working_variance).sum()
        return float(likelihood - 0.5 * (self.fit.penalty + volume - np.log(2 * np.pi)))

    @property
    def d_eff(self) -> float:
        """The effective number of parameters, the bias included: 2006 (35)."""
        return float((1 - self.working_variance * self.system.precision_diagonal()).sum())

    def leave_one_out(self) -> Predictive:
        """The distribution of each target given all the others."""
        precision = self.system.precision_diagonal()
        model_variance = np.maximum(1 / precision - self.working_variance, 0)
        mean = self.targets - self.fit.scores / precision
        return Predictive(mean, model_variance, self.noise_variance, self.point.nu)

    def mean(self, X: Array) -> Array:
        """kᵀα + b: 2006 (46)."""
        mean = np.empty(len(X))
        for rows in row_blocks(len(X), len(self.system.anchors)):
            mean[rows] = self._cross(X[rows]) @ self.fit.coefficients + self.bias
        return mean

    def moments(self, X: Array) -> tuple[Array, Array]:
        """The mean and the variance of f(x) + b: 2006 (46) and (47), without the noise."""
        mean, variance = np.empty((2, len(X)))
        for rows in row_blocks(len(X), len(self.system.anchors), 1 << 21):
            cross = self._cross(X[rows])
            mean[rows] = cross @ self.fit.coefficients + self.bias
            variance[rows] = self.system.model_variance(X[rows], cross)
        return mean, variance

    def _cross(self, X: Array) -> Array:
        return self.problem.kernel(X, self.system.anchors, self.point.sigma)


def solve(problem: Problem, point: Hyperparameters, *, solver: str = "direct") -> Solution:
    """Solve the linear system of 2006 (16) at `point`."""
    variance = noise.noise_variance(problem, point)
    working = variance / noise.information_ratio(point.nu)
    system = _system(problem, point, working, solver)
    working = working + system.jitter
    targets, fit = problem.y, system.fit(problem.y)
    if problem.student:
        targets, fit = _student_mode(system, fit, problem.y, variance, working, point.nu)
    return Solution(problem, point, system, fit, variance, working, targets)


def _system(problem: Problem, point: Hyperparameters, diagonal: Array, solver: str) -> System:
    if problem.landmarks is not None:
        features = Features(problem.kernel, problem.X, problem.landmarks, point.sigma)
        return FixedSizeSystem(features, point.mu, diagonal)
    arguments = (problem.kernel, problem.X, point.mu, point.sigma, diagonal)
    if not problem.kernel.positive_semidefinite:
        return IndefiniteSystem(*arguments)
    return ConjugateSystem(*arguments) if solver == "cg" else DenseSystem(*arguments)


def _student_mode(
    system: System, fit: Fit, y: Array, variance: Array, working: Array, nu: float
) -> tuple[Array, Fit]:
    """Pseudo-targets whose Gaussian solution is the posterior mode under Student-t noise.

    Scoring with a fixed curvature reuses one factor. Damped by ν/(ν + 3) it can only climb;
    Anderson's extrapolation speeds it up, and is dropped whenever it would descend.
    """
    root = np.sqrt(working)

    def assess(targets: Array, fit: Fit) -> tuple[float, Array]:
        residuals = y - targets + working * fit.scores
        height = noise.log_density(residuals, variance, nu).sum() - fit.penalty / 2
        return height, working * (noise.student_score(residuals, variance, nu) - fit.scores)

    targets = y
    height, step = assess(targets, fit)
    images: list[Array] = []
    steps: list[Array] = []
    for _ in range(_MODE_ITERATIONS):
        if np.abs(step / root).max() <= _MODE_TOLERANCE + 1e-15 * np.abs(y / root).max():
            break
        images = [*images[-_MODE_MEMORY:], targets + nu / (nu + 3) * step]
        steps = [*steps[-_MODE_MEMORY:], step / root]
        trial = images[-1]
        if len(steps) > 1:
            mix = np.linalg.lstsq(np.diff(steps, axis=0).T, steps[-1], rcond=1e-10)[0]
            trial = trial - mix @ np.diff(images, axis=0)
        trial_fit = system.fit(trial)
        trial_height, trial_step = assess(trial, trial_fit)
        if len(steps) > 1 and trial_height < height - 1e-10 * len(y):
            images, steps = [], []
            continue
        targets, fit, height, step = trial, trial_fit, trial_height, trial_step
    return targets, fit
