"""A dated series in, a dated distribution out."""

from bayes_kernel.forecaster.core import Forecaster

__all__ = ["Forecaster"]
