"""The subcommand `backtest`."""

from collections.abc import Callable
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


def backtest(
    terminal: Terminal,
    *,
    source: DataFlags,
    out: Out = Path("out/backtest"),
    start: Annotated[
        str | None, Option(metavar="DATE", help="The first target.  [default: the last fifth]")
    ] = None,
    end: Annotated[str | None, Option(metavar="DATE", help="The last target.")] = None,
    window: Window = DEFAULT_WINDOW,
    update: Annotated[
        str, Option(metavar="K", help="Re-solve level 1 every K steps; 0 or never for never.")
    ] = "20",
    refit: Annotated[
        str, Option(metavar="K", help="Infer everything again every K steps; 0 or never likewise.")
    ] = "250",
    horizon: Annotated[int | None, Option(metavar="N", help="Steps ahead.  [default: 1]")] = None,
    benchmark: Annotated[
        str, Option(metavar="NAME", help="The rival that the others are tested against.")
    ] = "random walk",
    cost: Annotated[float, Option(metavar="SHARE", help="What a trade loses.")] = 0.001,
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

    Writes report.html, scores.csv and predictions.csv.
    """
    from bayes_kernel.baselines import default_rivals
    from bayes_kernel.evaluation import compare
    from bayes_kernel.report.pages.comparison import scheme, score_table

    model = flags.forecaster(inference)
    rows = count_or_none("window", window, "all")
    updates, refits = (
        count_or_none("update", update, "never"),
        count_or_none("refit", refit, "never"),
    )
    steps = checked_horizon(horizon, 1, model.transform, bool(source.exog))
    output = Output(out, _FILES)
    data = source.load(reading, terminal)

    def models(data: Data) -> dict[str, Any]:
        rivals = default_rivals(model.transform, bars=data.bars is not None)
        return {_OURS: flags.forecaster(inference, data.noise_inputs), **rivals}

    def compared(data: Data) -> "Comparison":
        return compare(
            models(data),
            data.target,
            data.exog,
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
    with terminal.step(f"Walking {len(models(data))} models forward"):
        comparison = compared(data)
    with output.replacing() as folder, terminal.step("Scoring, and writing the report"):
        _write_report(comparison, data, terminal, folder)
    terminal.say(scheme(comparison), "")
    terminal.show(score_table(comparison))
    terminal.say("", *comparison.sentences, str(output))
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
    predictions = pd.concat(
        {name: _predictions(own) for name, own in results.items()}, names=["id"]
    )
    by_model = scores["log_score"].unstack(sort=False).rename_axis(columns=None)
    shown = Table(by_model, "Mean log scores. Higher is better, and scores.csv has the tests.")
    with output.replacing() as folder:
        write_csv(scores, folder / "scores.csv")
        write_csv(predictions, folder / "predictions.csv")
        write_overview(f"Backtests of {panel.source}", [shown], panel, terminal, folder)
    terminal.show(shown)
    terminal.say(shown.caption, str(output))


def _write_report(comparison: "Comparison", data: Data, terminal: Terminal, folder: Path) -> None:
    from bayes_kernel._support.files import write_csv
    from bayes_kernel.report import comparison_page

    write_csv(comparison.table, folder / "scores.csv")
    write_csv(_predictions(comparison), folder / "predictions.csv")
    page = comparison_page(
        comparison, title=f"Backtest of {data.series.name}", notes=terminal.notes
    )
    data.credited(page).write(folder / "report.html")
