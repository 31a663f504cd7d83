"""The number by which level 3 ranks a model, by whichever method suits it."""

from dataclasses import dataclass

import numpy as np

from bayes_kernel.arrays import Seed
from bayes_kernel.evidence.dense import no_evidence
from bayes_kernel.evidence.importance import importance_sample
from bayes_kernel.evidence.level1 import solve
from bayes_kernel.evidence.level2 import error_bars
from bayes_kernel.evidence.level3 import occam_evidence
from bayes_kernel.evidence.plain import is_plain, without_kernel
from bayes_kernel.evidence.posterior import quadrature
from bayes_kernel.evidence.slices import constant_evidence
from bayes_kernel.problem import Hyperparameters, Problem

CRITERIA = ("integrated", "occam")
DRAWS = 600


@dataclass(frozen=True)
class ModelEvidence:
    """A log evidence, the method that gave it, and its Monte Carlo standard error."""

    value: float
    method: str
    error: float = 0.0


def model_evidence(
    problem: Problem,
    point: Hyperparameters,
    criterion: str = "integrated",
    draws: int = DRAWS,
    random_state: Seed = 0,
) -> ModelEvidence:
    """The evidence integrated over the prior, or the papers' score. `point` is the MAP."""
    if not problem.kernel.positive_semidefinite:
        raise no_evidence(problem.kernel)
    if criterion == "occam":
        return ModelEvidence(occam_evidence(solve(problem, point)), "occam")
    if not problem.n_free:
        return ModelEvidence(solve(problem, point).log_evidence, "exact")
    if is_plain(problem) and not (problem.ard and problem.sigma is None):
        return ModelEvidence(quadrature(problem, point).log_evidence, "quadrature")
    sample = importance_sample(problem, point, draws, random_state)
    relative_variance = max(1 / sample.effective_size - 1 / len(sample.theta), 0.0)
    return ModelEvidence(sample.log_evidence, "importance", float(np.sqrt(relative_variance)))


def constant_model_evidence(
    problem: Problem, criterion: str = "integrated", draws: int = DRAWS, random_state: Seed = 0
) -> ModelEvidence:
    """The same for a constant mean, under the problem's own noise model."""
    if criterion == "integrated" and is_plain(problem):
        return ModelEvidence(constant_evidence(problem), "exact")
    constant = without_kernel(problem).solution
    if criterion == "occam":
        # There is no μ, so only the error bar of log ζ enters.
        return ModelEvidence(constant.log_evidence + np.log(error_bars(constant)[1]), "occam")
    return model_evidence(constant.problem, constant.point, criterion, draws, random_state)
