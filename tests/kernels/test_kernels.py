import numpy as np
import pytest
from sklearn.gaussian_process import kernels
from sklearn.metrics import pairwise

from bayes_kernel.kernels import Kernel
from tests.cases import wave

A, B = wave(7, 3)[0], wave(5, 3, seed=1)[0]
LENGTH = 1.7 / np.sqrt(2)
PEERS = {
    "rbf": kernels.RBF(LENGTH),
    "matern32": kernels.Matern(LENGTH, nu=1.5),
    "matern52": kernels.Matern(LENGTH, nu=2.5),
    "linear": pairwise.linear_kernel,
    "poly": lambda a, b: pairwise.polynomial_kernel(a, b, degree=2, gamma=1.7**-2),
    "tanh": lambda a, b: pairwise.sigmoid_kernel(a, b, gamma=1.7**-2),
}


@pytest.mark.parametrize("name", PEERS)
def test_kernel_matches_scikit_learn(name):
    kernel, peer = Kernel(name), PEERS[name]
    np.testing.assert_allclose(kernel(A, B, 1.7), peer(A, B), atol=1e-13)
    np.testing.assert_allclose(kernel.diagonal(A, 1.7), np.diag(peer(A, A)), atol=1e-13)
    np.testing.assert_allclose(kernel.columns(A, 1.7)(2), peer(A, A)[2], atol=1e-13)


def test_an_unknown_kernel_is_named_with_the_choices():
    with pytest.raises(ValueError, match=r"'gauss'.*'rbf'"):
        Kernel("gauss")
