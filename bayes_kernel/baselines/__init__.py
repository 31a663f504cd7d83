"""The papers' rivals: forecasters with the interface of `Forecaster`, and plain regressors."""

from typing import Any

from bayes_kernel.baselines.autoregression import AR
from bayes_kernel.baselines.egarch import EGARCH
from bayes_kernel.baselines.garch import GARCH
from bayes_kernel.baselines.linear import PrunedOLS
from bayes_kernel.baselines.nadaraya_watson import NadarayaWatson
from bayes_kernel.baselines.networks import BackPropagation, RBFNetwork
from bayes_kernel.baselines.random_walk import RandomWalk
from bayes_kernel.baselines.realised import HAR, RealizedGARCH
from bayes_kernel.baselines.volatility import Blend, PowerAR
from bayes_kernel.protocol import BaseForecaster

__all__ = [
    "AR",
    "EGARCH",
    "GARCH",
    "HAR",
    "BackPropagation",
    "Blend",
    "NadarayaWatson",
    "PowerAR",
    "PrunedOLS",
    "RBFNetwork",
    "RandomWalk",
    "RealizedGARCH",
    "default_rivals",
]


def default_rivals(
    transform: str = "log_return", *, bars: bool = False
) -> dict[str, BaseForecaster]:
    """A rival of each kind, by name, with the random walk first. None of them uses `exog`.

    `bars` adds those that need a high and a low.
    """
    skewed: Any = {"innovations": "skew_student"}
    on_ranges = {
        "HAR": HAR(transform, **skewed),
        "Realized GARCH": RealizedGARCH(transform, **skewed),
    }
    return {
        "random walk": RandomWalk(transform),
        "AR": AR(transform, lags=10, prune=True, exog_lags=0),
        "Nadaraya-Watson": NadarayaWatson(transform),
        "GARCH": GARCH(transform),
        "GJR-t": GARCH(transform, leverage=True, innovations="student"),
        "blend": Blend(transform),
        "AR of |r|": PowerAR(transform),
        "GJR-skew-t": GARCH(transform, leverage=True, **skewed),
        "EGARCH-skew-t": EGARCH(transform, **skewed),
        **(on_ranges if bars else {}),
    }
