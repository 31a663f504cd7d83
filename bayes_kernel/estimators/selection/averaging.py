"""Forecasts averaged over models, by their posterior probabilities."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NoReturn, Self

import numpy as np
from scipy.special import softmax
from sklearn.utils.validation import check_is_fitted, has_fit_parameter

from bayes_kernel._support.arguments import as_fitted
from bayes_kernel._support.arrays import Array
from bayes_kernel._support.settings import one_of
from bayes_kernel.errors import SettingError
from bayes_kernel.estimators._core.inputs import checked_training
from bayes_kernel.estimators._core.labels import label
from bayes_kernel.estimators.selection.columns import (
    for_columns,
    labels_of,
    take_columns,
    with_noise_inputs,
)
from bayes_kernel.estimators.selection.comparison import (
    evidence_table,
    require_same_targets,
    stated_problem,
)
from bayes_kernel.estimators.wrappers.base import Wrapper, innermost, with_settings
from bayes_kernel.evidence.integration.marginal import CRITERIA, model_evidence
from bayes_kernel.predictive import Predictive

_NOISE_KEYWORDS = ("X_noise", "noise_offset")
# A model less probable than this cannot move a forecast, and is not kept.
_NEGLIGIBLE = 1e-9


class ModelAverage(Wrapper):
    """A mixture of several LS-SVMs, each weighted by its posterior probability.

    The candidates are each estimator on each set of columns.

    Parameters
    ----------
    estimator
        The first candidate.
    alternatives
        A list of further candidates. A `Forecaster` supplies one set of noise inputs to all.
    columns
        A list or a dict of sets of columns, each a list of labels or positions. An empty set is a
        constant mean. None gives every candidate all of X.
    criterion
        "integrated" for the evidence averaged over the prior, or "occam" for the papers' formula.

    Attributes
    ----------
    table_
        The candidates' evidence and probabilities, as from `compare_models`.
    estimators_, positions_, weights_
        The fitted members, the positions of their columns, and their probabilities.
    """

    _no_evidence = "it is an average of several. Its table_ has the evidence of each."

    def __init__(
        self,
        estimator: Any,
        alternatives: Sequence[Any] = (),
        *,
        columns: Sequence[Sequence[Any]] | Mapping[str, Sequence[Any]] | None = None,
        criterion: str = "integrated",
    ) -> None:
        self.estimator = estimator
        self.alternatives = alternatives
        self.columns = columns
        self.criterion = criterion

    def fit(self, X: Any, y: Any, **noise: Any) -> Self:
        """Fit and weigh every candidate, and return this estimator.

        Parameters
        ----------
        X, y
            The inputs, of shape (rows, inputs), and the targets, of shape (rows,).
        **noise
            Passed on to the estimator: `X_noise`, `noise_offset` or `sample_weight`.

        Raises
        ------
        SettingError
            If a candidate has no evidence or is listed twice, or a column is not in X.
        """
        named = X, y, noise.get("X_noise")
        self._forget()
        criterion = one_of("criterion", self.criterion, CRITERIA)
        inputs, y = checked_training(self, X, y)
        members = self._candidates(labels_of(X, inputs.shape[1]))
        for model, positions in members.values():
            model.fit(self._taken(inputs, positions), y, **self._noise_for(model, inputs, noise))
        stated = {name: stated_problem(name, model) for name, (model, _) in members.items()}
        require_same_targets({name: problem.y for name, (problem, _) in stated.items()})
        scores = {name: model_evidence(*statement, criterion) for name, statement in stated.items()}
        self.table_ = evidence_table(scores, {name: m for name, (m, _) in members.items()})
        kept = self.table_[self.table_["probability"] > _NEGLIGIBLE]
        self.weights_ = softmax(kept["log_evidence"].to_numpy())
        self.estimators_ = [members[name][0] for name in kept.index]
        self.positions_ = [members[name][1] for name in kept.index]
        for member in self.estimators_:
            label(member, *named)
        return self

    @as_fitted
    def update(self, X: Any, y: Any, **noise: Any) -> Self:
        """Solve level 1 of each member on other rows, at the same weights, and return self.

        Parameters
        ----------
        X, y, **noise
            As in `fit`.
        """
        check_is_fitted(self)
        X, y = checked_training(self, X, y, reset=False)
        for model, positions in self._members():
            model.update(self._taken(X, positions), y, **self._noise_for(model, X, noise))
        return self

    def components(self, X: Any, *, centred: bool = False) -> NoReturn:
        """Refuse, because an average has no terms of its own. Ask one of its `estimators_`.

        Parameters
        ----------
        X, centred
            Not used.

        Raises
        ------
        SettingError
            Always.
        """
        raise SettingError("An average has no terms of its own. Ask one of its estimators_.")

    @property
    def estimator_(self) -> Any:  # type: ignore[override]
        """The most probable member."""
        return self.estimators_[0]

    def __sklearn_is_fitted__(self) -> bool:
        return "estimators_" in vars(self)

    def _forget(self) -> None:
        self.__dict__.pop("estimators_", None)

    def _choices(self) -> dict[str, Any]:
        shares = self.table_["probability"]
        return {f"P({name})": share for name, share in shares.items()} | {"best": shares.index[0]}

    def _mean(self, X: Array) -> Array:
        means = [model.predict(self._taken(X, positions)) for model, positions in self._members()]
        return self.weights_ @ np.array(means)

    def _distribution(self, X: Array, noise: dict[str, Any]) -> Predictive:
        parts = [
            model.predict_dist(self._taken(X, positions), **self._noise_for(model, X, noise))
            for model, positions in self._members()
        ]
        return Predictive.mixture(parts, self.weights_)

    def _functions(self, X: Array, count: int, rng: np.random.Generator) -> Array:
        counts = rng.multinomial(count, self.weights_)
        parts = [
            model.sample_function(self._taken(X, positions), own, rng)
            for (model, positions), own in zip(self._members(), counts, strict=True)
            if own
        ]
        return rng.permutation(np.vstack(parts))

    def _predict_paths(self, X: Array, **noise: Any) -> Predictive:
        """Each path keeps to one member, and each member has its share of the paths."""
        ends = np.rint(np.cumsum(self.weights_) * len(X)).astype(int)
        parts = []
        for (model, positions), start, stop in zip(
            self._members(), [0, *ends[:-1]], ends, strict=True
        ):
            if stop > start:
                own = self._noise_for(model, X, noise)
                own = {name: values[start:stop] for name, values in own.items()}
                parts.append(model._predict_paths(take_columns(X[start:stop], positions), **own))
        return Predictive.concatenate(parts)

    def _members(self) -> Iterator[tuple[Any, list[int]]]:
        return zip(self.estimators_, self.positions_, strict=True)

    def _taken(self, X: Array, positions: list[int]) -> Any:
        return take_columns(X, positions, getattr(self, "feature_names_in_", None))

    def _noise_for(self, model: Any, X: Array, noise: dict[str, Any]) -> dict[str, Any]:
        """All the keywords, but for those that are meant for other members."""
        cores = [innermost(candidate) for candidate in (self.estimator, *self.alternatives)]
        idle = {
            name
            for name in _NOISE_KEYWORDS
            if not has_fit_parameter(innermost(model), name)
            and any(has_fit_parameter(core, name) for core in cores)
        }
        return with_noise_inputs(model, X, {name: noise[name] for name in noise.keys() - idle})

    def _candidates(self, labels: list[Any]) -> dict[str, tuple[Any, list[int]]]:
        if not isinstance(self.alternatives, Sequence):
            raise SettingError("alternatives is a list of estimators, such as [LSSVR('linear')].")
        members: dict[str, tuple[Any, list[int]]] = {}
        seed = innermost(self.estimator).random_state
        for estimator in (self.estimator, *self.alternatives):
            title = " ".join(repr(with_settings(estimator, random_state=None)).split())
            if innermost(estimator).random_state is None:
                estimator = with_settings(estimator, random_state=seed)
            for subset, positions in _column_sets(self.columns, labels).items():
                model = for_columns(estimator, positions, len(labels))
                # Without inputs every kernel is the same model, which must count once.
                constants = [repr(other) for other, at in members.values() if not at]
                if not positions and repr(model) in constants:
                    continue
                parts = [title] if self.alternatives or not subset else []
                name = " on ".join([*parts, subset] if subset else parts)
                if name in members:
                    raise SettingError(f"The candidate {name} is listed twice. List it once.")
                members[name] = model, positions
        return members


def _column_sets(columns: Any, labels: list[Any]) -> dict[str, list[int]]:
    if columns is None:
        return {"": list(range(len(labels)))}
    sets = list(columns.values() if isinstance(columns, Mapping) else columns)
    if not sets or any(isinstance(chosen, str) or not np.iterable(chosen) for chosen in sets):
        raise SettingError(
            f"columns lists sets of columns, such as [[0], [0, 1]], not {columns!r}."
        )
    positions = [[_position(column, labels) for column in chosen] for chosen in sets]
    if isinstance(columns, Mapping):
        return dict(zip(map(str, columns), positions, strict=True))
    return {
        ", ".join(str(labels[at]) for at in chosen) or "constant": chosen for chosen in positions
    }


def _position(column: Any, labels: list[Any]) -> int:
    if column in labels:
        return labels.index(column)
    if isinstance(column, int | np.integer) and 0 <= column < len(labels):
        return int(column)
    raise SettingError(f"X has no column {column!r}. Give a position, or one of {labels}.")
