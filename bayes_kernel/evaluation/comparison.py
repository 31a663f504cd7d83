"""Several models on the same dates: one table, and whether its differences are significant."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, reduce
from typing import Any, Unpack

import pandas as pd

from bayes_kernel._support.settings import one_of
from bayes_kernel.errors import DataError, FailedWindowWarning, SettingError
from bayes_kernel.evaluation import scores, significance
from bayes_kernel.evaluation.engine import verdicts
from bayes_kernel.evaluation.engine.display import Displayed, date_span
from bayes_kernel.evaluation.engine.plans import (
    Plan,
    SchemeArguments,
    checked_scheme,
    require_same,
    run_plans,
    warn_of_trouble,
)
from bayes_kernel.evaluation.engine.sharing import shared_out
from bayes_kernel.evaluation.results import Backtest
from bayes_kernel.evaluation.trading import BUY_AND_HOLD, DEFAULT_COST, Trading, checked_cost

_HEADLINE = ["n", "failed", "mse", "correct_signs", "log_score", "crps", "coverage_95"]


def compare(
    models: Mapping[str, Any],
    series: Any,
    exog: Any = None,
    *,
    start: Any = None,
    end: Any = None,
    benchmark: str | None = None,
    alpha: float = 0.05,
    cost: float = DEFAULT_COST,
    cash_rate: float | pd.Series = 0.0,
    n_jobs: int | None = None,
    progress: bool | None = None,
    **scheme: Unpack[SchemeArguments],
) -> "Comparison":
    """Backtest several models under one scheme, and test their differences.

    Parameters
    ----------
    models
        A dict of two or more models, by name. The first is the one under study.
    series, start, end, n_jobs, progress
        As in `bk.backtest`.
    exog
        Other series. Each model gets the columns that it can use. One that a model names, as in a
        `Measure`, is kept from the models that do not ask for it. The table shows who got what.
    benchmark, alpha, cost, cash_rate
        As in `Comparison`.
    **scheme
        Any of `window`, `update`, `refit`, `horizon`, `gap`, `threshold_rows` and `total`, as in
        `bk.backtest`.

    Returns
    -------
    Comparison
        The scores, the tests, and the findings in words.

    Raises
    ------
    SettingError
        If there are fewer than two models, or their transforms differ.

    Warns
    -----
    FailedWindowWarning
        If a model gives no forecast at all, and is left out. For the first model or the benchmark,
        its error is raised instead.

    Examples
    --------
    >>> import bayes_kernel as bk
    >>> models = {"blend": bk.baselines.Blend(), "walk": bk.baselines.RandomWalk()}
    >>> result = bk.evaluation.compare(models, bk.datasets.sp500(), start="2017-01-03")
    >>> result.table["log_score"].idxmax()
    'blend'
    """
    benchmark = _checked_benchmark(models, benchmark)
    _checked_alpha(alpha)
    checked_cost(cost)
    training = checked_scheme(**scheme)
    plans = {name: Plan.of(m, series, exog, start, end, training) for name, m in models.items()}
    require_same("transform", {name: plan.model.transform for name, plan in plans.items()})
    histories = shared_out(
        {name: plan.model for name, plan in plans.items()},
        {name: plan.history for name, plan in plans.items()},
    )
    plans = {name: replace(plan, history=histories[name]) for name, plan in plans.items()}
    results, errors = run_plans(plans, n_jobs, progress)
    for name, error in errors.items():
        if name in (next(iter(models)), benchmark) or isinstance(error, SettingError):
            raise type(error)(f"{name}: {error}") from error.__cause__
        warnings.warn(f"{name} is left out. {error}", FailedWindowWarning, stacklevel=2)
    warn_of_trouble(results)
    comparison = Comparison(
        results, benchmark=benchmark, alpha=alpha, cost=cost, cash_rate=cash_rate
    )
    comparison.left_out = {name: str(error) for name, error in errors.items()}
    return comparison


class Comparison(Displayed):
    """Backtests of one series, scored on the dates that all of them forecast.

    `compare` makes one. Build it yourself from backtests whose schemes differ.

    Parameters
    ----------
    backtests
        A dict of two or more `Backtest` results, by name.
    benchmark
        The name of the one that the others are tested against. By default it is the second.
    alpha
        The size of the tests, as a probability.
    cost, cash_rate
        As in `Backtest.trade`.

    Attributes
    ----------
    dates
        The target dates that all the models forecast.
    left_out
        The reason, by name, for each model that gave no forecast.
    doubts
        The sentences of `Backtest.doubts`, on holes and jumps in the test period.
    transform, horizon, total
        The settings that the backtests share.

    Raises
    ------
    SettingError
        If the backtests differ in their transform, their horizon or `total`.
    DataError
        If they do not forecast the same series on some common dates.
    """

    def __init__(
        self,
        backtests: Mapping[str, Backtest],
        *,
        benchmark: str | None = None,
        alpha: float = 0.05,
        cost: float = DEFAULT_COST,
        cash_rate: float | pd.Series = 0.0,
    ) -> None:
        self.benchmark = _checked_benchmark(backtests, benchmark)
        self.backtests = dict(backtests)
        if not all(isinstance(result, Backtest) for result in backtests.values()):
            raise SettingError("Comparison takes results of backtest. For models, call compare.")
        self.alpha = _checked_alpha(alpha)
        self.cost = checked_cost(cost)
        self.cash_rate = cash_rate
        self.left_out: dict[str, str] = {}
        self.doubts = tuple(dict.fromkeys(d for b in backtests.values() for d in b.doubts))
        self.transform = require_same("transform", {n: b.transform for n, b in backtests.items()})
        self.horizon = require_same("horizon", {n: b.horizon for n, b in backtests.items()})
        self.total = require_same("total", {n: b.scheme.total for n, b in backtests.items()})
        indexes = (result.predictions.index for result in backtests.values())
        self.dates = reduce(pd.Index.intersection, indexes)
        targets = self._each("predictions", "y")
        if targets.empty or not targets.eq(targets[self.benchmark], axis=0).all(axis=None):
            raise DataError("The backtests must forecast the same series, on some common dates.")

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each model: every score, the p-values of the tests, and any `exog` it used."""
        rows, shortfall = {}, {}
        for name, result in self.backtests.items():
            shared = result.predictions.loc[self.dates]
            row = scores.summary(shared, result.losses.loc[self.dates], result.n_failed)
            tests = significance.forecast_tests(shared, self.horizon)
            row["pt"], row["pt_p"] = tests.loc["pesaran_timmermann"]
            risk = tests["p_value"].filter(regex="kupiec|christoffersen").add_suffix("_p")
            shortfall[name] = tests["p_value"].filter(like="shortfall").add_suffix("_p")
            rows[name] = pd.concat([row, risk])
        table = pd.DataFrame(rows).T.astype({"n": int, "failed": int}).rename_axis("model")
        for loss in ("mse", "nll"):
            table[f"dm_{loss}_p"] = self.diebold_mariano(loss)["p_value"]
        table = table.assign(mcs_p=self.confidence_set()["mcs_p"]).join(pd.DataFrame(shortfall).T)
        used = [", ".join(result.exog) for result in self.backtests.values()]
        return table.assign(exog=[names or "none" for names in used]) if any(used) else table

    def losses(self, loss: str = "nll") -> pd.DataFrame:
        """Give one loss of every model.

        Parameters
        ----------
        loss
            A column of `Backtest.losses`, such as "nll", "mse" or "crps".

        Returns
        -------
        pandas.DataFrame
            A row for each date, and a column for each model.
        """
        return self._each("losses", one_of("loss", loss, self.backtests[self.benchmark].losses))

    def diebold_mariano(self, loss: str = "nll") -> pd.DataFrame:
        """Test each model's mean loss against the benchmark's.

        Parameters
        ----------
        loss
            As in `losses`.

        Returns
        -------
        pandas.DataFrame
            A row for each other model: the mean `difference`, the `statistic` and the `p_value`. A
            negative difference favours the model.
        """
        each = self.losses(loss)
        base, rows = each.pop(self.benchmark), {}
        for name, column in each.items():
            test = significance.diebold_mariano(column, base, horizon=self.horizon)
            rows[name] = ((column - base).mean(), *test)
        return pd.DataFrame.from_dict(rows, "index", columns=["difference", "statistic", "p_value"])

    def confidence_set(self, loss: str = "nll") -> pd.DataFrame:
        """Find the models that cannot be told from the best, with confidence 1 − `alpha`.

        Parameters
        ----------
        loss
            As in `losses`.

        Returns
        -------
        pandas.DataFrame
            A row for each model: its p-value `mcs_p`, and whether it is `included`. No model is
            dropped while one with a higher mean loss is kept.
        """
        p_values = significance.model_confidence_set(self.losses(loss), horizon=self.horizon)
        return p_values.to_frame().assign(included=~(p_values <= self.alpha))

    @cached_property
    def cumulative_log_score(self) -> pd.DataFrame:
        """Each model's running lead over the benchmark, in nats."""
        each = self._each("predictions", "logpdf")
        return each.sub(each.pop(self.benchmark), axis=0).cumsum()

    def calibration(self, bins: int = 10) -> pd.DataFrame:
        """Give each model's histogram of PIT values.

        Parameters
        ----------
        bins
            The number of bins.

        Returns
        -------
        pandas.DataFrame
            The share of the dates in each bin, with a column for each model.
        """
        return self._each("predictions", "pit").apply(scores.pit_histogram, bins=bins)

    @cached_property
    def trading(self) -> Trading | None:
        """The `Trading` record of every model and strategy, and of buy-and-hold.

        It is None unless one-step log returns are forecast, because other series need not be
        prices. For those that are, call `Backtest.trade`.
        """
        if self.transform != "log_return" or self.horizon != 1:
            return None
        each = {
            name: result._trade(self.cost, self.cash_rate, None, self.dates[[0, -1]])
            for name, result in self.backtests.items()
        }
        names = ["model", "strategy"]
        table = pd.concat({name: t.table for name, t in each.items()}, names=names)
        rows = [row for row in table.index if row[1] != BUY_AND_HOLD]
        rows.append((self.benchmark, BUY_AND_HOLD))
        labels = pd.MultiIndex.from_tuples([*rows[:-1], ("market", BUY_AND_HOLD)], names=names)
        equity, held = (
            pd.concat(
                [getattr(each[name], field)[rule] for name, rule in rows], axis=1, keys=labels
            )
            for field in ("equity", "positions")
        )
        periods = each[self.benchmark].periods_per_year
        table = table.loc[rows].set_axis(labels)
        return Trading(table, equity, held, self.cost, periods, self.doubts)

    @cached_property
    def sentences(self) -> list[str]:
        """The findings in words."""
        tests = {loss: self.diebold_mariano(loss) for loss in ("nll", "mse")}
        return [
            *verdicts.against_benchmark(tests, self.benchmark, self.alpha),
            verdicts.confidence_set(self.table, self.benchmark, self.alpha),
            *verdicts.signs(self.table, self.alpha),
            *verdicts.failures(self.table, self.left_out),
        ]

    def _each(self, table: str, column: str) -> pd.DataFrame:
        columns = {name: getattr(b, table)[column] for name, b in self.backtests.items()}
        return pd.DataFrame({name: values.loc[self.dates] for name, values in columns.items()})

    def _display(self) -> tuple[str, pd.DataFrame, Sequence[str]]:
        title = f"Comparison with {self.benchmark}, {date_span(self.dates)}, horizon {self.horizon}"
        title += ", totals" * self.total
        shown = self.table.filter([*_HEADLINE, "dm_nll_p", "mcs_p", "exog"])
        return title, shown, [*self.doubts, *self.sentences]


def _checked_benchmark(models: Mapping[str, Any], benchmark: str | None) -> str:
    named = isinstance(models, Mapping) and all(isinstance(name, str) for name in models)
    if not named or len(models) < 2:
        raise SettingError("A comparison needs a dict of two or more models, each under a name.")
    return list(models)[1] if benchmark is None else one_of("benchmark", benchmark, models)


def _checked_alpha(alpha: float) -> float:
    if not isinstance(alpha, float) or not 0 < alpha < 1:
        raise SettingError(f"alpha is the size of a test, such as 0.05, not {alpha!r}.")
    return alpha
