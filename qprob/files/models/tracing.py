"""Follow an ONNX graph from its inputs to its outputs, and make a `Model` of it.

Nothing in the file is executed: each node is looked up among qprob's own operators.
"""

from __future__ import annotations

import graphlib
import inspect
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import onnx

from ...compiler.frontend.models.graph import SMALLER_MODEL, Model
from ...core.errors import QProbError, SpecError
from ...core.limits import MAX_GRAPH_NODES, check_limit
from ...core.validation import short_repr
from .operators import ML_OPERATORS, OPERATORS, plain_type
from .terms import EXPORT_AGAIN, ModelBuilder, Tensor, UnsupportedError, bits_of
from .trees import tree_ensemble, tree_ensemble_regressor

_TREES = {"TreeEnsembleRegressor": tree_ensemble_regressor, "TreeEnsemble": tree_ensemble}
_DOMAINS: dict[str, dict[str, Any]] = {
    "": OPERATORS,
    "ai.onnx": OPERATORS,
    "ai.onnx.ml": ML_OPERATORS | _TREES,
}
# What NumPy and onnx raise for shapes, types and attributes that make no sense.
_MALFORMED = (
    ArithmeticError,
    AttributeError,
    LookupError,
    StopIteration,
    TypeError,
    ValueError,
    RuntimeError,
    onnx.checker.ValidationError,
)
_ADVICE = {
    "ArgMax": "Export the Q-network itself, such as `model.q_net`, and not the policy around it.",
    "TreeEnsembleClassifier": "Export a regressor.",
}


def trace(model: onnx.ModelProto, inputs: int) -> Model:
    """The graph's outputs, flattened and joined in order, as a function of its inputs likewise.

    Args:
        model: With no external data.
        inputs: How many numbers the user gives, which settles the shapes that are left open.
    """
    graph = model.graph
    check_limit("the number of nodes", len(graph.node), MAX_GRAPH_NODES, SMALLER_MODEL)
    stored = {tensor.name: tensor for tensor in graph.initializer}
    declared = [entry for entry in graph.input if entry.name not in stored]
    if not declared or not graph.output:
        raise SpecError(f"the graph has no input or no output. {EXPORT_AGAIN}")
    nodes = _needed_nodes(graph, {*stored, *(entry.name for entry in declared)})
    operators = [_operator(node) for node in nodes]
    shapes, batch = _input_shapes(declared, inputs)
    build = ModelBuilder(sum(map(math.prod, shapes)), batch)
    tensors: dict[str, Tensor] = {}

    def tensor(name: str) -> Tensor:
        if name not in tensors:
            tensors[name] = _array(stored[name], build)
        return tensors[name]

    where, first = "an input", 0
    try:
        # Numbers that are not finite are refused once the model is whole.
        with np.errstate(all="ignore"):
            for entry, shape in zip(declared, shapes, strict=True):
                kind = onnx.helper.tensor_dtype_to_np_dtype(entry.type.tensor_type.elem_type)
                tensors[entry.name] = build.unit_terms(first, shape, bits_of(plain_type(kind)))
                first += math.prod(shape)
            for node, operator in zip(nodes, operators, strict=True):
                where = f"the {node.op_type} node {short_repr(node.name or node.output[0])}"
                operands = [tensor(name) if name else None for name in node.input]
                made = operator(build, *operands, **_attributes(node, operator, model, build))
                results = made if isinstance(made, tuple) else (made,)
                if any(node.output[len(results) :]) and node.op_type != "Dropout":
                    raise UnsupportedError("has the further outputs of training mode")
                tensors |= zip(node.output, results, strict=False)
            where = "an output"
            ends = [tensor(entry.name) for entry in graph.output]
            build.reserve([sum(end.size for end in ends)])
            outputs = np.concatenate([build.as_terms(end).ravel() for end in ends])
            if not outputs.size:
                raise ValueError("it is empty")
            return build.model(outputs)
    except QProbError:
        raise
    except UnsupportedError as problem:
        raise SpecError(
            f"{where} {problem}, which qprob cannot compute. Export a model without that."
        ) from None
    except _MALFORMED as problem:
        cause = (
            f"{problem} is missing or unknown" if isinstance(problem, KeyError) else str(problem)
        )
        raise SpecError(
            f"{where} cannot be read: {short_repr(cause)}. Check that `inputs` has as many entries "
            "as the model takes, or export the model again."
        ) from None


