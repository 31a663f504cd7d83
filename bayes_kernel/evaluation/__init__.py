"""Backtests, scores, statistical tests and trading rules, for any forecaster."""

from bayes_kernel.evaluation.backtesting import backtest
from bayes_kernel.evaluation.comparison import Comparison, compare
from bayes_kernel.evaluation.results import Backtest

__all__ = ["Backtest", "Comparison", "backtest", "compare"]
