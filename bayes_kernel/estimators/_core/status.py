"""What the inferred hyperparameters say, in a word or two."""

import warnings
from dataclasses import replace

import numpy as np

from bayes_kernel.errors import BoundWarning
from bayes_kernel.evidence.level1 import Solution
from bayes_kernel.evidence.level3 import maximise
from bayes_kernel.evidence.search.plain import without_kernel
from bayes_kernel.kernels import Kernel
from bayes_kernel.priors import default_bounds

# On white noise, searching over γ and σ often gains two nats, and hardly ever this many.
_SIGNAL_NATS = 4.0
# A fit with this many parameters more than two planes is not compared with one.
_CURVED_PARAMETERS = 8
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
    if not problem.kernel.has_width or (free_widths and _gain_over_plane(solution) < needed):
        return "linear"
    if free_widths and problem.kernel.stationary and narrowest < bounds.log_sigma[0] + _ON_BOUND:
        return "narrowest width"
    return "ok"


def _gain_over_plane(solution: Solution) -> float:
    problem, kernel = solution.problem, Kernel("linear")
    n_inputs = problem.X.shape[1]
    if solution.d_eff > 2 * n_inputs + _CURVED_PARAMETERS:
        return np.inf
    bounds = default_bounds(problem.X, problem.y, problem.offset, kernel, zeta=problem.zeta)
    # With the axes as landmarks, the fixed-size model is linear regression in the primal.
    axes = np.eye(n_inputs) if n_inputs < len(problem.y) else None
    plane = replace(
        problem, kernel=kernel, bounds=bounds, mu=None, sigma=np.ones(1), landmarks=axes
    )
    return solution.log_evidence - maximise(plane).solution.log_evidence
