"""The tables and the page of a study."""

from collections.abc import Iterator, Sequence
from functools import partial

import pandas as pd

from bayes_kernel.evaluation.engine.display import date_span
from bayes_kernel.evaluation.studies.figures import MARKET
from bayes_kernel.evaluation.studies.study import Study, View
from bayes_kernel.report.pages.figure_labels import format_of, heading_of, key_to
from bayes_kernel.report.pages.page import Block, Page, Points, Section, Table
from bayes_kernel.report.pages.pictures import Plots
from bayes_kernel.report.pages.tables import forecast_table, risk_caption, some_steps
from bayes_kernel.report.plots.backtests import plot_equity, plot_log_score
from bayes_kernel.report.plots.forecasts import plot_forecast
from bayes_kernel.report.plots.sweeps import plot_support_vectors, plot_sweep

_SCORES = View(
    "Scores",
    ["mse", "dm_mse_p", "correct_signs", "log_score", "dm_nll_p", "coverage_95"],
    plot="log_score",
)
_TRADING = View(
    "Trading", ["sharpe_gross", "sharpe_sign", "sharpe_threshold", "trades_sign"], plot="equity"
)
_UNIT_ROOTS = {
    "statistic": "ADF",
    "diff_statistic": "ADF of changes",
    "diff_pvalue": "p of changes",
}
_RELATION = {
    "statistic": "Engle–Granger statistic",
    "pvalue": "p",
    "r_squared": "R²",
    "durbin_watson": "Durbin–Watson",
    "pacf_order": "lags by partial autocorrelation",
}

# A title, a table, and the pictures that go with it.
Part = tuple[str, Table, list[Plots]]


def study_tables(study: Study) -> list[tuple[str, Table]]:
    """The results under their titles, with each printed figure beside ours."""
    return [(title, table) for title, table, _ in _parts(study)]


def study_page(study: Study, *, notes: Sequence[str] = ()) -> Page:
    """The tables with their plots, what each fit chose, and the data. `notes` show as trouble."""
    paragraphs = [" ".join(lines.split()) for lines in study.description.split("\n\n")]
    about: list[Block] = [*filter(None, paragraphs), Points([*study.credits, *study.account])]
    sections = [Section("About", [*about, Points(notes, True)])]
    sections += [Section(title, [table, *plots]) for title, table, plots in _parts(study)]
    if len(study.fits.columns) > 1:
        fits = study.labelled(study.fits.set_index("cutoff", append=True).dropna(how="all"))
        formats = {name: format_of(name) for name in fits.select_dtypes("number")}
        shown = fits.fillna({name: "" for name in fits if name not in formats})
        caption = f"What each fit chose, by the last date that it saw. {key_to(fits.columns)}"
        sections.append(Section("Fits", [Table(shown, caption, formats)]))
    return Page(study.title, study.paper, sections)


def _parts(study: Study) -> Iterator[Part]:
    if any(run.forecast is not None for run in study.runs.values()):
        yield from _forecasts(study)
        return
    for view in study.views or _default_views(study):
        yield view.title, _view_table(study, view), list(_view_plots(study, view))
    if study.pairs:
        over = "cases" if len(study.cases) > 1 else "folds"
        caption = (
            f"Paired over the {over}. A positive t means that the first model's figure is the "
            "larger, and p is two-sided. Test periods that overlap make p too small."
        )
        table = study.t_tests.dropna(axis=1, how="all")
        yield "Paired t-tests", _headed(table, caption), []
    yield from _cointegration(study)
    for table in study.sweeps:
        panels = [plot_sweep, *([plot_support_vectors] if "support_vectors" in table else [])]
        caption = "On the rows before the first test."
        plots = Plots([partial(panel, table) for panel in panels], caption, columns=2, height=3)
        yield f"Sweep of {table.index.name}", _headed(table.rename("{:g}".format)), [plots]


def _default_views(study: Study) -> list[View]:
    views = [_SCORES] if study.cost is None else [_SCORES, _TRADING]
    printed = dict.fromkeys(name for values in study.printed.values() for name in values)
    return [*views, *([View("Beside the printed figures", list(printed))] if printed else [])]


