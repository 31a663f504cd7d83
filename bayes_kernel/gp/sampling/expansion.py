"""The surrogate for joint and heavy-tailed noise, whose many coordinates no table could hold."""

from functools import partial

import numpy as np

from bayes_kernel._support.arrays import Array
from bayes_kernel.gp.algebra.likelihood import Fit
from bayes_kernel.gp.algebra.noise import NoiseModel
from bayes_kernel.gp.algebra.spectrum import SpectralSystem
from bayes_kernel.gp.sampling.surface import Row
from bayes_kernel.gp.sampling.surrogates import Surrogate
from bayes_kernel.gp.search.ascent import curvature
from bayes_kernel.problem import Problem

# Strengths at which the search for the mode of f needs longer have no posterior mass.
_MODE_ITERATIONS = 30
# The most nats that a step in the noise's coordinates is trusted to gain.
_TRUSTED_GAIN = 20.0
# The expansion holds to this many standard deviations beyond a typical draw.
_REACH = 4.0
_ANCHOR_CANDIDATES, _ANCHOR_QUANTILES = 400, np.array([0.5, 0.97])
# Anchors closer than this in d_eff give no useful slope.
_LEAST_GAP = 0.2
# So few rows leave the noise regression too uncertain for an expansion about its mode.
_TOO_FEW_ROWS = 150
# A prior on log μ whose quartiles are closer would bind γ to ζ, which the table holds still.
_TIGHTEST_MU = 0.4


