"""A study: several models on several series, with the figures that a paper printed for them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import pandas as pd

from bayes_kernel.evaluation.comparison import Comparison
from bayes_kernel.evaluation.results import Backtest
from bayes_kernel.evaluation.significance import paired_t
from bayes_kernel.evaluation.studies.figures import FITTED, MARKET, NAMES, scores_of, trading_of
from bayes_kernel.series.transforms import transformed

# By model, then by figure.
Printed = dict[str, dict[str, float]]

_ROWS = ["case", "model"]


@dataclass(frozen=True)
class View:
    """Some figures of some models, or of all, to be shown as one table."""

    title: str
    figures: list[str]
    models: list[str] = field(default_factory=list)
    note: str = ""
    plot: Literal["log_score", "equity"] | None = None


@dataclass(frozen=True, eq=False)
class Run:
    """One model on one series: a forecast, or tests and validations by fold."""

    series: pd.Series
    fits: list[dict[str, Any]]
    tests: dict[int, Backtest] = field(default_factory=dict)
    validations: dict[int, Backtest] = field(default_factory=dict)
    chosen: dict[int, str] = field(default_factory=dict)
    forecast: pd.DataFrame | None = None
    model: Any = None  # the fitted model behind the forecast


@dataclass(eq=False)
class Study:
    """Runs by (case, model). A study of one series has the one case ""."""

    title: str
    description: str = ""
    paper: str = ""
    account: list[str] = field(default_factory=list)
    credits: list[str] = field(default_factory=list)
    benchmark: str | None = None
    cost: float | None = None
    runs: dict[tuple[str, str], Run] = field(default_factory=dict)
    printed: dict[tuple[str, str], dict[str, float]] = field(default_factory=dict)
    views: list[View] = field(default_factory=list)
    # The two models of a t-test, their figure, and the printed statistic.
    pairs: list[tuple[str, str, str, float | None]] = field(default_factory=list)
    sweeps: list[pd.DataFrame] = field(default_factory=list)
    unit_roots: dict[str, pd.DataFrame] = field(default_factory=dict)
    relations: dict[str, pd.DataFrame] = field(default_factory=dict)

    @property
    def cases(self) -> list[str]:
        return list(dict.fromkeys(case for case, _ in self.runs))

    @property
    def models(self) -> list[str]:
        return list(dict.fromkeys(model for _, model in self.runs))

    @cached_property
    def folds(self) -> pd.DataFrame:
        """The figures of each test block, by case, model and fold."""
        rows: dict[tuple[str, str, int], dict[str, Any]] = {}
        for case in self.cases:
            for model in self.models:
                run = self.runs[case, model]
                rows |= {(case, model, fold): self._fold(run, fold) for fold in run.tests}
            if self.cost is not None:
                for fold, test in self.runs[case, self.models[0]].tests.items():
                    rows[case, MARKET, fold] = dict(trading_of(test, self.cost, market=True))
        return _frame(rows, [*_ROWS, "fold"])

    @cached_property
    def fits(self) -> pd.DataFrame:
        """What each fit chose."""
        rows = {
            (*key, n): fit for key, run in self.runs.items() for n, fit in enumerate(run.fits, 1)
        }
        return _frame(rows, [*_ROWS, "fit"])

    @cached_property
    def figures(self) -> pd.DataFrame:
        """Every figure by case and model: the mean over the folds, or over the fits."""
        tested, fitted = (
            table.reindex(columns=names).groupby(_ROWS, sort=False).mean()
            for table, names in ((self.folds, NAMES), (self.fits, FITTED))
        )
        tested[list(FITTED)] = fitted
        for case in self.cases:
            if (comparison := self.comparison(case, self.models)) is None:
                continue
            for loss in ("mse", "nll"):
                for model, p_value in comparison.diebold_mariano(loss)["p_value"].items():
                    tested.loc[(case, model), f"dm_{loss}_p"] = p_value
        return tested

    @cached_property
    def replication(self) -> pd.DataFrame:
        """Each printed figure beside ours."""
        rows = {
            (*key, name): {"ours": self.figures.loc[key, name], "printed": value}
            for key, values in self.printed.items()
            for name, value in values.items()
        }
        return _frame(rows, [*_ROWS, "figure"])

    @cached_property
    def t_tests(self) -> pd.DataFrame:
        """Paired over the cases, or over the folds of a single case. t > 0: the first is larger."""
        source = self.figures if len(self.cases) > 1 else self.folds
        rows = {}
        for first, second, figure, printed in self.pairs:
            each = source.reindex(columns=[figure])[figure].unstack("model")
            both = each[[first, second]].dropna().to_numpy()
            statistic, p_value = paired_t(*both.T)
            rows[first, second, figure] = {"pairs": len(both), "t": statistic, "p_value": p_value}
            rows[first, second, figure]["printed_t"] = float("nan") if printed is None else printed
        return _frame(rows, ["first", "second", "figure"])

    def comparison(self, case: str, models: Sequence[str]) -> Comparison | None:
        """None unless there are two models or more, with one test block each."""
        tests = {model: self.runs[case, model].tests for model in models if model != MARKET}
        if len(tests) < 2 or any(len(blocks) != 1 for blocks in tests.values()):
            return None
        return Comparison(
            {model: next(iter(blocks.values())) for model, blocks in tests.items()},
            benchmark=self.benchmark if self.benchmark in tests else None,
            cost=self.cost or 0.0,
        )

    def tables(self) -> dict[str, pd.DataFrame]:
        """Every result that the study has, by name."""
        forecasts = {key: r.forecast for key, r in self.runs.items() if r.forecast is not None}
        if forecasts:
            found = {"forecast": pd.concat(forecasts, names=[*_ROWS, "date"])}
        else:
            predictions = {
                (*key, fold): test.predictions
                for key, run in self.runs.items()
                for fold, test in run.tests.items()
            }
            found = {
                "figures": self.figures.dropna(axis=1, how="all"),
                "replication": self.replication,
                "folds": self.folds,
                "predictions": pd.concat(predictions, names=[*_ROWS, "fold", "date"]),
                "t_tests": self.t_tests,
            }
        found["fits"] = self.fits
        if self.sweeps:
            keys = [(n, table.index.name) for n, table in enumerate(self.sweeps, 1)]
            found["sweeps"] = pd.concat(
                self.sweeps, keys=keys, names=["sweep", "parameter", "value"]
            )
        if self.relations:
            found["unit_roots"] = pd.concat(self.unit_roots, names=["case", "series"])
            found["cointegration"] = pd.concat(self.relations, names=["case"])
        return {name: self.labelled(table) for name, table in found.items() if len(table)}

    def labelled(self, table: pd.DataFrame) -> pd.DataFrame:
        """`table`, without the level of cases if the only one has no name."""
        return (
            table.droplevel("case") if self.cases == [""] and "case" in table.index.names else table
        )

    def _fold(self, run: Run, fold: int) -> dict[str, Any]:
        test = run.tests[fold]
        first, last = test.predictions.index[[0, -1]]
        row = {"start": first, "end": last}
        if run.chosen.get(fold):
            row["chosen"] = run.chosen[fold]
        # Papers scale by the whole sample. That sets the unit of two figures, and no forecast.
        row |= dict(scores_of(test, transformed(run.series, test.transform).std()))
        if fold in run.validations:
            row["validation_signs"] = run.validations[fold].scores["correct_signs"]
        return row if self.cost is None else row | dict(trading_of(test, self.cost))


def _frame(rows: dict[Any, dict[str, Any]], names: list[str]) -> pd.DataFrame:
    return pd.DataFrame(list(rows.values()), pd.MultiIndex.from_tuples(list(rows), names=names))
