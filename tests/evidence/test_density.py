from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bayes_kernel import priors
from bayes_kernel.evidence import solve
from bayes_kernel.evidence.density import log_posterior, posterior_slope
from tests.cases import noise_design, problem_of, wave


@settings(max_examples=80)
@given(
    seed=st.integers(0, 10_000),
    kernel=st.sampled_from(
        [
            "rbf",
            "matern32",
            "matern52",
            "linear",
            "poly",
            "periodic",
            "rational_quadratic",
            "rbf + linear * periodic",
        ]
    ),
    fixed=st.sampled_from(
        [
            {},
            {"mu": 2.0},
            {"zeta": 5.0},
            {"mu": priors.Normal(1.0, 0.5)},
            {"mu": priors.Flat(-9.0, 9.0)},
        ]
    ),
    ard=st.booleans(),
    joint=st.booleans(),
    student=st.booleans(),
    low_rank=st.booleans(),
)
def test_the_gradient_matches_finite_differences(
    seed, kernel, fixed, ard, joint, student, low_rank
):
    rng, (X, y) = np.random.default_rng(seed), wave(30, 3, seed)
    landmarks = X[: 3 if kernel == "linear" else 8] if low_rank else None
    weights = rng.uniform(0.5, 2, 30)
    problem = problem_of(
        X, y, kernel, weights, ard=ard, student=student, landmarks=landmarks, **fixed
    )
    if joint:
        basis = rng.normal(size=(30, 3)) / 2
        design = noise_design(X[:, :2], np.full(2, 0.5), basis, np.array([4, 2, 1]), 0.5, 1, 2, 3)
        problem = replace(problem, noise=design)
    theta = rng.normal(0.3, 0.3, problem.n_free)
    local = posterior_slope(solve(problem, problem.point(theta)), theta)
    expected = [
        (log_posterior(problem, theta + step) - log_posterior(problem, theta - step)) / 2e-5
        for step in 1e-5 * np.eye(len(theta))
    ]
    assert local.value == pytest.approx(log_posterior(problem, theta))
    np.testing.assert_allclose(local.gradient, expected, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("ard", [False, True])
def test_the_width_gradient_holds_across_blocks_of_rows(ard):
    problem = problem_of(*wave(500), ard=ard)
    theta = np.full(problem.n_free, 0.4)
    step = 1e-5 * np.eye(len(theta))[-1]
    expected = (log_posterior(problem, theta + step) - log_posterior(problem, theta - step)) / 2e-5
    slope = posterior_slope(solve(problem, problem.point(theta)), theta)
    assert slope.gradient[-1] == pytest.approx(expected, rel=1e-5)
