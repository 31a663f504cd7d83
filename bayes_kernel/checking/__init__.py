"""The cross-check: the PyMC model against the closed form, on one fitted model."""

from bayes_kernel.checking.check import crosscheck
from bayes_kernel.checking.result import CrossCheck

__all__ = ["CrossCheck", "crosscheck"]
