"""Programs written against release a7b925a. The release itself recorded what each one gives.

A default may improve, so a program names its model's settings, or opens a file of the release.
"""

import json
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_kernel as bk
from tests.cases import bars_of, wave
from tests.release.tour import command

FOLDER = Path(__file__).with_name("a7b925a")
FITTED = 330
BARS, _SD = bars_of(360, dof=5)
CLOSE, OTHER = BARS["Close"], 3 * bars_of(360, seed=1)[0]["Close"]
VIX = (1600 * _SD + 1).to_frame("vix")
INDEX = OTHER.to_frame("index")
_MONTHS = pd.date_range("2015-01-01", periods=72, freq="MS")
_NOISE = np.random.default_rng(0).normal(0, 0.02, 72)
SALES = pd.Series(np.exp(4 + 0.2 * np.sin(np.pi * _MONTHS.month / 6) + _NOISE), _MONTHS)

# What users hold, by the name of its file: the model, all its data, the rows fitted, the window.
HELD = {
    "bars_in_a_window": (bk.Forecaster(), (BARS,), FITTED, 250),
    "bars_with_a_zone": (bk.Forecaster(), (BARS.tz_localize("America/New_York"),), FITTED, 120),
    "closes_seeded": (bk.Forecaster(random_state=7), (CLOSE,), FITTED, None),
    "undated": (bk.Forecaster(), (CLOSE.to_numpy(),), FITTED, 120),
    "changes": (bk.Forecaster("diff"), (CLOSE,), FITTED, 120),
    "vix": (bk.Forecaster(noise_inputs=[bk.inputs.Measure("vix")]), (BARS, VIX), FITTED, 120),
    "monthly": (bk.Forecaster(), (SALES,), 66, None),
    "gjr_t": (bk.baselines.GARCH(leverage=True, innovations="student"), (BARS,), FITTED, 250),
}


def write_files():
    FOLDER.mkdir()
    for name, (model, data, rows, window) in HELD.items():
        bk.save(model.fit(*(part[:rows] for part in data), window=window), FOLDER / f"{name}.bk")


def opened(name):
    return bk.load(FOLDER / f"{name}.bk")


def outlook(model, horizon=3):
    forecast = model.forecast(horizon)[["mean", "sd", "level", "level_lower_95"]]
    return {
        "rows": len(model.history_),
        "dates": [str(date) for date in forecast.index],
        **forecast.to_dict("list"),
        **model.risk(horizon)[["var_99", "es_99"]].to_dict("list"),
    }


def a_file_opens(name):
    return outlook(opened(name))


def a_file_takes_new_rows(name):
    """An older file remembers no window, so without one it trains on all rows."""
    _, data, rows, window = HELD[name]
    new = data if name == "undated" else [part[rows:] for part in data]
    return {
        "in a window": outlook(opened(name).update(*new, window=window)),
        "without": outlook(opened(name).update(*new)),
    }


def plain():
    return bk.Forecaster(lags=2, volatility="constant", random_state=0)


# What a program may give to a model that was fitted to CLOSE[100:200].
GIVEN = {
    "new rows": CLOSE[200:220],
    "one new row": CLOSE[200:201],
    "the whole series, grown": CLOSE[100:220],
    "the whole series, adjusted": CLOSE[100:220] / 2,
    "the whole series, revised": CLOSE[100:220] * np.where(np.arange(120) == 90, 1.01, 1),
    "a longer past": CLOSE[50:220],
    "the first rows only": CLOSE[100:170],
    "an earlier period": CLOSE[:90],
    "an array": CLOSE.to_numpy()[150:260],
    "a list": CLOSE[150:260].tolist(),
    "another series on the same dates": OTHER[100:200],
    "another series that starts inside": OTHER[130:260],
    "another series that lies inside": OTHER[120:190],
}


def update_with(given):
    models = plain(), bk.baselines.AR(lags=1)
    return [outlook(model.fit(CLOSE[100:200]).update(GIVEN[given]), 1) for model in models]


