"""Walk-forward folds: train, choose among candidates on a validation block, then test."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_kernel._support.settings import one_of, whole_number
from bayes_kernel.errors import BayesKernelError, DataError, FailedWindowWarning, SettingError
from bayes_kernel.evaluation import significance
from bayes_kernel.evaluation.engine.display import Displayed, date_span
from bayes_kernel.evaluation.engine.plans import (
    THRESHOLD_ROWS,
    Plan,
    checked_scheme,
    history_for,
    require_same,
    run_plans,
    target_positions,
    warn_of_trouble,
)
from bayes_kernel.evaluation.engine.plugins import as_forecaster
from bayes_kernel.evaluation.engine.sharing import shared_out
from bayes_kernel.evaluation.results import Backtest

_LOWER_IS_BETTER = ("mse", "mae", "nmse", "level_nmse", "nll", "crps", "qlike")
_HIGHER_IS_BETTER = ("log_score", "correct_signs", "directional_symmetry", "dstat")


def backtest_folds(
    candidates: Any,
    series: Any,
    exog: Any = None,
    *,
    train: int | None = None,
    validation: int = 0,
    test: int | None = None,
    step: int | None = None,
    n_folds: int | None = None,
    start: Any = None,
    end: Any = None,
    gap: int = 0,
    horizon: int = 1,
    update: int | None = None,
    retrain: bool = False,
    score: str = "mse",
    threshold_rows: int = THRESHOLD_ROWS,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> "Folds":
    """In each fold, choose a candidate on a validation block, and test it on the next block.

    Parameters
    ----------
    candidates
        A model, or a dict of models under any labels.
    series, horizon, threshold_rows, n_jobs, progress
        As in `bk.backtest`.
    exog
        Other series, which are shared among the candidates as in `compare`.
    train, validation, test
        The number of targets in each block. For `train`, None takes all that went before; for
        `test`, all from `start` on.
    step, n_folds
        The shift between folds in rows, by default `test`, and their number, by default all that
        fit.
    start, end
        The first test date of the first fold, and the last date to use. Without `start`, the last
        fold ends on `end`.
    gap
        The number of rows left out between blocks, on top of the `horizon` − 1 that overlapping
        targets need.
    update
        The number of steps between updates, through the validation block and the test.
    retrain
        Whether to fit the winner on the training and validation blocks together before its test.
    score
        The score that chooses, such as "mse", "nmse", "crps", "log_score" or "correct_signs".

    Returns
    -------
    Folds
        The winner and the test of each fold.

    Raises
    ------
    SettingError
        If the folds do not fit in the series, or several candidates have no validation block.

    Warns
    -----
    FailedWindowWarning
        If some of the fits gave no forecast.
    """
    named = dict(candidates) if isinstance(candidates, Mapping) else {"model": candidates}
    if not named:
        raise SettingError("candidates is empty. Pass a model, or a dict of models.")
    if whole_number("validation", validation, minimum=0) == 0 and len(named) > 1:
        raise SettingError("Choosing among candidates needs a block of rows: pass validation=.")
    one_of("score", score, _LOWER_IS_BETTER + _HIGHER_IS_BETTER)
    train = None if train is None else whole_number("train", train, minimum=2)
    scheme = checked_scheme(train, update, None, horizon, gap, threshold_rows)
    models = {label: as_forecaster(model) for label, model in named.items()}
    require_same("transform", {label: m.transform for label, m in models.items()})
    histories = {label: history_for(m, series, exog, scheme) for label, m in models.items()}
    histories = shared_out(models, histories)
    history = next(iter(histories.values()))

    spacing = gap + horizon - 1
    held_back = validation + spacing if validation else 0
    earliest = (train or 2) + spacing + held_back + int(history.values.isna().sum())
    blocks = _test_blocks(history.levels.index, start, end, test, step, n_folds, earliest)
    trial_scheme = replace(scheme, threshold_rows=0)
    trials = {}
    for fold, block in blocks.items() if validation else ():
        targets = range(block.start - held_back, block.start - spacing)
        for label, model in models.items():
            trials[fold, label] = Plan(
                model, histories[label], trial_scheme, targets[0] - horizon, targets
            )
    validated, rejected = run_plans(trials, n_jobs, progress)
    _raise_wrong_setting(rejected)

    if retrain:
        scheme = replace(scheme, window=None if train is None else train + held_back)
    chosen, errors, finals = {}, {}, {}
    for fold, block in blocks.items():
        entrants = {label: result for (f, label), result in validated.items() if f == fold}
        if validation and not entrants:
            errors[fold] = rejected[fold, next(iter(models))]
            continue
        chosen[fold] = _best(entrants, score) if validation else next(iter(models))
        origin = block.start - horizon - (0 if retrain else held_back)
        finals[fold] = Plan(models[chosen[fold]], histories[chosen[fold]], scheme, origin, block)
    tested, failed = run_plans(finals, n_jobs, progress)
    _raise_wrong_setting(failed)
    errors |= failed
    if not tested:
        raise next(iter(errors.values()))

    failures = {key: str(error) for key, error in (errors | rejected).items()}
    if failures:
        key, reason = next(iter(failures.items()))
        message = f"{len(failures)} of the fits gave nothing; see `failures`. Fold {key}: {reason}"
        warnings.warn(message, FailedWindowWarning, stacklevel=2)
    warn_of_trouble(validated | tested)
    return Folds(tested, chosen, validated, failures, score)


@dataclass(frozen=True, eq=False, repr=False)
class Folds(Displayed):
    """The result of `backtest_folds`. The folds are numbered from 1.

    Attributes
    ----------
    backtests, chosen
        By fold: the `Backtest` of the test block, and the winner's label.
    validations
        By (fold, label): the `Backtest` of the validation block.
    failures
        The reason for each fit that gave nothing: by fold for a test, and by (fold, label) for a
        validation.
    score
        The name of the score that chose the winners.
    """

    backtests: dict[int, Backtest]
    chosen: dict[int, Any]
    validations: dict[tuple[int, Any], Backtest]
    failures: dict[Any, str]
    score: str

    @property
    def doubts(self) -> tuple[str, ...]:
        """The sentences of `Backtest.doubts`, for every validation and every test."""
        results = *self.validations.values(), *self.backtests.values()
        return tuple(dict.fromkeys(doubt for result in results for doubt in result.doubts))

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each fold: the winner, the test's dates and its scores."""
        rows = {
            fold: {
                "chosen": self.chosen[fold],
                "start": result.predictions.index[0],
                "end": result.predictions.index[-1],
                **result.scores,
            }
            for fold, result in self.backtests.items()
        }
        return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="fold"))

    @cached_property
    def validation_scores(self) -> pd.DataFrame:
        """The deciding score, with a row for each fold and a column for each candidate."""
        columns: dict[Any, dict[int, float]] = {}
        for (fold, label), result in self.validations.items():
            columns.setdefault(label, {})[fold] = result.scores[self.score]
        return pd.DataFrame(columns).rename_axis("fold")

    def paired_t(self, other: "Folds", score: str = "nmse") -> significance.Significance:
        """Test whether two models have the same mean score over their common test blocks.

        Test blocks that overlap make it find too many differences.

        Parameters
        ----------
        other
            The `Folds` of the other model.
        score
            The column of `table` to compare.

        Returns
        -------
        Significance
            A negative statistic means that this model's score is the lower.

        Raises
        ------
        DataError
            If the two have no test block in common.
        """
        one_of("score", score, self.table.columns[3:])
        pairs = self.table.merge(other.table, on=["start", "end"], suffixes=("", "_other"))
        if pairs.empty:
            raise DataError("The two results have no test block in common. Use the same folds.")
        return significance.paired_t(pairs[score], pairs[f"{score}_other"])

    def _display(self) -> tuple[str, pd.DataFrame, Sequence[str]]:
        shown = ["chosen", "start", "end", "failed", "nmse", "mae", "correct_signs", "log_score"]
        notes = [f"Fold {key} failed. {reason}" for key, reason in self.failures.items()]
        return "Test scores by fold", self.table[shown], [*self.doubts, *notes]


