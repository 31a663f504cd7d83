"""Each part's counterpart in PyMC's own terms, and a general stand-in for a part that has none."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.gp import cov

from bayes_kernel import innovations, kernels, priors
from bayes_kernel.gp.algebra.ops import constant, distribution

_ROOT_2 = np.sqrt(2)

# Each takes the number of inputs, the kernel and its hyperparameters. σ is √2 length scales.
KERNELS: dict[type, Callable[..., Any]] = {
    kernels.RBF: lambda d, k, sigma: cov.ExpQuad(d, ls=sigma / _ROOT_2),
    kernels.Matern32: lambda d, k, sigma: cov.Matern32(d, ls=sigma / _ROOT_2),
    kernels.Matern52: lambda d, k, sigma: cov.Matern52(d, ls=sigma / _ROOT_2),
    kernels.RationalQuadratic: lambda d, k, sigma, alpha: cov.RatQuad(d, alpha, sigma / _ROOT_2),
    kernels.Periodic: lambda d, k, sigma, period: cov.Periodic(d, period, ls=sigma / _ROOT_2),
    kernels.Linear: lambda d, k: cov.Linear(d, c=0.0),
    kernels.Polynomial: lambda d, k, sigma: cov.WarpedInput(
        d, cov.Polynomial(d, 0.0, k.degree, constant(k.coef0)), lambda X: X / sigma
    ),
}
INNOVATIONS: dict[type, Callable[..., Any]] = {
    innovations.Normal: lambda: pm.Normal.dist(),
    innovations.StudentT: lambda nu: pm.StudentT.dist(nu, lam=nu / (nu - 2)),
    innovations.SkewStudentT: lambda *shapes: pm.CustomDist.dist(*shapes, logp=_hansen_density),
}
_PRIORS: dict[type, Callable[..., tuple[Any, dict[str, Any]]]] = {
    priors.Flat: lambda p: (pm.Uniform, {"lower": p.lower, "upper": p.upper}),
    priors.Normal: lambda p: (pm.Normal, {"mu": p.mean, "sigma": p.sd}),
    priors.Student: lambda p: (pm.StudentT, {"nu": p.dof, "mu": p.centre, "sigma": p.scale}),
}


def has_counterpart(kernel: kernels.Kernel) -> bool:
    return all(type(factor) in KERNELS for factor in kernel.factors)


def kernel_matrix(kernel: kernels.Kernel, values: Mapping[str, Any], A: Any, B: Any) -> Any:
    """The graph of a placed kernel between two arrays of rows, by `pm.gp.cov` alone."""
    matrices = []
    for k, factor in enumerate(kernel.factors):
        own = {key: values[name] for name, (at, key) in kernel.shapes.items() if at == k}
        a, b = factor.view(A), factor.view(B)
        origin = b[0] if factor.stationary else 0.0
        matrices.append(KERNELS[type(factor)](a.shape[1], factor, **own)(a - origin, b - origin))
    terms = zip(kernel.terms, kernel.amplitudes, strict=True)
    return sum(math.prod(matrices[k] for k in term) / values[mu] for term, mu in terms)


def variable(
    name: str,
    prior: priors.Prior,
    shape: tuple[int, ...],
    mirror: Any,
    dims: str | None,
    **options: Any,
) -> Any:
    """A coordinate with this prior. With a `mirror`, the prior is that of `mirror` less it."""
    if type(prior) in _PRIORS:
        kind, given = _PRIORS[type(prior)](prior)
        given = {key: constant(value) for key, value in given.items()}
        if mirror is not None:
            given["mu"] = mirror - given["mu"]
        return kind(name, **given, shape=shape, dims=dims, **options)
    sign, anchor = (1.0, constant(0.0)) if mirror is None else (-1.0, mirror)

    def logp(value: Any, anchor: Any) -> Any:
        return _spline_density(prior, sign * (value - anchor))

    def random(anchor: Any, rng: Any = None, size: Any = None) -> Any:
        return anchor + sign * prior.quantile(rng.uniform(size=size))

    def support_point(rv: Any, size: Any, anchor: Any) -> Any:
        return pt.full_like(rv, anchor + sign * prior.typical)

    if np.isfinite(prior.box[0]) and not options:
        options = {"transform": pm.distributions.transforms.Interval(*prior.box)}
    methods = {"logp": logp, "random": random, "support_point": support_point}
    return distribution("GivenPrior", name, anchor, shape=shape, dims=dims, **methods, **options)


def _hansen_density(z: Any, nu: Any, skew: Any) -> Any:
    """PyMC's own skewed t is another law, so this one is put together from its Student-t."""
    even = pm.StudentT.dist(nu, lam=nu / (nu - 2))
    mean = 4 * skew * pt.exp(pm.logp(even, 0.0)) * (nu - 2) / (nu - 1)
    sd = pt.sqrt(1 + 3 * skew**2 - mean**2)
    return pt.log(sd) + pm.logp(even, (sd * z + mean) / (1 + skew * pt.sign(sd * z + mean)))


def _spline_density(prior: Any, t: Any) -> Any:
    nodes = constant(prior.nodes)
    inside = pt.clip(t, nodes[0], nodes[-1])
    cell = pt.clip((inside[..., None] >= nodes).sum(axis=-1) - 1, 0, len(prior.nodes) - 2)
    (c3, c2, c1, c0), x = (constant(c)[cell] for c in prior.spline.c), inside - nodes[cell]
    value = ((c3 * x + c2) * x + c1) * x + c0 + ((3 * c3 * x + 2 * c2) * x + c1) * (t - inside)
    return pt.switch(pt.abs(t - inside) > 1e-9, -np.inf, value) if prior.bounded else value
