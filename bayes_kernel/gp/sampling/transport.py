"""Changes of variables that make the posterior close to a standard normal one for NUTS.

Each comes with its exact Jacobian, so a poor map costs efficiency and never correctness.
"""

import math

import numpy as np
from scipy import special

from bayes_kernel._support.arrays import Array
from bayes_kernel.gp.algebra.noise import NoiseModel
from bayes_kernel.gp.sampling.surface import Surface

_GRID = 385
# The map covers the region within this many nats of the peak.
_DEPTH = 25.0
# A standard normal variable is beyond this with probability 4e-8.
_FARTHEST = 5.5


class GridMap:
    """The Knothe–Rosenblatt map from two normal variables to (width, strength).

    Its image is q, the bilinear interpolant of the surface's marginal posterior. Curved ridges
    come out straight, and the valleys between peaks shrink to nothing, so chains cross them.
    """

    def __init__(self, surface: Surface) -> None:
        axes = (surface.width, surface.strength)
        grids = [np.linspace(a.lower, a.upper, 2 if a.index is None else _GRID) for a in axes]
        for _ in range(2):
            log_mass = surface.log_mass(grids[0], grids[1])
            inside = np.nonzero(log_mass > log_mass.max() - _DEPTH)
            grids = [
                np.linspace(g[max(i.min() - 1, 0)], g[min(i.max() + 1, len(g) - 1)], len(g))
                for g, i in zip(grids, inside, strict=True)
            ]
        log_mass = surface.log_mass(grids[0], grids[1])
        self._q = np.exp(np.maximum(log_mass - log_mass.max(), -_DEPTH))
        self._within = _cumulative(self._q)
        self._marginal = self._within[:, -1]
        self._across = _cumulative(self._marginal)
        self._origin = np.array([grid[0] for grid in grids])
        self._step = np.array([grid[1] - grid[0] for grid in grids])

    def __call__(self, z: Array) -> tuple[Array, Array, float, Array]:
        """The place, its derivatives in z, log q there up to a constant, and log q's gradient."""
        z0, z1 = (min(max(value, -_FARTHEST), _FARTHEST) for value in z.tolist())
        i, a, marginal = _invert(self._across, self._marginal, _cdf(z0) * self._across[-1])
        q, within, share = self._q[i : i + 2], self._within[i : i + 2], _cdf(z1)
        mix = np.array([1 - a, a])
        j, b, density = _invert(mix @ within, mix @ q, share * marginal)
        (q00, q01), (q10, q11) = q[:, j : j + 2].tolist()
        left, right = q10 - q00, q11 - q01
        below = within[1, j] - within[0, j] + b * (left + b * (right - left) / 2)
        # In units of cells: the width's speed in z₀, and the strength's drift with the width.
        speed = _pdf(z0) * self._across[-1] / marginal
        drift = (share * (within[1, -1] - within[0, -1]) - below) / density
        jacobian = np.array([[speed, 0.0], [drift * speed, _pdf(z1) * marginal / density]])
        slope = np.array([left + b * (right - left), q01 - q00 + a * (right - left)])
        place = self._origin + self._step * (i + a, j + b)
        return (
            place,
            self._step[:, None] * jacobian,
            math.log(density),
            slope / (density * self._step),
        )


def _cdf(z: float) -> float:
    return 0.5 * math.erfc(-z / math.sqrt(2))


def _pdf(z: float) -> float:
    return math.exp(-z * z / 2) / math.sqrt(2 * math.pi)


def _cumulative(density: Array) -> Array:
    total = np.zeros_like(density)
    total[..., 1:] = np.cumsum(density[..., 1:] + density[..., :-1], axis=-1) / 2
    return total


def _invert(cumulative: Array, density: Array, mass: float) -> tuple[int, float, float]:
    """Where a piecewise linear density reaches `mass`: the cell, its fraction, and the density."""
    cell = min(int(cumulative.searchsorted(mass, "right")), len(cumulative) - 1) - 1
    low, high = density[cell : cell + 2].tolist()
    extra = mass - cumulative.item(cell)
    reached = math.sqrt(max(low * low + 2 * (high - low) * extra, min(low, high) ** 2))
    return cell, min(2 * extra / (low + reached), 1.0), reached


class TailShift:
    """Lowers log ζ and log γ as κ rises, which straightens the ridge that leads to heavy tails.

    A coordinate with bounds is shifted on the logit scale, so that its range stays the same.
    """

    def __init__(self, noise: NoiseModel, start: Array) -> None:
        self._noise, self._log_kappa, box = (
            noise,
            noise.log_precision(start)[0],
            noise.problem.box(),
        )
        self._coordinates = [(i, box[0][i], box[1][i], start[i]) for i in noise.scaled]

    def __call__(self, t: Array) -> tuple[Array, Array, float, Array]:
        """θ, the Jacobian matrix, its log determinant and the gradient of that."""
        (log_kappa, kappa_slope), shape = self._noise.log_precision(t), self._noise.shape
        shift, shift_slope = self._log_kappa - log_kappa, -kappa_slope
        theta, jacobian, log_det, slope = t.copy(), np.eye(len(t)), 0.0, np.zeros(len(t))
        for i, lower, upper, start in self._coordinates:
            if lower == -np.inf:
                theta[i], jacobian[i, shape] = t[i] + shift, shift_slope
                continue
            length = upper - lower
            pivot = min(max((start - lower) / length, 0.2), 0.8)
            rate = 1 / (length * pivot * (1 - pivot))
            x, odds = (t[i] - lower) / length, np.exp(rate * shift)
            total = 1 - x + x * odds
            moved = x * odds / total
            theta[i] = lower + length * moved
            jacobian[i, i] = odds / total**2
            jacobian[i, shape] = length * moved * (1 - moved) * rate * shift_slope
            log_det += np.log(jacobian[i, i])
            slope[i] = 2 * (1 - odds) / (total * length)
            slope[shape] += (1 - 2 * moved) * rate * shift_slope
        return theta, jacobian, log_det, slope


class SoftBox:
    """Maps into a box: the identity inside, rounded off within `scale` of each end."""

    def __init__(self, lower: Array, upper: Array, scale: Array) -> None:
        self._bounded = np.flatnonzero(np.isfinite(lower))
        self._lower, self._upper = lower[self._bounded], upper[self._bounded]
        self._scale = np.minimum(scale[self._bounded], 1.0)

    def __call__(self, t: Array) -> tuple[Array, Array, float, Array]:
        """The image of t, its derivative, the log Jacobian and the gradient of that."""
        theta, derivative, slope = t.copy(), np.ones(len(t)), np.zeros(len(t))
        if not len(self._bounded):
            return theta, derivative, 0.0, slope
        inner, scale = t[self._bounded], self._scale
        above, below = (inner - self._lower) / scale, (self._upper - inner) / scale
        # The derivative is expit(above) − expit(−below), a constant times this product.
        rise, fall = special.log_expit(above), special.log_expit(below)
        image = np.minimum(np.maximum(inner, self._lower), self._upper)
        image += scale * (np.log1p(np.exp(-np.abs(above))) - np.log1p(np.exp(-np.abs(below))))
        theta[self._bounded] = image
        derivative[self._bounded] = np.exp(rise + fall) * -np.expm1(-above - below)
        slope[self._bounded] = (np.exp(fall) - np.exp(rise)) / scale
        return theta, derivative, (rise + fall).sum(), slope
