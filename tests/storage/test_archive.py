import io
import json
import pickle
import random
import zipfile

import numpy as np
import pytest

from bayes_kernel import storage
from bayes_kernel._support import limits
from bayes_kernel.errors import BayesKernelError, FileError, LimitError
from bayes_kernel.storage import load
from tests.release import programs
from tests.storage.make_format_1 import FOLDER, predictions

SAMPLE = FOLDER / "forecaster.bk"


def altered(
    path, members=None, edit=lambda manifest: None, method=zipfile.ZIP_STORED, sample=SAMPLE
):
    """A copy of the sample with right checksums, but other contents."""
    with zipfile.ZipFile(sample) as source:
        contents = {name: source.read(name) for name in source.namelist()}
    manifest = json.loads(contents["manifest.json"])
    edit(manifest)
    contents |= {"manifest.json": json.dumps(manifest)} | (members or {})
    with zipfile.ZipFile(path, "w", method) as target:
        for name, content in contents.items():
            target.writestr(name, content)
    return path


def written(write, *arguments):
    buffer = io.BytesIO()
    write(buffer, *arguments)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "cut short"),
        (SAMPLE.read_bytes()[:-30], "cut short"),
        (b"Date,Close\n", "not a model"),
        (written(np.savez, [1.0]), "not a model"),
        (pickle.dumps({}), "pickle"),
    ],
    ids=["empty", "truncated", "csv", "npz", "pickle"],
)
def test_other_files_are_named(tmp_path, content, message):
    (tmp_path / "model").write_bytes(content)
    with pytest.raises(FileError, match=message):
        load(tmp_path / "model")


def test_an_absent_file(tmp_path):
    with pytest.raises(FileError, match="No such file"):
        load(tmp_path / "model")


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (
            lambda m: m.update(version=3, written_by="9.0"),
            r"format 3, from bayes_kernel 9.0.*Upgrade",
        ),
        (lambda m: m.update(format="other"), "not a model"),
        (lambda m: m["model"].update({"class": "collections.Counter"}), "does not have"),
        (lambda m: m["model"].update(type="novelty"), "does not know"),
        (lambda m: m.update(model=[1]), "damaged"),
    ],
)
def test_manifests_that_are_not_this_releases(tmp_path, edit, message):
    with pytest.raises(FileError, match=message):
        load(altered(tmp_path / "model", edit=edit))


def nodes(tree):
    if isinstance(tree, dict):
        yield tree
    if isinstance(tree, dict | list):
        for part in tree.values() if isinstance(tree, dict) else tree:
            yield from nodes(part)


@pytest.mark.parametrize(
    ("holder", "section"),
    [
        ("Forecaster", "arguments"),
        ("Forecaster", "state"),
        ("Forecaster", None),
        ("HeteroskedasticLSSVR", "arguments"),
        ("Range", "state"),
        ("History", "arguments"),
        ("History", "state"),
        ("RBF", "arguments"),
        *(
            (tag, None)
            for tag in ("series", "dates", "array", "dict", "same", "bayes_kernel model")
        ),
    ],
)
def test_whatever_a_later_release_has_added_asks_for_an_upgrade(tmp_path, holder, section):
    def add(manifest):
        node = next(n for n in nodes(manifest) if holder in map(n.get, ("class", "type", "format")))
        (node.setdefault(section, {}) if section else node)["novelty"] = None

    sample = programs.FOLDER / "bars_in_a_window.bk"
    with pytest.raises(FileError, match=r"'novelty', which this release does not know\. Upgrade"):
        load(altered(tmp_path / "model", edit=add, sample=sample))


def test_arrays_are_checked_before_they_are_read(tmp_path):
    vast = {"descr": "<f8", "fortran_order": False, "shape": (10**12,)}
    for content, message in (
        (written(np.save, np.array([{}])), "not of numbers"),
        (written(np.lib.format.write_array_header_1_0, vast), "not of the size"),
    ):
        with pytest.raises(FileError, match=message):
            load(altered(tmp_path / "model", {"arrays/0.npy": content}))


def test_the_unpacked_size_must_fit_in_memory(tmp_path, monkeypatch):
    path = altered(
        tmp_path / "model", {"arrays/0.npy": bytes(70 << 20)}, method=zipfile.ZIP_DEFLATED
    )
    monkeypatch.setattr(limits, "available_bytes", lambda: 1e7)
    with pytest.raises(LimitError, match="memory"):
        load(path)


def test_an_older_file_gains_new_arguments_and_keeps_what_a_user_attached(tmp_path):
    older = load(SAMPLE.with_name("heteroskedastic.bk"))
    assert (older.beta, older.tau) == (None, None)
    older.note = "mine"
    storage.save(older, tmp_path / "again")
    assert load(tmp_path / "again").note == "mine"


def test_damage_is_refused_or_changes_nothing(tmp_path):
    rng, whole, expected = random.Random(0), SAMPLE.read_bytes(), predictions(load(SAMPLE))
    directory, refused = whole.index(b"PK\x01\x02"), 0
    for _ in range(300):
        data = bytearray(whole)
        start = rng.randrange(rng.choice([0, directory]), len(data))
        length = rng.choice([1, 1, 1, 4, 100])
        data[start : start + length] = rng.randbytes(rng.choice([length, length, length, 0]))
        (tmp_path / "model").write_bytes(data)
        try:
            model = load(tmp_path / "model")
        except BayesKernelError:
            refused += 1
        else:
            assert predictions(model) == expected
    assert refused > 200
