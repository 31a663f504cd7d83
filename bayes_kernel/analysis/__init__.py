"""The numbers behind the plots and the pages, gathered once from a fitted model."""

from bayes_kernel.analysis.calibration import Calibration
from bayes_kernel.analysis.gathering import Analysis

__all__ = ["Analysis", "Calibration"]
