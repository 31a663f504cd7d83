"""Input selection by the evidence."""

import warnings
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from bayes_kernel._support.arguments import as_fitted
from bayes_kernel._support.arrays import Array
from bayes_kernel._support.settings import one_of
from bayes_kernel.errors import SelectionWarning, SettingError
from bayes_kernel.estimators._core.forwarding import layers
from bayes_kernel.estimators._core.inputs import checked_training, is_constant
from bayes_kernel.estimators._core.labels import label
from bayes_kernel.estimators.selection.columns import (
    for_columns,
    labels_of,
    take_columns,
    with_noise_inputs,
)
from bayes_kernel.estimators.wrappers.base import (
    Wrapper,
    inferred_problem,
    trial_fits,
    with_settings,
)
from bayes_kernel.evidence.integration.marginal import CRITERIA
from bayes_kernel.evidence.level1 import solve
from bayes_kernel.evidence.search.plain import frozen_noise
from bayes_kernel.evidence.search.subsets import Step, search
from bayes_kernel.predictive import Predictive
from bayes_kernel.problem import Problem

DIRECTIONS = ("backward", "forward")


class SelectedInputs(Wrapper):
    """An LS-SVM on those columns of X that have the highest evidence.

    The search is in closed form, with one common width, and with the noise model held at its fit to
    all the inputs. The final fit uses the estimator's own settings.

    Parameters
    ----------
    estimator
        An `LSSVR`, a `HeteroskedasticLSSVR` or a `TwoStageLSSVR`.
    direction
        "backward" starts from all the inputs and drops one at a time. "forward" starts from none
        and adds one at a time.
    criterion
        "integrated" for the evidence averaged over the prior, or "occam" for the papers' formula.

    Attributes
    ----------
    selected_, positions_
        The labels of the chosen columns (for an array, their positions), and their positions.
    path_
        A row for each step: the `input` dropped or added, `n_inputs`, `log_evidence`, the
        `log_bayes_factor` over a constant mean, whether it was `chosen`, all its `inputs`, and the
        criterion as `evidence_kind`.
    estimator_
        The estimator, fitted to the chosen columns.
    """

    _caveat = "its inputs were chosen on the same targets"

    def __init__(
        self, estimator: Any, direction: str = "backward", *, criterion: str = "integrated"
    ) -> None:
        self.estimator = estimator
        self.direction = direction
        self.criterion = criterion

    def fit(self, X: Any, y: Any, **noise: Any) -> Self:
        """Search for the best columns, fit the estimator to them, and return self.

        Parameters
        ----------
        X, y
            The inputs, of shape (rows, inputs), and the targets, of shape (rows,).
        **noise
            Passed on to the estimator: `X_noise`, `noise_offset` or `sample_weight`.

        Raises
        ------
        SettingError
            If the kernel is not a simple one with one width on all the inputs.

        Warns
        -----
        SelectionWarning
            If no set of inputs has more evidence than a constant mean.
        """
        named = X, y, noise.get("X_noise")
        self._forget()
        backward = one_of("direction", self.direction, DIRECTIONS) == "backward"
        criterion = one_of("criterion", self.criterion, CRITERIA)
        inputs, y = checked_training(self, X, y)
        labels = labels_of(X, inputs.shape[1])
        noise = with_noise_inputs(self.estimator, inputs, noise)
        names = getattr(self, "feature_names_in_", None)
        varying = tuple(np.flatnonzero(~is_constant(inputs)).tolist())
        problem = _search_problem(
            self.estimator, take_columns(inputs, range(len(labels)), names), y, noise
        )
        path = search(problem, varying, backward=backward, criterion=criterion)
        best = max(path, key=lambda step: (step.log_evidence, -len(step.columns)))
        self.positions_ = list(best.columns)
        self.selected_ = [labels[position] for position in best.columns]
        self.path_ = _path_table(path, best, labels).assign(evidence_kind=criterion)
        if not best.columns:
            warnings.warn(
                "No set of inputs on the path has more evidence than a constant mean, so none is "
                "selected and the model forecasts a constant.",
                SelectionWarning,
                stacklevel=2,
            )
        final = for_columns(self.estimator, best.columns, len(labels))
        self.estimator_ = final.fit(self._named(inputs), y, **noise)
        label(self, *named)
        return self

    @as_fitted
    def update(self, X: Any, y: Any, **noise: Any) -> Self:
        """Solve level 1 on other rows with the same columns and hyperparameters; return self.

        Parameters
        ----------
        X, y, **noise
            As in `fit`.
        """
        check_is_fitted(self)
        X, y = checked_training(self, X, y, reset=False)
        self.estimator_.update(self._named(X), y, **with_noise_inputs(self.estimator, X, noise))
        return self

    def _choices(self) -> dict[str, Any]:
        return {
            "selected": ", ".join(map(str, self.selected_)) or "none",
            "candidates": self.n_features_in_,
            "log_bayes_factor": float(self.path_["log_bayes_factor"].max()),
        }

    def _named(self, X: Array) -> Any:
        return take_columns(X, self.positions_, getattr(self, "feature_names_in_", None))

    def _distribution(self, X: Array, noise: dict[str, Any]) -> Predictive:
        return super()._distribution(X, with_noise_inputs(self.estimator, X, noise))

    def _predict_paths(self, X: Array, **noise: Any) -> Predictive:
        noise = with_noise_inputs(self.estimator, X, noise)
        return self.estimator_._predict_paths(take_columns(X, self.positions_), **noise)

    @available_if(lambda self: hasattr(self.estimator, "_predict_rolling"))
    def _predict_rolling(self, X: Array, y: Array, *rows: Array, **noise: Any) -> Predictive:
        noise = with_noise_inputs(self.estimator, X, noise)
        return self.estimator_._predict_rolling(take_columns(X, self.positions_), y, *rows, **noise)


