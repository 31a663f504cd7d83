"""Tables that hold several series one below another, told apart by columns of keys."""

import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayes_kernel.series.reading.date_parts import is_part
from bayes_kernel.series.reading.shapes import TEXT
from bayes_kernel.series.reading.table import Column, folded
from bayes_kernel.series.reading.vocabulary import ID_NAMES, names_a_period, words

# Without a column that is named as an id, this share of the rows must repeat a date.
_REPEATED_SHARE = 0.2
# Keys give this share of the rows a date of their own. The rest are repeats and slips.
APART = 0.9
# More series than this for each row of the fullest day must each be long and unbroken.
_TURNOVER, _LEAST_ROWS = 1.5, 10
_MOST_TRIED = 12
_ID_WORDS = re.compile(r"(id|code|key|\bn[or]|\bnbr|number|store|shop|item|sku|station)\b")

Name = TypeVar("Name", bound=Hashable)


@dataclass(frozen=True, eq=False)
class Ids:
    names: list[str]  # in the order of the file
    of_rows: np.ndarray  # positions in `names`
    keys: list[str]  # the columns that they come from

    @cached_property
    def rows(self) -> list[np.ndarray]:
        """Those of each id, in the order of the file."""
        small = self.of_rows.astype(np.min_scalar_type(len(self.names)))  # sorted in linear time
        return np.split(np.argsort(small, kind="stable"), np.bincount(self.of_rows).cumsum()[:-1])


def found_ids(columns: list[Column], text: list[str], dates: pd.DatetimeIndex) -> Ids | None:
    """`text` names the columns of words. None unless the table is a long one."""
    named = [column.name for column in columns if folded(column.name) in ID_NAMES]
    if not named and dates.is_unique:
        return None
    days, distinct = pd.factorize(dates, sort=True)
    # A key varies, and stays the same over several rows; but one day's download names each id once.
    once = [] if len(distinct) > len(days) / 2 else named
    keys = {c.name: _coded(c, c.name in once) for c in columns if c.name in {*named, *text}}
    keys = {name: key for name, key in keys.items() if len(key[1]) > 1}

    def n_places(names: list[str]) -> int:
        return len(pd.unique(_combined([days, *(keys[name][0] for name in names)])))

    kept = [name for name in named if name in keys]
    if not kept and len(distinct) > (1 - _REPEATED_SHARE) * len(days):
        return None
    if not kept or (len(keys) > len(kept) and n_places(kept) < len(days)):
        kept = list(keys)
    if len(kept) > 1:
        # Notes, and names that go with a code, tell no further rows apart.
        most = n_places(kept)
        for name in sorted(kept, key=lambda name: (name in named, -kept.index(name))):
            others = [other for other in kept if other != name]
            kept = others if others and n_places(others) == most else kept
    if n_places(kept) < APART * len(days):
        coded = {c.name: keys.get(c.name) or _coded(c) for c in columns}
        found = numbered_keys(days, coded)
        if found and coded.keys() - {*found, *text}:
            keys, kept = coded, found
    if not kept or not (set(kept) & set(named) or n_places(kept) > len(distinct)):
        return None
    of_rows = pd.factorize(_combined([keys[name][0] for name in kept]))[0]
    firsts = np.unique(of_rows, return_index=True)[1]
    labels = [" ".join(keys[name][1][keys[name][0][row]] for name in kept) for row in firsts]
    return Ids(labels, of_rows, kept)


def numbered_keys(
    days: np.ndarray, keys: Mapping[Name, tuple[np.ndarray, Sequence[Any]]]
) -> list[Name]:
    """The columns that tell apart the rows of each day in the fewest series, whatever they hold.

    `days` are ranks in time, and a key is its codes and their values. Sales or prices tell rows
    apart too, but they take far more values than a day has rows, and do not persist.
    """
    most = int(np.bincount(days).max())
    # The hours of a day, or the months of a year, are finer times and not other series.
    fit = [name for name in keys if not (is_part(str(name)) or names_a_period(str(name)))]
    sizes = {name: size for name in fit if 1 < (size := len(keys[name][1])) <= len(days) / 2}
    fit = sorted(sizes, key=sizes.__getitem__)[:_MOST_TRIED]
    numbers = {
        name: pd.to_numeric(pd.Series(map(str, keys[name][1])), errors="coerce") for name in fit
    }
    whole = {name: not (values % 1 > 0).any() for name, values in numbers.items()}

    def doubt(name: Name) -> tuple[bool, bool, float]:
        """A store's size goes with its number, and would give the same series."""
        hinted = _ID_WORDS.search(words(str(name)))
        return not hinted, not whole[name], float(numbers[name].abs().fillna(0).max())

    def n_series(names: tuple[Name, ...]) -> float:
        series = pd.factorize(_combined([keys[name][0] for name in names]))[0]
        count = int(series.max()) + 1
        if count > _TURNOVER * most:
            spans = pd.Series(days).groupby(series).agg(["min", "max"])
            unbroken = len(days) >= APART * (spans["max"] - spans["min"] + 1).sum()
            if not (unbroken and count * _LEAST_ROWS <= len(days) and all(map(whole.get, names))):
                return np.inf
        return count if len(pd.unique(_combined([days, series]))) >= APART * len(days) else np.inf

    fit.sort(key=doubt)
    best: tuple[Name, ...] = ()
    fewest = np.inf
    for size in (1, 2, 3):
        for names in combinations(fit, size) if fewest > most else ():
            if (count := n_series(names)) < fewest:
                best, fewest = names, count
    return [name for name in keys if name in best]


def _coded(column: Column, always: bool = False) -> tuple[np.ndarray, list[str]]:
    cells = pc.utf8_trim_whitespace(column.cells)
    if column.stored is not None:  # Parquet has no text for its numbers
        numbers = pa.array(column.stored, from_pandas=True).cast(TEXT).fill_null("")
        cells = pc.if_else(pc.equal(cells, ""), numbers, cells)
    encoded = cells.dictionary_encode()
    few = always or len(encoded.dictionary) <= len(encoded) / 2
    return encoded.indices.to_numpy(), encoded.dictionary.to_pylist() if few else []


def _combined(codes: list[np.ndarray]) -> np.ndarray:
    """One code for each distinct combination."""
    total = codes[0].astype(np.int64)
    for more in codes[1:]:
        total = pd.factorize(total)[0] * (int(more.max()) + 1) + more
    return total