def _test_blocks(
    index: pd.Index,
    start: Any,
    end: Any,
    test: int | None,
    step: int | None,
    n_folds: int | None,
    earliest: int,
) -> dict[int, range]:
    if test is None and start is None:
        raise SettingError("Say where the test is: pass its length as test=, or start=.")
    targets = target_positions(index, start, end)
    size = len(targets) if test is None else whole_number("test", test)
    stride = size if step is None else whole_number("step", step)
    if start is None:
        starts = range(targets.stop - size, earliest - 1, -stride)
    else:
        starts = range(targets.start, targets.stop - size + 1, stride)
    wanted = max(len(starts), 1) if n_folds is None else whole_number("n_folds", n_folds)
    if len(starts) < wanted or min(starts) < earliest:
        needed = earliest + size + (wanted - 1) * stride
        raise SettingError(
            f"These folds need {needed} rows, {earliest} of them before the first test. The series "
            f"has {targets.stop}, from {date_span(index[: targets.stop])}. Use shorter blocks, "
            "fewer folds or another start."
        )
    return {n: range(first, first + size) for n, first in enumerate(sorted(starts[:wanted]), 1)}


def _best(entrants: dict[Any, Backtest], score: str) -> Any:
    """The first of the best. Failing on the hard dates must not win, so failures count first."""
    if score not in next(iter(entrants.values())).scores:
        raise SettingError(f"score={score!r} needs forecasts of the level. Choose another score.")
    sign = 1 if score in _LOWER_IS_BETTER else -1

    def rank(label: Any) -> tuple[int, float]:
        result = entrants[label]
        return result.n_failed, np.nan_to_num(sign * result.scores[score], nan=np.inf)

    return min(entrants, key=rank)


def _raise_wrong_setting(errors: Mapping[Any, BayesKernelError]) -> None:
    for error in errors.values():
        if isinstance(error, SettingError):
            raise error
