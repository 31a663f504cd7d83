"""The volatility LS-SVM of Van Gestel et al. (2001), §V and §VI."""

import warnings
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted

from bayes_kernel._support.arrays import Array, Seed
from bayes_kernel._support.display import ShowsSummary
from bayes_kernel._support.settings import one_of
from bayes_kernel.errors import DataError, VolatilityFloorWarning
from bayes_kernel.estimators._core.inputs import (
    checked_inputs,
    checked_matrix,
    checked_training,
    is_constant,
)
from bayes_kernel.estimators.lssvr import LSSVR
from bayes_kernel.predictive import Predictive
from bayes_kernel.series.ties import bears_student_noise, warn_of_ties

_DELEGATED = (
    "mu_",
    "zeta_",
    "sigma_",
    "intercept_",
    "dual_coef_",
    "d_eff_",
    "log_evidence_",
    "status_",
    "diagnostics_",
    "idata_",
    "model_",
)
# The calibrated volatility stays above this quantile of the implied standard deviations.
_FLOOR_QUANTILE = 0.1
_EXCESS_NU_RANGE = (0.1, 200.0)


class TwoStageLSSVR(ShowsSummary, RegressorMixin, BaseEstimator):
    """An LS-SVM for the mean, reweighted by a second one for the standard deviation of the noise.

    1. `constant_` is fitted under constant noise. Each row implies a deviation √(e² + σ_z²), from
       its residual and its model variance: 2001 (32).
    2. `volatility_` is fitted to those deviations, on `X_noise`, with its own three levels.
    3. `estimator_` keeps the first σ, weighs each row by the predicted precision, and infers μ.

    Parameters
    ----------
    calibrated : The paper takes the second model's output for the standard deviation, though it
        estimates E|e|, which is a fifth smaller. If calibrated, the variance is only proportional
        to the output's expected square, and the evidence of step 3 sets the factor. Steps 1 and 2
        then give leave-one-out values on the training rows, so that overfit cannot pass for calm.
    innovations : "student" fits ν to the standardised leave-one-out residuals of `estimator_`.
    inference : That of step 3. The first two steps need point estimates only, and use the closed
        form. The other parameters are those of `LSSVR`.

    Attributes
    ----------
    mu_, zeta_, sigma_, d_eff_, log_evidence_, status_, idata_, model_ : Those of `estimator_`.
    nu_ : The degrees of freedom of the forecasts.
    floor_, n_floored_ : The least output that is used, and the training rows raised to it.
    """

    _caveat = "its noise was fitted to the same targets and counts as known"

    def __init__(
        self,
        kernel: str = "rbf",
        standardize: bool = True,
        inference: str = "evidence",
        rank: int | None = None,
        random_state: Seed = None,
        *,
        calibrated: bool = True,
        innovations: str = "normal",
    ) -> None:
        self.kernel = kernel
        self.standardize = standardize
        self.inference = inference
        self.rank = rank
        self.random_state = random_state
        self.calibrated = calibrated
        self.innovations = innovations

    def fit(self, X: Any, y: Any, X_noise: Any = None) -> Self:
        """`X_noise` defaults to X. If it is passed here, it must be passed to get error bars."""
        self.__dict__.pop("nu_", None)
        student = one_of("innovations", self.innovations, ("normal", "student")) == "student"
        X, y = checked_training(self, X, y)
        self.has_noise_inputs_ = X_noise is not None
        self.noise_names_ = _column_names(X_noise)
        Z = X if X_noise is None else checked_matrix("X_noise", X_noise, len(X))

        self.constant_ = self._point_estimate(X, y)
        implied = self._implied_sd(X, y)
        # Equal deviations have no noise to infer, and any ζ fits them.
        zeta = self.constant_.zeta_ if is_constant(implied) else None
        self.volatility_ = self._point_estimate(Z, implied, zeta)
        self.floor_ = float(np.quantile(implied, _FLOOR_QUANTILE if self.calibrated else 0))
        variance = self._training_variance(Z)
        # Weights are relative to this variance, so that ζ is a precision in the user's units.
        self.typical_variance_ = float(variance.mean())
        self.estimator_ = self._lssvr(
            sigma=self.constant_.sigma_,
            zeta=None if self.calibrated else 1 / self.typical_variance_,
            inference=self.inference,
        ).fit(X, y, sample_weight=self.typical_variance_ / variance)
        warn_of_ties(y, student)
        self.nu_ = _fitted_dof(self.estimator_) if student and bears_student_noise(y) else np.inf
        return self

    def update(self, X: Any, y: Any, X_noise: Any = None) -> Self:
        """Re-solve level 1 of every stage, keeping the hyperparameters and the scaling."""
        check_is_fitted(self)
        X, y = checked_training(self, X, y, reset=False)
        Z = self._noise_inputs(X, X_noise)
        self.constant_.update(X, y)
        self.volatility_.update(Z, self._implied_sd(X, y))
        weights = self.typical_variance_ / self._training_variance(Z)
        self.estimator_.update(X, y, sample_weight=weights)
        return self

    def predict(self, X: Any, return_std: bool = False, X_noise: Any = None) -> Any:
        """The predictive mean; with `return_std`, also the standard deviation, noise included."""
        if return_std:
            predictive = self.predict_dist(X, X_noise)
            return predictive.mean, predictive.sd
        X = checked_inputs(self, X)
        return self.estimator_.predict(X)

    def predict_dist(self, X: Any, X_noise: Any = None) -> Predictive:
        """The uncertainty of the mean model, plus the noise that the volatility model predicts."""
        X = checked_inputs(self, X)
        return self._with_volatility(self.estimator_.predict_dist(X), X, X_noise)

    def summary(self) -> pd.Series:
        """The reweighted model's hyperparameters, and what the volatility model found."""
        check_is_fitted(self)
        rows = {"nu": self.nu_} if np.isfinite(self.nu_) else {}
        volatility = self.volatility_.summary()[["status", "d_eff"]].add_prefix("volatility_")
        own = pd.Series(rows | {"floored_rows": self.n_floored_}, dtype=object)
        return pd.concat([self.estimator_.summary(), volatility, own])

    def __getattr__(self, name: str) -> Any:
        if name not in _DELEGATED:
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        check_is_fitted(self)
        return getattr(self.estimator_, name)

    def __sklearn_is_fitted__(self) -> bool:
        return "nu_" in vars(self)

    @property
    def _unused_arguments(self) -> set[str]:
        return set() if self.has_noise_inputs_ else {"X_noise"}

    def _noise_arguments_like(self, rows: Array) -> dict[str, Array]:
        known, scaling = self.volatility_.problem_.X, self.volatility_.scaling_
        Z = known[rows % len(known)] * scaling.scale + scaling.centre
        return {"X_noise": Z} if self.has_noise_inputs_ else {}

    def _predict_paths(self, X: Array, X_noise: Any = None) -> Predictive:
        return self._with_volatility(self.estimator_._predict_paths(X), X, X_noise)

    def _lssvr(self, **settings: Any) -> LSSVR:
        shared = ("kernel", "standardize", "rank", "random_state")
        return LSSVR(**{name: getattr(self, name) for name in shared}, **settings)

    def _point_estimate(self, X: Array, y: Array, zeta: float | None = None) -> LSSVR:
        model = self._lssvr(zeta=zeta).fit(X, y)
        # Copies of a row are merged for the evidence, but each needs its own leave-one-out value.
        return model.update(X, y) if model.diagnostics_["merged_rows"] else model

    def _on_training_rows(self, model: LSSVR, X: Array) -> Predictive:
        return model.leave_one_out() if self.calibrated else model.predict_dist(X)

    def _implied_sd(self, X: Array, y: Array) -> Array:
        fitted = self._on_training_rows(self.constant_, X)
        # Rounding can take σ_z² to zero. It is never below the variance of a plain mean.
        least = 1 / (len(y) * self.constant_.zeta_)
        return np.sqrt((y - fitted.mean) ** 2 + np.maximum(fitted.model_sd**2, least))

    def _training_variance(self, Z: Array) -> Array:
        output = self._on_training_rows(self.volatility_, Z)
        self.n_floored_ = int(np.sum(output.mean < self.floor_))
        return self._variance(output)

    def _variance(self, output: Predictive) -> Array:
        """The noise variance up to a factor, from the volatility model's output."""
        square = np.maximum(output.mean, self.floor_) ** 2
        if self.calibrated:
            return square + output.model_sd**2
        if count := np.sum(output.mean < self.floor_):
            warnings.warn(
                f"The volatility model's output was negative or near zero in {count} rows, and was "
                f"raised to {self.floor_:.3g}, the least deviation in training. Their bands are "
                "too narrow: prefer the calibrated form.",
                VolatilityFloorWarning,
                stacklevel=4,
            )
        return square

    def _with_volatility(self, typical: Predictive, X: Array, X_noise: Any) -> Predictive:
        output = self.volatility_.predict_dist(self._noise_inputs(X, X_noise))
        noise = typical.noise_variances * (self._variance(output) / self.typical_variance_)
        return typical._replaced(noise_variances=noise, dof=self.nu_)

    def _noise_inputs(self, X: Array, X_noise: Any) -> Array:
        if self.has_noise_inputs_ != (X_noise is not None):
            raise DataError("Pass X_noise both to fit and here, or to neither.")
        if X_noise is None:
            return X
        Z, names = checked_matrix("X_noise", X_noise, len(X)), _column_names(X_noise)
        expected = self.volatility_.n_features_in_
        if Z.shape[1] != expected or (names and self.noise_names_ and names != self.noise_names_):
            raise DataError(
                f"X_noise had {self.noise_names_ or expected} as columns in fit, and now has "
                f"{names or Z.shape[1]}. Pass the same."
            )
        return Z


def _column_names(table: Any) -> list[str]:
    return [str(name) for name in getattr(table, "columns", [])]


def _fitted_dof(model: LSSVR) -> float:
    """The ν of greatest likelihood for the leave-one-out residuals, at their predicted variance."""
    held_out, y = model.leave_one_out(), model.solution_.problem.y

    def cost(log_excess: float) -> float:
        return -float(held_out._replaced(dof=2 + np.exp(log_excess)).logpdf(y).sum())

    return float(2 + np.exp(minimize_scalar(cost, bounds=np.log(_EXCESS_NU_RANGE)).x))
