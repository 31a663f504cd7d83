"""A backtest as one row of named figures: what a paper would print of it."""

import pandas as pd

from bayes_kernel.evaluation.results import Backtest
from bayes_kernel.evaluation.scores import BAND_PERCENTS
from bayes_kernel.evaluation.trading import BUY_AND_HOLD

MARKET = "buy and hold"

SCORES = (
    *("n", "failed", "mse", "mae", "nmse", "scaled_mse", "scaled_mae", "level_nmse"),
    *("correct_signs", "pt", "pt_p", "directional_symmetry", "dstat", "log_score", "nll", "crps"),
    *(
        f"{name}_{percent}"
        for name in ("coverage", "width", "interval_score")
        for percent in BAND_PERCENTS
    ),
    *("volatility_mse", "volatility_mae", "qlike"),
)
_MEASURES = {
    "sharpe": "sharpe",
    "return": "annual_return",
    "risk": "annual_risk",
    "trades": "trades",
}
TRADING = tuple(f"{name}_{rule}" for rule in ("gross", "sign", "threshold") for name in _MEASURES)
FITTED = ("mu", "zeta", "sigma", "d_eff", "n_inputs", "support_vectors")
NAMES = (*SCORES, "validation_signs", "dm_mse_p", "dm_nll_p", *TRADING, *FITTED)


def scores_of(result: Backtest, scale: float) -> pd.Series:
    """Every score, the test of the signs, and the errors in units of `scale`."""
    row = result.scores.copy()
    row["scaled_mse"], row["scaled_mae"] = row["mse"] / scale**2, row["mae"] / scale
    row["pt"], row["pt_p"] = result.tests.loc["pesaran_timmermann"]
    return row


def trading_of(result: Backtest, cost: float, *, market: bool = False) -> pd.Series:
    """Trading by sign without costs ("gross"), and by sign and by threshold with them.

    With `market`, buy-and-hold takes the place of every rule.
    """
    free, net = (result.trade(cost=each).table for each in (0.0, cost))
    rules = {"gross": (free, "sign"), "sign": (net, "sign"), "threshold": (net, "threshold")}
    row = {
        f"{name}_{label}": table.loc[BUY_AND_HOLD if market else rule, column]
        for label, (table, rule) in rules.items()
        for name, column in _MEASURES.items()
        if rule in table.index
    }
    return pd.Series(row, dtype=float)
