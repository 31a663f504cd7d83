"""Keeps the BLAS libraries of NumPy and SciPy from fighting over the cores."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import scipy.linalg  # noqa: F401 (its BLAS must be loaded before the search for it)
from threadpoolctl import ThreadpoolController


@cache
def _numpys_own_blas() -> ThreadpoolController:
    blas = ThreadpoolController().select(user_api="blas")
    paths = [library.filepath for library in blas.lib_controllers]
    own = [p for p in paths if any(part in ("numpy", "numpy.libs") for part in Path(p).parts)]
    return blas.select(filepath=own if len(paths) > 1 else [])


@contextmanager
def one_thread_pool() -> Iterator[None]:
    """Leave the cores to SciPy, which does the factorisations. Also a decorator.

    Their wheels each bring a BLAS, whose threads spin while they wait. Alternating between the
    two makes a fit several times slower.
    """
    with _numpys_own_blas().limit(limits=1):
        yield
