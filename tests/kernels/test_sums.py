"""Sums and products, through every route and every part of the package that takes a kernel."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special

import bayes_kernel as bk
from bayes_kernel.evidence.density import log_posterior
from bayes_kernel.evidence.search.newton import climb
from bayes_kernel.problem import peaks
from benchmarks.kernels import co2_model, mauna_loa
from tests.cases import garch_prices, rbf

K = bk.kernels
RNG = np.random.default_rng(0)
X = pd.DataFrame({"day": np.sort(RNG.uniform(0, 100, 70)), "rate": RNG.normal(size=70)})
SEASON = np.sin(2 * np.pi * X["day"] / 7)
Y = 3 + SEASON + 0.5 * X["rate"] + 0.2 * RNG.normal(size=70)
KERNEL = K.Periodic(inputs="day") + K.Linear(inputs="rate")
NUTS = {"inference": "nuts", "draws": 250, "tune": 200, "chains": 2, "random_state": 0}


@pytest.mark.filterwarnings("ignore::bayes_kernel.errors.SamplingWarning")
@pytest.mark.parametrize(
    "model",
    [
        bk.LSSVR(KERNEL),
        bk.LSSVR(KERNEL, inference="map"),
        bk.LSSVR(KERNEL, **NUTS),
        bk.LSSVR(KERNEL, rank=30),
        bk.LSSVR(KERNEL, solver="cg", standardize=False),
        bk.HeteroskedasticLSSVR(KERNEL, noise_basis=2, innovations="student"),
        bk.TwoStageLSSVR(KERNEL),
        bk.Robust(bk.LSSVR(KERNEL)),
    ],
    ids=range(8),
)
def test_the_period_is_found_and_the_components_add_up(model):
    model.fit(X, Y)
    assert model.summary()["periodic_period"] == pytest.approx(7, abs=0.05)
    season, slope = model.components(X + 1)
    assert_allclose(season.mean + slope.mean + model.intercept_, model.predict(X + 1), atol=1e-7)
    assert np.std(season.mean - np.sin(2 * np.pi * (X["day"] + 1) / 7)) < 0.15
    assert not season.noise_sd.any()
    check = bk.crosscheck(model)
    assert check.passed, check


@pytest.mark.parametrize("settings", [{}, {"rank": 70}, {"solver": "cg"}], ids=str)
def test_a_component_is_the_conditional_distribution_of_its_term(settings):
    kernel = K.Matern32(2.0, mu=0.5, inputs=1) + K.RBF(3.0, mu=2, inputs=0) * K.RBF(1.0)
    x, new = X.to_numpy(), X.to_numpy()[:5] + 0.5
    model = bk.LSSVR(kernel, zeta=20, standardize=False, **settings).fit(x, Y)
    cross = rbf(new[:, :1], x[:, :1], 3.0) * rbf(new, x, 1.0) / 2
    weights = np.linalg.solve(kernel(x) + np.eye(70) / 20 + 1e7, cross.T)
    second = model.components(new)[1]
    assert_allclose(second.mean, Y @ weights, atol=1e-5)
    covariance = rbf(new[:, :1], new[:, :1], 3.0) * rbf(new, new, 1.0) / 2 - cross @ weights
    assert_allclose(second.sd**2, np.diag(covariance), atol=1e-5)
    centred, centring = model.components(new, centred=True)[1], np.eye(5) - 1 / 5
    assert_allclose(centred.mean, centring @ second.mean, atol=1e-5)
    assert_allclose(centred.sd**2, np.diag(centring @ covariance @ centring), atol=1e-5)


def test_the_components_of_an_unscaled_line_vanish_at_the_origin():
    model = bk.LSSVR("linear", standardize=False).fit(X, Y)
    [line] = model.components(0 * X[:1])
    assert_allclose([line.mean, line.sd], 0, atol=1e-9)
    assert model.intercept_ == pytest.approx(model.predict(0 * X[:1]).item())


def test_each_hyperparameter_is_named_and_the_fitted_kernel_gives_the_same_model():
    kernel = (K.RBF(inputs="rate") + K.RBF(ard=True)) * K.Periodic(period=7, inputs="day")
    model = bk.LSSVR(kernel).fit(X, Y)
    names = "rbf_1_mu rbf_2_mu zeta rbf_1_sigma rbf_2_sigma[day] rbf_2_sigma[rate] periodic_sigma"
    assert list(model.summary().index[2:10]) == [*names.split(), "periodic_period"]
    again = bk.LSSVR(model.kernel_, zeta=model.zeta_).fit(X, Y)
    assert again.status_ == "fixed" and again.log_evidence_ == pytest.approx(model.log_evidence_)


@pytest.mark.filterwarnings("ignore::bayes_kernel.errors.BoundWarning")
@pytest.mark.parametrize("sample_rows", [200, 80])
@pytest.mark.parametrize("inference", ["evidence", "map"])
def test_no_random_start_climbs_higher_than_the_search(inference, sample_rows, monkeypatch):
    monkeypatch.setattr(peaks, "_FEWEST_ROWS", sample_rows)
    x, rng = np.linspace(0, 10, 130)[:, None], np.random.default_rng(1)
    y = np.sin(0.6 * x[:, 0]) + 0.3 * np.sin(9 * x[:, 0]) + 0.15 * rng.normal(size=130)
    model = bk.LSSVR("matern32 + rbf", inference=inference).fit(x, y)
    problem = model.problem_
    starts = rng.uniform([-3, -3, 2, -3, -3], [6, 6, 4, 2, 2], (15, 5))
    heights = np.array([climb(problem, start).log_posterior for start in starts])
    assert np.ptp(heights) > 3
    assert log_posterior(problem, problem.theta(model.point_)) > heights.max() - 0.01


@pytest.mark.parametrize("second", [K.Linear(inputs="rate"), K.Periodic(1.0, 7.0, inputs="day")])
def test_the_evidence_of_a_sum_is_its_integral(second):
    model = bk.LSSVR(K.Periodic(1.0, 7.0, inputs="day") + second, zeta=3.0).fit(X, Y)
    problem, cells = model.problem_, (np.arange(40) + 0.5) / 40
    lower, upper = problem.box()
    grid = [log_posterior(problem, lower + (upper - lower) * [a, b]) for a in cells for b in cells]
    expected = special.logsumexp(grid) + np.log(np.prod((upper - lower) / 40))
    table = bk.compare_models({"sum": model, "line": bk.LSSVR("linear", zeta=3.0).fit(X, Y)})
    assert table.loc["sum", "log_evidence"] == pytest.approx(expected, abs=0.2)
    assert table.index[0] == "sum"


def test_alike_terms_count_both_of_their_peaks():
    x, rng = np.linspace(0, 10, 100)[:, None], np.random.default_rng(1)
    y = 3 * np.sin(0.6 * x[:, 0]) + 0.5 * np.sin(7 * x[:, 0]) + 0.1 * rng.normal(size=100)
    model = bk.LSSVR(K.RBF(mu=1.0) + K.RBF(mu=1.0), zeta=100).fit(x, y)
    problem, cells = model.problem_, (np.arange(70) + 0.5) / 70
    lower, upper = problem.box()
    grid = [log_posterior(problem, lower + (upper - lower) * [a, b]) for a in cells for b in cells]
    expected = special.logsumexp(grid) + np.log(np.prod((upper - lower) / 70))
    assert bk.compare_models({"sum": model})["log_evidence"]["sum"] == pytest.approx(
        expected, abs=0.15
    )


def test_a_forecaster_takes_a_sum_and_its_report_names_the_terms():
    kernel = K.RBF(inputs="lag_1") + K.Linear()
    model = bk.Forecaster(lags=2, kernel=kernel, paths=200).fit(garch_prices(150, slope=0.6)[0])
    assert model.status_ == "linear" and model.forecast(3)["sd"].is_monotonic_increasing
    page = bk.report.forecast_page(model, 2).html()
    assert "linear_mu" in page and "Cross-check passed" in page


def test_mauna_loa():
    years, ppm, later, outcomes = mauna_loa()
    model = co2_model().fit(years, ppm)
    terms = model.components(later)
    assert_allclose(sum(term.mean for term in terms) + model.intercept_, model.predict(later))
    assert 5 < np.ptp(terms[1].mean) < 8
    assert np.abs(model.predict(later) - outcomes).max() < 5
    check = bk.crosscheck(model)
    assert check.passed, check


@pytest.mark.parametrize("seed", range(3))
def test_a_faint_season_on_a_slow_wave_is_found(seed):
    rng = np.random.default_rng(seed)
    x = rng.uniform(0, 10, 120)
    y = np.sin(x) + 0.25 * np.sin(2 * np.pi * x / 0.7) + 0.2 * rng.normal(size=120)
    model = bk.LSSVR(K.RBF() + K.Periodic()).fit(x[:, None], y)
    assert model.summary()["periodic_period"] == pytest.approx(0.7, abs=0.02)
