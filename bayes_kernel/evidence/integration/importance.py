"""The posterior of any of the models by importance sampling on the exact density."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special, stats

from bayes_kernel._support.arrays import Array, Seed, generator
from bayes_kernel._support.threads import one_thread_pool
from bayes_kernel.evidence.density import posterior_slope
from bayes_kernel.evidence.integration.mixture import Mixture
from bayes_kernel.evidence.integration.quadrature import Quadrature, quadrature
from bayes_kernel.evidence.level1 import Solution, solve
from bayes_kernel.evidence.search.plain import frozen_noise
from bayes_kernel.problem import Hyperparameters, Problem

_TAIL_DOF = 30
_ADAPTATIONS = 3


@dataclass(frozen=True, eq=False)
class WeightedDraws:
    theta: Array  # (draws, free variables)
    log_weights: Array  # log posterior minus log proposal; −inf outside the prior's support

    @property
    def weights(self) -> Array:
        return special.softmax(self.log_weights)

    @property
    def effective_size(self) -> float:
        return float(1 / (self.weights**2).sum())

    @property
    def log_evidence(self) -> float:
        """The evidence integrated over the prior."""
        return float(special.logsumexp(self.log_weights) - np.log(len(self.theta)))


@dataclass(frozen=True, eq=False)
class _Proposal:
    """(log γ, log σ) from a table of cells; the rest Student-t about a linear function of them."""

    table: Quadrature
    tabled: list[int]
    rest: list[int]
    coefficients: Array  # (1 + tabled, rest)
    covariance: Array

    def draw(self, problem: Problem, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        theta, log_density = np.empty((count, problem.n_free)), np.zeros(count)
        # Tempered, because the table was made with the noise held at its mode.
        mass = self.table.mass**0.8 / (self.table.mass**0.8).sum()
        cells = np.unravel_index(rng.choice(mass.size, count, p=mass.ravel()), mass.shape)
        log_density += np.log(mass[cells])
        axes = {"sigma": self.table.log_sigma, "mu": self.table.log_gamma}
        for (name, centres), cell in zip(axes.items(), cells, strict=True):
            if name in problem.variables:
                width = centres[1] - centres[0]
                inside = width * rng.uniform(-0.5, 0.5, count)
                theta[:, problem.variables[name].index] = centres[cell] + inside
                log_density -= np.log(width)
        if self.rest:
            spread = stats.multivariate_t(shape=self.covariance, df=_TAIL_DOF)
            deviations = spread.rvs(count, random_state=rng).reshape(count, -1)
            theta[:, self.rest] = self._regressors(theta) @ self.coefficients + deviations
            log_density += spread.logpdf(deviations)
        return theta, log_density

    def _regressors(self, theta: Array) -> Array:
        return np.column_stack([np.ones(len(theta)), theta[:, self.tabled]])

    def adapted(self, theta: Array, weights: Array) -> "_Proposal":
        """Move towards the weighted draws, as far as their effective number supports."""
        if not self.rest:
            return self
        size, regressors = 1 / (weights**2).sum(), self._regressors(theta)
        deviations = theta[:, self.rest] - regressors @ self.coefficients
        root = np.sqrt(weights)[:, None]
        shift = np.linalg.lstsq(root * regressors, root * deviations, rcond=None)[0]
        deviations = root * (deviations - regressors @ shift)
        trust = size / (size + 5 * len(self.rest))
        covariance = (1 - trust) * self.covariance + trust * 1.1 * deviations.T @ deviations
        coefficients = self.coefficients + size / (size + len(self.rest)) * shift
        return replace(self, coefficients=coefficients, covariance=covariance)


@one_thread_pool()
def importance_sample(
    problem: Problem,
    point: Hyperparameters,
    draws: int = 1000,
    random_state: Seed = 0,
    *,
    whole: bool = False,
) -> WeightedDraws:
    """Weighted draws of θ. `point` is the MAP. Each draw costs one Cholesky factor.

    If a pilot of a third as many draws finds the proposal poor, it is adapted and tried again.
    By default the draws are of what NUTS samples. The `whole` evidence needs the refined
    likelihood, and also the twin peaks of alike terms.
    """
    rng, (lower, upper) = generator(random_state), problem.box()
    mu = problem.variables.get("mu")
    tabled = problem.has_one_width and (mu is None or mu.relative)
    proposal = _from_table(solve(problem, point)) if tabled else Mixture.of(problem, point, whole)

    def log_posterior(theta: Array) -> float:
        solution = solve(problem, problem.point(theta))
        evidence = solution.refined_log_evidence if whole else solution.log_evidence
        return evidence + problem.log_prior(theta)[0]

    def weighted(count: int) -> WeightedDraws:
        theta, log_proposal = proposal.draw(problem, count, rng)
        inside = np.all((theta >= lower) & (theta <= upper), axis=1)
        log_density = np.full(count, -np.inf)
        log_density[inside] = [log_posterior(row) for row in theta[inside]]
        return WeightedDraws(theta, log_density - log_proposal)

    for _ in range(_ADAPTATIONS):
        pilot = weighted(draws // 3)
        if pilot.effective_size > 0.25 * len(pilot.theta):
            others = weighted(draws - len(pilot.theta))
            theta = np.concatenate([pilot.theta, others.theta])
            return WeightedDraws(theta, np.concatenate([pilot.log_weights, others.log_weights]))
        highest = np.quantile(pilot.log_weights, 0.97, method="lower")
        proposal = proposal.adapted(
            pilot.theta, special.softmax(np.minimum(pilot.log_weights, highest))
        )
    return weighted(draws)


def _from_table(solution: Solution) -> _Proposal:
    problem, point = solution.problem, solution.point
    theta, mu = problem.theta(point), problem.variables.get("mu")
    everything = list(range(problem.n_free))
    tabled = problem.positions(["mu", "sigma"]).tolist()
    rest = [position for position in everything if position not in tabled]
    frozen = frozen_noise(solution)
    table = quadrature(frozen if mu else frozen.given(zeta=point.zeta), point)
    information = posterior_slope(solution, theta).information
    if tau := problem.variables.get("tau"):
        # By the choice of u, τ is nearly independent of the rest, and its posterior is broad.
        at, by_prior = tau.index, max(tau.prior.terms(theta[tau.index])[2], 0.5)
        alone = min(information[at, at], 2 * by_prior + 0.25 * information[at, at])
        information[at, :] = information[:, at] = 0.0
        information[at, at] = alone
    covariance = np.linalg.inv(information[np.ix_(rest, rest)] + 1e-2 * np.eye(len(rest)))
    slopes = -information[np.ix_(tabled, rest)] @ covariance
    # A broad posterior reaches far beyond the range in which the slopes at the mode hold.
    if any(table.marginal(name).sd > 1 for name in ("log_gamma", "log_sigma")):
        slopes[:] = 0.0
    coefficients = np.vstack([theta[rest] - theta[tabled] @ slopes, slopes])
    return _Proposal(table, tabled, rest, coefficients, 1.1 * covariance)
