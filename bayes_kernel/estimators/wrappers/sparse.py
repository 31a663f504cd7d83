"""A sparse LS-SVM, by pruning the smallest support values."""

from numbers import Integral, Real
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from bayes_kernel._support.arguments import as_fitted
from bayes_kernel._support.arrays import Array, spread_rows
from bayes_kernel._support.settings import positive_number, whole_number
from bayes_kernel.errors import SettingError
from bayes_kernel.estimators._core.forwarding import layers
from bayes_kernel.estimators._core.inputs import MIN_ROWS, checked_training, checked_weights
from bayes_kernel.estimators._core.labels import label
from bayes_kernel.estimators._core.statement import is_given
from bayes_kernel.estimators.wrappers.base import Wrapper, innermost, require_weights
from bayes_kernel.estimators.wrappers.time_weights import non_negative
from bayes_kernel.predictive import Predictive

_VARIANCE_ROWS = 500


class Pruned(Wrapper):
    """A sparse LS-SVM, which drops the rows with the smallest support values a few at a time.

    Level 1 is solved again after each step. The hyperparameters stay those of all the rows, because
    the rows that remain have the largest residuals and would give far too much noise.

    Parameters
    ----------
    estimator
        An `LSSVR` or a `HeteroskedasticLSSVR`, without a number as its `rank`.
    keep
        The number of rows to keep or, as a float up to 1, their share. None prunes as far as
        `tolerance` allows.
    tolerance
        The greatest loss: the mean squared gap between the pruned and the full model, over the
        noise variance. It is the expected relative rise in the squared error of forecasts.
    step
        The share of the remaining rows that each step drops.

    Attributes
    ----------
    support_
        The positions of the rows that are kept. `dual_coef_` is zero at the others.
    loss_
        The loss at those rows. The error bars include it.
    table_
        A row for each step: `n_support`, `share`, `mse` on all training rows, `loss` and `chosen`.
    estimator_
        The fitted estimator.
    """

    _no_evidence = "it was pruned by its own residuals. Compare the model before pruning."

    support_: Array
    loss_: float
    # The loss that the error bars already expect of so few rows.
    expected_loss_ = 0.0

    def __init__(
        self,
        estimator: Any,
        keep: float | None = None,
        *,
        tolerance: float = 0.05,
        step: float = 0.05,
    ) -> None:
        self.estimator = estimator
        self.keep = keep
        self.tolerance = tolerance
        self.step = step

    def fit(self, X: Any, y: Any, **noise: Any) -> Self:
        """Fit the estimator to all the rows, prune it, and return self.

        Parameters
        ----------
        X, y
            The inputs, of shape (rows, inputs), and the targets, of shape (rows,).
        **noise
            Passed on to the estimator: `X_noise`, `noise_offset` or `sample_weight`.

        Raises
        ------
        SettingError
            If the estimator has a rank or takes no weights, or a parameter is out of range.
        """
        named = X, y, noise.get("X_noise")
        self._forget()
        require_weights(self)
        if is_given(innermost(self.estimator).rank):
            raise SettingError("A model with a rank is already sparse. Lower the rank instead.")
        non_negative("tolerance", self.tolerance)
        if positive_number("step", self.step) >= 1:
            raise SettingError(f"step is a share between 0 and 1, not {self.step!r}.")
        X, y = checked_training(self, X, y)
        self._fewest(len(y))
        fitted = clone(self.estimator).fit(self._named(X), y, **noise)
        self._prune(fitted, X, y, noise)
        self.estimator_ = fitted
        label(self, *named)
        return self

    @as_fitted
    def update(self, X: Any, y: Any, **noise: Any) -> Self:
        """Prune other rows by the same rule, at the same hyperparameters, and return self.

        Parameters
        ----------
        X, y, **noise
            As in `fit`.
        """
        check_is_fitted(self)
        self._prune(self.estimator_, *checked_training(self, X, y, reset=False), noise)
        return self

    def _choices(self) -> dict[str, Any]:
        return {"support_vectors": len(self.support_), "loss": self.loss_}

    @property
    def _unexpected_loss(self) -> float:
        return max(self.loss_ - self.expected_loss_, 0.0)

    def _adjusted(self, predictive: Predictive) -> Predictive:
        model = predictive.model_variances + self._unexpected_loss * predictive.noise_variances
        return predictive._replaced(model_variances=model)

    def _functions(self, X: Array, count: int, rng: np.random.Generator) -> Array:
        """With the error that pruning added, as in `_adjusted`, apart for each distinct row."""
        values, core = super()._functions(X, count, rng), layers(self)[-1]
        variance = self._unexpected_loss * core._predictor.typical_noise
        _, row = np.unique(X, axis=0, return_inverse=True)
        return values + np.sqrt(variance) * rng.standard_normal((count, row.max() + 1))[:, row]

    def _fewest(self, n_rows: int) -> int:
        keep: Any = self.keep
        if keep is None:
            return MIN_ROWS
        if isinstance(keep, Real) and not isinstance(keep, Integral) and 0 < float(keep) <= 1:
            return max(round(float(keep) * n_rows), MIN_ROWS)
        return whole_number("keep (unless a share between 0 and 1)", keep, MIN_ROWS)

    def _prune(self, model: Any, X: Array, y: Array, noise: dict[str, Any]) -> None:
        given = checked_weights(noise.get("sample_weight"), len(y))
        core, table = layers(model)[-1], self._named(X)

        def solve_on(support: Array) -> None:
            weights = np.zeros(len(y))
            weights[support] = given[support]
            model.update(table, y, **noise | {"sample_weight": weights})

        support = np.flatnonzero(given)
        solve_on(support)
        full, n_rows, fewest = core.solution_, len(support), self._fewest(len(support))
        reference = fitted = full.mean(full.problem.X)
        rows = []
        while True:
            loss = float(np.mean((fitted - reference) ** 2 / full.noise_variance))
            mse = float(np.mean((full.problem.y - fitted) ** 2))
            rows.append((len(support), len(support) / n_rows, mse, loss))
            if self.keep is None and loss > self.tolerance:
                solve_on(self.support_)
                break
            self.support_, self.loss_ = support, loss
            if len(support) <= fewest:
                break
            count = max(min(round((1 - self.step) * len(support)), len(support) - 1), fewest)
            largest = np.argsort(-np.abs(core.dual_coef_[support]), kind="stable")[:count]
            support = np.sort(support[largest])
            solve_on(support)
            fitted = core.solution_.mean(full.problem.X)
        if full.problem.kernel.is_covariance:
            sample = spread_rows(n_rows, _VARIANCE_ROWS)
            before, after = (s.moments(full.problem.X[sample])[1] for s in (full, core.solution_))
            self.expected_loss_ = float(np.mean((after - before) / full.noise_variance[sample]))
        self.table_ = pd.DataFrame(rows, columns=["n_support", "share", "mse", "loss"])
        self.table_["chosen"] = self.table_["n_support"] == len(self.support_)
