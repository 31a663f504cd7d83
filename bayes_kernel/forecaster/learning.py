"""One regression of the volatility, fitted to many series at once."""

import warnings
from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from bayes_kernel._support.arrays import Array, spread_rows
from bayes_kernel._support.threads import one_thread_pool
from bayes_kernel.errors import (
    BayesKernelError,
    BayesKernelWarning,
    CalendarWarning,
    DataError,
    Doubt,
    JumpWarning,
    MissingInputWarning,
    TiedTargetsWarning,
)
from bayes_kernel.estimators._core.inputs import Scaling
from bayes_kernel.forecaster.pilot import Pilot
from bayes_kernel.innovations import StudentT
from bayes_kernel.inputs.learned import NoisePrior, Regression
from bayes_kernel.inputs.measure import Range
from bayes_kernel.inputs.screening import is_frozen
from bayes_kernel.inputs.sizes import training_shocks
from bayes_kernel.inputs.volatility import Volatility
from bayes_kernel.kernels import RBF
from bayes_kernel.series import labels
from bayes_kernel.series.calendar import days_a_step
from bayes_kernel.series.calendar.gaps import holes
from bayes_kernel.series.claims import Claims
from bayes_kernel.series.history import History
from bayes_kernel.series.jumps import BAD_TICK, SPLIT, dates_text, jump_spans
from bayes_kernel.series.panels import panel_of_bars
from bayes_kernel.series.ties import has_misleading_ties, tied_share

# The first rows of each series only start its running means.
_START_ROWS, _FEWEST_ROWS, _MOST_ROWS = 100, 1000, 300_000
_LANDMARKS, _SQUARED_WIDTH_AN_INPUT = 64, 6.0
# The prior sds of a slope and of the kernel term.
_SLOPE_SD, _AMPLITUDE = 0.05, 1.2
_LEFT_OUT = 2e-4
# Of the regression in the fit: so far out that it is linear, as `Regression` is.
_LIMIT = 1e3


def learn_prior(panel: Any, *, transform: str = "log_return") -> NoisePrior:
    """Learn from many series how volatility follows from the past.

    A series is left out if it has no more than about 100 rows, or if a fifth of its values tie.
    Neither the order of the series nor their names affect the result.

    Parameters
    ----------
    panel
        A frame of closes, a long or wide frame of bars, or a dict of series, all of one frequency.
        From bars it also learns what the range says.
    transform
        What turns each series into its targets, as in `Forecaster`.

    Returns
    -------
    NoisePrior
        To pass to `Forecaster` as `noise_prior`.

    Raises
    ------
    DataError
        If the frequencies differ, or fewer than 1,000 rows remain after the first 100 of each
        series.

    Warns
    -----
    JumpWarning, TiedTargetsWarning, CalendarWarning, BarWarning
        If a series has a split or a bad tick, a stretch that was filled in, a hole, or faulty bars.
        These are kept out of the prior.
    MissingInputWarning
        If a series is too short and is left out, or lacks some ranges.
    """
    histories, doubts = {}, list[Doubt]()
    samples: dict[str, list[Array]] = {"": []}
    for name, series in sorted(panel_of_bars(panel).items(), key=lambda item: str(item[0])):
        history, found = _usable(name, series, transform)
        doubts += [Doubt(f"{name!r}: {doubt}", doubt.category) for doubt in found]
        if history is not None:
            histories[str(name)] = history
            for key, rows in _samples(history).items():
                samples.setdefault(key, []).append(rows)
    for doubt in doubts:
        warnings.warn(doubt, doubt.category, stacklevel=2)
    counts = {key: sum(map(len, parts)) for key, parts in samples.items()}
    if counts[""] < _FEWEST_ROWS:
        raise DataError(
            f"The panel has {counts['']:,} rows after the first {_START_ROWS} of each series, and "
            f"a prior needs {_FEWEST_ROWS:,}. Pass more series, or longer ones."
        )
    regressions = {
        key: _regression(np.vstack(parts))
        for key, parts in samples.items()
        if counts[key] >= _FEWEST_ROWS
    }
    return NoisePrior(regressions, list(histories), *_span(histories), tuple(map(str, doubts)))


def _usable(name: Hashable, series: Any, transform: str) -> tuple[History | None, list[Doubt]]:
    """A series without its faulty rows, or None if it is left out; and what was in doubt."""
    if isinstance(series, pd.Series | pd.DataFrame) and series.dropna(how="all").empty:
        return None, [Doubt("It has no values, and is left out.", MissingInputWarning)]
    try:
        history = History.of(series, None, transform, claims=Claims(bars=True))
    except BayesKernelError as error:
        raise type(error)(f"{name!r}: {error}") from error
    index, kept, doubts = history.levels.index, np.ones(len(history), dtype=bool), []
    for fault, rows, category in _faults(history):
        if rows.any():
            text = f"{fault} {dates_text(index, rows)}. Those changes are left out."
            doubts.append(Doubt(text, category))
        kept &= ~rows
    if history.bars is not None:
        doubts += [
            doubt if isinstance(doubt, Doubt) else Doubt(doubt, MissingInputWarning)
            for doubt in Range().doubts(history, 0)
        ]
    values = Range()._vetted(history).values[kept]
    if values.count() <= _START_ROWS + 1:
        text = f"It has only {values.count()} usable changes, and is left out."
        return None, [*doubts, Doubt(text, MissingInputWarning)]
    if has_misleading_ties(known := values.dropna().to_numpy()):
        text = f"{tied_share(known):.0%} of its changes have one value, and it is left out."
        return None, [*doubts, Doubt(text, TiedTargetsWarning)]
    history = history.mapped(lambda part: part[kept])
    vars(history)["values"] = values
    return history, doubts


