from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

from bayes_kernel import kernels, priors
from bayes_kernel.errors import SettingError
from bayes_kernel.gp import counterparts
from bayes_kernel.gp.algebra import fixed_size
from bayes_kernel.gp.algebra.exact import ExactDensity
from bayes_kernel.gp.algebra.noise import NoiseModel
from bayes_kernel.gp.algebra.ops import INTERPRETED, constant, with_numpy_products
from bayes_kernel.gp.model import build_model
from bayes_kernel.priors.conversion import as_prior

VARIANTS = [
    {},
    {"kernel": "matern32", "weighted": True, "mu": 2.0},
    {"kernel": "matern52", "ard": True, "zeta": 9.0},
    {"kernel": "linear", "student": True},
    {"kernel": "poly", "ard": True, "rank": 6},
    {"rank": 12, "ard": True, "student": True, "joint": True},
    {"joint": True, "student": True, "mu": 2.0},
    {"joint": True, "student": True, "zeta": 9.0, "sigma": np.array([1.0, 2.0])},
    {"kernel": "rational_quadratic + linear * periodic", "ard": True, "student": True},
    {"kernel": "matern32 + rbf", "rank": 10, "rbf_mu": priors.Flat(-5.0, 5.0)},
    {"joint": True, "student": True, "tau": 0.3, "beta": np.array([0.1, 0.2]), "nu": 5.0},
    {"student": True, "mu": as_prior("mu", stats.gamma(2), priors.POSITIVE), "ard": True}
    | {"sigma": as_prior("sigma", stats.uniform(1, 3), priors.POSITIVE)},
]


def somewhere(problem):
    return np.random.default_rng(1).uniform(0.2, 1.0, problem.n_free)


@pytest.mark.parametrize("kind", counterparts.KERNELS)
def test_the_kernels_are_pymcs_at_the_converted_length_scale(kind):
    X, kernel = np.random.default_rng(0).normal(size=(9, 2)), kind() * kernels.RBF() + kind()
    values = {name: 0.7 + k / 3 for k, name in enumerate(kernel.hyperparameters())}
    graph = counterparts.kernel_matrix(kernel, {n: constant(v) for n, v in values.items()}, X, X)
    expected = with_numpy_products(graph).eval(mode=INTERPRETED)
    np.testing.assert_allclose(kernel.with_values(values)(X), expected, atol=1e-9)


def test_the_tanh_kernel_is_refused(simulated):
    with pytest.raises(SettingError, match="positive semi-definite"):
        build_model(simulated(kernel="tanh"))


def test_the_evidence_is_the_density_of_the_contrasts(simulated):
    problem = simulated(weighted=True)
    theta, n = somewhere(problem), len(problem.y)
    point, X = problem.point(theta), problem.X
    K = np.exp(-((X[:, None] - X) ** 2).sum(axis=2) / point.sigma**2)
    C = K / point.mu + np.diag(np.exp(problem.offset) / point.zeta)
    differences = np.diff(np.eye(n), axis=0)
    contrasts = stats.multivariate_normal(cov=differences @ C @ differences.T)
    exact, (lower, upper) = ExactDensity(problem), problem.box()
    expected = contrasts.logpdf(np.diff(problem.y))
    assert exact.log_likelihood(theta) == pytest.approx(expected, abs=1e-9)
    assert exact.log_density(theta) == pytest.approx(expected - np.log(upper - lower).sum())
    assert np.isfinite(exact.log_density(np.where([1, 0, 1], lower, theta)))
    assert exact.log_density(lower - 0.1) == -np.inf


@pytest.mark.parametrize("variant", VARIANTS, ids=str)
def test_the_gradient_matches_differences_and_numpy_matches_pymc(simulated, variant):
    problem = simulated(**variant)
    exact, theta = ExactDensity(problem), somewhere(problem)
    value, gradient = exact.value_and_gradient(theta)
    steps = 1e-5 * np.eye(len(theta))
    central = [(exact.log_density(theta + h) - exact.log_density(theta - h)) / 2e-5 for h in steps]
    np.testing.assert_allclose(gradient, central, atol=1e-5)
    plain_value, plain_gradient = NoiseModel(problem).exact_posterior(theta)
    assert plain_value == pytest.approx(value, abs=1e-8)
    np.testing.assert_allclose(plain_gradient, gradient, atol=1e-6)


@pytest.mark.parametrize("student", [False, True])
def test_the_fixed_size_kernel_at_full_rank_is_the_exact_one(simulated, monkeypatch, student):
    monkeypatch.setattr(fixed_size, "_KEPT_ELEMENTS", 0)
    monkeypatch.setattr(fixed_size, "row_blocks", lambda n, _: [slice(0, 7), slice(7, n)])
    problem = simulated(kernel="matern32", student=student)
    exact, fixed = ExactDensity(problem), ExactDensity(replace(problem, landmarks=problem.X))
    theta, new = somewhere(problem), 2 * problem.X[:10] + 1
    for ours, theirs in zip(*(d.value_and_gradient(theta) for d in (fixed, exact)), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-6)
    point = problem.point(theta)
    np.testing.assert_allclose(fixed.predict(point, new), exact.predict(point, new), atol=1e-6)


def test_the_student_evidence_follows_its_definition_in_the_primal(simulated):
    problem = simulated(kernel="linear", student=True)
    theta, y = np.array([0.5, 2.0, 0.7]), problem.y
    point, design = problem.point(theta), np.column_stack([problem.X, np.ones(len(y))])
    noise = stats.t(point.nu, scale=np.sqrt((point.nu - 2) / (point.nu * point.zeta)))
    prior = stats.norm(0, point.mu**-0.5)
    mode = optimize.minimize(
        lambda w: -noise.logpdf(y - design @ w).sum() - prior.logpdf(w[:2]).sum(), [0, 0, 3.0]
    )
    curvature = 2 * np.pi * noise.pdf(0) ** 2 * design.T @ design + np.diag([point.mu, point.mu, 0])
    expected = -mode.fun - np.linalg.slogdet(curvature / (2 * np.pi))[1] / 2
    exact = ExactDensity(problem)
    assert exact.log_likelihood(theta) == pytest.approx(expected, abs=1e-7)
    np.testing.assert_allclose(exact.predict(point, problem.X)[0], design @ mode.x, atol=1e-5)


def test_the_models_variables(simulated):
    model = build_model(problem := simulated(joint=True, student=True, ard=True))
    assert [variable.name for variable in model.free_RVs] == [
        v.label for v in problem.variables.values()
    ]
    assert {v.name for v in model.deterministics} == {"mu", "zeta", "sigma", "gamma", "tau", "nu"}
    assert model["sigma"].ndim == 1
    assert build_model(simulated())["sigma"].ndim == 0
    assert "sigma" not in build_model(simulated(kernel="linear")).named_vars


def test_a_singular_system_has_no_density(stated):
    X = np.zeros((5, 1))
    problem = stated(X, np.arange(5.0), mu=1e-30, zeta=1.0, sigma=np.ones(1))
    assert ExactDensity(problem).log_density(np.empty(0)) == -np.inf
