"""A subcommand's work for each series of a long file, and one set of results for them all."""

import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from bayes_kernel.cli.data_flags import Data, Panel
from bayes_kernel.cli.terminal import Terminal
from bayes_kernel.errors import BayesKernelError, FailedWindowWarning

if TYPE_CHECKING:
    from bayes_kernel.report.pages.page import Block

Result = TypeVar("Result")


def for_each(
    panel: Panel, terminal: Terminal, work: Callable[[Data], Result]
) -> tuple[dict[str, Result], dict[str, str]]:
    """The results by id, and the reasons of the ids that have none. All failing is an error."""
    from bayes_kernel._support.parallel import caught_warnings

    results, errors = {}, {}
    for name, load in panel.members.items():
        with terminal.step(name), caught_warnings() as caught:
            try:
                results[name] = work(load())
            except BayesKernelError as error:
                errors[name] = error
        for category, message in dict.fromkeys(caught):
            warnings.warn(f"{name}: {message}", category, stacklevel=2)
    if not results:
        name, first = next(iter(errors.items()))
        raise type(first)(f"Every series failed. {name}: {first}") from first
    for name, reason in errors.items():
        warnings.warn(f"{name} is left out. {reason}", FailedWindowWarning, stacklevel=2)
    return results, {name: str(reason) for name, reason in errors.items()}


def write_overview(
    title: str, blocks: "Sequence[Block]", panel: Panel, terminal: Terminal, folder: Path
) -> None:
    from bayes_kernel.report.pages.page import Page, Points, Section

    sections = [
        Section("Results", [Points(terminal.notes, True), *blocks]),
        Section("Data", [Points(panel.account)]),
    ]
    advice = "For the full report on one series, run the command again with --column and its id."
    Page(title, advice, sections).write(folder / "report.html")
