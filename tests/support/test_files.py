import csv
import errno
import os

import pandas as pd
import pytest

from bayes_kernel._support.files import replacing, replacing_files, write_csv
from bayes_kernel.errors import FileError

FAILURES = [
    (KeyboardInterrupt(), KeyboardInterrupt, None),
    (OSError(errno.ENOSPC, "full"), FileError, "No space left"),
]


def contents(folder):
    paths = folder.rglob("*")
    return {p.relative_to(folder).as_posix(): p.is_file() and p.read_text() for p in paths}


def test_a_file_is_replaced_only_at_the_end(tmp_path):
    target = tmp_path / "a.csv"
    target.write_text("old")
    target.chmod(0o640)
    mode = target.stat().st_mode
    with replacing(target) as draft:
        draft.write_text("new")
        assert (target.read_text(), draft.suffix) == ("old", ".csv")
    assert contents(tmp_path) == {"a.csv": "new"}
    assert target.stat().st_mode == mode


def test_a_link_is_written_through(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "real")
    with replacing(tmp_path / "link") as draft:
        draft.write_text("new")
    assert (tmp_path / "real").read_text() == "new"


@pytest.mark.parametrize(("failure", "raised", "message"), FAILURES)
def test_a_failure_leaves_everything_as_it_was(tmp_path, failure, raised, message):
    (tmp_path / "a").write_text("old")
    with pytest.raises(raised, match=message), replacing(tmp_path / "a") as draft:
        draft.write_text("half")
        raise failure
    for folder in (tmp_path, tmp_path / "new" / "deeper"):
        with pytest.raises(raised, match=message), replacing_files(folder) as staging:
            (staging / "a").write_text("half")
            raise failure
    assert contents(tmp_path) == {"a": "old"}


def test_files_move_in_together_and_others_stay(tmp_path):
    for names in ("ab", "bc"):
        with replacing_files(tmp_path / "out") as staging:
            for name in names:
                (staging / name).write_text(names)
    assert contents(tmp_path) == {"out": False, "out/a": "ab", "out/b": "bc", "out/c": "bc"}


@pytest.mark.parametrize("failing_move", range(5))
def test_an_interrupted_move_is_undone(tmp_path, monkeypatch, failing_move):
    for name in "ac":
        (tmp_path / name).write_text("old")
    moves, move = iter(range(99)), os.replace

    def interrupted(source, target):
        if next(moves) == failing_move:
            raise KeyboardInterrupt
        move(source, target)

    monkeypatch.setattr(os, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt), replacing_files(tmp_path) as staging:
        (staging / "b").mkdir()
        for name in ("a", "b/x", "c"):
            (staging / name).write_text("new")
    assert contents(tmp_path) == {"a": "old", "c": "old"}


def test_impossible_targets_are_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(FileError, match="not a folder"), replacing_files(tmp_path / "file" / "x"):
        pass
    with pytest.raises(FileError, match="is a folder"):
        write_csv(pd.DataFrame(), tmp_path)
    with pytest.raises(FileError, match="Cannot write"):
        write_csv(pd.DataFrame(), tmp_path / "absent" / "a.csv")


def test_text_stays_text_and_numbers_stay_numbers(tmp_path):
    frame = pd.DataFrame(
        {
            "=a": [-1.5, 2.0],
            "b": ["@x", "a\r=1"],
            "c": [-3, "-1+1"],
            "d": pd.Categorical(["+A", "B"]),
        },
        pd.MultiIndex.from_tuples([("=i", -1), (" =j", 2)], names=["-n", None]),
    )
    before = frame.copy()
    write_csv(frame, tmp_path / "a.csv")
    with (tmp_path / "a.csv").open(newline="") as file:
        assert list(csv.reader(file)) == [
            ["'-n", "", "'=a", "b", "c", "d"],
            ["'=i", "-1", "-1.5", "'@x", "-3", "'+A"],
            ["' =j", "2", "2.0", "a\r=1", "'-1+1", "B"],
        ]
    pd.testing.assert_frame_equal(frame, before)
