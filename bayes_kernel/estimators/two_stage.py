"""The volatility LS-SVM of Van Gestel et al. (2001), §V and §VI."""

import warnings
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar
from sklearn.base import RegressorMixin
from sklearn.utils.validation import check_is_fitted

from bayes_kernel._support.arguments import KeepsArguments, as_fitted
from bayes_kernel._support.arrays import Array, Seed
from bayes_kernel._support.display import ShowsSummary
from bayes_kernel.errors import DataError, VolatilityFloorWarning
from bayes_kernel.estimators._core.forwarding import Forwarding
from bayes_kernel.estimators._core.inputs import (
    Scaling,
    checked_inputs,
    checked_noise_inputs,
    checked_training,
    column_labels,
    is_constant,
)
from bayes_kernel.estimators._core.labels import label
from bayes_kernel.estimators._core.statement import shape_settings, usable_innovation
from bayes_kernel.estimators._core.summary import Summary
from bayes_kernel.estimators.lssvr import LSSVR
from bayes_kernel.innovations import Innovation
from bayes_kernel.innovations.laws import Laws, as_innovation
from bayes_kernel.inputs.shocks import AbsoluteShocks
from bayes_kernel.kernels import RBF, Kernel
from bayes_kernel.kernels.conversion import as_kernel
from bayes_kernel.predictive import Predictive
from bayes_kernel.priors import Prior
from bayes_kernel.problem import Problem
from bayes_kernel.series.ties import warn_of_ties

# The calibrated volatility stays above this quantile of the implied standard deviations.
_FLOOR_QUANTILE = 0.1
# A shape is sought this far from the middle of its prior, in its coordinate: ν from 2.1 to 202.
_SHAPE_REACH = np.log([1 / 60, 100 / 3])
_SWEEPS = 5


