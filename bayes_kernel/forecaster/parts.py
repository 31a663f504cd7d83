"""From a forecaster's arguments to its estimator and its inputs."""

from collections.abc import Mapping
from copy import deepcopy
from typing import Any

from sklearn.base import clone
from sklearn.pipeline import Pipeline

from bayes_kernel._support.settings import one_of
from bayes_kernel.errors import SettingError
from bayes_kernel.estimators.heteroskedastic import HeteroskedasticLSSVR
from bayes_kernel.estimators.lssvr import LSSVR
from bayes_kernel.estimators.two_stage import TwoStageLSSVR
from bayes_kernel.forecaster.noise import volatility_of
from bayes_kernel.inputs.lags import Lags
from bayes_kernel.inputs.recipe import Inputs, lag_orders
from bayes_kernel.series.history import History
from bayes_kernel.series.transforms import RDP_DAYS

VOLATILITIES = ("joint", "two_stage", "two_stage_paper", "constant")
_ESTIMATOR_DEFAULTS = {
    "innovations": "normal",
    "inference": "evidence",
    "kernel": "rbf",
    "rank": None,
}
_LAG_DEFAULTS = {"lags": 5, "exog_lags": 1, "exog_transform": "none"}


def estimator_of(forecaster: Any) -> Any:
    volatility = one_of("volatility", forecaster.volatility, VOLATILITIES)
    if forecaster.estimator is not None:
        return _given_estimator(forecaster, volatility)
    settings = {name: getattr(forecaster, name) for name in (*_ESTIMATOR_DEFAULTS, "random_state")}
    if volatility.startswith("two_stage"):
        return TwoStageLSSVR(calibrated=volatility == "two_stage", **settings)
    return (HeteroskedasticLSSVR if volatility == "joint" else LSSVR)(**settings)


def _given_estimator(forecaster: Any, volatility: str) -> Any:
    estimator = clone(forecaster.estimator)
    core = innermost(estimator)
    if volatility not in ("joint", volatility_of(core)):
        raise SettingError(f"volatility={volatility!r} contradicts the estimator. Leave it out.")
    for name, default in _ESTIMATOR_DEFAULTS.items():
        if getattr(forecaster, name) not in (default, getattr(core, name, default)):
            raise SettingError(f"With estimator given, set {name} on the estimator instead.")
    unseeded = {
        name: forecaster.random_state
        for name, value in estimator.get_params().items()
        if name.rpartition("__")[2] == "random_state" and value is None
    }
    return estimator.set_params(**unseeded)


def innermost(estimator: Any) -> Any:
    """The regressor at the heart of wrappers and pipelines, as it was given."""
    inner = (
        estimator[-1] if isinstance(estimator, Pipeline) else getattr(estimator, "estimator", None)
    )
    return estimator if inner is None else innermost(inner)


def inputs_of(forecaster: Any, history: History) -> Inputs:
    # The relative change over five days is partly known one day ahead, so it is forecast directly.
    lead = RDP_DAYS if forecaster.transform == "rdp" else 1
    if forecaster.inputs is not None:
        for name, default in _LAG_DEFAULTS.items():
            if repr(getattr(forecaster, name)) != repr(default):
                raise SettingError(f"{name} has no effect when inputs is given. Leave it out.")
        if forecaster.inputs.lead != lead:
            raise SettingError(
                f"These inputs forecast {forecaster.inputs.lead} steps ahead, and "
                f"transform={forecaster.transform!r} needs {lead}. RDP inputs go with 'rdp'."
            )
        return deepcopy(forecaster.inputs)
    names = [] if history.exog is None else list(history.exog.columns)
    transforms = forecaster.exog_transform
    if not isinstance(transforms, Mapping):
        transforms = dict.fromkeys(names, transforms)
    if set(transforms) != set(names):
        raise SettingError(f"exog_transform names {list(transforms)}, and exog has {names}.")
    lags = Lags(
        lag_orders("lags", forecaster.lags),
        lag_orders("exog_lags", forecaster.exog_lags),
        {name: transforms[name] for name in names},
        lead,
    )
    if names and not lags.exog_orders:
        raise SettingError("exog_lags must be at least 1: exogenous inputs enter lagged.")
    return lags
