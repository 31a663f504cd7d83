"""The posterior of (μ, ζ, σ) by quadrature, and the evidence integrated over the prior."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from bayes_kernel._support.arrays import Array
from bayes_kernel._support.threads import one_thread_pool
from bayes_kernel.errors import SettingError
from bayes_kernel.evidence import level2
from bayes_kernel.evidence.integration.slices import NEGLIGIBLE, Slice, integrand, midpoints
from bayes_kernel.evidence.search.plain import is_plain
from bayes_kernel.evidence.systems.dense import no_evidence
from bayes_kernel.evidence.systems.spectrum import spectrum
from bayes_kernel.problem import Hyperparameters, Problem

_WIDTH_CELLS, _GAMMA_CELLS = 160, 160
_FIRST_STEP, _MOST_WIDTHS = 0.7, 80
# Widths are added until two orders of interpolation agree to this share of the peak's density.
_ORDER, _WIDTH_TOLERANCE = 6, 0.01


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


@one_thread_pool()
def quadrature(problem: Problem, point: Hyperparameters | None = None) -> Quadrature:
    """The posterior under the default prior. `point`, the MAP, makes sure that its peak is seen.

    Each width costs one tridiagonalisation, so widths are added only where the mass is, and the
    two terms of the evidence are interpolated between them.
    """
    if not problem.kernel.positive_semidefinite:
        raise no_evidence(problem.kernel)
    if not is_plain(problem) or (problem.ard and problem.sigma is None):
        raise SettingError("Quadrature covers normal, constant noise and one common width.")
    slices = {x: _slice(problem, x) for x in _first_widths(problem, point)}
    while True:
        table = _Table(problem, slices)
        doubtful = table.doubtful_widths()[: _MOST_WIDTHS - len(slices)]
        if not doubtful:
            return table.quadrature()
        slices |= {x: _slice(problem, x) for x in doubtful}


def _slice(problem: Problem, log_sigma: float) -> Slice:
    sigma = np.exp(log_sigma) if problem.sigma is None else problem.sigma
    return Slice(spectrum(problem, sigma), problem)


def _first_widths(problem: Problem, point: Hyperparameters | None) -> list[float]:
    if problem.sigma is not None:
        return [float(np.log(problem.sigma[0]))]
    lower, upper = problem.bounds.log_sigma
    grid = np.linspace(lower, upper, int((upper - lower) / _FIRST_STEP) + 2)
    if point is not None and lower + 0.1 < (mode := np.log(point.sigma[0])) < upper - 0.1:
        # Bend the grid smoothly so that one of its widths is the mode.
        nearest = 1 + int(np.argmin(np.abs(grid[1:-1] - mode)))
        grid = np.interp(grid, [lower, grid[nearest], upper], [lower, mode, upper])
    return grid.tolist()


class _Table:
    """The evidence's two terms at the widths so far, on the range of γ that holds the mass."""

    def __init__(self, problem: Problem, slices: dict[float, Slice]) -> None:
        self._problem, self._nodes = problem, np.array(sorted(slices))
        self._slices = [slices[x] for x in self._nodes]
        self._peak = max(part.highest for part in self._slices)
        spans = [part.span(self._peak - NEGLIGIBLE) for part in self._slices]
        live = [position for position, span in enumerate(spans) if span is not None]
        self._ends = max(live[0] - 1, 0), min(live[-1] + 1, len(spans) - 1)
        reach = np.array([span for span in spans if span is not None])
        self._log_gamma, self._gamma_share = midpoints(
            reach.min(), reach.max(), _GAMMA_CELLS, level2.log_gamma_range(problem)
        )
        self._terms = cache(self._terms_at)

    def _terms_at(self, node: int) -> Array:
        terms = self._slices[node].spectrum.terms(np.exp(self._log_gamma))
        log_determinant, quadratic = np.clip(terms, 1e-300, 1e300)
        return np.array([log_determinant, np.log(quadratic)])

    def _between(self, log_sigma: float, order: int = _ORDER) -> tuple[Array, Array, Array]:
        """`integrand`, from a polynomial through the terms at the `order` widths around."""
        first = np.searchsorted(self._nodes, log_sigma) - order // 2
        near = np.arange(len(self._nodes))[max(min(first, len(self._nodes) - order), 0) :][:order]
        x = self._nodes[near]
        lagrange = [np.prod((log_sigma - x[x != own]) / (own - x[x != own])) for own in x]
        log_determinant, log_quadratic = np.tensordot(lagrange, [self._terms(k) for k in near], 1)
        quadratic = np.exp(np.clip(log_quadratic, -600, 600))
        return integrand(
            self._slices[0].spectrum, self._problem, self._log_gamma, log_determinant, quadratic
        )

    def doubtful_widths(self) -> list[float]:
        """The middles of the intervals in which two orders of interpolation disagree."""
        doubtful = []
        for left in range(*self._ends):
            inside = np.linspace(self._nodes[left], self._nodes[left + 1], 7)[1::2]
            fine, coarse = (
                np.array([self._between(x, order)[0] for x in inside]) - self._peak
                for order in (_ORDER, _ORDER - 2)
            )
            # The gap in nats, times the greatest density that it leaves possible.
            gap = np.nan_to_num(np.abs(fine - coarse), posinf=0.0)
            error = gap * np.exp(np.minimum(fine + gap, 0))
            ends = [part.highest - self._peak for part in self._slices[left : left + 2]]
            # Close in on a steep edge of the mass too, so that no cells are wasted beyond it.
            steep = max(ends) > -NEGLIGIBLE and min(ends) < -4 * NEGLIGIBLE
            if steep or error.max() > _WIDTH_TOLERANCE:
                doubtful.append(float(inside[1]))
        return doubtful

    def quadrature(self) -> Quadrature:
        first, last = self._nodes[list(self._ends)]
        log_sigma, share = midpoints(first, last, _WIDTH_CELLS, self._problem.bounds.log_sigma)
        values, surface, log_zeta = np.stack([self._between(x) for x in log_sigma], axis=1)
        total = special.logsumexp(values)
        log_evidence = float(total + np.log(self._gamma_share * share))
        mass = np.exp(values - total)
        return Quadrature(
            self._problem, log_sigma, self._log_gamma, mass, surface, log_zeta, log_evidence
        )
