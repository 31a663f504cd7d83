"""Writing that leaves earlier outputs whole, and CSV that a spreadsheet opens safely."""

import os
import re
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_kernel.errors import FileError

PathLike = str | os.PathLike[str]

_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?")


def checked_path(path: Any) -> Path:
    """A path with `~` expanded."""
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise FileError(f"A file's path is needed here, not this {type(path).__name__}.")
    return Path(os.path.expanduser(path))


def is_among(path: PathLike, others: Iterable[PathLike | None]) -> bool:
    """Whether `path` is one of these files, by any link or spelling."""
    real = os.path.realpath(checked_path(path))
    for other in (os.path.realpath(checked_path(o)) for o in others if o is not None):
        with suppress(OSError):
            if real == other or os.path.samefile(real, other):
                return True
    return False


@contextmanager
def naming_failures(verb: str, path: PathLike) -> Iterator[None]:
    """Turn an OSError into a FileError that names the file and the cause."""
    try:
        yield
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        raise FileError(f"Cannot {verb} {path}: {cause}. {_remedy(error)}") from error


def _remedy(error: OSError) -> str:
    if isinstance(error, FileNotFoundError | NotADirectoryError | IsADirectoryError):
        return "Check the path."
    if isinstance(error, PermissionError):
        return "Check the permissions, and close any program that holds the file."
    return "Check the disk and its free space, or choose another place."


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a path beside `path`, which takes its place only if the block ends well."""
    with naming_failures("write", path):
        target = Path(os.path.realpath(checked_path(path)))
        _require_replaceable(target)
        # The suffix is kept, because writers choose their format by it.
        draft = target.with_name(_draft_name() + target.suffix)
        try:
            yield draft
            _settle(draft, target)
            os.replace(draft, target)
        finally:
            with suppress(OSError):
                draft.unlink()


@contextmanager
def replacing_files(folder: PathLike) -> Iterator[Path]:
    """Yield an empty folder, whose files all move into `folder` if the block ends well.

    Other files in `folder` are kept. If it does not exist, it is made only on success.
    """
    with naming_failures("write to", folder):
        target = Path(os.path.realpath(checked_path(folder)))
        home = next(place for place in (target, *target.parents) if place.exists())
        if not home.is_dir():
            raise FileError(f"Cannot write to {folder}: {home} is not a folder. Choose another.")
        workspace = home / _draft_name()
        try:
            (workspace / "new").mkdir(parents=True)
            yield workspace / "new"
            _move_all(workspace / "new", target, workspace)
        finally:
            shutil.rmtree(workspace, ignore_errors=True)


def _move_all(staging: Path, folder: Path, backups: Path) -> None:
    """Move every file, or put back what was there."""
    drafts = sorted(path for path in staging.rglob("*") if path.is_file())
    moves = [
        (draft, folder / draft.relative_to(staging), backups / str(number))
        for number, draft in enumerate(drafts)
    ]
    for draft, target, _ in moves:
        _require_replaceable(target)
        _settle(draft, target)
    new_folders = {up for _, target, _ in moves for up in target.parents if not up.exists()}
    try:
        for draft, target, backup in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            if target.exists():
                os.replace(target, backup)
            os.replace(draft, target)
    except BaseException:
        for draft, target, backup in moves:
            if backup.exists():
                os.replace(backup, target)
            elif not draft.exists():
                target.unlink()
        for new_folder in sorted(new_folders, reverse=True):
            with suppress(OSError):
                new_folder.rmdir()
        raise


def _draft_name() -> str:
    return f".partial-{secrets.token_hex(6)}"


def _require_replaceable(target: Path) -> None:
    if target.exists() and not target.is_file():
        raise FileError(f"Cannot write {target}: it is a folder or a device. Name a file.")


def _settle(draft: Path, target: Path) -> None:
    """Put the draft on the disk, where a full one shows at the latest, with the target's mode."""
    with draft.open("rb+") as file:
        os.fsync(file.fileno())
    if target.exists():
        shutil.copymode(target, draft)


def write_csv(frame: pd.DataFrame, path: PathLike, *, index: bool = True) -> None:
    """Write UTF-8 CSV in which text that looks like a formula has an apostrophe before it."""
    safe = frame.copy()
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind == "O":
            safe.isetitem(position, frame.iloc[:, position].astype(object).map(_as_text))
    safe.index, safe.columns = _labels_as_text(frame.index), _labels_as_text(frame.columns)
    with replacing(path) as draft:
        # With CRLF as the line end, a cell that holds either character is quoted.
        safe.to_csv(draft, index=index, encoding="utf-8", lineterminator="\r\n")


def _labels_as_text(labels: pd.Index) -> pd.Index:
    if isinstance(labels, pd.MultiIndex):
        levels = [labels.get_level_values(level) for level in range(labels.nlevels)]
        return pd.MultiIndex.from_arrays([_labels_as_text(level) for level in levels])
    safe = labels.map(_as_text) if labels.dtype.kind == "O" else labels
    return safe.set_names([_as_text(labels.name)])


def _as_text(cell: Any) -> Any:
    if isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell):
        return f"'{cell}"
    return cell
