"""The folder of results, whose files are replaced all together or not at all."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from bayes_kernel.errors import FileError

Out = Annotated[Path, Option(metavar="DIR", readable=False, help="The folder for the results.")]


class Output:
    """A folder that is to get some of the files `names`. Making this proves that it can."""

    def __init__(self, folder: Path, names: Sequence[str]) -> None:
        from bayes_kernel._support.files import checked_path, naming_failures, replacing_files

        self.folder, self.names = checked_path(folder), names
        self.written: list[str] = []
        with replacing_files(folder):
            pass
        with naming_failures("write to", folder):
            for target in (self.folder / name for name in names):
                if target.exists() and not target.is_file():
                    raise FileError(f"Cannot write {target}: it is not a file. Move it away.")

    @contextmanager
    def replacing(self) -> Iterator[Path]:
        """Yield a folder to write in. Those of `names` that it does not get are stale, and go."""
        from bayes_kernel._support.files import naming_failures, replacing_files

        with replacing_files(self.folder) as staging:
            try:
                yield staging
            except FileError as error:
                raise FileError(str(error).replace(str(staging), str(self.folder))) from error
            self.written = [name for name in self.names if (staging / name).exists()]
            # An empty file takes a stale one's place in the same move as the others.
            stale = {name for name in self.names if (self.folder / name).exists()}
            stale -= set(self.written)
            for name in stale:
                (staging / name).touch()
        with naming_failures("write to", self.folder):
            for name in stale:
                (self.folder / name).unlink()

    def __str__(self) -> str:
        return f"Wrote {', '.join(self.written)} in {self.folder}"


def write_json(content: Mapping[str, Any], path: Path) -> None:
    """Strict JSON, in which a number that is not finite is null."""
    path.write_text(json.dumps(_plain(content), indent=2, allow_nan=False) + "\n", encoding="utf-8")


def _plain(value: Any) -> Any:
    if hasattr(value, "items"):
        return {str(key): _plain(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if isinstance(value, str | int | None) else str(value)
