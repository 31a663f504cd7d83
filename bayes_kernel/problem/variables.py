"""The free variables θ of a problem, and their joint prior."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_kernel._support.arrays import Array
from bayes_kernel.priors import Prior


@dataclass(frozen=True, eq=False)
class Variable:
    """A hyperparameter that is inferred, and the part of θ that stands for it.

    That is its domain's coordinate or, if it is `relative`, log γ = log ζ − log μ. The default
    prior of a μ is on log γ. One that is `given` is on log μ, and so ties log γ to log ζ.
    """

    name: str
    where: slice
    vector: bool
    prior: Prior
    given: bool
    relative: bool

    @property
    def label(self) -> str:
        """As a variable of the PyMC model."""
        return self.prior.domain.label(gamma_of(self.name) if self.relative else self.name)

    @property
    def stated_on(self) -> str:
        """The hyperparameter that its prior describes."""
        return gamma_of(self.name) if self.relative and not self.given else self.name

    @property
    def tied(self) -> bool:
        return self.relative and self.given

    @property
    def box(self) -> tuple[float, float]:
        return self.prior.box

    @property
    def index(self) -> Any:
        """Of its values along the last axis of θ."""
        return self.where if self.vector else self.where.start


def gamma_of(amplitude: str) -> str:
    return amplitude.removesuffix("mu") + "gamma"


class JointPrior:
    """The normalised log prior of θ inside its box. Its parabolas are summed at once.

    `log_zeta` gives that of a θ. `widening` gives τ²λ, by which the prior variance of u exceeds 1.
    """

    def __init__(
        self,
        variables: Sequence[Variable],
        size: int,
        log_zeta: Callable[[Array], Any],
        widening: Callable[[Array], Array],
    ) -> None:
        self._log_zeta, self._widening = log_zeta, widening
        self._places = {variable.name: variable.where for variable in variables}
        self._mean, self._precision = np.zeros((2, size))
        self._constant, self._others = 0.0, []
        for variable in variables:
            where, quadratic = variable.where, variable.prior.quadratic
            if quadratic is None or variable.tied:
                self._others.append(variable)
            else:
                self._mean[where], self._precision[where] = quadratic
                self._constant += variable.prior.terms(self._mean[where])[0].sum()

    def __call__(self, theta: Array, information: Array | None = None) -> tuple[float, Array]:
        """The value and the gradient. About minus the Hessian is added to `information`."""
        gap, precision, places = theta - self._mean, self._precision, self._places
        value, slope = self._constant, np.zeros(len(theta))
        if "u" in places:
            u, widening, precision = places["u"], self._widening(theta), precision.copy()
            precision[u] = 1 / (1 + widening)
            value += 0.5 * np.log(precision[u]).sum()
            if "tau" in places:
                share, at = widening * precision[u], places["tau"].start
                slope[at] = (gap[u] ** 2 * precision[u] - 1) @ share
                if information is not None:
                    information[at, at] += 2 * share @ share
        pull = precision * gap
        value, slope = value - 0.5 * float(pull @ gap), slope - pull
        if information is not None:
            information += np.diag(precision)
        for variable in self._others:
            at = variable.index
            own, by_own, bend = variable.prior.terms(
                self._log_zeta(theta) - theta[at] if variable.tied else theta[at]
            )
            value += own.sum()
            slope[at] += -by_own if variable.tied else by_own
            moves = [places["zeta"].start] if variable.tied and "zeta" in places else []
            for zeta in moves:
                slope[zeta] += by_own
            if information is not None:
                np.einsum("ii->i", information)[at] += bend
                for zeta in moves:
                    information[[zeta, zeta, at], [zeta, at, zeta]] += bend * np.array([1, -1, -1])
        return float(value), slope
