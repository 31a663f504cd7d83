"""The evidence at one width, integrated over the prior of μ and ζ."""

from dataclasses import replace

import numpy as np
from scipy import special

from bayes_kernel._support.arrays import Array
from bayes_kernel.evidence import level2
from bayes_kernel.evidence.systems.spectrum import Spectrum, spectrum
from bayes_kernel.priors import Flat
from bayes_kernel.problem import Problem

# Density this many nats below the peak is left out.
NEGLIGIBLE = 14.0
_ZETA_CELLS, _ZOOMS = 40, 7


def midpoints(lower: float, upper: float, count: int) -> tuple[Array, float]:
    """The centres of equal cells, and their width. A single point counts as width 1."""
    if upper <= lower:
        return np.array([lower]), 1.0
    width = (upper - lower) / count
    return lower + width * (np.arange(count) + 0.5), width


def integrand(
    spectrum: Spectrum, problem: Problem, log_gamma: Array, log_determinant: Array, quadratic: Array
) -> tuple[Array, Array, Array]:
    """The log of evidence times prior, with a free ζ integrated out; the log evidence at the best
    ζ; and that log ζ."""
    log_zeta = level2.log_zeta_at(spectrum, problem, log_gamma, quadratic)
    surface = spectrum.log_evidence(log_determinant, quadratic, log_zeta)
    if len(problem.free(["mu", "zeta"])) < 2:
        return surface + problem.log_scale_prior(log_gamma, log_zeta), surface, log_zeta
    if has_own_scale_prior(problem):
        _, values = zeta_cells(problem, log_gamma, quadratic)
        integral = spectrum.constant - log_determinant / 2 + special.logsumexp(values, axis=0)
        return integral, surface, log_zeta
    # ∫ ζᵏ exp(−ζq/2) dlog ζ is a gamma function, cut at the bounds.
    shape, (lower, upper) = spectrum.dof / 2, problem.reach("zeta")
    rate = np.clip(quadratic / 2, 1e-300, 1e300)
    inside = special.gammainc(shape, rate * np.exp(upper)) - special.gammainc(
        shape, rate * np.exp(lower)
    )
    with np.errstate(divide="ignore"):
        integral = special.gammaln(shape) - shape * np.log(rate) + np.log(inside)
    integral = spectrum.constant - log_determinant / 2 + integral
    # Without any noise the mass piles up at the upper bound, where the slope is `shape`.
    integral = np.where(inside > 0, integral, surface - np.log(shape))
    return integral - np.log((upper - lower) * np.ptp(problem.gamma_reach())), surface, log_zeta


def has_own_scale_prior(problem: Problem) -> bool:
    return any(problem.variables[name].given for name in problem.free(["mu", "zeta"]))


def zeta_cells(
    problem: Problem, log_gamma: Array, quadratic: Array, offsets: Array | float = 0.5
) -> tuple[Array, Array]:
    """For each γ, cells of log ζ that close in on its mass, and the log of their part of it."""
    lower, upper = (np.full(len(log_gamma), end) for end in problem.reach("zeta"))
    if (mu := problem.variables["mu"]).given:
        lower, upper = (np.clip(log_gamma + end, lower, upper) for end in mu.box)
    steps, half = np.arange(_ZETA_CELLS)[:, None], (len(problem.y) - 1) / 2
    for _ in range(_ZOOMS):
        width = (upper - lower) / _ZETA_CELLS
        log_zeta = lower + width * (steps + offsets)
        with np.errstate(over="ignore"):
            values = half * log_zeta - np.exp(log_zeta) * quadratic / 2
        values += problem.log_scale_prior(log_gamma, log_zeta)
        live = values >= values.max(axis=0) - NEGLIGIBLE
        first = np.maximum(live.argmax(axis=0) - 1, 0)
        stop = np.minimum(_ZETA_CELLS + 1 - live[::-1].argmax(axis=0), _ZETA_CELLS)
        if (stop - first >= 0.6 * _ZETA_CELLS).all():
            break
        lower, upper = lower + width * first, lower + width * stop
    with np.errstate(divide="ignore"):
        return log_zeta, values + np.log(width)


def log_width_prior(problem: Problem, log_sigma: float) -> float:
    sigma = problem.variables.get("sigma")
    return 0.0 if sigma is None else float(sigma.prior.terms(log_sigma)[0])


class Slice:
    """The integrand along log γ at one width, on a grid that closes in on its mass."""

    def __init__(self, problem: Problem, log_sigma: float) -> None:
        self.spectrum = spectrum(problem, problem.at_width(log_sigma))
        lower, upper = problem.gamma_reach()
        for _ in range(6):
            self.grid, _ = midpoints(lower, upper, 64)
            terms = self.spectrum.terms(np.exp(self.grid))
            self.values = integrand(self.spectrum, problem, self.grid, *terms)[0]
            self.values += log_width_prior(problem, log_sigma)
            self._ends, self.highest = (lower, upper), float(self.values.max())
            span = self.span(self.highest - NEGLIGIBLE) or self._ends
            if span[1] - span[0] >= 0.4 * (upper - lower):
                break
            lower, upper = span

    def span(self, floor: float) -> tuple[float, float] | None:
        """The range of log γ in which the integrand exceeds `floor`, and a little more."""
        above = np.flatnonzero(self.values >= floor)
        if not len(above):
            return None
        padded = [self._ends[0], *self.grid, self._ends[1]]
        return padded[above[0]], padded[above[-1] + 2]


def constant_evidence(problem: Problem) -> float:
    """The log evidence of a constant mean, integrated over the same prior of ζ."""
    # Without a feature μ has no say, and its flat prior integrates to one.
    flat = problem.with_constant_mean().given(mu=None)
    flat = replace(flat, defaults=flat.defaults | {"mu": Flat(-0.5, 0.5)})
    empty = spectrum(flat, flat.unit_covariance())
    return float(integrand(empty, flat, np.zeros(1), *empty.terms(np.zeros(1)))[0][0])
