import io
import sys
import threading
from types import SimpleNamespace

import pytest

import bayes_kernel as bk
from bayes_kernel._support import progress
from bayes_kernel._support.progress import bar
from tests.cases import Terminal, wave


@pytest.fixture
def eager(monkeypatch):
    """Gives a function that waits for the next picture, if any is being drawn."""
    looked, due_rows = threading.Semaphore(0), progress._due_rows
    monkeypatch.setattr(progress, "_DELAY", 0.0)
    monkeypatch.setattr(progress, "_REFRESH", 0.001)
    monkeypatch.setattr(progress, "_due_rows", lambda: (due_rows(), looked.release())[0])
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.delenv("BAYES_KERNEL_PROGRESS", raising=False)
    threads = threading.active_count()

    def picture():
        while looked.acquire(blocking=False):
            pass
        for _ in range(2 * (threading.active_count() > threads)):
            assert looked.acquire(timeout=60)

    return picture


def shown_by(monkeypatch, picture, stream, outer=None, inner=None):
    monkeypatch.setattr(sys, "stderr", stream)
    with bar("Outer", wanted=outer), bar("Inner [red]<b>", 4, inner) as advance:
        advance()
        picture()
    return stream.getvalue()


def test_a_terminal_shows_the_work_and_what_runs_inside_it(monkeypatch, eager):
    text = shown_by(monkeypatch, eager, Terminal())
    assert "Outer" in text and "Inner [red]<b>" in text and "1/4" in text


def test_a_pipe_gets_nothing(monkeypatch, eager):
    assert not shown_by(monkeypatch, eager, io.StringIO())


def test_short_work_shows_nothing(monkeypatch, eager):
    monkeypatch.setattr(progress, "_DELAY", 1e9)
    assert not shown_by(monkeypatch, eager, Terminal())


def test_bars_can_be_turned_off(monkeypatch, eager):
    assert not shown_by(monkeypatch, eager, Terminal(), outer=False)
    monkeypatch.setenv("BAYES_KERNEL_PROGRESS", "0")
    assert not shown_by(monkeypatch, eager, Terminal())


def test_a_bar_that_is_asked_for_ends_in_a_pipe_too(monkeypatch, eager):
    assert "1/4" in shown_by(monkeypatch, eager, io.StringIO(), outer=False, inner=True)


def test_a_notebook_gets_html_that_is_cleared_at_the_end(monkeypatch, eager):
    pages = []

    def display(content, **_):
        pages.append(content["text/html"])
        return SimpleNamespace(update=display)

    shell = SimpleNamespace(kernel=True)
    ipython = SimpleNamespace(get_ipython=lambda: shell, display=SimpleNamespace(display=display))
    monkeypatch.setitem(sys.modules, "IPython", ipython)
    assert not shown_by(monkeypatch, eager, io.StringIO())
    assert any('&lt;b&gt; <progress max="4" value="1">' in page for page in pages)
    assert pages[-1] == ""


def test_a_fit_has_a_bar_and_an_error_takes_it_down(monkeypatch, eager):
    def interrupted(*_):
        eager()
        raise KeyboardInterrupt

    monkeypatch.setattr("bayes_kernel.estimators._core.base.infer", interrupted)
    monkeypatch.setattr(sys, "stderr", stream := Terminal())
    with pytest.raises(KeyboardInterrupt):
        bk.LSSVR().fit(*wave())
    assert "Fitting" in stream.getvalue() and sys.stderr is stream and not progress._ROWS
