import numpy as np
import pytest

from bayes_kernel.kernels import Kernel
from bayes_kernel.priors import default_bounds
from bayes_kernel.problem import NoiseDesign, Problem


def _stated(X, y, kernel="rbf", offset=None, **settings):
    kernel, offset = Kernel(kernel, degree=3), np.zeros(len(y)) if offset is None else offset
    if not kernel.has_width:
        settings["sigma"] = np.ones(1)
    bounds = default_bounds(X, y, offset, kernel, settings.get("sigma"))
    return Problem(X, y, offset, kernel, bounds, **settings)


def _simulated(n=40, d=2, signal=1.0, joint=False, rank=None, weighted=False, seed=0, **settings):
    rng = np.random.default_rng(seed)
    X, z = rng.normal(size=(n, d)), rng.normal(size=(n, 2))
    errors = rng.standard_t(5, n) if settings.get("student") else rng.normal(size=n)
    y = 3 + signal * np.sin(2 * X[:, 0]) + 0.3 * np.exp(0.3 * joint * z[:, 0]) * errors
    if joint:
        basis = np.linalg.qr(np.cos(np.outer(z[:, 1], [1.0, 2.0, 3.0])))[0] * np.sqrt(n)
        settings["noise"] = NoiseDesign(
            z, np.array([0.5, 0.3]), basis, np.full(3, n / 2), 0.2, 2.0, 1.5, limit=3.0
        )
    if rank:
        settings["landmarks"] = X[:rank]
    return _stated(X, y, offset=rng.normal(0, 0.5, n) if weighted else None, **settings)


@pytest.fixture(scope="session")
def stated():
    """Makes the problem of given data, under the default bounds."""
    return _stated


@pytest.fixture(scope="session")
def simulated():
    """Makes the problem of a noisy sine."""
    return _simulated
