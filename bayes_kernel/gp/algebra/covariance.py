"""Our kernels and noise as the component takes them, with a likelihood that LAPACK computes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm

from bayes_kernel._support.arrays import Array
from bayes_kernel.gp.algebra.fixed_size import Features
from bayes_kernel.gp.algebra.likelihood import Fit, system_of
from bayes_kernel.gp.algebra.ops import DensityOp, constant, distribution
from bayes_kernel.gp.algebra.simulation import about_mean, normal_draw
from bayes_kernel.innovations import Innovation
from bayes_kernel.kernels import Kernel
from bayes_kernel.kernels.covariance import Covariance


@dataclass(frozen=True, eq=False)
class Noise:
    """In place of the noise's sd, for a `KernelCovariance`. `values` holds the law's shape."""

    log_variance: Any
    innovation: Innovation
    values: Mapping[str, Any]


class KernelCovariance(pm.gp.cov.BaseCovariance):
    """A placed kernel whose hyperparameters are PyMC's variables.

    It integrates f and b out itself, in one Op that never holds a matrix of derivatives. The Op has
    gradients in the kernel's hyperparameters `free`, or with None has no gradients at all.
    """

    def __init__(
        self,
        kernel: Kernel,
        values: Mapping[str, Any],
        free: Sequence[str] | None,
        landmarks: Array | None,
    ) -> None:
        kernel.require_covariance()
        self.kernel, self.values, self.free, self.landmarks = kernel, values, free, landmarks

    def observe(self, name: str, X: Array, y: Array, noise: Noise, **kwargs: Any) -> Any:
        given = {name: self.values[name] for name in self.kernel.hyperparameters()}
        given |= {name: noise.values[name] for name in noise.innovation.declared()}
        likelihood = _Likelihood(self, noise.innovation, X, tuple(given))
        signature = ",".join(f"({name})" if value.ndim else "()" for name, value in given.items())
        return distribution(
            "LSSVM",
            name,
            constant(y.mean()),
            noise.log_variance,
            *given.values(),
            logp=lambda y, centre, *parameters: DensityOp(likelihood)(y, *parameters),
            random=about_mean(likelihood.draw, [1, *(value.ndim for value in given.values())]),
            signature=f"(),(n),{signature}->(n)",
            observed=y,
            **kwargs,
        )


@dataclass(frozen=True, eq=False)
class _Likelihood:
    """Of y, given the log variances and the values of `names`."""

    process: KernelCovariance
    innovation: Innovation
    X: Array
    names: tuple[str, ...]

    def _parts(self, given: Sequence[Array]) -> tuple[dict[str, Any], Covariance, Innovation]:
        values = {name: value[()] for name, value in zip(self.names, given, strict=True)}
        law = self.innovation.at(**{name: values[name] for name in self.innovation.declared()})
        return values, Covariance(self.process.kernel, values), law

    def draw(self, rng: np.random.Generator, log_variance: Array, *given: Array) -> Array:
        """f + e."""
        (_, covariance, law), X, landmarks = self._parts(given), self.X, self.process.landmarks
        if landmarks is None:
            f = normal_draw(rng, covariance(X, X))
        else:
            f = Features(covariance, landmarks)(X) @ rng.standard_normal(len(landmarks))
        return f + np.exp(log_variance / 2) * law.quantile(rng.uniform(size=len(X)))

    def __call__(self, y: Array, log_variance: Array, *given: Array) -> list[Any]:
        """The log evidence and its derivatives."""
        process, shape = self.process, list(self.innovation.declared())
        (values, covariance, law), variance = self._parts(given), np.exp(log_variance)
        system = system_of(covariance, self.X, law.precision / variance, process.landmarks)
        fit = Fit(system, y, variance, law)
        if process.free is None:
            return [fit.log_evidence, *(np.full_like(v, np.nan) for v in (y, log_variance, *given))]
        by_log_mu, by_log_variance, by_shape = fit.slopes(shape)
        along = iter([*fit.kernel_slopes(process.free, by_log_mu), *by_shape])
        declared = process.kernel.hyperparameters() | self.innovation.declared()
        slopes = {name: np.zeros(np.shape(value)) for name, value in values.items()}
        for name in (*process.free, *shape):
            domain = declared[name].domain
            own = np.reshape([next(along) for _ in range(slopes[name].size)], slopes[name].shape)
            slopes[name] = own * np.exp(-domain.log_slope(domain.coordinate(values[name])))
        return [fit.log_evidence, -fit.a, by_log_variance, *slopes.values()]
