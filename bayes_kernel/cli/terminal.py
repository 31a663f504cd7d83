"""What a run says: results on standard output; progress, notes and errors on standard error."""

import logging
import os
import shutil
import sys
import textwrap
import time
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any, TextIO

from bayes_kernel._support.interrupts import interruptible
from bayes_kernel._support.printable import printable
from bayes_kernel._support.progress import bar
from bayes_kernel.cli.messages import with_flags
from bayes_kernel.errors import BayesKernelWarning, FileError

if TYPE_CHECKING:
    from bayes_kernel.report.pages.page import Table

_WIDEST = 100


class Terminal:
    """`warnings` records the category and the text of each of the package's own warnings."""

    def __init__(self, options: Collection[str] = ()) -> None:
        self.options = options
        self.warnings: list[tuple[str, str]] = []
        self._started = time.monotonic()

    @property
    def notes(self) -> list[str]:
        return [message for _, message in self.warnings]

    def say(self, *lines: str) -> None:
        """A result. A reader that has gone, as after `| head`, does not stop the run."""
        try:
            _write("\n".join(lines), sys.stdout)
        except OSError as error:
            # Python would otherwise try the same text again as it exits.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            if not isinstance(error, BrokenPipeError):
                raise FileError(f"Cannot write to standard output: {error.strerror}.") from error

    def explain(self, *paragraphs: str) -> None:
        """Prose as a result. On a screen it breaks between words, and in a file not at all."""
        if sys.stdout.isatty():
            width = min(shutil.get_terminal_size().columns, _WIDEST)
            fill = textwrap.TextWrapper(width, subsequent_indent="  ", break_on_hyphens=False).fill
            paragraphs = tuple(map(fill, paragraphs))
        self.say(*paragraphs)

    def show(self, table: "Table") -> None:
        """A table as a result, in aligned columns that no narrow terminal cuts short."""
        header, rows = table.cells()
        widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
        pads = [str.rjust if numeric else str.ljust for numeric in table.numeric()]
        for row in (header, *rows):
            cells = (pad(cell, width) for pad, cell, width in zip(pads, row, widths, strict=True))
            self.say("  ".join(cells).rstrip())

    def tell(self, line: str) -> None:
        """Anything that is not a result."""
        with suppress(OSError):
            _write(line, sys.stderr)

    def error(self, message: str) -> None:
        self.tell(f"Error: {with_flags(message, self.options)}")

    @contextmanager
    def step(self, doing: str) -> Iterator[None]:
        """Announce a part of the work. An interrupt that a library swallowed surfaces after it."""
        self.tell(f"[{time.monotonic() - self._started:3.0f} s] {doing}")
        with bar("Working"), interruptible():
            yield

    @contextmanager
    def in_charge(self) -> Iterator[None]:
        """Show the package's warnings as notes, hide other libraries' chatter, and mind Ctrl-C."""
        before = logging.root.manager.disable
        logging.disable()
        try:
            with warnings.catch_warnings(), interruptible():
                warnings.simplefilter("ignore")
                warnings.simplefilter("always", BayesKernelWarning)
                warnings.showwarning = self._warned
                yield
        finally:
            logging.disable(before)

    def _warned(self, message: Any, category: type[Warning], *_: Any, **__: Any) -> None:
        note = with_flags(" ".join(str(message).split()), self.options)
        if issubclass(category, BayesKernelWarning) and note not in self.notes:
            self.warnings.append((category.__name__, note))
            self.tell(f"Note: {note}")


def _write(text: str, stream: TextIO) -> None:
    encoding = stream.encoding or "utf-8"
    print(printable(text).encode(encoding, "replace").decode(encoding), file=stream, flush=True)
