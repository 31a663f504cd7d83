"""The four routes to the hyperparameters of a problem."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from bayes_kernel._support.arrays import Seed, generator
from bayes_kernel._support.settings import Run, one_of
from bayes_kernel.errors import ConvergenceWarning, SamplingWarning
from bayes_kernel.estimators._core.draws import Draws, group_counts
from bayes_kernel.evidence.integration.averaging import FEWEST_EFFECTIVE, averaged
from bayes_kernel.evidence.integration.cubature import Group, condensed
from bayes_kernel.evidence.integration.weighted import WeightedDraws
from bayes_kernel.evidence.level1 import Solution, solve
from bayes_kernel.evidence.level3 import maximise
from bayes_kernel.problem import Problem

INFERENCES = ("evidence", "integrated", "map", "nuts")
# In predictive sds. A fifth of an sd costs 0.02 nats a row.
_LARGEST_ERROR = 0.1


@dataclass(frozen=True, eq=False)
class Inferred:
    solution: Solution
    diagnostics: dict[str, Any]
    groups: Sequence[Group] = ()
    idata: Any = None

    @property
    def draws(self) -> Draws | None:
        return Draws.of(self.groups) if self.groups else None

    @property
    def solved(self) -> dict[int, Solution]:
        return {k: group.solution for k, group in enumerate(self.groups) if group.solution}


def infer(problem: Problem, estimator: Any) -> Inferred:
    route = one_of("inference", estimator.inference, INFERENCES)
    run = Run(**{f.name: getattr(estimator, f.name) for f in fields(Run) if f.name != "seed"})
    if route == "evidence":
        peak = maximise(problem)
        return Inferred(peak.solution, _optimiser_report(peak.converged))
    problem.kernel.require_covariance()
    if route == "integrated":
        return _integrated(problem, run.draws, estimator.random_state)
    from bayes_kernel.gp.search.optimise import find_map

    found = find_map(problem)
    diagnostics = _optimiser_report(found.converged)
    if route == "map":
        return Inferred(solve(problem, found.point), diagnostics)
    from bayes_kernel.gp.sampling.posterior import sample

    rng = generator(estimator.random_state)
    posterior = sample(problem, found.point, replace(run, seed=int(rng.integers(2**31))))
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
    groups = []
    if problem.n_free:
        theta = posterior.theta.reshape(-1, problem.n_free)
        every = WeightedDraws(theta, np.zeros(len(theta)))
        few = condensed(problem, every, group_counts(problem, run.draws), rng)
        groups, diagnostics["integration_error"] = few.groups, few.error
    return Inferred(solve(problem, found.point), diagnostics, groups, posterior.idata)


def _integrated(problem: Problem, count: int, seed: Seed) -> Inferred:
    peak, rng = maximise(problem), generator(0 if seed is None else seed)
    diagnostics, point = _optimiser_report(peak.converged), peak.solution.point
    if not problem.n_free:
        return Inferred(peak.solution, diagnostics | {"method": "exact", "integration_error": 0.0})
    found = averaged(problem, point, count, group_counts(problem, count), rng)
    sample, error = found.sample, found.error
    diagnostics["method"] = "importance" if sample.by_chance else "quadrature"
    if sample.by_chance:
        diagnostics["effective_draws"] = sample.effective_size
    if not error <= _LARGEST_ERROR or sample.independent_size < min(
        FEWEST_EFFECTIVE / 2, count / 4
    ):
        rests = f", from {sample.effective_size:.0f} effective draws" * sample.by_chance
        warnings.warn(
            f"The average over the hyperparameters is rough: a prediction may be off by "
            f"{error:.2g} times its sd{rests}. Raise draws, give narrower priors, or fix "
            "some hyperparameters.",
            SamplingWarning,
            stacklevel=5,
        )
    return Inferred(peak.solution, diagnostics | {"integration_error": error}, found.groups)


def _optimiser_report(converged: bool) -> dict[str, Any]:
    if not converged:
        warnings.warn(
            "The search for the hyperparameters stopped before it converged. "
            "The best point found is used.",
            ConvergenceWarning,
            stacklevel=5,
        )
    return {"converged": bool(converged)}
