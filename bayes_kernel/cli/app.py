"""The subcommands, as one program."""

from collections.abc import Sequence
from typing import Annotated

import typer

from bayes_kernel import __version__
from bayes_kernel.cli.backtest import backtest
from bayes_kernel.cli.command import command
from bayes_kernel.cli.daily import risk, update
from bayes_kernel.cli.forecast import forecast
from bayes_kernel.cli.run import run

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
app.command()(command(forecast))
app.command()(command(update))
app.command()(command(risk))
app.command()(command(backtest))
app.command()(command(run))


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"bayes-kernel {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Bayesian kernel forecasting of financial series.

    For a first look, run "bayes-kernel forecast --inference evidence", which forecasts the S&P 500.
    "bayes-kernel COMMAND --help" lists the flags of a command.
    """


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command, by default on the process's own arguments, and exit with its status."""
    app(arguments, prog_name="bayes-kernel")
