"""Independent tasks through joblib: in this process, in workers or on a Dask cluster."""

import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from numbers import Integral
from typing import Any, TypeVar

import joblib
from threadpoolctl import threadpool_limits

from bayes_kernel._support.progress import tracked
from bayes_kernel.errors import BayesKernelWarning, SettingError

Task = TypeVar("Task")
Result = TypeVar("Result")
Caught = tuple[type[Warning], str]


def parallel_map(
    function: Callable[[Task], Result],
    tasks: Iterable[Task],
    *,
    n_jobs: int | None = None,
    progress: bool | None = None,
    description: str = "Working",
) -> list[Result]:
    """`function` of each task, in order. Warnings raised in workers are raised again here.

    `n_jobs=None` follows `joblib.parallel_config`, and without one runs in this process with
    BLAS as it is. Any number of jobs, 1 included, means one BLAS thread for each.
    `progress=None` draws a bar only in a terminal or a notebook.
    """
    tasks = list(tasks)
    if n_jobs is not None and (
        isinstance(n_jobs, bool) or not isinstance(n_jobs, Integral) or n_jobs == 0
    ):
        raise SettingError(f"n_jobs must be a count, -1 for every core, or None, not {n_jobs!r}.")
    workers = joblib.effective_n_jobs(n_jobs)
    # A lone task is not worth starting a process for.
    if workers > 1 and len(tasks) > 1:
        results = _in_workers(function, tasks, n_jobs)
    else:
        results = _in_this_process(function, tasks, one_thread=n_jobs is not None and workers == 1)
    return list(tracked(description, results, len(tasks), progress))


def _in_this_process(function: Callable, tasks: list, one_thread: bool) -> Iterator:
    with _ONE_THREAD.held() if one_thread else nullcontext():
        yield from map(function, tasks)


def _in_workers(function: Callable, tasks: list, n_jobs: int | None) -> Iterator:
    streams = joblib.parallel.get_active_backend()[0].supports_return_generator
    pool = joblib.Parallel(n_jobs=n_jobs, return_as="generator" if streams else "list")
    seen: dict[Caught, None] = {}
    # Workers may be threads of this process, and OpenBLAS obeys the first thread that limited it.
    with _ONE_THREAD.held():
        for result, caught in pool(joblib.delayed(_work)(function, task) for task in tasks):
            seen |= dict.fromkeys(caught)
            yield result
    for category, message in seen:
        warnings.warn(message, category, stacklevel=2)


def _work(function: Callable, task: Any) -> tuple[Any, list[Caught]]:
    # The second limit is for MKL and OpenMP, which keep one for each thread.
    with _ONE_THREAD.held(), threadpool_limits(limits=1), caught_warnings() as caught:
        return function(task), caught


class _ProcessWide:
    """A setting of the whole process, kept for as long as any thread holds it.

    Threads that each saved and restored it would undo one another, and Dask workers run threads.
    """

    def __init__(self, setting: Callable[[], AbstractContextManager]) -> None:
        self._setting = setting
        self._lock = threading.Lock()
        self._holders = 0
        self._undo = ExitStack()

    @contextmanager
    def held(self) -> Iterator[None]:
        with self._lock:
            if not self._holders:
                self._undo.enter_context(self._setting())
            self._holders += 1
        try:
            yield
        finally:
            with self._lock:
                self._holders -= 1
                if not self._holders:
                    self._undo.close()


@contextmanager
def _routed_warnings() -> Iterator[None]:
    with warnings.catch_warnings():
        show = warnings.showwarning

        def route(message: Any, category: type[Warning], *place: Any, **more: Any) -> None:
            if (caught := getattr(_THREAD, "caught", None)) is None:
                show(message, category, *place, **more)
            else:
                caught.append((category, str(message)))

        warnings.showwarning = route
        warnings.simplefilter("always", BayesKernelWarning)
        warnings.simplefilter("always", append=True)
        yield


_THREAD = threading.local()
_ONE_THREAD = _ProcessWide(lambda: threadpool_limits(limits=1))
_ROUTING = _ProcessWide(_routed_warnings)


@contextmanager
def caught_warnings() -> Iterator[list[Caught]]:
    """Collect this thread's warnings, as (category, message), in place of showing them."""
    outer = getattr(_THREAD, "caught", None)
    _THREAD.caught = []
    try:
        with _ROUTING.held():
            yield _THREAD.caught
    finally:
        _THREAD.caught = outer
