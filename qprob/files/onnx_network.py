"""Read the layers of a ReLU network from an ONNX file. Nothing in the file is executed."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..compiler.frontend.values.network import SMALLER_NETWORK
from ..compiler.limits import MAX_LAYERS, MAX_WEIGHTS, check_limit
from ..compiler.validation import short_repr
from ..devices.errors import SpecError
from ..devices.text import read_bytes

Floats = NDArray[np.float64]

_EXPORT = "Export the network with torch.onnx.export, or pass its weights as layers."
_LAYER_NODES = ("Gemm", "MatMul", "Add", "Relu")
# These only hand constants on. PyTorch writes them for weights that are equal or have no bias.
_CONSTANT_NODES = ("Constant", "Identity", "Transpose")
# A layer takes at most a node for each of the above.
_MAX_NODES = MAX_LAYERS * len(_LAYER_NODES + _CONSTANT_NODES)
# How a zip archive and a pickle begin, which are what torch.save and joblib write.
_PICKLES = (b"PK\x03\x04", b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05")


def read_onnx(path: Path) -> list[dict[str, Floats]]:
    """The `weights` and `bias` of each layer of the network in a file."""
    data = read_bytes(path)
    if data.startswith(_PICKLES):
        raise SpecError(f"this is a pickle or an archive, which qprob never loads. {_EXPORT}")
    try:
        import onnx
        from google.protobuf.message import DecodeError  # type: ignore[import-untyped]
    except ImportError:
        raise SpecError("reading ONNX needs an extra. Run: pip install 'qprob[onnx]'") from None
    try:
        graph = onnx.load_model_from_string(data).graph
    except (DecodeError, UnicodeDecodeError):
        graph = None
    if graph is None or not graph.node:
        raise SpecError(f"this is not an ONNX file, or it is damaged. {_EXPORT}")
    for node in graph.node:
        if node.op_type not in _LAYER_NODES + _CONSTANT_NODES or node.domain not in ("", "ai.onnx"):
            raise _unsupported(node)
    check_limit("the number of nodes", len(graph.node), _MAX_NODES, SMALLER_NETWORK)
    return _Chain(graph, path.parent).layers()


def _unsupported(node: Any) -> SpecError:
    return SpecError(
        f"the network has a node {short_repr(node.op_type)}, and qprob computes only "
        f"{', '.join(_LAYER_NODES)}. Export a network of linear layers and ReLU alone."
    )


class _Chain:
    """Follows the one input through the nodes, merging the linear ones between two ReLUs."""

    def __init__(self, graph: Any, folder: Path) -> None:
        self.graph, self.folder = graph, folder
        self.stored = {tensor.name: tensor for tensor in graph.initializer}
        self.constants: dict[str, Floats] = {}
        self.done: list[dict[str, Floats]] = []
        self.steps: list[tuple[str, Floats]] = []

    def layers(self) -> list[dict[str, Floats]]:
        graph = self.graph
        inputs = [entry.name for entry in graph.input if entry.name not in self.stored]
        if len(inputs) != 1 or len(graph.output) != 1:
            raise SpecError(
                f"the network has {len(inputs)} inputs and {len(graph.output)} outputs. Export one "
                "that takes a single vector and gives a single number."
            )
        current = inputs[0]
        for node in graph.node:
            names = [name for name in node.input if name]
            if len(node.output) != 1:
                raise self.misplaced(node)
            if current in names:
                self.follow(node, names, current)
                current = node.output[0]
            else:
                self.constants[node.output[0]] = self.fold(node, names)
        if current != graph.output[0].name:
            raise SpecError(f"the network's output is not that of its last layer. {_EXPORT}")
        self.close_layer()
        return self.done

    def misplaced(self, node: Any) -> SpecError:
        return SpecError(
            f"the {node.op_type} node {short_repr(node.name)} is no step of a plain chain of "
            "layers. Export a network without branches or skip connections."
        )

    def fold(self, node: Any, names: list[str]) -> Floats:
        """The result of a node that does not read the input."""
        attributes = {attribute.name: attribute for attribute in node.attribute}
        if node.op_type == "Constant" and "value" in attributes:
            return self.array(attributes["value"].t)
        if node.op_type not in ("Identity", "Transpose") or len(names) != 1:
            raise self.misplaced(node)
        order = list(attributes["perm"].ints) if "perm" in attributes else []
        array = self.constant(node, names[0])
        return array.T if node.op_type == "Transpose" and order != [0, 1] else array

    def follow(self, node: Any, names: list[str], current: str) -> None:
        kind, first = node.op_type, names[0] == current
        names.remove(current)
        arrays = [self.constant(node, name) for name in names]
        options = {a.name: a.f if a.name in ("alpha", "beta") else a.i for a in node.attribute}
        if kind == "Relu" and not arrays:
            # A second ReLU in a row changes nothing.
            if self.steps or not self.done:
                self.close_layer()
        elif kind == "Add" and len(arrays) == 1:
            self.steps.append(("add", arrays[0]))
        elif kind == "MatMul" and first and len(arrays) == 1:
            self.steps.append(("multiply", arrays[0]))
        elif kind == "Gemm" and first and len(arrays) in (1, 2) and not options.get("transA"):
            weights = arrays[0].T if options.get("transB") else arrays[0]
            with np.errstate(all="ignore"):  # What is not finite is refused with the layers.
                self.steps.append(("multiply", options.get("alpha", 1.0) * weights))
                self.steps += [("add", options.get("beta", 1.0) * bias) for bias in arrays[1:]]
        elif kind == "Transpose":
            raise _unsupported(node)
        elif kind != "Identity":
            raise self.misplaced(node)

    def close_layer(self) -> None:
        """Merge the steps since the last ReLU into one layer."""
        widths = [len(layer["bias"]) for layer in self.done[-1:]]
        widths += [len(array) for kind, array in self.steps if kind == "multiply"]
        if not widths:
            raise SpecError(f"the network does not begin with a linear layer. {_EXPORT}")
        weights, bias = None, np.zeros(widths[0])
        for kind, array in self.steps:
            array = array[:, None] if kind == "multiply" and array.ndim == 1 else array
            if kind == "add":
                fits = array.size == array.shape[-1] and array.size in (1, len(bias))
            else:
                fits = len(array) == len(bias)
            if not fits:
                raise SpecError(
                    f"layer {len(self.done) + 1} has numbers of shape {array.shape} for a vector "
                    f"of {len(bias)}. {_EXPORT}"
                )
            with np.errstate(all="ignore"):
                if kind == "add":
                    bias = bias + array.ravel()
                else:
                    _check_size(widths[0] * array.shape[1])
                    weights, bias = array if weights is None else weights @ array, bias @ array
        if weights is None:
            _check_size(len(bias) ** 2)
            weights = np.eye(len(bias))
        self.done.append({"weights": weights, "bias": bias})
        self.steps = []

    def constant(self, node: Any, name: str) -> Floats:
        if name not in self.constants:
            if name not in self.stored:
                raise self.misplaced(node)
            self.constants[name] = self.array(self.stored[name])
        return self.constants[name]

    def array(self, tensor: Any) -> Floats:
        import onnx

        if len(tensor.dims) > 2 or min(tensor.dims, default=1) < 1:
            shape = short_repr(tuple(tensor.dims))
            raise SpecError(f"the tensor {short_repr(tensor.name)} has shape {shape}. {_EXPORT}")
        _check_size(math.prod(tensor.dims))
        try:
            # PyTorch puts weights in a second file. onnx reads it only from within this folder.
            array = onnx.numpy_helper.to_array(tensor, str(self.folder))
            if array.dtype.kind in "cOSU":
                raise TypeError("they are not real numbers")
            with np.errstate(all="ignore"):
                return np.atleast_1d(array).astype(float)
        except (onnx.checker.ValidationError, OSError, ValueError, TypeError, KeyError) as problem:
            files = [entry.value for entry in tensor.external_data if entry.key == "location"]
            fix = f"Keep {short_repr(files[0])} beside the network." if files else _EXPORT
            raise SpecError(
                f"cannot read the numbers of {short_repr(tensor.name)}: "
                f"{short_repr(str(problem))}. {fix}"
            ) from None


def _check_size(weights: int) -> None:
    check_limit("the number of weights", weights, MAX_WEIGHTS, SMALLER_NETWORK)
