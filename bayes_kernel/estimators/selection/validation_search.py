"""Choosing a regressor's parameters on the most recent rows, a few parameters at a time."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.model_selection import ParameterGrid
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted, has_fit_parameter

from bayes_kernel._support.arrays import Array
from bayes_kernel._support.settings import whole_number
from bayes_kernel.errors import DataError, SettingError
from bayes_kernel.estimators._core.inputs import checked_inputs, checked_training
from bayes_kernel.estimators._core.labels import label
from bayes_kernel.estimators._core.times import some_rows
from bayes_kernel.predictive import Predictive

Stage = Mapping[str, Sequence[Any]]


def chronological_split(n_rows: int, validation: float, gap: int) -> tuple[slice, slice]:
    """The training rows and, `gap` rows after them, the last `validation`: a count or a share."""
    if isinstance(validation, Real) and not isinstance(validation, Integral) and 0 < validation < 1:
        held = max(1, round(validation * n_rows))
    else:
        held = whole_number("validation (unless a share between 0 and 1)", validation)
    n_train = n_rows - held - whole_number("gap", gap, minimum=0)
    if n_train < 2:
        raise DataError(
            f"A validation block of {held} rows and a gap of {gap} need at least {held + gap + 2} "
            f"rows, and there are {n_rows}. Pass more rows, or a smaller validation."
        )
    return slice(0, n_train), slice(n_rows - held, n_rows)


def _rows(name: str, values: Any, n_rows: int, rows: slice) -> Any:
    if values is None:
        return None
    if np.shape(values)[:1] != (n_rows,):
        raise DataError(f"{name} must have a value for each of the {n_rows} rows of X.")
    return some_rows(values, rows)


def _inner_has(method: str) -> Callable[[Any], bool]:
    return lambda search: hasattr(search.estimator, method)


class ValidationSearch(RegressorMixin, BaseEstimator):
    """A regressor whose parameters are chosen by the squared error on the last rows.

    Parameters
    ----------
    estimator
        Any scikit-learn regressor. One whose `fit` takes `X_val` and `y_val` for early stopping is
        given the same validation block.
    stages
        A dict from parameters to lists of values, or a list of such grids, searched in turn. Each
        tries every combination of its own values, with the choices of the earlier ones. A tie goes
        to the value listed first.
    validation
        The number of rows held out at the end or, if below 1, their share.
    gap
        The number of rows left out before them. Targets that reach h steps ahead overlap, and need
        h.
    refit
        Whether the chosen model is then fitted to all the rows.

    Attributes
    ----------
    estimator_, best_params_
        The fitted winner, and a dict of the choices.
    table_
        A row for each trial: its `stage`, its parameters, its `mse`, and whether it was `chosen`.
    """

    def __init__(
        self,
        estimator: Any,
        stages: Stage | Sequence[Stage],
        *,
        validation: float = 0.2,
        gap: int = 0,
        refit: bool = True,
    ) -> None:
        self.estimator = estimator
        self.stages = stages
        self.validation = validation
        self.gap = gap
        self.refit = refit

    def fit(self, X: Any, y: Any, **by_row: Any) -> Self:
        """Search the stages, and return this estimator.

        Parameters
        ----------
        X, y
            The inputs, of shape (rows, inputs), and the targets, with the oldest row first.
        **by_row
            Arrays with a value for each row, which go to the estimator's `fit`.

        Raises
        ------
        DataError
            If the rows are too few for the validation block, or no candidate predicts finite
            values.
        SettingError
            If `stages` is empty, or names a parameter that the estimator does not have.
        """
        named = X, y, by_row.get("X_noise")
        grids = self._grids()
        inputs, y = checked_training(self, X, y)
        train, held = chronological_split(len(y), self.validation, self.gap)
        blocks = self._named(inputs[train]), y[train], self._named(inputs[held]), y[held]
        extra = {name: _rows(name, values, len(y), train) for name, values in by_row.items()}
        settings = self.estimator.get_params()
        current = {name: settings[name] for grid in grids for name in grid[0]}
        rows = []
        for stage, grid in enumerate(grids, start=1):
            errors, least = [], np.inf
            for candidate in grid:
                model, error, caught = self._trial(current | candidate, extra, *blocks)
                errors.append(error)
                if error < least:
                    least, winner, its_warnings = error, model, caught
            if least == np.inf:
                raise DataError(
                    f"No candidate of stage {stage} gave finite forecasts. Try other values of "
                    f"{list(grid[0])}."
                )
            best = errors.index(least)
            rows += [
                {"stage": stage, **current, **candidate, "mse": errors[k], "chosen": k == best}
                for k, candidate in enumerate(grid)
            ]
            current |= grid[best]

        self.best_params_, self.table_ = current, pd.DataFrame(rows)
        if self.refit:
            self.estimator_ = clone(winner).fit(self._named(inputs), y, **by_row)
        else:
            self.estimator_ = winner
            for warning in its_warnings:
                warnings.warn(warning.message, stacklevel=2)
        label(self, *named)
        return self

    def predict(self, X: Any, **options: Any) -> Any:
        """Predict with the chosen model.

        Parameters
        ----------
        X
            New rows, with the columns and units of the training inputs.
        **options
            Passed on to its `predict`.

        Returns
        -------
        numpy.ndarray or tuple
            Whatever that returns.
        """
        inputs = self._named(checked_inputs(self, X))
        return self.estimator_.predict(inputs, **options)

    @available_if(_inner_has("predict_dist"))
    def predict_dist(self, X: Any, **by_row: Any) -> Predictive:
        """Predict distributions with the chosen model, if it has this method.

        Parameters
        ----------
        X
            New rows, with the columns and units of the training inputs.
        **by_row
            Passed on to its `predict_dist`.

        Returns
        -------
        Predictive
            One distribution for each row, in the units of y.
        """
        inputs = self._named(checked_inputs(self, X))
        return self.estimator_.predict_dist(inputs, **by_row)

    def update(self, X: Any, y: Any, **by_row: Any) -> Self:
        """Solve the chosen model on all of these rows, without a new search, and return self.

        Parameters
        ----------
        X, y, **by_row
            As in `fit`.
        """
        check_is_fitted(self)
        inputs, y = checked_training(self, X, y, reset=False)
        getattr(self.estimator_, "update", self.estimator_.fit)(self._named(inputs), y, **by_row)
        return self

    def _grids(self) -> list[list[dict[str, Any]]]:
        stages = [self.stages] if isinstance(self.stages, Mapping) else self.stages
        try:
            grids = [list(ParameterGrid(dict(stage))) for stage in stages]
        except (TypeError, ValueError) as error:
            raise SettingError(
                f"stages must be like [{{'sigma': [1, 3]}}, {{'C': [0.1, 1]}}]: {error}"
            ) from None
        if not grids:
            raise SettingError("stages is empty. Give at least one grid of parameters.")
        known = self.estimator.get_params()
        if unknown := sorted({name for grid in grids for name in grid[0]} - set(known)):
            raise SettingError(
                f"{type(self.estimator).__name__} has no parameter {unknown[0]!r}. Choose among "
                f"{sorted(known)}."
            )
        return grids

    def _trial(
        self,
        params: dict[str, Any],
        extra: dict[str, Any],
        X: Any,
        y: Array,
        X_val: Any,
        y_val: Array,
    ) -> tuple[Any, float, list[warnings.WarningMessage]]:
        """A candidate, its error, and its warnings, which matter only if it is the one kept."""
        model = clone(self.estimator).set_params(**clone(params, safe=False))
        stopping = {"X_val": X_val, "y_val": y_val} if has_fit_parameter(model, "X_val") else {}
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            forecast = model.fit(X, y, **stopping, **extra).predict(X_val)
        return model, float(np.mean((y_val - forecast) ** 2)), caught

    def _named(self, X: Array) -> Any:
        """The inner estimator sees the user's column names, if there were any."""
        names = getattr(self, "feature_names_in_", None)
        return X if names is None else pd.DataFrame(X, columns=names)
