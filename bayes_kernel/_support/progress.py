"""Progress bars for long work, in a terminal or a notebook. Work inside other work adds a row."""

import html
import multiprocessing
import os
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any, TypeVar

Item = TypeVar("Item")
# In seconds: how long work runs before it is shown, and the time between two pictures.
_DELAY, _REFRESH = 2.0, 0.25


@dataclass(eq=False)
class _Row:
    description: str
    total: int | None
    wanted: bool | None
    done: int = 0
    started: float = field(default_factory=time.monotonic)

    def advance(self) -> None:
        self.done += 1

    @property
    def is_due(self) -> bool:
        return bool(self.wanted) or time.monotonic() - self.started >= _DELAY

    @property
    def figures(self) -> str:
        elapsed = time.monotonic() - self.started
        if not (self.total and self.done):
            return _clock(elapsed)
        left = elapsed * max(self.total / self.done - 1, 0)
        return f"{self.done}/{self.total}  {_clock(elapsed)}, {_clock(left)} left"


_ROWS: list[_Row] = []


@contextmanager
def bar(
    description: str, total: int | None = None, wanted: bool | None = None
) -> Iterator[Callable[[], None]]:
    """Gives the function to call after each of `total` steps. Also a decorator.

    By default it appears if someone is watching and the work lasts. `wanted` shows it at once and
    anywhere, or hides it along with all that runs inside it.
    """
    row = _Row(description, total, wanted)
    if not in_front() or not (wanted is not None or _ROWS or _is_watched()):
        yield row.advance
        return
    first = wanted is not False and all(other.wanted is False for other in _ROWS)
    _ROWS.append(row)
    try:
        if first and (wanted or len(_ROWS) == 1):
            with _shown(row):
                yield row.advance
        else:
            yield row.advance
    finally:
        _ROWS.remove(row)


def tracked(
    description: str, items: Iterable[Item], total: int | None = None, wanted: bool | None = None
) -> Iterator[Item]:
    """The items, with a step of the bar for each."""
    with bar(description, len(items) if isinstance(items, Sized) else total, wanted) as advance:
        for item in items:
            yield item
            advance()


def in_front() -> bool:
    """False in a worker, which leaves the screen and the other cores to whoever started it."""
    in_main_process = multiprocessing.current_process().name == "MainProcess"
    return in_main_process and threading.current_thread() is threading.main_thread()


def _is_watched() -> bool:
    in_terminal = sys.stderr is not None and sys.stderr.isatty()
    return os.environ.get("BAYES_KERNEL_PROGRESS") != "0" and (in_terminal or _in_notebook())


def _in_notebook() -> bool:
    return "IPython" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel")


def _due_rows() -> list[_Row]:
    rows, hidden = [], False
    for row in list(_ROWS):
        hidden = hidden if row.wanted is None else not row.wanted
        rows += [row] * (row.is_due and not hidden)
    return rows


@contextmanager
def _shown(first: _Row) -> Iterator[None]:
    """A thread draws, because one step of the work may be a single long call."""
    canvas = _Cell() if _in_notebook() else _Screen()
    over = threading.Event()

    def keep_drawing() -> None:
        while not over.wait(_REFRESH):
            if rows := _due_rows():
                canvas.draw(rows)

    thread = threading.Thread(target=keep_drawing, daemon=True)
    thread.start()
    try:
        yield
    finally:
        over.set()
        thread.join()
        canvas.close([first] if first.wanted else [])


class _Screen:
    def __init__(self) -> None:
        from rich.console import Console
        from rich.live import Live

        console = Console(stderr=True, markup=False, emoji=False, highlight=False, soft_wrap=True)
        self._live = Live(console=console, auto_refresh=False, redirect_stdout=False)

    def draw(self, rows: list[_Row]) -> None:
        from rich.progress_bar import ProgressBar
        from rich.table import Table
        from rich.text import Text

        table = Table.grid(padding=(0, 1))
        for row in rows:
            drawn = ProgressBar(row.total, row.done, width=20)
            table.add_row(Text(row.description), drawn, Text(row.figures))
        self._live.start()
        self._live.update(table, refresh=True)

    def close(self, lasting: list[_Row]) -> None:
        if lasting:
            self.draw(lasting)
        self._live.transient = not lasting
        self._live.stop()


class _Cell:
    """Plain HTML, which needs no widgets."""

    _handle: Any = None

    def draw(self, rows: list[_Row]) -> None:
        lines = (
            f"<div>{html.escape(row.description)} <progress"
            + (f' max="{row.total}" value="{row.done}"' if row.total else "")
            + f"></progress> {row.figures}</div>"
            for row in rows
        )
        show, content = sys.modules["IPython"].display.display, {"text/html": "".join(lines)}
        if self._handle is None:
            self._handle = show(content, raw=True, display_id=True)
        else:
            self._handle.update(content, raw=True)

    def close(self, lasting: list[_Row]) -> None:
        if lasting or self._handle:
            self.draw(lasting)


def _clock(seconds: float) -> str:
    return str(timedelta(seconds=round(seconds)))
