"""The container of a saved model: a zip of `manifest.json` and `arrays/N.npy`."""

import json
import math
import zipfile
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from bayes_kernel import __version__
from bayes_kernel._support import limits
from bayes_kernel._support.files import PathLike, checked_path, naming_failures, replacing
from bayes_kernel.errors import FileError, LimitError

FORMAT, VERSION = "bayes_kernel model", 2
# Booleans, numbers, times and text: no objects and no records.
PLAIN_KINDS = "biufcmMU"

_MANIFEST = "manifest.json"
_MORE_MEMORY = "Load it on a machine with more memory."


def write(path: PathLike, tree: Any, arrays: Sequence[np.ndarray]) -> None:
    """Members carry no time, so one model always gives the same bytes."""
    manifest = {"format": FORMAT, "version": VERSION, "written_by": __version__, "model": tree}
    with replacing(path) as draft, zipfile.ZipFile(draft, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_MANIFEST), json.dumps(manifest, allow_nan=False))
        for number, array in enumerate(arrays):
            member = zipfile.ZipInfo(f"arrays/{number}.npy")
            member.file_size = array.nbytes  # tells zipfile whether it needs 64-bit sizes
            with archive.open(member, "w") as stream:
                npy.write_array(stream, array, version=(1, 0), allow_pickle=False)


def require_known(names: Iterable[str], known: Collection[str], kind: str) -> None:
    """To load a file without what a later release added could change its forecasts."""
    for name in names:
        if name not in known:
            raise FileError(
                f"The file holds the {kind} {name!r}, which this release does not know. "
                "Upgrade bayes_kernel."
            )


class Saved:
    """An open file. zipfile checks each member's CRC-32 as its last byte is read."""

    def __init__(self, archive: zipfile.ZipFile, path: PathLike) -> None:
        self._archive = archive
        if _MANIFEST not in archive.namelist():
            raise _foreign(path)
        n_bytes = sum(member.file_size for member in archive.infolist())
        # Parsed JSON takes many times the room of its text.
        n_bytes += 30 * archive.getinfo(_MANIFEST).file_size
        limits.require_memory(n_bytes / 8, f"Loading {path}", _MORE_MEMORY)
        with archive.open(_MANIFEST) as stream:
            manifest = json.loads(stream.read(archive.getinfo(_MANIFEST).file_size))
        if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
            raise _foreign(path)
        self.version: int = manifest["version"]
        if self.version > VERSION:
            raise FileError(
                f"{path} has format {self.version}, from bayes_kernel {manifest.get('written_by')}"
                f", and this release reads formats up to {VERSION}. Upgrade bayes_kernel."
            )
        require_known(manifest, ("format", "version", "written_by", "model"), "section")
        self.tree: Any = manifest["model"]

    def array(self, number: int) -> np.ndarray:
        member = self._archive.getinfo(f"arrays/{number}.npy")
        with self._archive.open(member) as stream:
            npy.read_magic(stream)
            shape, _, dtype = npy.read_array_header_1_0(stream)
            if dtype.kind not in PLAIN_KINDS or not dtype.itemsize:
                raise ValueError(f"array {number} is not of numbers, times or text")
            if stream.tell() + math.prod(shape) * dtype.itemsize != member.file_size:
                raise ValueError(f"array {number} is not of the size that it states")
        with self._archive.open(member) as stream:
            return npy.read_array(stream, allow_pickle=False)


@contextmanager
def opened(path: PathLike) -> Iterator[Saved]:
    """Open a saved model. Whatever then fails in decoding it is reported as damage."""
    with naming_failures("read", path), checked_path(path).open("rb") as file:
        _require_zip(file, path)
        try:
            with zipfile.ZipFile(file) as archive:
                yield Saved(archive, path)
        except (FileError, LimitError, ImportError):
            raise
        except Exception as error:
            cause = " ".join(str(error).split())[:200] or type(error).__name__
            raise FileError(
                f"{path} is damaged or cut short ({cause}). Copy it again, or fit and save the "
                "model again."
            ) from error


def _require_zip(file: IO[bytes], path: PathLike) -> None:
    start = file.read(4)
    if start.startswith(b"\x80"):
        raise FileError(
            f"{path} looks like a pickle, which load never opens, because a pickle can run code. "
            "Write models with bayes_kernel.save."
        )
    if not b"PK\x03\x04".startswith(start):
        raise _foreign(path)


def _foreign(path: PathLike) -> FileError:
    return FileError(f"{path} is not a model that bayes_kernel.save wrote. Check the path.")
