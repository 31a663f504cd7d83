"""The joint noise model's inputs: a forecast of the log variance, and columns that adjust it."""

import warnings
from collections.abc import Iterator, Sequence
from copy import copy, deepcopy
from typing import Any, Self

import numpy as np
import pandas as pd

from bayes_kernel._support.arrays import Array
from bayes_kernel._support.settings import is_auto
from bayes_kernel.errors import PriorWarning, SettingError
from bayes_kernel.inputs.calendar import DAILY, INTRADAY, Calendar
from bayes_kernel.inputs.learned import NoisePrior, shipped_prior
from bayes_kernel.inputs.measure import Range
from bayes_kernel.inputs.past import SIGNS, SIZES, Past
from bayes_kernel.inputs.paths import Paths
from bayes_kernel.inputs.recipe import Recipe
from bayes_kernel.inputs.shocks import NoiseRecipe
from bayes_kernel.series.bars import fields_of
from bayes_kernel.series.calendar import days_a_step
from bayes_kernel.series.claims import Claims
from bayes_kernel.series.history import History
from bayes_kernel.series.transforms import holds_changes

# The forecast reverts to the usual variance V in three ways, each in its log over V. It goes this
# share of the way back. All else is bounded, so a large variance must shrink: it is stationary.
_REVERSION = 0.12
# V is mixed in, as GARCH's ω is, but by a bounded factor, so that a lasting fall is followed.
_USUAL_SHARE, _MOST_LIFT = 0.22, 0.8
# Beyond a level that few crises reach, this share of any excess is taken off.
_CRISIS, _BRAKE = 2.5, 0.6
# Prior sds of the slopes. Series differ more in their level and leverage than in the rest.
_AGREED, _OPEN = 0.02, 0.045
_OWN = len(SIZES) + len(SIGNS)


