import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import logsumexp
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import Ridge

import bayes_kernel as bk
from bayes_kernel import LSSVR, Forecaster, HeteroskedasticLSSVR, evidence, select_inputs
from bayes_kernel.errors import DataError, SettingError
from bayes_kernel.estimators.selection.averaging import ModelAverage
from bayes_kernel.estimators.selection.comparison import (
    compare_lags,
    compare_models,
    jeffreys_wording,
)
from bayes_kernel.estimators.wrappers.robust import Robust
from tests.cases import garch_prices
from tests.latent import annealed_evidence


def curve(n=60, bend=1.0):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((n, 2))
    return X, X[:, 0] + bend * np.cos(2 * X[:, 0]) + 0.3 * rng.standard_normal(n)


def second_order_series(n=160):
    values = np.random.default_rng(0).standard_normal(n)
    for t in range(2, n):
        values[t] -= 0.7 * values[t - 2]
    return pd.Series(values, pd.bdate_range("2020-01-01", periods=n))


def brute_force(kernel_matrix, y, bounds):
    """The restricted likelihood of the contrasts of y, averaged over a grid on the prior's box."""
    contrasts = np.linalg.svd(np.ones((len(y), 1)))[0][:, 1:]
    values, vectors = np.linalg.eigh(contrasts.T @ kernel_matrix @ contrasts)
    squares = (y @ contrasts @ vectors) ** 2
    gamma, zeta = (
        np.exp(low + (high - low) * (np.arange(count) + 0.5) / count)
        for (low, high), count in ((bounds["mu"].box, 150), (bounds["zeta"].box, 600))
    )
    variance = (1 + gamma[:, None, None] * values.clip(0)) / zeta[:, None]
    density = -0.5 * (np.log(2 * np.pi * variance) + squares / variance).sum(axis=-1)
    return logsumexp(density) - np.log(density.size) - 0.5 * np.log(len(y))


def test_the_table_agrees_with_brute_force_integration():
    X, y = curve(30)
    model = LSSVR("linear").fit(X, y)
    scaled, bounds = model.problem_.X, model.problem_.defaults
    expected = np.array([brute_force(k * scaled @ scaled.T, y, bounds) for k in (1, 0)])
    table = compare_models({"linear": model})
    assert list(table.index) == ["linear", "constant"]
    assert_allclose(table["log_evidence"], expected, atol=1e-3)
    odds = np.exp(expected[0] - expected[1])
    assert_allclose(table["bayes_factor"], [1, odds], rtol=2e-3)
    assert_allclose(table["probability"], np.array([odds, 1]) / (1 + odds), rtol=2e-3)


@pytest.mark.parametrize("criterion", ["integrated", "occam"])
def test_curvature_is_decisive(criterion):
    models = {kernel: LSSVR(kernel).fit(*curve()) for kernel in ("linear", "rbf")}
    table = compare_models(models, criterion=criterion)
    assert list(table.index) == ["rbf", "linear", "constant"]
    assert list(table["evidence_against"]) == ["best", "decisive", "decisive"]


def test_white_noise_gives_no_strong_evidence_over_the_constant():
    for seed in range(6):
        rng = np.random.default_rng(seed)
        X, y = rng.standard_normal((120, 3)), rng.standard_normal(120)
        table = compare_models({k: LSSVR(k).fit(X, y) for k in ("rbf", "linear", "poly")})
        assert table.loc["constant", "evidence_against"] not in ("strong", "decisive")


def test_changing_noise_is_not_taken_for_a_signal_in_the_mean():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((120, 1))
    y = np.exp(X[:, 0]) * rng.standard_normal(120)
    models = {"joint": HeteroskedasticLSSVR(noise_basis=0).fit(X, y), "plain": LSSVR().fit(X, y)}
    table = compare_models(models, draws=200)
    assert list(table["method"][["joint", "plain"]]) == ["importance", "quadrature"]
    assert 0 < table.loc["joint", "error"] < 0.2
    assert table.loc["constant", "log_bayes_factor"] < 1
    assert table.loc["plain", "evidence_against"] == "decisive"


def joint_over_constant(series):
    models = {v: Forecaster("none", 1, v).fit(series) for v in ("constant", "joint")}
    scores = compare_models(models, draws=200)["log_evidence"]
    return scores["joint"] - scores["constant"]


def test_the_joint_model_loses_on_white_noise_and_wins_on_garch():
    noise = [joint_over_constant(np.random.default_rng(s).normal(size=250)) for s in range(5)]
    garch = [joint_over_constant(np.log(garch_prices(250, s)[0]).diff()) for s in range(5)]
    assert np.median(noise) < 0 and max(noise) < 1
    assert np.median(garch) > 1


def test_a_noise_model_that_can_do_nothing_has_the_evidence_of_constant_noise():
    X, y = curve()
    idle = HeteroskedasticLSSVR(noise_basis=0, noise_slope_sd=1e-4)
    models = {
        "plain": LSSVR().fit(X, y),
        "idle": clone(idle).fit(X, y),
        "with an offset": idle.fit(X, y, noise_offset=np.full(len(y), np.log(0.09))),
    }
    scores = compare_models(models)["log_evidence"]
    assert_allclose(scores[["idle", "with an offset"]], scores["plain"], atol=0.15)


