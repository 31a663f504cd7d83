"""Whether the sampler and its surrogate can be trusted."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy import stats

from bayes_kernel._support.arrays import Array
from bayes_kernel.checking.result import FAIL, PASS, Row, compared
from bayes_kernel.gp import compat

_RHAT_TOLERANCE = 0.01
# The chance that one variable of a right run exceeds the R-hat allowed for its length.
_RHAT_CHANCE = 1e-6
_ENOUGH_DRAWS, _LEAST_EFFICIENCY = 400, 0.05
_DIVERGENT_SHARE = 0.005


def diagnostic_rows(groups: Mapping[str, Any]) -> Iterator[Row]:
    posterior = groups["posterior"]
    shape = (posterior.sizes["chain"], posterior.sizes["draw"])
    total = shape[0] * shape[1]
    draws = [values.to_numpy().reshape(*shape, -1) for values in posterior.data_vars.values()]
    scalars = [
        chains for chains in np.concatenate(draws, axis=2).transpose(2, 0, 1) if np.ptp(chains)
    ]
    found = [compat.diagnostics(chains) for chains in scalars]
    rows = [
        compared("R-hat", each["r_hat"], 1.0, _rhat_tolerance(chains))
        for each, chains in zip(found, scalars, strict=True)
    ]
    stuck = compared("R-hat", np.inf, 1.0, _RHAT_TOLERANCE)
    yield max(rows, key=lambda row: (row.pymc - 1) / row.tolerance, default=stuck)
    size = min((each["ess_bulk"] for each in found), default=0.0)
    least = min(_ENOUGH_DRAWS, _LEAST_EFFICIENCY * total)
    yield Row("bulk ESS, at least", size, np.nan, least, PASS if size >= least else FAIL)
    divergences = int(groups["sample_stats"]["diverging"].sum())
    yield compared("divergences", divergences, 0, np.ceil(_DIVERGENT_SHARE * total))
    yield from _surrogate_rows(posterior.attrs)


def _rhat_tolerance(chains: Array) -> float:
    """0.01, or what chance allows chains that are short: R-hat² − 1 is about χ²/ESS.

    The ESS is taken within the chains, so that one that strays cannot widen its own tolerance.
    """
    ranks = stats.rankdata(chains, axis=1)
    views = (ranks, np.abs(ranks - ranks.mean()))
    size = np.fmin.reduce([chains.size, *(compat.bulk_ess(view) for view in views)])
    halves = max(2 * len(chains), 4)
    excess = stats.chi2.isf(_RHAT_CHANCE, halves - 1) * halves / (halves - 1) / size
    return float(np.clip(np.sqrt(1 + excess) - 1, _RHAT_TOLERANCE, 0.2))


def _surrogate_rows(attrs: Mapping[str, Any]) -> Iterator[Row]:
    if attrs.get("method") == "surrogate":
        # Draws have this label only if the sd is small, so it could not fail.
        yield compared("sd of exact density / surrogate", attrs["surrogate_weight_sd"], 0.0, None)
    elif attrs.get("method") == "reweighted":
        verdict = PASS if attrs["surrogate_trusted"] else FAIL
        yield Row("Pareto k of the surrogate's weights", attrs["pareto_k"], np.nan, 0.7, verdict)
