"""Level 3 over sets of inputs: backward pruning and forward selection, 2001 §VII."""

from dataclasses import dataclass, replace

import numpy as np

from bayes_kernel._support.arrays import Array
from bayes_kernel._support.progress import tracked
from bayes_kernel._support.threads import one_thread_pool
from bayes_kernel.evidence import level2
from bayes_kernel.evidence.integration.marginal import constant_model_evidence
from bayes_kernel.evidence.integration.quadrature import quadrature
from bayes_kernel.evidence.level1 import solve
from bayes_kernel.evidence.level3 import maximise, occam_evidence
from bayes_kernel.evidence.systems.spectrum import spectrum
from bayes_kernel.problem import Hyperparameters, Problem
from bayes_kernel.problem.defaults import middling

Columns = tuple[int, ...]

# Up to this many candidates are all integrated in full. More are screened first.
_FEW_OPTIONS = 4
# The screen's runners-up are integrated too, unless the step cannot matter: the favourite gains
# clearly, the path is far below its best, or so many inputs remain that most of them are idle.
_RUNNERS_UP, _CLEAR_GAIN, _FAR_BELOW, _MANY_INPUTS = 2, 2.0, 20.0, 12
# At the prior's least γ no input makes any difference, so a screen uses at least this multiple.
_LEAST_SCREENING_GAMMA = 2000.0


@dataclass(frozen=True, eq=False)
class Step:
    """One set of inputs on the path. `sigma` is near its most probable width."""

    columns: Columns
    log_evidence: float
    sigma: float


@one_thread_pool()
def search(problem: Problem, columns: Columns, *, backward: bool, criterion: str) -> list[Step]:
    """The whole path between `columns` and the empty set, for a plain problem with one width.

    It never stops early: idle inputs can hide a signal that shows once enough of them are gone.
    """
    path = [_scored(problem, columns if backward else (), criterion)]
    for _ in tracked("Choosing inputs", columns):
        here = path[-1]
        movable = here.columns if backward else [c for c in columns if c not in here.columns]
        options = [tuple(sorted(set(here.columns) ^ {column})) for column in movable]
        record = max(step.log_evidence for step in path)
        path.append(_best_option(problem, here, options, record, criterion))
    return path


def _best_option(
    problem: Problem, here: Step, options: list[Columns], record: float, criterion: str
) -> Step:
    scored = []
    if len(options) > _FEW_OPTIONS:
        order = np.argsort(-_screen(problem, here, options), kind="stable")
        favourite, *options = (options[position] for position in order[: 1 + _RUNNERS_UP])
        scored = [_scored(problem, favourite, criterion)]
        if (
            scored[0].log_evidence > here.log_evidence + _CLEAR_GAIN
            or here.log_evidence < record - _FAR_BELOW
            or len(here.columns) > _MANY_INPUTS
        ):
            return scored[0]
    scored += [_scored(problem, option, criterion) for option in options]
    return max(scored, key=lambda step: step.log_evidence)


def restricted(problem: Problem, columns: Columns) -> Problem:
    """The problem that a fit to these inputs alone would state, with its own prior."""
    part = _columns_of(problem, columns)
    own = {name: part.settings.get(name) for name in part.kernel.hyperparameters()}
    part = part.with_kernel(part.kernel, **own)
    return part if problem.landmarks is None else part.with_rank(len(problem.landmarks))


def _columns_of(problem: Problem, columns: Columns) -> Problem:
    kept, landmarks = list(columns), problem.landmarks
    cut = {name: value[kept] for name, value in problem.fixed.items() if np.ndim(value)}
    return replace(
        problem.given(**cut),
        X=problem.X[:, kept],
        landmarks=None if landmarks is None else landmarks[:, kept],
    )


def _scored(problem: Problem, columns: Columns, criterion: str) -> Step:
    if not columns:
        # Any one column gives the prior of ζ, which does not depend on the inputs.
        return Step((), constant_model_evidence(restricted(problem, (0,)), criterion).value, np.nan)
    part = restricted(problem, columns)
    if criterion == "occam":
        solution = maximise(part).solution
        return Step(
            columns, occam_evidence(solution), float(np.mean(solution.point.get("sigma", 1.0)))
        )
    table = quadrature(part)
    likeliest = table.log_sigma[np.argmax(table.mass.sum(axis=1))]
    return Step(columns, table.log_evidence, float(np.exp(likeliest)))


def _screen(problem: Problem, here: Step, options: list[Columns]) -> Array:
    """A cheap rank of the options: their evidence at two settings, one Cholesky factor each.

    One is the present width. The other is a middling width, because a model that now looks linear,
    or like noise, is blind to the inputs that act through curvature.
    """
    reference = restricted(problem, here.columns or options[0])
    flat = next(reference.flat_twins())
    widths = [np.mean(middling(flat.X, flat.kernel, {}).get("sigma", 1.0))]
    if here.columns and "sigma" in problem.variables:
        widths.append(here.sigma)
    total = np.zeros(len(options))
    for width in widths:
        best = level2.infer(spectrum(flat, flat.at_width(np.log(width))), flat, 1e-2)
        log_gamma = flat.defaults["mu"].box[0] + np.log(_LEAST_SCREENING_GAMMA)
        log_gamma = max(log_gamma, best.log_gamma) if here.columns else log_gamma
        mu, zeta = np.exp([best.log_zeta - log_gamma, best.log_zeta])
        for position, option in enumerate(options):
            part = _columns_of(problem, option)
            point = Hyperparameters(**{"sigma": width} | part.fixed | {"mu": mu, "zeta": zeta})
            total[position] += _rescaled_evidence(part, point)
    return total


def _rescaled_evidence(problem: Problem, point: Hyperparameters) -> float:
    """The log evidence at this γ and σ; where ζ is free, at its best value, 2006 (37)."""
    solution = solve(problem, point)
    misfit, dof = solution.fit.scores @ (problem.y - problem.y.mean()), len(problem.y) - 1
    if "zeta" in problem.fixed or misfit <= 0:
        return solution.log_evidence
    return solution.log_evidence + 0.5 * (misfit - dof - dof * np.log(misfit / dof))
