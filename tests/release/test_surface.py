"""A program written against a release keeps working. The records here are never written again."""

import inspect
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from packaging.version import Version

import bayes_kernel as bk
from docs._site.public import is_missing_extra
from tests.cases import wave
from tests.release.surface import broken_calls, broken_labels, flags, found, kind_of, spec_knows
from tests.release.tour import tour

RECORDS = sorted(Path(__file__).parent.glob("*.json"))


@pytest.fixture(scope="module")
def objects(tmp_path_factory):
    return tour(tmp_path_factory.mktemp("tour"))


@pytest.fixture(params=RECORDS, ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text())


def breaks(entries, objects, reasons):
    """What is wrong with each entry that has gone or changed."""
    wrong = {}
    for path, entry in entries.items():
        if is_missing_extra(".".join(path.replace(":", ".").split(".")[:3])):
            continue
        try:
            wrong[path] = reasons(entry, found(path, objects))
        except (ImportError, AttributeError) as error:
            wrong[path] = [str(error)]
    return {path: why for path, why in wrong.items() if why}


def test_every_name_and_fitted_attribute_is_still_there(released, objects):
    assert breaks(released["names"], objects, lambda entry, value: []) == {}


def test_attributes_and_results_keep_their_types(released, objects):
    def changed(kind, value):
        return [f"is no {kind}"] * (kind_of(value) != kind)

    assert breaks(released.get("types", {}), objects, changed) == {}


def test_the_version_is_above_that_of_every_release(released, pytestconfig):
    # The first record is older than this entry.
    last = released.get("release", {"version": "0.1.0"})["version"]
    assert Version(bk.__version__) > Version(last)
    assert f"\nversion: {bk.__version__}\n" in (pytestconfig.rootpath / "CITATION.cff").read_text()


def test_every_call_takes_the_same_arguments_in_the_same_order(released, objects):
    assert breaks(released["calls"], objects, broken_calls) == {}


def test_every_table_and_file_keeps_its_labels(released, objects):
    assert breaks(released["tables"], objects, broken_labels) == {}


def test_the_command_keeps_its_flags(released):
    for subcommand, names in released["flags"].items():
        assert set(names) <= set(flags(subcommand)), subcommand


def test_specs_keep_their_keys(released, tmp_path):
    for place, keys in released["spec keys"].items():
        assert [key for key in keys if not spec_knows(place, key, tmp_path)] == [], place
        assert not spec_knows(place, "never_a_key", tmp_path), place


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda ps: [*ps[:4], ps[4].replace(name="width"), *ps[5:]], "window is gone"),
        (lambda ps: [*ps[:-1], ps[-1].replace(name="bar")], "progress is gone"),
        (lambda ps: [*ps[:4], ps[5], ps[4], *ps[6:]], "the order is no longer"),
        (lambda ps: [*ps[:3], ps[3].replace(name="new"), *ps[3:]], "the order is no longer"),
        (lambda ps: [*ps[:8], ps[8].replace(kind=ps[8].KEYWORD_ONLY), *ps[9:]], "the order is"),
        (lambda ps: [*ps[:2], ps[2].replace(default=ps[2].empty), *ps[3:]], "exog is now required"),
    ],
)
def test_the_guard_sees_a_changed_argument(released, objects, monkeypatch, change, reason):
    changed = inspect.Signature(change(list(inspect.signature(bk.backtest).parameters.values())))
    monkeypatch.setattr(bk.backtest, "__signature__", changed, raising=False)
    assert reason in breaks(released["calls"], objects, broken_calls)["bayes_kernel:backtest"][0]


def test_the_guard_sees_a_lost_attribute_or_column_and_allows_additions(
    released, objects, monkeypatch
):
    monkeypatch.delattr(objects["Robust"], "outliers_")
    assert list(breaks(released["names"], objects, lambda entry, value: [])) == ["Robust:outliers_"]
    table = pd.DataFrame(columns=["a", "new", "b"])
    assert not broken_labels(["a", "b"], table)
    assert broken_labels(["b", "a"], table) and broken_labels(["a", "c"], table)
    assert not broken_calls("a, b=, *, c=", lambda a, b=0, c=0, *, new=0: None)


def test_the_bounds_that_a_released_notebook_reads_are_those_of_the_priors():
    model = bk.LSSVR().fit(*wave())
    bounds = model.problem_.bounds
    for name in ("gamma", "zeta", "sigma"):
        assert np.exp(getattr(bounds, f"log_{name}")) == pytest.approx(
            model.priors_[name].support()
        )
