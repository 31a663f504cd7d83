"""Level 1: the support values, the bias and the predictive distribution, given μ, ζ and σ."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_kernel._support.arrays import Array, row_blocks
from bayes_kernel.evidence import noise
from bayes_kernel.evidence.systems.conjugate import ConjugateSystem
from bayes_kernel.evidence.systems.dense import DenseSystem, IndefiniteSystem
from bayes_kernel.evidence.systems.fixed_size import Features, FixedSizeSystem
from bayes_kernel.evidence.systems.protocol import Fit, System
from bayes_kernel.predictive import Predictive
from bayes_kernel.problem import Hyperparameters, Problem

# In noise sds: the step at which the search stops, and the largest that is no trouble.
_MODE_TOLERANCE, _MODE_ENOUGH = 1e-10, 1e-3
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
    at_mode: bool = True  # False if the iteration for Student-t noise stopped short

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
    def refined_log_evidence(self) -> float:
        """The same without most of the bias of Laplace's approximation to Student-t noise.

        That puts a normal density in each row's place. Here each row in turn gets its true density
        back, given the normal stand-ins of the others: the estimate of expectation propagation.
        """
        if not self.problem.student:
            return self.log_evidence
        scores, precision = self.fit.scores, self.system.precision_diagonal()
        misfit = scores @ (self.targets - self.bias)
        together = (len(scores) - 1) * np.log(2 * np.pi) + self.system.log_determinant + misfit
        stand_ins = (np.log(2 * np.pi / precision) + scores**2 / precision).sum()
        return float(self.leave_one_out().logpdf(self.problem.y).sum() + (stand_ins - together) / 2)

    @property
    def d_eff(self) -> float:
        """The effective number of parameters, the bias included: 2006 (35)."""
        return float((1 - self.working_variance * self.system.precision_diagonal()).sum())

    def leave_one_out(self) -> Predictive:
        """The distribution of each target given all the others."""
        precision = self.system.precision_diagonal()
        model_variance = np.maximum(1 / precision - self.working_variance, 0)
        mean = self.targets - self.fit.scores / precision
        return Predictive(mean, model_variance, self.noise_variance, self.point.nu, convolved=True)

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
    at_mode = True
    if problem.student:
        targets, fit, at_mode = _student_mode(system, fit, problem.y, variance, working, point.nu)
    return Solution(problem, point, system, fit, variance, working, targets, at_mode)


def _system(problem: Problem, point: Hyperparameters, diagonal: Array, solver: str) -> System:
    if problem.landmarks is not None:
        features = Features(problem.kernel, problem.X, problem.landmarks, point.sigma)
        variance = diagonal * noise.information_ratio(point.nu)
        fixed_noise = None if problem.zeta is None else (problem.y, variance)
        return FixedSizeSystem(features, point.mu, diagonal, problem.usual_miss, fixed_noise)
    arguments = (problem.kernel, problem.X, point.mu, point.sigma, diagonal)
    if not problem.kernel.positive_semidefinite:
        return IndefiniteSystem(*arguments)
    return ConjugateSystem(*arguments) if solver == "cg" else DenseSystem(*arguments)


def _student_mode(
    system: System, fit: Fit, y: Array, variance: Array, working: Array, nu: float
) -> tuple[Array, Fit, bool]:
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
    return targets, fit, bool(np.abs(step / root).max() <= _MODE_ENOUGH)
