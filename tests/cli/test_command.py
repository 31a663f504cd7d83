import logging
import re
import subprocess
import sys
import warnings
from pathlib import Path

import pytest
import typer

import bayes_kernel as bk
from bayes_kernel.cli.command import Status, command
from bayes_kernel.cli.messages import with_flags
from bayes_kernel.cli.terminal import Terminal
from bayes_kernel.errors import BoundWarning
from bayes_kernel.series.reading import options
from tests.release.surface import flags


def status_of(function):
    with pytest.raises(typer.Exit) as ending:
        command(function)()
    return ending.value.exit_code


def test_help_loads_no_numerical_library():
    script = (
        "import sys\nfrom bayes_kernel.cli import main\n"
        "try: main(['forecast', '--help'])\n"
        "finally: print({'numpy', 'pandas', 'matplotlib', 'pymc'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0
    assert "--dayfirst" in done.stdout
    assert done.stdout.splitlines()[-1] == "set()"


@pytest.mark.parametrize("subcommand", ["forecast", "update", "risk", "backtest", "run"])
def test_the_reference_lists_every_flag(subcommand):
    manual = (Path(__file__).parents[2] / "docs/reference/command.md").read_text(encoding="utf-8")
    listed = {*re.findall(r"`(--[\w-]+)", manual), "-h"}
    assert {flag.rstrip("=") for flag in flags(subcommand)} <= listed


def test_the_version_and_an_unknown_flag(run):
    assert run("--version").out == f"bayes-kernel {bk.__version__}\n"
    done = run("forecast", "--colum", "x")
    assert done.status == 2
    assert "--column" in done.err


def test_prose_is_wrapped_on_a_screen_and_not_in_a_file(capsys, monkeypatch):
    prose = "the forecast for 2019-01-30 is " * 5
    monkeypatch.setenv("COLUMNS", "40")
    Terminal().explain(prose)
    assert capsys.readouterr().out == f"{prose}\n"
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    Terminal().explain(prose)
    shown = capsys.readouterr().out
    assert max(map(len, shown.splitlines())) <= 40 and shown.split() == prose.split()


def test_only_our_own_warnings_are_shown_and_each_once(capsys, caplog):
    def noisy(terminal):
        warnings.warn("theirs", RuntimeWarning, stacklevel=1)
        logging.getLogger("pytensor").error("theirs")
        for _ in range(2):
            warnings.warn("ours,\nwith \x1b[2J in it", BoundWarning, stacklevel=1)
        return Status.DONE

    assert status_of(noisy) == 0
    assert capsys.readouterr().err == "Note: ours, with \ufffd[2J in it\n"
    assert not caplog.records
    assert logging.getLogger("pytensor").isEnabledFor(logging.ERROR)


@pytest.mark.parametrize(
    ("error", "status", "shown"), [(MemoryError, 2, "Out of memory"), (KeyError, 70, "Traceback")]
)
def test_no_other_failure_passes_for_a_failed_crosscheck(capsys, error, status, shown):
    def failing(terminal):
        raise error

    assert status_of(failing) == status
    assert shown in capsys.readouterr().err


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        (
            "Pass rank=256 for it, or use inference='map'.",
            "Pass --rank 256 for it, or use --inference map.",
        ),
        ("n_jobs must be a count.", "--jobs must be a count."),
        ("The model's column 'x rank=3' is empty.", "The model's column 'x rank=3' is empty."),
        ("Cannot read data/rank=3.csv", "Cannot read data/rank=3.csv"),
        ("Pass solver='cg'.", "Pass solver='cg'."),
        (f"Pass {options.DAY_ORDER}.", "Pass --dayfirst or --monthfirst."),
        (f"Pass {options.DECIMAL}, or {options.SHEET}.", "Pass --decimal, or --sheet."),
    ],
)
def test_arguments_become_flags_and_users_text_is_kept(message, expected):
    assert with_flags(message, {"rank", "inference", "jobs"}) == expected
