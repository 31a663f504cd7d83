"""The posterior by NUTS: on a surrogate that is checked against the exact density, or on that."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from joblib import cpu_count
from threadpoolctl import threadpool_limits

from bayes_kernel import __version__
from bayes_kernel._support import limits, progress
from bayes_kernel._support.arrays import Array, resampled, spread_rows
from bayes_kernel._support.settings import Run
from bayes_kernel.gp import compat
from bayes_kernel.gp.algebra.exact import ExactDensity
from bayes_kernel.gp.algebra.noise import Density, NoiseModel
from bayes_kernel.gp.sampling.expansion import VaryingNoise
from bayes_kernel.gp.sampling.groups import inference_data
from bayes_kernel.gp.sampling.nuts import Chains, run_nuts, run_nuts_in_processes
from bayes_kernel.gp.sampling.surrogates import ConstantNoise, Surrogate
from bayes_kernel.gp.sampling.targets import ExactTarget, SurrogateTarget
from bayes_kernel.gp.sampling.waiting import waiting
from bayes_kernel.problem import Hyperparameters, Problem

# The splines' tolerances in nats, and the largest error at the draws that needs no refinement.
_TOLERANCES, _GOOD_ERROR = (0.01, 0.001), 0.02
# Under varying noise the expansion errs by more than finer splines would.
_VARYING_TOLERANCE = 0.03
# If the weights exact/surrogate have this sd, no mean is off by more than as many posterior sds.
# More is allowed beyond some number of rows, where reweighting would take minutes.
_GOOD_WEIGHT_SD, _FAIR_WEIGHT_SD, _MANY_ROWS = 0.1, 0.25, 800
_HOPELESS_ERROR_SD = 0.6
# Importance weights are trusted up to this Pareto k, and down to this effective share of the draws.
_HIGHEST_K, _LEAST_SHARE = 0.7, 0.25
# Up to this many rows, exact NUTS takes minutes and not hours, and BLAS gains nothing from threads.
_FEW_ROWS = 400
_HIGHEST_RHAT, _LEAST_ESS = 1.01, 400
# The surface's rows, in draws' worth of memory.
_SURFACE_DRAWS = 3000
# The usual number of gradients in a draw of exact NUTS.
_LEAPFROGS = 20
# Fewer steps on a surrogate end before other processes could start.
_MANY_STEPS = 3000
_NO_SURROGATE = "The sampler has no fast approximation of this model."
_POOR_SURROGATE = "The sampler's fast approximation is too rough for these data."


@dataclass(frozen=True, eq=False)
class Posterior:
    """The draws and their diagnostics.

    `method` is "exact", "surrogate", or "reweighted": drawn on the surrogate, then resampled by
    the exact density at every draw. `surrogate_error` is the largest error in nats at the draws
    checked, before any reweighting, and `pareto_k` is that of the weights exact/surrogate.
    """

    idata: Any
    theta: Array
    method: str
    surrogate_error: float
    pareto_k: float | None
    divergences: int
    max_rhat: float
    min_ess: float
    trouble: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class _Draws:
    chains: Chains
    left_out: Array
    method: str = "exact"
    error: float = 0.0
    weight_sd: float = 0.0
    pareto_k: float | None = None
    trusted: bool = True


def sample(problem: Problem, start: Hyperparameters, run: Run) -> Posterior:
    """Sample the posterior, given its MAP point."""
    _require_memory(problem, run.chains * run.draws)
    noise, theta = NoiseModel(problem), np.clip(problem.theta(start), *problem.box())
    kinds = [kind for kind in (ConstantNoise, VaryingNoise) if kind.serves(problem)]
    with threadpool_limits(1 if len(problem.y) <= _FEW_ROWS else run.cores):
        if problem.n_free == 0:
            result = _fixed_draws(noise, run)
        elif not run.surrogate:
            result = _exact_draws(noise, ExactDensity(problem).value_and_gradient, theta, run)
        elif kinds:
            result = _surrogate_draws(kinds[0](noise, theta), run)
        else:
            result = _exact_draws(noise, noise.exact_posterior, theta, run, _NO_SURROGATE)
        return _posterior(noise, result, run)


def _require_memory(problem: Problem, n_draws: int) -> None:
    n = len(problem.y)
    if problem.landmarks is None:
        limits.require_exact_fit(n)
    matrices = 4 * n * (n if problem.landmarks is None else len(problem.landmarks))
    limits.require_memory(
        matrices + (2 * n + 4 * problem.n_free) * (n_draws + _SURFACE_DRAWS),
        f"A posterior of {n_draws:,} draws on {n:,} rows",
        "Ask for fewer draws, train on fewer rows, or use inference='map'.",
    )


def _fixed_draws(noise: NoiseModel, run: Run) -> _Draws:
    shape = (run.chains, run.draws)
    chains = Chains(np.empty((*shape, 0)), {"diverging": np.zeros(shape, dtype=bool)})
    left_out = np.array(noise.solve(np.empty(0)).left_out())
    return _Draws(chains, np.tile(left_out, (run.chains * run.draws, 1, 1)))


def _exact_draws(
    noise: NoiseModel, density: Density, start: Array, run: Run, cause: str = ""
) -> _Draws:
    problem, steps = noise.problem, run.chains * (run.tune + run.draws)
    target = ExactTarget(density, problem.box(), start)
    with waiting(problem, "Exact NUTS", steps, _LEAPFROGS, lambda: density(start), cause) as done:
        chains = run_nuts(target, run, done)
    return _Draws(chains, _terms_of_draws(noise, chains.flat)[1])


def _terms_of_draws(noise: NoiseModel, thetas: Array, cause: str = "") -> tuple[Array, Array]:
    doing, one = "The exact density at each draw", lambda: _exact_terms(noise, thetas[:1])
    with waiting(noise.problem, doing, len(thetas), 1, one, cause) as done:
        return _exact_terms(noise, thetas, done)


def _exact_terms(
    noise: NoiseModel, thetas: Array, done: Callable[[], None] = lambda: None
) -> tuple[Array, Array]:
    """The log density and `Fit.left_out` at each θ."""
    density, left_out = np.empty(len(thetas)), np.zeros((len(thetas), 2, len(noise.problem.y)))
    for k, theta in enumerate(thetas):
        done()
        try:
            fit = noise.solve(noise.eta(theta))
        except np.linalg.LinAlgError:
            density[k] = -np.inf
        else:
            density[k], left_out[k] = (
                fit.log_evidence + noise.problem.log_prior(theta)[0],
                fit.left_out(),
            )
    return density, left_out


def _surrogate_draws(surrogate: Surrogate, run: Run) -> _Draws:
    noise, start, problem = surrogate.noise, surrogate.start, surrogate.problem
    exact, constant = ExactDensity(problem), problem.is_plain
    for tolerance in _TOLERANCES if constant else [_VARYING_TOLERANCE]:
        surrogate.refine(tolerance)
        target = SurrogateTarget(surrogate)
        if not constant and len(problem.y) <= _FEW_ROWS and _hopeless(surrogate, target):
            return _exact_draws(noise, noise.exact_posterior, start, run, _POOR_SURROGATE)
        chains = _surrogate_chains(problem, target, run)
        probes = chains.flat[_probes(chains.flat, constant)]
        errors = np.array(
            [exact.log_density(theta) - surrogate.density(theta)[0] for theta in probes]
        )
        errors = np.maximum(errors, -1e3)
        if np.abs(errors).max() <= _GOOD_ERROR:
            break
    if (weight_sd := _weight_sd(errors)) <= _allowed_weight_sd(problem):
        error = np.abs(errors if constant else errors - errors.mean()).max()
        k = None if constant else compat.psis(errors)[1]
        return _Draws(chains, surrogate.left_out(chains.flat), "surrogate", error, weight_sd, k)
    result = _reweighted(surrogate, chains, run.seed)
    if result.trusted or len(problem.y) > _FEW_ROWS:
        return result
    return _exact_draws(noise, noise.exact_posterior, start, run, _POOR_SURROGATE)


def _surrogate_chains(problem: Problem, target: SurrogateTarget, run: Run) -> Chains:
    steps = run.chains * (run.tune + run.draws)
    workers = min(run.chains, run.cores or cpu_count()) if progress.in_front() else 1
    if workers > 1 and steps >= _MANY_STEPS and len(problem.y) > _FEW_ROWS and not problem.is_plain:
        return run_nuts_in_processes(target, run, workers)
    with progress.bar("NUTS", steps) as done:
        return run_nuts(target, run, done)


def _weight_sd(errors: Array) -> float:
    """The sd of the weights exact/surrogate, scaled to a mean of one."""
    weights = np.exp(errors - errors.max())
    return float(weights.std() / weights.mean())


def _allowed_weight_sd(problem: Problem) -> float:
    return _GOOD_WEIGHT_SD if len(problem.y) <= _MANY_ROWS else _FAIR_WEIGHT_SD


def _hopeless(surrogate: Surrogate, target: SurrogateTarget) -> bool:
    """Whether the errors at rough draws are already too large for importance weights."""
    thetas = [target.theta(z) for z in np.random.default_rng(0).standard_normal((40, target.size))]
    exact = _exact_terms(surrogate.noise, np.array(thetas))[0]
    errors = np.maximum(exact - [surrogate.density(theta)[0] for theta in thetas], -1e3)
    return bool(np.ptp(np.quantile(errors, [0.16, 0.84])) / 2 > _HOPELESS_ERROR_SD)


def _probes(thetas: Array, constant: bool) -> Array:
    """The draws to check. Splines fail first at the extremes; Pareto k needs a fair sample."""
    if constant:
        extremes = [thetas.argmin(axis=0), thetas.argmax(axis=0)]
        return np.unique(np.concatenate([spread_rows(len(thetas), 20), *extremes]))
    return spread_rows(len(thetas), 120)


def _reweighted(surrogate: Surrogate, chains: Chains, seed: int) -> _Draws:
    """Repeat each draw in proportion to exact/surrogate, by systematic resampling within its chain.

    The order is kept, so R-hat and ESS see the loss.
    """
    n_chains, n_draws, _ = chains.theta.shape
    density, left_out = _terms_of_draws(surrogate.noise, chains.flat, _POOR_SURROGATE)
    errors = np.maximum(density - [surrogate.density(theta)[0] for theta in chains.flat], -1e3)
    log_weights, k = compat.psis(errors)
    weights = np.exp(log_weights).reshape(n_chains, n_draws)
    rng = np.random.default_rng([seed, 2])
    kept = np.array([resampled(w / w.sum(), n_draws, rng.random()) for w in weights + 1e-300])
    chain = np.arange(n_chains)[:, None]
    repeated = Chains(
        chains.theta[chain, kept], {n: v[chain, kept] for n, v in chains.stats.items()}
    )
    for values, rows in zip(left_out.reshape(n_chains, n_draws, -1), kept, strict=True):
        values[:] = values[rows]
    trusted = k <= _HIGHEST_K and 1 / (weights**2).sum() >= _LEAST_SHARE * weights.size
    error = np.abs(errors - errors.mean()).max()
    return _Draws(repeated, left_out, "reweighted", error, _weight_sd(errors), k, trusted)


def _posterior(noise: NoiseModel, draws: _Draws, run: Run) -> Posterior:
    attrs = {
        "inference_library": "bayes_kernel",
        "inference_library_version": __version__,
        "sampler": run.sampler,
        "tuning_steps": int(run.tune),
        "method": draws.method,
        "surrogate_error": float(draws.error),
        "surrogate_weight_sd": draws.weight_sd,
        "surrogate_weight_sd_limit": _allowed_weight_sd(noise.problem),
        "surrogate_trusted": int(draws.trusted),
    } | ({} if draws.pareto_k is None else {"pareto_k": draws.pareto_k})
    idata = inference_data(noise, draws.chains, draws.left_out, run.seed, attrs)
    table = compat.summary(idata)
    max_rhat = float(table["r_hat"].fillna(1.0).max())
    min_ess = float(table["ess_bulk"].fillna(run.chains * run.draws).min())
    divergences = int(draws.chains.stats["diverging"].sum())
    problems = {
        f"{divergences} of the draws diverged. Raise tune.": divergences > 0,
        f"The chains disagree: R-hat is {max_rhat:.3f}. Raise draws and tune.": (
            max_rhat > _HIGHEST_RHAT
        ),
        f"The effective sample size is only {min_ess:.0f}. Raise draws.": (
            noise.problem.n_free > 0 and min_ess < _LEAST_ESS
        ),
        f"The surrogate density is off by up to {draws.error:.2g} nats, more than importance "
        "weights can mend. Pass surrogate=False for exact NUTS, which is much slower.": (
            not draws.trusted
        ),
    }
    return Posterior(
        idata,
        draws.chains.theta,
        draws.method,
        float(draws.error),
        draws.pareto_k,
        divergences,
        max_rhat,
        min_ess,
        tuple(sentence for sentence, applies in problems.items() if applies),
    )
