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
from bayes_kernel.report.pages.page import Block, Facts, Page, Points, Section, Table
from bayes_kernel.report.pages.pictures import Plots
from bayes_kernel.report.plots.backtests import plot_backtest, plot_equity, plot_log_score
from bayes_kernel.report.plots.calibration import plot_coverage, plot_pit

# For each column of a result: its heading, and its format.
Columns = dict[str, tuple[str, Callable[[Any], str]]]

_SCORES: Columns = {
    "log_score": ("log score", "{:.4f}".format),
    "crps": ("CRPS", text.number),
    "mse": ("MSE", text.number),
    "correct_signs": ("right signs", text.per_cent),
    "coverage_95": ("in 95% band", text.per_cent),
    "dm_nll_p": ("DM p", text.p_value),
    "mcs_p": ("MCS p", text.p_value),
}
_RISK: Columns = {
    "coverage_80": ("in 80% band", text.per_cent),
    "coverage_95": ("in 95% band", text.per_cent),
    "width_95": ("width of 95% band", text.number),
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
    """Make the report of a comparison, as `bayes-kernel backtest` writes it.

    It has the findings in words, the scores with their tests, the calibration and any trading.

    Parameters
    ----------
    comparison
        A `Comparison`, as `compare` returns. The findings are about its first model.
    title
        The page's heading.
    notes
        Warnings to show in a box at the top of the page.

    Returns
    -------
    Page
        One HTML file with no script and no link to another file. Its `html()` gives the text, and
        `write(path)` saves it.
    """
    found = Points(main_findings(comparison))
    # The command passes its warnings as notes, and the doubts are among them.
    doubts = [doubt for doubt in comparison.doubts if not any(doubt in note for note in notes)]
    sections = [
        Section("Findings", [_facts(comparison), Points([*doubts, *notes], True), found]),
        Section("Scores", list(_scores(comparison))),
        Section("Calibration", list(_calibration(comparison))),
    ]
    if comparison.trading is not None:
        sections.append(Section("Trading", list(_trading(comparison))))
    return Page(title, scheme(comparison), sections)


def scheme(comparison: Comparison) -> str:
    """What was forecast, and how the first model was trained as it went."""
    plan = next(iter(comparison.backtests.values())).scheme
    step, horizon = text.step_of(comparison.dates), comparison.horizon
    window = "all earlier" if plan.window is None else f"up to {plan.window:,} recent"
    renewals = {"refitted": plan.refit, "updated with the new rows": plan.update}
    done = [
        f"{verb} every {text.steps(every).removeprefix('one ')}"
        for verb, every in renewals.items()
        if every
    ]
    quantity, span = text.QUANTITIES[comparison.transform], text.steps(horizon, step)
    total = comparison.total and horizon > 1
    subject = f"total {quantity} over {span}" if total else f"{quantity}, {span} ahead"
    return (
        f"{len(comparison.dates):,} forecasts of the {subject}, {date_span(comparison.dates)}. "
        f"Trained on {window} targets; {' and '.join(done) or 'never refitted'}."
    )


def main_findings(comparison: Comparison) -> list[str]:
    """How the first model did, and what holds of the models as a whole."""
    name, result = next(iter(comparison.backtests.items()))
    calibration = Calibration(result.predictions.loc[comparison.dates, "pit"].to_numpy())
    of_rivals = _of_rivals(comparison)
    main = [sentence for sentence in comparison.sentences if sentence not in of_rivals]
    return [_standing(comparison), *main, findings.coverage(calibration, f"For {name}")]


def _standing(comparison: Comparison) -> str:
    name, count = comparison.table.index[0], len(comparison.table)
    rank, rival, lead = _rank_and_rival(comparison)
    return (
        f"{name} ranks {rank} of {count} by log score, which judges the whole forecast "
        f"distribution. It is {text.number(abs(lead), 2)} nats a forecast "
        f"{'ahead of' if lead >= 0 else 'behind'} the best rival, {rival}."
    )


def _rank_and_rival(comparison: Comparison) -> tuple[int, str, float]:
    """The first model's rank, the best of the others, and its lead over that one."""
    scores = comparison.table["log_score"]
    own, others = scores.iloc[0], scores.iloc[1:]
    return int((others > own).sum()) + 1, str(others.idxmax()), own - others.max()


def score_table(comparison: Comparison) -> Table:
    """The best model first."""
    unit = " (0.01 is 1%)" * (comparison.transform == "log_return")
    inputs: Columns = {"exog": ("other series used", str)} if "exog" in comparison.table else {}
    return _table(
        comparison.table.sort_values("log_score", ascending=False, kind="stable"),
        _SCORES | inputs,
        "A higher log score is better; it is in nats, and a lead of 0.01 makes each outcome 1% "
        "more probable on average. Lower is better for CRPS, which is in the units of the "
        f"{text.QUANTITIES[comparison.transform]}{unit}, and for the mean squared error (MSE). A "
        f"small DM p says that the log score differs from that of {comparison.benchmark} "
        f"(Diebold–Mariano test). A model whose MCS p is above {comparison.alpha:g} is in the "
        "model confidence set: it cannot be told from the best.",
    )


def _table(frame: pd.DataFrame, columns: Columns, caption: str) -> Table:
    headings = {name: heading for name, (heading, _) in columns.items()}
    return Table(frame[list(columns)].rename(columns=headings), caption, dict(columns.values()))


def _facts(comparison: Comparison) -> Facts:
    table = comparison.table
    name, own = table.index[0], table.iloc[0]
    rank, rival, lead = _rank_and_rival(comparison)
    leads = {rival: lead}
    if name != comparison.benchmark:
        leads[comparison.benchmark] = own["log_score"] - table["log_score"][comparison.benchmark]
    return Facts(
        [
            (f"Rank of {name}", f"{rank} of {len(table)}", "by log score"),
            *((f"Lead over {other}", f"{x:+.3f}", "nats a forecast") for other, x in leads.items()),
            ("Inside its 95% band", text.per_cent(own["coverage_95"]), "of the targets"),
        ]
    )


def _of_rivals(comparison: Comparison) -> list[str]:
    """The sentences that test a rival's scores or signs, which are not the main findings."""
    rivals = list(comparison.backtests)[1:]
    openings = tuple(f"{name} {verb} " for name in rivals for verb in ("against", "has"))
    return [sentence for sentence in comparison.sentences if sentence.startswith(openings)]


def _scores(comparison: Comparison) -> Iterator[Block]:
    yield score_table(comparison)
    yield Points(_of_rivals(comparison), folded="The tests of each rival, in words")
    yield Plots(
        [partial(plot_log_score, comparison)],
        f"A rising line is gaining on {comparison.benchmark}. A lead that comes in one jump rests "
        "on a few dates.",
        height=4.2,
    )
    name, result = next(iter(comparison.backtests.items()))
    yield Plots(
        [partial(plot_backtest, result)],
        f"The forecasts of {name}. Each used only what was known when it was made.",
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
        "Where each target fell in its forecast (PIT). Flat is right. A hump means bands that are "
        "too wide in the middle, and a U bands that are too narrow.",
        columns=3,
        height=2.3,
        share_y=True,
    )
    yield _table(
        comparison.table,
        _RISK,
        "A lower QLIKE is a better forecast of the variance. A small p says that the value at risk "
        "is exceeded at the wrong rate (Kupiec), or at the wrong rate or in clusters "
        "(Christoffersen).",
    )


def _trading(comparison: Comparison) -> Iterator[Block]:
    trading = comparison.trading
    assert trading is not None
    yield (
        "This applies only if the series is the price of something that can be traded. Each "
        "strategy holds either the asset or cash, and each trade costs "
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
    caption = (
        "After costs. Risk is the returns' standard deviation; a drawdown is a fall from a peak."
    )
    yield _table(table, _TRADING, caption)
