"""How a download's values differ from the known ones on the dates that both have."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_kernel._support.arrays import Array
from bayes_kernel.series.bars import fields_of
from bayes_kernel.series.claims import Claims
from bayes_kernel.series.rows import Rows, without

# So many differing values are revisions, however short the overlap is.
_FEW = 5
# A value differs if it is off by this share of the series' usual change.
_APART = 0.1
# No revision moves every row of an overlap by this many.
_FAR, _RECENT = 5.0, 50
# Of a value: what single precision and a vendor's arithmetic may cost.
_PRECISION, _MOST_DECIMALS = 1e-5, 6
_BY_CHANCE, _SPLIT = 0.1, np.log(1.2)


def adjustment(new: pd.Series, old: pd.Series) -> float | None:
    """The ratio of new values to old where the overlap begins, or None if it has no one ratio.

    Later rows may differ: they follow a split or a dividend that the vendor adjusted for late.
    """
    given, known = _overlap(new, old)
    places = _rounding(new), max(_rounding(new), _rounding(old))
    half = max((len(given) + 1) // 2, 2)
    ratio = _one_ratio(given[:half], known[:half], *places)
    # A short run before the unchanged rows counts if it mends a jump there.
    run = int(np.argmax(np.isclose(given, known, _PRECISION, 0))) if len(given) else 0
    if ratio in (None, 1.0) and (early := _one_ratio(given[:run], known[:run], *places)):
        mends = abs(given[run] - given[run - 1]) < abs(known[run] - known[run - 1])
        ratio = early if mends and (run > 2 or abs(np.log(early)) > _SPLIT) else ratio
    # Two rows of another series may share a ratio by chance.
    return None if ratio is None or np.mean(_gaps(new, old, ratio) > _APART) > 0.5 else ratio


def _one_ratio(given: Array, known: Array, new_place: float, old_place: float) -> float | None:
    # Repeated values that were corrected would pass for one ratio.
    if len(np.unique(known[known != 0])) < 2:
        return None
    ratio = float(np.median(given[known != 0] / known[known != 0]))
    rounding = (new_place + abs(ratio) * old_place) / 2 + _PRECISION * abs(given)
    # Many rows show their ratio through errors of any kind that are small beside their changes.
    noise = _APART * np.mean(abs(np.diff(given))) * (len(given) > _FEW)
    for slack in (rounding, rounding + noise):
        if np.mean(abs(given - known) <= slack) > 0.5:
            return 1.0
        # A few coarsely rounded revisions may be in one ratio by chance.
        chance = (np.median(slack) / np.median(abs(given - known))) ** (len(given) - 1)
        if ratio > 0 and chance < _BY_CHANCE and np.mean(abs(given - ratio * known) <= slack) > 0.5:
            return ratio
    return None


def mostly_differs(new: pd.Series, old: pd.Series, ratio: float) -> bool:
    """Whether the overlap is that of two series, even if the old one is scaled by `ratio`."""
    gaps = _gaps(new, old, ratio)
    many = np.count_nonzero(gaps > _APART) > max(_FEW, len(gaps) / 2)
    return bool(many or (len(gaps) > 2 and gaps.min() > _FAR))


def _gaps(new: pd.Series, old: pd.Series, ratio: float) -> Array:
    """Beyond their rounding, from the old values as they are or as scaled, in usual changes."""
    given, known = _overlap(new, old)
    gaps = np.minimum(abs(given - known), abs(given / ratio - known))
    step = old.dropna().iloc[-max(len(known), _RECENT) :].diff().abs().mean()
    return (gaps - _rounding(new) / ratio) / (step if step > 0 else np.inf)


@dataclass(frozen=True)
class Ratios:
    """Of new values to old ones: those of the series, and of the other columns by name."""

    levels: float
    bars: dict[str, float]
    inputs: dict[str, float]

    @classmethod
    def of(cls, new: Rows, old: Rows, ratio: float, claims: Claims) -> "Ratios":
        # A measure or a high that changes its unit alone is a fault, which its recipe names.
        inputs = _by_column(without(new.inputs, claims.observed), old.inputs)
        if ratio == 1 or old.bars is None:
            return cls(ratio, {}, inputs)
        prices = {str(name): ratio for name in fields_of(old.bars.columns).values()}
        return cls(ratio, prices | _by_column(new.bars, old.bars), inputs)

    @property
    def any(self) -> bool:
        return {self.levels, *self.inputs.values()} != {1.0}

    def applied(self, rows: Rows, power: int = 1, until: Any = None) -> Rows:
        def scaled(table: Any, ratios: Any) -> Any:
            if table is None:
                return None
            factors = ratios if table.ndim == 1 else [ratios.get(name, 1.0) for name in table]
            table = table.sort_index().copy()
            table.loc[:until] *= np.power(factors, power)
            return table

        return replace(
            rows,
            levels=scaled(rows.levels, self.levels),
            bars=scaled(rows.bars, self.bars),
            inputs=scaled(rows.inputs, self.inputs),
        )


def _by_column(new: pd.DataFrame | None, old: pd.DataFrame | None) -> dict[str, float]:
    if new is None or old is None:
        return {}
    found = {name: adjustment(new[name], old[name]) for name in new if name in old}
    return {name: ratio for name, ratio in found.items() if ratio is not None}


def _overlap(new: pd.Series, old: pd.Series) -> tuple[Array, Array]:
    given, known = new.dropna().align(old.dropna(), join="inner")
    return given.to_numpy(), known.to_numpy()


def _rounding(column: pd.Series) -> float:
    """The last decimal place that the newest values are written to, or 0 if they have many."""
    values = column.dropna().to_numpy()[-_RECENT:]
    places = (d for d in range(_MOST_DECIMALS + 1) if np.allclose(values, values.round(d), 2e-7, 0))
    return next((10.0**-place for place in places), 0.0)
