"""Bayesian kernel forecasting of financial series."""

from importlib import import_module
from typing import Any

__version__ = "0.3.0"

# Loaded on first use, so that importing the package costs nothing.
_HOMES = {
    "AdaptiveSVR": "estimators.adaptive_svr",
    "ErrorCorrectionInputs": "inputs.error_correction",
    "Forecaster": "forecaster",
    "HeteroskedasticLSSVR": "estimators.heteroskedastic",
    "LSSVR": "estimators.lssvr",
    "ModelAverage": "estimators.selection.averaging",
    "Predictive": "predictive",
    "Pruned": "estimators.wrappers.sparse",
    "RDPInputs": "inputs.rdp",
    "RecencyWeighted": "estimators.wrappers.recency",
    "Robust": "estimators.wrappers.robust",
    "SelectedInputs": "estimators.selection.subsets",
    "TwoStageLSSVR": "estimators.two_stage",
    "ValidationSearch": "estimators.selection.validation_search",
    "backtest": "evaluation.backtesting",
    "compare_lags": "estimators.selection.comparison",
    "compare_models": "estimators.selection.comparison",
    "crosscheck": "checking",
    "learn_prior": "forecaster.learning",
    "load": "storage",
    "read_series": "series.reading",
    "save": "storage",
    "select_inputs": "estimators.selection.subsets",
}
_SUBMODULES = {
    name: name
    for name in (
        "baselines",
        "errors",
        "evaluation",
        "evidence",
        "gp",
        "innovations",
        "inputs",
        "kernels",
        "report",
    )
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