@dataclass(frozen=True, eq=False)
class Selection:
    """The result of `select_inputs`.

    Attributes
    ----------
    selected
        The labels of the chosen columns or, for an array, their positions.
    path
        The steps of the search, as in the `path_` of `SelectedInputs`.
    estimator
        The fitted `SelectedInputs`, which takes all the columns of X.
    """

    selected: list[Any]
    path: pd.DataFrame
    estimator: SelectedInputs

    def __repr__(self) -> str:
        return f"Selection(selected={self.selected})"

    def _repr_html_(self) -> str:
        return self.path.to_html(border=0, float_format="{:.2f}".format)


def select_inputs(
    estimator: Any,
    X: Any,
    y: Any,
    direction: str = "backward",
    *,
    criterion: str = "integrated",
    **noise: Any,
) -> Selection:
    """Find the columns of X that have the highest evidence.

    Parameters
    ----------
    estimator, direction, criterion
        As in `SelectedInputs`.
    X, y, **noise
        As in `SelectedInputs.fit`, whose errors and warnings apply.

    Returns
    -------
    Selection
        The chosen columns, the steps of the search, and the fitted model.

    Examples
    --------
    >>> import numpy as np
    >>> import bayes_kernel as bk
    >>> rng = np.random.default_rng(0)
    >>> X = rng.uniform(-3, 3, (80, 2))
    >>> y = np.sin(X[:, 0]) + 0.1 * rng.normal(size=80)
    >>> bk.select_inputs(bk.LSSVR(), X, y).selected
    [0]
    """
    fitted = SelectedInputs(estimator, direction, criterion=criterion).fit(X, y, **noise)
    return Selection(fitted.selected_, fitted.path_, fitted)


def _search_problem(estimator: Any, X: Any, y: Array, noise: dict[str, Any]) -> Problem:
    """The plain problem on all the inputs, with any noise model standing as fixed weights."""
    with trial_fits():
        trial = with_settings(estimator, inference="evidence", ard=False).fit(X, y, **noise)
    core = layers(trial)[-1]
    problem = inferred_problem(trial)
    problem.kernel.require_covariance()
    if any(hasattr(layer, "positions_") for layer in layers(trial)):
        raise SettingError(
            f"{type(estimator).__name__} chooses its own columns. Select the inputs first, and "
            "wrap or average the result."
        )
    [factor, *_] = problem.kernel.factors
    if not problem.has_one_width or factor.inputs or not factor.standardised:
        raise SettingError(
            f"Inputs are selected under a simple kernel of one width on all of them, such as "
            f"'rbf', and not under {problem.kernel!r}. Compare such kernels with compare_models."
        )
    return problem if problem.is_plain else frozen_noise(solve(problem, core.point_))


def _path_table(path: list[Step], best: Step, labels: list[Any]) -> pd.DataFrame:
    moved = [
        labels[(set(before.columns) ^ set(after.columns)).pop()] for before, after in pairwise(path)
    ]
    log_evidence = np.array([step.log_evidence for step in path])
    constant = next(step.log_evidence for step in path if not step.columns)
    table = {
        "input": pd.Series([None, *moved], dtype=object),
        "n_inputs": [len(step.columns) for step in path],
        "log_evidence": log_evidence,
        "log_bayes_factor": log_evidence - constant,
        "chosen": [step is best for step in path],
        "inputs": [tuple(labels[column] for column in step.columns) for step in path],
    }
    return pd.DataFrame(table).rename_axis("step")
