"""The evidence at one width, integrated over the prior of μ and ζ."""

from dataclasses import replace

import numpy as np
from scipy import special

from bayes_kernel._support.arrays import Array
from bayes_kernel.evidence import level2
from bayes_kernel.evidence.systems.spectrum import Spectrum, spectrum
from bayes_kernel.problem import Problem

# Density this many nats below the peak is left out.
NEGLIGIBLE = 14.0


def midpoints(
    lower: float, upper: float, count: int, prior: tuple[float, float]
) -> tuple[Array, float]:
    """The centres of equal cells, and the prior probability of one."""
    if upper <= lower:
        return np.array([lower]), 1.0
    width = (upper - lower) / count
    return lower + width * (np.arange(count) + 0.5), width / (prior[1] - prior[0])


def integrand(
    spectrum: Spectrum, problem: Problem, log_gamma: Array, log_determinant: Array, quadratic: Array
) -> tuple[Array, Array, Array]:
    """The log evidence with a free ζ integrated out; the same at the best ζ; and that log ζ."""
    log_zeta = level2.log_zeta_at(spectrum, problem, log_gamma, quadratic)
    surface = spectrum.log_evidence(log_determinant, quadratic, log_zeta)
    if problem.mu is not None or problem.zeta is not None:
        return surface, surface, log_zeta
    # ∫ ζᵏ exp(−ζq/2) dlog ζ is a gamma function, cut at the bounds.
    shape, (lower, upper) = spectrum.dof / 2, problem.bounds.log_zeta
    rate = np.clip(quadratic / 2, 1e-300, 1e300)
    inside = special.gammainc(shape, rate * np.exp(upper)) - special.gammainc(
        shape, rate * np.exp(lower)
    )
    with np.errstate(divide="ignore"):
        integral = special.gammaln(shape) - shape * np.log(rate) + np.log(inside)
    integral = spectrum.constant - log_determinant / 2 + integral
    # Without any noise the mass piles up at the upper bound, where the slope is `shape`.
    integral = np.where(inside > 0, integral, surface - np.log(shape))
    return integral - np.log(upper - lower), surface, log_zeta


class Slice:
    """The integrand along log γ at one width, on a grid that closes in on its mass."""

    def __init__(self, spectrum: Spectrum, problem: Problem) -> None:
        self.spectrum = spectrum
        prior = level2.log_gamma_range(problem)
        lower, upper = prior
        for _ in range(6):
            self.grid, share = midpoints(lower, upper, 64, prior)
            terms = spectrum.terms(np.exp(self.grid))
            self.values = integrand(spectrum, problem, self.grid, *terms)[0]
            self._ends, self.highest = (lower, upper), float(self.values.max())
            span = self.span(self.highest - NEGLIGIBLE) or self._ends
            if span[1] - span[0] >= 0.4 * (upper - lower):
                break
            lower, upper = span
        self.log_mass = float(special.logsumexp(self.values) + np.log(share))

    def span(self, floor: float) -> tuple[float, float] | None:
        """The range of log γ in which the integrand exceeds `floor`, and a little more."""
        above = np.flatnonzero(self.values >= floor)
        if not len(above):
            return None
        padded = [self._ends[0], *self.grid, self._ends[1]]
        return padded[above[0]], padded[above[-1] + 2]


def constant_evidence(problem: Problem) -> float:
    """The log evidence of a constant mean, integrated over the same prior of ζ."""
    blank = np.zeros((len(problem.y), 1))
    flat = replace(problem, X=blank, landmarks=blank[:1], mu=None)
    empty = spectrum(flat, 1.0)
    return float(integrand(empty, flat, np.zeros(1), *empty.terms(np.zeros(1)))[0][0])
