"""One of each object that the released interface hands to a user, made by public calls alone."""

import contextlib
import io
import json
import warnings

import numpy as np
import pandas as pd

import bayes_kernel as bk
from bayes_kernel import baselines, evaluation, evidence
from bayes_kernel.cli import main
from bayes_kernel.series import cointegration
from bayes_kernel.series.reading import read_table
from tests.cases import bars_of

NUTS = {"inference": "nuts", "draws": 30, "tune": 60, "chains": 2, "random_state": 0}

STUDY = """
title = "Every table of a study"
data = { file = "prices.csv", column = "Close", exog = ["Index"] }
protocol = { kind = "folds", train = 60, validation = 20, test = 20, n_folds = 2, cost = 0.001 }
printed = { kernel = { mse = 1.0 } }
t_tests = [{ first = "kernel", second = "AR" }]
cointegration = {}

[models]
kernel = { kind = "Forecaster", lags = 1, volatility = "constant" }
AR = { kind = "AR", candidates = { lags = [1, 2] } }

[[sweeps]]
model = "kernel"
estimator = { kind = "AdaptiveSVR", scale_target = true }
parameter = "C"
values = [0.1, 1]
validation = 20
"""


def command(*arguments):
    """The status of a run of the command, and all that it printed."""
    printed = io.StringIO()
    with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as ending:
            return ending.code, printed.getvalue()


def tour(folder):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.uniform(-2, 2, (40, 2)), columns=["a", "b"])
    y = np.sin(2 * X["a"]) + 0.2 * rng.standard_normal(40)
    index = 100 * np.exp(0.01 * rng.standard_normal(140).cumsum())
    prices = pd.DataFrame(
        {"Close": index * np.exp(0.005 * rng.standard_normal(140)), "Index": index},
        pd.bdate_range("2024-01-02", periods=140, name="Date"),
    )
    prices.to_csv(folder / "prices.csv")
    with warnings.catch_warnings(action="ignore", category=bk.errors.BayesKernelWarning):
        models = _regressors(X, y) | _forecasters(prices)
        results = _inferences(models, X, y) | _evaluations(models, prices)
        return models | results | _files(folder)


def _regressors(X, y):
    models = {
        "LSSVR": bk.LSSVR(),
        "sampled": bk.LSSVR(**NUTS),
        "HeteroskedasticLSSVR": bk.HeteroskedasticLSSVR(rank=10, innovations="student"),
        "TwoStageLSSVR": bk.TwoStageLSSVR(),
        "AdaptiveSVR": bk.AdaptiveSVR(),
        "ValidationSearch": bk.ValidationSearch(bk.AdaptiveSVR(), {"C": [1.0, 10.0]}),
        "SelectedInputs": bk.SelectedInputs(bk.LSSVR()),
        "ModelAverage": bk.ModelAverage(bk.LSSVR(), [bk.LSSVR("linear")]),
        "RecencyWeighted": bk.RecencyWeighted(bk.LSSVR()),
        "Robust": bk.Robust(bk.LSSVR()),
        "Pruned": bk.Pruned(bk.LSSVR()),
        "PrunedOLS": baselines.PrunedOLS(),
        "BackPropagation": baselines.BackPropagation(2, max_epochs=2, random_state=0),
        "RBFNetwork": baselines.RBFNetwork(2, max_iter=2, random_state=0),
    }
    return {name: model.fit(X, y) for name, model in models.items()}


def _forecasters(prices):
    rivals = ("RandomWalk", "AR", "NadarayaWatson", "GARCH", "Blend", "PowerAR", "EGARCH")
    bars = bars_of(140)[0]
    months = prices["Close"].set_axis(pd.period_range("2010-01", periods=140, freq="M"))[:48]
    models = {name: getattr(baselines, name)().fit(prices["Close"]) for name in rivals}
    models |= {name: getattr(baselines, name)().fit(bars) for name in ("HAR", "RealizedGARCH")}
    models |= {n: getattr(baselines, n)().fit(months) for n in ("SeasonalNaive", "ETS", "Theta")}
    corrected = bk.Forecaster(volatility="constant", inputs=bk.ErrorCorrectionInputs())
    return models | {
        "Forecaster": bk.Forecaster(lags=2).fit(prices["Close"]),
        "of bars": bk.Forecaster().fit(bars),
        "ErrorCorrectionInputs": corrected.fit(prices["Close"], prices[["Index"]]).inputs_,
    }


