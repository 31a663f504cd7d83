"""Write the files of format 1 that every later release must open, with their predictions.

    python -m tests.storage.make_format_1

Run it with the code of release 17f1d55, to add the cases that have no file. A file that exists
is never written again. Each generation of ArviZ writes its own posterior.
"""

import json
import warnings
from functools import partial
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
        | variants()
        | containers()
    )


def variants():
    """Settings under which a class keeps another kind of state."""
    (X, y), (price, exog) = regression(), market(with_exog=True)
    joint = new("HeteroskedasticLSSVR", noise_basis=2)
    regressors = {
        "linear": new("LSSVR", "linear", standardize=False),
        "poly": new("LSSVR", "poly", degree=3, coef0=0.5),
        "tanh": new("LSSVR", "tanh", mu=1.0, zeta=2.0, sigma=4.0),
        "fixed_widths": new("LSSVR", "matern52", mu=2.0, zeta=20.0, sigma=[0.7, 3.0]),
        "conjugate": new("LSSVR", solver="cg"),
        "student": new("LSSVR", innovations="student"),
        "recency_by_validation": new(
            "RecencyWeighted", new("LSSVR"), select="validation", validation=8
        ),
        "average_of_columns": new(
            "ModelAverage", new("LSSVR"), columns={"a": ["a"], "all": [0, 1]}
        ),
    }
    forecasters = {
        "constant_mean": new("Forecaster", lags=0),
        "forecaster_student": new("Forecaster", lags=1, innovations="student"),
        "forecaster_two_stage": new(
            "Forecaster", lags=1, volatility="two_stage", innovations="student"
        ),
        "forecaster_two_stage_paper": new("Forecaster", lags=1, volatility="two_stage_paper"),
        "forecaster_of_levels": new("Forecaster", "none", lags=2),
        "forecaster_wrapped": new(
            "Forecaster", lags=2, estimator=new("RecencyWeighted", joint, rate=1.0)
        ),
        "forecaster_average": new(
            "Forecaster", lags=1, estimator=new("ModelAverage", new("LSSVR"), [joint])
        ),
        "forecaster_ols": new("Forecaster", lags=2, estimator=new("PrunedOLS", 1.0)),
        "gjr_t": new("GARCH", leverage=True, innovations="student"),
    }
    return (
        {name: (model, (X, y)) for name, model in regressors.items()}
        | {name: (model, market()) for name, model in forecasters.items()}
        | {
            "weighted": (new("LSSVR"), (X, y, np.arange(40) % 4)),
            "merged_rows": (new("LSSVR"), (pd.concat([X, X]), pd.concat([y, y]))),
            "two_level_columns": (new("RandomWalk"), (price, pd.concat({"x": exog}, axis=1))),
            "arx": (new("AR", lags=1, exog_transform="log_return"), (price, exog)),
        }
    )


def containers():
    """Series whose index or name needs a form of their own."""
    values = market()[0].to_numpy()
    when = pd.Timestamp("2024-05-06 16:00+02:00")
    name = (when, pd.Period("2024Q2"), pd.Timedelta(minutes=15), pd.NA, pd.NaT)
    named = pd.Series(values, pd.date_range("2024-01-01", periods=90, freq="MS"), name=name)
    closed = pd.offsets.CustomBusinessDay(holidays=["2024-01-15", "2024-05-07"])
    series = {
        "array": values,
        "years": pd.Series(values, np.arange(1900, 1990)),
        "periods": pd.Series(values, pd.period_range("2000Q1", periods=90, freq="Q")),
        "trading_hours": pd.Series(
            values, pd.date_range("2024-01-02 09:00", periods=90, freq="bh")
        ),
        "holidays": pd.Series(values, pd.date_range("2024-01-02", periods=90, freq=closed)),
        "named_by_times": named,
    }
    return {name: (new("AR", lags=range(1, 3)), (data,)) for name, data in series.items()}


def later_states():
    """By name: how to reach a state that one plain fit does not give."""
    [price], (X, y) = market(), regression()
    sampler = {"inference": "nuts", "draws": 20, "tune": 100, "chains": 2, "random_state": 0}
    sampled = new("HeteroskedasticLSSVR", noise_basis=2, **sampler)
    return {
        "map": lambda: new("LSSVR", inference="map").fit(X, y),
        "updated": lambda: new("LSSVR").fit(X[:30], y[:30]).update(X, y),
        "forecaster_updated": lambda: (
            new("Forecaster", lags=1).fit(price[:70]).update(price, window=60)
        ),
        "forecaster_posterior": lambda: new("Forecaster", lags=1, estimator=sampled).fit(
            price[:60]
        ),
        "garch_in_a_window": lambda: new("GARCH").fit(price, window=60),
    }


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
    if hasattr(model, "predict_dist") and getattr(model, "kernel", None) != "tanh":
        predictive = model.predict_dist(NEW_ROWS)
        return [*predictive.mean.tolist(), *predictive.sd.tolist()]
    return model.predict(NEW_ROWS).tolist()


def main():
    FOLDER.mkdir(exist_ok=True)
    record = FOLDER / "predictions.json"
    expected = json.loads(record.read_text()) if record.exists() else {}
    every = cases() | {f"posterior_arviz_{version('arviz')[0]}": posterior_case()}
    makers = {name: partial(fitted, *case) for name, case in every.items()} | later_states()
    for name in (name for name in makers if name not in expected):
        model = makers[name]()
        save(model, FOLDER / f"{name}.bk")
        expected[name] = predictions(model)
    record.write_text(json.dumps(expected, indent=1, sort_keys=True) + "\n")


if __name__ == "__main__":
    main()