def _view_table(study: Study, view: View) -> Table:
    models = view.models or [*study.models, MARKET]
    rows = [(case, model) for case in study.cases for model in models]
    ours = study.figures.reindex(pd.MultiIndex.from_tuples(rows, names=["case", "model"]))
    columns, formats = {}, {}
    for name in view.figures:
        printed = pd.Series(
            [study.printed.get(row, {}).get(name) for row in rows], ours.index, float
        )
        if ours[name].notna().any() or printed.notna().any() or view is not _SCORES:
            shown = {heading_of(name): ours[name]}
            if printed.notna().any():
                shown[f"{heading_of(name)}, paper"] = printed
            for heading, values in shown.items():
                columns[heading], formats[heading] = values, format_of(name)
    frame = pd.DataFrame(columns)
    idle = frame.isna().all(axis=1) & (frame.index.get_level_values("model") == MARKET)
    frame = frame[~idle]
    periods = [_test_period(study, case, model) for case, model in frame.index]
    shared = f"Tested from {periods[0]}." if len(set(periods)) == 1 else ""
    frame = frame if shared else frame.assign(tested=periods)
    return Table(study.labelled(frame), _caption(study, view, shared), formats)


def _test_period(study: Study, case: str, model: str) -> str:
    tests = study.runs[case, study.models[0] if model == MARKET else model].tests.values()
    return date_span(pd.concat([test.predictions["y"] for test in tests]).index)


def _caption(study: Study, view: View, period: str) -> str:
    sentences = [view.note, period]
    sentences.append(key_to(study.figures[view.figures].dropna(axis=1, how="all").columns))
    if study.figures[view.figures].filter(like="dm_").notna().any(axis=None):
        sentences.append(
            f"A small DM p marks a difference from {study.benchmark} (Diebold–Mariano)."
        )
    return " ".join(filter(None, sentences))


def _view_plots(study: Study, view: View) -> Iterator[Plots]:
    models = view.models or study.models
    if view.plot == "log_score":
        models = [*models, *filter(None, [study.benchmark])]
    for case in study.cases if view.plot else ():
        comparison = study.comparison(case, models)
        opening = f"{case}. " if case else ""
        if comparison is None:
            continue
        if view.plot == "log_score":
            caption = f"{opening}A rising line is gaining on {comparison.benchmark}."
            yield Plots([partial(plot_log_score, comparison)], caption, height=4.2)
        elif comparison.trading is not None:
            rules = comparison.trading.equity.columns.unique(1).intersection(["sign", "threshold"])
            panels = [partial(plot_equity, comparison, strategy=rule) for rule in rules]
            yield Plots(panels, f"{opening}Each trade costs {100 * comparison.cost:g}%.")


def _cointegration(study: Study) -> Iterator[Part]:
    if not study.relations:
        return
    tables = study.tables()
    caption = (
        "Augmented Dickey–Fuller (ADF) tests, on the rows before the test period. A large p says "
        "that the series may wander without bound. The order is the number of differences that "
        "make it stationary."
    )
    roots = _headed(tables["unit_roots"], caption, _UNIT_ROOTS)
    yield "Unit roots", roots, []
    caption = (
        "The Engle–Granger regression on the same rows. A small p-value supports cointegration."
    )
    relation = tables["cointegration"].dropna(axis=1, how="all").rename(_RELATION, level=-1)
    yield "Cointegration", _headed(relation, caption), []


def _forecasts(study: Study) -> Iterator[Part]:
    for (case, name), run in study.runs.items():
        assert run.forecast is not None
        steps, transform = len(run.forecast), run.model.transform
        bands = run.forecast.filter(regex="^level_lower_").columns[-1:]
        wanted = ["level", *bands, "mean", "sd", "var_99", "es_99"]
        caption = "The mean and the standard deviation (sd) are of each date's own target."
        if "level" in run.forecast:
            caption = f"The median and its band are of the series itself. {caption}"
        caption += f" {risk_caption(transform)}" * ("var_99" in run.forecast)
        title = f"{case}: {name}" if case else name
        plots = Plots([partial(plot_forecast, run.model, steps)], f"The forecast of {name}.")
        yield title, forecast_table(some_steps(run.forecast), transform, wanted, caption), [plots]


def _headed(frame: pd.DataFrame, caption: str = "", own: dict[str, str] | None = None) -> Table:
    headings = {name: heading_of(name) for name in frame} | (own or {})
    formats = {headings[name]: format_of(name) for name in frame}
    return Table(frame.rename(columns=headings), caption, formats)
