"""The subcommand `run`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bayes_kernel.cli.command import Status
from bayes_kernel.cli.output import Output
from bayes_kernel.cli.terminal import Terminal

_TABLES = (
    *("figures", "replication", "folds", "fits", "predictions", "forecast"),
    *("t_tests", "sweeps", "unit_roots", "cointegration"),
)


def run(
    terminal: Terminal,
    *,
    file: Annotated[Path, Argument(metavar="SPEC.toml", readable=False, help="The spec to run.")],
    data: Annotated[
        Path | None,
        Option(metavar="FILE", readable=False, help="A data file to use in place of the spec's."),
    ] = None,
    out: Annotated[
        Path | None,
        Option(
            metavar="DIR", readable=False, help="The folder for the results.  [default: out/SPEC]"
        ),
    ] = None,
) -> Status:
    """Run a model or a study from a TOML spec.

    A spec is a file that names some data, some models and a way to test them. The folder models/ of
    the source has several. Prints the tables, and writes them as CSV with report.html.

    \b
    Example:
      bayes-kernel run models/sp500_forecast.toml --data prices.csv
    """
    from bayes_kernel._support.files import write_csv
    from bayes_kernel.report.pages.study import study_page, study_tables
    from bayes_kernel.spec import load_spec, run_spec
    from bayes_kernel.spec.schema import ForecastProtocol

    spec = load_spec(file)
    main = "forecast.csv" if isinstance(spec.protocol, ForecastProtocol) else "predictions.csv"
    output = Output(
        Path("out", file.stem) if out is None else out,
        ["report.html", main],
        [file, data, spec.data_file],
        [f"{name}.csv" for name in _TABLES],
    )
    study = run_spec(spec, data, step=terminal.step)
    with output.replacing() as folder, terminal.step("Scoring, and writing the report"):
        for name, table in study.tables().items():
            write_csv(table, folder / f"{name}.csv")
        study_page(study, notes=terminal.notes).write(folder / "report.html")
    terminal.explain("", study.title, *study.account)
    for title, table in study_tables(study):
        terminal.say("", title)
        terminal.show(table)
        if table.caption:
            terminal.explain(table.caption)
    terminal.say("", str(output))
    return Status.DONE
