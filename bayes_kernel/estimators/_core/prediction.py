"""Predictions from a fitted model's point, or averaged over its posterior draws."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from bayes_kernel._support.arrays import Array, row_blocks, spread_rows
from bayes_kernel._support.threads import one_thread_pool
from bayes_kernel.estimators._core.draws import FACTOR_BUDGET, Draws, factor_size
from bayes_kernel.estimators._core.inputs import Scaling
from bayes_kernel.evidence.level1 import Solution, solve
from bayes_kernel.evidence.noise import variance_at
from bayes_kernel.evidence.systems.rolling import rolling_moments
from bayes_kernel.innovations.laws import Laws
from bayes_kernel.predictive import Predictive
from bayes_kernel.problem import NoiseDesign, Problem

# The offset and the noise design of some of the rows that are being predicted.
NoiseRows = Callable[[Any], tuple[Array, NoiseDesign | None]]


class Predictor:
    """`at_map` is level 1 on the training rows. Every variance is multiplied by `factor`."""

    def __init__(
        self,
        problem: Problem,
        at_map: Solution,
        draws: Draws | None,
        scaling: Scaling,
        factor: float = 1.0,
    ) -> None:
        self.at_map, self.scaling, self.factor = at_map, scaling, factor
        # Each point has its own noise, and shares level 1 with its group, at their centre.
        self.points, self.centres, self.groups = [at_map.point], [at_map.point], np.zeros(1, int)
        self._kept = {0: at_map}
        if draws is not None:
            self.points, self.centres = (
                list(map(problem.point, t)) for t in (draws.theta, draws.centres)
            )
            self.groups, self._kept = draws.group, {}
        self.laws = Laws.of([problem.law(point) for point in self.points])

    def solutions(self) -> Iterator[Solution]:
        problem = self.at_map.problem
        for group, centre in enumerate(self.centres):
            solution = self._kept.get(group) or solve(problem, centre)
            if (group + 1) * factor_size(problem) <= FACTOR_BUDGET:
                self._kept[group] = solution
            yield solution

    @one_thread_pool()
    def mean(self, X: Array) -> Array:
        total = np.zeros(len(X))
        for solution in self.solutions():
            for rows in row_blocks(len(X), X.shape[1]):
                total[rows] += solution.mean(self.scaling(X[rows]))
        return total / len(self.centres)

    @one_thread_pool()
    def distribution(self, X: Array, noise_rows: NoiseRows) -> Predictive:
        moments = np.empty((2, len(self.centres), len(X)))
        for group, solution in enumerate(self.solutions()):
            for rows in row_blocks(len(X), X.shape[1]):
                moments[:, group, rows] = solution.moments(self.scaling(X[rows]))
        return self._with_noise(moments, noise_rows)

    def mean_and_sd(self, X: Array, noise_rows: NoiseRows) -> tuple[Array, Array]:
        """In blocks, since the whole mixture would be far larger than the answer."""
        mean, sd = np.empty((2, len(X)))
        for rows in row_blocks(len(X), len(self.points), 1 << 21):
            block = self.distribution(X[rows], _shifted(noise_rows, rows.start))
            mean[rows], sd[rows] = block.mean, block.sd
        return mean, sd

    @one_thread_pool()
    def components(self, scaled: Array) -> list[Predictive]:
        """Each term's part of f. A draw's bias differs from that at the MAP point, and its terms
        share the difference as far as each can pass for a constant."""
        sample = self.at_map.problem.X[spread_rows(len(self.at_map.problem.y), 200)]
        each = []
        for solution in self.solutions():
            moments = solution.term_moments(scaled)
            if gap := solution.bias - self.at_map.bias:
                terms = solution.system.covariance.by_term()
                shares = np.array([abs(term(sample, sample).mean()) + 1e-300 for term in terms])
                moments[0] += gap * shares[:, None] / shares.sum()
            each.append(moments)
        by_term = np.transpose(each, (2, 1, 0, 3))
        return [Predictive(means, self.factor * variances, 0.0) for means, variances in by_term]

    @one_thread_pool()
    def paired(self, X: Array, noise_rows: NoiseRows) -> Predictive:
        """Row i under draw i, cyclically: simulated paths each keep their own draw."""
        draw = np.arange(len(X)) % len(self.points)
        moments, noise = np.empty((2, len(X))), np.empty(len(X))
        for group, solution in enumerate(self.solutions()):
            rows = self.groups[draw] == group
            moments[:, rows] = solution.moments(self.scaling(X[rows]))
        offset, design = noise_rows(slice(0, len(X)))
        for index, point in enumerate(self.points):
            own = slice(index, None, len(self.points))
            noise[own] = variance_at(offset[own], design and design.of_rows(own), point)
        return self._predictive(moments[0], moments[1], noise, self.laws[draw])

    @one_thread_pool()
    def rolling(self, problem: Problem, targets: Array, starts: Array, stops: Array) -> Predictive:
        """Forecasts of the `targets` rows of `problem`, each with level 1 solved on its own rows.

        Raises LinAlgError for a model that has no such shortcut.
        """
        if not problem.innovation.conjugate or problem.landmarks is not None:
            raise np.linalg.LinAlgError("Only the exact model with normal noise rolls forward.")
        known = self.at_map.problem
        same = self.centres[0] is self.at_map.point and all(
            np.array_equal(getattr(known, name), getattr(problem, name)[: len(known.y)])
            for name in ("X", "y", "offset")
        )
        core = self.at_map if same else None
        moments = [rolling_moments(problem, p, targets, starts, stops, core) for p in self.centres]

        def noise_rows(rows: slice) -> tuple[Array, NoiseDesign | None]:
            return problem.offset[targets[rows]], problem.noise and problem.noise.of_rows(
                targets[rows]
            )

        return self._with_noise(np.swapaxes(moments, 0, 1), noise_rows)

    def _with_noise(self, moments: Array, noise_rows: NoiseRows) -> Predictive:
        noise = np.empty((len(self.points), moments.shape[-1]))
        for rows in row_blocks(noise.shape[1], 64):
            offset, design = noise_rows(rows)
            noise[:, rows] = [variance_at(offset, design, point) for point in self.points]
        return self._predictive(
            moments[0, self.groups], moments[1, self.groups], noise, self.laws[:, None]
        )

    def _predictive(self, mean: Array, model: Array, noise: Array, laws: Laws) -> Predictive:
        return Predictive(mean, self.factor * model, self.factor * noise, laws, convolved=True)


def _shifted(noise_rows: NoiseRows, start: int) -> NoiseRows:
    return lambda rows: noise_rows(slice(start + rows.start, start + rows.stop))
