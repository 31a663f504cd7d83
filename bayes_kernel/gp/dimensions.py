"""The dimensions and coordinates that the PyMC model and the ArviZ object share."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayes_kernel._support.arrays import Array
from bayes_kernel.gp import compat
from bayes_kernel.problem import Problem

_DIMENSIONS = {"sigma": "input", "beta": "noise_input", "u": "noise_basis", "y": "observation"}


def dimension(name: str) -> str:
    """Of a variable that is a vector."""
    own = name.removeprefix("log_")
    return _DIMENSIONS.get(own, f"{own}_input")


def coordinates(problem: Problem, labels: Mapping[str, Array]) -> dict[str, Array]:
    """By dimension. `labels` may name the rows, the inputs and the noise's inputs."""
    found, kernel = {"observation": np.arange(len(problem.y))}, problem.kernel
    for name, size in problem.sizes.items():
        fixed = problem.fixed.get(name, 0.0)
        if size := np.size(fixed) if np.ndim(fixed) else size:
            found[dimension(name)] = np.arange(size)
    found |= {name: labels[name] for name in (found.keys() & labels.keys()) - {"input"}}
    for name, (k, _) in kernel.shapes.items():
        if dimension(name) in found and "input" in labels:
            found[dimension(name)] = labels["input"][list(kernel.factors[k].inputs or ()) or ...]
    return found


def relabelled(idata: Any, coords: Mapping[str, Array]) -> Any:
    return compat.from_groups(
        {
            name: group.assign_coords({dim: coords[dim] for dim in coords if dim in group.dims})
            for name, group in compat.to_groups(idata).items()
        }
    )
