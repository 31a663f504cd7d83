"""What a fit chose, read from a model and the estimators inside it."""

from numbers import Real
from typing import Any

import pandas as pd

_NUMBERS = ("mu", "zeta", "sigma", "d_eff")


def described(model: Any) -> dict[str, Any]:
    """Hyperparameters, inputs, support vectors and searched values, as far as the model has any."""
    facts: dict[str, Any] = {}
    size: dict[str, int] = {}
    while model is not None:
        facts = _own(model) | facts
        if hasattr(model, "n_features_in_"):
            size = {"n_inputs": model.n_features_in_}
        model = getattr(model, "estimator_", None)
    return size | facts


def _own(model: Any) -> dict[str, Any]:
    values = {name: getattr(model, f"{name}_", None) for name in _NUMBERS}
    facts: dict[str, Any] = {name: v for name, v in values.items() if isinstance(v, Real)}
    inputs = getattr(model, "selected_", None)
    if isinstance(coefficients := getattr(model, "coef_", None), pd.Series):
        inputs = list(coefficients.index)
    if inputs is not None:
        facts |= {"n_inputs": len(inputs), "inputs": ", ".join(map(str, inputs))}
    if hasattr(model, "support_"):
        facts["support_vectors"] = len(model.support_)
    if hasattr(model, "best_params_"):
        chosen = model.best_params_.items()
        facts["searched"] = ", ".join(f"{key.split('__')[-1]} = {value}" for key, value in chosen)
    return facts
