"""What the inferred hyperparameters say, in a word or two."""

import warnings

import numpy as np

from bayes_kernel.errors import BoundWarning
from bayes_kernel.evidence.level1 import Solution
from bayes_kernel.evidence.level3 import without_kernel

# On white noise, searching over γ and σ often gains two nats, and hardly ever this many.
_SIGNAL_NATS = 4.0
# Within this factor of the widest kernel, curvature is under a hundredth of the linear term.
_LINEAR_FACTOR = 8.0
_ON_BOUND = 1e-3

_LIMITING = {
    "noise free": "The noise is as small as the prior allows: the data look noise-free, and the "
    "error bars are an upper limit. Fix zeta if you know the noise.",
    "narrowest width": "sigma is as small as the prior allows, where the kernel can hardly be told "
    "from noise. Check the fit out of sample, and whether the noise is constant.",
}


def status_of(solution: Solution) -> str:
    """One of "ok", "no signal", "linear", "noise free", "narrowest width" and "fixed"."""
    status = _status(solution)
    if status in _LIMITING:
        warnings.warn(_LIMITING[status], BoundWarning, stacklevel=5)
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
    inferred = problem.mu is None and problem.zeta is None
    if inferred and np.log(point.gamma) > bounds.log_gamma[1] - _ON_BOUND:
        nearly_exact = np.median(solution.noise_variance) < 1e-5 * problem.y.var()
        if nearly_exact:
            return "noise free"
    narrowest = np.log(point.sigma.min())
    if free_widths and narrowest > bounds.log_sigma[1] - np.log(_LINEAR_FACTOR):
        return "linear"
    if free_widths and problem.kernel.stationary and narrowest < bounds.log_sigma[0] + _ON_BOUND:
        return "narrowest width"
    return "ok"
