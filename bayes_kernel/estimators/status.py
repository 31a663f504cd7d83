"""What the inferred hyperparameters say, in a word or two."""

import warnings

import numpy as np

from bayes_kernel.errors import BoundWarning
from bayes_kernel.evidence.level1 import Solution
from bayes_kernel.evidence.level3 import without_kernel

# On white noise, searching over γ and σ often gains two nats, and hardly ever this many.
_SIGNAL_NATS = 4.0
# Within this factor of the widest kernel, curvature is a hundredth of the linear term.
_LINEAR_FACTOR = 8.0
_ON_BOUND = 1e-3

_LIMITING = {
    "noise free": "The ratio of signal to noise is as large as the prior allows, so the error "
    "bars are doubtful. The data look noise-free, or a fixed zeta is too large.",
    "narrowest width": "sigma is as small as the prior allows, where the kernel can hardly be told "
    "from noise. Check the fit out of sample, and whether the noise is constant.",
}


def status_of(solution: Solution) -> str:
    """One of "ok", "no signal", "linear", "noise free", "narrowest width" and "fixed"."""
    status = _status(solution)
    if status in _LIMITING:
        warnings.warn(_LIMITING[status], BoundWarning, stacklevel=5)
    elif status == "no signal" and solution.d_eff > len(solution.problem.y) - 1:
        warnings.warn(
            "The rows are too few to tell signal from noise, and the best fit passes through all "
            "of them, so its error bars are too narrow. Use inference='nuts', or more rows.",
            BoundWarning,
            stacklevel=5,
        )
    return status


def _status(solution: Solution) -> str:
    problem, point, bounds = solution.problem, solution.point, solution.problem.bounds
    if not problem.n_free:
        return "fixed"
    free_widths = len(point.sigma) if problem.sigma is None else 0
    needed = _SIGNAL_NATS + max(free_widths - 1, 0)
    if (
        problem.mu is None
        and solution.log_evidence - without_kernel(problem).solution.log_evidence < needed
    ):
        return "no signal"
    if problem.mu is None and np.log(point.gamma) > bounds.log_gamma[1] - _ON_BOUND:
        nearly_exact = np.median(solution.noise_variance) < 1e-5 * problem.y.var()
        if nearly_exact or problem.zeta is not None:
            return "noise free"
    narrowest = np.log(point.sigma.min())
    wide = free_widths and narrowest > bounds.log_sigma[1] - np.log(_LINEAR_FACTOR)
    # With a large enough γ, a wide kernel is a polynomial.
    if wide and solution.d_eff < problem.X.shape[1] + 2:
        return "linear"
    if free_widths and problem.kernel.stationary and narrowest < bounds.log_sigma[0] + _ON_BOUND:
        return "narrowest width"
    return "ok"
