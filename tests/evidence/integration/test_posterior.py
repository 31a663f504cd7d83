import itertools

import numpy as np
import pytest
from scipy import integrate, special, stats

import bayes_kernel as bk
from bayes_kernel.evidence import laplace, maximise, quadrature
from bayes_kernel.evidence.density import log_posterior
from bayes_kernel.evidence.integration.importance import importance_sample
from bayes_kernel.evidence.integration.slices import Slice, constant_evidence
from bayes_kernel.problem import Hyperparameters
from tests.cases import problem_of, wave


def brute_force(problem, ranges, count):
    """The midpoint rule on the dense density: log evidence, points and their probabilities."""
    axes = [low + (high - low) * (np.arange(count) + 0.5) / count for low, high in ranges]
    grid = np.array(list(itertools.product(*axes)))
    density = np.array([log_posterior(problem, theta) for theta in grid])
    cell = sum(np.log(axis[1] - axis[0]) for axis in axes)
    return special.logsumexp(density) + cell, grid, special.softmax(density)


@pytest.mark.parametrize("signal", [0.0, 1.0])
def test_quadrature_matches_a_brute_force_grid(signal):
    X, y = wave(40)
    problem = problem_of(X, y if signal else np.random.default_rng(1).normal(size=40))
    point = maximise(problem).solution.point
    ranges = np.transpose(problem.box())
    ranges[1] = np.log(point.zeta) + np.array([-2.0, 2.0])
    if signal:
        ranges[0], ranges[2] = (0, 14), (-0.5, 2.8)
    evidence, grid, mass = brute_force(problem, ranges, 24)
    table = quadrature(problem, point)
    assert table.log_evidence == pytest.approx(evidence, abs=0.02)
    values = {"log_mu": grid[:, 1] - grid[:, 0], "log_zeta": grid[:, 1], "log_sigma": grid[:, 2]}
    for name, column in values.items():
        mean, marginal = mass @ column, table.marginal(name)
        assert marginal.mean == pytest.approx(mean, abs=0.03 * marginal.sd)
        assert marginal.sd == pytest.approx(np.sqrt(mass @ (column - mean) ** 2), rel=0.03)
        assert marginal.mass @ marginal.grid == pytest.approx(mean, abs=0.03 * marginal.sd)


@pytest.mark.parametrize("fixed", [{"mu": 1.0}, {"zeta": 25.0}, {"mu": 1.0, "zeta": 25.0}])
def test_quadrature_with_fixed_hyperparameters(fixed):
    problem = problem_of(*wave(40), **fixed)
    point = maximise(problem).solution.point
    ranges = [(centre - 1.2, centre + 2) for centre in problem.theta(point)]
    if "mu" not in fixed:
        ranges[0] = (0, 14)
    if "zeta" not in fixed:
        ranges[0] = (1, 5)
    expected = brute_force(problem, ranges, 40)[0]
    assert quadrature(problem, point).log_evidence == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize(("signal", "d"), [(0, 4), (0, 2), (3, 2), (100, 2)])
def test_the_integral_over_widths_is_that_of_a_fine_grid_wherever_it_starts(signal, d):
    X = np.random.default_rng(0).standard_normal((100, 5))[:, -d:]
    problem = problem_of(
        X, signal * np.cos(2 * X[:, 0]) + np.random.default_rng(1).normal(size=100)
    )
    widths = np.exp(np.linspace(*problem.defaults["sigma"].box, 301)[1::2])

    def log_mass(part):
        """Over γ and ζ, with the flat prior of σ taken out."""
        cell = (part.grid[1] - part.grid[0]) * np.ptp(problem.defaults["sigma"].box)
        return special.logsumexp(part.values, b=cell)

    heights = [log_mass(Slice(problem, np.log(width))) for width in widths]
    for point in (None, *(Hyperparameters(mu=1, zeta=1, sigma=s) for s in (0.7, 2.0, 1e6))):
        found = quadrature(problem, point).log_evidence
        assert found == pytest.approx(special.logsumexp(heights, b=1 / 150), abs=0.02)


def test_the_constant_model_matches_direct_integration():
    X, y = wave(15)
    problem = problem_of(X, y)

    def likelihood(bias, log_zeta):
        return np.exp(stats.norm._logpdf((y - bias) * np.exp(log_zeta / 2)).sum() + 7.5 * log_zeta)

    total = integrate.dblquad(likelihood, -4, 4, -2, 8, epsabs=0, epsrel=1e-6)[0]
    expected = np.log(total / np.ptp(problem.defaults["zeta"].box))
    assert constant_evidence(problem) == pytest.approx(expected, abs=1e-4)


def test_laplace_and_importance_sampling_agree_with_quadrature_on_a_sharp_peak():
    problem = problem_of(*wave(150))
    point = maximise(problem).solution.point
    table, normal = quadrature(problem, point), laplace(problem, point)
    assert normal.proper
    assert normal.log_evidence == pytest.approx(table.log_evidence, abs=0.2)
    assert normal.marginal("log_zeta")[1] == pytest.approx(table.marginal("log_zeta").sd, rel=0.05)
    draws = importance_sample(problem, point, 600)
    assert draws.effective_size > 300
    assert draws.log_evidence == pytest.approx(table.log_evidence, abs=0.1)


def test_importance_sampling_of_the_joint_model_matches_a_grid():
    X, y = wave(60, 1)
    y = y + np.random.default_rng(1).normal(size=60) * 0.3 * np.exp(X[:, 0] / 2)
    model = bk.HeteroskedasticLSSVR(sigma=1.5, noise_basis=0).fit(X, y)
    problem, centre = model.problem_, model.problem_.theta(model.point_)
    evidence, grid, mass = brute_force(problem, centre[:, None] + np.outer([5, 1, 1], [-1, 1]), 14)
    draws = importance_sample(problem, model.point_, 1500)
    assert draws.log_evidence == pytest.approx(evidence, abs=0.08)
    np.testing.assert_allclose(draws.weights @ draws.theta, mass @ grid, atol=0.08)


@pytest.mark.filterwarnings("ignore::bayes_kernel.errors.BoundWarning")
def test_importance_sampling_finds_the_mass_beside_a_narrow_peak():
    rng = np.random.default_rng(0)
    X = np.column_stack([rng.uniform(0, 12, 60), rng.normal(size=60)])
    y = np.sin(2 * np.pi * X[:, 0] / 3) + 0.6 * X[:, 1] + 0.2 * rng.normal(size=60)
    model = bk.LSSVR("rational_quadratic").fit(X, y)
    alphas = model.priors_["alpha"].ppf((np.arange(12) + 0.5) / 12)
    slices = [quadrature(model.problem_.given(alpha=alpha)).log_evidence for alpha in alphas]
    found = importance_sample(model.problem_, model.point_, 600).log_evidence
    assert found == pytest.approx(np.logaddexp.reduce(slices) - np.log(12), abs=0.2)
