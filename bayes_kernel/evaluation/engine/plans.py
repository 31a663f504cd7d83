"""From the arguments of a backtest to its segments, and from their outcomes to its result."""

import warnings
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, TypedDict, TypeVar

import numpy as np
import pandas as pd

from bayes_kernel._support import limits
from bayes_kernel._support.parallel import Caught, parallel_map
from bayes_kernel._support.settings import whole_number
from bayes_kernel.errors import BayesKernelError, DataError, FailedWindowWarning, SettingError
from bayes_kernel.evaluation.engine import doubts
from bayes_kernel.evaluation.engine.display import date_span
from bayes_kernel.evaluation.engine.plugins import Refitted, as_forecaster
from bayes_kernel.evaluation.engine.segments import Outcome, Scheme, Segment
from bayes_kernel.evaluation.engine.sharing import used_columns
from bayes_kernel.evaluation.engine.typed_dates import row_at
from bayes_kernel.evaluation.results import Backtest
from bayes_kernel.protocol import BaseForecaster
from bayes_kernel.series.calendar.gaps import holes
from bayes_kernel.series.history import History
from bayes_kernel.series.labels import is_dated
from bayes_kernel.series.transforms import date_text

Key = TypeVar("Key", bound=Hashable)

THRESHOLD_ROWS = 250
_DEFAULT_TEST_SHARE = 0.2
_MIN_TRAINING_ROWS = 3


class SchemeArguments(TypedDict, total=False):
    """The arguments of `backtest` that say how a model is trained."""

    window: int | None
    update: int | None
    refit: int | None
    horizon: int
    gap: int
    threshold_rows: int
    total: bool


def checked_scheme(
    window: int | None = None,
    update: int | None = None,
    refit: int | None = None,
    horizon: int = 1,
    gap: int = 0,
    threshold_rows: int = THRESHOLD_ROWS,
    total: bool = False,
) -> Scheme:
    if not isinstance(total, bool | np.bool_):
        raise SettingError(f"total must be True or False, not {total!r}.")
    return Scheme(
        None if window is None else whole_number("window", window, minimum=2),
        None if update is None else whole_number("update", update),
        None if refit is None else whole_number("refit", refit),
        whole_number("horizon", horizon, limit=limits.MAX_HORIZON),
        whole_number("gap", gap, minimum=0),
        whole_number("threshold_rows", threshold_rows, minimum=0),
        bool(total) and horizon > 1,
    )


def require_same(setting: str, values: Mapping[Any, Any]) -> Any:
    if len(set(values.values())) > 1:
        raise SettingError(f"Scores compare only under one {setting}, and these differ: {values}.")
    return next(iter(values.values()))


def history_for(model: BaseForecaster, series: Any, exog: Any, scheme: Scheme) -> History:
    if scheme.total and model.transform == "rdp":
        raise SettingError("The values of transform='rdp' overlap, and have no total.")
    return History.of(series, exog, model.transform, claims=model._claims)


@dataclass(frozen=True, eq=False)
class Plan:
    """A model, first fitted at the cutoff `origin`, and the positions that it is to forecast."""

    model: BaseForecaster
    history: History
    scheme: Scheme
    origin: int
    targets: range

    @classmethod
    def of(cls, model: Any, series: Any, exog: Any, start: Any, end: Any, scheme: Scheme) -> "Plan":
        forecaster = as_forecaster(model)
        history = history_for(forecaster, series, exog, scheme)
        index = history.levels.index
        targets = target_positions(index, start, end)
        earliest = _MIN_TRAINING_ROWS - 1 + scheme.gap + scheme.horizon
        if targets.start < earliest:
            raise SettingError(
                f"A first target on {date_text(index[targets.start])} leaves nothing to train on: "
                f"the series runs from {date_span(index)}. Choose a later start."
            )
        return cls(forecaster, history, scheme, targets.start - scheme.horizon, targets)

    def followed_scheme(self) -> Scheme:
        """The scheme, less what has no meaning for this model."""
        scheme = self.scheme
        if isinstance(self.model, Refitted):
            if scheme.gap:
                raise SettingError(
                    "A model with only fit and forecast is refitted at every cutoff, so it cannot "
                    "leave a gap. Pass gap=0, or subclass BaseForecaster."
                )
            return replace(scheme, update=None, refit=1, threshold_rows=0)
        traded = scheme.horizon == 1 and self.model.transform != "rdp"
        return scheme if traded else replace(scheme, threshold_rows=0)

    def segments(self) -> list[Segment]:
        scheme = self.followed_scheme()
        first, stop = self.targets.start - scheme.horizon, self.targets.stop - scheme.horizon
        stride = scheme.refit or stop
        spans = {
            origin: range(max(origin, first), min(origin + stride, stop))
            for origin in range(self.origin, stop, stride)
        }
        return [
            Segment(self.model, self.history.head(cutoffs.stop), scheme, origin, cutoffs)
            for origin, cutoffs in spans.items()
            if cutoffs
        ]

    def result(self, outcomes: list[Outcome]) -> Backtest | BayesKernelError:
        """The backtest, or the error to raise if a setting is wrong or nothing was forecast."""
        failures = [failure for outcome in outcomes for failure in outcome.failures]
        for failure in failures:
            if issubclass(failure.kind, SettingError):
                return failure.error()
        index, scheme = self.history.levels.index, self.followed_scheme()
        if not any(outcome.forecasts for outcome in outcomes):
            cutoff = date_text(index[failures[0].cutoffs[0]])
            return failures[0].error(f"No window gave a forecast. At the cutoff {cutoff}: ")
        after_holes = holes(index)
        outcomes = [outcome.clear_of(after_holes, scheme.horizon) for outcome in outcomes]
        found = doubts.of_holes(index, after_holes, self.targets, scheme.horizon)
        if not any(outcome.forecasts for outcome in outcomes):
            return DataError(f"No forecast is left to score. {found[0]}")
        found += doubts.of_jumps(self.history, self.targets, scheme.horizon)
        result = Backtest(self.history, self.model.transform, scheme, outcomes)
        result.exog = used_columns(self.model, self.history)
        result._holes, result._doubts = after_holes, found
        return result


