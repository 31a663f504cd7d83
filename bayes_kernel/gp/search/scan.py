"""A coarse scan of the width, with γ and ζ maximised at each node, to find the evidence's peaks."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize
from scipy.interpolate import CubicSpline

from bayes_kernel._support.arrays import Array
from bayes_kernel.gp.algebra.spectrum import Tridiagonal
from bayes_kernel.problem import Problem

# Steps in log σ: the finer one where a node takes only milliseconds.
_COARSE_STEP, _FINE_STEP, _FINE_ROWS = 0.75, 0.3, 600
_GAMMA_STEP = 0.5
_MOST_PEAKS = 3


@dataclass(frozen=True, eq=False)
class Peak:
    """A point in (log γ, log ζ, log σ), with the log evidence up to a constant.

    `curvature` is that of the profile in log γ, and `coupling` is d log ζ / d log γ along it.
    """

    value: float
    position: Array
    curvature: float
    coupling: float


class Scan:
    """The profile of the normal evidence of `targets`, whose noise precisions are ζ · weights."""

    def __init__(self, problem: Problem, weights: Array, targets: Array) -> None:
        self.problem, self.weights, self.targets = problem, weights, targets
        self.nodes: dict[float, Peak] = {}
        if "sigma" in problem.variables:
            lower, upper = problem.reach("sigma")
            step = _FINE_STEP if len(targets) <= _FINE_ROWS else _COARSE_STEP
            # The evidence changes fastest at narrow widths, and hardly at all near the upper bound.
            spacing = np.linspace(0, 1, max(int(np.ceil((upper - lower) / step)), 4))
            for fraction in spacing * (1 + spacing) / 2:
                self._visit(min(lower + fraction * (upper - lower), upper))
        else:
            self._visit(0.0)

    def peaks(self, margin: float) -> list[Peak]:
        """The local maxima within `margin` nats of the highest, best first."""
        if len(self.nodes) == 1:
            return list(self.nodes.values())
        widths, values = self._profile()
        padded = np.concatenate([[-np.inf], values, [-np.inf]])
        tops = np.flatnonzero((values > padded[:-2]) & (values >= padded[2:]))
        # A peak between nodes may rise above them by about their second difference.
        bends = np.abs(np.diff(np.pad(values, 1, mode="reflect"), 2))
        tops = tops[values[tops] + bends[tops] / 2 + margin >= values.max()]
        tops = tops[np.argsort(-values[tops])][:_MOST_PEAKS]
        brackets = [widths[[max(i - 1, 0), min(i + 1, len(widths) - 1)]] for i in tops]
        found = sorted((self._refine(*bracket) for bracket in brackets), key=lambda p: -p.value)
        return [peak for peak in found if peak.value + margin >= found[0].value]

    def ridge(self, peak: Peak) -> tuple[float, Array]:
        """The profile's curvature in log σ at a peak, and the direction in which the ridge runs."""
        if len(self.nodes) == 1:
            return 1.0, np.array([0.0, 0.0, 1.0])
        widths, values = self._profile()
        positions = [self.nodes[width].position for width in widths]
        curvature = -float(CubicSpline(widths, values)(peak.position[2], 2))
        return curvature, np.clip(CubicSpline(widths, positions)(peak.position[2], 1), -8, 8)

    def _profile(self) -> tuple[Array, Array]:
        widths = np.array(sorted(self.nodes))
        values = np.array([self.nodes[width].value for width in widths])
        return widths, np.maximum(values, values.max() - 1e12)

    def _refine(self, lower: float, upper: float) -> Peak:
        """Add nodes at the interpolated maximum until little is left to gain."""
        grid = np.linspace(lower, upper, 201)
        for _ in range(4):
            inside = [peak for width, peak in self.nodes.items() if lower <= width <= upper]
            best = max(inside, key=lambda peak: peak.value)
            curve = CubicSpline(*self._profile())(grid)
            width = grid[curve.argmax()]
            if curve.max() < best.value + 0.02 or min(abs(width - w) for w in self.nodes) < 1e-3:
                break
            best = max(best, self._visit(width), key=lambda peak: peak.value)
        return best

    def _visit(self, log_sigma: float, rough: bool = True) -> Peak:
        problem, n = self.problem, len(self.targets)
        least, most = problem.reach("zeta")
        terms = Tridiagonal(
            problem, log_sigma, self.weights, self.targets, rough and n > _FINE_ROWS
        )

        def profile(log_gamma: float) -> tuple[float, float]:
            log_det, form = terms(np.exp(-log_gamma))
            if "mu" in problem.fixed:
                log_zeta = log_gamma + np.log(problem.fixed["mu"])
            else:
                log_zeta = min(max(np.log(n - 1) - np.log(max(form, 1e-300)), least), most)
            return 0.5 * ((n - 1) * log_zeta - log_det - np.exp(log_zeta) * form), log_zeta

        lower, upper = problem.gamma_reach()
        grid = np.linspace(lower, upper, int((upper - lower) / _GAMMA_STEP) + 2)
        log_gamma = grid[np.argmax([profile(node)[0] for node in grid])]
        if lower < upper:
            around = max(log_gamma - _GAMMA_STEP, lower), min(log_gamma + _GAMMA_STEP, upper)
            with np.errstate(invalid="ignore"):
                inner = optimize.minimize_scalar(lambda g: -profile(g)[0], bounds=around).x
            log_gamma = max(log_gamma, inner, key=lambda g: profile(g)[0])
        if np.exp(-log_gamma) < terms.least_mu:
            return self._visit(log_sigma, rough=False)
        step = 0.05
        below, (value, log_zeta), above = (profile(log_gamma + d) for d in (-step, 0.0, step))
        self.nodes[log_sigma] = Peak(
            value,
            np.array([log_gamma, log_zeta, log_sigma]),
            curvature=min(abs(2 * value - below[0] - above[0]) / step**2, n),
            coupling=(above[1] - below[1]) / (2 * step),
        )
        return self.nodes[log_sigma]
