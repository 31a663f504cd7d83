"""The posterior draws that predictions are averaged over."""

from dataclasses import dataclass

import numpy as np

from bayes_kernel._support.arrays import Array, spread_rows
from bayes_kernel.problem import Problem

_DRAWS = 256
_FEWEST_GROUPS, _MOST_GROUPS = 16, 64
# Doubles that the groups' Cholesky factors should stay within.
FACTOR_BUDGET = 1 << 26


@dataclass(frozen=True, eq=False)
class Draws:
    """Each draw has its own noise. Neighbouring draws share one solution of level 1, at their
    centre, because each solution costs a Cholesky factor."""

    theta: Array  # (draws, free variables)
    group: Array  # (draws,)

    @classmethod
    def of(cls, problem: Problem, chains: Array) -> "Draws":
        theta = chains.reshape(chains.shape[0] * chains.shape[1], -1)
        kernel = theta[:, problem.positions(problem.kernel.hyperparameters())]
        position = np.hstack([kernel, np.zeros((len(theta), 1))])
        affordable = FACTOR_BUDGET // 2 / factor_size(problem)
        n_groups = min(np.clip(affordable, _FEWEST_GROUPS, _MOST_GROUPS), len(theta) // 4)
        groups = _halves(position, np.arange(len(theta)), int(np.log2(n_groups)))
        each = min(_DRAWS // len(groups), *map(len, groups))
        chosen = np.concatenate([rows[spread_rows(len(rows), each)] for rows in groups])
        group = np.repeat(np.arange(len(groups)), each)
        # Each group keeps the mean of all its draws, and gets back the spread that this removes.
        thinned = theta[chosen].reshape(len(groups), each, theta.shape[1])
        deviations = thinned - thinned.mean(axis=1, keepdims=True)
        deviations *= np.sqrt(each / (each - 1) * (1 - len(groups) / len(theta)))
        means = np.array([theta[rows].mean(axis=0) for rows in groups])
        return cls(means[group] + deviations.reshape(len(group), -1), group)

    @property
    def centres(self) -> list[Array]:
        return [self.theta[self.group == g].mean(axis=0) for g in range(self.group[-1] + 1)]


def factor_size(problem: Problem) -> int:
    return len(problem.y) * len(problem.y if problem.landmarks is None else problem.landmarks)


def _halves(position: Array, rows: Array, depth: int) -> list[Array]:
    if depth == 0:
        return [np.sort(rows)]
    widest = np.argmax(position[rows].var(axis=0))
    order = rows[np.argsort(position[rows, widest], kind="stable")]
    return [
        part for half in np.array_split(order, 2) for part in _halves(position, half, depth - 1)
    ]
