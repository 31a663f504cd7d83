"""An LS-SVM on some of the columns of X."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import has_fit_parameter

from bayes_kernel._support.arrays import Array
from bayes_kernel.errors import SettingError
from bayes_kernel.estimators._core.times import column_names
from bayes_kernel.estimators.wrappers.base import innermost, with_settings
from bayes_kernel.priors.conversion import is_distribution


def labels_of(X: Any, n_columns: int) -> list[Any]:
    """The labels of a DataFrame's columns, and the positions of an array's."""
    return column_names(X) or list(range(n_columns))


def take_columns(X: Array, positions: Sequence[int], names: Array | None = None) -> Any:
    """Without any column the mean is a constant, for which a column of zeros stands."""
    if not len(positions):
        return np.zeros((len(X), 1))
    taken = X[:, list(positions)]
    return taken if names is None else pd.DataFrame(taken, columns=names[list(positions)])


def for_columns(estimator: Any, positions: Sequence[int], n_columns: int) -> Any:
    """An unfitted copy that keeps the fixed widths of these columns only."""
    widths: Any = getattr(innermost(estimator), "sigma", None)
    if not len(positions):
        constant = with_settings(estimator, kernel="linear", mu=None, sigma=None, ard=False)
        # Conjugate gradients are chosen to save memory, and one feature saves more.
        frugal = getattr(innermost(estimator), "solver", None) == "cg"
        return with_settings(constant, solver="direct", rank=1) if frugal else constant
    factors = getattr(innermost(estimator).kernel, "factors", ())
    if len(positions) < n_columns and any(factor.inputs for factor in factors):
        raise SettingError("The kernel names its own inputs, so it cannot be given fewer columns.")
    if is_distribution(widths) or np.size(widths) == 1:
        return with_settings(estimator)
    if np.size(widths) != n_columns:
        raise SettingError(
            f"sigma has {np.size(widths)} widths. Give one, or one for each of the {n_columns} "
            "inputs."
        )
    return with_settings(estimator, sigma=np.ravel(np.array(widths))[list(positions)].tolist())


def with_noise_inputs(estimator: Any, X: Array, noise: dict[str, Any]) -> dict[str, Any]:
    """The noise keeps all of X by default: an input may drive the variance and not the mean."""
    if noise.get("X_noise") is None and has_fit_parameter(innermost(estimator), "X_noise"):
        return noise | {"X_noise": X}
    return noise
