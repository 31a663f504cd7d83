"""What was read from a file, and what was left out."""

from dataclasses import dataclass

import pandas as pd

from bayes_kernel.errors import DataError, SettingError
from bayes_kernel.series.reading.table import counted, listed, position_of
from bayes_kernel.series.reading.vocabulary import target_rank
from bayes_kernel.series.transforms import date_text


@dataclass(frozen=True, eq=False)
class Reading:
    """A file's numeric columns on an ascending DatetimeIndex, with an account of the reading."""

    frame: pd.DataFrame
    source: str
    dropped: tuple[str, ...]
    notes: tuple[str, ...]  # the choices that were made
    doubts: tuple[str, ...]  # each was also given as a ReadingWarning
    text_columns: dict[str, str]  # the columns that are not in the frame, each with the reason
    faulty_columns: dict[str, str]

    def column(self, name: str | None = None) -> pd.Series:
        """The column of that name in any letter case or, for None, the obvious target."""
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
        """A few lines for the user: the column, its rows and dates, and what was dropped."""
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
