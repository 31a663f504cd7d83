"""A posterior as points with weights."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from bayes_kernel._support.arrays import Array


@dataclass(frozen=True, eq=False)
class WeightedDraws:
    theta: Array  # (draws, free variables)
    log_weights: Array  # log posterior minus log proposal; −inf outside the prior's support
    by_chance: bool = True  # False for the points of a grid

    @cached_property
    def weights(self) -> Array:
        return special.softmax(self.log_weights)

    @property
    def effective_size(self) -> float:
        return float(1 / (self.weights**2).sum())

    @property
    def independent_size(self) -> float:
        """The number of independent draws that would err as much."""
        return self.effective_size if self.by_chance else np.inf

    @property
    def log_evidence(self) -> float:
        """The evidence integrated over the prior."""
        return float(special.logsumexp(self.log_weights) - np.log(len(self.theta)))
