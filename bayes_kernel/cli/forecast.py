"""The subcommand `forecast`."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from bayes_kernel import __version__
from bayes_kernel.cli.command import Status
from bayes_kernel.cli.data_flags import Data, DataFlags, Panel, ReadingFlags
from bayes_kernel.cli.model_flags import ModelFlags
from bayes_kernel.cli.output import Out, Output, write_json
from bayes_kernel.cli.several import for_each, write_overview
from bayes_kernel.cli.spans import DEFAULT_WINDOW, Window, checked_horizon, count_or_none
from bayes_kernel.cli.terminal import Terminal

if TYPE_CHECKING:
    import pandas as pd

    from bayes_kernel.report.analysis import Analysis

_FILES = ("report.html", "forecast.csv", "summary.json", "posterior.nc")
_FITTING = {
    "evidence": "Maximising the evidence",
    "integrated": "Averaging over the hyperparameters",
    "map": "Finding the MAP point in PyMC",
    "nuts": "Finding the MAP point and sampling the posterior",
}


def forecast(
    terminal: Terminal,
    *,
    source: DataFlags,
    out: Out = Path("out"),
    inference: Annotated[
        str | None,
        Option(
            metavar="ROUTE",
            help="evidence, integrated, map or nuts.  [default: nuts; evidence for a long file]",
        ),
    ] = None,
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
    from bayes_kernel._support.files import write_csv
    from bayes_kernel.report.analysis.gathering import DEFAULT_HORIZON, Analysis

    model, rows = flags.forecaster(inference or "nuts"), count_or_none("window", window, "all")
    steps = checked_horizon(horizon, DEFAULT_HORIZON, model.transform, bool(source.exog))
    output = Output(out, _FILES)
    data = source.load(reading, terminal)
    inference = inference or ("evidence" if isinstance(data, Panel) else "nuts")

    def analysed(data: Data) -> Analysis:
        fitted = flags.forecaster(inference, data.noise_inputs).fit(
            data.target, data.exog, window=rows, calendar=calendar
        )
        return Analysis(fitted, steps)

    if isinstance(data, Panel):
        _forecast_each(data, analysed, output, terminal)
        return Status.DONE
    with terminal.step(_FITTING[inference]):
        analysis = analysed(data)
    with terminal.step("Forecasting"):
        table = _table(analysis)
    with terminal.step("Cross-checking PyMC against the closed form"):
        passed = analysis.check.passed
    settings = vars(flags) | {"lags": model.lags, "exog_lags": model.exog_lags, "rank": model.rank}
    settings |= {"inference": inference, "window": rows, "horizon": steps, "calendar": calendar}
    with output.replacing() as folder, terminal.step("Writing the report"):
        write_csv(table, folder / "forecast.csv")
        _write_report(analysis, data, terminal, folder)
        write_json(_summary(analysis, data, settings, terminal), folder / "summary.json")
    terminal.say(*_in_short(analysis, rows), str(output))
    return Status.DONE if passed else Status.CHECK_FAILED


def _table(analysis: "Analysis") -> "pd.DataFrame":
    import pandas as pd

    return pd.concat([analysis.forecast, analysis.risk], axis=1).rename_axis("date")


def _forecast_each(
    panel: Panel, analysed: Callable[[Data], "Analysis"], output: Output, terminal: Terminal
) -> None:
    import pandas as pd

    from bayes_kernel._support.files import write_csv
    from bayes_kernel.report.pages.page import Table

    def forecast_and_summary(data: Data) -> tuple[pd.DataFrame, dict[str, Any]]:
        analysis = analysed(data)
        return _table(analysis), {**analysis.model.summary(), "calendar": analysis.model.calendar_}

    results, failures = for_each(panel, terminal, forecast_and_summary)
    table = pd.concat({name: own for name, (own, _) in results.items()}, names=["id"])
    summaries = {name: summary for name, (_, summary) in results.items()}
    first = table.groupby("id", sort=False).head(1).reset_index("date")
    first = first.filter(["date", "mean", "sd", "level", "level_lower_95", "level_upper_95"])
    for key in ("status", "calendar"):
        first[key] = [summary.get(key) or "" for summary in summaries.values()]
    with output.replacing() as folder:
        write_csv(table, folder / "forecast.csv")
        content = {"version": __version__, "series": summaries, "failures": failures}
        write_json(content | {"warnings": _warnings(terminal)}, folder / "summary.json")
        shown = Table(first, "The next step of each series. forecast.csv has every step.")
        write_overview(f"Forecasts of {panel.source}", [shown], panel, terminal, folder)
    terminal.show(shown)
    terminal.say(str(output))


def _warnings(terminal: Terminal) -> list[dict[str, str]]:
    return [{"category": kind, "message": note} for kind, note in terminal.warnings]


def _write_report(analysis: "Analysis", data: Data, terminal: Terminal, folder: Path) -> None:
    from bayes_kernel.report import forecast_page

    data.credited(forecast_page(analysis, notes=terminal.notes)).write(folder / "report.html")
    if analysis.posterior.has_draws:
        from bayes_kernel.gp.compat import write_netcdf

        write_netcdf(analysis.posterior.estimator.idata_, folder / "posterior.nc", small=True)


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
        "volatility": analysis.model.summary().filter(
            ["innovations", "noise_inputs", "noise_prior"]
        ),
        "diagnostics": posterior.estimator.diagnostics_,
        "posterior": posterior.summary.T if posterior.has_draws else None,
        "laplace_gaps": posterior.laplace_gaps,
        "loo_coverage": analysis.calibration.coverage()["observed"],
        "next_step": {"date": date_text(analysis.forecast.index[0]), **analysis.forecast.iloc[0]},
        "crosscheck": {
            "passed": check.passed,
            "rows": check.table.reset_index().to_dict("records"),
        },
        "warnings": _warnings(terminal),
    }


def _in_short(analysis: "Analysis", window: int | None) -> list[str]:
    from bayes_kernel.report import text
    from bayes_kernel.report.pages import findings

    training = findings.training(analysis)
    if len(analysis.model.training_index_) == window:
        training += " They are the most recent; --window changes their number."
    values = analysis.model.summary().filter(list(analysis.posterior.problem.sizes))
    point = ", ".join(f"{name} {text.number(value)}" for name, value in values.items())
    lines = [training, f"MAP point: {point}.", findings.signal(analysis)]
    lines.append(findings.noise_model(analysis))
    if analysis.posterior.has_draws:
        lines.append(findings.sampling(analysis.posterior))
    lines += [*findings.outlook(analysis), findings.calendar(analysis)]
    return [*lines, findings.crosscheck(analysis)]
