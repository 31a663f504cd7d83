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
    """Forecast each date from `start` on, from what was known `horizon` steps before it.

    Parameters
    ----------
    model
        A `Forecaster`, a rival from `baselines`, or any object with `fit(series, exog=None)` and
        `forecast(horizon)`. Copies are fitted; the model itself stays as it is.
    series, exog
        The levels or their bars, and inputs dated when they became known.
    start, end
        The first and last target dates. By default the last fifth of the series.
    window
        The number of training targets. None takes all that went before.
    update
        Re-solve level 1 every so many steps, at the hyperparameters and scaling of the last fit.
    refit
        Fit everything again every so many steps. Each fit is one parallel task.
    horizon
        The number of steps from a cutoff to its target.
    n_jobs
        Workers, as in joblib. Each has one BLAS thread.
    gap
        Rows before the cutoff that every fit and update leaves out.
    threshold_rows
        The last training targets on which each fit sets its trading threshold. 0 sets none.
    progress
        Whether to draw a bar on standard error. None draws one in a terminal or notebook.
    total
        Whether the target is the sum of the `horizon` steps, and not the last of them.
    """
    scheme = checked_scheme(window, update, refit, horizon, gap, threshold_rows, total)
    plan = Plan.of(model, series, exog, start, end, scheme)
    results, errors = run_plans({None: plan}, n_jobs, progress)
    if errors:
        raise errors[None]
    warn_of_trouble(results)
    return results[None]
