"""Simulation-based calibration, small enough for every run. `benchmarks.ranks` is the large one."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bayes_kernel.priors.densities import Tabulated
from benchmarks import ranks

CASES = [("integrated", "constant"), ("integrated", "joint"), ("nuts", "constant")]


def least_chance(case, monkeypatch):
    """So few shares show a shift best by the mean of their normal scores."""
    monkeypatch.setattr(ranks, "SAMPLER", {"chains": 1, "tune": 60, "draws": 60})
    monkeypatch.setattr(ranks, "IMPORTANCE", {"draws": 30})
    shares = pd.DataFrame([ranks.shares_below(seed, *case, 5, ("sigma",)) for seed in range(20)])
    shifts = stats.norm.ppf(shares.clip(0.005, 0.995)).mean(axis=0) * np.sqrt(len(shares))
    return min(ranks.uniformity(shares).min(), 2 * stats.norm.sf(np.abs(shifts).max()))


@pytest.mark.parametrize("case", CASES, ids=" ".join)
def test_the_true_values_rank_uniformly(case, monkeypatch):
    assert least_chance(case, monkeypatch) > 0.002


@pytest.mark.parametrize("case", CASES, ids=" ".join)
def test_a_prior_that_lacks_the_jacobian_of_its_logarithm_is_caught(case, monkeypatch):
    right = Tabulated.terms

    def wrong(prior, t):
        value, slope, bend = right(prior, t)
        logarithmic = np.isfinite(prior.domain.lower)
        return value - logarithmic * t, slope - logarithmic, bend

    monkeypatch.setattr(Tabulated, "terms", wrong)
    assert least_chance(case, monkeypatch) < 0.002
