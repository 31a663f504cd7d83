"""Limits on the size of a request, checked before the memory is taken."""

from contextlib import suppress
from pathlib import Path

import psutil

from bayes_kernel.errors import LimitError

MAX_FILE_BYTES = 1 << 30
MAX_FILE_CELLS = 200_000_000
MAX_FILE_COLUMNS = 20_000
MAX_SPEC_BYTES = 1 << 20
MAX_LAGS = 1_000
MAX_HORIZON = 2_500
MAX_DRAWS = 100_000
MAX_EXACT_ROWS = 20_000
# Up to this many rows, a low rank would save nothing.
ALWAYS_EXACT_ROWS = 500

# Matrices of N x N doubles that an exact fit holds at its peak.
_EXACT_MATRICES = 4
_ALWAYS_AVAILABLE = 1 << 26
# A container's share, under each generation of Linux's control groups.
_SHARES = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def available_bytes() -> float:
    """The least of physical memory, the container's share and the unused address space."""
    ceilings = [psutil.virtual_memory().total]
    for path in _SHARES:
        with suppress(OSError, ValueError):
            ceilings.append(int(Path(path).read_bytes()))
    # Windows has no such module.
    with suppress(ImportError):
        import resource

        if (cap := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            ceilings.append(cap - psutil.Process().memory_info().vms)
    return min(ceilings)


def require_memory(n_doubles: float, task: str, remedy: str) -> None:
    """Refuse a task that needs more doubles than this process can hold."""
    needed = 8 * n_doubles
    if needed > _ALWAYS_AVAILABLE and needed > (available := available_bytes()):
        raise LimitError(
            f"{task} needs about {needed / 1e9:.1f} GB of memory, and "
            f"{available / 1e9:.1f} GB can be had. {remedy}"
        )


def allows_exact_fit(n_rows: int) -> bool:
    needed = 8 * _EXACT_MATRICES * n_rows**2
    return n_rows <= MAX_EXACT_ROWS and (needed <= _ALWAYS_AVAILABLE or needed <= available_bytes())


def require_exact_fit(n_rows: int) -> None:
    """Refuse an exact fit whose N x N matrices are too large."""
    remedy = (
        "Pass rank=256 for the fixed-size LS-SVM, or train on fewer rows. "
        "With rank='auto', inference='evidence' has no such limit."
    )
    if n_rows > MAX_EXACT_ROWS:
        raise LimitError(
            f"An exact fit is limited to {MAX_EXACT_ROWS:,} rows, not {n_rows:,}. {remedy}"
        )
    require_memory(_EXACT_MATRICES * n_rows**2, f"An exact fit of {n_rows:,} rows", remedy)
