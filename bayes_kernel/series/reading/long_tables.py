"""Tables that hold several series one below another, told apart by columns of keys."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from bayes_kernel.series.reading.table import Column, folded
from bayes_kernel.series.reading.vocabulary import ID_NAMES

# Without a column that is named as an id, this share of the rows must repeat a date.
_REPEATED_SHARE = 0.2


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
    days, distinct = pd.factorize(dates)
    keys = {c.name: _coded(c) for c in columns if c.name in {*named, *text}}
    # A key varies, and stays the same over several rows.
    keys = {name: key for name, key in keys.items() if 1 < len(key[1]) <= len(days) / 2}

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
    if not kept or not (set(kept) & set(named) or n_places(kept) > len(distinct)):
        return None
    of_rows = pd.factorize(_combined([keys[name][0] for name in kept]))[0]
    firsts = np.unique(of_rows, return_index=True)[1]
    labels = [" ".join(keys[name][1][keys[name][0][row]] for name in kept) for row in firsts]
    return Ids(labels, of_rows, kept)


def _coded(column: Column) -> tuple[np.ndarray, list[str]]:
    encoded = pc.utf8_trim_whitespace(column.cells).dictionary_encode()
    few = len(encoded.dictionary) <= len(encoded) / 2
    return encoded.indices.to_numpy(), encoded.dictionary.to_pylist() if few else []


def _combined(codes: list[np.ndarray]) -> np.ndarray:
    """One code for each distinct combination."""
    total = codes[0].astype(np.int64)
    for more in codes[1:]:
        total = pd.factorize(total)[0] * (int(more.max()) + 1) + more
    return total
