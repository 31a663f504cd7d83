import inspect
import json
import pkgutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from sklearn.base import BaseEstimator
from sklearn.linear_model import Ridge

import bayes_kernel as bk
from bayes_kernel import Predictive
from bayes_kernel.errors import SettingError
from bayes_kernel.storage import registry
from bayes_kernel.storage.forms import BASIC_FORMS
from bayes_kernel.storage.pandas_forms import PANDAS_FORMS
from bayes_kernel.storage.part_forms import PART_FORMS
from bayes_kernel.storage.posterior_form import POSTERIOR_FORM
from tests.storage import make_format_1, make_format_2
from tests.storage.make_format_1 import (
    FOLDER,
    containers,
    fitted,
    later_states,
    market,
    posterior_case,
    predictions,
    regression,
)
from tests.storage.make_format_2 import cases

EXPECTED_2 = json.loads((make_format_2.FOLDER / "predictions.json").read_text())
EXPECTED = json.loads((FOLDER / "predictions.json").read_text())
# Bases, and the adapters that a backtest puts round a model.
NEVER_SAVED = {"BaseForecaster", "FixedRival", "KernelRegressor", "Rival", "Wrapper"}
NEVER_SAVED |= {"KeepsArguments"}
NEVER_SAVED |= {"OfShocks", "Recipe", "Recorded", "Refitted", "KeepsSolutions"}
NEVER_SAVED |= {"InAdvance", "MeasuredRival", "NoiseRecipe", "SimulatedRival", "Witness"}
NEVER_SAVED |= {"SmoothingRival", "Baseline"}


@pytest.fixture(scope="module")
def models(tmp_path_factory):
    """Every kind of model, by the path that it has been saved to."""
    folder = tmp_path_factory.mktemp("models")
    made = {folder / name: fitted(*case) for name, case in cases().items()}
    for path, model in made.items():
        bk.save(model, path)
    return made


def in_a_fresh_process(script, *paths):
    command = [sys.executable, "-c", script, *map(str, paths)]
    run = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    return json.loads(run.stdout)


def test_a_fresh_process_gives_the_same_predictions_without_pymc(models):
    script = """
import json, sys
import bayes_kernel as bk
from tests.storage.make_format_1 import predictions
print(json.dumps([predictions(bk.load(path)) for path in sys.argv[1:]]))
assert not {"pymc", "pytensor", "arviz", "matplotlib"} & set(sys.modules)
"""
    for (path, model), again in zip(
        models.items(), in_a_fresh_process(script, *models), strict=True
    ):
        # A Cholesky factor is made again, by another route than the search took.
        np.testing.assert_allclose(again, predictions(model), rtol=1e-8, err_msg=path.name)


def test_saving_a_loaded_model_gives_the_same_bytes(models, tmp_path):
    for path in models:
        bk.save(bk.load(path), tmp_path / "again")
        assert (tmp_path / "again").read_bytes() == path.read_bytes(), path.name


def test_a_loaded_forecaster_simulates_and_updates_like_the_original(tmp_path):
    [price] = market()
    model = bk.Forecaster(lags=2, paths=200, random_state=np.random.default_rng(3)).fit(price[:80])
    bk.save(model, tmp_path / "model")
    loaded = bk.load(tmp_path / "model")
    for step in (lambda f: f, lambda f: f.update(price), lambda f: f.fit(price)):
        pd.testing.assert_frame_equal(step(loaded).forecast(3), step(model).forecast(3), rtol=1e-8)


def test_a_posterior_is_kept_whole_and_passes_the_same_crosscheck(tmp_path):
    from bayes_kernel.gp.compat import to_groups

    model = fitted(*posterior_case())
    bk.save(model, tmp_path / "model")
    loaded = bk.load(tmp_path / "model")
    assert type(loaded.idata_) is type(model.idata_)
    groups, again = to_groups(model.idata_), to_groups(loaded.idata_)
    assert list(again) == list(groups)
    for name, group in groups.items():
        xr.testing.assert_identical(again[name], group)
    script = """
import json, sys
import bayes_kernel as bk
from tests.storage.make_format_1 import predictions
model = bk.load(sys.argv[1])
print(json.dumps([predictions(model), bk.crosscheck(model).table.to_dict("split")]))
"""
    predicted, table = in_a_fresh_process(script, tmp_path / "model")
    np.testing.assert_allclose(predicted, predictions(model), rtol=1e-10)
    expected = bk.crosscheck(model).table.to_dict("split")
    assert json.dumps(table) == json.dumps(expected)


