"""The posterior mode of f and b under noise that is not normal, by repeated linear solves."""

import numpy as np
from scipy.linalg import lapack

from bayes_kernel._support.arrays import Array
from bayes_kernel.evidence.systems.protocol import Fit, System
from bayes_kernel.innovations import Innovation

# In noise sds: the step at which the search stops, and the largest that is no trouble.
_TOLERANCE, _ENOUGH = 1e-10, 1e-3
_ITERATIONS = 500
_MEMORY = 6


def mode(
    system: System,
    y: Array,
    variance: Array,
    working: Array,
    innovation: Innovation,
    residuals: Array | None = None,
) -> tuple[Array, Fit, bool]:
    """Pseudo-targets whose Gaussian solution is the mode, that solution, and whether it was found.

    Scoring with a fixed curvature reuses one factor. Damped to the steepest curvature it can only
    climb; Anderson's extrapolation speeds it up, and is dropped whenever it would descend.
    `residuals` are a guess at those of the mode.
    """
    root, sd = np.sqrt(working), np.sqrt(variance)
    damping = min(innovation.precision / innovation.steepest, 1.0)
    enough = _TOLERANCE + 1e-15 * np.abs(y / root).max()

    def assess(targets: Array) -> tuple[Fit, float, Array]:
        fit = system.fit(targets)
        z = (y - targets + working * fit.scores) / sd
        height = innovation.logpdf(z).sum() - fit.penalty / 2
        return fit, height, root * (innovation.score(z) / sd - fit.scores)

    targets = y
    if residuals is not None:
        targets = y - residuals + working * innovation.score(residuals / sd) / sd
    fit, height, step = assess(targets)
    # The latest changes of the step, and of the place that it leads to.
    steps, images = np.empty((2, _MEMORY, len(y)))
    image, known = targets + damping * root * step, 0
    for _ in range(_ITERATIONS):
        if np.abs(step).max() <= enough:
            break
        trial = image - _mix(steps[:known], step) @ images[:known] if known else image
        trial_fit, trial_height, trial_step = assess(trial)
        if known and trial_height < height - 1e-10 * len(y):
            known = 0
            continue
        trial_image, slot = trial + damping * root * trial_step, known % _MEMORY
        steps[slot], images[slot] = trial_step - step, trial_image - image
        targets, fit, height, step, image = trial, trial_fit, trial_height, trial_step, trial_image
        known += 1
    return targets, fit, bool(np.abs(step).max() <= _ENOUGH)


def _mix(changes: Array, step: Array) -> Array:
    """The combination of the `changes` that comes nearest to `step`."""
    gram = changes @ changes.T
    gram.flat[:: len(gram) + 1] *= 1 + 1e-12
    mix, failed = lapack.dposv(gram, changes @ step)[1:]
    return np.zeros(len(gram)) if failed else mix
