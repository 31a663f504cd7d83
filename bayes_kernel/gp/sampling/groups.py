"""Assembles the ArviZ object from the draws and their leave-one-out moments."""

from typing import Any

import numpy as np
import xarray as xr

from bayes_kernel._support.arrays import Array
from bayes_kernel.gp import compat
from bayes_kernel.gp.algebra.noise import NoiseModel
from bayes_kernel.gp.model import split
from bayes_kernel.gp.sampling.nuts import Chains
from bayes_kernel.innovations.student_sum import Convolution
from bayes_kernel.problem import Problem

_DITHER = 1e-12
_DIMENSIONS = {
    "sigma": "input",
    "log_sigma": "input",
    "beta": "noise_input",
    "u": "noise_basis",
    "y": "observation",
}


def inference_data(
    noise: NoiseModel, chains: Chains, left_out: Array, seed: int, attrs: dict[str, Any]
) -> Any:
    """`left_out` holds `Fit.left_out` for each draw, and is overwritten.

    The pointwise log likelihood is log p(yᵢ | y₋ᵢ, θ), as Bürkner, Gabry and Vehtari prescribe for
    a model that does not factorise. The predictive draws come from the same distributions.
    """
    y, random = noise.problem.y, np.random.default_rng([seed, 1])
    for theta, values in zip(chains.flat, left_out, strict=True):
        eta = noise.eta(theta)
        variance = np.exp(noise.log_variance(eta))
        model_variance = variance * np.expm1(np.maximum(values[1], 0.0))
        scale, law = Convolution.standardising(model_variance, variance, np.array(noise.nu(eta)))
        values[1] = y - values[0] + scale * law.draw(random)
        values[0] = law.logpdf(values[0] / scale) - np.log(scale)
        if not len(theta):
            # ArviZ refuses to fit a Pareto tail to terms that are all the same.
            values[0] += _DITHER * (1 + np.abs(values[0])) * random.uniform(-1, 1, len(y))
    pointwise = left_out.reshape(*chains.theta.shape[:2], 2, len(y))
    observed = xr.Dataset({"y": ("observation", y.copy())}, {"observation": np.arange(len(y))})
    return compat.from_groups(
        {
            "posterior": _dataset(_variables(noise.problem, chains)).assign_attrs(attrs),
            "sample_stats": _dataset(chains.stats),
            "log_likelihood": _dataset({"y": pointwise[:, :, 0]}),
            "posterior_predictive": _dataset({"y": pointwise[:, :, 1]}),
            "observed_data": observed,
        }
    )


def _variables(problem: Problem, chains: Chains) -> dict[str, Array]:
    """The variables of `build_model`: the named quantities first, then the free ones."""
    points = [problem.point(theta) for theta in chains.flat]
    names = {
        "mu": True,
        "zeta": True,
        "sigma": problem.kernel.has_width,
        "gamma": True,
        "tau": "log_tau" in problem.coordinates,
        "nu": problem.student,
    }
    variables = {}
    for name in filter(names.get, names):
        values = np.array([getattr(point, name) for point in points], dtype=float)
        per_input = name == "sigma" and (
            values.shape[1] > 1 or (problem.ard and problem.sigma is None)
        )
        variables[name] = values.reshape(chains.theta.shape[:2] + (-1,) * per_input)
    return variables | split(problem, chains.theta.copy())


def _dataset(variables: dict[str, Array]) -> xr.Dataset:
    dataset = xr.Dataset(
        {
            name: (("chain", "draw", _DIMENSIONS.get(name))[: values.ndim], values)
            for name, values in variables.items()
        }
    )
    return dataset.assign_coords({name: np.arange(size) for name, size in dataset.sizes.items()})