@pytest.mark.parametrize("name", EXPECTED)
def test_files_of_format_1_still_open(name, tmp_path):
    model = bk.load(FOLDER / f"{name}.bk")
    expected = list(EXPECTED[name])
    if name in ("forecaster_student", "forecaster_two_stage"):
        # The release's band was that of one Student-t. Only the noise is one.
        (mean, sd, lower), given = expected, model.predict_dist()
        assert Predictive(mean, 0, sd**2, given.dof).quantile(0.025) == pytest.approx(lower)
        parts = mean, given.model_variances, given.noise_variances, given.dof
        expected[2] = Predictive(*parts, convolved=True).quantile(0.025)[0]
    np.testing.assert_allclose(predictions(model), expected, rtol=1e-7)
    bk.save(model, tmp_path / "migrated")
    np.testing.assert_allclose(predictions(bk.load(tmp_path / "migrated")), expected, rtol=1e-7)
    assert b'"extra"' not in (tmp_path / "migrated").read_bytes()
    if name.startswith("posterior"):
        assert model.idata_.posterior["sigma"].shape == (2, 50)


@pytest.mark.parametrize("name", EXPECTED_2)
def test_files_of_format_2_still_open(name):
    model = bk.load(make_format_2.FOLDER / f"{name}.bk")
    np.testing.assert_allclose(predictions(model), EXPECTED_2[name], rtol=1e-7)


def test_every_model_declares_all_its_state(models):
    assert [path.name for path in models if b'"extra"' in path.read_bytes()] == []


def test_loaded_parts_and_priors_fit_again_as_they_did(models):
    for path, model in models.items():
        if path.name in make_format_2.parts():
            again = fitted(bk.load(path), make_format_2.parts()[path.name][1])
            np.testing.assert_allclose(predictions(again), predictions(model), rtol=1e-6)


def test_every_model_of_the_package_is_registered_and_has_a_file():
    found = set()
    for module in pkgutil.walk_packages(bk.__path__, "bayes_kernel."):
        if module.name.split(".")[1] not in ("__main__", "cli", "gp", "integrations", "report"):
            classes = inspect.getmembers(import_module(module.name), inspect.isclass)
            found |= {kind for _, kind in classes if kind.__module__ == module.name}
    public = {kind for kind in found if issubclass(kind, BaseEstimator) and kind.__name__[0] != "_"}
    assert {kind.__name__ for kind in public if not registry.name_of(kind)} == NEVER_SAVED
    kept = b"".join(path.read_bytes() for path in make_format_2.FOLDER.glob("*.bk"))
    assert [name for name in registry.CLASSES if f'"class": "{name}"'.encode() not in kept] == []
    older = {"posterior_arviz_0", "posterior_arviz_1", *make_format_1.cases(), *later_states()}
    assert (older, {"posterior", *cases()}) == (set(EXPECTED), set(EXPECTED_2))
    forms = [form.tag for form in (*BASIC_FORMS, *PANDAS_FORMS, POSTERIOR_FORM, *PART_FORMS)]
    assert [tag for tag in forms if f'"type": "{tag}"'.encode() not in kept] == []


@pytest.mark.parametrize("name", containers())
def test_files_of_format_1_keep_their_series_whole(name):
    model, (series,) = bk.load(FOLDER / f"{name}.bk"), containers()[name][1]
    kept, given = model.history_.levels, pd.Series(series)
    pd.testing.assert_series_equal(kept, given, check_index_type=False, check_names=False)
    assert repr(kept.name) == repr(given.name)
    assert model.lags == range(1, 3)


def test_what_cannot_be_saved_is_named_and_the_old_file_stays(tmp_path):
    class Mine(bk.LSSVR):
        pass

    path = tmp_path / "model"
    path.write_text("old")
    for model, message in (
        (bk.Forecaster(estimator=Ridge()).fit(*market()), r"Forecaster\.estimator is a sk.*Ridge"),
        (Mine().fit(*regression()), "Mine, which cannot be saved"),
        (bk.LSSVR(), "not fitted"),
        ("model", "estimator or forecaster first"),
    ):
        with pytest.raises(SettingError, match=message):
            bk.save(model, path)
    assert path.read_text() == "old"
