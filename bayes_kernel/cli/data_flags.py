"""The flags that say which series to read, and how."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from bayes_kernel.cli.terminal import Terminal
from bayes_kernel.errors import SettingError

if TYPE_CHECKING:
    from bayes_kernel.report.pages.page import Page
    from bayes_kernel.spec.source import Sample, Source


@dataclass(frozen=True)
class ReadingFlags:
    """The options of `read_series`. Each is needed only where a file leaves doubt."""

    dayfirst: Annotated[
        bool | None, Option("--dayfirst/--monthfirst", help="How to read a date like 01/02/2024.")
    ] = None
    decimal: Annotated[str | None, Option(metavar="MARK", help="The decimal mark: . or ,")] = None
    encoding: Annotated[
        str | None, Option(metavar="NAME", help="The file's text encoding, such as cp1250.")
    ] = None
    sheet: Annotated[str | None, Option(metavar="NAME", help="The sheet of an Excel file.")] = None
    date_column: Annotated[str | None, Option(metavar="NAME", help="The column of dates.")] = None
    date_format: Annotated[
        str | None, Option(metavar="FORMAT", help="The dates' format, such as %y/%m/%d.")
    ] = None
    missing: Annotated[
        list[str] | None, Option(metavar="MARK", help="Text that means no value. Repeatable.")
    ] = None

    def read(self, file: Path | None) -> "Source":
        from bayes_kernel.series.reading.options import Options
        from bayes_kernel.spec.source import Source

        options = Options(**vars(self))
        if file is not None:
            return Source.file(file, options)
        # These two also say how to read a date that is typed.
        if replace(options, dayfirst=None, date_format=None) != Options():
            raise SettingError("The flags for reading a file need a FILE. Name one.")
        return Source.dataset("sp500", "the S&P 500 data of arch", options)


@dataclass(frozen=True, eq=False)
class Data:
    sample: "Sample"
    source: "Source"
    measures: tuple[str, ...] = ()  # the columns of exog that go to the volatility

    @property
    def account(self) -> list[str]:
        return self.sample.account

    @property
    def noise_inputs(self) -> Any:
        from bayes_kernel.inputs import Measure
        from bayes_kernel.inputs.volatility import usual_inputs

        if not self.measures:
            return "auto"
        dates = self.sample.series.dropna().index
        return [*usual_inputs(dates, self.sample.has_bars), *map(Measure, self.measures)]

    def credited(self, page: "Page") -> "Page":
        """The page, with a last section on what was read."""
        from bayes_kernel.report.pages.page import Points, Section

        return replace(page, sections=[*page.sections, Section("Data", [Points(self.account)])])


@dataclass(frozen=True, eq=False)
class Panel:
    """The series of a long file. Each is loaded when it is called for, and may then be refused."""

    members: dict[str, Callable[[], Data]]
    source: "Source"
    account: list[str]


@dataclass(frozen=True)
class DataFlags:
    file: Annotated[
        Path | None,
        Argument(
            metavar="FILE",
            readable=False,
            help="A CSV, JSON, Excel or Parquet file. With none, the S&P 500 from 1999 to 2018.",
        ),
    ] = None
    column: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="The column to forecast, if it is not the close or the only one. "
            "In a file of several series with a column of ids, it may be an id.",
        ),
    ] = None
    exog: Annotated[
        list[str] | None,
        Option(metavar="NAMES", help="Other columns whose past helps to predict the mean: a,b."),
    ] = None
    measure: Annotated[
        list[str] | None,
        Option(metavar="NAMES", help="Columns that help to predict volatility, such as the VIX."),
    ] = None
    bars: Annotated[
        bool, Option("--bars/--no-bars", help="Predict volatility from the highs and lows too.")
    ] = True

    def load(self, flags: ReadingFlags, terminal: Terminal) -> Data | Panel:
        """Read the series, and say what was read."""
        source, column = flags.read(self.file).choosing(self.column)
        whole = source.whole
        loaded: Data | Panel
        if source.own_id is not None or not whole.ids or column in whole.frame:
            loaded = self._data(source, column)
        else:
            members = {n: partial(self._data, replace(source, own_id=n), column) for n in whole.ids}
            account = [
                f"Read {len(whole.frame):,} dates from {whole.source}.",
                f"Dropped: {'; '.join(whole.dropped) or 'nothing'}.",
                *whole.notes,
            ]
            loaded = Panel(dict(members), source, account)
        terminal.say(*loaded.account)
        return loaded

    def _data(self, source: "Source", column: str | None) -> Data:
        lagged, measures = _names(self.exog, source), _names(self.measure, source)
        sample = source.sample(column, [*lagged, *measures], bars=self.bars)
        for flag, names in {"--exog": lagged, "--measure": measures}.items():
            for name in {sample.series.name, source.reading.column(column).name} & {*names}:
                raise SettingError(f"{flag} names {name!r}, whose lags are inputs already.")
        if self.file is None and self.column is None:
            sample = sample.named("S&P 500")
        elif source.own_id is not None:
            sample = sample.named(source.own_id)
        return Data(sample, source, tuple(measures))


def _names(flags: list[str] | None, source: "Source") -> list[str]:
    """As the file spells them. A name may hold a comma itself."""
    names: list[str] = []
    for given in flags or []:
        names += [given] if source.has(given) else map(str.strip, given.split(","))
    return [str(source.column(name).name) for name in names]
