"""A model that is kept in a file between runs, and the columns that it needs from a download."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from bayes_kernel.cli.data_flags import ReadingFlags
from bayes_kernel.cli.output import Inputs, refuse_inputs
from bayes_kernel.errors import BayesKernelError, DataError, FileError, SettingError

if TYPE_CHECKING:
    import pandas as pd

    from bayes_kernel.protocol import BaseForecaster
    from bayes_kernel.series.history import History
    from bayes_kernel.spec.source import Sample, Source

_LONG_WEEKEND = 4  # days


def loaded(path: Path) -> "BaseForecaster":
    from bayes_kernel.protocol import BaseForecaster
    from bayes_kernel.storage import load

    if not isinstance(model := load(path), BaseForecaster):
        raise FileError(
            f"{path} holds a {type(model).__name__}, which is not a forecaster. Save one with "
            "bayes-kernel forecast FILE --save MODEL."
        )
    return model


def check_place(path: Path, taken: Inputs) -> None:
    """Refuse, before any work, to save a model over anything but an earlier one."""
    from bayes_kernel._support.files import checked_path, replacing_files
    from bayes_kernel.storage import archive

    refuse_inputs([path], taken, "--save")
    with replacing_files(checked_path(path).parent):
        pass
    if checked_path(path).exists():
        try:
            with archive.opened(path):
                pass
        except FileError as error:
            raise FileError(f"--save replaces only a saved model. {error}") from None


def store(model: "BaseForecaster", path: Path) -> None:
    from bayes_kernel._support.files import checked_path, naming_failures
    from bayes_kernel.storage import save

    with naming_failures("write", path):
        checked_path(path).parent.mkdir(parents=True, exist_ok=True)
    save(model, path)


def rows_for(history: "History", source: "Source", column: str | None) -> "Sample":
    """The columns of a download that `history` has, under the names that it has for them."""
    import pandas as pd

    from bayes_kernel.series import labels
    from bayes_kernel.series.bars import fields_of

    if labels.are_row_numbers(history.levels.index):
        raise DataError("The model has no dates to merge by. Fit it on a series with dates.")
    exog, measures, schedule, beside = (
        [] if part is None else list(part)
        for part in (history.exog, history.measures, history.schedule, history.bars)
    )
    roles = fields_of(beside)
    name = history.levels.name
    source, column = source.choosing(column or _own_column(name, source))
    # A measure comes back in the frame that it came in.
    within = [own for own in beside if own not in roles.values()]
    # What is known in advance may be in the model already.
    inputs = [*exog, *measures, *filter(source.has, schedule)]
    sample = source.sample(column, map(str, [*inputs, *within]), bars=bool(roles))
    names = {own: roles[role] for role, own in fields_of(sample.fields).items() if role in roles}
    parts = [
        sample.series.rename(name),
        sample.exog[list(map(str, inputs))].set_axis(pd.Index(inputs), axis=1),
        sample.fields[list(names)].rename(columns=names).join(sample.exog[within]),
    ]
    if not labels.is_dated(history.levels.index) and sample.series.index.is_year_start.all():
        parts = [part.set_axis(part.index.year) for part in parts]
    return replace(sample, series=parts[0], exog=parts[1], fields=parts[2])


def refuse_another_series(new: "pd.Series", known: "pd.Series") -> None:
    """An update in place cannot be undone, so here the library's warning is too little."""
    from bayes_kernel.series.adjustment import adjustment
    from bayes_kernel.series.labels import in_kind_of
    from bayes_kernel.series.merging import mismatch_of

    if (dates := in_kind_of(new.index, known.index)) is None:
        return
    new = new.set_axis(dates).dropna()
    if mismatch := mismatch_of(new, known, adjustment(new, known) or 1.0):
        raise DataError(
            f"{mismatch}, so the file may hold another series. If it is the right one, name a "
            "file for the merged model with --save."
        )


def read_beside(history: "History", flags: ReadingFlags, file: Path) -> "Source":
    """A few dates such as 12/02/2019 are read in the one order that continues the history."""
    from bayes_kernel.series.calendar import days_a_step
    from bayes_kernel.series.labels import is_dated, moment

    try:
        return flags.read(file)
    except BayesKernelError:
        known, fitting = history.levels.index, []
        if flags.dayfirst is not None or not is_dated(known):
            raise
        for dayfirst in (True, False):
            with suppress(BayesKernelError):
                dates = (source := replace(flags, dayfirst=dayfirst).read(file)).whole.frame.index
                first, last = ((moment(dates[end]) - moment(known[-1])).days for end in (0, -1))
                fitting += [source] * (last >= 0 and first <= days_a_step(known) + _LONG_WEEKEND)
        if len(fitting) != 1:
            raise
        return fitting[0]


def _own_column(name: object, source: "Source") -> str | None:
    """A model may be named after its ticker, and then takes the download's close."""
    from bayes_kernel.series.reading.vocabulary import target_rank

    for own_id, fields in source.whole.ids.items():
        if name in fields.values() and source.whole.column(own_id).name == name:
            return own_id
    if name is not None and source.has(str(name)):
        return str(name)
    obvious = source.reading.column().name
    if name is not None and target_rank(str(obvious)) is None:
        raise SettingError(
            f"The model forecasts {name!r}, and {source.whole.source} has no such column. If "
            f"{obvious!r} is the same series, name it with --column."
        )
    return None
