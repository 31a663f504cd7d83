"""A search among the many peaks of any model, for a solver that can measure a point and climb."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from scipy.stats import qmc

from bayes_kernel._support.arrays import Array
from bayes_kernel.errors import DataError
from bayes_kernel.problem.statement import Problem

# The first peaks are sought on a third of the rows, within these numbers.
_FEWEST_ROWS, _MOST_ROWS = 200, 600
# Starts are measured, the best are climbed for a few steps, and the best of those to the top.
_STARTS_A_SHAPE, _CLIMBED_A_SHAPE, _FIRST_STEPS, _FINISHED = 12, 1.5, 5, 2
# A term starts this far above the least γ of its prior, where it has 0.01 parameters.
_FAINT, _STRONG = 6.0, 15.0
# Of a period's likeliest values, this many get starts of their own.
_PINNED = 3
_ROUNDS, _MOVE_STEPS, _FINISHED_MOVES, _WORTH_A_ROUND = 3, 2, 2, 0.1
# A climb that is this close to a peak in every coordinate, and below it, will end there.
_SAME_PEAK = 0.75


class Summit(Protocol):
    @property
    def theta(self) -> Array: ...

    @property
    def log_posterior(self) -> float: ...


@dataclass(frozen=True)
class Solver:
    """`measure(problem, θ)` gives the log posterior and yᵀPy, or minus infinity and anything.

    `climb(problem, θ, to_beat, most_steps)` may stop once `to_beat` is out of reach.
    """

    measure: Callable[[Problem, Array], tuple[float, float]]
    climb: Callable[[Problem, Array, float, int | None], Any]


def highest_peak(problem: Problem, solver: Solver) -> Any:
    """What the solver's `climb` gives at the highest peak that was found."""
    places = _places(problem)
    summits = _Search(_sample(problem), solver, places).first_summits()
    return _Search(problem, solver, places).improved(summits[:_FINISHED])


def other_peaks(problem: Problem, solver: Solver, top: Summit, within: float) -> list[Summit]:
    """Distinct peaks beside the `top`, as far as `within` nats below it."""
    found, floor = [top], top.log_posterior - within
    for begun in _Search(_sample(problem), solver, _places(problem)).first_summits():
        if solver.measure(problem, begun.theta)[0] > -np.inf:
            peak = solver.climb(problem, begun.theta, floor, None)
            apart = all(np.abs(peak.theta - known.theta).max() > _SAME_PEAK for known in found)
            found += [peak] * bool(apart and peak.log_posterior > floor)
    return found[1:]


