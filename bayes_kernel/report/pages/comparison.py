"""The page of a comparison of backtests."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import pandas as pd

from bayes_kernel.evaluation import Comparison
from bayes_kernel.evaluation.engine.display import date_span
from bayes_kernel.evaluation.trading import BUY_AND_HOLD
from bayes_kernel.report import text
from bayes_kernel.report.analysis import Calibration
from bayes_kernel.report.pages import findings
from bayes_kernel.report.pages.page import Block, Facts, Page, Plots, Points, Section, Table
from bayes_kernel.report.plots.backtests import plot_backtest, plot_equity, plot_log_score
from bayes_kernel.report.plots.calibration import plot_coverage, plot_pit

# For each column of a result: its heading, and its format.
Columns = dict[str, tuple[str, Callable[[Any], str]]]

_SCORES: Columns = {
    "log_score": ("log score", "{:.4f}".format),
    "crps": ("CRPS", text.number),
    "mse": ("MSE", text.number),
    "correct_signs": ("signs", text.per_cent),
    "coverage_95": ("in 95%", text.per_cent),
    "dm_nll_p": ("DM p", text.p_value),
    "mcs_p": ("MCS p", text.p_value),
}
_RISK: Columns = {
    "coverage_80": ("in 80%", text.per_cent),
    "coverage_95": ("in 95%", text.per_cent),
    "width_95": ("width of 95%", text.number),
    "qlike": ("QLIKE", "{:.4f}".format),
    "kupiec_95_p": ("Kupiec p, 95%", text.p_value),
    "kupiec_99_p": ("Kupiec p, 99%", text.p_value),
    "christoffersen_99_p": ("Christoffersen p, 99%", text.p_value),
}
_TRADING: Columns = {
    "annual_return": ("yearly return", text.per_cent),
    "annual_risk": ("yearly risk", text.per_cent),
    "sharpe": ("Sharpe ratio", partial(text.number, digits=2)),
    "max_drawdown": ("worst drawdown", text.per_cent),
    "trades": ("trades", text.cell),
}


def comparison_page(
    comparison: Comparison, *, title: str = "Backtest", notes: Sequence[str] = ()
) -> Page:
    """Scores, tests, calibration and trading. `notes` are shown as trouble, at the top."""
    sections = [
        Section("Findings", [_facts(comparison), Points(notes, True), *_findings(comparison)]),
        Section("Scores", list(_scores(comparison))),
        Section("Calibration", list(_calibration(comparison))),
    ]
    if comparison.trading is not None:
        sections.append(Section("Trading", list(_trading(comparison))))
    return Page(title, scheme(comparison), sections)


def scheme(comparison: Comparison) -> str:
    """What was forecast, and how the first model was trained as it went."""
    plan = next(iter(comparison.backtests.values())).scheme
    window = "all earlier" if plan.window is None else f"up to {plan.window:,} recent"
    renewals = {"refitted": plan.refit, "updated": plan.update}
    done = [
        f"{verb} every {text.steps(every).removeprefix('one ')}"
        for verb, every in renewals.items()
        if every
    ]
    return (
        f"{len(comparison.dates):,} forecasts of the {text.QUANTITIES[comparison.transform]}, "
        f"{text.steps(comparison.horizon)} ahead, {date_span(comparison.dates)}. Trained on "
        f"{window} targets; {' and '.join(done) or 'never refitted'}."
    )


def score_table(comparison: Comparison) -> Table:
    return _table(
        comparison.table,
        _SCORES,
        "A higher log score is better, as are a lower CRPS and MSE. DM tests the log score against "
        f"{comparison.benchmark} (Diebold–Mariano). A model whose MCS p is above "
        f"{comparison.alpha:g} is in the model confidence set: it cannot be told from the best.",
    )


def _table(frame: pd.DataFrame, columns: Columns, caption: str) -> Table:
    headings = {name: heading for name, (heading, _) in columns.items()}
    return Table(frame[list(columns)].rename(columns=headings), caption, dict(columns.values()))


def _facts(comparison: Comparison) -> Facts:
    table = comparison.table
    name, own, scores = table.index[0], table.iloc[0], table["log_score"]
    facts = [
        ("Best log score", str(scores.idxmax()), f"of {len(table)} models"),
        (f"Rank of {name}", f"{(scores > own['log_score']).sum() + 1}", "by log score"),
        ("Inside its 95% band", text.per_cent(own["coverage_95"]), "of the targets"),
    ]
    if name != comparison.benchmark:
        lead = own["log_score"] - scores[comparison.benchmark]
        facts.insert(2, (f"Its lead over {comparison.benchmark}", f"{lead:+.3f}", "nats a step"))
    return Facts(facts)


def _findings(comparison: Comparison) -> Iterator[Block]:
    name, result = next(iter(comparison.backtests.items()))
    calibration = Calibration(result.predictions.loc[comparison.dates, "pit"].to_numpy())
    of_rivals = _of_rivals(comparison)
    main = [sentence for sentence in comparison.sentences if sentence not in of_rivals]
    yield Points([*main, findings.coverage(calibration, f"For {name}")])


def _of_rivals(comparison: Comparison) -> list[str]:
    """The sentences that set a rival against the benchmark, which are not the main findings."""
    openings = tuple(f"{name} against " for name in list(comparison.backtests)[1:])
    return [sentence for sentence in comparison.sentences if sentence.startswith(openings)]


def _scores(comparison: Comparison) -> Iterator[Block]:
    yield score_table(comparison)
    yield Points(_of_rivals(comparison))
    yield Plots(
        [partial(plot_log_score, comparison)],
        f"A rising line is gaining on {comparison.benchmark}. A lead that comes in one jump rests "
        "on a few dates.",
        height=4.2,
    )
    name, result = next(iter(comparison.backtests.items()))
    yield Plots(
        [partial(plot_backtest, result)],
        f"The forecasts of {name}. Each used only what was known at its cutoff.",
    )


def _calibration(comparison: Comparison) -> Iterator[Block]:
    yield Plots(
        [partial(plot_coverage, comparison)],
        "Above zero a band is too wide, and below zero too narrow. Chance alone stays in the grey "
        "area 19 times in 20, if the forecasts' errors are independent.",
        height=4.0,
    )
    yield Plots(
        [partial(plot_pit, comparison, name=name) for name in comparison.backtests],
        "Where each target fell in its forecast. A hump means bands that are too wide in the "
        "middle, and a U bands that are too narrow.",
        columns=3,
        height=2.3,
        share_y=True,
    )
    yield _table(
        comparison.table,
        _RISK,
        "A lower QLIKE is a better forecast of the variance. A small p says that the value at risk "
        "is breached at the wrong rate (Kupiec), or at the wrong rate or in clusters "
        "(Christoffersen).",
    )


def _trading(comparison: Comparison) -> Iterator[Block]:
    trading = comparison.trading
    assert trading is not None
    yield (
        "Each strategy holds either the asset or cash, and each trade costs "
        f"{100 * trading.cost:g}%. One follows the sign of the forecast. The other moves only when "
        "the mean over its standard deviation passes a threshold that was set on training data. "
        "The differences are not tested, and over a few years they are mostly luck."
    )
    rules = [rule for rule in trading.equity.columns.unique(1) if rule != BUY_AND_HOLD]
    yield Plots(
        [partial(plot_equity, comparison, strategy=rule) for rule in rules],
        "A model whose mean never changes sign lies on buy-and-hold, or stays in cash at 1.",
    )
    table = trading.table.rename(index={BUY_AND_HOLD: "buy and hold"}, level=1)
    yield _table(table, _TRADING, "After costs.")
