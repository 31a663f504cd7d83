"""The type-II MAP point: the highest peak of the PyMC density, taken without a Jacobian.

For a simple kernel, a scan of the width proposes starts and their curvature. Any other has the
general search. The last ascent is on PyMC's logp and gradient.
"""

from dataclasses import dataclass, replace

import numpy as np

from bayes_kernel._support import limits
from bayes_kernel._support.arrays import Array
from bayes_kernel._support.threads import one_thread_pool
from bayes_kernel.errors import DataError
from bayes_kernel.gp.algebra.exact import ExactDensity
from bayes_kernel.gp.algebra.noise import NoiseModel
from bayes_kernel.gp.search.ascent import Summit, ascend, curvature
from bayes_kernel.gp.search.scan import Peak, Scan
from bayes_kernel.problem import Hyperparameters, Problem
from bayes_kernel.problem.peaks import Solver, highest_peak

_SCANNED = ("mu", "zeta", "sigma")
# A quasi-Newton step does about this much less than one of Newton's, which the search counts in.
_STEPS_FOR_ONE = 3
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


@one_thread_pool()
def find_map(problem: Problem) -> MapResult:
    """Maximise the model's density over θ, the bounds included."""
    if problem.n_free == 0:
        return MapResult(problem.point(np.empty(0)), True)
    if problem.landmarks is None:
        limits.require_exact_fit(len(problem.y))
    problem.kernel.require_covariance()
    search = _Search(problem)
    if not problem.has_widths_only:
        search.climb(highest_peak(problem, Solver(_measure, _climb)).theta)
    elif problem.is_plain:
        margin = _EXACT_MARGIN if problem.has_one_width else _ROUGH_MARGIN
        search.climb_peaks(problem.theta(problem.centre()), problem.y, margin)
    else:
        search.climb_with_noise()
    if problem.has_widths_only and not problem.has_one_width:
        search.climb_from_single_inputs()
    best = search.best()
    return MapResult(problem.point(best.theta), best.converged)


def _measure(problem: Problem, theta: Array) -> tuple[float, float]:
    noise = NoiseModel(problem)
    try:
        fit = noise.solve(noise.eta(theta))
    except np.linalg.LinAlgError:
        return -np.inf, np.nan
    return fit.log_evidence + problem.log_prior(theta)[0], fit.a @ fit.targets


def _climb(problem: Problem, start: Array, to_beat: float, most_steps: int | None) -> Summit:
    density, box = NoiseModel(problem).exact_posterior, problem.box()
    start, steps = np.clip(start, *box), most_steps and _STEPS_FOR_ONE * most_steps
    with np.errstate(all="ignore"):
        return ascend(density, start, curvature(density, start, box[1], 1.0), box, steps)


