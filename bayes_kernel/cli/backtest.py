"""The subcommand `backtest`."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from bayes_kernel.cli.command import Status
from bayes_kernel.cli.data_flags import Data, DataFlags, Panel, ReadingFlags
from bayes_kernel.cli.model_flags import Inference, ModelFlags
from bayes_kernel.cli.output import Out, Output
from bayes_kernel.cli.several import for_each, write_overview
from bayes_kernel.cli.spans import DEFAULT_WINDOW, Window, checked_horizon, count_or_none
from bayes_kernel.cli.terminal import Terminal

if TYPE_CHECKING:
    import pandas as pd

    from bayes_kernel.evaluation import Comparison

_FILES = ("report.html", "scores.csv", "predictions.csv")
_OURS = "LS-SVM"
_MONTHLY_DAYS = 25
_MODELS = {
    _OURS: "this package's model, a Bayesian least-squares support vector machine",
    "random walk": "the series stays where it is, with constant volatility",
    "AR": "a linear regression on those of ten lags that are significant",
    "Nadaraya-Watson": "an average of past targets, weighted by how alike their lags are",
    "GARCH": "the standard model of volatility, with normal noise",
    "GJR-t": "GARCH in which falls may raise volatility more than rises, with Student-t noise",
    "blend": "volatility from four moving averages of squared shocks, with nothing optimised",
    "AR of |r|": "volatility from a regression on the sizes of the last shocks",
    "GJR-skew-t": "GJR-t with skewed noise",
    "EGARCH-skew-t": "a GARCH model of the log variance, with skewed Student-t noise",
    "HAR": "volatility from the bars' mean ranges over 1, 5 and 22 rows",
    "Realized GARCH": "GARCH that is driven by the bars' ranges",
    "seasonal naive": "each value repeats the one a season before",
    "ETS": "exponential smoothing of the level, the trend and the season",
    "Theta": "exponential smoothing with half of the linear trend, after the season is taken out",
}


def backtest(
    terminal: Terminal,
    *,
    source: DataFlags,
    out: Out = Path("out/backtest"),
    start: Annotated[
        str | None,
        Option(
            metavar="DATE", help="The first date to forecast.  [default: the last fifth's first]"
        ),
    ] = None,
    end: Annotated[
        str | None, Option(metavar="DATE", help="The last date to forecast.  [default: the last]")
    ] = None,
    window: Window = DEFAULT_WINDOW,
    update: Annotated[
        str,
        Option(
            metavar="K",
            help="Take in the new rows every K steps, and keep the hyperparameters. 0 or never "
            "turns it off.",
        ),
    ] = "20",
    refit: Annotated[
        str,
        Option(metavar="K", help="Fit from scratch every K steps. 0 or never turns it off."),
    ] = "250",
    horizon: Annotated[
        int | None, Option(metavar="N", help="How many rows ahead each forecast is.  [default: 1]")
    ] = None,
    benchmark: Annotated[
        str,
        Option(metavar="NAME", help="The rival that the others are tested against, such as GJR-t."),
    ] = "random walk",
    cost: Annotated[
        float, Option(metavar="SHARE", help="The cost of a trade: 0.001 is 0.1% of its value.")
    ] = 0.001,
    jobs: Annotated[
        int | None, Option(metavar="N", help="Fit in N processes; -1 for every core.")
    ] = None,
    total: Annotated[
        bool, Option("--total", help="Score the sum of the --horizon steps, and not the last.")
    ] = False,
    inference: Inference = "evidence",
    flags: ModelFlags,
    reading: ReadingFlags,
) -> Status:
    """Compare the model with its rivals, out of sample.

    Forecasts each test date from the data before it, with this model and with standard ones such as
    the random walk and GARCH. Prints the scores, and writes report.html, scores.csv and
    predictions.csv. Every flag is optional.

    \b
    Examples:
      bayes-kernel backtest prices.csv
      bayes-kernel backtest prices.csv --start 2020-01-02 --benchmark GJR-t
    """
    from bayes_kernel.baselines import default_rivals
    from bayes_kernel.evaluation import compare
    from bayes_kernel.report.pages.comparison import main_findings, scheme, score_table
    from bayes_kernel.series.calendar import days_a_step
    from bayes_kernel.spec.typed_dates import iso_text

    model = flags.forecaster(inference)
    rows = count_or_none("window", window, "all")
    updates, refits = (
        count_or_none("update", update, "never"),
        count_or_none("refit", refit, "never"),
    )
    steps = checked_horizon(horizon, 1, model.transform, bool(source.exog))
    output = Output(out, _FILES, [source.file, flags.prior_file])
    data = source.load(reading, terminal)
    start, end = iso_text("start", start, data.source), iso_text("end", end, data.source)

    def models(data: Data) -> dict[str, Any]:
        slow = days_a_step(data.sample.series.dropna().index) > _MONTHLY_DAYS
        seasonal = slow or flags.lags == "seasonal"
        rivals = default_rivals(model.transform, bars=data.sample.has_bars, seasonal=seasonal)
        return {_OURS: flags.forecaster(inference, data.noise_inputs), **rivals}

    def compared(data: Data) -> "Comparison":
        return compare(
            models(data),
            data.sample.target,
            data.sample.columns(),
            start=start,
            end=end,
            window=rows,
            update=updates,
            refit=refits,
            horizon=steps,
            benchmark=benchmark,
            cost=cost,
            n_jobs=jobs,
            total=total,
        )

    if isinstance(data, Panel):
        _compare_each(data, compared, output, terminal)
        return Status.DONE
    with terminal.step(f"Backtesting {len(models(data))} models"):
        comparison = compared(data)
    with output.replacing() as folder, terminal.step("Scoring, and writing the report"):
        _write_report(comparison, data, terminal, folder)
    terminal.explain("", f"Backtest of {data.sample.series.name}. {scheme(comparison)}", "")
    terminal.explain(*(f"- {sentence}" for sentence in main_findings(comparison)), "")
    terminal.show(scores := score_table(comparison))
    terminal.explain("", scores.caption, "", str(output))
    return Status.DONE


def _predictions(comparison: "Comparison") -> "pd.DataFrame":
    import pandas as pd

    each = {name: result.predictions for name, result in comparison.backtests.items()}
    return pd.concat(each, names=["model", "date"]).swaplevel()


def _compare_each(
    panel: Panel, compared: Callable[[Data], "Comparison"], output: Output, terminal: Terminal
) -> None:
    import pandas as pd

    from bayes_kernel._support.files import write_csv
    from bayes_kernel.report.pages.page import Table

    results, _ = for_each(panel, terminal, compared)
    scores = pd.concat({name: own.table for name, own in results.items()}, names=["id"])
    periods = pd.DataFrame.from_dict(
        {name: own.dates[[0, -1]].tolist() for name, own in results.items()},
        orient="index",
        columns=["start", "end"],
    ).rename_axis("id")
    predictions = pd.concat(
        {name: _predictions(own) for name, own in results.items()}, names=["id"]
    )
    by_model = scores["log_score"].unstack(sort=False).rename_axis(columns=None)
    caption = (
        "Log scores in nats, on each series' own test dates from start to end. Higher is better; "
        "scores.csv has the tests."
    )
    shown = Table(periods.join(by_model), caption)
    with output.replacing() as folder:
        write_csv(scores.join(periods), folder / "scores.csv")
        write_csv(predictions, folder / "predictions.csv")
        write_overview(
            f"Backtests of {panel.source.whole.source}", [shown], panel, terminal, folder
        )
    terminal.say("")
    terminal.show(shown)
    terminal.explain("", shown.caption, "", str(output))


def _write_report(comparison: "Comparison", data: Data, terminal: Terminal, folder: Path) -> None:
    from bayes_kernel._support.files import write_csv
    from bayes_kernel.report import comparison_page
    from bayes_kernel.report.pages.page import Points, Section

    write_csv(comparison.table, folder / "scores.csv")
    write_csv(_predictions(comparison), folder / "predictions.csv")
    page = comparison_page(
        comparison, title=f"Backtest of {data.sample.series.name}", notes=terminal.notes
    )
    known = [f"{name}: {_MODELS[name]}." for name in comparison.backtests if name in _MODELS]
    page = replace(page, sections=[*page.sections, Section("Models", [Points(known)])])
    data.credited(page).write(folder / "report.html")
