"""What every subcommand shares: groups of flags, and how a run ends."""

import dataclasses
import inspect
import traceback
from collections.abc import Callable
from enum import IntEnum
from typing import Any

import typer

from bayes_kernel.cli.terminal import Terminal
from bayes_kernel.errors import BayesKernelError


class Status(IntEnum):
    DONE = 0
    CHECK_FAILED = 1
    MISTAKE = 2
    # A fault of the program's own. Python's usual 1 would pass for a failed cross-check.
    FAULT = 70
    INTERRUPTED = 130


def command(function: Callable[..., Status]) -> Callable[..., None]:
    """A function for typer, from one that takes a `Terminal` first and returns a `Status`.

    A parameter whose type is a dataclass stands for a flag for each of its fields.
    """
    own = list(inspect.signature(function).parameters.values())[1:]
    groups = {
        parameter.name: inspect.signature(parameter.annotation).parameters
        for parameter in own
        if dataclasses.is_dataclass(parameter.annotation) and callable(parameter.annotation)
    }
    flags = [
        flag.replace(kind=flag.KEYWORD_ONLY)
        for parameter in own
        for flag in groups.get(parameter.name, {"": parameter}).values()
    ]

    def run(**given: Any) -> None:
        terminal = Terminal(options=given.keys() - {"file", "download"})
        for parameter in own:
            if fields := groups.get(parameter.name):
                given[parameter.name] = parameter.annotation(**{n: given.pop(n) for n in fields})
        raise typer.Exit(_status_of(lambda: function(terminal, **given), terminal))

    run.__name__, run.__doc__ = function.__name__, function.__doc__
    run.__signature__ = inspect.Signature(flags)  # type: ignore[attr-defined]
    run.__annotations__ = {flag.name: flag.annotation for flag in flags}
    return run


def _status_of(work: Callable[[], Status], terminal: Terminal) -> int:
    try:
        with terminal.in_charge():
            return work().value
    except KeyboardInterrupt:
        terminal.tell("Interrupted.")
        return Status.INTERRUPTED.value
    except Exception as error:
        if isinstance(error, MemoryError):
            terminal.error("Out of memory. Train on fewer rows with window=1000, or pass rank=256.")
        elif isinstance(error, BayesKernelError):
            terminal.error(str(error))
        else:
            traceback.print_exc()
            return Status.FAULT.value
        return Status.MISTAKE.value
