"""The subcommand `forecast`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from bayes_kernel import __version__
from bayes_kernel.cli.command import Status
from bayes_kernel.cli.data_flags import Data, DataFlags, ReadingFlags
from bayes_kernel.cli.model_flags import Inference, ModelFlags
from bayes_kernel.cli.output import Out, Output, write_json
from bayes_kernel.cli.spans import DEFAULT_WINDOW, Window, checked_horizon, count_or_none
from bayes_kernel.cli.terminal import Terminal

if TYPE_CHECKING:
    from bayes_kernel.analysis import Analysis

_FILES = ("report.html", "forecast.csv", "summary.json", "posterior.nc")
_FITTING = {
    "evidence": "Maximising the evidence",
    "map": "Finding the MAP point in PyMC",
    "nuts": "Finding the MAP point and sampling the posterior",
}


def forecast(
    terminal: Terminal,
    *,
    source: DataFlags,
    out: Out = Path("out"),
    inference: Inference = "nuts",
    horizon: Annotated[
        int | None, Option(metavar="N", help="Steps ahead.  [default: 20; 1 with --exog]")
    ] = None,
    window: Window = DEFAULT_WINDOW,
    calendar: Annotated[
        str, Option(metavar="MARKET", help="Whose holidays to skip: a code such as XNYS, or none.")
    ] = "auto",
    flags: ModelFlags,
    reading: ReadingFlags,
) -> Status:
    """Forecast a series, with error bars and a cross-check.

    Writes report.html, forecast.csv, summary.json and, under NUTS, posterior.nc.
    """
    import pandas as pd

    from bayes_kernel.analysis.gathering import DEFAULT_HORIZON, Analysis
    from bayes_kernel.files import write_csv

    model, rows = flags.forecaster(inference), count_or_none("window", window, "all")
    steps = checked_horizon(horizon, DEFAULT_HORIZON, model.transform, bool(source.exog))
    output = Output(out, _FILES)
    data = source.load(reading, terminal)
    with terminal.step(_FITTING[inference]):
        analysis = Analysis(
            model.fit(data.series, data.exog, window=rows, calendar=calendar), steps
        )
    with terminal.step("Forecasting"):
        table = pd.concat([analysis.forecast, analysis.risk], axis=1).rename_axis("date")
    with terminal.step("Cross-checking PyMC against the closed form"):
        passed = analysis.check.passed
    settings = vars(flags) | {"lags": model.lags, "exog_lags": model.exog_lags}
    settings |= {"inference": inference, "window": rows, "horizon": steps, "calendar": calendar}
    with output.replacing() as folder, terminal.step("Writing the report"):
        write_csv(table, folder / "forecast.csv")
        _write_report(analysis, data, terminal, folder)
        write_json(_summary(analysis, data, settings, terminal), folder / "summary.json")
    terminal.say(*_in_short(analysis, rows), str(output))
    return Status.DONE if passed else Status.CHECK_FAILED


def _write_report(analysis: "Analysis", data: Data, terminal: Terminal, folder: Path) -> None:
    from bayes_kernel.report import forecast_page

    data.credited(forecast_page(analysis, notes=terminal.notes)).write(folder / "report.html")
    if analysis.posterior.has_draws:
        from bayes_kernel.gp.compat import write_netcdf

        write_netcdf(analysis.posterior.estimator.idata_, folder / "posterior.nc")


def _summary(
    analysis: "Analysis", data: Data, settings: dict[str, Any], terminal: Terminal
) -> dict[str, Any]:
    from bayes_kernel.series.transforms import date_text

    posterior, check = analysis.posterior, analysis.check

    def dates(index: Any) -> dict[str, Any]:
        return {"rows": len(index), "first": date_text(index[0]), "last": date_text(index[-1])}

    return {
        "version": __version__,
        "data": {"source": data.source, "column": data.series.name}
        | {"exog": [] if data.exog is None else list(data.exog)}
        | dates(data.series.dropna().index),
        "settings": settings,
        "training": dates(analysis.model.training_index_),
        "model": analysis.model.estimator_.summary(),
        "diagnostics": posterior.estimator.diagnostics_,
        "posterior": posterior.summary.T if posterior.has_draws else None,
        "laplace_gaps": posterior.laplace_gaps,
        "loo_coverage": analysis.calibration.coverage()["observed"],
        "next_step": {"date": date_text(analysis.forecast.index[0]), **analysis.forecast.iloc[0]},
        "crosscheck": {
            "passed": check.passed,
            "rows": check.table.reset_index().to_dict("records"),
        },
        "warnings": [{"category": kind, "message": note} for kind, note in terminal.warnings],
    }


def _in_short(analysis: "Analysis", window: int | None) -> list[str]:
    from bayes_kernel.report import findings, text

    training = findings.training(analysis)
    if len(analysis.model.training_index_) == window:
        training += " They are the most recent; --window changes their number."
    values = analysis.model.summary().filter(["mu", "zeta", "sigma", "nu"])
    point = ", ".join(f"{name} {text.number(value)}" for name, value in values.items())
    lines = [training, f"MAP point: {point}.", findings.signal(analysis)]
    if analysis.posterior.has_draws:
        lines.append(findings.sampling(analysis.posterior))
    lines += [*findings.outlook(analysis), findings.calendar(analysis)]
    return [*lines, findings.crosscheck(analysis)]
