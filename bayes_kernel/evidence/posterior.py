"""The posterior of (μ, ζ, σ) by quadrature, and the evidence integrated over the prior."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import interpolate, special

from bayes_kernel.arrays import Array
from bayes_kernel.errors import SettingError
from bayes_kernel.evidence import level2
from bayes_kernel.evidence.dense import no_evidence
from bayes_kernel.evidence.level3 import is_plain
from bayes_kernel.evidence.spectrum import Spectrum, spectrum
from bayes_kernel.problem import Hyperparameters, Problem

# Density this many nats below the peak is left out.
_NEGLIGIBLE = 14.0
_WIDTH_CELLS, _GAMMA_CELLS = 160, 160
_FIRST_WIDTHS, _MOST_WIDTHS = 9, 70
# Widths are added until the density at the next one is predicted this well, relative to the peak.
_WIDTH_TOLERANCE = 0.02


@dataclass(frozen=True, eq=False)
class Marginal:
    """A distribution of one variable, as probabilities of cells between `edges`."""

    edges: Array
    mass: Array
    mean: float
    sd: float

    @property
    def grid(self) -> Array:
        return (self.edges[1:] + self.edges[:-1]) / 2

    @property
    def density(self) -> Array:
        return self.mass / np.diff(self.edges)

    def cdf(self, x: Array | float) -> Array:
        return np.asarray(np.interp(x, self.edges, self._cumulative()))

    def quantile(self, q: Array | float) -> Array:
        return np.asarray(np.interp(q, self._cumulative(), self.edges))

    def _cumulative(self) -> Array:
        return np.concatenate([[0], np.cumsum(self.mass)])


@dataclass(frozen=True, eq=False)
class Quadrature:
    """The posterior on cells of log σ (first axis) and log γ (second), with ζ integrated out."""

    problem: Problem
    log_sigma: Array  # (S,) the cells' centres
    log_gamma: Array  # (G,)
    mass: Array  # (S, G), summing to 1
    surface: Array  # (S, G) the log evidence at the best ζ
    log_zeta: Array  # (S, G) that ζ
    log_evidence: float  # integrated over the prior

    def marginal(self, name: str) -> Marginal:
        """Of "log_mu", "log_zeta", "log_sigma" or "log_gamma"."""
        if name == "log_sigma":
            return _cells(self.log_sigma, self.mass.sum(axis=1))
        if name == "log_gamma":
            return _cells(self.log_gamma, self.mass.sum(axis=0))
        if name not in ("log_mu", "log_zeta"):
            raise SettingError(f"There is no marginal {name!r}: it is a log of mu, zeta or sigma.")
        if self.problem.mu is not None and name == "log_mu":
            return _cells(np.log([self.problem.mu]), np.ones(1))
        if self.problem.zeta is not None and name == "log_zeta":
            return _cells(np.log([self.problem.zeta]), np.ones(1))
        centres = self.log_zeta - (name == "log_mu") * self.log_gamma
        return self._smeared(centres, self.problem.mu is None and self.problem.zeta is None)

    def _smeared(self, centres: Array, free_zeta: bool) -> Marginal:
        """Spread each cell over its extent in γ and, if it is free, over ζ."""
        inside = np.array([-3, -1, 1, 3])[:, None, None] / 8
        values = centres + inside * np.gradient(centres, axis=1)
        kept = np.broadcast_to(self.mass > 1e-12, values.shape)
        values, mass = values[kept], np.broadcast_to(self.mass / 4, kept.shape)[kept]
        mean = float(np.average(values, weights=mass))
        variance = float(np.average((values - mean) ** 2, weights=mass))
        # Given γ and σ, ζ is gamma distributed with shape (N − 1)/2 about its best value.
        shape = (len(self.problem.y) - 1) / 2
        tails = np.log(special.gammaincinv(shape, [1e-7, 1 - 1e-7]) / shape) * free_zeta
        edges = np.linspace(values.min() + tails[0] - 1e-9, values.max() + tails[1] + 1e-9, 401)
        if not free_zeta:
            cells = np.histogram(values, edges, weights=mass)[0]
        else:
            fine, fine_edges = np.histogram(values, 1000, weights=mass)
            ratios = np.exp(edges[:, None] - (fine_edges[1:] + fine_edges[:-1]) / 2)
            cells = np.diff(special.gammainc(shape, shape * ratios) @ fine)
            mean += float(special.digamma(shape) - np.log(shape))
            variance += float(special.polygamma(1, shape))
        return Marginal(edges, cells / cells.sum(), mean, float(np.sqrt(variance)))


def _cells(centres: Array, mass: Array) -> Marginal:
    width = centres[1] - centres[0] if len(centres) > 1 else 1e-12 * (1 + abs(centres[0]))
    mean = float(mass @ centres)
    edges = np.append(centres - width / 2, centres[-1] + width / 2)
    return Marginal(edges, mass, mean, float(np.sqrt(mass @ (centres - mean) ** 2)))


def quadrature(problem: Problem, point: Hyperparameters) -> Quadrature:
    """The posterior under the default prior. `point`, the MAP, makes sure that its peak is seen.

    Each width costs one tridiagonalisation, so widths are added only where the mass is, and the
    two terms of the evidence are interpolated between them.
    """
    if not problem.kernel.positive_semidefinite:
        raise no_evidence(problem.kernel)
    if not is_plain(problem) or (problem.ard and problem.sigma is None):
        raise SettingError("Quadrature covers normal, constant noise and one common width.")
    slices = _slices(problem, point)
    nodes = np.array(sorted(slices))
    peak = max(part.highest for part in slices.values())
    spans = [slices[x].span(peak - _NEGLIGIBLE) for x in nodes]
    live = [position for position, span in enumerate(spans) if span is not None]
    ends = np.array([span for span in spans if span is not None])
    log_gamma, gamma_share = _midpoints(
        ends.min(), ends.max(), _GAMMA_CELLS, level2.log_gamma_range(problem)
    )
    first, last = max(live[0] - 1, 0), min(live[-1] + 1, len(nodes) - 1)
    log_sigma, sigma_share = _midpoints(
        nodes[first], nodes[last], _WIDTH_CELLS, problem.bounds.log_sigma
    )
    integrand, surface, log_zeta = _interpolated(problem, slices, log_sigma, log_gamma)
    total = special.logsumexp(integrand)
    log_evidence = float(total + np.log(gamma_share * sigma_share))
    mass = np.exp(integrand - total)
    return Quadrature(problem, log_sigma, log_gamma, mass, surface, log_zeta, log_evidence)


def _interpolated(
    problem: Problem, slices: dict[float, "_Slice"], log_sigma: Array, log_gamma: Array
) -> tuple[Array, Array, Array]:
    """`_integrand` on a grid, from a spline through the terms at the widths around it."""
    nodes = np.array(sorted(slices))
    first, last = np.searchsorted(nodes, log_sigma[[0, -1]])
    near = nodes[max(first - 3, 0) : last + 3]
    terms = np.minimum([slices[x].spectrum.terms(np.exp(log_gamma)) for x in near], 1e300)
    terms[:, 1] = np.log(np.maximum(terms[:, 1], 1e-300))
    if len(near) > 1:
        terms = interpolate.make_interp_spline(near, terms, k=min(5, len(near) - 1))(log_sigma)
    return _integrand(
        slices[near[0]].spectrum, problem, log_gamma, terms[:, 0], np.exp(terms[:, 1])
    )


def integrated_evidence(spectrum: Spectrum, problem: Problem) -> float:
    """The log evidence at one width, integrated over the prior of μ and ζ."""
    return _Slice(spectrum, problem).log_mass


def constant_evidence(problem: Problem) -> float:
    """The log evidence of a constant mean, integrated over the same prior of ζ."""
    blank = np.zeros((len(problem.y), 1))
    flat = Problem(
        blank,
        problem.y,
        problem.offset,
        problem.kernel,
        problem.bounds,
        None,
        problem.zeta,
        landmarks=blank[:1],
    )
    empty = spectrum(flat, 1.0)
    return float(_integrand(empty, flat, np.zeros(1), *empty.terms(np.zeros(1)))[0][0])


def _midpoints(
    lower: float, upper: float, count: int, prior: tuple[float, float]
) -> tuple[Array, float]:
    """The centres of equal cells, and the prior probability of one."""
    if upper <= lower:
        return np.array([lower]), 1.0
    width = (upper - lower) / count
    return lower + width * (np.arange(count) + 0.5), width / (prior[1] - prior[0])


def _integrand(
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


class _Slice:
    """The integrand along log γ at one width, on a grid that closes in on its mass."""

    def __init__(self, spectrum: Spectrum, problem: Problem) -> None:
        self.spectrum = spectrum
        prior = level2.log_gamma_range(problem)
        lower, upper = prior
        for _ in range(6):
            self.grid, share = _midpoints(lower, upper, 64, prior)
            terms = spectrum.terms(np.exp(self.grid))
            self.values = _integrand(spectrum, problem, self.grid, *terms)[0]
            self._ends, self.highest = (lower, upper), float(self.values.max())
            span = self.span(self.highest - _NEGLIGIBLE) or self._ends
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


def _slices(problem: Problem, point: Hyperparameters) -> dict[float, _Slice]:
    if problem.sigma is not None:
        return {float(np.log(problem.sigma[0])): _Slice(spectrum(problem, problem.sigma), problem)}
    lower, upper = problem.bounds.log_sigma
    grid = np.linspace(lower, upper, max(_FIRST_WIDTHS, int((upper - lower) / 0.7)))
    mode = float(np.clip(np.log(point.sigma[0]), lower, upper))
    nearest = int(np.argmin(np.abs(grid - mode)))
    if 0 < nearest < len(grid) - 1:
        grid[nearest] = mode
    elif abs(mode - grid[nearest]) > 0.02:
        grid = np.sort(np.append(grid, mode))

    def at(log_sigma: float) -> _Slice:
        return _Slice(spectrum(problem, np.exp(log_sigma)), problem)

    slices = {float(x): at(x) for x in grid}
    doubtful = list(pairwise(grid))
    while doubtful and len(slices) < _MOST_WIDTHS:
        nodes = sorted(slices)
        heights = np.array([slices[x].log_mass for x in nodes])
        spline = interpolate.CubicSpline(nodes, heights - heights.max())
        left, right = doubtful.pop(0)
        ends = spline([left, right])
        if spline(np.linspace(left, right, 9)).max() < -_NEGLIGIBLE:
            continue
        middle = (left + right) / 2
        new = at(middle)
        found = new.log_mass - heights.max()
        guessed = _interpolated(problem, slices, np.array([middle]), new.grid)[0][0]
        exact, guessed = (np.exp(np.minimum(v - new.highest, 50)) for v in (new.values, guessed))
        error = np.exp(min(found, 0)) * np.abs(guessed - exact).sum() / exact.sum()
        slices[middle] = new
        # Also close in on the edge of the mass, so that the cells are not wasted beyond it.
        steep = max(*ends, found) > -_NEGLIGIBLE and min(*ends, found) < -4 * _NEGLIGIBLE
        if error > _WIDTH_TOLERANCE or steep:
            doubtful += [(left, middle), (middle, right)]
    return slices
