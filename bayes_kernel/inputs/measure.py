"""Other witnesses of a period's volatility: its range, its realised variance, or the VIX."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Self
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from bayes_kernel._support.arrays import Array
from bayes_kernel.errors import BarWarning, DataError, Doubt, SettingError
from bayes_kernel.inputs.blend import FLOOR, decays, weighted_means
from bayes_kernel.inputs.past import Past
from bayes_kernel.inputs.paths import Paths
from bayes_kernel.inputs.recipe import Recipe
from bayes_kernel.inputs.screening import BarFaults, bar_faults, in_one_unit, is_frozen
from bayes_kernel.inputs.sizes import Cap, advanced, long_mean, mean_or_one, softly_bounded
from bayes_kernel.series.bars import fields_of
from bayes_kernel.series.claims import Claims
from bayes_kernel.series.history import History
from bayes_kernel.series.jumps import dates_text
from bayes_kernel.series.transforms import accumulates, date_text

_HALF_LIVES = np.array([0.5, 2.0, 8.0, 32.0, 128.0])
# A missing value is this share of the row's own shock, and the rest the recent shocks' mean size.
_OWN_SHARE, _RECENT = 0.4, np.array([4.0])
# With each row of a gap, a measure's own course gives way a little to the shocks' mean size.
_TRUST_KEPT, _LATELY = 0.996, np.array([8.0])
# The log of a variance swings about 1.6 times as widely as that of the shocks' sizes, and that of
# an sd about 0.8 times.
_VARIANCE_SWING, _SWING_HALF_LIFE = 1.15, np.array([16.0])
# The median size of a shock, over its mean size.
_MEDIAN_SHOCK = 0.75
# Opens are stale in part if the share that repeat the last close differs so much between runs.
_RUN, _STALE_SWING = 100, 0.7
_ESTIMATED = "It is estimated from the returns there, which is less exact."
# Every table and path of a history asks for the faults of its bars, under the columns' names.
_SCREENED: WeakKeyDictionary[History, dict[tuple[str, ...], BarFaults]] = WeakKeyDictionary()


class Witness(Recipe):
    """Running means of a size that is known once its row is over, as log variances of the series.

    The size is put into the series' units by the ratio of its long-run mean to that of the shocks.
    Along a path it follows a regression on its own means and on the newest shock.
    """

    in_log_variance = True
    # Whether the size can stay far from that of the shocks, so that a gap must go on from it.
    has_own_course = False
    slope_sd = np.array([0.2, 0.1, 0.1, 0.1, 0.1])

    def fit(self, history: History, window: int | None = None) -> Self:
        self.past_, rows = Past().fit(history, window), slice(-(window or len(history)), None)
        self._prepare(history, rows)
        given = self._sizes(history)
        self.cap_ = Cap.of(given[rows])
        shocks, seen = self.past_.capped(history)[0], self.cap_.each(given)[0][rows]
        beside = np.where(np.isnan(seen), np.nan, np.abs(shocks[rows]))
        self.starts_ = [mean_or_one(seen), mean_or_one(beside)]
        self.known_share_ = float(np.isfinite(seen).mean())
        self.slopes_: Any = None
        sizes, means, usual = self._states(history)
        X = self._terms(means[:-1], usual[:-1], np.nan_to_num(shocks[1:]))[rows]
        y = np.log(sizes[1:] / usual[:-1])[rows]
        slopes = np.linalg.lstsq(X, y, rcond=1e-6)[0]
        # The paths need the mean size, which is more than that of the mean log.
        slopes[0] += np.log(np.exp(y - X @ slopes).mean())
        self.slopes_, self.reach_ = slopes, [float(y.min()) - 1, float(y.max()) + 1]
        return self

    def sizes(self, history: History) -> Array:
        """Each row's own, with any gap filled, as a mean absolute shock in the series' units."""
        return self._states(history)[0] * self.past_.shocks_.scale

    def table(self, history: History) -> pd.DataFrame:
        names = [f"{self.title}_{half_life:g}" for half_life in _HALF_LIVES]
        return pd.DataFrame(self._columns(self._states(history)[1]), history.levels.index, names)

    def along(self, history: History, paths: Paths) -> Iterator[Array]:
        _, means, usual = (paths.each_from(states) for states in self._states(history))
        cap = self.past_.capped(history)[1]
        while True:
            yield self._columns(means)
            newest, cap = self.past_.newest(paths, cap)  # type: ignore[assignment]
            means = advanced(means, self._expected(means, usual, newest), _HALF_LIVES)

    def doubts(self, history: History, first: int) -> list[str]:
        index = history.levels.index[first:]
        doubts: list[str] = [
            Doubt(f"{fault} {dates_text(index, rows[first:])}. {remedy}", BarWarning)
            for fault, rows, remedy in self._faults(history)
            if rows[first:].any()
        ]
        missing = np.isnan(self._sizes(history)) & ~self._at_fault(history)
        if len(dates := index[missing[first:]]):
            doubts.append(
                f"{self._missing} in {len(dates):,} of the last {len(history) - first:,} rows, "
                f"most recently on {date_text(dates[-1])}. {_ESTIMATED}"
            )
        return doubts

    def _at_fault(self, history: History) -> Array:
        return np.any([rows for _, rows, _ in self._faults(history)], axis=0)

    def _states(self, history: History) -> tuple[Array, Array, Array]:
        """The sizes, their weighted means and their usual value, all in units of the shocks."""
        shocks, start = self.past_.capped(history)[0], self.past_.starts_[1]
        own = np.abs(shocks)
        seen = np.where(np.isnan(own), np.nan, self.cap_.each(self._sizes(history))[0])
        beside = np.where(np.isnan(seen), np.nan, own)
        sizes = seen * long_mean(beside, self.starts_[1]) / long_mean(seen, self.starts_[0])
        usual, own = long_mean(own, start), np.nan_to_num(own, nan=start)
        guess = _OWN_SHARE * own + (1 - _OWN_SHARE) * weighted_means(own, _RECENT, start)[:, 0]
        least = np.sqrt(FLOOR) * start
        missing, usual = np.isnan(sizes), np.maximum(usual, least)
        sizes = np.maximum(np.where(missing, guess, sizes), least)
        means = weighted_means(sizes, _HALF_LIVES, start)
        gaps = np.flatnonzero(missing & np.logical_or.accumulate(~missing))
        if len(gaps) and self.has_own_course and self.slopes_ is not None:
            sizes[gaps] = self._continued(gaps, sizes, means, usual, np.nan_to_num(shocks))
            means = weighted_means(sizes, _HALF_LIVES, start)
        return sizes, means, usual

    def _continued(
        self, gaps: Array, sizes: Array, means: Array, usual: Array, shocks: Array
    ) -> Array:
        """The sizes of the rows `gaps` as a path would have them, under the shocks that came."""
        filled, kept = np.empty(len(gaps)), decays(_HALF_LIVES)
        recent = weighted_means(np.abs(shocks), _LATELY, self.past_.starts_[1])[:, 0]
        # The means are linear in the sizes, so only what the earlier gaps changed is carried on.
        change, last, trust = np.zeros(len(kept)), 0, 1.0
        for k, row in enumerate(gaps):
            change *= kept ** (row - 1 - last)
            before = means[[row - 1]] + change
            expected = self._expected(before, usual[[row - 1]], shocks[[row]])[0]
            trust = _TRUST_KEPT * trust if k and row == last + 1 else 1.0
            filled[k] = trust * expected + (1 - trust) * recent[row]
            change, last = kept * change + (1 - kept) * (filled[k] - sizes[row]), row
        return filled

    def _expected(self, means: Array, usual: Array, shocks: Array) -> Array:
        """The next size, given that row's shock."""
        least, most = self.reach_
        logs = np.clip(self._terms(means, usual, shocks) @ self.slopes_, least, most)
        return usual * np.exp(logs)

    def _terms(self, means: Array, usual: Array, shocks: Array) -> Array:
        z = softly_bounded(0.75 * shocks / means[:, 2])
        return np.column_stack([np.ones(len(z)), np.log(means / usual[:, None]), z, np.abs(z)])

    def _columns(self, means: Array) -> Array:
        return 2 * np.log(means * self.past_.shocks_.scale)

    def _prepare(self, history: History, rows: slice) -> None:
        """Refuse a history without the columns, and learn how to read them."""
        raise NotImplementedError

    def _sizes(self, history: History) -> Array:
        """Positive, in any unit of an sd. NaN if it is missing or set aside."""
        raise NotImplementedError

    def _faults(self, history: History) -> list[tuple[str, Array, str]]:
        """Each kind of fault, a mask of its rows, and what is done about it."""
        raise NotImplementedError

    @property
    def _missing(self) -> str:
        raise NotImplementedError


