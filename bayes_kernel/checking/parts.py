"""The formulas that both routes share, against those that PyMC has of its own."""

from collections.abc import Iterator

import numpy as np
import pymc as pm

from bayes_kernel._support.arrays import spread_rows
from bayes_kernel.checking.result import Row, compared, worst_of
from bayes_kernel.gp import counterparts
from bayes_kernel.gp.algebra.ops import INTERPRETED, constant, with_numpy_products
from bayes_kernel.problem import Hyperparameters, Problem

_ROWS = 30
# `pm.gp.cov` adds 10⁻¹² to its squared distances, and expands them at the cost of some digits.
_TOLERANCE = 1e-6


def part_rows(problem: Problem, point: Hyperparameters) -> Iterator[Row]:
    if counterparts.has_counterpart(problem.kernel):
        # Every term counts the same here, however faint the fit has made it.
        unit = point.replaced(**dict.fromkeys(problem.kernel.amplitudes, 1.0))
        X = problem.X[spread_rows(len(problem.y), _ROWS)]
        X = np.vstack([X, X + np.random.default_rng(0).normal(size=X.shape) * X.std(axis=0) / 100])
        values = {name: constant(value) for name, value in unit.items()}
        graph = with_numpy_products(counterparts.kernel_matrix(problem.kernel, values, X, X))
        ours = problem.covariance(unit)(X, X)
        yield worst_of("kernel", graph.eval(mode=INTERPRETED), ours, _TOLERANCE * (ours.max() or 1))
    else:
        yield compared("not in PyMC, so taken as written: the kernel", np.nan, np.nan, None)
    law, z = problem.law(point), np.array([-6.0, -1.0, 0.0, 2.5])
    if counterpart := counterparts.INNOVATIONS.get(type(law)):
        theirs = counterpart(*(constant(point[name]) for name in law.declared()))
        density = pm.logp(theirs, constant(z)).eval(mode=INTERPRETED)
        yield worst_of("log density of the innovation", density, law.logpdf(z), _TOLERANCE)
    else:
        yield compared("not in PyMC, so taken as written: the innovation", np.nan, np.nan, None)
