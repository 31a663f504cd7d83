"""Student-t noise, scaled to variance 1."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy import special

from bayes_kernel._support.arrays import Array, by_runs
from bayes_kernel.innovations.base import LOG_2PI, Innovation
from bayes_kernel.innovations.student_sum import Convolution
from bayes_kernel.innovations.sums import Law
from bayes_kernel.priors import hyperparameter


class StudentT(Innovation):
    """Student's t, scaled to variance 1: a symmetric law with heavy tails.

    Parameters
    ----------
    nu
        The degrees of freedom ν, above 2: a number, a prior, or None for the default prior, whose
        median is 8. A smaller ν gives heavier tails.

    Examples
    --------
    >>> from bayes_kernel.innovations import Normal, StudentT
    >>> print(StudentT(nu=4).quantile(0.001).round(2), Normal().quantile(0.001).round(2))
    -5.07 -3.09
    """

    title: ClassVar[str] = "Student-t"

    nu: Any = hyperparameter(above=2.0, around=8.0)

    @property
    def dof(self) -> Any:
        return self.nu

    @cached_property
    def _height(self) -> Any:
        return by_runs(lambda nu: -special.betaln(0.5, nu / 2) - 0.5 * np.log(nu - 2), self.nu)

    @cached_property
    def _height_slope(self) -> float:
        """Along log(ν − 2)."""
        nu = self.nu
        return ((nu - 2) * (special.digamma((nu + 1) / 2) - special.digamma(nu / 2)) - 1) / 2

    def logpdf(self, z: Array) -> Array:
        return self._height - (self.nu + 1) / 2 * np.log1p(z * z / (self.nu - 2))

    def cdf(self, z: Array) -> Array:
        return special.stdtr(self.nu, z / np.sqrt(1 - 2 / self.nu))

    def quantile(self, q: Array) -> Array:
        # Older SciPy has no quantile at 0 or 1.
        t = np.where((q == 0) | (q == 1), np.copysign(np.inf, q - 0.5), special.stdtrit(self.nu, q))
        return t * np.sqrt(1 - 2 / self.nu)

    def score(self, z: Array) -> Array:
        return (self.nu + 1) * z / (self.nu - 2 + z * z)

    def shape_slopes(self, names: Sequence[str], z: Array) -> list[Array]:
        return self.terms(names, z)[2]

    def terms(self, names: Sequence[str], z: Array) -> tuple[Array, Array, list[Array]]:
        nu, squares = self.nu, z * z
        log, score = np.log1p(squares / (nu - 2)), (nu + 1) * z / (nu - 2 + squares)
        by_nu = self._height_slope + (z * score - (nu - 2) * log) / 2
        return self._height - (nu + 1) / 2 * log, score, [by_nu] * len(names)

    @cached_property
    def precision(self) -> float:
        return np.exp(2 * self._height + LOG_2PI)

    def log_precision_slopes(self, names: Sequence[str]) -> Array:
        return np.full(len(names), 2 * self._height_slope)

    @cached_property
    def steepest(self) -> float:
        return (self.nu + 1) / (self.nu - 2)

    @property
    def scale_information(self) -> float:
        return self.nu / (self.nu + 3)

    def plus_normal(self, model: Array, noise: Array, convolved: Array) -> tuple[Array, Law]:
        return Convolution.standardising(model, noise, self.nu, convolved)
