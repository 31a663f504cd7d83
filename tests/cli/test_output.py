import os
from pathlib import Path

import pytest

import bayes_kernel as bk
from bayes_kernel._support import files
from bayes_kernel.cli.output import RECORD, Output
from bayes_kernel.errors import FileError

SPEC = 'title = "T"\n[data]\n{}\n[protocol]\nkind = "{}"\n[models.m]\nkind = "RandomWalk"'


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))


def contents(folder="."):
    return {p.name: p.read_text() for p in Path(folder).iterdir() if p.name != RECORD}


def write(*names, text="new", inputs=()):
    output = Output(Path(), [], inputs, ["a.csv", "b.csv"])
    with output.replacing() as folder:
        for name in names:
            (folder / name).write_text(text)
    return str(output)


@pytest.mark.parametrize(
    "line",
    [
        "forecast forecast.csv --out .",
        "forecast ~/forecast.csv --out absent/..",
        "forecast soft.csv --out .",
        "forecast hard.csv --out linked",
        "backtest scores.csv --out ~",
        "run named.toml --out .",
        "run named.toml --data quotes.csv --out .",
        "run other.toml --data forecast.csv --out .",
        "run report.html --out .",
    ],
)
def test_an_input_in_a_result_s_place_is_refused_before_any_work(run, file, line):
    for name in ("forecast.csv", "scores.csv"):
        Path(name).write_bytes(file.read_bytes())
    os.symlink("forecast.csv", "soft.csv")
    os.link("forecast.csv", "hard.csv")
    Path("named.toml").write_text(SPEC.format('file = "forecast.csv"', "forecast"))
    for name in ("other.toml", "report.html"):
        Path(name).write_text(SPEC.format('file = "quotes.csv"', "forecast"))
    before = contents()
    os.symlink(".", "linked")
    done = run(*line.split())
    os.unlink("linked")
    assert (done.status, done.out) == (2, "") and "this run needs that file" in done.err
    assert contents() == before


def test_a_saved_prior_is_an_input_too(run, file, quotes):
    bk.save(bk.baselines.RandomWalk().fit(quotes["Close"]), "summary.json")
    done = run("forecast", file, "--noise-prior", "summary.json", "--out", ".")
    assert done.status == 2 and "this run needs that file" in done.err


def test_files_with_the_names_of_results_that_are_not_written_stay(run, file, unrendered):
    file.rename("forecast.csv")
    Path("sweeps.csv").write_text("mine")
    Path("s.toml").write_text(SPEC.format("", "backtest"))
    before = contents()
    for _ in range(2):
        assert run("run", "s.toml", "--data", "forecast.csv", "--out", ".").status == 0
        assert before.items() < contents().items()
    assert not list(Path().glob("*.kept*"))


def test_only_unchanged_results_are_replaced_or_removed():
    write("a.csv", "b.csv", text="old")
    write("a.csv")
    assert contents() == {"a.csv": "new"}
    write("a.csv", "b.csv")
    for name in ("a.csv", "b.csv"):
        Path(name).write_text("edited")
    assert "now a.csv.kept" in write("a.csv")
    assert contents() == {"a.csv": "new", "a.csv.kept": "edited", "b.csv": "edited"}


@pytest.mark.parametrize("record", [None, "", "[1]", '{"a.csv": null, "c.csv": 1}'])
def test_a_folder_without_a_record_loses_nothing_and_is_ours_from_then_on(record):
    before = {"a.csv": "1", "a.csv.kept": "2", "b.csv": "3", "c.csv": "4"}
    for name, text in (before | ({} if record is None else {RECORD: record})).items():
        Path(name).write_text(text)
    for _ in range(2):
        write("a.csv")
        assert contents() == before | {"a.csv": "new", "a.csv.kept2": "1"}


def test_a_result_that_became_an_input_is_never_removed():
    write("a.csv", "b.csv", text="old")
    with pytest.raises(FileError, match="this run needs that file"):
        write("b.csv", inputs=[Path("b.csv")])
    write("a.csv", inputs=[Path("b.csv")])
    write("a.csv")
    assert contents() == {"a.csv": "new", "b.csv": "old"}


def test_a_link_in_the_way_is_kept_with_its_target():
    Path("mine").write_text("mine")
    os.symlink("mine", "a.csv")
    write("a.csv")
    assert contents() == {"a.csv": "new", "a.csv.kept": "mine", "mine": "mine"}


def test_a_renamed_file_gets_its_name_back_if_the_results_cannot_move_in(monkeypatch):
    def failing(*_):
        raise OSError("full")

    Path("a.csv").write_text("mine")
    monkeypatch.setattr(files, "_settle", failing)
    with pytest.raises(FileError):
        write("a.csv")
    assert contents() == {"a.csv": "mine"}
