"""Tells the user of a long wait before it begins."""

import time
import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

from bayes_kernel._support import progress
from bayes_kernel.errors import SlowRouteWarning
from bayes_kernel.problem import Problem

# Whether a wait is long is judged by the work alone, so that every machine gives the same warnings.
_LONG_SECONDS, _SECONDS_A_CALL, _SECONDS_A_PRODUCT = 30.0, 3e-4, 3e-11


def waiting(
    problem: Problem, doing: str, steps: int, calls: int, call: Callable[[], Any], cause: str = ""
) -> AbstractContextManager[Callable[[], None]]:
    """A bar of `steps`, each of which takes about `calls` of `call`.

    A `cause` says why the user did not get the fast route that was asked for.
    """
    side = len(problem.y if problem.landmarks is None else problem.landmarks)
    each = _SECONDS_A_CALL + _SECONDS_A_PRODUCT * len(problem.y) * side**2
    if cause and steps * calls * each > _LONG_SECONDS:
        warnings.warn(
            f"{cause} {doing} will take about {_in_words(steps * calls * _timed(call))}. "
            "inference='integrated' is much quicker.",
            SlowRouteWarning,
            stacklevel=2,
        )
    return progress.bar(doing, steps)


def _timed(call: Callable[[], Any]) -> float:
    seconds = []
    for _ in range(3):
        started = time.perf_counter()
        call()
        seconds.append(time.perf_counter() - started)
    return min(seconds)


def _in_words(seconds: float) -> str:
    for unit, length in (("hours", 3600), ("minutes", 60)):
        if seconds >= 1.5 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{max(round(seconds, -1), 10):.0f} seconds"
