"""The three routes to the hyperparameters of a problem."""

import warnings
from dataclasses import dataclass
from typing import Any

from bayes_kernel._support import limits
from bayes_kernel._support.arrays import generator
from bayes_kernel._support.settings import one_of, whole_number
from bayes_kernel.errors import ConvergenceWarning, SamplingWarning
from bayes_kernel.estimators._core.draws import Draws
from bayes_kernel.evidence.level1 import Solution, solve
from bayes_kernel.evidence.level3 import maximise
from bayes_kernel.evidence.systems.dense import no_evidence
from bayes_kernel.problem import Problem

INFERENCES = ("evidence", "map", "nuts")


@dataclass(frozen=True, eq=False)
class Inferred:
    solution: Solution
    diagnostics: dict[str, Any]
    draws: Draws | None = None
    idata: Any = None


def sampler_settings(estimator: Any) -> dict[str, Any]:
    """The estimator's arguments for NUTS, checked."""
    return {
        "draws": whole_number("draws", estimator.draws, 10, limits.MAX_DRAWS),
        "tune": whole_number("tune", estimator.tune, 10, limits.MAX_DRAWS),
        "chains": whole_number("chains", estimator.chains, 1, 64),
        "cores": None if estimator.cores is None else whole_number("cores", estimator.cores),
        "sampler": one_of("sampler", estimator.sampler, ("nutpie", "pymc")),
        "surrogate": bool(estimator.surrogate),
    }


def infer(problem: Problem, estimator: Any) -> Inferred:
    route = one_of("inference", estimator.inference, INFERENCES)
    settings = sampler_settings(estimator)
    if route == "evidence":
        peak = maximise(problem)
        return Inferred(peak.solution, _optimiser_report(peak.converged))
    if not problem.kernel.positive_semidefinite:
        raise no_evidence(problem.kernel)
    from bayes_kernel.gp.search.optimise import find_map

    found = find_map(problem)
    diagnostics = _optimiser_report(found.converged)
    if route == "map":
        return Inferred(solve(problem, found.point), diagnostics)
    from bayes_kernel.gp.sampling.posterior import sample

    seed = int(generator(estimator.random_state).integers(2**31))
    posterior = sample(problem, found.point, seed=seed, **settings)
    for sentence in posterior.trouble:
        warnings.warn(sentence, SamplingWarning, stacklevel=4)
    for name in (
        "method",
        "surrogate_error",
        "pareto_k",
        "divergences",
        "max_rhat",
        "min_ess",
        "trouble",
    ):
        diagnostics[name] = getattr(posterior, name)
    draws = Draws.of(problem, posterior.theta) if problem.n_free else None
    return Inferred(solve(problem, found.point), diagnostics, draws, posterior.idata)


def _optimiser_report(converged: bool) -> dict[str, Any]:
    if not converged:
        warnings.warn(
            "The search for the hyperparameters stopped before it converged. "
            "The best point found is used.",
            ConvergenceWarning,
            stacklevel=5,
        )
    return {"converged": bool(converged)}
