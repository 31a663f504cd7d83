"""What the regressors that wrap an LS-SVM share."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import RegressorMixin, clone
from sklearn.utils.validation import check_is_fitted, has_fit_parameter

from bayes_kernel._support.arguments import KeepsArguments, as_fitted
from bayes_kernel._support.arrays import Array, Seed, generator
from bayes_kernel._support.display import ShowsSummary
from bayes_kernel._support.settings import whole_number
from bayes_kernel.errors import BayesKernelWarning, SettingError
from bayes_kernel.estimators._core.base import KernelRegressor
from bayes_kernel.estimators._core.forwarding import Forwarding, layers
from bayes_kernel.estimators._core.inputs import checked_inputs, checked_matrix
from bayes_kernel.estimators._core.summary import Summary
from bayes_kernel.estimators._core.times import counted_times, some_rows
from bayes_kernel.estimators.two_stage import TwoStageLSSVR
from bayes_kernel.predictive import Predictive
from bayes_kernel.problem import Problem


class Wrapper(Forwarding, ShowsSummary, RegressorMixin, KeepsArguments):
    """Keeps its regressor as `estimator`, and shows the attributes of the fitted `estimator_`.

    `**noise` is passed on: `X_noise`, `noise_offset` and, in training, `sample_weight`.
    """

    estimator: Any

    def predict(self, X: Any, return_std: bool = False, **noise: Any) -> Any:
        """Predict the mean of new targets.

        Parameters
        ----------
        X
            New rows, with the columns and units of the training inputs.
        return_std
            Whether to return the standard deviation too. It includes the noise.
        **noise
            As in `predict_dist`.

        Returns
        -------
        numpy.ndarray or tuple
            The mean of each row or, with `return_std`, (mean, sd), in the units of y.
        """
        if return_std:
            predictive = self.predict_dist(X, **noise)
            return predictive.mean, predictive.sd
        return self._mean(checked_inputs(self, X))

    @as_fitted
    def predict_dist(self, X: Any, **noise: Any) -> Predictive:
        """Predict the whole distribution of new targets.

        Parameters
        ----------
        X
            New rows, with the columns and units of the training inputs.
        **noise
            `X_noise` and `noise_offset` for the new rows, if `fit` was given them.

        Returns
        -------
        Predictive
            One distribution for each row, in the units of y.
        """
        return self._distribution(checked_inputs(self, X), noise)

    def components(self, X: Any, *, centred: bool = False) -> list[Predictive]:
        """Split the fitted function into the parts of the kernel's terms.

        Parameters
        ----------
        X, centred
            As in `LSSVR.components`.

        Returns
        -------
        list of Predictive
            One for each term.
        """
        return self.estimator_.components(self._named(checked_inputs(self, X)), centred=centred)

    def sample_function(self, X: Any, n: int, random_state: Seed = None) -> Array:
        """Draw whole functions from the posterior, without noise.

        Parameters
        ----------
        X, n, random_state
            As in `LSSVR.sample_function`.

        Returns
        -------
        numpy.ndarray
            Of shape (n, rows), in the units of y.
        """
        return self._functions(
            checked_inputs(self, X), whole_number("n", n), generator(random_state)
        )

    @as_fitted
    def summary(self) -> pd.Series:
        """Tabulate the fit, as a notebook shows it.

        Returns
        -------
        pandas.Series
            What the wrapper chose, then the summary of the estimator inside.
        """
        check_is_fitted(self)
        own = pd.Series(self._choices(), dtype=object)
        return Summary(pd.concat([own, self.estimator_.summary()]))

    def _choices(self) -> dict[str, Any]:
        raise NotImplementedError

    def _mean(self, X: Array) -> Array:
        return self.estimator_.predict(self._named(X))

    def _distribution(self, X: Array, noise: dict[str, Any]) -> Predictive:
        return self._adjusted(self.estimator_.predict_dist(self._named(X), **noise))

    def _functions(self, X: Array, count: int, rng: np.random.Generator) -> Array:
        return self.estimator_.sample_function(self._named(X), count, rng)

    def _predict_paths(self, X: Array, **noise: Any) -> Predictive:
        return self._adjusted(self.estimator_._predict_paths(X, **noise))

    def _adjusted(self, predictive: Predictive) -> Predictive:
        return predictive

    def _named(self, X: Array) -> Any:
        names = getattr(self, "feature_names_in_", None)
        return X if names is None else pd.DataFrame(X, columns=names)

    def _forget(self) -> None:
        """So that a fit that fails leaves no mixture of the old model and the new."""
        self.__dict__.pop("estimator_", None)

    def __sklearn_is_fitted__(self) -> bool:
        return "estimator_" in vars(self)


def innermost(estimator: Any) -> Any:
    """The LS-SVM inside any wrappers, as it was given."""
    while isinstance(estimator, Wrapper):
        estimator = estimator.estimator
    if not isinstance(estimator, KernelRegressor | TwoStageLSSVR):
        raise SettingError(
            f"{type(estimator).__name__} has no evidence. Pass an LSSVR, a HeteroskedasticLSSVR "
            "or a TwoStageLSSVR."
        )
    return estimator


def with_settings(estimator: Any, **settings: Any) -> Any:
    """An unfitted copy, with those of the settings that its LS-SVM has."""
    copy = clone(estimator)
    core = innermost(copy)
    core.set_params(**{name: settings[name] for name in settings.keys() & core.get_params().keys()})
    return copy


def in_closed_form(estimator: Any) -> Any:
    """An unfitted copy for a search, which would take too long through PyMC."""
    return with_settings(estimator, inference="evidence")


@contextmanager
def trial_fits() -> Iterator[None]:
    """The warnings of a search concern models that the user never gets."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", BayesKernelWarning)
        yield


def require_weights(wrapper: Wrapper) -> None:
    core = innermost(wrapper.estimator)
    if not has_fit_parameter(core, "sample_weight"):
        raise SettingError(
            f"{type(wrapper).__name__} weighs the rows, and {type(core).__name__} sets its own "
            "weights. Use HeteroskedasticLSSVR for noise that varies."
        )


def inferred_problem(fitted: Any) -> Problem:
    """That of the LS-SVM inside, with all free that any layer has inferred."""
    problem = layers(fitted)[-1].problem_
    for layer in layers(fitted):
        problem = getattr(layer, "_as_inferred", lambda same: same)(problem)
    return problem


def rows_of(noise: dict[str, Any], rows: slice | Array, n_rows: int) -> dict[str, Any]:
    """The keywords for some of the rows."""
    taken = dict(noise)
    for name, values in noise.items():
        if np.ndim(numbers := counted_times(values, [])[0]):
            checked_matrix(name, numbers, n_rows)
            taken[name] = some_rows(values, rows)
    return taken
