"""Checks and scaling of what is passed to an estimator."""

import warnings
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

import numpy as np
from sklearn.utils.validation import check_array, check_is_fitted, column_or_1d, validate_data

from bayes_kernel._support.arguments import settle
from bayes_kernel._support.arrays import Array
from bayes_kernel.errors import BayesKernelError, ConstantInputWarning, DataError
from bayes_kernel.estimators._core.forwarding import layers
from bayes_kernel.estimators._core.times import column_names, counted_times
from bayes_kernel.series.transforms import date_text

MIN_ROWS = 3
# Squares and precisions of larger or smaller numbers leave the range of a double.
_LARGEST = 1e100
_ROUNDING = 1e-13
# Units of time differ by a factor of 1,000 or more. Where the spread of the fitted dates is
# known, years and row numbers can be told from days since 1970 too.
_OTHER_UNIT, _OTHER_ORIGIN = 100, 4


@dataclass(frozen=True, eq=False)
class Scaling:
    """(x − centre) / scale, with the training mean and population standard deviation.

    A column that was constant has no known effect, and is held at its training value.
    """

    centre: Array
    scale: Array
    held: Array | None = None  # that value, and NaN for the columns that varied

    @classmethod
    def of(cls, X: Array, standardize: bool = True) -> "Scaling":
        constant = is_constant(X)
        held = np.where(constant, X[0], np.nan) if constant.any() else None
        if not standardize:
            return cls(np.zeros(X.shape[1]), np.ones(X.shape[1]), held)
        return cls(X.mean(axis=0), np.where(constant, 1.0, X.std(axis=0)), held)

    def __call__(self, X: Array) -> Array:
        if self.held is not None:
            X = np.where(np.isnan(self.held), X, self.held)
        return (X - self.centre) / self.scale


def fitted_scaling(estimator: Any, X: Array, standardize: bool = True) -> Scaling:
    """The scaling of an estimator's training rows, with a warning of the columns it ignores."""
    scaling = Scaling.of(X, standardize)
    # A table without any varying column is how a constant mean is asked for.
    if scaling.held is not None and np.isnan(scaling.held).any():
        _warn_of_constants(estimator, ~np.isnan(scaling.held), "is ignored")
    return scaling


def column_labels(estimator: Any, chosen: Array) -> list[Any]:
    """The names of the chosen inputs, or their positions."""
    return getattr(estimator, "feature_names_in_", np.arange(len(chosen)))[chosen].tolist()


def _warn_if_moved(estimator: Any, X: Array) -> None:
    held = getattr(getattr(estimator, "scaling_", None), "held", None)
    if held is not None and (moved := (np.abs(X - held) > _ROUNDING * np.abs(held)).any(0)).any():
        _warn_of_constants(estimator, moved, "its later changes are ignored")


def _warn_of_constants(estimator: Any, columns: Array, outcome: str) -> None:
    for label in column_labels(estimator, columns):
        warnings.warn(
            f"The input {label!r} is constant in the training rows, so it has no known effect, "
            f"and {outcome}. Drop it, or fit on rows in which it varies.",
            ConstantInputWarning,
            stacklevel=5,
        )


def is_constant(values: Array) -> Array:
    """For each column, whether it varies by no more than rounding."""
    return np.ptp(values, axis=0) <= _ROUNDING * np.abs(values).max(axis=0)


def checked_training(estimator: Any, X: Any, y: Any, *, reset: bool = True) -> tuple[Array, Array]:
    """X and y as finite floats. With `reset`, the estimator records the columns it is fitted on."""
    if y is None:
        name = type(estimator).__name__
        raise DataError(f"{name} requires y to be passed, but the target y is None.")
    inputs = _checked_table(estimator, X, reset)
    targets = checked_vector("y", y, len(inputs))
    if len(inputs) < MIN_ROWS:
        raise DataError(
            f"A fit needs at least {MIN_ROWS} rows, and there are n_samples={len(inputs)}."
        )
    return inputs, targets


def checked_inputs(estimator: Any, X: Any) -> Array:
    """X for a fitted estimator. Named columns must be those of the fit, in the same order."""
    check_is_fitted(estimator)
    return _checked_table(estimator, X, reset=False)


def _checked_table(estimator: Any, X: Any, reset: bool) -> Array:
    numbers, units = counted_times(
        _unmasked(X), [] if reset else vars(estimator).get("time_units_", [])
    )
    try:
        table = validate_data(
            estimator, numbers, reset=reset, dtype=np.float64, ensure_all_finite=False
        )
    except ValueError as error:
        raise DataError(str(error)) from None
    require_finite("X", table, numbers)
    if reset:
        settle(estimator)
        _record(estimator, "time_units_", units)
        return table
    if (fitted := vars(estimator).get("time_units_", [])) != units:
        inside = (vars(layer).get("scaling_") for layer in layers(estimator))
        scaling = next((s for s in inside if s and len(s.centre) == table.shape[1]), None)
        _require_same_kinds("X", table, column_names(X), units, fitted, scaling)
    _warn_if_moved(estimator, table)
    return table


