import numpy as np
import pandas as pd
import pytest
from arch.data import crude
from arch.unitroot import ADF, cointegration
from numpy.testing import assert_allclose
from scipy import linalg, signal

from bayes_kernel.errors import DataError, LimitError, SettingError
from bayes_kernel.series.cointegration import engle_granger, johansen, pacf_order, unit_roots


@pytest.fixture(scope="module")
def oil():
    return np.log(crude.load())


def walks(n_series, n_rows=300, seed=0):
    steps = np.random.default_rng(seed).normal(0.1, 1, (n_rows, n_series))
    return pd.DataFrame(steps.cumsum(axis=0)).add_prefix("x")


def test_orders_of_integration_are_found():
    noise = np.random.default_rng(1).standard_normal(400)
    frame = pd.DataFrame({"noise": noise, "walk": noise.cumsum(), "twice": noise.cumsum().cumsum()})
    assert unit_roots(frame)["order"].to_dict() == {"noise": 0, "walk": 1, "twice": 2}


@pytest.mark.parametrize("trend", ["c", "ct"])
def test_unit_roots_agree_with_arch(oil, trend):
    row = unit_roots(oil, trend=trend, lags=3).loc["WTI"]
    level, change = ADF(oil["WTI"], 3, trend), ADF(oil["WTI"].diff().dropna(), 3)
    assert_allclose(row[["statistic", "diff_statistic"]], [level.stat, change.stat])
    # arch has its own simulated tables, which differ from MacKinnon's in the third decimal.
    assert row["pvalue"] == pytest.approx(level.pvalue, abs=0.01)


def test_brent_and_wti_are_cointegrated_as_arch_finds(oil):
    ours = engle_granger(oil["Brent"], oil["WTI"], lags=1)
    theirs = cointegration.engle_granger(oil["Brent"], oil[["WTI"]], lags=1)
    assert ours.statistic == pytest.approx(theirs.stat)
    assert_allclose(ours.residual(oil["Brent"], oil), theirs.resid, atol=1e-10)
    assert ours.critical_values["5%"] == pytest.approx(theirs.critical_values[5], abs=0.01)
    assert engle_granger(oil["Brent"], oil["WTI"]).pvalue < 0.01
    assert johansen(oil).rank == 1


def test_unrelated_walks_are_rejected_at_about_the_nominal_rate():
    frames = [walks(3, 120, seed) for seed in range(60)]
    pvalues = np.array([engle_granger(f["x0"], f[["x1", "x2"]], lags=0).pvalue for f in frames])
    # The plain Dickey–Fuller table would reject most of these.
    assert np.sum(pvalues < 0.05) <= 8


def test_a_relation_among_many_series_is_found():
    x = walks(8)
    result = engle_granger(x.sum(axis=1) + np.random.default_rng(5).standard_normal(300), x)
    assert result.pvalue < 0.01
    assert_allclose(result.coefficients, 1, atol=0.15)


def test_units_do_not_matter(oil):
    plain = engle_granger(oil["Brent"], oil["WTI"])
    scaled = engle_granger(1e-9 * oil["Brent"], 1e6 * oil["WTI"] + 1e9)
    assert scaled.statistic == pytest.approx(plain.statistic)
    assert 1e15 * scaled.coefficients["WTI"] == pytest.approx(plain.coefficients["WTI"])


def test_johansen_solves_the_reduced_rank_eigenproblem():
    frame = walks(3)
    frame["x0"] = 2 * frame["x1"] - frame["x2"] + np.random.default_rng(2).standard_normal(300)
    levels, changes = frame.to_numpy(), np.diff(frame, axis=0)
    short_run = np.column_stack([np.ones(298), changes[:-1]])
    r0, r1 = (a - short_run @ linalg.lstsq(short_run, a)[0] for a in (changes[1:], levels[1:-1]))
    values = linalg.eigvalsh(r1.T @ r0 @ linalg.solve(r0.T @ r0, r0.T @ r1), r1.T @ r1)[::-1]

    result = johansen(frame)
    assert_allclose(result.table["max_eigen"], -298 * np.log1p(-values))
    assert_allclose(result.vectors[0], [1, -2, 1], atol=0.05)
    assert result.rank == 1


@pytest.mark.parametrize("coefficients", [[], [0.5], [0.4, -0.3, 0.3]])
def test_the_pacf_gives_the_order_of_an_autoregression(coefficients):
    noise = np.random.default_rng(3).standard_normal(2000)
    values = signal.lfilter([1], [1, *(-c for c in coefficients)], noise)
    assert pacf_order(values) == len(coefficients)


@pytest.mark.parametrize(
    ("call", "error", "cause"),
    [
        (lambda f: engle_granger(f["x0"], f.assign(x0=1.0)), DataError, "'x0' is constant"),
        (lambda f: engle_granger(f["x0"], 2 * f["x0"]), DataError, "linear combination"),
        (lambda f: engle_granger(f["x0"][:9], f["x1"]), DataError, "needs 20 dates"),
        (lambda f: unit_roots(f, lags=200), DataError, "at 200 lags"),
        (lambda f: unit_roots(np.arange(50.0)), DataError, "straight line"),
        (lambda f: unit_roots(f.replace(f.iloc[3, 1], np.inf)), DataError, "'x1'.*infinite"),
        (lambda f: johansen(f["x0"]), DataError, "at least two"),
        (lambda f: johansen(walks(13)), LimitError, "at most 12"),
        (lambda f: johansen(f, significance=0.2), SettingError, "0.05"),
        (lambda f: pacf_order(f["x0"], significance=5), SettingError, "probability"),
    ],
)
def test_bad_input_is_named(call, error, cause):
    with pytest.raises(error, match=cause):
        call(walks(2))
