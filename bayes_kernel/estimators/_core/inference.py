"""The three routes to the hyperparameters of a problem."""

import warnings
from dataclasses import dataclass, fields, replace
from typing import Any

from bayes_kernel._support.arrays import generator
from bayes_kernel._support.settings import Run, one_of
from bayes_kernel.errors import ConvergenceWarning, SamplingWarning
from bayes_kernel.estimators._core.draws import Draws
from bayes_kernel.evidence.level1 import Solution, solve
from bayes_kernel.evidence.level3 import maximise
from bayes_kernel.problem import Problem

INFERENCES = ("evidence", "map", "nuts")


@dataclass(frozen=True, eq=False)
class Inferred:
    solution: Solution
    diagnostics: dict[str, Any]
    draws: Draws | None = None
    idata: Any = None


def infer(problem: Problem, estimator: Any) -> Inferred:
    route = one_of("inference", estimator.inference, INFERENCES)
    run = Run(**{f.name: getattr(estimator, f.name) for f in fields(Run) if f.name != "seed"})
    if route == "evidence":
        peak = maximise(problem)
        return Inferred(peak.solution, _optimiser_report(peak.converged))
    problem.kernel.require_covariance()
    from bayes_kernel.gp.search.optimise import find_map

    found = find_map(problem)
    diagnostics = _optimiser_report(found.converged)
    if route == "map":
        return Inferred(solve(problem, found.point), diagnostics)
    from bayes_kernel.gp.sampling.posterior import sample

    seed = int(generator(estimator.random_state).integers(2**31))
    posterior = sample(problem, found.point, replace(run, seed=seed))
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
