"""Format 1 held every attribute of every object. This makes today's objects from those."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bayes_kernel.estimators._core.forwarding import layers
from bayes_kernel.innovations import Normal, StudentT
from bayes_kernel.inputs import Blend, Lags
from bayes_kernel.inputs.volatility import Volatility
from bayes_kernel.kernels.conversion import named_kernel
from bayes_kernel.priors import REAL, Flat, Prior, Student
from bayes_kernel.priors import Normal as NormalPrior
from bayes_kernel.problem import Hyperparameters, NoiseDesign, Problem
from bayes_kernel.storage.objects import restored

State = dict[str, Any]


def migrated(name: str, state: State) -> Any:
    """The object of that class, from attributes that have been migrated already."""
    if name in _VALUES:
        return _VALUES[name](**state)
    if "history_" in state:
        state["history_"] = restored(
            "History", state["history_"] | {"transform": state["transform"]}
        )
    if "point_" in state:
        state["point_"] = _point(state["problem_"], state["point_"])
    if name == "TwoStageLSSVR" and "nu_" in state:
        nu = state.pop("nu_")
        state["innovations_"] = StudentT(nu) if np.isfinite(nu) else Normal()
    if name == "Forecaster" and "shocks_" in state:
        # The inputs of the volatility were chosen by an average's first member alone.
        kind = getattr(layers(state["estimator_"], "estimator")[-1], "_noise_recipe", None)
        if kind is Volatility:
            kind, state["noise_inputs"] = Blend, Blend()
        shocks, state["noise_inputs_"] = state.pop("shocks_"), kind and kind()
        if kind:
            state["noise_inputs_"].shocks_ = shocks
    return restored(name, state)


def _problem(
    kernel: Any,
    bounds: State,
    mu: Any,
    zeta: Any,
    sigma: Any,
    ard: bool,
    student: bool,
    **data: Any,
) -> Problem:
    defaults: dict[str, Prior] = {
        name: Flat(*bounds[f"log_{key}"])
        for name, key in (("mu", "gamma"), ("zeta", "zeta"), ("sigma", "sigma"))
    }
    parts = {"kernel": kernel.at(ard=ard), "innovation": StudentT() if student else Normal()}
    sigma = sigma if sigma is None or len(sigma) > 1 else float(sigma[0])
    problem = Problem(defaults=defaults, **parts, **data)
    return problem.given(mu=mu, zeta=zeta, sigma=sigma if kernel.shapes else None)


def _point(problem: Problem, values: State) -> Hyperparameters:
    if not problem.sizes.get("sigma") and len(values["sigma"]) == 1:
        values = values | {"sigma": float(values["sigma"][0])}
    return Hyperparameters(**{name: values[name] for name in problem.sizes})


def _noise_design(
    linear_sd: Any, amplitude: float, log_zeta_mean: float, log_zeta_scale: float, **data: Any
) -> NoiseDesign:
    priors: dict[str, Prior] = {
        "zeta": Student(4.0, log_zeta_mean, log_zeta_scale),
        "beta": NormalPrior(0.0, linear_sd, REAL),
        "tau": NormalPrior(float(np.log(amplitude)), 1.0),
    }
    return NoiseDesign(priors=priors, **data)


def _lags(orders: list[int], exog_orders: list[int], exog_transforms: State, lead: int) -> Lags:
    lags = Lags(orders, exog_orders, exog_transforms)
    lags.lags_, lags.exog_lags_, lags.exog_transforms_ = orders, exog_orders, exog_transforms
    lags.lead_ = lead
    return lags


# Those that give a dict are completed by the object that holds them.
_VALUES: dict[str, Callable[..., Any]] = {
    "Bounds": dict,
    "Hyperparameters": dict,
    "History": lambda levels, values, exog: {"levels": levels, "exog": exog},
    "Kernel": lambda name, degree, coef0: named_kernel(name, degree=degree, coef0=coef0),
    "Lags": _lags,
    "NoiseDesign": _noise_design,
    "Problem": _problem,
}