class Measure(Witness):
    """A column that measures volatility, such as realised variance or the VIX, for `noise_inputs`.

    A value is known at the date of its row, and first helps to forecast the row after.

    Parameters
    ----------
    column
        The name of a column of exog, or of the series' own frame, in any unit.
    power
        1 if it is a standard deviation, and 2 if it is a variance. By default this is told from how
        widely the column swings.

    Raises
    ------
    DataError
        From `fit`, if there is no such column.

    Warns
    -----
    MissingInputWarning
        If values are missing. They are then estimated from the returns.
    BarWarning
        If values are not positive, frozen, or in another unit. They are estimated or converted.
    """

    has_own_course = True

    def __init__(self, column: str, *, power: int | None = None) -> None:
        self.column = column
        self.power = power

    @property
    def claims(self) -> Claims:
        return Claims(observed=(str(self.column),))

    @property
    def title(self) -> str:
        return str(self.column)

    @property
    def description(self) -> str:
        return f"{self.title} as {'a variance' if self.power_ == 2 else 'an sd'}"

    @property
    def _missing(self) -> str:
        return f"The measure {self.title!r} is missing"

    def _prepare(self, history: History, rows: slice) -> None:
        if history.observed(self.title) is None:
            raise DataError(f"There is no column {self.title!r} for Measure. Pass it in exog.")
        if self.power not in (None, 1, 2):
            raise SettingError(f"power is 1 for an sd or 2 for a variance, not {self.power!r}.")
        self.power_, own = self.power or 1, np.abs(self.past_.capped(history)[0][rows])
        self._guess_unit(history, rows, own)
        logs = self.power_ * np.log(self._sizes(history)[rows])
        if (known := np.isfinite(logs + own)).any():
            logs, shocks = logs[known], own[known] + np.sqrt(FLOOR)
            theirs = weighted_means(logs, _SWING_HALF_LIFE, logs.mean())
            ours = np.log(weighted_means(shocks, _SWING_HALF_LIFE, shocks.mean()))
            self.power_ = self.power or 1 + int(theirs.std() > _VARIANCE_SWING * ours.std())
        self._guess_unit(history, rows, own)

    def _guess_unit(self, history: History, rows: slice, own: Array) -> None:
        """Start from the unit of most training rows, so that those in another can be told."""
        sizes = self._given(history)[rows]
        known = np.isfinite(sizes + own)
        self.starts_ = [
            float(np.quantile(x, 0.5, method="lower")) / share if len(x) else 1.0
            for x, share in ((sizes[known], 1.0), (own[known & (own > 0)], _MEDIAN_SHOCK))
        ]

    def _given(self, history: History) -> Array:
        values = _values(history, self.title)
        return np.where(values > 0, values, np.nan) ** (1 / self.power_)

    def _screened(self, history: History) -> tuple[Array, Array, Array]:
        """The frozen rows, the mis-scaled ones, and the sizes that can be used."""
        sizes, shocks = self._given(history), self.past_.capped(history)[0] / self.starts_[1]
        frozen = is_frozen(sizes)
        sizes[frozen] = np.nan
        return frozen, *in_one_unit(sizes, shocks, self.starts_[0], self.power_)

    def _sizes(self, history: History) -> Array:
        return self._screened(history)[2]

    def _faults(self, history: History) -> list[tuple[str, Array, str]]:
        (frozen, mis_scaled, sizes), name = self._screened(history), f"The measure {self.title!r}"
        remedy = "Give every row in the unit of the fit, or fit again on rows of one unit."
        return [
            (f"{name} is not positive", _values(history, self.title) <= 0, _ESTIMATED),
            (f"{name} is frozen", frozen, _ESTIMATED),
            (
                f"{name} is in another unit",
                mis_scaled & np.isfinite(sizes),
                f"It is converted to the likeliest one there. {remedy}",
            ),
            (f"{name} is out of scale", mis_scaled & np.isnan(sizes), f"{_ESTIMATED} {remedy}"),
        ]