def predict_dist_with(given):
    model = plain().fit(CLOSE[100:200])
    steps = model.predict_dist(GIVEN[given], horizon=2)
    return {"mean": steps.mean, "sd": steps.sd, "afterwards": outlook(model, 1)}


def one_model_serves_other_bars():
    other = 3 * bars_of(360, seed=1)[0]
    return [outlook(opened("bars_in_a_window").update(other[k:], window=200)) for k in (0, 60)]


def a_window_that_is_given_holds():
    model = plain().fit(CLOSE[:200], window=50)
    steps = (CLOSE[200:210], 80), (CLOSE[:220], 60), (CLOSE[220:230], None)
    return [len(model.update(rows, window=window).training_index_) for rows, window in steps]


def exog_is_appended_or_swapped():
    model = plain().set_params(exog_transform="log_return").fit(CLOSE[:100], INDEX[:100])
    steps = (CLOSE[100:110], INDEX[100:110]), (OTHER[:150], CLOSE[:150].to_frame("index"))
    return [outlook(model.update(*data), 1) for data in steps]


def a_seed_keeps_its_paths():
    model = plain().fit(CLOSE[:100])
    return [
        model.sample_paths(3, n=4)["level"].values,
        model.sample_paths(3, n=4, random_state=5)["level"].values,
        model.update(CLOSE[100:110]).sample_paths(3, n=4)["level"].values,
        opened("closes_seeded").sample_paths(3, n=4)["level"].values,
        opened("bars_in_a_window").sample_paths(3, n=4)["level"].values,
    ]


def the_papers_models_get_no_season_and_normal_noise(volatility):
    model = bk.Forecaster(volatility=volatility).fit(SALES)
    step = model.predict_dist()
    return [model.season_ is None, model.summary()["innovations"], step.mean, step.quantile(0.01)]


def lags_that_are_given_get_no_season():
    model = bk.Forecaster(lags=[1, 3]).fit(SALES)
    return [model.season_ is None, list(model.training_data()[0].columns)]


def ard_passes_over_kernels_without_a_width_and_components_unpack():
    X, y = wave()
    model = bk.LSSVR(bk.kernels.RBF() + bk.kernels.Linear(), ard=True).fit(X, y)
    curve, line = model.components(X[:2])
    return [list(model.priors_), model.log_evidence_, curve.mean, line.mean]


def a_backtest_of_bars():
    result = bk.backtest(plain(), BARS[:130], start=BARS.index[120], window=80, update=4)
    return result.predictions[["mean", "sd"]].to_dict("list")


def the_command_forecasts_a_file():
    BARS[:120].rename_axis("Date").to_csv("bars.csv")
    flags = "--lags 2 --volatility constant --inference evidence --window 80 --horizon 2 --out out"
    status, _ = command("forecast", "bars.csv", *flags.split())
    return [status, pd.read_csv("out/forecast.csv")[["mean", "sd", "level"]].to_dict("list")]


def _each(program, arguments):
    return {f"{program.__name__} {argument}": partial(program, argument) for argument in arguments}


PROGRAMS = (
    _each(a_file_opens, HELD)
    | _each(a_file_takes_new_rows, HELD)
    | _each(update_with, GIVEN)
    | _each(predict_dist_with, GIVEN)
    | _each(the_papers_models_get_no_season_and_normal_noise, ("constant", "two_stage"))
    | {
        program.__name__: program
        for program in (
            one_model_serves_other_bars,
            a_window_that_is_given_holds,
            exog_is_appended_or_swapped,
            a_seed_keeps_its_paths,
            lags_that_are_given_get_no_season,
            ard_passes_over_kernels_without_a_width_and_components_unpack,
            a_backtest_of_bars,
            the_command_forecasts_a_file,
        )
    }
)


def result_of(name):
    """As JSON holds it. A program may write to the current folder."""
    with warnings.catch_warnings(action="ignore", category=bk.errors.BayesKernelWarning):
        return json.loads(json.dumps(PROGRAMS[name](), default=lambda array: array.tolist()))