def _faults(history: History) -> Iterator[tuple[str, Array, type[BayesKernelWarning]]]:
    """Each fault of the levels, with a mask of the rows whose changes it spoils."""
    levels, rows = history.levels.to_numpy(), np.arange(len(history))
    jumps = jump_spans(history.levels, history.transform)
    for cause in (BAD_TICK, SPLIT):
        spoiled = [row for span, like in jumps if like == cause for row in rows[span]]
        yield f"The series jumps like a {cause}", np.isin(rows, spoiled), JumpWarning
    # A stretch may have been filled from either end. Unless it opens the series, the change after
    # it spans all of it.
    runs = np.r_[0, (np.diff(levels) != 0).cumsum()]
    filled = runs[is_frozen(levels) | is_frozen(levels[::-1])[::-1]]
    spoiled = np.r_[False, np.isin(runs, filled)[:-1] & ((runs[:-1] > 0) | (runs[1:] == 0))]
    yield "The series stands still, as if it were filled in,", spoiled, TiedTargetsWarning
    after = np.isin(rows, holes(history.levels.index))
    yield "Rows are absent just before the change", after, CalendarWarning


def _samples(history: History) -> dict[str, Array]:
    """For each regression: its inputs, then the next shock over the blend's sd."""
    recipe = Volatility(prior=None).fit(history.head(_START_ROWS + 1))
    if len(recipe.past_.shocks_.slopes) > len(training_shocks(history, None)[0].slopes):
        # So few rows can look predictable by chance, and would then spoil all the series' shocks.
        recipe.fit(history)
    past, *others = recipe.blocks(history)
    shocks = recipe.past_.shocks_.scale * recipe.past_.shocks_.each(history.values.to_numpy())
    targets = (np.roll(shocks, -1) - np.nanmean(shocks)) / np.exp((past[:, 0] + past[:, -1]) / 2)
    further = {"": past[:, :0]} | {
        own.learned_as: block
        for own, block in zip(recipe.inputs_, others, strict=True)
        if own.learned_as
    }
    return {
        key: np.column_stack([past[:, :-1], block, targets])[_START_ROWS:-1]
        for key, block in further.items()
    }


@one_thread_pool()
def _regression(rows: Array) -> Regression:
    # Sorted, so that the order of the series cannot matter.
    rows = rows[np.lexsort(rows[:, [-1, 0]].T)[spread_rows(len(rows), _MOST_ROWS)]]
    Z, targets, n_inputs = rows[:, :-1], rows[:, -1], rows.shape[1] - 1
    scaling, ends = Scaling.of(Z), np.quantile(Z, [_LEFT_OUT, 1 - _LEFT_OUT], axis=0)
    X, width = scaling(np.clip(Z, *ends)), float(np.sqrt(_SQUARED_WIDTH_AN_INPUT * n_inputs))
    # Fixed draws with the inputs' covariance. Clusters would move whenever one row changed.
    variances, axes = np.linalg.eigh(np.cov(X.T))
    root = axes * np.sqrt(np.maximum(variances, 0)) @ axes.T
    landmarks = np.random.default_rng(0).standard_normal((_LANDMARKS, n_inputs)) @ root
    # Nyström features: with independent weights they are a Gaussian process of this kernel.
    strengths, axes = np.linalg.eigh(RBF(width).matrix(landmarks, landmarks))
    whitening = axes[:, strengths > 1e-9] / np.sqrt(strengths[strengths > 1e-9])
    features = RBF(width).matrix(X, landmarks) @ whitening
    mean = features.mean(axis=0)
    sds = np.r_[np.full(n_inputs, _SLOPE_SD), np.full(len(mean), _AMPLITUDE)]
    pilot = Pilot(targets, np.zeros(len(X)), np.hstack([X, features - mean]), sds)
    point = pilot.peak(StudentT(), _LIMIT).solution.point
    slopes, weights = np.split(point.beta, [n_inputs])
    intercept = float(-np.log(point.zeta) - mean @ weights)
    scaled = (*ends, scaling.centre, scaling.scale)
    return Regression(*scaled, landmarks, width, intercept, slopes, whitening @ weights)  # type: ignore


def _span(histories: dict[str, History]) -> tuple[pd.Timestamp | None, pd.Timestamp | None, float]:
    """The first date, the last, and the days in a step."""
    dated = {n: h.levels.index for n, h in histories.items() if labels.is_dated(h.levels.index)}
    if not dated:
        return None, None, np.nan
    steps = pd.Series({name: days_a_step(index) for name, index in dated.items()})
    if steps.max() > 2 * steps.min():
        raise DataError(
            f"{steps.idxmin()!r} has steps of {steps.min():.3g} days, and {steps.idxmax()!r} of "
            f"{steps.max():.3g}. Learn a prior from series of one frequency."
        )
    ends = [labels.moment(index[end]) for index in dated.values() for end in (0, -1)]
    return min(ends), max(ends), float(steps.median())
