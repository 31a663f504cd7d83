"""PyTensor Ops that leave the linear algebra to NumPy and SciPy, under every back end."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.abstract import MeasurableOp
from pytensor.compile.mode import Mode
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.graph.traversal import ancestors, toposort
from pytensor.link.numba.dispatch.basic import generate_fallback_impl, numba_funcify
from pytensor.tensor.math import Dot

# LAPACK does the work inside the Op, so compiling the graph around it would only cost seconds.
INTERPRETED = Mode(linker="py", optimizer="merge")


class DensityOp(Op):
    """Wraps `function(*inputs) -> (value, one gradient for each input)`.

    The gradients are further outputs, so that one factorisation serves value and gradient.
    """

    __props__ = ("function",)
    default_output = 0

    def __init__(self, function: Callable[..., Sequence[Any]]) -> None:
        self.function = function

    def __str__(self) -> str:
        return "LogDensity"

    def make_node(self, *inputs: Any) -> Apply:
        tensors = [pt.as_tensor_variable(value).astype("float64") for value in inputs]
        return Apply(self, tensors, [pt.dscalar(), *(tensor.type() for tensor in tensors)])

    def perform(self, node: Apply, inputs: Sequence[Any], output_storage: list[list[Any]]) -> None:
        try:
            with np.errstate(all="ignore"):
                results = self.function(*inputs)
        except np.linalg.LinAlgError:
            results = [np.nan]
        if not np.isfinite(results[0]):
            # Samplers and optimisers step back from a point of zero density.
            results = [-np.inf, *(np.zeros_like(value) for value in inputs)]
        for storage, result in zip(output_storage, results, strict=True):
            storage[0] = np.asarray(result, dtype=float, order="C")

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        if any(not isinstance(cotangent.type, DisconnectedType) for cotangent in cotangents[1:]):
            return [grad_not_implemented(self, i, value) for i, value in enumerate(inputs)]
        return [cotangents[0] * gradient for gradient in outputs[1:]]

    L_op: Any = pullback  # PyTensor 2's name


class MatrixProduct(Op):
    """NumPy's product. Under pip, PyTensor's C back end finds no BLAS for its own, and warns."""

    __props__ = ()

    def make_node(self, *inputs: Any) -> Apply:
        left, right = (pt.as_tensor_variable(value).astype("float64") for value in inputs)
        shape = (left.type.shape[0], right.type.shape[1])
        return Apply(self, [left, right], [pt.tensor(dtype="float64", shape=shape)])

    def perform(self, node: Apply, inputs: Sequence[Any], output_storage: list[list[Any]]) -> None:
        output_storage[0][0] = inputs[0] @ inputs[1]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        return [self(cotangents[0], inputs[1].T), self(inputs[0].T, cotangents[0])]

    L_op: Any = pullback


def constant(value: Any) -> Any:
    """A constant in double precision: PyTensor would store round numbers in single."""
    return pt.constant(np.asarray(value, dtype=float), dtype="float64")


def is_random(variable: Any) -> bool:
    return variable.owner is not None and isinstance(variable.owner.op, MeasurableOp)


def with_numpy_products(output: Any) -> Any:
    """The same graph with `MatrixProduct` for each product of matrices, on the same variables."""
    named = [v for v in ancestors([output]) if v is not output and (v.name or is_random(v))]
    new: dict[Any, Any] = {}
    for node in toposort([output], blockers=named):
        inputs = [new.get(variable, variable) for variable in node.inputs]
        if isinstance(node.op, Dot) and all(variable.ndim == 2 for variable in inputs):
            new[node.outputs[0]] = MatrixProduct()(*inputs)
        elif any(variable in new for variable in node.inputs):
            new.update(zip(node.outputs, node.op.make_node(*inputs).outputs, strict=True))
    return new.get(output, output)


@numba_funcify.register(MatrixProduct)
@numba_funcify.register(DensityOp)
def _call_from_numba(op: Op, node: Apply, **kwargs: Any) -> Any:
    """Call back into Python, as Numba's fallback does. Beside a factorisation that is free."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Numba will use object mode")
        return generate_fallback_impl(op, node, **kwargs)


def distribution(title: str, name: str, *parameters: Any, **options: Any) -> Any:
    """A `pm.CustomDist` that a graph shows as `title`. Its draws also call back into Python."""
    # They are compiled inside the user's own call, so the filter has to stay.
    warnings.filterwarnings("ignore", f"Numba will use object mode to run {title}_rv")
    return pm.CustomDist(name, *parameters, **{"class_name": title} | options)
