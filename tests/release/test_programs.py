"""Programs and files of a release give the results that it gave. They are never recorded again."""

import json

import pytest

import bayes_kernel as bk
from tests.release.programs import FOLDER, HELD, PROGRAMS, opened, outlook, result_of

RECORDED = json.loads((FOLDER / "results.json").read_text())["results"]


def roughly(recorded, rel):
    if isinstance(recorded, dict):
        return {key: roughly(part, rel) for key, part in recorded.items()}
    if isinstance(recorded, list):
        return [roughly(part, rel) for part in recorded]
    return pytest.approx(recorded, rel, 1e-3 * rel) if isinstance(recorded, float) else recorded


def as_promised(name, result):
    """GJR-t's simulation of several steps has been corrected since, so its first step counts."""
    if not name.endswith("gjr_t") or not isinstance(result, dict | list):
        return result
    if isinstance(result, list):
        return result[:1]
    return {key: as_promised(name, part) for key, part in result.items()}


@pytest.mark.parametrize("name", RECORDED | PROGRAMS)
def test_a_released_program_gives_what_it_gave(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # A search ends within its tolerance of the peak. A file has none to make.
    rel = 1e-7 if name.startswith("a_file_opens") else 1e-4
    assert as_promised(name, result_of(name)) == roughly(as_promised(name, RECORDED[name]), rel)


@pytest.mark.parametrize("name", HELD)
def test_a_released_file_that_is_saved_again_is_updated_alike(name, tmp_path):
    _, data, _, window = HELD[name]
    bk.save(opened(name), tmp_path / "model.bk")
    model = bk.load(tmp_path / "model.bk").update(*data, window=window)
    recorded = RECORDED[f"a_file_takes_new_rows {name}"]["in a window"]
    assert as_promised(name, outlook(model)) == roughly(as_promised(name, recorded), 1e-4)
