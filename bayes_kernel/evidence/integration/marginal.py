"""The number by which level 3 ranks a model, by whichever method suits it."""

from dataclasses import dataclass, replace

import numpy as np

from bayes_kernel._support.arrays import Seed
from bayes_kernel.evidence.integration.importance import importance_sample
from bayes_kernel.evidence.integration.quadrature import quadrature
from bayes_kernel.evidence.integration.slices import constant_evidence
from bayes_kernel.evidence.level1 import Solution, solve
from bayes_kernel.evidence.level2 import error_bars
from bayes_kernel.evidence.level3 import occam_evidence
from bayes_kernel.evidence.search.newton import climb
from bayes_kernel.evidence.search.plain import without_kernel
from bayes_kernel.problem import Hyperparameters, Problem

CRITERIA = ("integrated", "occam")
DRAWS = 600


@dataclass(frozen=True)
class ModelEvidence:
    """A log evidence, the method that gave it, and its Monte Carlo standard error."""

    value: float
    method: str
    error: float = 0.0

    @property
    def criterion(self) -> str:
        return "occam" if self.method == "occam" else "integrated"


def model_evidence(
    problem: Problem,
    point: Hyperparameters,
    criterion: str = "integrated",
    draws: int = DRAWS,
    random_state: Seed = 0,
) -> ModelEvidence:
    """The evidence integrated over the prior, or the papers' score. `point` is the MAP.

    Every model has a ζ, so every model gets the same default prior on it. A noise model's own is
    narrow and centred on the data, which alone would be worth several nats.
    """
    problem.kernel.require_covariance()
    if criterion == "occam":
        solution = solve(problem, point)
        return _occam(solution, occam_evidence(solution))
    if not problem.n_free:
        return ModelEvidence(solve(problem, point).log_evidence, "exact")
    if problem.is_plain and problem.has_one_width:
        return ModelEvidence(quadrature(problem, point).log_evidence, "quadrature")
    if problem.noise is not None:
        priors = {name: prior for name, prior in problem.noise.priors.items() if name != "zeta"}
        problem = replace(problem, noise=replace(problem.noise, priors=priors))
        point = climb(problem, problem.theta(point)).solution.point
    sample = importance_sample(problem, point, draws, random_state, whole=True)
    relative_variance = max(1 / sample.effective_size - 1 / len(sample.theta), 0.0)
    return ModelEvidence(sample.log_evidence, "importance", float(np.sqrt(relative_variance)))


def constant_model_evidence(
    problem: Problem, criterion: str = "integrated", draws: int = DRAWS, random_state: Seed = 0
) -> ModelEvidence:
    """The same for a constant mean, under the problem's own noise model."""
    if criterion == "integrated" and problem.is_plain:
        return ModelEvidence(constant_evidence(problem), "exact")
    constant = without_kernel(problem).solution
    if criterion == "occam":
        # There is no μ, so only the error bar of log ζ enters.
        return _occam(constant, constant.log_evidence + np.log(error_bars(constant)[1]))
    return model_evidence(constant.problem, constant.point, criterion, draws, random_state)


def _occam(solution: Solution, score: float) -> ModelEvidence:
    return ModelEvidence(score + solution.refined_log_evidence - solution.log_evidence, "occam")
