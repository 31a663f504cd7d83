"""How the public surface is described, and what counts as a break of it."""

import inspect
import pkgutil
import re
from numbers import Real

import numpy as np
import pandas as pd

from tests.release.tour import command


def found(path, objects):
    """The import "module:name", or the member "name:member" of an object of the tour."""
    name, _, member = path.partition(":")
    if name not in objects:
        return pkgutil.resolve_name(path)
    return getattr(objects[name], member) if member else objects[name]


def arguments(function):
    """As in a definition, such as "X, y=, *, window=". Defaults may improve, so none is kept."""
    parameters = inspect.signature(function).parameters.values()
    bare = [
        p.replace(annotation=p.empty, default=p.empty if p.default is p.empty else ...)
        for p in parameters
    ]
    return str(inspect.Signature(bare))[1:-1].replace("Ellipsis", "")


def broken_calls(released, function):
    """Why calls that suited the `released` arguments would now fail, or mean something else."""
    old, new = (text.split(", ") if text else [] for text in (released, arguments(function)))
    old_names, new_names = ([part.rstrip("=") for part in parts] for parts in (old, new))
    positional = next((k for k, part in enumerate(old) if part.startswith("*")), len(old))
    reasons = [f"{name} is gone" for name in old_names if name not in (*new_names, "*")]
    if new_names[:positional] != old_names[:positional]:
        reasons.append(f"the order is no longer {', '.join(old_names[:positional])}")
    required = [part for part in new if not part.endswith("=") and not part.startswith("*")]
    return reasons + [f"{name} is now required" for name in required if name not in old]


def kind_of(value):
    """The plain type by which a program would use it, if it has one."""
    kinds = (pd.DataFrame, pd.Series, pd.Index, np.ndarray, dict, list, tuple, str, Real)
    value = value.item() if isinstance(value, np.generic) else value
    return next((kind.__name__ for kind in kinds if isinstance(value, kind)), None)


def labels(table):
    """The columns of a frame, the rows of a series or the keys of a dict, as text."""
    return [str(label) for label in (table.index if isinstance(table, pd.Series) else table)]


def broken_labels(released, table):
    """Labels may be added. A frame's columns keep their order."""
    now = [label for label in labels(table) if label in released]
    reasons = [f"{label} is gone" for label in released if label not in now]
    if isinstance(table, pd.DataFrame) and not reasons and now != released:
        reasons.append("the columns have changed places")
    return reasons


def flags(subcommand):
    """The flags that the help lists, with a mark on those that take a value."""
    lines = re.findall(r"^  (-.*?)(?:  |$)", command(*subcommand.split(), "--help")[1], re.M)
    return [
        flag + "=" * (not line.split()[-1].startswith("-"))
        for line in lines
        for flag in re.findall(r"(?<![\w-])--?[a-z][\w-]*", line)
    ]


def spec_knows(place, key, folder):
    """Whether a spec may have the line `key` in the table that the TOML `place` opens."""
    needed = {
        "[data": "[data]",
        "[protocol]": '[protocol]\nkind = "backtest"',
        "[models.": '[models.other]\nkind = "AR"',
    }
    rest = [table for opening, table in needed.items() if opening not in place]
    title = "" if key == "title" and not place else 'title = "Probe"'
    # No key takes a list of lists, so a known key is refused for its value and nothing is run.
    lines = [title, place, f"{key} = [[0]]", *(t for t in rest if place or f"[{key}" not in t)]
    (folder / "probe.toml").write_text("\n".join(lines))
    status, printed = command("run", folder / "probe.toml")
    assert status == 2 and "not valid TOML" not in printed, printed
    return "Unknown" not in printed