def _sample(problem: Problem) -> Problem:
    count = int(np.clip(len(problem.y) // 3, _FEWEST_ROWS, _MOST_ROWS))
    return problem if len(problem.y) <= count else problem.of_rows(_sample_rows(problem, count))


def _places(problem: Problem) -> dict[str, Array]:
    """The coordinates to start from, for each free hyperparameter of the kernel's shape."""
    places = {}
    for name in problem.free(problem.kernel.shapes):
        (k, key), variable = problem.kernel.shapes[name], problem.variables[name]
        factor = problem.kernel.factors[k]
        y = _without_others(problem, factor.inputs)
        places[name] = factor.starts(key, factor.view(problem.X), y, problem.reach(name))
        if variable.given:
            places[name] = np.r_[variable.prior.quantile(np.array([0.5, 0.1, 0.9])), places[name]]
    return places


def _without_others(problem: Problem, inputs: tuple[int, ...] | None) -> Array:
    """The targets less the linear effect of the other columns, which would hide a faint season."""
    others = np.delete(problem.X, slice(None) if inputs is None else list(inputs), axis=1)
    others = others - others.mean(axis=0)
    return problem.y - others @ np.linalg.lstsq(others, problem.y, rcond=None)[0]


def _sample_rows(problem: Problem, count: int) -> Array:
    """Half from all over, to show wide terms, and half from one neighbourhood, for narrow ones."""
    distances = ((problem.X - np.median(problem.X, axis=0)) ** 2).sum(axis=1)
    anywhere = np.random.default_rng(0).permutation(len(distances))
    near = np.argsort(distances, kind="stable")[: count // 2]
    return np.sort(np.r_[near, anywhere[~np.isin(anywhere, near)][: count - len(near)]])


class _Search:
    def __init__(self, problem: Problem, solver: Solver, places: dict[str, Array]) -> None:
        self.problem, self.solver, self.places = problem, solver, places
        self.amplitudes = problem.free(problem.kernel.amplitudes)

    def first_summits(self) -> list[Summit]:
        count = max(len(self.places), 2)
        scattered = self._scattered(_STARTS_A_SHAPE * count)
        starts = self._best(scattered, int(_CLIMBED_A_SHAPE * count))
        for name, (k, key) in self.problem.kernel.shapes.items():
            # A narrow term can mimic a season, and at a rough start it beats the right period.
            if name in self.places and len(self.problem.kernel.factors[k].echoes(key)):
                own = np.arange(self.problem.n_free) == self.problem.variables[name].index
                for place in self.places[name][:_PINNED]:
                    starts += self._best([np.where(own, place, at) for at in scattered[::2]], 2)
        if not starts:
            raise DataError(
                "The kernel matrix cannot be factorised at any start. Check the scale of the "
                "hyperparameters that are fixed, or leave them to be inferred."
            )
        return self._begun(starts, -np.inf, _FIRST_STEPS)

    def improved(self, summits: list[Summit]) -> Any:
        """The highest top above `summits`, and then above the moves from it, while those gain."""
        best: Any = None
        for start in self._best([summit.theta for summit in summits], len(summits)):
            best = self._higher(best, start)
        for _ in range(_ROUNDS):
            height = best.log_posterior
            moved = [start for group in self._moves(best.theta) for start in self._best(group, 1)]
            for summit in self._begun(moved, height, _MOVE_STEPS)[:_FINISHED_MOVES]:
                returning = np.abs(summit.theta - best.theta).max() < _SAME_PEAK
                if not returning or summit.log_posterior > best.log_posterior:
                    best = self._higher(best, summit.theta)
            if best.log_posterior < height + _WORTH_A_ROUND:
                break
        return best

    def _higher(self, best: Summit | None, start: Array) -> Any:
        to_beat = -np.inf if best is None else best.log_posterior
        summit = self.solver.climb(self.problem, start, to_beat, None)
        return summit if best is None or summit.log_posterior > to_beat + 1e-6 else best

    def _begun(self, starts: list[Array], to_beat: float, steps: int) -> list[Summit]:
        begun = [self.solver.climb(self.problem, start, to_beat, steps) for start in starts]
        return sorted(begun, key=lambda summit: -summit.log_posterior)

    def _scattered(self, count: int) -> list[Array]:
        problem, starts = self.problem, []
        units = qmc.Halton(len(self.places) + len(self.amplitudes) + 1, seed=0).random(count)
        for unit in units:
            theta = problem.theta(problem.centre())
            for (name, places), share in zip(self.places.items(), unit, strict=False):
                theta[problem.variables[name].where] = places[int(share * len(places))]
            for name, share in zip(self.amplitudes, unit[len(self.places) :], strict=False):
                theta = self._with_strength(theta, name, _FAINT + share * (_STRONG - _FAINT))
            starts.append(theta)
        return starts

    def _moves(self, theta: Array) -> list[list[Array]]:
        """Groups of starts near a peak: one shape elsewhere, or two terms in each other's place."""
        problem, kernel, groups = self.problem, self.problem.kernel, []
        owners = {
            name: next(a for a, t in zip(kernel.amplitudes, kernel.terms, strict=True) if k in t)
            for name, (k, _) in kernel.shapes.items()
        }
        for name, places in self.places.items():
            where, group = problem.variables[name].where, []
            # A term that is switched off has no gradient to follow.
            raised = self._with_strength(theta, owners[name], _FAINT, at_least=True)
            for place in places:
                group.append(raised.copy())
                group[-1][where] = place
            far = [start for start in group if np.abs(start - theta)[where].max() > self._gap(name)]
            groups.append(far if np.array_equal(raised, theta) else group)
            k, key = kernel.shapes[name]
            along = np.isin(np.arange(len(theta)), np.r_[where])
            groups.append([raised + step * along for step in kernel.factors[k].echoes(key)])
        for first, second in ((a, b) for a in self.places for b in self.places if a < b):
            (k, key), (other, own) = kernel.shapes[first], kernel.shapes[second]
            alike = kernel.factors[k] == kernel.factors[other]
            comparable = problem.defaults[first] == problem.defaults[second]
            if key == own and owners[first] != owners[second] and comparable and not alike:
                groups.append([self._swapped(theta, first, second, owners)])
        return groups

    def _gap(self, name: str) -> float:
        """How far a start must be from a peak to lead to another: the places' own spacing."""
        return float(np.diff(np.unique(self.places[name])).min(initial=1.0))

    def _swapped(self, theta: Array, first: str, second: str, owners: dict[str, str]) -> Array:
        point = self.problem.point(theta)
        pairs = [(first, second), (second, first)]
        values = {a: np.exp(np.log(np.abs(point[b])).mean()) for a, b in pairs}
        values |= {owners[a]: point[owners[b]] for a, b in pairs}
        return self.problem.theta(point.replaced(**values))

    def _with_strength(
        self, theta: Array, name: str, above: float, at_least: bool = False
    ) -> Array:
        if name not in self.amplitudes:
            return theta
        point = self.problem.point(theta)
        mu = point.zeta / np.exp(self.problem.defaults[name].box[0] + above)
        if at_least and point[name] <= mu:
            return theta
        return self.problem.theta(point.replaced(**{name: mu}))

    def _best(self, starts: list[Array], count: int) -> list[Array]:
        measured = sorted(map(self._measured, starts), key=lambda pair: -pair[0])
        return [theta for value, theta in measured[:count] if value > -np.inf]

    def _measured(self, theta: Array) -> tuple[float, Array]:
        """At the best common scale of all the variances, 2006 (37), where that is free."""
        problem, box = self.problem, self.problem.box()
        theta = np.clip(theta, *box)
        value, misfit = self.solver.measure(problem, theta)
        free = problem.free(["zeta", *problem.kernel.amplitudes])
        if len(free) <= len(problem.kernel.amplitudes) or not (value > -np.inf and misfit > 0):
            return value, theta
        dof, point = len(problem.y) - 1, problem.point(theta)
        scaled = problem.theta(point.replaced(**{n: point[n] * dof / misfit for n in free}))
        if not np.allclose(np.clip(scaled, *box), scaled):
            return value, theta
        gain = 0.5 * (misfit - dof - dof * np.log(misfit / dof))
        gain += problem.log_prior(scaled)[0] - problem.log_prior(theta)[0]
        return (value + gain, np.clip(scaled, *box)) if gain > 0 else (value, theta)
