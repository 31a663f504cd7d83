"""Execute the notebooks in a scratch folder, with this interpreter as their kernel.

A notebook fails on an error, a warning, anything on standard error, a progress bar, a local path
in an output, or a run of more than ten minutes.
"""

import argparse
import os
import re
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import nbformat
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError

FOLDER = Path(__file__).resolve().parent
TIME_LIMIT = 600

FORBIDDEN = {
    "a warning": re.compile(r"\w*Warning:|WARNING"),
    "a progress bar": re.compile(r"\r|━━"),
    "a local path": re.compile(r"(?<![\w/<.])/[\w.-]+/[\w.-]+|\b[A-Z]:\\\w|site-packages"),
}
METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python", "pygments_lexer": "ipython3"},
}


def execute(notebook: nbformat.NotebookNode) -> None:
    """Run every cell in place, within the time limit."""
    deadline = time.monotonic() + TIME_LIMIT
    with tempfile.TemporaryDirectory() as scratch:
        # With no folders to search, "python3" can only be this interpreter's own ipykernel.
        specs = KernelSpecManager(kernel_dirs=[])
        manager = AsyncKernelManager(kernel_name="python3", kernel_spec_manager=specs)
        if sys.platform != "win32":
            # Sockets in the scratch folder, so that no port is opened.
            manager.transport, manager.ip = "ipc", str(Path(scratch) / "kernel")
        client = NotebookClient(
            notebook,
            km=manager,
            timeout_func=lambda cell: max(round(deadline - time.monotonic()), 1),
            record_timing=False,
            resources={"metadata": {"path": scratch}},
        )
        client.execute(cleanup_kc=True)


def faults(notebook: nbformat.NotebookNode) -> Iterator[str]:
    """What the outputs hold that a reader should not meet."""
    for number, cell in enumerate(notebook.cells, start=1):
        for output in cell.get("outputs", []):
            data = output.get("data", {})
            texts = [value for kind, value in data.items() if kind.startswith("text/")]
            text = "\n".join([output.get("text", ""), *texts])
            if output.get("name") == "stderr":
                yield f"cell {number} wrote to standard error: {text.strip()}"
                continue
            if any("widget" in kind for kind in data):
                yield f"cell {number} shows a widget"
            for fault, pattern in FORBIDDEN.items():
                if found := pattern.search(text):
                    yield f"cell {number} shows {fault}: {text[found.start() :][:200]!r}"


def check(path: Path, *, write: bool) -> bool:
    """Execute one notebook and report on it. Only one that passes is stored."""
    notebook, start = nbformat.read(path, as_version=4), time.monotonic()
    try:
        execute(notebook)
    except CellTimeoutError:
        found = [f"it took more than {TIME_LIMIT} s"]
    except (CellExecutionError, DeadKernelError) as error:
        found = [str(error)]
    else:
        found = list(faults(notebook))
    verdict = "FAILED" if found else "ok"
    print(f"{path.name}: {verdict} in {time.monotonic() - start:.0f} s", flush=True)
    for fault in found:
        print(f"  {fault}", flush=True)
    if write and not found:
        notebook.metadata = nbformat.from_dict(METADATA)
        for cell in notebook.cells:
            cell.metadata.pop("execution", None)
        nbformat.write(notebook, path)
    return not found


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("notebooks", nargs="*", type=Path, help="default: all of them")
    parser.add_argument("--write", action="store_true", help="store the executed notebooks")
    arguments = parser.parse_args()
    os.environ["BAYES_KERNEL_PROGRESS"] = "0"
    paths = arguments.notebooks or sorted(FOLDER.glob("*.ipynb"))
    passed = [check(path, write=arguments.write) for path in paths]
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
