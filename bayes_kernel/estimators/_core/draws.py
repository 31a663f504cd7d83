"""The posterior draws that predictions are averaged over."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_kernel._support.arrays import Array, resampled
from bayes_kernel.evidence.integration.cubature import Group
from bayes_kernel.evidence.level1 import affordable_solutions
from bayes_kernel.problem import Problem


@dataclass(frozen=True, eq=False)
class Draws:
    """Each draw has its own noise. Neighbouring draws share one solution of level 1, at their
    centre, because each solution costs a Cholesky factor.

    In a file of format 1 the draws weigh the same, a centre is its group's mean, and each draw
    takes the model variance at its centre as it is, with no `scales`.
    """

    theta: Array  # (draws, free variables)
    group: Array  # (draws,)
    weights: Any = None  # (draws,)
    centres: Any = None  # (groups, free variables)
    scales: Any = None  # (draws,)

    def __post_init__(self) -> None:
        count = len(self.theta)
        if self.centres is None:
            means = [self.theta[self.group == g].mean(axis=0) for g in range(self.group[-1] + 1)]
            object.__setattr__(self, "centres", np.array(means))
        for name, each in (("weights", 1 / count), ("scales", 1.0)):
            if getattr(self, name) is None:
                object.__setattr__(self, name, np.full(count, each))

    @classmethod
    def of(cls, groups: Sequence[Group]) -> "Draws":
        each = len(groups[0].theta)
        return cls(
            np.vstack([group.theta for group in groups]),
            np.repeat(np.arange(len(groups)), each),
            np.repeat([group.weight / each for group in groups], each),
            np.array([group.centre for group in groups]),
            np.concatenate([group.scales for group in groups]),
        )

    def cycle(self, count: int) -> Array:
        """`count` positions of draws, each as often as its weight says."""
        if not np.ptp(self.weights):
            return np.arange(count) % len(self.weights)
        return resampled(self.weights, count)


def group_counts(problem: Problem, draws: int) -> tuple[int, int]:
    """The fewest and the most groups. Small problems can afford more."""
    affordable = affordable_solutions(problem) // 2
    most = np.clip(2 * affordable, 24, max(512, draws // 2))
    return int(np.clip(affordable // 4, 8, 64)), int(most)
