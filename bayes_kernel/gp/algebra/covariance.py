"""Our kernels and noise as the component takes them, with a likelihood that LAPACK computes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm

from bayes_kernel._support.arrays import Array
from bayes_kernel.gp.algebra.likelihood import Fit, system_of
from bayes_kernel.gp.algebra.ops import DensityOp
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
        evidence = _Evidence(self, noise.innovation, X, y, tuple(given))
        signature = ",".join(f"({name})" if value.ndim else "()" for name, value in given.items())
        return pm.CustomDist(
            name,
            noise.log_variance,
            *given.values(),
            logp=lambda y, *parameters: DensityOp(evidence)(*parameters),
            signature=f"(n),{signature}->(n)",
            observed=y,
            **kwargs,
        )


@dataclass(frozen=True, eq=False)
class _Evidence:
    """The log evidence and its derivatives, from the log variances and the values of `names`."""

    process: KernelCovariance
    innovation: Innovation
    X: Array
    y: Array
    names: tuple[str, ...]

    def __call__(self, log_variance: Array, *given: Array) -> list[Any]:
        process, shape = self.process, list(self.innovation.declared())
        values = {name: value[()] for name, value in zip(self.names, given, strict=True)}
        law = self.innovation.at(**{name: values[name] for name in shape})
        variance, covariance = np.exp(log_variance), Covariance(process.kernel, values)
        system = system_of(covariance, self.X, law.precision / variance, process.landmarks)
        fit = Fit(system, self.y, variance, law)
        if process.free is None:
            return [fit.log_evidence, *(np.full_like(v, np.nan) for v in (log_variance, *given))]
        by_log_mu, by_log_variance, by_shape = fit.slopes(shape)
        along = iter([*fit.kernel_slopes(process.free, by_log_mu), *by_shape])
        declared = process.kernel.hyperparameters() | self.innovation.declared()
        slopes = {name: np.zeros(np.shape(value)) for name, value in values.items()}
        for name in (*process.free, *shape):
            domain = declared[name].domain
            own = np.reshape([next(along) for _ in range(slopes[name].size)], slopes[name].shape)
            slopes[name] = own * np.exp(-domain.log_slope(domain.coordinate(values[name])))
        return [fit.log_evidence, by_log_variance, *slopes.values()]
