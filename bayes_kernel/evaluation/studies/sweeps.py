"""A regressor's errors as one parameter varies: Figs. 5 to 7 of Cao and Tay (2003)."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from sklearn.base import clone

from bayes_kernel._support.settings import whole_number
from bayes_kernel.errors import DataError
from bayes_kernel.evaluation.scores import nmse


def sweep(
    estimator: Any,
    parameter: str,
    values: Sequence[float],
    X: pd.DataFrame,
    y: pd.Series,
    *,
    validation: int,
    gap: int = 0,
) -> pd.DataFrame:
    """For each value, the NMSE on the training rows and on the last `validation`, `gap` later."""
    held = whole_number("validation", validation, minimum=2)
    n_train = len(y) - held - whole_number("gap", gap, minimum=0)
    if n_train < 2:
        raise DataError(f"{len(y)} rows leave none to train on. Use a smaller validation.")
    blocks = {"training_nmse": slice(n_train), "validation_nmse": slice(-held, None)}
    rows = []
    for value in values:
        model = clone(estimator).set_params(**{parameter: value})
        model.fit(X.iloc[:n_train], y.iloc[:n_train])
        row = {name: nmse(y.iloc[b], model.predict(X.iloc[b])) for name, b in blocks.items()}
        if hasattr(model, "support_"):
            row["support_vectors"] = len(model.support_)
        rows.append(row)
    return pd.DataFrame(rows, pd.Index(values, name=parameter))
