import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.tsa.stattools import diebold_mariano_test

from bayes_kernel import evaluation
from bayes_kernel.baselines import AR


def test_pesaran_timmermann_worked_by_hand():
    # Half of each rise and 8 of 10 agree: (0.8 − 0.5) / √(0.25 / 10).
    y, forecast = [1] * 5 + [-1] * 5, [1, 1, 1, 1, -1, -1, -1, -1, -1, 1]
    statistic = 0.3 / np.sqrt(0.025)
    found = evaluation.pesaran_timmermann(y, forecast)
    assert found == pytest.approx((statistic, stats.norm.sf(statistic)))
    assert np.isnan(evaluation.pesaran_timmermann(y, np.ones(10))).all()


@pytest.mark.parametrize("unit", [1.0, 1e-12])
def test_diebold_mariano_equals_statsmodels_where_losses_have_a_long_memory(unit):
    first, second = np.random.default_rng(0).chisquare(2, (2, 50))
    expected = diebold_mariano_test(
        np.zeros(50), first, second, lags=4, criterion=lambda _, loss: loss, harvey_adj=True
    )
    found = evaluation.diebold_mariano(unit * first, unit * second)
    assert found == pytest.approx((expected.statistic, expected.pvalue))
    assert np.isnan(evaluation.diebold_mariano(first, first)).all()


def overlapping(rng, n, horizon):
    """Totals of `horizon` shocks, a step apart."""
    return np.convolve(rng.normal(size=n + horizon - 1), np.ones(horizon), "valid")


def test_diebold_mariano_equals_the_textbook_statistic_where_losses_overlap():
    d = overlapping(np.random.default_rng(0), 200, 5)
    centred = d - d.mean()
    variance = sum(centred[abs(k) :] @ centred[: 200 - abs(k)] / 200 for k in range(-4, 5))
    statistic = np.sqrt((201 - 10 + 20 / 200) / 200) * d.mean() / np.sqrt(variance / 200)
    found = evaluation.diebold_mariano(d, 0 * d, horizon=5)
    assert found == pytest.approx((statistic, 2 * stats.t.sf(abs(statistic), 199 / 9)))


@pytest.mark.parametrize(("n", "horizon"), [(250, 5), (1000, 20), (50, 1), (250, 20)])
def test_diebold_mariano_keeps_its_size_and_has_power(n, horizon):
    rng = np.random.default_rng(0)
    runs = [overlapping(rng, n, horizon) for _ in range(4000)]

    def rejected(gap, runs):
        tests = (evaluation.diebold_mariano(d + gap, 0 * d, horizon=horizon) for d in runs)
        return np.mean([test.p_value < 0.05 for test in tests])

    assert 0.03 < rejected(0.0, runs) <= 0.065
    # At a gap of three standard errors, beside a t-test of as many degrees of freedom.
    dof = n / (2 * horizon - 1)
    power = stats.nct.sf(stats.t.isf(0.025, dof), dof, 3)
    assert rejected(3 * horizon / np.sqrt(n), runs[:500]) > power - 0.05


def test_the_confidence_set_keeps_its_size_where_losses_overlap():
    rng = np.random.default_rng(0)
    runs = (pd.DataFrame({k: overlapping(rng, 250, 5) for k in range(3)}) for _ in range(500))
    least = [evaluation.model_confidence_set(run, horizon=5, reps=100).min() for run in runs]
    assert 0.02 < np.mean(np.array(least) < 0.05) < 0.08


def test_paired_t_worked_by_hand():
    # The differences 1, 2, 3 have mean 2 and sd 1. With 2 degrees of freedom, p = 1 − t/√(t² + 2).
    found = evaluation.paired_t([2, 4, 6], [1, 2, 3])
    assert found == pytest.approx((np.sqrt(12), 1 - np.sqrt(12 / 14)))
    with pytest.raises(ValueError, match="one length"):
        evaluation.paired_t([1, 2], [1, 2, 3])


