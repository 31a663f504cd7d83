"""The series that a spec names, from its file or its packaged dataset."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TypeVar

from bayes_kernel._support.files import PathLike, naming_failures
from bayes_kernel.errors import BayesKernelError, DataError, FileError, SettingError
from bayes_kernel.evaluation.engine.display import date_span
from bayes_kernel.evaluation.engine.plans import bound
from bayes_kernel.series.datasets import DATASETS
from bayes_kernel.series.resampling import resampled
from bayes_kernel.spec.schema import Case, Data, Scored, Spec
from bayes_kernel.spec.source import Sample, Source
from bayes_kernel.spec.typed_dates import iso_text

Dated = TypeVar("Dated", bound=Case | Scored)


def read(spec: Spec, file: PathLike | None) -> tuple[Spec, dict[str, Sample]]:
    """The spec with its dates read as the data's are, and every case's data.

    `file` takes the place of the spec's own file or dataset.
    """
    data, usual = spec.document.data, None
    with _in_a_spec_s_words():
        if file is None and data.dataset is not None:
            description = f"the dataset {data.dataset!r} of arch"
            source = Source.dataset(data.dataset, description, data.reading)
            usual = DATASETS[data.dataset][1]
        else:
            source = Source.file(_own_file(spec) if file is None else file, data.reading)
        models = {
            name: replace(model, protocol=_dated(model.protocol, source))
            for name, model in spec.models.items()
            if isinstance(model.protocol, Scored)
        }
        samples = {
            name: _sample(source, data, _dated(case, source), usual)
            for name, case in spec.cases.items()
        }
    return replace(spec, models=spec.models | models), samples


def _dated(table: Dated, source: Source) -> Dated:
    start, end = iso_text("start", table.start, source), iso_text("end", table.end, source)
    return replace(table, start=start, end=end)


@contextmanager
def _in_a_spec_s_words() -> Iterator[None]:
    """The reader names the flags of the other subcommands."""
    try:
        yield
    except BayesKernelError as error:
        message, flags = re.subn(r" \(--[\w-]+\)", "", str(error))
        message = message.replace("with --column, or by name", "as 'data.column'")
        place = " In a spec, that goes in the table 'data.reading'." if flags else ""
        raise type(error)(message + place) from None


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


def _sample(source: Source, data: Data, case: Case, usual: str | None) -> Sample:
    source, column = source.choosing(usual if case.column is None else case.column)
    whole = source.sample(column, case.exog or (), bars=data.bars)
    if data.bars and (data.resample is not None or not whole.has_bars):
        raise SettingError(
            "'data.bars' needs a close with columns of highs and lows, and no 'data.resample'."
        )
    series, exog, how = whole.series, whole.exog, ""
    if data.resample is not None:
        series = resampled(series, data.resample, data.aggregate)
        exog = resampled(exog, data.resample, data.aggregate)
        how = f", the {data.aggregate} value of each {data.resample}"
    series = series.dropna()
    first = 0 if case.start is None else bound(series.index, "start", case.start, "left")
    stop = len(series) if case.end is None else bound(series.index, "end", case.end, "right")
    if first >= stop:
        raise DataError(
            f"{series.name!r} in {source.whole.source} runs from {date_span(series.index)}, and "
            "has no date between the spec's start and end. Pass a file that covers them."
        )
    kept, account = series.iloc[first:stop], whole.account
    if how or len(kept) < len(series):
        account = [*account, f"Kept {len(kept):,} rows, {date_span(kept.index)}{how}."]
    return replace(whole, series=kept, exog=exog, account=account)