class Range(Witness):
    """Each bar's distance from its low to its high, for `noise_inputs`.

    It is known when the bar closes, and first helps to forecast the next. The open is not used.

    Parameters
    ----------
    high, low
        The names of two columns, in the series' units, of the frame of bars or of exog. By default
        they are found by their usual names in the frame of bars.

    Raises
    ------
    DataError
        From `fit`, if either column is absent.

    Warns
    -----
    MissingInputWarning
        If ranges are missing or zero, or if some of the opens repeat the close before.
    BarWarning
        If bars are impossible, frozen or mis-scaled. They are then kept out of the volatility.
    """

    learned_as = "range"

    def __init__(self, high: str | None = None, low: str | None = None) -> None:
        self.high = high
        self.low = low

    @property
    def claims(self) -> Claims:
        return Claims(tuple(str(n) for n in (self.high, self.low) if n is not None), bars=True)

    @property
    def title(self) -> str:
        return "range"

    @property
    def _missing(self) -> str:
        return "The range is missing, or its high is not above its low,"

    def doubts(self, history: History, first: int) -> list[str]:
        opens = _values(history, self._name(history, "open"))
        repeats = pd.Series(opens == history.levels.shift().to_numpy())[first:]
        shares = repeats.rolling(_RUN).mean()
        if not shares.max() - shares.min() > _STALE_SWING:
            return super().doubts(history, first)
        return [
            *super().doubts(history, first),
            f"The opens are stale around {date_text(history.levels.index[shares.idxmax()])}: they "
            "repeat the close before. Such bars may count the night in their range, and the others "
            "do not. For one kind of bar, start later.",
        ]

    def _name(self, history: History, field: str) -> str:
        """As given, or as the bars spell it."""
        given = getattr(self, field, None)
        found = fields_of([] if history.bars is None else history.bars.columns).get(field)
        alike = found is not None and str(given).casefold() == str(found).casefold()
        return str(found if given is None or alike else given)

    def _prepare(self, history: History, rows: slice) -> None:
        for field in ("high", "low"):
            if history.observed(self._name(history, field)) is None:
                raise DataError(
                    f"There is no column {getattr(self, field) or field!r} for Range. Pass a frame "
                    "of bars, or name two columns of exog, as in Range('High', 'Low')."
                )

    def _sizes(self, history: History) -> Array:
        high, low = (_values(history, self._name(history, field)) for field in ("high", "low"))
        found = self._screened(history)
        # A bar is sound if its close is to blame, and its own unit does not matter to a ratio.
        sound = ~self._at_fault(history) | found.stray_close
        if _in_logs(history):
            high, low = (np.log(np.where(edge > 0, edge, np.nan)) for edge in (high, low))
            sound |= found.rescaled
        return np.where((high > low) & sound, high - low, np.nan)

    def _faults(self, history: History) -> list[tuple[str, Array, str]]:
        found = self._screened(history)
        estimated = "The range is estimated from the returns there, until you correct it."
        replaced = "The volatility takes the bar's own move there, until you correct the close."
        return [
            ("The high is below the low, or one is not positive,", found.impossible, estimated),
            ("The high or the low is frozen", found.frozen, estimated),
            ("The high or the low is out of scale", found.too_wide, estimated),
            ("The open or the close lies far outside its bar", found.misplaced, estimated),
            (
                "The high and the low are in another unit than the close",
                found.rescaled,
                "Their ratio is used all the same." if _in_logs(history) else estimated,
            ),
            (
                "The close jumps out of its bar",
                found.stray_close,
                replaced if accumulates(history.transform) else "Correct the close.",
            ),
        ]

    def _screened(self, history: History) -> BarFaults:
        names = tuple(self._name(history, field) for field in ("open", "high", "low"))
        known = _SCREENED.setdefault(history, {})
        if names not in known:
            prices = np.array([*(_values(history, name) for name in names), history.levels])
            known[names] = bar_faults(prices, _in_logs(history), history.transform == "diff")
        return known[names]

    def _vetted(self, history: History) -> History:
        moves = self._screened(history).moves
        if not accumulates(history.transform) or np.isnan(moves).all():
            return history
        vetted = replace(history)
        vars(vetted)["values"] = history.values.where(np.isnan(moves), moves)
        return vetted


def _in_logs(history: History) -> bool:
    return history.transform in ("log_return", "rdp")


def _values(history: History, name: str) -> Array:
    column = history.observed(name)
    return np.full(len(history), np.nan) if column is None else column.to_numpy()
