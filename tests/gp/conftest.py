import numpy as np
import pytest

from tests.cases import noise_design, problem_of


def _stated(X, y, kernel="rbf", offset=None, **settings):
    return problem_of(
        X, y, kernel, None if offset is None else np.exp(-offset), degree=3, **settings
    )


def _simulated(n=40, d=2, signal=1.0, joint=False, rank=None, weighted=False, seed=0, **settings):
    rng = np.random.default_rng(seed)
    X, z = rng.normal(size=(n, d)), rng.normal(size=(n, 2))
    errors = rng.standard_t(5, n) if settings.get("student") else rng.normal(size=n)
    y = 3 + signal * np.sin(2 * X[:, 0]) + 0.3 * np.exp(0.3 * joint * z[:, 0]) * errors
    if joint:
        basis = np.linalg.qr(np.cos(np.outer(z[:, 1], [1.0, 2.0, 3.0])))[0] * np.sqrt(n)
        settings["noise"] = noise_design(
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
