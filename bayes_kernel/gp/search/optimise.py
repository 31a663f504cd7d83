"""The type-II MAP point: the highest peak of the PyMC density, taken without a Jacobian.

A scan of the width proposes starts and their curvature. The ascent is on PyMC's logp and gradient.
"""

from dataclasses import dataclass, replace

import numpy as np

from bayes_kernel._support import limits
from bayes_kernel._support.arrays import Array
from bayes_kernel.errors import DataError
from bayes_kernel.gp.algebra.likelihood import information
from bayes_kernel.gp.algebra.noise import NoiseModel
from bayes_kernel.gp.model import ExactDensity
from bayes_kernel.gp.search.ascent import Summit, ascend, curvature
from bayes_kernel.gp.search.scan import Peak, Scan
from bayes_kernel.priors import weighted_variance
from bayes_kernel.problem import Hyperparameters, Problem

_SCANNED = ("log_gamma", "log_zeta", "log_sigma")
# Peaks this many nats below the best are climbed too: more if the scan's model is not the real one.
_EXACT_MARGIN, _ROUGH_MARGIN = 0.05, 2.0
_LEAST_CURVATURE = 0.01
_SINGLE_INPUTS = 2
# Up to this many rows, a second start costs little.
_FEW_ROWS = 600


@dataclass(frozen=True, eq=False)
class MapResult:
    point: Hyperparameters
    converged: bool


def find_map(problem: Problem) -> MapResult:
    """Maximise the model's density over θ, the bounds included."""
    if problem.n_free == 0:
        return MapResult(problem.point(np.empty(0)), True)
    if problem.landmarks is None:
        limits.require_exact_fit(len(problem.y))
    search = _Search(problem)
    if problem.noise is None and not problem.student:
        margin = _ROUGH_MARGIN if problem.ard else _EXACT_MARGIN
        search.climb_peaks(search.prior_centre(), problem.y, margin)
    else:
        search.climb_with_noise()
    if problem.ard and problem.sigma is None:
        search.climb_from_single_inputs()
    best = search.best()
    return MapResult(problem.point(best.theta), best.converged)


