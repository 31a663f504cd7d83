"""Backtests, scores, statistical tests and trading rules, for any forecaster."""

from bayes_kernel.evaluation.backtesting import backtest
from bayes_kernel.evaluation.comparison import Comparison, compare
from bayes_kernel.evaluation.folds import backtest_folds
from bayes_kernel.evaluation.look_ahead import check_look_ahead
from bayes_kernel.evaluation.panels import backtest_panel, fit_panel
from bayes_kernel.evaluation.results import Backtest
from bayes_kernel.evaluation.significance import (
    christoffersen,
    diebold_mariano,
    du_escanciano,
    kupiec,
    model_confidence_set,
    paired_t,
    pesaran_timmermann,
)

__all__ = [
    "Backtest",
    "Comparison",
    "backtest",
    "backtest_folds",
    "backtest_panel",
    "check_look_ahead",
    "christoffersen",
    "compare",
    "diebold_mariano",
    "du_escanciano",
    "fit_panel",
    "kupiec",
    "model_confidence_set",
    "paired_t",
    "pesaran_timmermann",
]
