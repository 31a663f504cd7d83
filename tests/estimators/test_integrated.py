"""Predictions averaged over the hyperparameters in closed form."""

import copy
import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import bayes_kernel as bk
from bayes_kernel.errors import SamplingWarning, SettingError
from bayes_kernel.estimators._core import prediction
from bayes_kernel.predictive import Predictive
from benchmarks import integrated
from tests.cases import garch_prices, rbf, wave

INTEGRATED = {"inference": "integrated"}


def by_dense_algebra(model, X, y, new):
    """The mean and the sd over a grid of γ and each σ. ζ is integrated out: a Student-t."""
    n, widths = len(y), np.size(model.sigma_)
    cells = (np.arange(60) + 0.5) / 60 if widths == 1 else (np.arange(22) + 0.5) / 22
    X, new, each = X / X.std(axis=0), new / X.std(axis=0), []
    for sigma in itertools.product(model.priors_["sigma"].ppf(cells), repeat=widths):
        inner, cross = rbf(X, X, np.array(sigma)), rbf(X, new, np.array(sigma))
        for gamma in model.priors_["gamma"].ppf(cells):
            bordered = np.ones((n + 1, n + 1))
            bordered[:n, :n], bordered[n, n] = gamma * inner + np.eye(n), 0
            right = np.vstack([gamma * cross, np.ones(len(new))])
            solved = np.linalg.solve(bordered, np.column_stack([np.r_[y, 0], right]))
            misfit = y @ solved[:n, 0]
            variance = (gamma + 1 - (right * solved[:, 1:]).sum(axis=0)) * misfit / (n - 3)
            evidence = -(np.linalg.slogdet(bordered)[1] + (n - 1) * np.log(misfit)) / 2
            each.append((evidence, y @ solved[:n, 1:], variance))
    evidence, means, variances = map(np.array, zip(*each, strict=True))
    return Predictive(means, variances, 0.0, weights=special.softmax(evidence))


@pytest.mark.parametrize(("n_rows", "amplitude"), [(20, 0.5), (20, 3.0), (40, 3.0)])
def test_quadrature_matches_dense_algebra_away_from_the_data_too(n_rows, amplitude):
    X, y, new = integrated.problem(n_rows, amplitude)
    model = bk.LSSVR(**INTEGRATED).fit(X, y)
    gaps = integrated.gaps(model.predict_dist(new), by_dense_algebra(model, X, y, new))
    assert max(gaps) < 0.02
    assert (model.diagnostics_["method"], model.idata_) == ("quadrature", None)
    assert 0 < model.diagnostics_["integration_error"] < 0.03
    assert_allclose(model.predict(new), model.predict_dist(new).mean)


def test_importance_sampling_matches_dense_algebra_where_the_peak_does_not():
    X, y, new = integrated.problem(20, 3.0)
    model = bk.LSSVR(ard=True, **INTEGRATED).fit(X, y)
    right = by_dense_algebra(model, X, y, new)
    means, sds = integrated.gaps(model.predict_dist(new), right)
    assert means < 0.05 and sds < 0.03 and model.diagnostics_["integration_error"] < 0.05
    assert max(integrated.gaps(bk.LSSVR(ard=True).fit(X, y).predict_dist(new), right)) > 0.15


@pytest.mark.filterwarnings("ignore::bayes_kernel.errors.SamplingWarning")
def test_the_reported_error_is_about_the_spread_between_seeds():
    X, y = wave(25, 4)
    models = [
        bk.LSSVR(ard=True, draws=200, random_state=s, **INTEGRATED).fit(X, y) for s in range(6)
    ]
    each = [model.predict_dist(np.vstack([X, 3 * X])) for model in models]
    spread = (np.std([one.mean for one in each], axis=0, ddof=1) / each[0].sd).max()
    assert (
        0.4 < np.mean([model.diagnostics_["integration_error"] for model in models]) / spread < 2.5
    )


def test_a_rough_average_gives_a_warning():
    with pytest.warns(SamplingWarning, match=r"off by [\d.]+ times its sd, from \d+ effective"):
        bk.LSSVR(ard=True, draws=10, **INTEGRATED).fit(*wave(12, 6))


