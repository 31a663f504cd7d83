"""Predictions from a fitted model's point, or averaged over its posterior draws."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from bayes_kernel._support import limits
from bayes_kernel._support.arrays import Array, row_blocks, spread_rows
from bayes_kernel._support.threads import one_thread_pool
from bayes_kernel.estimators._core.draws import Draws
from bayes_kernel.estimators._core.inputs import Scaling
from bayes_kernel.evidence.level1 import Solution, affordable_solutions, solve
from bayes_kernel.evidence.noise import variance_at
from bayes_kernel.evidence.systems.rolling import rolling_moments
from bayes_kernel.innovations.laws import Laws
from bayes_kernel.predictive import Predictive
from bayes_kernel.problem import NoiseDesign, Problem

# The offset and the noise design of some of the rows that are being predicted.
NoiseRows = Callable[[Any], tuple[Array, NoiseDesign | None]]


class Predictor:
    """`at_map` is level 1 on the training rows, and `solved` the same for some groups of the draws.

    `landmarks` are any that the groups chose. Every variance is multiplied by `factor`.
    """

    def __init__(
        self,
        problem: Problem,
        at_map: Solution,
        draws: Draws | None,
        scaling: Scaling,
        factor: float = 1.0,
        landmarks: Sequence[Array | None] = (),
        solved: Mapping[int, Solution] | None = None,
    ) -> None:
        self.at_map, self.scaling, self.factor = at_map, scaling, factor
        # Each point has its own noise, and shares level 1 with its group, at their centre.
        self.draws = draws or Draws(np.empty((1, 0)), np.zeros(1, int))
        self.points, self.centres, self._kept = [at_map.point], [at_map.point], {0: at_map}
        self.landmarks = [at_map.chosen_landmarks]
        if draws is not None:
            self.points, self.centres = (
                list(map(problem.point, t)) for t in (draws.theta, draws.centres)
            )
            self._kept = dict(solved or {})
            self.landmarks = list(landmarks) or [None] * len(self.centres)
        self.shares = np.bincount(self.draws.group, self.draws.weights)
        self.laws = Laws.of([problem.law(point) for point in self.points])

    @property
    def typical_noise(self) -> float:
        """The mean of 1/ζ."""
        return self.factor * float(self.draws.weights @ [1 / point.zeta for point in self.points])

    def solutions(self) -> Iterator[Solution]:
        return map(self._solution, range(len(self.centres)))

    def _solution(self, group: int) -> Solution:
        problem = self.at_map.problem.through(self.landmarks[group])
        solution = self._kept.get(group) or solve(problem, self.centres[group])
        if len(self._kept) < affordable_solutions(problem):
            self._kept[group] = solution
        return solution

    @one_thread_pool()
    def mean(self, X: Array) -> Array:
        total = np.zeros(len(X))
        for share, solution in zip(self.shares, self.solutions(), strict=True):
            for rows in row_blocks(len(X), X.shape[1]):
                total[rows] += share * solution.mean(self.scaling(X[rows]))
        return total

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
    def components(self, scaled: Array, centred: bool) -> list[Predictive]:
        """Each term's part of f. A draw's bias differs from that at the MAP point, and its terms
        share the difference as far as each can pass for a constant."""
        sample = self.at_map.problem.X[spread_rows(len(self.at_map.problem.y), 200)]
        each = []
        for solution in self.solutions():
            moments = solution.term_moments(scaled, centred)
            if not centred and (gap := solution.bias - self.at_map.bias):
                terms = solution.system.covariance.by_term()
                shares = np.array([abs(term(sample, sample).mean()) + 1e-300 for term in terms])
                moments[0] += gap * shares[:, None] / shares.sum()
            each.append(moments)
        by_term = np.transpose(each, (2, 1, 0, 3))
        scales = np.bincount(self.draws.group, self.draws.weights * self.draws.scales) / self.shares
        return [
            Predictive(means, self.factor * scales[:, None] * variances, 0.0, weights=self.shares)
            for means, variances in by_term
        ]

    @one_thread_pool()
    def functions(self, X: Array, count: int, rng: np.random.Generator) -> Array:
        """Joint draws of f + b at the rows of X, each under a draw of the hyperparameters."""
        n_known = len(self.at_map.system.anchors)
        limits.require_memory(
            len(X) * (5 * len(X) + 3 * n_known + 3 * count),
            f"Drawing {count:,} functions at {len(X):,} rows",
            "Ask for fewer rows or draws.",
        )
        draw = rng.choice(len(self.points), count, p=self.draws.weights)
        values, scaled = rng.standard_normal((count, len(X))), self.scaling(X)
        values *= np.sqrt(self.factor * self.draws.scales[draw])[:, None]
        for group in np.unique(self.draws.group[draw]):
            own = self.draws.group[draw] == group
            mean, covariance = self._solution(group).joint_moments(scaled)
            # Close rows make it singular, so it has no Cholesky factor.
            variances, axes = np.linalg.eigh(covariance)
            values[own] = mean + values[own] * np.sqrt(np.maximum(variances, 0.0)) @ axes.T
        return values

    @one_thread_pool()
    def paired(self, X: Array, noise_rows: NoiseRows) -> Predictive:
        """Each row under one draw: simulated paths each keep their own."""
        draw = self.draws.cycle(len(X))
        moments, noise = np.empty((2, len(X))), np.empty(len(X))
        for group, rows in _positions(self.draws.group[draw]):
            moments[:, rows] = self._solution(group).moments(self.scaling(X[rows]))
        offset, design = noise_rows(slice(0, len(X)))
        for index, own in _positions(draw):
            noise[own] = variance_at(
                offset[own], design and design.of_rows(own), self.points[index]
            )
        model = self.factor * self.draws.scales[draw] * moments[1]
        return Predictive(moments[0], model, self.factor * noise, self.laws[draw], convolved=True)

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
        core = self.at_map if same and self.at_map.chosen_landmarks is None else None
        problem = problem.exact()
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
        mean, model = moments[:, self.draws.group]
        variances = self.factor * self.draws.scales[:, None] * model, self.factor * noise
        return Predictive(mean, *variances, self.laws[:, None], self.draws.weights, convolved=True)


def _positions(labels: Array) -> list[tuple[int, Any]]:
    """Each label, and where it is."""
    if labels.min() == labels.max():
        return [(labels[0], slice(None))]
    return [(label, np.flatnonzero(labels == label)) for label in np.unique(labels)]


def _shifted(noise_rows: NoiseRows, start: int) -> NoiseRows:
    return lambda rows: noise_rows(slice(start + rows.start, start + rows.stop))