class Volatility(NoiseRecipe):
    """The series' own past and further `inputs`, under a learned `prior` if there is one.

    The table's last column is the forecast, which becomes the noise's offset.
    """

    # Whether the series contradicted the learned prior, which was then set aside.
    set_aside_ = False

    def __init__(self, inputs: Any = "auto", prior: Any = "auto") -> None:
        self.inputs = inputs
        self.prior = prior

    @property
    def claims(self) -> Claims:
        return Claims.of(recipe.claims for recipe in self._readers())

    def fit(self, history: History, window: int | None = None) -> Self:
        history = self._vetted(history)
        self.past_ = Past().fit(history, window)
        if (listed := deepcopy(self._listed())) is None:
            has_bars = history.bars is not None and bool(fields_of(history.bars.columns))
            listed = usual_inputs(history.levels.index, has_bars)
        self.inputs_ = [recipe.fit(history, window) for recipe in listed]
        self.names_ = [list(map(str, recipe.table(history))) for recipe in self.inputs_]
        self.prior_ = self._prior_for(history)
        # The position of the input that the prior has a regression for, or -1.
        self.covered_ = -1
        for position, recipe in enumerate(self.inputs_ if self.prior_ else []):
            known = self.prior_ and recipe.learned_as in self.prior_.regressions
            if known and getattr(recipe, "known_share_", 1.0) > 0.5:
                self.covered_ = position
        if len(set(self.columns)) < len(self.columns):
            raise SettingError(f"Two of noise_inputs make the same column, among {self.names_}.")
        return self

    def without_prior(self) -> Self:
        plain = copy(self)
        plain.prior_, plain.covered_, plain.set_aside_ = None, -1, True
        return plain

    @property
    def columns(self) -> list[str]:  # type: ignore[override]
        further = (name for names in self.names_ for name in names)
        return [*SIZES, *SIGNS, *further, *["learned"] * bool(self.prior_), "log_variance"]

    @property
    def slope_sd(self) -> Array:  # type: ignore[override]
        sds = [[_OPEN], np.full(len(SIZES) - 1, _AGREED if self.prior_ else _OPEN)]
        sds.append(np.full(len(SIGNS), _OPEN))
        for position, (recipe, names) in enumerate(zip(self.inputs_, self.names_, strict=True)):
            sd = _AGREED if position == self.covered_ else recipe.slope_sd
            sds.append(np.broadcast_to(sd, len(names)))
        return np.concatenate([*sds, [_AGREED] * bool(self.prior_)])

    @property
    def seen_until(self) -> pd.Timestamp | None:
        return self.prior_ and self.prior_.last_date

    def summary(self) -> dict[str, str]:
        prior = (
            "none, as the series contradicts it" if self.set_aside_ else str(self.prior_ or "none")
        )
        return {
            "noise_inputs": ", ".join(
                ["own past", *(recipe.description for recipe in self.inputs_)]
            ),
            "noise_prior": prior,
        }

    def doubts(self, history: History, first: int) -> list[str]:
        history = self._vetted(history)
        return [doubt for recipe in self.inputs_ for doubt in recipe.doubts(history, first)]

    def noise_arguments(self, columns: Array) -> dict[str, Array]:
        return {"X_noise": columns[:, :-1], "noise_offset": columns[:, -1]}

    def table(self, history: History) -> pd.DataFrame:
        return pd.DataFrame(self.joined(self.blocks(history)), history.levels.index, self.columns)

    def along(self, history: History, paths: Paths) -> Iterator[Array]:
        history = self._vetted(history)
        each = [recipe.along(history, paths) for recipe in (self.past_, *self.inputs_)]
        while True:
            yield self.joined(self._relative([next(rows) for rows in each], paths.count))

    def blocks(self, history: History) -> list[Array]:
        """The table of the past, and that of each input with any variance taken over the blend."""
        history = self._vetted(history)
        tables = [recipe.table(history) for recipe in (self.past_, *self.inputs_)]
        return self._relative(tables, len(history))

    def _relative(self, tables: Sequence[Any], n_rows: int) -> list[Array]:
        past, *others = (np.asarray(t, dtype=float).reshape(n_rows, -1) for t in tables)
        log_blend = past[:, :1] + past[:, -1:]
        pairs = zip(self.inputs_, others, strict=True)
        return [past, *(block - log_blend * recipe.in_log_variance for recipe, block in pairs)]

    def joined(self, blocks: Sequence[Array]) -> Array:
        past, *others = blocks
        own, learned = past[:, :_OWN], np.empty((len(past), 0))
        if self.prior_:
            chosen = [] if self.covered_ < 0 else [self.covered_]
            key = "".join(str(self.inputs_[position].learned_as) for position in chosen)
            learned = self.prior_.regressions[key](np.hstack([own, *(others[k] for k in chosen)]))
            learned = learned[:, None]
        over_usual = _reverted(own[:, :1] + learned.sum(axis=1, keepdims=True))
        for position, recipe in enumerate(self.inputs_):
            if recipe.in_log_variance:
                # How far the latest value is above the forecast, and above each slower mean.
                latest, slower = np.hsplit(others[position], [1])
                others[position] = np.hstack([latest + own[:, :1] - over_usual, latest - slower])
        return np.hstack([own, *others, learned, past[:, -1:] + over_usual])

    def _vetted(self, history: History) -> History:
        for recipe in self._readers():
            history = recipe._vetted(history)
        return history

    def _readers(self) -> list[Recipe]:
        """The recipes that may read a column, before any fit."""
        listed = self._listed()
        return [Range()] if listed is None else listed

    def _listed(self) -> list[Recipe] | None:
        if is_auto(self.inputs):
            return None
        given = self.inputs if isinstance(self.inputs, list | tuple) else [self.inputs]
        if not all(isinstance(r, Recipe) and not isinstance(r, NoiseRecipe) for r in given):
            raise SettingError(
                "noise_inputs must be 'auto', or a list of recipes such as "
                f"bk.inputs.Measure('vix'), not {self.inputs!r}."
            )
        return list(given)

    def _prior_for(self, history: History) -> NoisePrior | None:
        step = days_a_step(history.levels.index)
        if is_auto(self.prior):
            changes = history.transform == "none" and holds_changes(history.levels)
            returns = (changes or history.transform == "log_return") and self._are_own_shocks
            # A series without dates is taken to be daily.
            return shipped_prior() if returns and not (step < INTRADAY or step > DAILY) else None
        if self.prior is not None and not isinstance(self.prior, NoisePrior):
            raise SettingError(
                f"noise_prior must be 'auto', None or a result of learn_prior, not {self.prior!r}."
            )
        if self.prior and abs(np.log(step / self.prior.days_a_step)) > np.log(2):
            warnings.warn(
                f"The prior was learned from steps of {self.prior.days_a_step:.3g} days, and this "
                f"series has steps of {step:.3g}. Learn one from series like it.",
                PriorWarning,
                stacklevel=5,
            )
        return self.prior

    @property
    def _are_own_shocks(self) -> bool:
        return not len(self.past_.shocks_.slopes)


def _reverted(over_usual: Array) -> Array:
    x = (1 - _REVERSION) * over_usual
    x = x + _MOST_LIFT * np.tanh(np.log1p(_USUAL_SHARE * np.expm1(-x)) / _MOST_LIFT)
    return x - _BRAKE * np.logaddexp(0.0, 3 * (x - _CRISIS)) / 3


def usual_inputs(dates: pd.Index, has_bars: bool) -> list[Recipe]:
    """What "auto" stands for."""
    return [*[Range()] * has_bars, *[Calendar()] * (days_a_step(dates) < INTRADAY)]
