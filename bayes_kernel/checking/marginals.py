"""The draws' means and quantiles against quadrature, or against importance sampling."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from bayes_kernel._support.arrays import Array
from bayes_kernel.checking.quantities import noise_coefficients, quantities, theta_draws
from bayes_kernel.checking.result import Row, compared
from bayes_kernel.evidence.integration.approximations import Approximations
from bayes_kernel.evidence.integration.importance import importance_sample
from bayes_kernel.gp import compat

_PROBABILITIES = (0.1, 0.5, 0.9)
# Standard errors allowed. With a few dozen rows, chance alone fails fewer than one run in 10,000.
_ERRORS = 5.0
# The error of the quadrature's cells, in posterior standard deviations.
_CELL_ERROR = 0.03
_HIGHEST_K = 0.7
# Importance draws, each of which costs a Cholesky factor: fewer as the rows grow.
_MOST_DRAWS, _FEWEST_DRAWS, _DRAWS_TIMES_ROWS = 3000, 400, 600_000


@dataclass(frozen=True)
class _Marginal:
    """An estimate of one quantity's posterior, with the effective draws behind it."""

    mean: float
    sd: float
    quantile: Callable[[Any], Any]
    size: float = np.inf
    tail_size: float = np.inf


def posterior_rows(posterior: Any, closed_form: Approximations) -> Iterator[Row]:
    problem, normal = closed_form.problem, closed_form.laplace
    theta, reported = theta_draws(problem, posterior), quantities(problem)
    coefficients = noise_coefficients(problem)
    bias = _CELL_ERROR
    if posterior.attrs.get("method") == "surrogate":
        # Weights exact/surrogate with sd s would move a mean by at most s posterior sds.
        bias += float(posterior.attrs["surrogate_weight_sd"])
    if problem.is_plain and problem.has_one_width:
        table = closed_form.quadrature
        marginals = {name: table.marginal(name.replace(" ", "_")) for name in reported}
        references = {name: _Marginal(m.mean, m.sd, m.quantile) for name, m in marginals.items()}
    else:
        count = np.clip(_DRAWS_TIMES_ROWS // len(problem.y), _FEWEST_DRAWS, _MOST_DRAWS)
        draws = importance_sample(problem, closed_form.peak, int(count), random_state=0)
        inside = np.isfinite(draws.log_weights)
        log_weights, k = compat.psis(draws.log_weights[inside])
        trusted = k <= _HIGHEST_K
        yield compared("Pareto k of importance sampling", np.nan, k, None)
        references = {
            name: _weighted(quantity(draws.theta[inside]), np.exp(log_weights), trusted)
            for name, quantity in (reported | coefficients).items()
        }
    for name, quantity in reported.items():
        sampled, centre = _sampled(quantity(theta)), float(quantity(normal.mean))
        yield replace(_mean_row(name, sampled, references[name], bias), laplace=centre)
        for p in _PROBABILITIES:
            row = _quantile_row(name, p, sampled, references[name], bias)
            yield replace(row, laplace=centre + special.ndtri(p) * quantity.sd(normal))
    rows = [
        replace(
            _mean_row(name, _sampled(q(theta)), references[name], bias),
            laplace=float(q(normal.mean)),
        )
        for name, q in coefficients.items()
    ]
    if rows:
        worst = max(rows, key=lambda row: abs(row.pymc - row.closed_form) / row.tolerance)
        yield replace(worst, check=f"{worst.check}, the worst of {len(rows)} noise coefficients")


def _sampled(chains: Array) -> _Marginal:
    found, sd = compat.diagnostics(chains), float(chains.std())
    # Antithetic chains can claim more than their length, and that estimate is the least sure.
    size = float(np.fmin((sd / found["mcse_mean"]) ** 2, chains.size))
    tail_size = float(np.fmin(found["ess_tail"], size))
    return _Marginal(float(chains.mean()), sd, partial(np.quantile, chains), size, tail_size)


def _weighted(values: Array, weights: Array, trusted: bool) -> _Marginal:
    mean = weights @ values
    squares = (values - mean) ** 2
    size = min(1 / (weights @ weights), weights @ squares / (weights**2 @ squares))
    # Heavy-tailed weights understate their own error: allow twice as much.
    size /= 1 if trusted else 4
    order = np.argsort(values)
    positions = np.cumsum(weights[order]) - weights[order] / 2
    quantile = partial(np.interp, xp=positions, fp=values[order])
    return _Marginal(float(mean), np.sqrt(weights @ squares), quantile, size, size)


def _mean_row(name: str, sampled: _Marginal, reference: _Marginal, bias: float) -> Row:
    # The sd of importance draws is itself rough, and that of a faulty chain may be inflated.
    sd = float(np.clip(sampled.sd, reference.sd, 1.5 * reference.sd))
    tolerance = sd * (_ERRORS * np.sqrt(1 / sampled.size + 1 / reference.size) + bias)
    return compared(f"mean of {name}", sampled.mean, reference.mean, tolerance)


def _quantile_row(
    name: str, p: float, sampled: _Marginal, reference: _Marginal, bias: float
) -> Row:
    """The error is bounded as a probability, which stays right in the gap between two peaks."""
    size = 1 / (1 / sampled.tail_size + 1 / reference.tail_size)
    tails = special.ndtr([-_ERRORS, _ERRORS])
    ends = special.betaincinv(size * p + 1, size * (1 - p) + 1, tails)
    low, high = np.clip(ends + np.array([-1, 1]) * bias * np.sqrt(p * (1 - p)), 0, 1)
    drawn, expected = float(sampled.quantile(p)), float(reference.quantile(p))
    towards, back = (high, low) if drawn > expected else (low, high)
    tolerance = abs(float(reference.quantile(towards)) - expected)
    if np.isfinite(reference.size):
        tolerance = max(tolerance, abs(float(sampled.quantile(back)) - drawn))
    return compared(f"{p:.0%} quantile of {name}", drawn, expected, tolerance)
