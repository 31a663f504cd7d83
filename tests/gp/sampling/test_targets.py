import numpy as np
import pytest
from scipy import optimize

from bayes_kernel.gp.algebra.noise import NoiseModel
from bayes_kernel.gp.sampling import targets
from bayes_kernel.gp.sampling.expansion import VaryingNoise
from bayes_kernel.gp.sampling.surrogates import ConstantNoise
from bayes_kernel.gp.search.optimise import find_map


def surrogate_of(problem):
    start = np.clip(problem.theta(find_map(problem).point), *problem.box())
    varying = not problem.is_plain
    surrogate = (VaryingNoise if varying else ConstantNoise)(NoiseModel(problem), start)
    surrogate.refine(0.01)
    return surrogate


def derivative(function, z):
    return optimize.approx_fprime(z, function, 1e-7)


def assert_pulls_back(target, density, scale=1.0):
    """The target must be density(θ(z)) |dθ/dz| up to a constant, with the right gradient."""
    gaps = []
    for z in scale * np.random.default_rng(0).normal(size=(5, target.size)):
        value, gradient = target(z)
        jacobian = np.atleast_2d(derivative(target.theta, z))
        gaps.append(value - density(target.theta(z))[0] - np.linalg.slogdet(jacobian)[1])
        np.testing.assert_allclose(gradient, derivative(lambda z: target(z)[0], z), atol=2e-3)
    assert np.ptp(gaps) < 1e-4


CONSTANT = [
    {"weighted": True},
    {"signal": 0.0},
    {"mu": 2.0},
    {"zeta": 9.0, "kernel": "matern32"},
    {"mu": 2.0, "zeta": 9.0},
    {"kernel": "linear"},
    {"rank": 15},
]
VARYING = [
    {"joint": True},
    {"student": True},
    {"student": True, "zeta": 8.0},
    {"joint": True, "student": True, "rank": 20},
    {"joint": True, "student": True, "mu": 2.0, "sigma": np.ones(1)},
]


@pytest.mark.parametrize("variant", CONSTANT + VARYING, ids=str)
def test_a_surrogate_follows_the_exact_density_and_its_map_has_the_right_jacobian(
    simulated, monkeypatch, variant
):
    monkeypatch.setattr(targets, "_STRONGEST_FORCE", np.inf)
    constant = any(variant is other for other in CONSTANT)
    surrogate = surrogate_of(simulated(**variant, **({} if constant else {"n": 200, "d": 1})))
    noise, target = surrogate.noise, targets.SurrogateTarget(surrogate)
    assert_pulls_back(target, surrogate.density)
    thetas = [target.theta(z) for z in np.random.default_rng(1).normal(size=(12, target.size))]
    errors = [surrogate.density(theta)[0] - noise.exact_posterior(theta)[0] for theta in thetas]
    assert np.median(np.abs(errors)) < (1e-3 if constant else 0.1)
    exact = [noise.solve(noise.eta(theta)).left_out() for theta in thetas]
    assert np.abs(surrogate.left_out(np.array(thetas)) - exact).mean() < (
        1e-4 if constant else 3e-3
    )


def test_the_expansion_keeps_its_gradient_beyond_its_reach(simulated, monkeypatch):
    monkeypatch.setattr(targets, "_STRONGEST_FORCE", np.inf)
    surrogate = surrogate_of(simulated(joint=True))
    surrogate._reach = 0.5
    assert_pulls_back(targets.SurrogateTarget(surrogate), surrogate.density)


def test_the_exact_target_stays_in_the_box_with_the_right_jacobian(simulated):
    problem = simulated(signal=0.0, ard=True)
    density, (lower, upper) = NoiseModel(problem).exact_posterior, problem.box()
    start = np.clip(problem.theta(find_map(problem).point), lower, upper)
    target = targets.ExactTarget(density, problem.box(), start)
    assert_pulls_back(target, density)
    for z in (np.full(target.size, -1e3), np.full(target.size, 1e3)):
        assert np.all((lower <= target.theta(z)) & (target.theta(z) <= upper))
