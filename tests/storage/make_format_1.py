"""Write the files of format 1 that every later release must open, with their predictions.

    python -m tests.storage.make_format_1

Run it under both generations of ArviZ: each writes its own posterior. Once the format is released,
the files stay as they are, and only the names of new models are given as arguments.
"""

import json
import sys
import warnings
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd

from bayes_kernel.errors import BayesKernelWarning
from bayes_kernel.protocol import BaseForecaster
from bayes_kernel.storage import save
from bayes_kernel.storage.registry import class_named

FOLDER = Path(__file__).with_name("format_1")
NEW_ROWS = pd.DataFrame({"a": [-1.0, 0.25, 2.5], "b": [0.5, 0.0, -1.5]})


def new(name, *arguments, **settings):
    return class_named(name)(*arguments, **settings)


def regression():
    rng = np.random.default_rng(1)
    X = pd.DataFrame(rng.uniform(-2, 2, (40, 2)), columns=["a", "b"])
    return X, np.sin(2 * X["a"]) + 0.2 * rng.standard_normal(40)


def market(with_exog=False):
    rng = np.random.default_rng(2)
    dates = pd.bdate_range("2024-01-02", periods=90, tz="America/New_York", name="Date")
    index = 100 * np.exp(0.01 * rng.standard_normal(90).cumsum())
    price = pd.Series(index * np.exp(0.005 * rng.standard_normal(90)), dates, name="Close")
    return (price, pd.DataFrame({"index": index}, dates)) if with_exog else (price,)


def cases():
    """By name: an unfitted model, and the data to fit it to."""
    plain = new("LSSVR")
    regressors = {
        "lssvr": new("LSSVR", ard=True, random_state=np.random.RandomState(0)),
        "fixed_size": new("LSSVR", rank=12, innovations="student"),
        "heteroskedastic": new("HeteroskedasticLSSVR", noise_basis=3),
        "two_stage": new("TwoStageLSSVR"),
        "adaptive_svr": new("AdaptiveSVR", a=1.0, b=1.0),
        "selected": new("SelectedInputs", plain),
        "average": new("ModelAverage", plain, [new("LSSVR", kernel="matern32")]),
        "pruned": new("Pruned", plain, keep=0.8),
        "recency": new("RecencyWeighted", plain, rate=1.0),
        "robust": new("Robust", plain),
        "search": new("ValidationSearch", new("AdaptiveSVR"), {"C": [1.0, 10.0]}),
        "ols": new("PrunedOLS"),
        "back_propagation": new("BackPropagation", hidden=2, max_epochs=20, random_state=0),
        "rbf_network": new("RBFNetwork", hidden=2, max_iter=5, random_state=0),
    }
    forecasters = {
        "forecaster": new("Forecaster", lags=2, random_state=np.random.default_rng(0)),
        "rdp": new(
            "Forecaster", "rdp", estimator=new("AdaptiveSVR"), inputs=new("RDPInputs", span=10)
        ),
        "random_walk": new("RandomWalk"),
        "ar": new("AR", lags=2),
        "nadaraya_watson": new("NadarayaWatson", lags=2),
        "garch": new("GARCH"),
        "blend": new("Blend"),
        "power_ar": new("PowerAR", lags=2),
    }
    with_exog = {
        "exog": new("Forecaster", lags=1, volatility="constant", exog_transform="log_return"),
        "ecm": new("Forecaster", volatility="constant", inputs=new("ErrorCorrectionInputs")),
    }
    return (
        {name: (model, regression()) for name, model in regressors.items()}
        | {name: (model, market()) for name, model in forecasters.items()}
        | {name: (model, market(with_exog=True)) for name, model in with_exog.items()}
    )


def posterior_case():
    model = new("LSSVR", inference="nuts", draws=50, tune=200, chains=2, cores=1, random_state=0)
    return model, regression()


def fitted(model, data):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", BayesKernelWarning)  # these fits are cut short on purpose
        return model.fit(*data)


def predictions(model):
    """Numbers that need no random draws, so that they stay the same from release to release."""
    if isinstance(model, BaseForecaster):
        table = model.forecast(getattr(getattr(model, "inputs", None), "lead", 1))
        return table[["mean", "sd", "lower_95"]].to_numpy().ravel().tolist()
    if hasattr(model, "predict_dist"):
        predictive = model.predict_dist(NEW_ROWS)
        return [*predictive.mean.tolist(), *predictive.sd.tolist()]
    return model.predict(NEW_ROWS).tolist()


def main(names):
    FOLDER.mkdir(exist_ok=True)
    record = FOLDER / "predictions.json"
    expected = json.loads(record.read_text()) if record.exists() else {}
    every = cases() | {f"posterior_arviz_{version('arviz')[0]}": posterior_case()}
    for name in names or every:
        model = fitted(*every[name])
        save(model, FOLDER / f"{name}.bk")
        expected[name] = predictions(model)
    record.write_text(json.dumps(expected, indent=1, sort_keys=True) + "\n")


if __name__ == "__main__":
    main(sys.argv[1:])