@pytest.mark.parametrize(
    "fixed",
    [
        {"mu": 2.0},
        {"zeta": 20.0},
        {"mu": 2.0, "zeta": 20.0},
        {"mu": 2.0, "sigma": 1.0},
        {"mu": stats.uniform(0.5, 4)},
    ],
    ids=range(5),
)
def test_with_a_setting_the_points_have_the_quadratures_marginals(fixed):
    model = bk.LSSVR(**fixed, **INTEGRATED).fit(*wave(15))
    table, draws = bk.evidence.quadrature(model.problem_, model.point_), model.draws_
    for name in model.problem_.variables:
        values, marginal = (
            np.log(model.problem_.point(draws.theta)[name]),
            table.marginal(f"log_{name}"),
        )
        assert draws.weights @ values == pytest.approx(marginal.mean, abs=0.03 * marginal.sd)
        assert np.cov(values, aweights=draws.weights, ddof=0) ** 0.5 == pytest.approx(
            marginal.sd, rel=0.05
        )


@pytest.mark.parametrize("volatility", ["joint", "two_stage", "constant"])
def test_a_forecaster_backtests_passes_the_crosscheck_and_is_saved(volatility, tmp_path):
    prices = garch_prices(90)[0]
    model = bk.Forecaster("log_return", 1, volatility, "normal", **INTEGRATED).fit(prices[:80])
    assert bk.crosscheck(model).passed
    bk.save(model, tmp_path / "model")
    pd.testing.assert_frame_equal(bk.load(tmp_path / "model").forecast(3), model.forecast(3))
    rows = bk.backtest(model, prices, start=prices.index[80], refit=5, update=1).predictions
    assert rows["sd"].iloc[0] == pytest.approx(model.forecast()["sd"].iloc[0])
    assert rows["sd"].iloc[1] == pytest.approx(model.update(prices[:81]).forecast()["sd"].iloc[0])


def test_paths_follow_the_weights_of_the_draws():
    X, y = wave(12)
    model, far = bk.LSSVR(**INTEGRATED).fit(X, y), np.full((4096, 2), 3.0)
    paths, given = model._predict_paths(far), model.predict_dist(far[:1])
    assert paths.mean.mean() == pytest.approx(given.mean[0], abs=0.01 * given.sd[0])
    assert np.sqrt(np.mean(paths.sd**2) + paths.mean.var()) == pytest.approx(given.sd[0], rel=0.02)


def test_fixed_models_and_conjugate_gradients_have_nothing_to_integrate():
    (X, y), fixed = wave(), {"mu": 1, "zeta": 9, "sigma": 2}
    given = bk.LSSVR(**fixed, **INTEGRATED).fit(X, y).predict(X)
    assert_array_equal(given, bk.LSSVR(**fixed).fit(X, y).predict(X))
    with pytest.raises(SettingError, match="integrated"):
        bk.LSSVR(solver="cg", **INTEGRATED).fit(X, y)


def test_a_summary_says_when_the_point_is_not_enough():
    def advice(n_rows, **settings):
        return bk.LSSVR(**settings).fit(*wave(n_rows, 3)).summary().get("point_estimate")

    assert advice(30) == advice(100, ard=True) == "too few rows: integrate"
    assert advice(100) == advice(150, ard=True) == "enough"
    assert advice(30, **INTEGRATED) is advice(30, mu=1, zeta=9, sigma=2) is None


def test_four_times_the_draws_halve_the_error_in_many_dimensions():
    # On a dozen rows and flat priors, rare draws decide the error, and more draws find rarer ones.
    model = bk.LSSVR(ard=True, sigma=stats.lognorm(0.5, scale=2), **INTEGRATED)
    usual, finer = (
        model.set_params(draws=count).fit(*wave(40, 3)).diagnostics_["integration_error"]
        for count in (1000, 4000)
    )
    assert finer == pytest.approx(usual / 2, rel=0.2)


def test_predictions_reuse_the_factors_of_the_fit_but_not_after_an_update(monkeypatch):
    X, y, new = integrated.problem(40, 3.0)
    model = bk.LSSVR(**INTEGRATED).fit(X, y)
    afresh = copy.deepcopy(model)
    with monkeypatch.context() as patch:
        patch.setattr(prediction, "solve", None)
        reused = model.predict_dist(new)
    assert_allclose(reused.sd, afresh.predict_dist(new).sd, rtol=1e-10)
    moved = bk.LSSVR(**INTEGRATED).fit(X, y).update(X, y + 5)
    assert_allclose(moved.predict(new), reused.mean + 5, rtol=1e-8)