def _needed_nodes(graph: Any, given: set[str]) -> list[Any]:
    """The nodes that the outputs depend on, each after those that it reads."""
    makers: dict[str, int] = {}
    for number, node in enumerate(graph.node):
        for name in filter(None, node.output):
            if name in makers or name in given:
                raise SpecError(f"the graph defines {short_repr(name)} twice. {EXPORT_AGAIN}")
            makers[name] = number
    reads: dict[int, list[int]] = {}
    wanted = [entry.name for entry in graph.output]
    while wanted:
        if (name := wanted.pop()) in given:
            continue
        if name not in makers:
            raise SpecError(
                f"the graph reads {short_repr(name)}, which nothing defines. {EXPORT_AGAIN}"
            )
        if makers[name] not in reads:
            names = list(filter(None, graph.node[makers[name]].input))
            reads[makers[name]] = [makers[each] for each in names if each in makers]
            wanted += names
    try:
        return [graph.node[number] for number in graphlib.TopologicalSorter(reads).static_order()]
    except graphlib.CycleError:
        raise SpecError(f"the graph's nodes go in a circle. {EXPORT_AGAIN}") from None


def _operator(node: Any) -> Callable[..., Any]:
    if (operator := _DOMAINS.get(node.domain, {}).get(node.op_type)) is None:
        domain = f" of {short_repr(node.domain)}" * (node.domain not in _DOMAINS)
        advice = "Export one of linear layers, ReLU and its kin, Tanh, Sigmoid or regression trees."
        raise SpecError(
            f"the model has a node {short_repr(node.op_type)}{domain}, which qprob cannot compute. "
            + _ADVICE.get(node.op_type, advice)
        )
    return operator  # type: ignore[no-any-return]


def _input_shapes(declared: Sequence[Any], given: int) -> tuple[list[list[int]], int]:
    """The shape of each input for a batch of one, and the size of the batch that was declared."""
    shapes: list[list[int]] = []
    for entry in declared:
        kind = entry.type.tensor_type
        # An open length has no value, which reads as 0. With no shape at all, it is one row.
        shape = (
            [max(axis.dim_value, 0) for axis in kind.shape.dim]
            if kind.HasField("shape")
            else [1, 0]
        )
        shapes.append([shape[0] or 1, *shape[1:]] if len(shape) > 1 else shape)
    if open_axes := [(s, axis) for s in shapes for axis, length in enumerate(s) if not length]:
        # The last open length takes what the others leave.
        for shape, axis in open_axes:
            shape[axis] = 1
        shape[axis] = max(1 + (given - sum(map(math.prod, shapes))) // math.prod(shape), 1)
    batch, total = shapes[0][0] if shapes[0] else 1, sum(map(math.prod, shapes))
    if total == batch * given and all(len(shape) > 1 and shape[0] == batch for shape in shapes):
        return [[1, *shape[1:]] for shape in shapes], batch
    if total != given:
        listed = ", ".join(
            f"{e.name!s:.40} {short_repr(s)}" for e, s in zip(declared[:8], shapes, strict=False)
        )
        raise SpecError(
            f"the model takes {short_repr(total)} numbers, in {listed}, not {given}. "
            "List its `inputs` in that order, each a number or an expression."
        )
    return shapes, 1


def _attributes(
    node: Any, operator: Callable[..., Any], model: Any, build: ModelBuilder
) -> dict[str, Any]:
    """A node's attributes as arrays, numbers and text. None is ever ignored."""
    parameters = inspect.signature(operator).parameters
    takes_any = any(p.kind == p.VAR_KEYWORD for p in parameters.values())
    attributes: dict[str, Any] = {}
    for attribute in node.attribute:
        if attribute.name not in parameters and not takes_any:
            raise UnsupportedError(f"has the attribute {short_repr(attribute.name)}")
        value = onnx.helper.get_attribute_value(attribute)
        if attribute.type == attribute.TENSOR:
            value = _array(value, build)
        elif attribute.type in (attribute.INTS, attribute.FLOATS):
            value = np.array(value, np.int64 if attribute.type == attribute.INTS else float)
        attributes[attribute.name] = value.decode() if isinstance(value, bytes) else value
    if node.op_type == "Split":
        attributes["num_outputs"] = len(node.output)
    if node.op_type == "TreeEnsembleRegressor":
        # scikit-learn's trees round their inputs to float32, and skl2onnx's thresholds assume it.
        attributes["rounds_to_float32"] = model.producer_name == "skl2onnx"
    return attributes


def _array(tensor: Any, build: ModelBuilder) -> Tensor:
    if min(tensor.dims, default=0) < 0 or tensor.data_location != tensor.DEFAULT:
        raise ValueError(f"the tensor {tensor.name} is damaged")
    build.reserve(tensor.dims)
    array = onnx.numpy_helper.to_array(tensor)
    return array.astype(plain_type(array.dtype))
