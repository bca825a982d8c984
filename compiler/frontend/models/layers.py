"""A network as its user lists it: the weights and the bias of each layer."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ....core.errors import SpecError
from ....core.limits import MAX_LAYERS, MAX_WEIGHTS, check_limit
from ....core.validation import Reals, as_list, as_real_array, check_finite, frozen, short_repr
from .graph import SMALLER_MODEL

ROWS = (
    "Give a row for each input and a column for each unit: the `weight` of a PyTorch layer needs .T"
    " for that."
)
_MODULE = "the model is a PyTorch module. Export it with torch.onnx.export, and give the file."


class Dense(NamedTuple):
    """`x @ weights + bias`."""

    weights: Reals
    bias: Reals


def check_layers(layers: object) -> list[Dense]:
    """Layers whose shapes fit each other."""
    if hasattr(layers, "state_dict"):
        raise SpecError(_MODULE)
    if isinstance(layers, str | Mapping) or not np.iterable(layers):
        raise SpecError(
            f"layers is {short_repr(layers)}. Give a list with (weights, bias) for each layer, "
            "an ONNX model or its path, or a fitted scikit-learn regressor."
        )
    entries = as_list(layers, "layers")
    if not entries:
        raise SpecError("layers is empty. Give (weights, bias) for at least one layer.")
    check_limit("the number of layers", len(entries), MAX_LAYERS, SMALLER_MODEL)
    checked: list[Dense] = []
    for i, entry in enumerate(entries):
        layer = _layer(entry, f"layers[{i}]")
        if checked and len(layer.weights) != (units := len(checked[-1].bias)):
            raise SpecError(
                f"layers[{i}].weights has {len(layer.weights)} rows, after a layer of {units} "
                f"units. {ROWS}"
            )
        checked.append(layer)
        weights = sum(each.weights.size for each in checked)
        check_limit("the number of weights", weights, MAX_WEIGHTS, SMALLER_MODEL)
    return checked


def _layer(entry: Any, name: str) -> Dense:
    if isinstance(entry, Mapping) and "weights" in entry and {*entry} <= {"weights", "bias"}:
        entry = entry["weights"], entry.get("bias")
    if hasattr(entry, "state_dict"):
        raise SpecError(_MODULE)
    if not isinstance(entry, list | tuple) or len(entry) != 2:
        raise SpecError(f"{name} is {short_repr(entry)}. Give its `weights` and its `bias`.")
    weights = finite_numbers(entry[0], f"{name}.weights")
    weights = weights[:, None] if weights.ndim == 1 else weights
    if weights.ndim != 2 or not weights.size:
        raise SpecError(f"{name}.weights has shape {weights.shape}. {ROWS}")
    units = weights.shape[1]
    bias = np.zeros(units)
    if entry[1] is not None:
        bias = finite_numbers(
            entry[1] if np.iterable(entry[1]) else [entry[1]], f"{name}.bias"
        ).ravel()
    if len(bias) != units:
        raise SpecError(f"{name} has a bias of {len(bias)} for {units} columns of weights. {ROWS}")
    return Dense(frozen(weights), frozen(bias))


def finite_numbers(data: Any, name: str) -> Any:
    """A new array of the numbers in `data`, which messages call `name`."""
    # A PyTorch parameter gives its numbers only once it is detached from its gradient.
    data = data.detach().cpu().double() if hasattr(data, "detach") else data
    array = as_real_array(data, name, as_written=False)
    check_finite(array, name)
    return array
