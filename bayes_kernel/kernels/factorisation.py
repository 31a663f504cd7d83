"""Dense linear algebra on kernel matrices."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack

from bayes_kernel._support.arrays import Array, row_blocks, spread_rows
from bayes_kernel.errors import DataError
from bayes_kernel.kernels.covariance import Covariance

# Added to the diagonal, relative to its mean, until the factorisation succeeds.
_RELATIVE_JITTERS = (0.0, 1e-14, 1e-12, 1e-10, 1e-8)
_LANDMARK_CANDIDATES = 20_000
_TRIANGLE_ROWS, _ONE_BLOCK = 80, 200


def triangle_blocks(n_rows: int) -> list[slice]:
    """Blocks of rows that, each with the columns from its own start on, cover a triangle."""
    return list(row_blocks(n_rows, 1, _TRIANGLE_ROWS if n_rows > _ONE_BLOCK else _ONE_BLOCK))


def lower_gram(covariance: Covariance, X: Array) -> Array:
    """The kernel matrix in Fortran order. Only its lower triangle is valid."""
    upper = np.zeros((len(X), len(X)))
    for rows in triangle_blocks(len(X)):
        covariance(X[rows], X[rows.start :], out=upper[rows, rows.start :])
    return upper.T


def cholesky(build: Callable[[], Array], diagonal: Array | float) -> tuple[Array, float]:
    """The lower factor of `build()` plus a diagonal, and the jitter that this needed."""
    for relative in _RELATIVE_JITTERS:
        matrix = build()
        entries = np.einsum("ii->i", matrix)
        entries += diagonal
        jitter = relative * float(entries.mean())
        entries += jitter
        factor, failed = lapack.dpotrf(matrix, lower=1, overwrite_a=1)
        if not failed and np.isfinite(np.diagonal(factor)).all():
            return factor, jitter
    raise DataError(
        "The kernel matrix cannot be factorised. Check the scale of the inputs and of "
        "mu, zeta and sigma, or leave them to be inferred."
    )


def pivoted_cholesky(
    covariance: Covariance, X: Array, rank: int, tolerance: float
) -> tuple[Array, Array]:
    """Features F with K ≈ FFᵀ, and the rows chosen, each the worst explained at its turn.

    Stops early once no row has more than `tolerance` of the mean diagonal left to explain.
    """
    residual = covariance.diagonal(X)
    enough = tolerance * residual.mean()
    features = np.empty((min(rank, len(X)), len(X)))
    rows_of = covariance.rows(X, X)
    # Distant rows tie at first; preferring the central ones keeps the choice independent of order.
    centrality = ((X - X.mean(axis=0)) ** 2).sum(axis=1)
    preference = 1 - 1e-9 * centrality / (centrality.max() or 1.0)
    pivots = []
    for step in range(len(features)):
        pivot = int(np.argmax(residual * preference))
        if residual[pivot] <= enough:
            break
        column = rows_of(slice(pivot, pivot + 1))[0] - features[:step, pivot] @ features[:step]
        features[step] = column / np.sqrt(residual[pivot])
        residual -= features[step] ** 2
        residual[pivot] = 0.0
        pivots.append(pivot)
    if not pivots:
        # A kernel that is zero everywhere.
        return np.zeros((len(X), 1)), np.zeros(1, dtype=np.intp)
    return features[: len(pivots)].T, np.array(pivots, dtype=np.intp)


def choose_landmarks(narrowed: Callable[[float], Covariance], X: Array, rank: int) -> Array:
    """Up to `rank` rows for the fixed-size kernel, by pivoted Cholesky on `narrowed(1)`.

    If fewer rows explain everything, the widths are halved, so that the same landmarks also serve
    the narrower kernels that the evidence may prefer.
    """
    if rank >= len(X):
        return X
    candidates, pivots = X[spread_rows(len(X), max(_LANDMARK_CANDIDATES, rank))], np.empty(0, int)
    for halvings in range(12):
        covariance = narrowed(2.0**halvings)
        pivots = pivoted_cholesky(covariance, candidates, rank, 1e-9)[1]
        if len(pivots) == rank or not any(factor.stationary for factor in covariance.factors):
            break
    return candidates[pivots]