class _Search:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.box = problem, problem.box()
        self.density = ExactDensity(problem).value_and_gradient
        self.noise = NoiseModel(problem)
        self.summits: list[Summit] = []

    def best(self) -> Summit:
        best = max(self.summits, key=lambda summit: summit.log_posterior)
        if not np.isfinite(best.log_posterior):
            raise DataError(
                "The kernel matrix is singular to rounding at every start. "
                "Standardise the inputs, or leave mu and zeta to be inferred."
            )
        return best

    def climb_with_noise(self) -> None:
        """Peaks depend on the noise: scan under that of a constant mean, then of the best fit."""
        y, theta = self.problem.y, self.problem.theta(self.problem.centre())
        if len(y) <= _FEW_ROWS:
            self.climb_peaks(theta, y, _ROUGH_MARGIN)
        residuals = y - np.median(y)
        density = self.noise.posterior(residuals)
        with np.errstate(all="ignore"):
            theta = ascend(
                density, theta, curvature(density, theta, self.box[1], 1), self.box
            ).theta
        eta = self.noise.eta(theta)
        law, sd = self.noise.law(eta), np.exp(self.noise.log_variance(eta) / 2)
        self.climb_peaks(theta, sd * law.score(residuals / sd) / law.precision, _ROUGH_MARGIN)
        theta = self.best().theta
        self.climb_peaks(theta, self.noise.solve(self.noise.eta(theta)).targets, _ROUGH_MARGIN)

    def climb_peaks(self, theta: Array, targets: Array, margin: float) -> None:
        """Scan under the noise at θ, and climb from each peak that has not been reached yet."""
        for twin in self.problem.flat_twins():
            scan = Scan(twin, self._weights(theta), targets)
            for peak in scan.peaks(margin):
                start = self._at_peak(theta, twin, peak)
                if not any(self._same_peak(start, summit.theta) for summit in self.summits):
                    self.climb(start, self._hessian(scan, peak, start))

    def climb_from_single_inputs(self) -> None:
        """One common width can hide a peak at which a single input matters."""
        problem, theta = self.problem, self.best().theta
        weights, targets = self._weights(theta), self.noise.solve(self.noise.eta(theta)).targets
        flat, found = next(problem.flat_twins()), []
        [factor] = problem.kernel.factors
        for k, column in enumerate(factor.inputs or range(problem.X.shape[1])):
            alone = replace(flat, kernel=factor.at(inputs=(column,), ard=False))
            scan = Scan(alone, weights, targets)
            found.append((scan.peaks(0.0)[0], scan, k))
        for peak, scan, k in sorted(found, key=lambda each: -each[0].value)[:_SINGLE_INPUTS]:
            start = self._at_peak(theta, flat, peak)
            widths = start[problem.variables["sigma"].where]
            # The other inputs start nearly switched off, but not where the gradient vanishes.
            widths[np.arange(len(widths)) != k] = problem.reach("sigma")[1] - 2
            self.climb(start, self._hessian(scan, peak, start))

    def _weights(self, theta: Array) -> Array:
        eta = self.noise.eta(theta)
        variance = np.exp(self.noise.log_variance(eta)) * self.problem.point(theta).zeta
        return self.noise.law(eta).precision / variance

    def _at_peak(self, theta: Array, twin: Problem, peak: Peak) -> Array:
        gamma, zeta, sigma = np.exp(peak.position)
        values = {"mu": zeta / gamma, "zeta": zeta, "sigma": sigma} | twin.fixed
        return np.clip(self.problem.theta(self.problem.point(theta).replaced(**values)), *self.box)

    def _same_peak(self, start: Array, summit: Array) -> bool:
        return bool((np.abs(start - summit) < np.where(self.noise.is_noise, 0.5, 0.25)).all())

    def climb(self, start: Array, hessian: Array | None = None) -> None:
        if hessian is None:
            hessian = curvature(self.noise.exact_posterior, start, self.box[1], _LEAST_CURVATURE)
        summit = ascend(self.density, start, hessian, self.box)
        # On the plateau of an irrelevant input's width, stale curvature would end the ascent early.
        while not self.problem.has_one_width and summit.converged:
            flat = _LEAST_CURVATURE * np.eye(len(start))
            again = ascend(self.density, summit.theta, flat, self.box)
            if again.log_posterior < summit.log_posterior + 1e-4:
                break
            summit = again
        self.summits.append(summit)

    def _hessian(self, scan: Scan, peak: Peak, theta: Array) -> Array | None:
        """The noise's curvature, joined to the scan's, which holds under flat priors only."""
        problem, noise = self.problem, self.noise
        if any(problem.variables[name].given for name in problem.free(_SCANNED)):
            return None
        hessian = np.diag(np.where(noise.is_noise, len(problem.y) / 2, 1.0))
        if not problem.is_plain:
            # Residuals of the size that the noise predicts give its Fisher information.
            typical = np.exp(noise.log_variance(noise.eta(theta)) / 2)
            hessian = curvature(noise.posterior(typical), theta, self.box[1], 1.0)
        along, direction = scan.ridge(peak)
        gamma, zeta, sigma = (
            problem.variables[name].where if name in problem.variables else slice(0)
            for name in _SCANNED
        )
        n_widths = max(len(theta[sigma]), 1)
        diagonal = np.einsum("ii->i", hessian)
        diagonal[gamma] = max(peak.curvature, _LEAST_CURVATURE)
        diagonal[sigma] = max(
            abs(along) / n_widths, _LEAST_CURVATURE if problem.has_one_width else 1.0
        )
        shear = np.eye(len(theta))
        coupling = peak.coupling if "mu" in problem.variables else 0.0
        shear[gamma, sigma] = -direction[0] / n_widths
        shear[zeta, gamma] = -coupling
        shear[zeta, sigma] = (coupling * direction[0] - direction[1]) / n_widths
        return shear.T @ hessian @ shear
