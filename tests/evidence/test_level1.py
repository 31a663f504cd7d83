import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel
from sklearn.preprocessing import PolynomialFeatures

from bayes_kernel.evidence import solve
from bayes_kernel.problem import Hyperparameters
from tests.cases import kriging, problem_of, rbf, wave

POINT = Hyperparameters(mu=2.0, zeta=20.0, sigma=1.5)
WEIGHTS = np.linspace(0.3, 3, 60)
NEW = wave(9, seed=5)[0]

seeds = st.integers(0, 10_000)
kernels = st.sampled_from(["rbf", "matern32", "matern52", "linear", "poly"])
logs = st.floats(-3, 3)


@pytest.mark.parametrize("route", ["direct", "cg", "full rank"])
def test_moments_match_the_bordered_system(route):
    X, y = wave()
    problem = problem_of(X, y, weights=WEIGHTS, landmarks=X if route == "full rank" else None)
    solution = solve(problem, POINT, solver="cg" if route == "cg" else "direct")
    expected = kriging(X, y, NEW, 2.0, 1 / (20 * WEIGHTS), 1.5)
    np.testing.assert_allclose(solution.moments(NEW), expected, rtol=1e-6)


@pytest.mark.parametrize(("n", "zeta", "rtol"), [(40, 20.0, 1e-10), (10, 1e10, 1e-3)])
def test_a_quadratic_kernel_matches_the_primal_problem(n, zeta, rtol):
    X, y = wave(n)
    if zeta > 1e6:
        y = X[:, 0] * X[:, 1] + X[:, 0]

    def features(rows):
        # (1 + xᵀx′)² in two dimensions, and a last column for the bias.
        monomials = PolynomialFeatures(2).fit_transform(rows) * np.sqrt([1, 2, 2, 1, 2, 1])
        return np.column_stack([monomials, np.ones(len(rows))])

    augmented = np.vstack([np.sqrt(zeta) * features(X), np.sqrt(2.0) * np.eye(7)[:6]])
    inverse = np.linalg.pinv(augmented, rcond=1e-15)
    mean = features(NEW) @ inverse[:, :n] @ (np.sqrt(zeta) * y)
    variance = ((features(NEW) @ inverse) ** 2).sum(axis=1)
    solution = solve(problem_of(X, y, "poly"), Hyperparameters(mu=2.0, zeta=zeta, sigma=1.0))
    np.testing.assert_allclose(solution.moments(NEW), (mean, variance), rtol=rtol)


def test_the_evidence_is_the_limit_of_a_broad_normal_bias():
    X, y = wave()
    kernel = ConstantKernel(0.5) * RBF(1.5 / np.sqrt(2)) + ConstantKernel(1e6)
    peer = GaussianProcessRegressor(kernel, alpha=1 / (20 * WEIGHTS), optimizer=None).fit(X, y)
    expected = peer.log_marginal_likelihood_value_ + 0.5 * np.log(2 * np.pi * 1e6)
    for landmarks in (None, X):
        solution = solve(problem_of(X, y, weights=WEIGHTS, landmarks=landmarks), POINT)
        assert solution.log_evidence == pytest.approx(expected, abs=2e-5)


def test_leave_one_out_equals_refits_and_d_eff_the_trace_of_the_smoother():
    X, y = wave(20)
    noise = 1 / (20 * WEIGHTS[:20])
    solution = solve(problem_of(X, y, weights=WEIGHTS[:20]), POINT)
    for row, density in enumerate(solution.leave_one_out().logpdf(y)):
        rest = np.arange(20) != row
        (mean,), (variance,) = kriging(X[rest], y[rest], X[[row]], 2.0, noise[rest], 1.5)
        assert density == pytest.approx(
            stats.norm.logpdf(y[row], mean, np.sqrt(variance + noise[row]))
        )
    smoother = kriging(X, np.eye(20), X, 2.0, noise, 1.5)[0]
    assert solution.d_eff == pytest.approx(np.trace(smoother))


def test_student_noise_gives_the_posterior_mode():
    X, y = wave(25)
    y[3] += 4
    solution = solve(problem_of(X, y, student=True), POINT.replaced(nu=4.0))
    root = np.linalg.cholesky(rbf(X, X, 1.5) / 2 + 1e-12 * np.eye(25))

    def cost(free):
        errors = y - root @ free[1:] - free[0]
        return free[1:] @ free[1:] / 2 - stats.t.logpdf(errors, 4, scale=np.sqrt(0.5 / 20)).sum()

    best = optimize.minimize(cost, np.r_[3.0, np.zeros(25)], tol=1e-9).x
    np.testing.assert_allclose(solution.mean(X), root @ best[1:] + best[0], atol=1e-5)
    normal = solve(problem_of(X, y), POINT).log_evidence
    nearly_normal = solve(problem_of(X, y, student=True), POINT.replaced(nu=1e9)).log_evidence
    assert nearly_normal == pytest.approx(normal, abs=1e-3)


@given(seeds, kernels, logs, logs, st.floats(-1, 2))
def test_support_values_sum_to_zero_and_variances_are_not_negative(seed, kernel, a, b, c):
    X, y = wave(30, seed=seed)
    point = Hyperparameters(mu=np.exp(a), zeta=np.exp(b), sigma=np.exp(c))
    solution = solve(problem_of(X, y, kernel), point)
    size = np.abs(solution.alpha).sum()
    assert abs(solution.alpha.sum()) < 1e-8 * size
    errors = y - solution.mean(X)
    np.testing.assert_allclose(solution.alpha, point.gamma * errors, atol=1e-7 * size)
    assert (solution.moments(np.vstack([X, NEW]))[1] >= 0).all()


@given(seeds, kernels, st.floats(-12, 12), st.floats(-100, 100))
def test_the_solution_follows_a_shift_and_a_scale_of_the_target(seed, kernel, log_scale, shift):
    (X, y), scale = wave(30, seed=seed), np.exp(log_scale)
    plain = solve(problem_of(X, y, kernel), POINT)
    point = POINT.replaced(mu=POINT.mu / scale**2, zeta=POINT.zeta / scale**2)
    moved = solve(problem_of(X, scale * (y + shift), kernel), point)
    np.testing.assert_allclose(moved.mean(NEW) / scale - shift, plain.mean(NEW), atol=1e-9)
    np.testing.assert_allclose(moved.moments(NEW)[1] / scale**2, plain.moments(NEW)[1], rtol=1e-8)
    assert moved.log_evidence == pytest.approx(plain.log_evidence - 29 * log_scale, abs=1e-7)