@pytest.mark.parametrize("count", [0, 3, 10])
def test_kupiec_is_the_g_test_of_the_number_of_breaches(count):
    expected = 2 * (
        stats.binom.logpmf(count, 250, count / 250) - stats.binom.logpmf(count, 250, 0.01)
    )
    found = evaluation.kupiec(np.arange(250) < count, 0.01)
    assert found == pytest.approx((expected, stats.chi2.sf(expected, 1)))


def test_christoffersen_is_the_g_test_of_the_transitions():
    breaches = np.array([0, 0, 1, 1, 1, 0, 0, 0, 0, 1, 0, 0, 0], dtype=bool)
    table = stats.chi2_contingency([[6, 2], [2, 2]], correction=False, lambda_="log-likelihood")
    assert evaluation.christoffersen(breaches) == pytest.approx((table.statistic, table.pvalue))
    both = table.statistic + evaluation.kupiec(breaches, 0.05).statistic
    assert evaluation.christoffersen(breaches, 0.05) == pytest.approx((both, np.exp(-both / 2)))


def test_the_confidence_set_equals_archs_and_copes_with_copies():
    from arch.bootstrap import MCS

    noise = np.random.default_rng(0).normal(size=(200, 3))
    losses = pd.DataFrame(noise + np.array([1.0, 0.0, 0.05]), columns=["bad", "good", "close"])
    reference = MCS(losses[losses.mean().sort_values().index], 0.05, seed=np.random.default_rng(0))
    reference.compute()
    found = evaluation.model_confidence_set(
        losses.assign(copy=losses["good"], shifted=losses["good"] + 1)
    )
    assert found[losses.columns].to_dict() == reference.pvalues["Pvalue"].to_dict()
    assert found["bad"] < 0.01 < 0.05 < found["close"]
    assert (found["copy"], found["shifted"]) == (found["good"], 0.0)


@pytest.mark.parametrize("horizon", [1, 2])
def test_risk_tests_count_the_lower_tail_of_forecasts_that_do_not_overlap(prices, horizon):
    result = evaluation.backtest(AR(), prices, start=prices.index[100], horizon=horizon)
    breaches = result.predictions["pit"].iloc[::horizon] < 0.05
    assert breaches.any()
    assert tuple(result.tests.loc["kupiec_95"]) == evaluation.kupiec(breaches, 0.05)
    assert tuple(result.tests.loc["christoffersen_95"]) == evaluation.christoffersen(breaches, 0.05)


def test_the_shortfall_test_keeps_its_size_and_sees_depth_where_kupiec_sees_none():
    rng = np.random.default_rng(0)
    p_values = [
        evaluation.du_escanciano(pit, 0.05).p_value for pit in rng.uniform(size=(2000, 1000))
    ]
    assert np.mean(np.array(p_values) < 0.05) == pytest.approx(0.05, abs=0.012)
    pit = (np.arange(1000) + 0.5) / 1000
    deep = np.where(pit < 0.05, pit / 100, pit)
    assert evaluation.kupiec(deep < 0.05, 0.05).p_value > 0.99
    by_hand = (0.05 * 0.995 - 0.025) / np.sqrt(0.05 * (1 / 3 - 0.0125) / 1000)
    assert evaluation.du_escanciano(deep, 0.05).statistic == pytest.approx(by_hand)


@pytest.mark.parametrize("horizon", [1, 3])
def test_no_model_is_kept_while_a_better_one_is_dropped(horizon):
    from arch.bootstrap import MCS

    rng = np.random.default_rng(0)
    best, wild = rng.normal(size=250), np.zeros(250)
    wild[100] = 150.0
    steady, poor = best + rng.normal([[0.05], [1.0]], 0.1, (2, 250))
    losses = pd.DataFrame({"wild": best + wild, "best": best, "steady": steady, "poor": poor})
    theirs = MCS(losses, 0.05, seed=0)
    theirs.compute()
    assert "wild" in theirs.included and "steady" in theirs.excluded
    found = evaluation.model_confidence_set(losses, horizon=horizon)
    assert found[losses.mean().sort_values().index].is_monotonic_decreasing
    assert found["poor"] < 0.05 < found["steady"]
