"""What was read from a file, and what was left out."""

from dataclasses import dataclass, field, replace

import pandas as pd

from bayes_kernel.errors import DataError, SettingError
from bayes_kernel.series.reading.table import counted, folded, listed, position_of
from bayes_kernel.series.reading.vocabulary import target_rank
from bayes_kernel.series.transforms import date_text


@dataclass(frozen=True, eq=False)
class Reading:
    """The result of `read_table`.

    Attributes
    ----------
    frame
        The numeric columns, on an ascending DatetimeIndex.
    source
        The file's name.
    dropped, notes, doubts
        Sentences on what was left out, on the choices that were made, and on what should be
        checked. Each doubt was also given as a `ReadingWarning`.
    text_columns, faulty_columns
        The columns that are not in the frame, each with the reason.
    dayfirst
        Whether the dates were read with the day before the month, as in 31/01/2024, or after it.
        None if the year came first or the month had its name.
    """

    frame: pd.DataFrame
    source: str
    dropped: tuple[str, ...]
    notes: tuple[str, ...]
    doubts: tuple[str, ...]
    text_columns: dict[str, str]
    faulty_columns: dict[str, str]
    # Of a long table: for each id, the column that holds each of its fields.
    ids: dict[str, dict[str, str]] = field(default_factory=dict)
    dayfirst: bool | None = None
    # Of a grid of years by months: its own columns, which can still be asked for by name.
    by_year: "Reading | None" = None

    def column(self, name: str | None = None) -> pd.Series:
        """Give one column.

        Parameters
        ----------
        name
            Its name, in any letter case. None takes the obvious target, such as the close. In a
            long table, an id stands for its obvious target.

        Returns
        -------
        pandas.Series
            The column's values by date.

        Raises
        ------
        DataError
            If the column is faulty, empty or not numeric.
        SettingError
            If there is no such column, or no obvious one.
        """
        if name and self.by_year and folded(str(name)) in map(folded, self.by_year.frame):
            return self.by_year.column(name)
        if self.ids:
            name = self._column_of_one_id(name)
        absent = self.faulty_columns | self.text_columns
        names = [*self.frame.columns, *absent]
        name = self._target() if name is None else names[position_of(name, names, "column")]
        if name in absent:
            raise DataError(f"{self.source}: {absent[name]}")
        if self.frame[name].isna().all():
            raise DataError(
                f"Column {name!r} of {self.source} has no values. Choose one of "
                f"{listed(self._filled())}."
            )
        return self.frame[name]

    def of_id(self, name: str) -> "Reading":
        """One series of a long table, as if its fields were a file of their own."""
        own = {column: label for label, column in self.ids[name].items()}
        frame = self.frame.filter(list(own)).rename(columns=own).dropna(how="all")
        others = {column for fields in self.ids.values() for column in fields.values()} - {*own}
        faults = {
            own.get(c, c): fault for c, fault in self.faulty_columns.items() if c not in others
        }
        return replace(self, frame=frame, faulty_columns=faults, ids={}, by_year=None)

    def named_id(self, name: str | None) -> str | None:
        """The id that `name` is, in any letter case."""
        alike = (own for own in self.ids if name is not None and folded(own) == folded(name))
        return name if name in self.ids else next(alike, None)

    def by_id_and_field(self) -> pd.DataFrame:
        """The frame, with two levels of columns if it is a long table of several fields."""
        pairs = {c: (name, label) for name, own in self.ids.items() for label, c in own.items()}
        if len(pairs) == len(self.ids):
            return self.frame
        columns = pd.MultiIndex.from_tuples(map(pairs.get, self.frame), names=["id", "field"])
        return self.frame.set_axis(columns, axis=1)

    def _column_of_one_id(self, name: str | None) -> str:
        if (chosen := self.named_id(name)) is not None:
            return self.ids[chosen][str(self.of_id(chosen).column().name)]
        if name is None:
            raise SettingError(
                f"{self.source} holds several series. Choose one of {listed(self.ids)} with "
                "--column, or by name."
            )
        return name

    def _filled(self) -> list[str]:
        return list(self.frame.columns[self.frame.notna().any()])

    def _target(self) -> str:
        names = [*self._filled(), *self.faulty_columns]
        ranks = {name: target_rank(name) for name in [*names, *self.text_columns]}
        best = min((rank for rank in ranks.values() if rank is not None), default=None)
        chosen = names if best is None else [name for name in ranks if ranks[name] == best]
        if len(chosen) != 1:
            raise SettingError(
                f"{self.source} has several columns and no obvious target. Choose one of "
                f"{listed(names)} with --column, or by name."
            )
        return chosen[0]

    def describe(self, column: str | None = None) -> str:
        """Say what was read.

        Parameters
        ----------
        column
            The column to describe, as in the method `column`.

        Returns
        -------
        str
            A few lines on its rows and dates, and on what was dropped.
        """
        series = self.column(column)
        dates = series.dropna().index
        dropped = list(self.dropped)
        if gaps := len(series) - len(dates):
            dropped.insert(0, f"{counted(gaps, 'date')} without a value")
        lines = [
            f"Read {series.name!r} from {self.source}: {counted(len(dates), 'row')}, "
            f"{date_text(dates[0])} to {date_text(dates[-1])}.",
            f"Dropped: {'; '.join(dropped) or 'nothing'}.",
        ]
        return "\n".join([*lines, *self.notes, *self.doubts])
