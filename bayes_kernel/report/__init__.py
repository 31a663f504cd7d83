"""Plots and HTML pages of fitted models and backtests. docs/plots.md lists them.

Each plot draws on the `ax` that it is given, or on a new figure, and returns the axes.
"""

from bayes_kernel.analysis import Analysis
from bayes_kernel.report.backtest_plots import plot_backtest, plot_equity, plot_log_score
from bayes_kernel.report.calibration_plots import plot_coverage, plot_pit
from bayes_kernel.report.comparison_page import comparison_page
from bayes_kernel.report.forecast_page import forecast_page
from bayes_kernel.report.forecast_plots import plot_forecast, plot_uncertainty, plot_volatility
from bayes_kernel.report.input_plots import plot_response, plot_selection
from bayes_kernel.report.posterior_plots import plot_evidence, plot_marginal, plot_ranks, plot_trace

__all__ = [
    "Analysis",
    "comparison_page",
    "forecast_page",
    "plot_backtest",
    "plot_coverage",
    "plot_equity",
    "plot_evidence",
    "plot_forecast",
    "plot_log_score",
    "plot_marginal",
    "plot_pit",
    "plot_ranks",
    "plot_response",
    "plot_selection",
    "plot_trace",
    "plot_uncertainty",
    "plot_volatility",
]
