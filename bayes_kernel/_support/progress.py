"""Progress on standard error. One display shows at a time, the innermost."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any

_SHOWING: list[Any] = []


def in_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


def in_notebook() -> bool:
    return "ipykernel" in sys.modules


def has_widgets() -> bool:
    return in_notebook() and find_spec("ipywidgets") is not None


@contextmanager
def bar(description: str, total: int, wanted: bool) -> Iterator[Callable[[], None]]:
    """Gives the function to call after each of `total` steps."""
    if not wanted:
        yield lambda: None
        return
    from rich import progress as bars
    from rich.console import Console

    # In a notebook without widgets, rich would warn in place of drawing.
    as_text = in_notebook() and not has_widgets()
    console = Console(
        stderr=True, force_jupyter=None if has_widgets() else False, force_terminal=as_text or None
    )
    columns = (
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.MofNCompleteColumn(),
        bars.TimeElapsedColumn(),
        bars.TextColumn("left"),
        bars.TimeRemainingColumn(),
    )
    progress = bars.Progress(*columns, console=console, redirect_stdout=False)
    task = progress.add_task(description, total=total)
    with showing(progress):
        yield lambda: progress.advance(task)


@contextmanager
def showing(display: Any) -> Iterator[None]:
    """Runs one of rich's displays, in place of any that was running."""
    outer = _SHOWING[-1:]
    for each in outer:
        each.stop()
    _SHOWING.append(display)
    try:
        with display:
            yield
    finally:
        _SHOWING.remove(display)
        for each in outer:
            each.start()