class VaryingNoise(Surrogate):
    """The noise's exact likelihood on fixed residuals, plus an expansion of what remains.

    With δ = η − η₀, the remainder is A(γ, σ) + B(γ, σ)ᵀδ + ½δᵀHδ. It grows with d_eff and not with
    N, while δ shrinks as 1/√N. A and B are tabulated, and H is taken to be linear in d_eff(γ, σ).
    """

    def __init__(self, noise: NoiseModel, start: Array) -> None:
        self._eta = noise.eta(start)
        # The table's strengths are values of log γ at the κ of the start.
        self._log_kappa = float((self._eta - start)[noise.scaled[0]]) if noise.scaled else 0.0
        super().__init__(noise, start, "mu", self._log_kappa)
        residuals = noise.solve(self._eta).left_out()[0]
        upper, rest = self.problem.box()[1], np.ix_(self.rest, self.rest)
        hessian = curvature(noise.posterior(residuals), start, upper, 0.5)
        # The centres and their spread are those before `TailShift`, which moves ζ along with κ.
        self._shear = np.eye(len(start))[:, self.rest]
        if noise.scaled:
            in_rest = np.isin(self.rest, np.r_[noise.shape])
            self._shear[noise.scaled[-1], in_rest] = -noise.log_precision(start)[1]
        self.spread = np.linalg.cholesky(np.linalg.inv(self._shear.T @ hessian @ self._shear))
        likelihood = partial(noise.likelihood, residuals=residuals)
        self._metric = curvature(likelihood, self._eta, upper, 0.5)[rest]
        self._reach = np.sqrt(len(self.rest)) + _REACH

    @classmethod
    def serves(cls, problem: Problem) -> bool:
        mu = problem.variables.get("mu")
        if mu and np.ptp(mu.prior.quantile(np.array([0.25, 0.75]))) < _TIGHTEST_MU:
            return False
        return super().serves(problem) and (problem.noise is None or len(problem.y) > _TOO_FEW_ROWS)

    def _mass_at_width(self, first: Array, last: Array, strengths: Array) -> Array:
        if not ((mu := self.problem.variables.get("mu")) and mu.tied):
            return first
        return first + mu.prior.terms(self.problem.log_zeta(self.start) - strengths)[0]

    def _row(self, width: float, strengths: Array) -> Row:
        problem, noise, point = self.problem, self.noise, self.problem.point(self.start)
        mu = (
            np.full_like(strengths, point.mu)
            if "mu" in problem.fixed
            else point.zeta / np.exp(strengths)
        )
        variance, law = np.exp(noise.log_variance(self._eta)), noise.law(self._eta)
        system = SpectralSystem(problem, width, law.precision / variance, mu)
        fit = Fit(system, problem.y, variance, law, _MODE_ITERATIONS)
        slope = noise.evidence_slope(fit, self._eta) * noise.is_noise
        # One Newton step in the noise's coordinates gives their centre and the mass around it.
        pull = noise.pull_back(self.start, slope) + problem.log_prior(self.start)[1]
        white = pull @ self._shear @ self.spread
        gain = (white**2).sum(axis=1) / 2
        trust = 1 / np.hypot(1, gain / _TRUSTED_GAIN)
        # The log marginal posterior; the centres; A and B before the base is taken off; d_eff.
        columns = [
            fit.log_evidence + trust * gain,
            self.start[self.rest] + trust[:, None] * white @ self.spread.T,
            fit.log_evidence,
            slope[:, self.rest],
            fit.leverage.sum(axis=1),
        ]
        return Row(np.column_stack(columns), np.stack(fit.left_out(), axis=1))

    def refine(self, tolerance: float) -> None:
        super().refine(tolerance)
        # Two anchors: the posterior's median d_eff, and a high one, where the remainder matters.
        normal = np.random.default_rng(0).standard_normal((_ANCHOR_CANDIDATES, 2))
        places = np.array([self.grid_map(z)[0] for z in normal])
        d_eff = np.array([self.surface.at(place)[0, -1] for place in places])
        low, high = np.argsort(d_eff)[(_ANCHOR_QUANTILES * len(d_eff)).astype(int)]
        self._residuals = self.noise.solve(self._eta_at(places[low])).left_out()[0]
        self._base = self.noise.likelihood(self._eta, self._residuals)
        bend, drift = self._differences(self._eta_at(places[low]))
        self._anchor, gap = d_eff[low], d_eff[high] - d_eff[low]
        self._bends, self._drifts = np.array([bend, 0 * bend]), np.array([drift, 0 * drift])
        if gap > _LEAST_GAP:
            far_bend, far_drift = self._differences(self._eta_at(places[high]))
            self._bends[1], self._drifts[1] = (far_bend - bend) / gap, (far_drift - drift) / gap

    def _eta_at(self, place: Array) -> Array:
        eta = self._eta.copy()
        for order, index in self._on_surface:
            eta[index] += place[order - 1] - self.start[index]
        return eta

    def _differences(self, eta: Array) -> tuple[Array, Array]:
        """H, and the derivatives of the pointwise values in δ."""
        noise = self.noise

        def terms(eta: Array) -> tuple[Array, Array]:
            fit = noise.solve(eta)
            remainder = noise.evidence_slope(fit, eta) - noise.likelihood(eta, self._residuals)[1]
            return remainder[self.rest], np.array(fit.left_out())

        slope, pointwise = terms(eta)
        bend, drift = np.zeros_like(self._metric), np.zeros((len(self.rest), *pointwise.shape))
        for k, index in enumerate(self.rest):
            moved, step = eta.copy(), 0.01 / np.sqrt(max(self._metric[k, k], 100.0))
            moved[index] += step
            moved_slope, moved_pointwise = terms(moved)
            bend[k], drift[k] = (moved_slope - slope) / step, (moved_pointwise - pointwise) / step
        return (bend + bend.T) / 2, drift

    def _step(self, eta: Array) -> tuple[Array, float, Array]:
        """δ, the factor by which it was shortened, and the gradient of its length's log if it was.

        Far out the expansion is held constant, because a quadratic could outgrow the likelihood.
        """
        delta = (eta - self._eta)[self.rest]
        normal = self._metric @ delta
        squared = normal @ delta
        if squared <= self._reach**2:
            return delta, 1.0, np.zeros(len(delta))
        factor = self._reach / np.sqrt(squared)
        return factor * delta, factor, normal / squared

    def density(self, theta: Array, columns: Array | None = None) -> tuple[float, Array]:
        eta = self.noise.eta(theta)
        if columns is None or self.noise.scaled:
            columns = self.surface.at(self._place(eta))
        value, slope = self.noise.likelihood(eta, self._residuals)
        delta, factor, outward = self._step(eta)
        (bent, more_bent), own = self._bends @ delta, columns[:, len(delta) + 1 :]
        own = own.copy()
        own[0, 1:-1] -= self._base[1][self.rest]
        own[0, -1] -= self._anchor
        change = own[:, 1:-1] @ delta + own[:, -1] * (more_bent @ delta / 2)
        change[0] += bent @ delta / 2
        if change[0] > _TRUSTED_GAIN:
            change = np.array([_TRUSTED_GAIN, 0.0, 0.0])
        else:
            by_delta = own[0, 1:-1] + bent + own[0, -1] * more_bent
            slope[self.rest] += factor * by_delta - (by_delta @ delta) * outward
        prior, prior_slope = self.problem.log_prior(theta)
        remainder, slope = self._with_surface_slopes(own[:, 0] + change, slope)
        value += remainder - self._base[0]
        return value + prior, self.noise.pull_back(theta, slope) + prior_slope

    def left_out(self, theta: Array) -> Array:
        etas = np.array([self.noise.eta(row) for row in theta])
        delta = np.array([self._step(eta)[0] for eta in etas])
        places = self._place(etas)
        excess = np.array([[self.surface.at(place)[0, -1] - self._anchor] for place in places])
        weights, values = np.hstack([delta, excess * delta]), self.surface.pointwise(places)
        for k in range(2):
            values[:, k] += weights @ np.concatenate(self._drifts[:, :, k])
        return values

    def _place(self, eta: Array) -> Array:
        shifted = eta.copy()
        shifted[..., self.noise.scaled] -= self._log_kappa
        return self.surface.place(shifted)
