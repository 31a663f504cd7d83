"""The closed form's pictures of one posterior, for those who share them."""

from dataclasses import dataclass
from functools import cached_property

from bayes_kernel.evidence.integration.laplace import Laplace, laplace
from bayes_kernel.evidence.integration.quadrature import Quadrature, quadrature
from bayes_kernel.evidence.search.newton import climb
from bayes_kernel.problem import Hyperparameters, Problem


@dataclass(frozen=True, eq=False)
class Approximations:
    """Each is computed when it is first read. `point` is the MAP by any route."""

    problem: Problem
    point: Hyperparameters

    @cached_property
    def peak(self) -> Hyperparameters:
        """The closed form's own, above the point."""
        return climb(self.problem, self.problem.theta(self.point)).solution.point

    @cached_property
    def laplace(self) -> Laplace:
        return laplace(self.problem, self.peak)

    @cached_property
    def quadrature(self) -> Quadrature:
        return quadrature(self.problem, self.peak)
