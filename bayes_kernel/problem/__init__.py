"""The statement of the model that `evidence` and `gp` each solve in their own way.

    yᵢ = f(xᵢ) + b + sdᵢ · innovationᵢ,    f ~ GP(0, Σⱼ Kⱼ/μⱼ),    b flat,
    log sdᵢ² = −log ζ + offsetᵢ + L tanh((βᵀzᵢ + g(zᵢ)) / L).

Under constant noise only the offset remains, as minus the log of the sample's weight.
"""

from bayes_kernel.problem.noise import NoiseDesign
from bayes_kernel.problem.point import Hyperparameters
from bayes_kernel.problem.statement import Problem
from bayes_kernel.problem.variables import Variable

__all__ = ["Hyperparameters", "NoiseDesign", "Problem", "Variable"]

# The fixed-size kernel is K(x, L) (K(L, L) + εI)⁻¹ K(L, x′); ε is this times the mean of K(l, l).
LANDMARK_JITTER = 1e-10
# What it usually misses of the prior variance is measured at up to this many training rows.
USUAL_MISS_ROWS = 4096
