"""The numbers behind the plots and the pages, gathered once from a fitted model."""

from bayes_kernel.report.analysis.calibration import Calibration
from bayes_kernel.report.analysis.gathering import Analysis

__all__ = ["Analysis", "Calibration"]
