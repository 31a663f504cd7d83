import numpy as np
import pytest
from sklearn.metrics.pairwise import rbf_kernel
from threadpoolctl import threadpool_info, threadpool_limits

from bayes_kernel.evidence.systems.features import Features
from bayes_kernel.kernels import RBF
from bayes_kernel.kernels.covariance import Covariance


@pytest.mark.parametrize("threads", [1, 3])
def test_moments_over_many_blocks_are_those_of_the_nystroem_kernel(threads):
    rng = np.random.default_rng(0)
    X, y, weights = rng.normal(size=(45_000, 6)), rng.normal(size=45_000), rng.uniform(size=45_000)
    landmarks = X[:150]
    # SciPy 1.14's LAPACK crashes if it gets more threads than it was loaded with.
    features = Features(Covariance.of(RBF(2.0)), X, landmarks)
    with threadpool_limits(threads):
        before = threadpool_info()
        mean, gram, projected = features.moments(weights, y)
        assert threadpool_info() == before

    factor = np.linalg.cholesky(rbf_kernel(landmarks, gamma=0.25))
    plain = np.linalg.solve(factor, rbf_kernel(landmarks, X, gamma=0.25)).T
    np.testing.assert_allclose(mean, np.average(plain, 0, weights), atol=1e-7)
    centred = plain - mean
    np.testing.assert_allclose(gram, (centred.T * weights) @ centred, atol=1e-4)
    np.testing.assert_allclose(projected, (weights * y) @ centred, atol=1e-4)