def _inferences(models, X, y):
    model, sampled = models["LSSVR"], models["sampled"]
    stated = model.problem_, model.point_
    summarised = ("LSSVR", "HeteroskedasticLSSVR", "TwoStageLSSVR", "SelectedInputs", "Robust")
    summarised += ("RecencyWeighted", "Pruned", "Forecaster", "of bars")
    return {f"{name} summary": models[name].summary() for name in summarised} | {
        "predict_dist": model.predict_dist(X),
        "compare_models": bk.compare_models({"a": sampled, "b": sampled}),
        "select_inputs": bk.select_inputs(bk.LSSVR(), X, y),
        "crosscheck": bk.crosscheck(model),
        "solve": evidence.solve(*stated),
        "maximise": evidence.maximise(model.problem_),
        "quadrature": evidence.quadrature(*stated),
        "marginal": evidence.quadrature(*stated).marginal("log_mu"),
        "laplace": evidence.laplace(*stated),
        **{
            f"idata {group}": dict(sampled.idata_[group].data_vars)
            for group in ("posterior", "sample_stats", "log_likelihood", "posterior_predictive")
        },
    }


def _evaluations(models, prices):
    close, logs, rival = prices["Close"], np.log(prices), baselines.AR(lags=1)
    result = bk.backtest(rival, close)
    comparison = evaluation.compare({"AR": rival, "walk": baselines.RandomWalk()}, close)
    return {
        "forecast": models["Forecaster"].forecast(),
        "risk": models["Forecaster"].risk(),
        "sample_paths": dict(models["Forecaster"].sample_paths(2, 4).variables),
        "default_rivals": baselines.default_rivals(),
        "backtest": result,
        "backtest tests": result.tests.T,
        "trade": result.trade(),
        "strategies": result.trade().table.T,
        "compare": comparison,
        "compare diebold_mariano": comparison.diebold_mariano(),
        "compare confidence_set": comparison.confidence_set(),
        "comparison_page": bk.report.comparison_page(comparison),
        "kupiec": evaluation.kupiec([True, False], 0.05),
        "backtest_folds": evaluation.backtest_folds({1: rival}, close, validation=20, test=20),
        "backtest_panel": evaluation.backtest_panel(rival, prices),
        "fit_panel": evaluation.fit_panel(rival, prices),
        "check_look_ahead": evaluation.check_look_ahead(rival, close),
        "unit_roots": cointegration.unit_roots(logs),
        "engle_granger": cointegration.engle_granger(logs["Close"], logs[["Index"]]),
        "johansen": cointegration.johansen(logs),
    }


def _files(folder):
    (folder / "study.toml").write_text(STUDY)
    small = [folder / "prices.csv", "--lags", 1, "--volatility", "constant"]
    runs = {
        "forecast": [*small, "--inference", "evidence", "--horizon", 2],
        "backtest": small,
        "run": [folder / "study.toml"],
    }
    found = {"read_table": read_table(folder / "prices.csv")}
    for name, arguments in runs.items():
        status, printed = command(name, *arguments, "--out", folder / name)
        assert status == 0, printed
        found[f"{name}/"] = {path.name: path for path in sorted((folder / name).iterdir())}
        found |= {f"{name}/{path.name}": pd.read_csv(path) for path in folder.glob(f"{name}/*.csv")}
    summary = json.loads((folder / "forecast/summary.json").read_text())
    parts = {f"summary.json {key}": part for key, part in summary.items() if isinstance(part, dict)}
    return found | {"summary.json": summary} | parts
