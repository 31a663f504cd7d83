"""The three levels of inference in closed form, with NumPy and SciPy only.

Each function takes a `Problem`; a fitted estimator keeps its own as `problem_`.
"""

from bayes_kernel.evidence.integration.laplace import laplace
from bayes_kernel.evidence.integration.quadrature import quadrature
from bayes_kernel.evidence.level1 import solve
from bayes_kernel.evidence.level2 import error_bars
from bayes_kernel.evidence.level3 import maximise, occam_evidence

__all__ = ["error_bars", "laplace", "maximise", "occam_evidence", "quadrature", "solve"]