class TwoStageLSSVR(Forwarding, ShowsSummary, RegressorMixin, KeepsArguments):
    """The volatility model of Van Gestel et al. (2001): one LS-SVM weighs the rows of another.

    1. The mean is fitted under constant noise. Each row then implies a standard deviation √(e² +
       σ_z²), from its residual e and its model variance σ_z²: equation (32) of the paper.
    2. A second LS-SVM is fitted to those deviations, on the noise inputs. Its kernel is of the same
       kind if that is a simple one with only a width, and otherwise an RBF.
    3. The mean is fitted again, with the first kernel's shape and a new μ. Each row is weighted by
       the precision that step 2 predicts.

    Parameters
    ----------
    kernel, standardize, rank, random_state
        As in `LSSVR`.
    inference
        That of step 3, as in `LSSVR`. The first two steps always use the closed form's MAP point.
    calibrated
        False follows the paper, which takes the output of step 2 for the standard deviation, though
        it estimates the mean absolute error, which is a fifth smaller. If true, the variance is
        only proportional to the output's expected square, and step 3 infers the factor. Steps 1 and
        2 then use leave-one-out values, so that overfit cannot pass for calm.
    innovations
        The law of the noise, as in `LSSVR`. Its shape is fitted to the leave-one-out residuals of
        step 3.

    Attributes
    ----------
    constant_, volatility_, estimator_
        The fitted `LSSVR` of each step. The attributes of the last, such as `mu_` and `status_`,
        can be read from this model too.
    innovations_
        The fitted law of the noise.
    floor_, n_floored_
        The least output of step 2 that is used, in the units of y, and the number of training rows
        that were raised to it.
    """

    _caveat = "its noise was fitted to the same targets and counts as known"
    _volatility, _noise_recipe = "two_stage", AbsoluteShocks

    def __init__(
        self,
        kernel: str | Kernel = "rbf",
        standardize: bool = True,
        inference: str = "evidence",
        rank: int | str | None = "auto",
        random_state: Seed = None,
        *,
        calibrated: bool = True,
        innovations: str | Innovation = "normal",
    ) -> None:
        self.kernel = kernel
        self.standardize = standardize
        self.inference = inference
        self.rank = rank
        self.random_state = random_state
        self.calibrated = calibrated
        self.innovations = innovations

    def fit(self, X: Any, y: Any, X_noise: Any = None) -> Self:
        """Run the three steps, and return this estimator. The errors are those of `LSSVR.fit`.

        Parameters
        ----------
        X, y
            The inputs, of shape (rows, inputs), and the targets, of shape (rows,).
        X_noise
            The inputs of step 2, by default X. If you pass them here, you must also pass them to
            get error bars.

        Warns
        -----
        VolatilityFloorWarning
            If the model is not calibrated, and an output of step 2 was raised to `floor_`.
        """
        self.__dict__.pop("innovations_", None)
        named = X, y, X_noise
        asked = as_innovation(self.innovations)
        X, y = checked_training(self, X, y)
        self.has_noise_inputs_ = X_noise is not None
        self.noise_names_: list[str] = []
        Z = X if X_noise is None else checked_noise_inputs(self, X_noise, len(X), None)

        units = Scaling.of(X, self.standardize).scale
        kernel = as_kernel(self.kernel, units).placed(
            column_labels(self, np.ones(len(units), bool))
        )
        self.constant_ = self._point_estimate(kernel, X, y)
        implied = self._implied_sd(X, y)
        # Equal deviations have no noise to infer, and any ζ fits them.
        zeta = self.constant_.zeta_ if is_constant(implied) else None
        alike = set(kernel.shapes) <= {"sigma"} and len(kernel.factors) == 1
        own = kernel.factors[0].blank().at(inputs=None, ard=False) if alike else RBF()
        self.volatility_ = self._point_estimate(own, Z, implied, zeta)
        self.floor_ = float(np.quantile(implied, _FLOOR_QUANTILE if self.calibrated else 0))
        variance = self._training_variance(Z)
        # Weights are relative to this variance, so that ζ is a precision in the user's units.
        self.typical_variance_ = float(variance.mean())
        shape = {name: self.constant_.point_[name] for name in kernel.shapes}
        self.estimator_ = self._lssvr(
            kernel.with_values(kernel.settings() | shape),
            zeta=None if self.calibrated else 1 / self.typical_variance_,
            inference=self.inference,
        ).fit(X, y, sample_weight=self.typical_variance_ / variance)
        warn_of_ties(y, None if asked.conjugate else asked.title)
        self.innovations_ = _fitted_shape(usable_innovation(asked, y), self.estimator_)
        label(self, *named)
        return self

    @as_fitted
    def update(self, X: Any, y: Any, X_noise: Any = None) -> Self:
        """Solve level 1 of every step on other rows, at the same hyperparameters; return self.

        Parameters
        ----------
        X, y, X_noise
            As in `fit`. These rows replace the training rows.
        """
        check_is_fitted(self)
        X, y = checked_training(self, X, y, reset=False)
        Z = self._noise_inputs(X, X_noise)
        self.constant_.update(X, y)
        self.volatility_.update(Z, self._implied_sd(X, y))
        weights = self.typical_variance_ / self._training_variance(Z)
        self.estimator_.update(X, y, sample_weight=weights)
        return self

    def predict(self, X: Any, return_std: bool = False, X_noise: Any = None) -> Any:
        """Predict the mean of new targets.

        Parameters
        ----------
        X
            New rows, with the columns and units of the training inputs.
        return_std
            Whether to return the standard deviation too. It includes the noise.
        X_noise
            As in `predict_dist`. Only the standard deviation needs it.

        Returns
        -------
        numpy.ndarray or tuple
            The mean of each row or, with `return_std`, (mean, sd), in the units of y.
        """
        if return_std:
            predictive = self.predict_dist(X, X_noise)
            return predictive.mean, predictive.sd
        X = checked_inputs(self, X)
        return self.estimator_.predict(X)

    @as_fitted
    def predict_dist(self, X: Any, X_noise: Any = None) -> Predictive:
        """Predict the distribution of new targets, with the noise that step 2 predicts.

        Parameters
        ----------
        X
            New rows, with the columns and units of the training inputs.
        X_noise
            The noise inputs of the new rows, if `fit` was given any.

        Returns
        -------
        Predictive
            One distribution for each row, in the units of y.

        Raises
        ------
        DataError
            If `X_noise` does not match what `fit` was given.
        """
        X = checked_inputs(self, X)
        return self._with_volatility(self.estimator_.predict_dist(X), X, X_noise)

    def summary(self) -> pd.Series:
        """Tabulate the fit, as a notebook shows it.

        Returns
        -------
        pandas.Series
            The summary of step 3, then what step 2 found.
        """
        check_is_fitted(self)
        rows = self.innovations_.settings()
        volatility = self.volatility_.summary()[["status", "d_eff"]].add_prefix("volatility_")
        own = pd.Series(rows | {"floored_rows": self.n_floored_}, dtype=object)
        return Summary(pd.concat([self.estimator_.summary(), volatility, own]))

    def components(self, X: Any, *, centred: bool = False) -> list[Predictive]:
        """Split the function of step 3 into the parts of the kernel's terms.

        Parameters
        ----------
        X, centred
            As in `LSSVR.components`.

        Returns
        -------
        list of Predictive
            One for each term.
        """
        return self.estimator_.components(checked_inputs(self, X), centred=centred)

    def sample_function(self, X: Any, n: int, random_state: Seed = None) -> Array:
        """Draw whole functions from the posterior of step 3, without noise.

        Parameters
        ----------
        X, n, random_state
            As in `LSSVR.sample_function`.

        Returns
        -------
        numpy.ndarray
            Of shape (n, rows), in the units of y.
        """
        return self.estimator_.sample_function(checked_inputs(self, X), n, random_state)

    @property
    def nu_(self) -> float:
        """The degrees of freedom of the noise: infinite if it is normal."""
        return float(getattr(self.innovations_, "nu", self.innovations_.dof))

    def __sklearn_is_fitted__(self) -> bool:
        return "innovations_" in vars(self)

    def _as_inferred(self, problem: Problem) -> Problem:
        """The last step's problem, but with the kernel free again, as it was in the first."""
        first = self.constant_.problem_.settings
        return problem.given(**{name: first.get(name) for name in problem.kernel.shapes})

    @property
    def _unused_arguments(self) -> set[str]:
        return set() if self.has_noise_inputs_ else {"X_noise"}

    def _noise_arguments_like(self, rows: Array) -> dict[str, Array]:
        known, scaling = self.volatility_.problem_.X, self.volatility_.scaling_
        Z = known[rows % len(known)] * scaling.scale + scaling.centre
        return {"X_noise": Z} if self.has_noise_inputs_ else {}

    def _predict_paths(self, X: Array, X_noise: Any = None) -> Predictive:
        return self._with_volatility(self.estimator_._predict_paths(X), X, X_noise)

    def _lssvr(self, kernel: Kernel, **settings: Any) -> LSSVR:
        shared = ("standardize", "rank", "random_state")
        return LSSVR(kernel, **{name: getattr(self, name) for name in shared}, **settings)

    def _point_estimate(self, kernel: Kernel, X: Array, y: Array, zeta: Any = None) -> LSSVR:
        model = self._lssvr(kernel, zeta=zeta).fit(X, y)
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
        return typical._replaced(noise_variances=noise, dof=Laws.of([self.innovations_]))

    def _noise_inputs(self, X: Array, X_noise: Any) -> Array:
        if self.has_noise_inputs_ != (X_noise is not None):
            raise DataError("Pass X_noise both to fit and here, or to neither.")
        if X_noise is None:
            return X
        return checked_noise_inputs(self, X_noise, len(X), self.volatility_.scaling_)


def _fitted_shape(innovation: Innovation, model: LSSVR) -> Innovation:
    """The likeliest for the leave-one-out residuals, under any prior that was given."""
    declared, given = innovation.declared(), shape_settings(innovation)
    priors: dict[str, Any] = {name: given.get(name, own.prior) for name, own in declared.items()}
    free = {name: prior for name, prior in priors.items() if isinstance(prior, Prior)}
    law = innovation.at(**given | {name: prior.ppf(0.5) for name, prior in free.items()})
    if not free:
        return law
    held_out, y = model.leave_one_out(), model.solution_.problem.y

    def cost(t: float, name: str) -> float:
        trial = Laws.of([law.at(**{name: declared[name].domain.value(t)})])
        log_prior = free[name].terms(t)[0] if name in given else 0.0
        return -float(held_out._replaced(dof=trial).logpdf(y).sum() + log_prior)

    for name in [*free] * (_SWEEPS if len(free) > 1 else 1):
        ends = np.clip(free[name].typical + _SHAPE_REACH, *free[name].box)
        best = minimize_scalar(cost, bounds=ends, args=(name,)).x
        law = law.at(**{name: float(declared[name].domain.value(best))})
    return law
