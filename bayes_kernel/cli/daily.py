"""The subcommands `update` and `risk`, which work on a saved model."""

import warnings
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from bayes_kernel.cli import saved
from bayes_kernel.cli.command import Status
from bayes_kernel.cli.data_flags import ReadingFlags
from bayes_kernel.cli.output import Inputs, refuse_inputs
from bayes_kernel.cli.spans import count_or_none
from bayes_kernel.cli.terminal import Terminal
from bayes_kernel.errors import BayesKernelWarning, FileError

if TYPE_CHECKING:
    import pandas as pd

    from bayes_kernel.protocol import BaseForecaster

Model = Annotated[
    Path,
    Argument(metavar="MODEL", readable=False, help="A file from forecast --save, or from bk.save."),
]
# A vendor rounds the prices that it has re-adjusted.
_ROUNDING = 1e-3
_HEADER = b"date,var_"


@dataclass(frozen=True)
class RiskFlags:
    horizon: Annotated[
        int, Option(metavar="N", help="Give the risk of the total change over up to N rows.")
    ] = 1
    level: Annotated[
        list[float] | None,
        Option(metavar="PERCENT", help="A confidence level. Repeatable.  [default: 95 and 99]"),
    ] = None
    csv: Annotated[
        Path | None, Option(metavar="FILE", readable=False, help="Write the risk to this file too.")
    ] = None

    def check_place(self, inputs: Inputs) -> None:
        refuse_inputs([self.csv], inputs, "--csv")
        if self.csv is not None and self.csv.is_file():
            with suppress(OSError), self.csv.open("rb") as file:
                if file.read(len(_HEADER)) not in (_HEADER, b""):
                    raise FileError(
                        f"--csv replaces only a table of risk, and {self.csv} is another file. "
                        "Choose another name."
                    )

    def table(self, model: "BaseForecaster") -> "pd.DataFrame":
        """The risk, which is also written if that was asked for."""
        from bayes_kernel._support.files import write_csv

        table = model.risk(self.horizon, self.level or (95, 99))
        if self.csv is not None:
            write_csv(table.rename_axis("date"), self.csv)
        return table


def risk(terminal: Terminal, *, file: Model, flags: RiskFlags) -> Status:
    """Give the value at risk and the expected shortfall of a saved model.

    \b
    Example:
      bayes-kernel risk model.bk --horizon 10 --level 99 --csv risk.csv
    """
    flags.check_place([file])
    model = saved.loaded(file)
    for doubt in model.doubts_:
        warnings.warn(doubt, BayesKernelWarning, stacklevel=1)
    _show(flags.table(model), model, terminal)
    return Status.DONE


def update(
    terminal: Terminal,
    *,
    file: Model,
    download: Annotated[
        Path, Argument(metavar="FILE", readable=False, help="New rows, with any known ones.")
    ],
    save: Annotated[
        Path | None,
        Option(metavar="MODEL", readable=False, help="Save here, and leave the first MODEL alone."),
    ] = None,
    column: Annotated[
        str | None,
        Option(metavar="NAME", help="The column or the id of the series, if it has a new name."),
    ] = None,
    window: Annotated[
        str | None,
        Option(metavar="N", help="Train on the last N rows, or all.  [default: as the model did]"),
    ] = None,
    flags: RiskFlags,
    reading: ReadingFlags,
) -> Status:
    """Merge a download into a saved model, and give its risk.

    Rows are matched by date, and the hyperparameters are kept. The model takes its own columns from
    the file, and is saved in its place only if all goes well.

    \b
    Example:
      bayes-kernel update model.bk today.csv --horizon 10
    """
    from bayes_kernel import tables

    flags.check_place([file, download, save])
    if save is not None:
        saved.check_place(save, [download])
    rows = {} if window is None else {"window": count_or_none("window", window, "all")}
    model = saved.loaded(file)
    before = model.history_.levels
    source = saved.read_beside(model.history_, reading, download)
    sample = saved.rows_for(model.history_, source, column)
    terminal.say(*sample.account)
    if save is None:
        saved.refuse_another_series(sample.series, before)
    model.update(sample.target, sample.columns(), replace=False, **rows)
    table = flags.table(model) if tables.has_risk(model.history_) or flags != RiskFlags() else None
    saved.store(model, save or file)
    terminal.explain(
        _changes(before, model.history_.levels), f"Saved the model as {save or file}", ""
    )
    if table is not None:
        _show(table, model, terminal)
    return Status.DONE


def _show(table: "pd.DataFrame", model: "BaseForecaster", terminal: Terminal) -> None:
    from bayes_kernel.report import text
    from bayes_kernel.report.pages.tables import forecast_table, risk_caption, some_steps

    levels = model.history_.levels
    last = f"{text.price(levels.iloc[-1])} on {text.cell(levels.index[-1])}"
    terminal.say(f"Risk of {text.name_of(levels)}, from {last}.", "")
    terminal.show(forecast_table(some_steps(table), model.history_.transform, table, ""))
    terminal.explain("", risk_caption(model.history_.transform))


def _changes(before: "pd.Series", after: "pd.Series") -> str:
    import numpy as np

    from bayes_kernel.series.adjustment import adjustment
    from bayes_kernel.series.reading.table import counted

    factor = adjustment(after, before) or 1.0
    slack = 1e-9 if factor == 1 else _ROUNDING
    revised = np.sum(~np.isclose(after.reindex(before.index), factor * before, slack, 0))
    past = "not re-adjusted" if factor == 1 else f"re-adjusted by a factor of {factor:.6g}"
    new = counted(len(after) - len(before), "new row")
    return f"Merged {new} and {revised:,} revised. The past was {past}."
