"""The one door through which every subcommand takes a series from a file."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import pandas as pd

from bayes_kernel._support.files import PathLike
from bayes_kernel.series import datasets
from bayes_kernel.series.bars import fields_beside, fields_of
from bayes_kernel.series.reading import Reading, read_table
from bayes_kernel.series.reading.options import Options
from bayes_kernel.series.reading.table import folded


@dataclass(frozen=True, eq=False)
class Sample:
    """A series with its other columns, and sentences on what was read and what was dropped."""

    series: pd.Series
    exog: pd.DataFrame
    fields: pd.DataFrame  # the open, high and low, or no columns
    account: list[str]

    @property
    def has_bars(self) -> bool:
        return not self.fields.empty

    @property
    def target(self) -> pd.Series | pd.DataFrame:
        return self.series.to_frame().join(self.fields) if self.has_bars else self.series

    def columns(self, names: list[str] | None = None) -> pd.DataFrame | None:
        chosen = self.exog if names is None else self.exog[names]
        return chosen if len(chosen.columns) else None

    def named(self, name: str) -> "Sample":
        """Under another name, unless that would pass for a field, as the ticker LOW does."""
        clashes = fields_of([*self.fields, name]) != fields_of(self.fields)
        return self if clashes else replace(self, series=self.series.rename(name))


@dataclass(frozen=True, eq=False)
class Source:
    """A table that was read, and the id of a long one that has been chosen, if any."""

    whole: Reading
    options: Options
    own_id: str | None = None

    @classmethod
    def file(cls, path: PathLike, options: Options) -> "Source":
        return cls(read_table(path, **vars(options)), options)

    @classmethod
    def dataset(cls, name: str, description: str, options: Options) -> "Source":
        return cls(Reading(datasets.load(name), description, (), (), (), {}, {}), options)

    def choosing(self, name: str | None) -> tuple["Source", str | None]:
        """The source and the column that `name` stands for. It may be an id."""
        own_id = self.whole.named_id(name)
        return (self, name) if own_id is None else (replace(self, own_id=own_id), None)

    @property
    def reading(self) -> Reading:
        return self.whole if self.own_id is None else self.whole.of_id(self.own_id)

    def has(self, name: str) -> bool:
        """Whether `name` is an id or a column, even one that cannot be read."""
        return any(_lists(reading, name) for reading in (self.reading, self.whole))

    def column(self, name: str) -> pd.Series:
        """A field of the chosen id, or else any column or id of the table."""
        own = self.reading
        elsewhere = _lists(self.whole, name) and not _lists(own, name)
        return (self.whole if elsewhere else own).column(name)

    def sample(self, column: str | None, others: Iterable[str], *, bars: bool) -> Sample:
        """`column`, with the `others` under the names given, and as bars if it has them."""
        reading = self.reading
        series = reading.column(column)
        inputs = {name: self.column(name) for name in others}
        fields = fields_beside(series, reading.frame) if bars else []
        # The doubts have been given as warnings.
        lines = reading.describe(column).splitlines()
        account = [line for line in lines if line not in reading.doubts]
        if self.own_id is not None:
            account[0] = account[0].replace(" from ", f" of {self.own_id!r} from ", 1)
            series = series.rename(self.whole.ids[self.own_id][str(series.name)])
        if inputs:
            account.append(f"Further inputs: {', '.join(map(repr, inputs))}.")
        if fields:
            account.append(f"Read as bars, with the columns {', '.join(map(repr, fields))}.")
        exog = pd.DataFrame(inputs) if inputs else reading.frame[[]]
        return Sample(series, exog, reading.frame[fields], account)


def _lists(reading: Reading, name: str) -> bool:
    names = (*reading.frame, *reading.ids, *reading.text_columns, *reading.faulty_columns)
    return folded(name) in map(folded, names)
