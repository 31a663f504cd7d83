"""The papers' rivals: forecasters with the interface of `Forecaster`, and plain regressors."""

from bayes_kernel.baselines.autoregression import AR
from bayes_kernel.baselines.garch import GARCH
from bayes_kernel.baselines.linear import PrunedOLS
from bayes_kernel.baselines.nadaraya_watson import NadarayaWatson
from bayes_kernel.baselines.networks import BackPropagation, RBFNetwork
from bayes_kernel.baselines.random_walk import RandomWalk
from bayes_kernel.baselines.volatility import Blend, PowerAR
from bayes_kernel.protocol import BaseForecaster

__all__ = [
    "AR",
    "GARCH",
    "BackPropagation",
    "Blend",
    "NadarayaWatson",
    "PowerAR",
    "PrunedOLS",
    "RBFNetwork",
    "RandomWalk",
    "default_rivals",
]


def default_rivals(transform: str = "log_return") -> dict[str, BaseForecaster]:
    """A rival of each kind, by name, with the random walk first. None of them uses `exog`."""
    return {
        "random walk": RandomWalk(transform),
        "AR": AR(transform, lags=10, prune=True, exog_lags=0),
        "Nadaraya-Watson": NadarayaWatson(transform),
        "GARCH": GARCH(transform),
        "GJR-t": GARCH(transform, leverage=True, innovations="student"),
        "blend": Blend(transform),
        "AR of |r|": PowerAR(transform),
    }
