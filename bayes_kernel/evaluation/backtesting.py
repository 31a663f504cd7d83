"""The walk-forward backtest."""

from typing import Any

from bayes_kernel.evaluation.engine.plans import (
    THRESHOLD_ROWS,
    Plan,
    checked_scheme,
    run_plans,
    warn_of_trouble,
)
from bayes_kernel.evaluation.results import Backtest


def backtest(
    model: Any,
    series: Any,
    exog: Any = None,
    start: Any = None,
    window: int | None = None,
    update: int | None = None,
    refit: int | None = None,
    horizon: int = 1,
    n_jobs: int | None = None,
    *,
    end: Any = None,
    gap: int = 0,
    threshold_rows: int = THRESHOLD_ROWS,
    total: bool = False,
    progress: bool | None = None,
) -> Backtest:
    """Forecast each date of a test period from what was known before it, and score the result.

    Parameters
    ----------
    model
        A `Forecaster`, a rival from `bk.baselines`, or any object with `fit(series, exog=None)` and
        `forecast(horizon)`. Copies are fitted, and the model itself stays as it is.
    series, exog
        The levels or their bars, and other inputs, each dated when it became known.
    start, end
        The first and the last date to forecast. By default the test is the last fifth of the
        series.
    window
        The number of training targets. None takes all that went before.
    update
        The number of steps between updates, which solve level 1 again at the hyperparameters of the
        last fit. None makes no update.
    refit
        The number of steps between whole new fits, each of which is one parallel task. None fits
        once.
    horizon
        The number of steps from a cutoff to its target.
    n_jobs
        The number of workers, as in joblib. Each has one BLAS thread.
    gap
        The number of rows before the cutoff that every fit and update leaves out.
    threshold_rows
        The number of last training targets on which each fit sets its trading threshold. 0 sets
        none.
    total
        Whether the target is the sum of the `horizon` steps, and not the last of them.
    progress
        Whether to draw a bar on standard error. None draws one in a terminal or a notebook.

    Returns
    -------
    Backtest
        The forecasts, with their scores and tests.

    Raises
    ------
    SettingError
        If an argument has no meaning, or the test period is outside the series.
    DataError
        If the series cannot be used, or no date could be forecast.

    Warns
    -----
    FailedWindowWarning
        If some dates could not be forecast. The others are kept.
    CalendarWarning, JumpWarning
        If the test period has a hole, a split or a bad tick. A forecast across a hole is left out.
    LookAheadWarning
        If the model's learned prior has seen dates of the test period.

    Examples
    --------
    >>> import bayes_kernel as bk
    >>> result = bk.backtest(bk.baselines.Blend(), bk.datasets.sp500(), start="2018-01-02")
    >>> print(len(result.predictions), result.scores["coverage_95"].round(2))
    251 0.94
    """
    scheme = checked_scheme(window, update, refit, horizon, gap, threshold_rows, total)
    plan = Plan.of(model, series, exog, start, end, scheme)
    results, errors = run_plans({None: plan}, n_jobs, progress)
    if errors:
        raise errors[None]
    warn_of_trouble(results)
    return results[None]