def checked_noise_inputs(
    estimator: Any, X_noise: Any, n_rows: int, scaling: Scaling | None
) -> Array:
    """`X_noise` as floats. `scaling` is that of the fit, and None in the fit itself."""
    fitted = vars(estimator).get("noise_time_units_", []) if scaling else []
    numbers, units = counted_times(X_noise, fitted)
    table, names = checked_matrix("X_noise", numbers, n_rows), list(map(str, column_names(X_noise)))
    if scaling is None:
        estimator.noise_names_ = names
        _record(estimator, "noise_time_units_", units)
        return table
    known, width = estimator.noise_names_, len(scaling.centre)
    if table.shape[1] != width or (names and known and names != known):
        raise DataError(
            f"X_noise had {known or width} as columns in fit, and now has "
            f"{names or table.shape[1]}. Pass the same."
        )
    if fitted != units:
        _require_same_kinds("X_noise", table, names, units, fitted, scaling)
    return table


def _record(estimator: Any, name: str, units: list[str]) -> None:
    vars(estimator).pop(name, None)
    if units:
        setattr(estimator, name, units)


def _require_same_kinds(
    name: str,
    table: Array,
    labels: list[Any],
    units: list[str],
    fitted: list[str],
    scaling: Scaling | None,
) -> None:
    """Numbers may stand for times, and times for numbers, only if they count the same unit."""
    for j, (now, then) in enumerate(zip_longest(units, fitted, fillvalue="")):
        size, fits = np.abs(table[:, j]).max(), not (now and then)
        if fits and scaling and scaling.centre[j] and size:
            centre, scale = abs(scaling.centre[j]), scaling.scale[j]
            known = scale != 1 and "date" in now + then
            factor = _OTHER_ORIGIN if known else _OTHER_UNIT
            fits = (centre - 3 * scale) / factor < size < (centre + 3 * scale) * factor
        if now != then and not fits:
            raise DataError(
                f"Column {labels[j] if labels else j!r} of {name} holds {now or 'numbers'}, and "
                f"the model was fitted on {then or 'numbers of another size'}. Pass the column as "
                "in the fit, or fit again."
            )


def checked_matrix(name: str, values: Any, n_rows: int) -> Array:
    """A further table with a row for each row of X. A vector is one column."""
    table = _floats(name, values)
    return _aligned(name, table.reshape(len(table), -1), values, n_rows)


def checked_vector(name: str, values: Any, n_rows: int) -> Array:
    try:
        vector = _floats(name, values)
        vector = vector if vector.ndim == 1 else column_or_1d(vector, warn=name == "y")
    except BayesKernelError:
        raise
    except ValueError:
        raise DataError(f"{name} should be a 1d array, not of shape {np.shape(values)}.") from None
    return _aligned(name, vector, values, n_rows)


def checked_weights(sample_weight: Any, n_rows: int) -> Array:
    if sample_weight is None or np.isscalar(sample_weight):
        sample_weight = np.full(n_rows, 1.0 if sample_weight is None else sample_weight)
    weights = checked_vector("sample_weight", sample_weight, n_rows)
    if (weights < 0).any():
        row = int(np.argmax(weights < 0))
        raise DataError(
            f"sample_weight is negative ({weights[row]:g}) in row {row}. Use 0 to drop a row."
        )
    if np.count_nonzero(weights) < MIN_ROWS:
        raise DataError(f"sample_weight must be above zero in at least {MIN_ROWS} rows.")
    return weights


def _floats(name: str, values: Any) -> Array:
    if (
        type(values) is np.ndarray
        and values.dtype == float
        and values.size
        and values.ndim in (1, 2)
    ):
        return values
    try:
        return check_array(
            _unmasked(values), dtype=np.float64, ensure_2d=False, ensure_all_finite=False
        )
    except ValueError as error:
        raise DataError(f"{name} cannot be read as numbers. {error}") from None


def _unmasked(values: Any) -> Any:
    """scikit-learn would read the numbers under a mask."""
    return values.astype(float).filled(np.nan) if np.ma.is_masked(values) else values


def _aligned(name: str, array: Array, original: Any, n_rows: int) -> Array:
    if len(array) != n_rows:
        raise DataError(
            f"{name} has {len(array)} rows and X has {n_rows}: inconsistent numbers of samples."
        )
    require_finite(name, array, original)
    return array


def require_finite(name: str, array: Array, original: Any) -> None:
    if array.min() > -_LARGEST and array.max() < _LARGEST:
        return
    where = tuple(np.argwhere(~(np.abs(array) < _LARGEST))[0])
    place = f"row {where[0]}"
    if hasattr(original, "iloc") and date_text(original.index[where[0]]) != place:
        place += f" ({date_text(original.index[where[0]]).removeprefix('row ')})"
    if array.ndim == 2:
        column = original.columns[where[1]] if hasattr(original, "columns") else int(where[1])
        place = f"column {column!r}, first in {place}"
    value = "NaN" if np.isnan(array[where]) else f"{array[where]:g}"
    raise DataError(f"{name} contains {value} in {place}. Remove that row or correct the value.")
