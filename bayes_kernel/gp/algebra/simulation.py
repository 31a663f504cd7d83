"""Draws of y from a process whose bias has a flat prior.

Such a prior has no draws, and the density says nothing of the mean of y. So each draw gets the bias
that gives it the mean of the data, and all its differences have the law that the density states.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from bayes_kernel._support.arrays import Array
from bayes_kernel.kernels.factorisation import cholesky


def about_mean(draw: Callable[..., Array], ndims: Sequence[int]) -> Callable[..., Array]:
    """PyMC's `random`, of the data's mean and of the parameters of `draw(rng, *parameters)`.

    `ndims` are the dimensions that those have in a single draw.
    """

    def random(*given: Any, rng: np.random.Generator, size: Any = None) -> Array:
        arrays = [np.asarray(value, dtype=float) for value in given]
        splits = [array.ndim - ndim for array, ndim in zip(arrays, (0, *ndims), strict=True)]
        pairs = list(zip(arrays, splits, strict=True))
        batch = np.broadcast_shapes(() if size is None else size, *(a.shape[:k] for a, k in pairs))
        arrays = [np.broadcast_to(array, batch + array.shape[k:]) for array, k in pairs]
        draws = np.array([draw(rng, *(a[at] for a in arrays[1:])) for at in np.ndindex(batch)])
        draws = draws.reshape(*batch, -1)
        return draws - draws.mean(axis=-1, keepdims=True) + arrays[0][..., None]

    return random


def normal_draw(rng: np.random.Generator, covariance: Array) -> Array:
    factor = cholesky(lambda: np.array(covariance, order="F"), 1e-300)[0]
    return factor @ rng.standard_normal(len(factor))
