"""The only classes that a saved model can name.

The names on the left are part of the format and never change. A class may move or be renamed:
only its place on the right follows it.
"""

from importlib import import_module

from bayes_kernel.errors import FileError

PLACES = {
    # Estimators
    "AdaptiveSVR": "estimators.adaptive_svr.AdaptiveSVR",
    "HeteroskedasticLSSVR": "estimators.heteroskedastic.HeteroskedasticLSSVR",
    "LSSVR": "estimators.lssvr.LSSVR",
    "ModelAverage": "estimators.selection.averaging.ModelAverage",
    "Pruned": "estimators.wrappers.sparse.Pruned",
    "RecencyWeighted": "estimators.wrappers.recency.RecencyWeighted",
    "Robust": "estimators.wrappers.robust.Robust",
    "SelectedInputs": "estimators.selection.subsets.SelectedInputs",
    "TwoStageLSSVR": "estimators.two_stage.TwoStageLSSVR",
    "ValidationSearch": "estimators.selection.validation_search.ValidationSearch",
    # The forecaster and its recipes
    "ErrorCorrectionInputs": "inputs.error_correction.ErrorCorrectionInputs",
    "Forecaster": "forecaster.core.Forecaster",
    "Lags": "inputs.lags.Lags",
    "RDPInputs": "inputs.rdp.RDPInputs",
    # Rivals
    "AR": "baselines.autoregression.AR",
    "BackPropagation": "baselines.networks.BackPropagation",
    "Blend": "baselines.volatility.Blend",
    "GARCH": "baselines.garch.GARCH",
    "NadarayaWatson": "baselines.nadaraya_watson.NadarayaWatson",
    "PowerAR": "baselines.volatility.PowerAR",
    "PrunedOLS": "baselines.linear.PrunedOLS",
    "RBFNetwork": "baselines.networks.RBFNetwork",
    "RandomWalk": "baselines.random_walk.RandomWalk",
    # Fitted state
    "Bounds": "problem.Bounds",
    "Draws": "estimators._core.draws.Draws",
    "EngleGranger": "series.cointegration.EngleGranger",
    "History": "series.history.History",
    "Hyperparameters": "problem.Hyperparameters",
    "Kernel": "kernels.Kernel",
    "LeastSquares": "baselines.least_squares.LeastSquares",
    "NoiseDesign": "problem.NoiseDesign",
    "NoiseMap": "estimators._core.noise_map.NoiseMap",
    "Problem": "problem.Problem",
    "Scaling": "estimators._core.inputs.Scaling",
    "Shocks": "inputs.volatility.Shocks",
}
_NAMES = {f"bayes_kernel.{place}": name for name, place in PLACES.items()}


def name_of(kind: type) -> str | None:
    return _NAMES.get(f"{kind.__module__}.{kind.__qualname__}")


def class_named(name: str) -> type:
    if name not in PLACES:
        raise FileError(
            f"The file holds a {name!r}, which this release does not have. Upgrade bayes_kernel."
        )
    module, _, attribute = PLACES[name].rpartition(".")
    return getattr(import_module(f"bayes_kernel.{module}"), attribute)
