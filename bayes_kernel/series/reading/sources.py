"""From a path to a table. The kind of file is told by its content, never by its name."""

import bz2
import gzip
import io
import lzma
import os
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from bayes_kernel._support import limits
from bayes_kernel._support.files import PathLike, checked_path, naming_failures
from bayes_kernel.errors import BayesKernelError, FileError, LimitError
from bayes_kernel.series.reading.decoding import as_utf8
from bayes_kernel.series.reading.delimited import delimited_grid
from bayes_kernel.series.reading.json_grid import JSON, json_grid
from bayes_kernel.series.reading.layout import found_table
from bayes_kernel.series.reading.options import Options
from bayes_kernel.series.reading.parquet import parquet_table
from bayes_kernel.series.reading.table import SMALLER, Remarks, Table, listed
from bayes_kernel.series.reading.workbooks import workbook_table

_COMPRESSED: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}
_ZIP, _XLS, _PARQUET = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1"
_BLOCK_BYTES = 1 << 24


def table_in(path: PathLike, options: Options, remarks: Remarks) -> Table:
    if isinstance(path, str) and path.startswith(("http://", "https://", "ftp://")):
        raise FileError(f"{path} is an address, not a file. Download it first.")
    with naming_failures("read", path), checked_path(path).open("rb") as file:
        _require_size(os.fstat(file.fileno()).st_size)
        data = _bounded(file)
    with _as_damage("compressed file or workbook"):
        data = _unpacked(data)
    if data.startswith(_PARQUET):
        with _as_damage("Parquet file"):
            return parquet_table(data, options)
    if data.startswith((_ZIP, _XLS)):
        with _as_damage("Excel workbook without a password"):
            return workbook_table(data, options, remarks)
    data = as_utf8(data, options.encoding, remarks)
    grid = json_grid(data) if JSON.match(data) else delimited_grid(data)
    del data
    return found_table(grid, options, remarks)


def _require_size(n_bytes: int) -> None:
    if n_bytes > limits.MAX_FILE_BYTES:
        raise LimitError(
            f"The file holds more than the limit of {limits.MAX_FILE_BYTES / 2**20:,.0f} MiB. "
            f"{SMALLER}"
        )
    limits.require_memory(n_bytes / 2, "Reading the file", SMALLER)


def _bounded(stream: Any) -> bytes:
    """All of a stream whose length is not known, as those of pipes and gzip are not."""
    blocks, n_bytes = [], 0
    while block := stream.read(_BLOCK_BYTES):
        blocks.append(block)
        _require_size(n_bytes := n_bytes + len(block))
    return b"".join(blocks)


def _unpacked(data: bytes) -> bytes:
    for mark, module in _COMPRESSED.items():
        if data.startswith(mark):
            with module.open(io.BytesIO(data)) as stream:
                data = _bounded(stream)
            break
    if not data.startswith(_ZIP):
        return data
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        _require_size(sum(member.file_size for member in archive.infolist()))
        names = [n for n in archive.namelist() if not n.endswith("/") and "__MACOSX" not in n]
        if "xl/workbook.bin" in names or "content.xml" in names:
            raise FileError("Binary and OpenDocument workbooks are not read. Save it as .xlsx.")
        if "[Content_Types].xml" in names:
            return data
        if len(names) != 1:
            raise FileError(f"The archive holds {listed(names, 8)}. Unpack it, and name one file.")
        with archive.open(names[0]) as stream:
            member = _bounded(stream)
    if member.startswith(_ZIP):
        with zipfile.ZipFile(io.BytesIO(member)) as workbook:
            _require_size(sum(part.file_size for part in workbook.infolist()))
    return member


@contextmanager
def _as_damage(kind: str) -> Iterator[None]:
    """The libraries that read binary formats fail on damage with errors of every class."""
    try:
        yield
    except BayesKernelError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise FileError(
            f"The file is not a whole {kind} ({cause}). Save or fetch it again."
        ) from error