def run_plans(
    plans: Mapping[Key, Plan], n_jobs: int | None, progress: bool | None
) -> tuple[dict[Key, Backtest], dict[Key, BayesKernelError]]:
    """The results, and the errors of the plans that have none. All share one pool and one bar."""
    segments = {key: plan.segments() for key, plan in plans.items()}
    tasks = (segment for group in segments.values() for segment in group)
    outcomes = iter(
        parallel_map(Segment.run, tasks, n_jobs=n_jobs, progress=progress, description="Fits")
    )
    results, errors = {}, {}
    for key, plan in plans.items():
        result = plan.result(list(islice(outcomes, len(segments[key]))))
        if isinstance(result, Backtest):
            results[key] = result
        else:
            errors[key] = result
    return results, errors


def warn_of_trouble(results: Mapping[Any, Backtest], *, panel: bool = False) -> None:
    """Warn of the test periods, of the failed windows, and of each kind that the models raised."""

    def place(key: Any, cutoff: Any) -> str:
        return f"{'' if key is None else f'for {key!r} '}at the cutoff {date_text(cutoff)}"

    if not panel:
        for doubt in dict.fromkeys(d for result in results.values() for d in result._doubts):
            warnings.warn(str(doubt), doubt.category, stacklevel=3)
    else:
        summarise_warnings(
            [
                (f"for {key!r}", [(doubt.category, str(doubt)) for doubt in result._doubts])
                for key, result in results.items()
            ],
            "series (see `doubts`)",
        )
    if troubled := {key: result for key, result in results.items() if result.n_failed}:
        key, result = next(iter(troubled.items()))
        count, first = sum(r.n_failed for r in troubled.values()), result.failures.iloc[0]
        warnings.warn(
            f"{count} of the forecasts failed and are left out of the scores; see `failures`. "
            f"The first, {place(key, first['cutoff'])}: {first['reason']}",
            FailedWindowWarning,
            stacklevel=3,
        )
    summarise_warnings(
        [
            (place(key, cutoff), caught)
            for key, result in results.items()
            for cutoff, caught in result._warnings_by_fit()
        ]
    )


def summarise_warnings(
    fits: list[tuple[str, list[Caught]]], counted: str = "fits (see `warnings`)"
) -> None:
    """Raise each category once, with its first message and the number of fits that gave it."""
    examples: dict[type[Warning], list[str]] = {}
    for place, caught in fits:
        for category, message in dict(reversed(caught)).items():
            examples.setdefault(category, []).append(f"{place}: {message}")
    for category, texts in examples.items():
        summary = f"In {len(texts)} of {len(fits)} {counted}, first {texts[0]}"
        warnings.warn(summary, category, stacklevel=4)


def target_positions(index: pd.Index, start: Any, end: Any) -> range:
    """The rows from `start` to `end`, both included. With no start, the last fifth."""
    stop = len(index) if end is None else bound(index, "end", end, "right")
    if stop == 0:
        raise SettingError(f"end={end!r} is before the series, which runs from {date_span(index)}.")
    if start is None:
        return range(stop - max(1, int(_DEFAULT_TEST_SHARE * stop)), stop)
    first = bound(index, "start", start, "left")
    if first in (0, len(index)):
        raise SettingError(
            f"start={start!r} must lie inside the series, which runs from {date_span(index)}, "
            "and leave rows before it to train on."
        )
    if first >= stop:
        raise SettingError(f"The series has no date from start={start!r} to end={end!r}.")
    return range(first, stop)


def bound(index: pd.Index, name: str, label: Any, side: str) -> int:
    """Where a slice from `label` starts ("left"), or a slice up to it stops ("right")."""
    try:
        return row_at(index, name, label, side)
    except SettingError:
        raise
    except (TypeError, ValueError, KeyError):
        raise SettingError(
            f"{name}={label!r} cannot be placed in the series, which runs from "
            f"{date_span(index)}. Pass {'a date' if is_dated(index) else 'a number'} in that range."
        ) from None
