"""The series that a spec names, from its file or its packaged dataset."""

import re
from dataclasses import dataclass

import pandas as pd

from bayes_kernel._support.files import PathLike, naming_failures
from bayes_kernel.errors import BayesKernelError, DataError, FileError, SettingError
from bayes_kernel.evaluation.engine.display import date_span
from bayes_kernel.evaluation.engine.plans import bound
from bayes_kernel.series import datasets
from bayes_kernel.series.bars import fields_beside
from bayes_kernel.series.reading import Reading, read_table
from bayes_kernel.series.resampling import resampled
from bayes_kernel.spec.schema import Case, Data, Spec


@dataclass(frozen=True, eq=False)
class Sample:
    """A case's series and its exogenous columns, with a sentence on where they came from."""

    series: pd.Series
    exog: pd.DataFrame
    account: str
    fields: pd.DataFrame | None = None  # the open, high and low

    @property
    def target(self) -> pd.Series | pd.DataFrame:
        return self.series if self.fields is None else self.series.to_frame().join(self.fields)

    def columns(self, names: list[str] | None) -> pd.DataFrame | None:
        chosen = self.exog if names is None else self.exog[names]
        return chosen if len(chosen.columns) else None


def samples(spec: Spec, file: PathLike | None) -> dict[str, Sample]:
    """Every case's data. `file` takes the place of the spec's own file or dataset."""
    data, usual = spec.document.data, None
    if file is None and data.dataset is not None:
        source = f"the dataset {data.dataset!r} of arch"
        reading = Reading(datasets.load(data.dataset), source, (), (), (), {}, {})
        usual = datasets.DATASETS[data.dataset][1]
    else:
        reading = _read(_own_file(spec) if file is None else file, data)
    return {name: _sample(reading, data, case, usual) for name, case in spec.cases.items()}


def _read(path: PathLike, data: Data) -> Reading:
    try:
        return read_table(path, **vars(data.reading))
    except BayesKernelError as error:
        # The reader names the flags of the other subcommands.
        message, flags = re.subn(r" \(--[\w-]+\)", "", str(error))
        if not flags:
            raise
        raise type(error)(f"{message} In a spec, that goes in the table 'data.reading'.") from None


def _own_file(spec: Spec) -> PathLike:
    data, path = spec.document.data, spec.data_file
    with naming_failures("read", path or spec.path):
        if path is not None and path.exists():
            return path
    cases = spec.cases.values()
    columns = dict.fromkeys(name for c in cases for name in (c.column, *(c.exog or ())) if name)
    facts = {"Publisher": data.publisher, "Series": data.series, "Download": data.download}
    facts["Columns, besides the dates"] = ", ".join(columns)
    lines = [f"  {label}: {' '.join(fact.split())}" for label, fact in facts.items() if fact]
    remedy = "Pass it with --data FILE" + ("." if path is None else f", or save it as {path}.")
    raise FileError("\n".join([f"{spec.path.name} needs a data file.", *lines, remedy]))


def _sample(reading: Reading, data: Data, case: Case, usual: str | None) -> Sample:
    try:
        series = reading.column(usual if case.column is None else case.column)
    except SettingError as error:
        raise SettingError(
            str(error).replace("with --column, or by name", "as 'data.column'")
        ) from None
    exog = pd.DataFrame({name: reading.column(name) for name in case.exog or ()}, series.index)
    if data.resample is not None:
        series = resampled(series, data.resample, data.aggregate)
        exog = resampled(exog, data.resample, data.aggregate)
    series = series.dropna()
    first = 0 if case.start is None else bound(series.index, "start", case.start, "left")
    stop = len(series) if case.end is None else bound(series.index, "end", case.end, "right")
    if first >= stop:
        raise DataError(
            f"{series.name!r} in {reading.source} runs from {date_span(series.index)}, and has no "
            "date between the spec's start and end. Pass a file that covers them."
        )
    series = series.iloc[first:stop]
    account = (
        f"{series.name!r} from {reading.source}: {len(series):,} rows, {date_span(series.index)}"
    )
    if data.resample is not None:
        account += f", the {data.aggregate} value of each {data.resample}"
    if case.exog:
        account += f"; with {', '.join(case.exog)}"
    if not data.bars:
        return Sample(series, exog, account + ".")
    if data.resample is not None or not (fields := fields_beside(series, reading.frame)):
        raise SettingError(
            "'data.bars' needs a close with columns of highs and lows, and no 'data.resample'."
        )
    return Sample(series, exog, account + "; as bars.", reading.frame[fields])