@pytest.mark.parametrize(("n", "d", "dof"), [(60, 1, 2.2), (60, 3, 30), (150, 3, 3)])
def test_the_student_evidence_of_a_comparison_agrees_with_sampling(n, d, dof):
    rng = np.random.default_rng(0)
    X = rng.uniform(-3, 3, (n, d))
    y = np.sin(X[:, 0]) + 0.3 * X[:, -1] + 0.15 * rng.standard_t(dof, n)
    fitted = LSSVR(innovations="student").fit(X, y)
    model = LSSVR(mu=fitted.mu_, zeta=fitted.zeta_, sigma=fitted.sigma_, innovations="student")
    # Only ν is left, and Gauss and Hermite's nodes serve for its smooth posterior.
    problem, point = model.fit(X, y).problem_, model.point_
    peak = evidence.laplace(problem, point)
    nodes, weights = np.polynomial.hermite_e.hermegauss(5)
    sd, terms = np.sqrt(peak.covariance[0, 0]), []
    for node in nodes:
        log_excess = peak.mean[0] + sd * node
        sampled, _ = annealed_evidence(problem.X, y, point.replaced(nu=2 + np.exp(log_excess)))
        terms.append(sampled + stats.norm.logpdf(log_excess, np.log(6)) + node**2 / 2)
    expected = logsumexp(terms, b=sd * weights)
    assert compare_models({"t": model}).loc["t", "log_evidence"] == pytest.approx(
        expected, abs=0.25
    )
    assert peak.log_evidence < expected - 0.4


def test_each_table_says_which_evidence_it_shows():
    X, y = curve()
    model = LSSVR().fit(X, y)
    assert model.summary()["evidence_kind"] == "peak"
    for criterion in ("integrated", "occam"):
        table = compare_models({"a": model}, criterion=criterion)
        assert set(table["evidence_kind"]) == {criterion} and not any(table["caveat"])
    assert set(select_inputs(LSSVR(), X, y).path["evidence_kind"]) == {"integrated"}


def test_a_lead_from_weights_that_were_fitted_to_the_targets_is_flagged():
    noise = np.random.default_rng(6).normal(size=250)
    models = {v: Forecaster("none", 5, v).fit(noise) for v in ("constant", "two_stage_paper")}
    with pytest.warns(bk.errors.ComparisonWarning, match="fitted to the same targets"):
        table = compare_models(models)
    assert table.loc["two_stage_paper", "caveat"] and not table.loc["constant", "caveat"]


def test_jeffreys_scale_is_in_twice_the_log():
    words = [jeffreys_wording(twice / 2) for twice in (0, 1.9, 2.1, 4.9, 5.1, 9.9, 10.1)]
    assert words == [*["very weak"] * 2, *["positive"] * 2, *["strong"] * 2, "decisive"]


def test_different_targets_are_refused_with_a_remedy_that_works():
    series = second_order_series()
    models = {lags: Forecaster("none", lags, "constant").fit(series) for lags in (1, 4)}
    with pytest.raises(DataError, match="window=156"):
        compare_models(models)
    models[1].fit(series, window=156)
    table = compare_lags(Forecaster("none", volatility="constant"), series, [0, 1, 2, 4])
    assert table.index[0] == "lags=2"
    by_hand = compare_models(models)["log_evidence"]
    assert_allclose(table["log_evidence"][["lags=1", "lags=4"]], by_hand[[1, 4]])
    assert table["log_evidence"]["lags=0"] == pytest.approx(by_hand["constant"], abs=1e-3)


def test_models_without_comparable_evidence_are_refused():
    X, y = curve()
    with pytest.raises(DataError, match="same units"):
        compare_models({"a": LSSVR().fit(X, y), "b": LSSVR().fit(X, 100 * y)})
    with pytest.raises(NotFittedError, match="'a'"):
        compare_models({"a": LSSVR()})
    for model in (Ridge(), Robust(LSSVR())):
        with pytest.raises(SettingError, match="no evidence"):
            compare_models({"a": model.fit(X, y)})
    with pytest.raises(SettingError, match="dictionary"):
        compare_models([LSSVR().fit(X, y)])


def test_an_average_is_the_mixture_by_posterior_probability():
    X, y = curve(bend=0.15)
    parts = {kernel: LSSVR(kernel).fit(X, y) for kernel in ("rbf", "linear")}
    shares = compare_models(parts)["probability"][list(parts)].to_numpy()
    shares = shares / shares.sum()
    assert shares.min() > 0.02
    model = ModelAverage(LSSVR(), [LSSVR("linear")]).fit(X, y)
    for _ in range(2):
        densities = [np.exp(part.predict_dist(X).logpdf(y)) for part in parts.values()]
        assert_allclose(np.exp(model.predict_dist(X).logpdf(y)), shares @ densities)
        assert_allclose(model.predict(X), shares @ [part.predict(X) for part in parts.values()])
        for fitted in (model, *parts.values()):
            fitted.update(X[:30], y[:30])


def test_sets_of_columns_are_averaged_and_the_constant_counts_once():
    X, y = curve()
    frame = pd.DataFrame(X, columns=["a", "b"])
    model = ModelAverage(LSSVR(), [LSSVR("linear")], columns=[[], ["a"], [0, 1]]).fit(frame, y)
    assert len(model.table_) == 5
    assert model.table_.index[0] == "LSSVR() on a"
    with pytest.raises(SettingError, match="no column 'z'"):
        ModelAverage(LSSVR(), columns=[["z"]]).fit(frame, y)
    with pytest.raises(SettingError, match="twice"):
        ModelAverage(LSSVR(), [LSSVR()]).fit(frame, y)
