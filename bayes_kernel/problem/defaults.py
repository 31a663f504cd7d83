"""The default priors of the kernel and of ζ: flat on the log scale, within bounds from the data."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayes_kernel._support.arrays import Array
from bayes_kernel.kernels import Kernel
from bayes_kernel.kernels.covariance import Covariance
from bayes_kernel.priors import Flat, Prior

# At the least γ a term has at most this many effective parameters.
_LEAST_PARAMETERS = 0.01
# The greatest ratio of signal to noise variance. Beyond the first, rounding shows in the evidence;
# beyond the second, it is all that is left.
_GREATEST_SIGNAL_TO_NOISE = (1e8, 1e14)
_SIGNAL_ROOM = 1e3
# The noise variance, relative to the variance of the target.
_NOISE_RANGE = (1e-14, 1e3)


def default_priors(
    X: Array, y: Array, offset: Array, kernel: Kernel, fixed: Mapping[str, Any]
) -> dict[str, Prior]:
    """Under the name of a term's μ stands the prior of its γ = ζ/μ."""
    priors, weights = {}, np.exp(-offset)
    for name, (k, key) in kernel.shapes.items():
        factor = kernel.factors[k]
        priors[name] = factor.declared()[key].prior or factor.default_prior(key, factor.view(X))
    variance = weighted_variance(y, weights)
    priors["zeta"] = _flat(1 / (_NOISE_RANGE[1] * variance), 1 / (_NOISE_RANGE[0] * variance))
    # A noise that the user has fixed very small must still leave room for the signal.
    ratio = np.clip(_SIGNAL_ROOM * fixed.get("zeta", 0.0) * variance, *_GREATEST_SIGNAL_TO_NOISE)
    unit = Covariance(kernel, middling(X, kernel, fixed) | dict.fromkeys(kernel.amplitudes, 1.0))
    for name, term in zip(kernel.amplitudes, unit.by_term(), strict=True):
        signal = float(np.mean(weights * np.abs(term.diagonal(X)))) or 1.0
        priors[name] = _flat(_LEAST_PARAMETERS / (len(y) * signal), ratio / signal)
    return priors


def middling(X: Array, kernel: Kernel, fixed: Mapping[str, Any]) -> dict[str, Any]:
    """The kernel's shape before any fit: what is fixed, and widths of the inputs' spread."""
    values = {}
    for name, (k, key) in kernel.shapes.items():
        factor, prior = kernel.factors[k], kernel.factors[k].declared()[key].prior
        values[name] = prior.ppf(0.5) if prior else factor.spread(factor.view(X))
    return values | {name: fixed[name] for name in values.keys() & fixed.keys()}


def weighted_variance(y: Array, weights: Array) -> float:
    """The mean of wᵢeᵢ² about the weighted mean: 1/ζ for a model without a kernel."""
    return float(np.mean(weights * (y - np.average(y, weights=weights)) ** 2)) or 1.0


def _flat(lower: float, upper: float) -> Flat:
    return Flat(float(np.log(lower)), float(np.log(upper)))
