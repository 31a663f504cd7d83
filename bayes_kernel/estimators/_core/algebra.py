"""What a fit records of the algebra that solved its level 1."""

import warnings
from typing import Any

import numpy as np

from bayes_kernel.errors import ApproximationWarning
from bayes_kernel.evidence.level1 import Solution

# In noise sds. Only a problem with too many rows for the exact algebra can err by more.
_HARMLESS = 0.01


def algebra_report(solution: Solution) -> dict[str, Any]:
    """`algebra_error` estimates the rms gap to the exact fitted values, in noise sds."""
    problem, chosen = solution.problem, solution.chosen_landmarks
    if problem.landmarks is not None:
        return {"algebra": "fixed size", "rank": len(problem.landmarks), "algebra_error": None}
    if chosen is None:
        return {"algebra": "exact", "rank": len(problem.y), "algebra_error": 0.0}
    error = solution.error / float(np.sqrt(len(problem.y)))
    if error > _HARMLESS:
        warnings.warn(
            f"The {len(problem.y):,} rows are too many for the exact algebra, and {len(chosen):,} "
            f"landmarks leave an error of about {error:.2g} noise sds in the fitted values. "
            "Train on fewer rows, or give a rank, under which the bands allow for what is missed.",
            ApproximationWarning,
            stacklevel=7,
        )
    return {"algebra": "low rank", "rank": len(chosen), "algebra_error": error}
