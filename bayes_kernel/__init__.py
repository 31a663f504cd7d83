"""Bayesian kernel forecasting of financial series."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Loaded on first use, so that importing the package costs nothing.
_HOMES = {
    "AdaptiveSVR": "estimators.adaptive_svr",
    "ErrorCorrectionInputs": "series.ecm",
    "Forecaster": "forecaster",
    "HeteroskedasticLSSVR": "estimators.heteroskedastic",
    "LSSVR": "estimators.lssvr",
    "ModelAverage": "estimators.averaging",
    "Predictive": "predictive",
    "Pruned": "estimators.sparse",
    "RDPInputs": "series.rdp",
    "RecencyWeighted": "estimators.recency",
    "Robust": "estimators.robust",
    "SelectedInputs": "estimators.selection",
    "TwoStageLSSVR": "estimators.two_stage",
    "ValidationSearch": "estimators.validation_search",
    "backtest": "evaluation.backtesting",
    "compare_lags": "estimators.comparison",
    "compare_models": "estimators.comparison",
    "crosscheck": "checking",
    "load": "storage",
    "read_series": "series.reading",
    "save": "storage",
    "select_inputs": "estimators.selection",
}
_SUBMODULES = {
    name: name for name in ("baselines", "errors", "evaluation", "evidence", "gp", "report")
}
_SUBMODULES |= {name: f"series.{name}" for name in ("cointegration", "datasets")}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    if name in _SUBMODULES:
        return import_module(f"{__name__}.{_SUBMODULES[name]}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_SUBMODULES, "__version__"]
