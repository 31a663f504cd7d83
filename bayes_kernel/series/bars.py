"""A frame of bars: which column is the close, and which are its open, high and low."""

import re
from collections.abc import Collection, Hashable, Iterable

import pandas as pd

from bayes_kernel.errors import DataError

# As `vocabulary.words` gives them.
_FIELDS = {
    "open": r"open|open price|eroffnung(skurs)?|ouverture|ouv|apertura|abertura|[开開][盘盤][价價]?"
    r"|始値|시가|откр(ытие)?|ac[iı]l[iı]s",
    "high": r"high|high price|px high|(tages)?hoch|plus haut|maxim[oa]|massimo|最高[价價]?|高値"
    r"|고가|макс(имум)?|yuksek",
    "low": r"low|low price|px low|(tages)?tief|plus bas|minim[oa]|最低[价價]?|安値|저가|мин(имум)?"
    r"|dusuk",
}
_COUNTS = (
    r".*(volume|turnover|amount|trades|open interest|dividends|splits).*|vol|成交[量额額]|出来高"
)


def fields_of(columns: Iterable[Hashable]) -> dict[str, Hashable]:
    """The column of each of "open", "high" and "low", or none without both of the last two."""
    from bayes_kernel.series.reading.vocabulary import words

    # Some vendors number their columns, as in "2. high".
    plain = {name: re.sub(r"^\d+ ", "", words(str(name))) for name in columns}
    found = {
        field: [name for name in plain if re.fullmatch(pattern, plain[name])]
        for field, pattern in _FIELDS.items()
    }
    sure = {field: names[0] for field, names in found.items() if len(names) == 1}
    return sure if sure.keys() >= {"high", "low"} else {}


def close_and_others(
    frame: pd.DataFrame, named: Collection[str]
) -> tuple[Hashable, list[Hashable]]:
    """The column to forecast, and those that are fields of its bars or are `named` by a recipe."""
    from bayes_kernel.series.reading.vocabulary import target_rank, words

    fields = fields_of(frame.columns).values()
    others = [name for name in frame if name in fields or str(name) in named]
    prices = (name for name in frame if not re.fullmatch(_COUNTS, words(str(name))))
    ranks = {
        name: target_rank(str(name)) for name in (prices if fields else frame) if name not in others
    }
    best = min((rank for rank in ranks.values() if rank is not None), default=None)
    closes = [name for name, rank in ranks.items() if rank == best]
    if not others or len(closes) != 1 or frame.columns.has_duplicates:
        raise DataError(
            "The series must be a single column, or bars with a close, a high and a low. Choose "
            f"one of {list(frame.columns)[:20]}, or for several series use fit_panel or "
            "backtest_panel."
        )
    return closes[0], others


def fields_beside(series: pd.Series, table: pd.DataFrame) -> list[Hashable]:
    """The open, high and low that `table` has values for, if its column `series` is their close."""
    from bayes_kernel.series.reading.vocabulary import target_rank

    if target_rank(str(series.name)) is None:
        return []
    return list(fields_of(table.columns[table.notna().any()]).values())
