"""How the figures of a study are headed and written."""

import math
from collections.abc import Callable

from bayes_kernel.report import text

_HEADINGS = {
    "correct_signs": "signs",
    "validation_signs": "validation signs",
    "directional_symmetry": "DS",
    "dstat": "Dstat",
    "dm_mse_p": "DM p of MSE",
    "dm_nll_p": "DM p of log score",
    "coverage_80": "in 80%",
    "coverage_95": "in 95%",
    "d_eff": "d_eff",
    "n_inputs": "inputs",
    "p_value": "p",
    "printed": "paper",
    "printed_t": "t, paper",
}
_WORDS = {word: word.upper() for word in ("mse", "mae", "nmse", "nll", "crps", "qlike", "pt")}
_WORDS |= {"pvalue": "p", "sharpe": "Sharpe", "sign": "by sign", "threshold": "by threshold"}
_SHARES = ("correct", "validation_signs", "directional", "dstat", "coverage", "return", "risk")
_COUNTS = ("n", "failed", "n_inputs", "support_vectors", "pairs", "lags", "order")


def heading_of(name: str) -> str:
    return _HEADINGS.get(name) or " ".join(_WORDS.get(word, word) for word in name.split("_"))


def format_of(name: str) -> Callable[[float], str]:
    if name.startswith(_SHARES):
        return text.per_cent
    if name.endswith(("_p", "p_value", "pvalue")):
        return text.p_value
    if name in _COUNTS or name.startswith("trades"):
        return lambda value: _fixed(value, 0)
    if name in ("pt", "t", "printed_t") or name.startswith("sharpe"):
        return lambda value: _fixed(value, 2)
    return text.number


def _fixed(value: float, decimals: int) -> str:
    return text.MISSING if math.isnan(value) else f"{value:,.{decimals}f}"
