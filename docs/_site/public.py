"""What the reference lists, and which members of a class are public. The tests read it too."""

import inspect
import pkgutil
import re
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any

PAGES = Path(__file__).parents[1] / "reference" / "api"
# Names without an underscore that serve only the rest of the package, by their module or class.
INTERNAL = {
    "bayes_kernel.errors": "Doubt",
    "bayes_kernel.series.cointegration": "checked_significance",
    "Backtest": "history scheme outcomes",
    "CrossCheck": "of",
    "History": "of given head mapped observed next_dates "
    "doubts calendar bars measures schedule upcoming inputs scenario",
    "Innovation": "title dof is_single settings shortfall draw score shape_slopes terms precision "
    "log_precision_slopes steepest scale_information plus_normal",
    "Kernel": "factors terms mapped amplitudes shapes hyperparameters settings with_values placed "
    "named is_stationary is_linear is_covariance require_covariance",
    "KeepsSolutions": "solution_",
    "NoisePrior": "regressions",
    "NoiseRecipe": "noise_arguments input_names seen_until summary",
    "Part": "declared arguments at blank nudged",
    "Paths": "extend each_from history exog_future",
    "Peak": "theta",
    "Quadrature": "points quadratic",
    "Reading": "of_id named_id by_id_and_field ids by_year",
    "Recipe": "claims title description doubts default_horizon",
    "SimpleKernel": "rows diagonal slopes default_prior starts echoes spread view "
    "positive_semidefinite",
    "Solution": "chosen_landmarks residuals refined_log_evidence moments joint_moments "
    "term_moments innovation system fit noise_variance working_variance targets at_mode error",
    "Witness": "sizes",
}
_DIRECTIVE = re.compile(r"^\.\. api::\n(.*?)^```", re.MULTILINE | re.DOTALL)


def exports(module: ModuleType) -> list[str]:
    """A module's `__all__`, or else the public classes and functions that it defines."""
    if hasattr(module, "__all__"):
        return list(module.__all__)
    return [
        name
        for name, value in vars(module).items()
        if getattr(value, "__module__", None) == module.__name__ and is_public(module, name)
    ]


def is_missing_extra(module: str) -> bool:
    """Whether it is the adapter to a library that is not installed."""
    package, _, library = module.rpartition(".")
    return package == "bayes_kernel.integrations" and find_spec(library) is None


def expand(lines: list[str]) -> dict[str, Any]:
    """The objects of an `api` directive, by their full names. `module.*` is all it exports."""
    paths = []
    for line in lines:
        module, _, name = f"bayes_kernel.{line}".rpartition(".")
        if is_missing_extra(module):
            continue
        names = exports(pkgutil.resolve_name(module)) if name == "*" else [name]
        paths += [f"{module}.{name}" for name in names]
    return {path: pkgutil.resolve_name(path) for path in paths}


@cache
def listed() -> dict[str, Any]:
    """Every object in the reference. One that has two names keeps the shorter."""
    text = "".join(page.read_text("utf-8") for page in sorted(PAGES.glob("*.md")))
    words = " ".join(_DIRECTIVE.findall(text)).split()
    objects = expand([word for word in words if not word.startswith(":")])
    longest_first = sorted(objects, key=len, reverse=True)
    return {path: objects[path] for path in {id(objects[p]): p for p in longest_first}.values()}


def members(kind: type) -> dict[str, type]:
    """A class's public methods and properties, each with the class that holds its docstring."""
    owners: dict[str, list[type]] = {}
    for base in filter(is_ours, kind.__mro__):
        for name, value in vars(base).items():
            # A field belongs in the docstring of its class, even if a named tuple holds it.
            is_field = name in inspect.get_annotations(base)
            if hasattr(value, "__get__") and not is_field and is_public(kind, name):
                owners.setdefault(name, []).append(base)
    return {
        name: next((base for base in bases if getattr(base, name).__doc__), bases[0])
        for name, bases in owners.items()
    }


def is_ours(value: Any) -> bool:
    return getattr(value, "__module__", "").startswith("bayes_kernel")


def is_public(owner: Any, name: str) -> bool:
    """Whether a module's or a class's attribute is for users."""
    lineage = getattr(owner, "__mro__", [owner])
    internal = " ".join(INTERNAL.get(each.__name__, "") for each in lineage).split()
    # scikit-learn adds the `set_*_request` methods to every subclass.
    return name not in internal and not re.match(r"_|set_\w+_request", name)


def is_result(kind: type) -> bool:
    """Whether only the package makes its instances, so that it has no parameters to describe."""
    return "\nAttributes\n" in (text := inspect.getdoc(kind) or "") and "\nParameters\n" not in text
