"""Write down a release: its public surface, files that it saves, and its programs' results.

Copy today's `tests/` into a checkout of the release, run this there, and copy the new files back:

    python -m tests.release.record COMMIT
"""

import contextlib
import dataclasses
import inspect
import json
import re
import sys
import tempfile
from pathlib import Path

import pandas as pd

import bayes_kernel as bk
from bayes_kernel.spec import kinds, schema
from docs._site import public
from tests.release import programs
from tests.release.surface import arguments, flags, found, kind_of, labels
from tests.release.tour import tour

HOOKS = ("_fit", "_outlook", "_update", "_one_step")
# Internals whose names happen to be words of the manual.
NAMESAKES = {"solve:fit", "solve:system", "NadarayaWatson:inputs_", "ErrorCorrectionInputs:fit"}
NAMESAKES |= {"ErrorCorrectionInputs:table", "Blend:variance_", "RandomWalk:variance_"}
NAMESAKES |= {"NadarayaWatson:variance_"}
MODULES = ("", "baselines", "evaluation", "evidence", "gp", "report")


def imports(manual):
    paths = {f"bayes_kernel:{name}" for name in dir(bk)}
    paths |= {"bayes_kernel:datasets.load", "bayes_kernel:datasets.sp500", "bayes_kernel.cli:main"}
    for module in (f"bayes_kernel.{name}".rstrip(".") for name in MODULES):
        paths |= {f"{module}:{name}" for name in found(module, {}).__all__}
    paths |= {f"bayes_kernel.errors:{name}" for name in vars(bk.errors) if name[0].isupper()}
    for module, names in re.findall(r"^from (bayes_kernel\S*) import (.*)$", manual, re.M):
        paths |= {f"{module}:{name}" for name in names.split(", ")}
    paths |= {f"bayes_kernel.protocol:BaseForecaster.{hook}" for hook in HOOKS}
    paths |= {f"bayes_kernel:Predictive.{name}" for name in ("mixture", "concatenate")}
    methods = ("marginal_likelihood", "conditional", "predict")
    return sorted(paths | {f"bayes_kernel.gp:LSSVM.{name}" for name in methods})


def reference():
    """The dotted path of each object of the reference, and of each of its public members."""
    listed = public.listed()
    classes = {path: kind for path, kind in listed.items() if inspect.isclass(kind)}
    return {
        *listed,
        *(f"{p}.{name}" for p, kind in classes.items() for name in public.members(kind)),
    }


def is_called(value):
    """Whether users call it. Only the package makes errors and results."""
    if inspect.isclass(value):
        return not issubclass(value, Exception) and not public.is_result(value)
    return callable(value)


def members(name, value, manual):
    """Those of the package's own making that the manual or a docstring mentions."""
    own = [kind for kind in type(value).__mro__ if kind.__module__.startswith("bayes_kernel")]
    text = manual + " ".join(kind.__doc__ or "" for kind in own)
    candidates = {member for kind in own for member in vars(kind)}
    if own:
        candidates |= set(getattr(value, "__dict__", ()))
        candidates |= set(re.findall(r"\b[a-z]\w*_\b", text))
    return [
        f"{name}:{member}"
        for member in sorted(candidates)
        if not member.startswith("_")
        and f"{name}:{member}" not in NAMESAKES
        and re.search(rf"(?:[`.]|^ *|, ){member}(?:[`(,.[)]| :|$)", text, re.M)
        and hasattr(value, member)
    ]


def is_labelled(value):
    """Whether it is a table whose labels are the package's, and not the data's."""
    if not isinstance(value, pd.DataFrame | pd.Series | dict) or not len(labels(value)):
        return False
    return all(re.match(r"[A-Za-z]", label) for label in labels(value))


def spec_keys():
    def fields(kind):
        return [field.name for field in dataclasses.fields(kind)]

    def parameters(kind):
        return list(inspect.signature(kind).parameters)

    tables = {
        "": schema.Document,
        "[data]": schema.Data,
        "[data.reading]": schema.Options,
        "[cases.a]": schema.Case,
        "[[tables]]": schema.View,
        "[[t_tests]]": schema.TTest,
        "[[sweeps]]": schema.Sweep,
        "[cointegration]": schema.Cointegration,
    }
    keys = {place: fields(kind) for place, kind in tables.items()}
    for name, (kind, _) in schema.PROTOCOLS.items():
        keys[f'[protocol]\nkind = "{name}"'] = fields(kind)
    for name, kind in kinds.FORECASTERS.items():
        own = [key for key in parameters(kind) if key != "transform"]
        keys[f'[models.a]\nkind = "{name}"'] = [*own, "like", "exog", "protocol", "candidates"]
    for table, classes in (("estimator", kinds.REGRESSORS), ("inputs", kinds.RECIPES)):
        for name, kind in classes.items():
            place = f'[models.a]\nkind = "Forecaster"\n[models.a.{table}]\nkind = "{name}"'
            keys[place] = parameters(kind)
    return keys


def write_lines(path, sections):
    """JSON with a line for each entry."""
    blocks = [
        f'"{section}": {{\n'
        + ",\n".join(f" {json.dumps(key)}: {json.dumps(entry)}" for key, entry in entries.items())
        + "\n}"
        for section, entries in sections.items()
    ]
    with path.open("x") as file:
        file.write("{\n" + ",\n".join(blocks) + "\n}\n")


def main(commit):
    checkout = Path(bk.__file__).parents[1]
    pages = [checkout / "README.md", *sorted((checkout / "docs").rglob("*.md"))]
    manual = "\n".join(page.read_text("utf-8") for page in pages)
    programs.write_files()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        objects = tour(Path(folder))
        results = {name: programs.result_of(name) for name in programs.PROGRAMS}
    names = imports(manual)
    names += sorted(reference() - {path.replace(":", ".") for path in names})
    held = [path for name, value in objects.items() for path in members(name, value, manual)]
    names += held
    values = {path: found(path, objects) for path in [*names, *objects]}
    calls = {path: values[path] for path in names if is_called(values[path])}
    sections = {
        "release": {"version": bk.__version__},
        "names": dict.fromkeys((path for path in names if path not in calls), ""),
        "types": {p: kind for p in [*objects, *held] if (kind := kind_of(values[p]))},
        "calls": {path: arguments(value) for path, value in calls.items()},
        "tables": {path: labels(value) for path, value in values.items() if is_labelled(value)},
        "flags": {name: flags(name) for name in ("", "forecast", "backtest", "run")},
        "spec keys": spec_keys(),
    }
    write_lines(Path(__file__).with_name(f"{commit}.json"), sections)
    write_lines(programs.FOLDER / "results.json", {"results": results})


if __name__ == "__main__":
    main(sys.argv[1])