class _Search:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.box = problem, problem.box()
        self.density = ExactDensity(problem).value_and_gradient
        self.noise = NoiseModel(problem)
        self.summits: list[Summit] = []

    def best(self) -> Summit:
        best = max(self.summits, key=lambda summit: summit.value)
        if not np.isfinite(best.value):
            raise DataError(
                "The kernel matrix is singular to rounding at every start. "
                "Standardise the inputs, or leave mu and zeta to be inferred."
            )
        return best

    def prior_centre(self) -> Array:
        theta = self.noise.mean.copy()
        if "log_zeta" in self.problem.coordinates:
            variance = weighted_variance(self.problem.y, np.exp(-self.problem.offset))
            theta[self.problem.coordinates["log_zeta"]] = -np.log(variance)
        return np.clip(theta, *self.box)

    def climb_with_noise(self) -> None:
        """Peaks depend on the noise: scan under that of a constant mean, then of the best fit."""
        y, theta = self.problem.y, self.prior_centre()
        if len(y) <= _FEW_ROWS:
            self.climb_peaks(theta, y, _ROUGH_MARGIN)
        residuals = y - np.median(y)
        density = self.noise.posterior(residuals)
        with np.errstate(all="ignore"):
            theta = ascend(
                density, theta, curvature(density, theta, self.box[1], 1), self.box
            ).theta
        eta = self.noise.eta(theta)
        nu, variance = self.noise.nu(eta), np.exp(self.noise.log_variance(eta))
        if self.problem.student:
            residuals = residuals * (nu + 1) / (nu - 2 + residuals**2 / variance) / information(nu)
        self.climb_peaks(theta, residuals, _ROUGH_MARGIN)
        theta = self.best().theta
        self.climb_peaks(theta, self.noise.solve(self.noise.eta(theta)).targets, _ROUGH_MARGIN)

    def climb_peaks(self, theta: Array, targets: Array, margin: float) -> None:
        """Scan under the noise at θ, and climb from each peak that has not been reached yet."""
        scan = Scan(self.problem, self._weights(theta), targets)
        for peak in scan.peaks(margin):
            start = self._at_peak(theta, peak)
            if not any(self._same_peak(start, summit.theta) for summit in self.summits):
                self._climb(start, self._hessian(scan, peak, start))

    def climb_from_single_inputs(self) -> None:
        """One common width can hide a peak at which a single input matters."""
        problem, theta = self.problem, self.best().theta
        weights, targets = self._weights(theta), self.noise.solve(self.noise.eta(theta)).targets
        found = []
        for k in range(problem.X.shape[1]):
            landmarks = None if problem.landmarks is None else problem.landmarks[:, [k]]
            scan = Scan(
                replace(problem, X=problem.X[:, [k]], landmarks=landmarks), weights, targets
            )
            found.append((scan.peaks(0.0)[0], scan, k))
        for peak, scan, k in sorted(found, key=lambda each: -each[0].value)[:_SINGLE_INPUTS]:
            start = self._at_peak(theta, peak)
            widths = start[problem.coordinates["log_sigma"]]
            # The other inputs start nearly switched off, but not where the gradient vanishes.
            widths[np.arange(len(widths)) != k] = problem.bounds.log_sigma[1] - 2
            self._climb(start, self._hessian(scan, peak, start))

    def _weights(self, theta: Array) -> Array:
        eta = self.noise.eta(theta)
        variance = np.exp(self.noise.log_variance(eta)) * self.problem.point(theta).zeta
        return information(self.noise.nu(eta)) / variance

    def _at_peak(self, theta: Array, peak: Peak) -> Array:
        start = theta.copy()
        for name, coordinate in zip(_SCANNED, peak.position, strict=True):
            start[self.problem.coordinates.get(name, slice(0))] = coordinate
        return start

    def _same_peak(self, start: Array, summit: Array) -> bool:
        return bool((np.abs(start - summit) < np.where(self.noise.is_noise, 0.5, 0.25)).all())

    def _climb(self, start: Array, hessian: Array) -> None:
        summit = ascend(self.density, start, hessian, self.box)
        # On the plateau of an irrelevant input's width, stale curvature would end the ascent early.
        while self.problem.ard and summit.converged:
            flat = _LEAST_CURVATURE * np.eye(len(start))
            again = ascend(self.density, summit.theta, flat, self.box)
            if again.value < summit.value + 1e-4:
                break
            summit = again
        self.summits.append(summit)

    def _hessian(self, scan: Scan, peak: Peak, theta: Array) -> Array:
        """The noise's curvature, joined to the scan's along and across its ridge."""
        problem, noise = self.problem, self.noise
        hessian = np.diag(np.where(noise.is_noise, len(problem.y) / 2, 1.0))
        if problem.noise is not None or problem.student:
            # Residuals of the size that the noise predicts give its Fisher information.
            typical = np.exp(noise.log_variance(noise.eta(theta)) / 2)
            hessian = curvature(noise.posterior(typical), theta, self.box[1], 1.0)
        along, direction = scan.ridge(peak)
        gamma, zeta, sigma = (problem.coordinates.get(name, slice(0)) for name in _SCANNED)
        n_widths = max(len(theta[sigma]), 1)
        diagonal = np.einsum("ii->i", hessian)
        diagonal[gamma] = max(peak.curvature, _LEAST_CURVATURE)
        diagonal[sigma] = max(abs(along) / n_widths, 1.0 if problem.ard else _LEAST_CURVATURE)
        shear = np.eye(len(theta))
        coupling = peak.coupling if problem.mu is None else 0.0
        shear[gamma, sigma] = -direction[0] / n_widths
        shear[zeta, gamma] = -coupling
        shear[zeta, sigma] = (coupling * direction[0] - direction[1]) / n_widths
        return shear.T @ hessian @ shear
