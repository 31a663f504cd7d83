"""The folder of results, where a run replaces only what an earlier run wrote."""

import hashlib
import json
import math
import os
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from itertools import count
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from bayes_kernel.errors import FileError

Out = Annotated[Path, Option(metavar="DIR", readable=False, help="The folder for the results.")]
Inputs = Collection[Path | None]

# The digest of each file that a run wrote in the folder. A name alone does not show whose it is.
RECORD = ".bayes-kernel.json"


def refuse_inputs(targets: Iterable[Path | None], inputs: Inputs, flag: str) -> None:
    from bayes_kernel._support.files import is_among

    for target in targets:
        if target is not None and is_among(target, inputs):
            raise FileError(
                f"Cannot write {target}: this run needs that file. Choose another {flag}."
            )


class Output:
    """A folder that is to get the files `names`, and perhaps some of the `optional` ones.

    Making this proves that it can, and that none of `names` is one of the run's `inputs`.
    """

    def __init__(
        self, folder: Path, names: Sequence[str], inputs: Inputs, optional: Sequence[str] = ()
    ) -> None:
        from bayes_kernel._support.files import checked_path, naming_failures, replacing_files

        self.folder, self.inputs = checked_path(folder), inputs
        self.names = list(dict.fromkeys([*names, *optional]))
        self._account: list[str] = []
        with replacing_files(folder):
            pass
        # A path such as absent/.. leads somewhere only once it is resolved.
        self._real = Path(os.path.realpath(self.folder))
        refuse_inputs((self._real / name for name in names), inputs, "--out")
        with naming_failures("write to", folder):
            for target in (self._real / name for name in (*self.names, RECORD)):
                if target.exists() and not target.is_file():
                    raise FileError(f"Cannot write {target}: it is not a file. Move it away.")

    @contextmanager
    def replacing(self) -> Iterator[Path]:
        """Yield a folder to write in, whose files then move in all together or not at all.

        An earlier run's results are replaced or removed. Any other file in the way is renamed.
        """
        from bayes_kernel._support.files import naming_failures, replacing_files

        with ExitStack() as undo:
            with replacing_files(self._real) as staging:
                try:
                    yield staging
                except FileError as error:
                    raise FileError(str(error).replace(str(staging), str(self.folder))) from error
                stale = self._make_room(staging, undo)
            undo.pop_all()
        with naming_failures("write to", self.folder):
            for name in stale:
                (self._real / name).unlink()

    def _make_room(self, staging: Path, undo: ExitStack) -> list[str]:
        """Rename what is in the way, stage the new record, and list the stale results."""
        from bayes_kernel._support.files import is_among

        new = {name: _digest(staging / name) for name in self.names if (staging / name).exists()}
        refuse_inputs((self._real / name for name in new), self.inputs, "--out")
        record, stale = self._record(), []
        self._account = [f"Wrote {', '.join(new)} in {self.folder}"]
        for name in self.names:
            path, recorded = self._real / name, record.pop(name, None)
            if not os.path.lexists(path) or is_among(path, self.inputs):
                continue
            ours = recorded is not None and not path.is_symlink() and recorded == _digest(path)
            if ours and name not in new:
                # An empty file takes a stale one's place in the same move as the others.
                (staging / name).touch()
                stale.append(name)
            elif not ours and name in new:
                spare = (path.with_name(f"{name}.kept{n if n > 1 else ''}") for n in count(1))
                kept = path.rename(next(other for other in spare if not os.path.lexists(other)))
                undo.callback(kept.replace, path)
                self._account.append(f"The earlier {name} may be yours, and is now {kept.name}.")
            elif not ours:
                self._account.append(f"{name} is not from this run, and was left as it is.")
        write_json(record | new, staging / RECORD)
        return stale

    def _record(self) -> dict[str, Any]:
        try:
            return dict(json.loads((self._real / RECORD).read_bytes()))
        except (OSError, TypeError, ValueError, RecursionError):
            return {}

    def __str__(self) -> str:
        return "\n".join(self._account)


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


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
