"""The iteratively reweighted LS-SVM, against outliers in the targets."""

import warnings
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from bayes_kernel._support.arguments import as_fitted
from bayes_kernel._support.arrays import Array
from bayes_kernel._support.settings import one_of, positive_number, whole_number
from bayes_kernel.errors import ConvergenceWarning
from bayes_kernel.estimators._core.forwarding import layers
from bayes_kernel.estimators._core.inputs import MIN_ROWS, checked_training, checked_weights
from bayes_kernel.estimators._core.labels import label
from bayes_kernel.estimators.wrappers.base import (
    Wrapper,
    in_closed_form,
    require_weights,
    trial_fits,
)
from bayes_kernel.predictive import Predictive

# Each weight is a function of |residual| / threshold. Hampel's falls to nothing between 2.5 and 3
# deviations; the thresholds of Huber's and the myriad are 95% efficient under normal noise.
_WEIGHTS: dict[str, tuple[Callable[[Array], Array], float]] = {
    "huber": (lambda r: 1 / np.maximum(r, 1), 1.345),
    "hampel": (lambda r: np.clip((1.2 - r) / 0.2, 0, 1), 2.5),
    "logistic": (lambda r: np.tanh(r) / r, 1.0),
    "myriad": (lambda r: 1 / (1 + r**2), 2.385),
}
_LEAST_WEIGHT = 1e-8
_MAD_TO_SD = 1.4826
# Rows further out than this many robust deviations have no say in the hyperparameters.
_OUTLYING = 3.5
_MOST_ROUNDS, _RESCALINGS = 4, 10


def robust_weights(scores: Array, weight: str = "huber", threshold: float | None = None) -> Array:
    """The weight of each residual, given in robust standard deviations."""
    function, default = _WEIGHTS[one_of("weight", weight, _WEIGHTS)]
    unit = default if threshold is None else positive_number("threshold", threshold)
    return np.maximum(function(np.clip(np.abs(scores) / unit, 1e-12, 1e12)), _LEAST_WEIGHT)


@dataclass(frozen=True, eq=False)
class _Reweighting:
    weights: Array
    outlying: Array
    excess: float  # the outliers' mean square, relative to the variance of the other rows
    n_iter: int
    converged: bool


