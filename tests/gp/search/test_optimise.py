from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

from bayes_kernel.gp.algebra.exact import ExactDensity
from bayes_kernel.gp.algebra.noise import NoiseModel
from bayes_kernel.gp.search import scan
from bayes_kernel.gp.search.optimise import find_map
from bayes_kernel.priors import Flat


def height_of_map(problem):
    found = find_map(problem)
    assert found.converged
    theta = np.clip(problem.theta(found.point), *problem.box())
    return NoiseModel(problem).exact_posterior(theta)[0]


def best_of_many_starts(problem, count):
    density, (lower, upper) = NoiseModel(problem).exact_posterior, problem.box()
    starts = np.random.default_rng(0).uniform(-2, 3, (count, problem.n_free))
    options = {"jac": True, "bounds": optimize.Bounds(lower, upper), "tol": 1e-12}

    def cost(theta):
        value, gradient = density(theta)
        return -value, -gradient

    return -min(optimize.minimize(cost, np.clip(s, lower, upper), **options).fun for s in starts)


@pytest.mark.parametrize(
    "variant",
    [
        {"weighted": True},
        *({"signal": 0.1, "seed": seed} for seed in range(4)),
        {"mu": 2.0},
        {"zeta": 9.0, "kernel": "matern32"},
        {"mu": 2.0, "zeta": 9.0},
        {"sigma": np.ones(1)},
        {"kernel": "linear"},
        {"kernel": "poly"},
        {"rank": 15},
        {"ard": True, "d": 3},
        {"student": True},
        {"joint": True},
    ],
    ids=str,
)
def test_no_start_of_another_optimiser_does_better(simulated, variant):
    problem = simulated(n=60, **variant)
    assert height_of_map(problem) > best_of_many_starts(problem, 4) - 1e-3


@pytest.mark.parametrize(("ripple", "narrow"), [(0.1, False), (0.3, True)])
def test_the_higher_of_two_peaks_is_found(stated, ripple, narrow):
    rng = np.random.default_rng(0)
    x = np.linspace(-2, 2, 120)
    problem = stated(x[:, None], x + ripple * np.sin(14 * x) + 0.2 * rng.normal(size=120))
    assert height_of_map(problem) > best_of_many_starts(problem, 10) - 1e-3
    assert (find_map(problem).point.sigma < 0.5) == narrow


@pytest.mark.parametrize("noise", [0.3, 1e-3])
def test_the_scan_in_single_precision_leads_to_the_same_peak(stated, monkeypatch, noise):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(80, 2))
    problem = stated(X, np.sin(2 * X[:, 0]) + noise * rng.normal(size=80))
    expected = height_of_map(problem)
    monkeypatch.setattr(scan, "_FINE_ROWS", 0)
    assert height_of_map(problem) == pytest.approx(expected, abs=1e-3)


def test_a_bound_is_attained(simulated):
    problem = simulated()
    problem = replace(problem, defaults=problem.defaults | {"sigma": Flat(-2.0, -0.5)})
    assert np.log(find_map(problem).point.sigma) == pytest.approx(-0.5, abs=1e-12)


def test_the_units_of_the_target_do_not_matter(simulated, stated):
    problem = simulated()
    point, scaled = find_map(problem).point, find_map(stated(problem.X, 1e-6 * problem.y + 5)).point
    np.testing.assert_allclose(
        [scaled.mu, scaled.zeta, scaled.sigma],
        [1e12 * point.mu, 1e12 * point.zeta, point.sigma],
        rtol=1e-3,
    )


@pytest.mark.parametrize("slope", [0.0, 1.0])
def test_a_target_without_noise_gives_a_finite_fit(simulated, stated, slope):
    X = simulated().X
    problem = stated(X, 2 + slope * X[:, 0])
    mean, _ = ExactDensity(problem).predict(find_map(problem).point, X)
    np.testing.assert_allclose(mean, problem.y, atol=1e-3)


def test_the_reference_values_of_the_treasury_bill(shared, stated):
    daily = pd.read_csv(shared / "data/tbill3m_daily_DTB3.csv", index_col=0, parse_dates=True)
    weekly = daily.iloc[:, 0].resample("W-FRI").last()["1957-01-04":]
    windows = np.lib.stride_tricks.sliding_window_view(np.diff(weekly), 7)[:1664]
    X, y = windows[:, :6], windows[:1663, 6]
    X = (X - X[:-1].mean(axis=0)) / X[:-1].std(axis=0)
    fixed = stated(X[:-1], y, mu=4.0, zeta=50.0, sigma=np.array([2.0]))
    exact = ExactDensity(fixed)
    assert exact.log_density(np.empty(0)) == pytest.approx(242.614906317, abs=1e-9)
    moments = exact.predict(fixed.point(np.empty(0)), X[-1:])
    np.testing.assert_allclose(np.ravel(moments), [0.00191099, 0.00292762], atol=5e-9)
    free = stated(X[:-1], y)
    height = ExactDensity(free).log_likelihood(free.theta(find_map(free).point))
    assert height == pytest.approx(253.9310, abs=1e-3)
