"""The default prior: flat on the log scale, within bounds that follow the data."""

import numpy as np
from scipy.spatial.distance import cdist

from bayes_kernel._support.arrays import Array, spread_rows
from bayes_kernel.kernels import Kernel
from bayes_kernel.problem import Bounds

# At the least γ the kernel has at most this many effective parameters.
_LEAST_PARAMETERS = 0.01
# The greatest ratio of signal to noise variance. Beyond the first, rounding shows in the evidence;
# beyond the second, it is all that is left.
_GREATEST_SIGNAL_TO_NOISE = (1e8, 1e14)
_SIGNAL_ROOM = 1e3
# The noise variance, relative to the variance of the target.
_NOISE_RANGE = (1e-14, 1e3)
# The width, relative to the spread of the inputs. At the upper end the kernel is linear.
_WIDTH_RANGE = (1e-3, 100.0)
_NARROWEST_POLYNOMIAL = 0.3
_NARROWEST_SEPARATE = 0.4


def default_bounds(
    X: Array,
    y: Array,
    offset: Array,
    kernel: Kernel,
    sigma: Array | None = None,
    *,
    ard: bool = False,
    zeta: float | None = None,
) -> Bounds:
    """The bounds for these data. Pass `sigma` and `zeta` if they are fixed."""
    spread = input_spread(X, kernel)
    narrowest = (
        _neighbour_distance(X, spread) if kernel.stationary else _NARROWEST_POLYNOMIAL * spread
    )
    if ard:
        # A few inputs may carry all of the signal, and the rows lie closer in those few.
        narrowest = min(narrowest, _NARROWEST_SEPARATE * spread / np.sqrt(X.shape[1]))
    weights = np.exp(-offset)
    diagonal = kernel.diagonal(X, spread if sigma is None else sigma)
    signal = float(np.mean(weights * np.abs(diagonal))) or 1.0
    variance = weighted_variance(y, weights)
    # A noise that the user has fixed very small must still leave room for the signal.
    ratio = np.clip(_SIGNAL_ROOM * (zeta or 0.0) * variance, *_GREATEST_SIGNAL_TO_NOISE)
    return Bounds(
        log_gamma=_logs(_LEAST_PARAMETERS / (len(y) * signal), ratio / signal),
        log_zeta=_logs(1 / (_NOISE_RANGE[1] * variance), 1 / (_NOISE_RANGE[0] * variance)),
        log_sigma=_logs(narrowest, _WIDTH_RANGE[1] * spread),
    )


def input_spread(X: Array, kernel: Kernel) -> float:
    """The root mean square distance of the rows from their centre, or else from the origin."""
    centred = X - X.mean(axis=0) if kernel.stationary else X
    return float(np.sqrt(np.einsum("ij,ij->", centred, centred) / len(X))) or 1.0


def weighted_variance(y: Array, weights: Array) -> float:
    """The mean of wᵢeᵢ² about the weighted mean: 1/ζ for a model without a kernel."""
    return float(np.mean(weights * (y - np.average(y, weights=weights)) ** 2)) or 1.0


def _neighbour_distance(X: Array, spread: float) -> float:
    """The median distance to the nearest other row. A narrower kernel would mimic the noise."""
    rows = X[spread_rows(len(X), 8192)]
    # Sorting makes the probes independent of the order of the rows.
    rows = rows[np.argsort(((rows - rows.mean(axis=0)) ** 2).sum(axis=1), kind="stable")]
    distances = cdist(rows[spread_rows(len(rows), 256)], rows)
    distances[distances <= 1e-9 * spread] = np.inf
    return float(np.clip(np.median(distances.min(axis=1)), _WIDTH_RANGE[0] * spread, spread))


def _logs(lower: float, upper: float) -> tuple[float, float]:
    return float(np.log(lower)), float(np.log(upper))