class Robust(Wrapper):
    """An LS-SVM that resists outliers, by lowering the weights of rows with large residuals.

    Level 1 is solved again until the weights settle. The hyperparameters are inferred without the
    outliers, which would otherwise pass for noise and flatten the fit.

    Parameters
    ----------
    estimator
        An `LSSVR` or a `HeteroskedasticLSSVR`.
    weight
        The weight function: "huber", "hampel", "logistic" or "myriad".
    threshold
        Its unit, in robust standard deviations of the residuals. The defaults of the four are
        1.345, 2.5, 1 and 2.385.
    expect_outliers
        Whether the forecasts allow for outliers as frequent and as large as those in training.
        False gives the error bars of the clean noise, which suits errors of recording.
    max_iter, tol
        The limit on the reweightings, and the change of weight that counts as settled.

    Attributes
    ----------
    weights_, outliers_
        The weight of each training row, and the positions of the outliers.
    outlier_share_, outlier_variance_
        Their share of the rows, and their variance over that of the noise.
    n_iter_, converged_
        The number of reweightings, and whether they met `tol`.
    estimator_
        The fitted estimator.

    Examples
    --------
    >>> import numpy as np
    >>> import bayes_kernel as bk
    >>> rng = np.random.default_rng(0)
    >>> X = rng.uniform(-3, 3, (80, 2))
    >>> y = np.sin(X[:, 0]) + 0.1 * rng.normal(size=80)
    >>> y[7] += 5
    >>> print(bk.Robust(bk.LSSVR()).fit(X, y).outliers_)
    [7]
    """

    _no_evidence = "its weights follow its own residuals. Compare innovations='student' instead."

    def __init__(
        self,
        estimator: Any,
        weight: str = "huber",
        *,
        threshold: float | None = None,
        expect_outliers: bool = True,
        max_iter: int = 200,
        tol: float = 1e-4,
    ) -> None:
        self.estimator = estimator
        self.weight = weight
        self.threshold = threshold
        self.expect_outliers = expect_outliers
        self.max_iter = max_iter
        self.tol = tol

    def fit(self, X: Any, y: Any, **noise: Any) -> Self:
        """Find the outliers, fit the estimator, and return self.

        Parameters
        ----------
        X, y
            The inputs, of shape (rows, inputs), and the targets, of shape (rows,).
        **noise
            Passed on to the estimator: `X_noise`, `noise_offset` or `sample_weight`.

        Raises
        ------
        SettingError
            If the estimator takes no weights, or a parameter has no meaning.

        Warns
        -----
        ConvergenceWarning
            If the weights have not settled after `max_iter` reweightings.
        """
        named = X, y, noise.get("X_noise")
        self._forget()
        require_weights(self)
        robust_weights(np.zeros(1), self.weight, self.threshold)
        whole_number("max_iter", self.max_iter)
        positive_number("tol", self.tol)
        X, y = checked_training(self, X, y)
        given, table = checked_weights(noise.get("sample_weight"), len(y)), self._named(X)

        def fitted_without(estimator: Any, outlying: Array) -> Any:
            return estimator.fit(table, y, **noise | {"sample_weight": given * ~outlying})

        outlying = np.zeros(len(y), dtype=bool)
        with trial_fits():
            for _ in range(_MOST_ROUNDS):
                trial = fitted_without(in_closed_form(self.estimator), outlying)
                found = self._reweighted(trial, X, y, noise).outlying
                clean = y[(given > 0) & ~found]
                if np.array_equal(found, outlying) or len(clean) < MIN_ROWS or not np.ptp(clean):
                    break
                outlying = found
        fitted = fitted_without(clone(self.estimator), outlying)
        result = self._reweighted(fitted, X, y, noise)
        self.outlier_share_ = float(result.outlying.sum() / np.count_nonzero(given))
        self.outlier_variance_ = result.excess
        self._record(result)
        self.estimator_ = fitted
        label(self, *named)
        return self

    @as_fitted
    def update(self, X: Any, y: Any, **noise: Any) -> Self:
        """Weigh other rows, with the same hyperparameters and allowance for outliers; return self.

        Parameters
        ----------
        X, y, **noise
            As in `fit`.
        """
        check_is_fitted(self)
        X, y = checked_training(self, X, y, reset=False)
        self._record(self._reweighted(self.estimator_, X, y, noise))
        return self

    def _choices(self) -> dict[str, Any]:
        return {
            "weight": self.weight,
            "outliers": len(self.outliers_),
            "reweightings": self.n_iter_,
            "converged": self.converged_,
        }

    def _adjusted(self, predictive: Predictive) -> Predictive:
        if not (self.expect_outliers and self.outlier_share_):
            return predictive
        noise = predictive.noise_variances * self.outlier_variance_
        wide = predictive._replaced(noise_variances=noise)
        return Predictive.mixture(
            [predictive, wide], [1 - self.outlier_share_, self.outlier_share_]
        )

    def _predict_paths(self, X: Array, **noise: Any) -> Predictive:
        """A path takes one component a step, so the outliers' share of the paths get the wide one.

        The inputs seed the choice: it changes from step to step, and a second call repeats it.
        """
        clean = self.estimator_._predict_paths(X, **noise)
        count = round(self.outlier_share_ * len(X)) if self.expect_outliers else 0
        rng = np.random.default_rng(zlib.crc32(X.tobytes()))
        factor = np.where(rng.permutation(len(X)) < count, self.outlier_variance_, 1.0)
        return clean._replaced(noise_variances=clean.noise_variances * factor)

    def _record(self, result: _Reweighting) -> None:
        self.weights_, self.outliers_ = result.weights, np.flatnonzero(result.outlying)
        self.n_iter_, self.converged_ = result.n_iter, result.converged
        if not result.converged:
            warnings.warn(
                f"The robust weights had not settled after {result.n_iter} reweightings. Raise "
                "max_iter or tol, or use weight='huber', whose loss is convex.",
                ConvergenceWarning,
                stacklevel=3,
            )

    def _reweighted(self, model: Any, X: Array, y: Array, noise: dict[str, Any]) -> _Reweighting:
        """Iterate level 1 of `model` in place, at its MAP point."""
        given = checked_weights(noise.get("sample_weight"), len(y))
        core, table, used = layers(model)[-1], self._named(X), given > 0
        model.update(table, y, **noise)
        rows, variance = core.solution_.problem, core.solution_.noise_variance
        weights, converged, n_iter = used.astype(float), False, 0
        while not converged and n_iter < self.max_iter:
            scores = (rows.y - core.solution_.mean(rows.X)) / np.sqrt(variance)
            # A scale that moves for ever can make the weights cycle; a fixed one cannot.
            if n_iter < _RESCALINGS:
                scale = _robust_sd(scores)
            fresh = robust_weights(scores / scale, self.weight, self.threshold)
            converged = bool(np.abs(fresh - weights[used]).max() <= self.tol)
            weights[used], n_iter = fresh, n_iter + 1
            model.update(table, y, **noise | {"sample_weight": given * weights})
        if rows.kernel.is_covariance:
            left_out = core.leave_one_out()
            scores = (rows.y - left_out.mean) / np.sqrt(variance + left_out.model_sd**2)
        far = np.abs(scores) > _OUTLYING * _robust_sd(scores)
        outlying = np.zeros(len(y), dtype=bool)
        outlying[used] = far
        excess = max(float(np.mean(scores[far] ** 2)), 1.0) if far.any() else 1.0
        return _Reweighting(weights, outlying, excess, n_iter, converged)


def _robust_sd(scores: Array) -> float:
    """1.483 times the median absolute residual, unless ties among the targets make that vanish."""
    sizes = np.abs(scores)
    return float(max(_MAD_TO_SD * np.median(sizes), 0.1 * np.minimum(sizes, 1).mean())) or 1.0
