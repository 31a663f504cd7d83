"""The subcommand `forecast`."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from bayes_kernel import __version__
from bayes_kernel.cli import saved
from bayes_kernel.cli.command import Status
from bayes_kernel.cli.data_flags import Data, DataFlags, Panel, ReadingFlags
from bayes_kernel.cli.model_flags import ROUTES, ModelFlags
from bayes_kernel.cli.output import Out, Output, write_json
from bayes_kernel.cli.several import for_each, write_overview
from bayes_kernel.cli.spans import DEFAULT_WINDOW, Window, checked_horizon, count_or_none
from bayes_kernel.cli.terminal import Terminal
from bayes_kernel.errors import SettingError

if TYPE_CHECKING:
    import pandas as pd

    from bayes_kernel.report.analysis import Analysis

_FILES = ("report.html", "forecast.csv", "summary.json")
_FITTING = {
    "evidence": "Fitting the model",
    "integrated": "Fitting the model, and averaging over its hyperparameters",
    "map": "Fitting the model in PyMC",
    "nuts": "Fitting and sampling the model in PyMC (--inference evidence is much quicker)",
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
            help=f"{ROUTES}  [default: nuts; evidence for a file of several series]",
        ),
    ] = None,
    horizon: Annotated[
        int | None,
        Option(metavar="N", help="How many rows ahead to forecast.  [default: 20; 1 with --exog]"),
    ] = None,
    window: Window = DEFAULT_WINDOW,
    calendar: Annotated[
        str,
        Option(
            metavar="MARKET",
            help="The market whose holidays the future dates skip: a code such as XNYS, none, or "
            "auto to tell it from the past dates.",
        ),
    ] = "auto",
    save: Annotated[
        Path | None,
        Option(metavar="MODEL", readable=False, help="Save the fitted model, for update and risk."),
    ] = None,
    flags: ModelFlags,
    reading: ReadingFlags,
) -> Status:
    """Forecast a series, with bands, volatility and risk.

    Prints the findings, and writes report.html, forecast.csv, summary.json and, under --inference
    nuts, posterior.nc. Every flag is optional.

    \b
    Examples:
      bayes-kernel forecast prices.csv --inference evidence
      bayes-kernel forecast prices.csv --column Close --measure VIX
      bayes-kernel forecast rates.xlsx --transform diff --horizon 10
    """
    from bayes_kernel._support.files import write_csv
    from bayes_kernel.report.analysis.gathering import DEFAULT_HORIZON, Analysis

    model, rows = flags.forecaster(inference or "nuts"), count_or_none("window", window, "all")
    steps = checked_horizon(horizon, DEFAULT_HORIZON, model.transform, bool(source.exog))
    inputs = [source.file, flags.prior_file]
    output = Output(out, _FILES, inputs, ["posterior.nc"])
    if save is not None:
        saved.check_place(save, [*inputs, out, *(out / name for name in output.names)])
    data = source.load(reading, terminal)
    inference = inference or ("evidence" if isinstance(data, Panel) else "nuts")

    def analysed(data: Data) -> Analysis:
        fitted = flags.forecaster(inference, data.noise_inputs).fit(
            data.sample.target, data.sample.columns(), window=rows, calendar=calendar
        )
        return Analysis(fitted, steps)

    if isinstance(data, Panel):
        if save is not None:
            raise SettingError("--save keeps the model of one series. Choose an id with --column.")
        _forecast_each(data, analysed, output, terminal)
        return Status.DONE
    with terminal.step(_FITTING[inference]):
        analysis = analysed(data)
    with terminal.step("Forecasting"):
        table = _table(analysis)
    with terminal.step("Cross-checking the fit against a second implementation"):
        passed = analysis.check.passed
    settings = vars(flags) | {"lags": model.lags, "exog_lags": model.exog_lags, "rank": model.rank}
    settings |= {"inference": inference, "window": rows, "horizon": steps, "calendar": calendar}
    with output.replacing() as folder, terminal.step("Writing the report"):
        write_csv(table, folder / "forecast.csv")
        _write_report(analysis, data, terminal, folder)
        write_json(_summary(analysis, data, settings, terminal), folder / "summary.json")
        if save is not None:
            saved.store(analysis.forecaster, save)
    _tell_findings(analysis, rows, terminal)
    terminal.say("", str(output), *([] if save is None else [f"Saved the model as {save}"]))
    return Status.DONE if passed else Status.CHECK_FAILED


def _table(analysis: "Analysis") -> "pd.DataFrame":
    import pandas as pd

    return pd.concat([analysis.forecast, analysis.risk], axis=1).rename_axis("date")


def _forecast_each(
    panel: Panel, analysed: Callable[[Data], "Analysis"], output: Output, terminal: Terminal
) -> None:
    import pandas as pd

    from bayes_kernel._support.files import write_csv
    from bayes_kernel.report.pages.tables import forecast_table

    def forecast_and_summary(data: Data) -> tuple[pd.DataFrame, dict[str, Any]]:
        analysis = analysed(data)
        return _table(analysis), {**analysis.model.summary(), "calendar": analysis.model.calendar_}

    results, failures = for_each(panel, terminal, forecast_and_summary)
    table = pd.concat({name: own for name, (own, _) in results.items()}, names=["id"])
    summaries = {name: summary for name, (_, summary) in results.items()}
    first = table.groupby("id", sort=False).head(1)
    caption = (
        "The next step of each series. The median and its band are of the series itself, and the "
        "mean and the standard deviation (sd) of its target. forecast.csv has every step."
    )
    transform = next(iter(summaries.values()))["transform"]
    shown = forecast_table(first, transform, ["level", "level_lower_95", "mean", "sd"], caption)
    for key, heading in {"status": "status of the mean", "calendar": "holidays"}.items():
        shown.frame[heading] = [summary.get(key) or "" for summary in summaries.values()]
    with output.replacing() as folder:
        write_csv(table, folder / "forecast.csv")
        content = {"version": __version__, "series": summaries, "failures": failures}
        write_json(content | {"warnings": _warnings(terminal)}, folder / "summary.json")
        write_overview(
            f"Forecasts of {panel.source.whole.source}", [shown], panel, terminal, folder
        )
    terminal.say("")
    terminal.show(shown)
    terminal.explain("", shown.caption, "", str(output))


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
        "data": {"source": data.source.whole.source, "column": data.sample.series.name}
        | {"exog": list(data.sample.exog)}
        | dates(data.sample.series.dropna().index),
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
        "noise_slopes": None if analysis.slopes is None else analysis.slopes.T,
    }


def _tell_findings(analysis: "Analysis", window: int | None, terminal: Terminal) -> None:
    """The forecast, then what stands behind it."""
    from bayes_kernel.report import text
    from bayes_kernel.report.pages import findings
    from bayes_kernel.report.pages.forecast import step_table

    name = text.name_of(analysis.forecaster.history_.levels)
    terminal.explain("", f"Forecast of {name}. {findings.origin(analysis)}", "")
    terminal.show(step_table(analysis))
    terminal.explain("", *(f"- {sentence}" for sentence in findings.main(analysis)))
    training = findings.training(analysis)
    if len(analysis.model.training_index_) == window:
        training += " They are the most recent; --window changes their number."
    behind = [training, findings.noise_model(analysis), findings.calendar(analysis)]
    if analysis.posterior.has_draws:
        behind.append(findings.sampling(analysis.posterior))
    behind.append(findings.crosscheck(analysis))
    terminal.explain("", "Behind the forecast:", *(f"- {sentence}" for sentence in behind))
