"""Ordinary least squares with an intercept, and backward pruning by AIC."""

from dataclasses import dataclass

import numpy as np

from bayes_kernel._support.arrays import Array

# The least residual variance, relative to the targets'. An exact fit still needs a density.
_VARIANCE_FLOOR = 1e-20


@dataclass(frozen=True, eq=False)
class LeastSquares:
    """y = mean + (x − centre) · slopes + noise. Centred, the mean's error is independent."""

    mean: float
    centre: Array
    slopes: Array
    covariance: Array  # of the slopes
    variance: float  # of the noise, unbiased
    n_rows: int

    @classmethod
    def of(cls, X: Array, y: Array) -> "LeastSquares":
        centre, spread = X.mean(axis=0), X.std(axis=0)
        scale = np.where(np.ptp(X, axis=0) > 0, spread, np.inf)
        left, singular, right = np.linalg.svd((X - centre) / scale, full_matrices=False)
        # Constant and collinear columns get the solution of least norm.
        kept = singular > 1e-10 * singular.max(initial=0.0)
        root = right[kept].T / singular[kept] / scale[:, None]
        slopes = root @ (left[:, kept].T @ (y - y.mean()))
        residuals = y - y.mean() - (X - centre) @ slopes
        variance = max(residuals @ residuals / (len(y) - kept.sum() - 1), _VARIANCE_FLOOR * y.var())
        covariance = variance * root @ root.T
        return cls(float(y.mean()), centre, slopes, covariance, float(variance), len(y))

    def predict(self, X: Array) -> Array:
        return self.mean + (X - self.centre) @ self.slopes

    def error_variance(self, gradients: Array) -> Array:
        """The variance of quantities with these gradients along (mean, slopes), one in each row."""
        along_slopes = gradients[:, 1:]
        from_slopes = np.maximum(np.sum(along_slopes @ self.covariance * along_slopes, axis=1), 0)
        return gradients[:, 0] ** 2 * self.variance / self.n_rows + from_slopes


def kept_by_aic(X: Array, y: Array) -> Array:
    """The columns left when the weakest is dropped for as long as that lowers the AIC."""
    columns = np.flatnonzero(np.ptp(X, axis=0) > 0)
    while len(columns):
        fit = LeastSquares.of(X[:, columns], y)
        t_squared = fit.slopes**2 / np.diag(fit.covariance)
        # Dropping a column multiplies the residual sum of squares by 1 + t² / (n − k − 1).
        if len(y) * np.log1p(t_squared.min() / (len(y) - len(columns) - 1)) >= 2:
            break
        columns = np.delete(columns, t_squared.argmin())
    return columns
