"""Values from a neural network: `x @ weights + bias`, with ReLU between the layers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ....devices.errors import SpecError
from ...ir.words import constant
from ...limits import MAX_EXPRESSION_LENGTH, MAX_LAYERS, MAX_UNITS, MAX_WEIGHTS, check_limit
from ...validation import (
    as_fraction,
    as_list,
    as_positive,
    as_real,
    as_real_array,
    check_finite,
    frozen,
    short_repr,
)
from ..language.linear_form import ONE, FixedPoint
from ..language.scope import Scope, as_text
from .admissible import Admissible
from .computed import ComputedValues
from .quantise import Layer, network_word

SMALLER_NETWORK = "Train or distil a smaller network."


def network_values(
    layers: object, inputs: object, scope: Scope, precision: float | None, admissible: Admissible
) -> ComputedValues:
    """Read a network.

    Args:
        layers: For each layer its weights and its bias, as a pair or by those names.
        inputs: A number or an expression for each row of the first weights. None is the fields.
        scope: The names that the inputs may use.
        precision: How far rounding may move a value.
        admissible: The outcomes whose values matter.
    """
    precision = None if precision is None else as_positive(precision, "precision")
    checked = check_layers(layers)
    entries = list(scope.fields) if inputs is None else as_list(inputs, "inputs")
    _check_input_count(
        checked[0].weights.shape, len(entries), "inputs" if inputs is not None else "fields"
    )
    length = sum(len(entry) for entry in entries if isinstance(entry, str))
    check_limit("the length of the inputs", length, MAX_EXPRESSION_LENGTH, "Shorten them.")
    words, stated = [], []
    for i, entry in enumerate(entries):
        name = f"inputs[{i}]"
        text = as_text(entry, name)
        if isinstance(entry, str):
            stated.append(text)
            words.append(scope.unexpanded(text, name, admissible.conditions))
        else:
            number = as_real(int(entry) if isinstance(entry, bool | np.bool_) else entry, name)
            stated.append(number if isinstance(number, int | float) else text)  # type: ignore[arg-type]
            words.append(FixedPoint(constant(0), ONE, as_fraction(number)))
    source = {
        "layers": [layer._asdict() for layer in checked],
        "inputs": None if inputs is None else stated,
        "precision": precision,
    }
    return ComputedValues.of(network_word(checked, words, precision), scope, admissible, source)


def check_layers(layers: object) -> list[Layer]:
    """Layers whose shapes fit each other and end in one output."""
    if isinstance(layers, str | Mapping) or not np.iterable(layers):
        raise SpecError(
            f"layers is {short_repr(layers)}. Give a list with (weights, bias) for each layer."
        )
    entries = as_list(layers, "layers")
    if not entries:
        raise SpecError("layers is empty. Give (weights, bias) for at least one layer.")
    check_limit("the number of layers", len(entries), MAX_LAYERS, SMALLER_NETWORK)
    checked: list[Layer] = []
    for i, entry in enumerate(entries):
        layer = _layer(entry, f"layers[{i}]")
        if checked and len(layer.weights) != (units := len(checked[-1].bias)):
            raise SpecError(
                f"layers[{i}].weights has {len(layer.weights)} rows, after a layer of {units} "
                f"units. {_ROWS}"
            )
        checked.append(layer)
        weights = sum(each.weights.size for each in checked)
        check_limit("the number of weights", weights, MAX_WEIGHTS, SMALLER_NETWORK)
    units = sum(len(layer.bias) for layer in checked[:-1])
    check_limit("the number of hidden units", units, MAX_UNITS, SMALLER_NETWORK)
    if (outputs := len(checked[-1].bias)) != 1:
        raise SpecError(
            f"the last layer has {outputs} outputs, and a value is one number. Give the action as "
            "an input, or list one value for each action with Spec.from_values."
        )
    return checked


_ROWS = (
    "Give a row for each input and a column for each unit: the `weight` of a PyTorch layer needs .T"
    " for that."
)


def _layer(entry: Any, name: str) -> Layer:
    if isinstance(entry, Mapping) and "weights" in entry and {*entry} <= {"weights", "bias"}:
        entry = entry["weights"], entry.get("bias")
    if not isinstance(entry, list | tuple) or len(entry) != 2:
        raise SpecError(f"{name} is {short_repr(entry)}. Give its `weights` and its `bias`.")
    weights = _numbers(entry[0], f"{name}.weights")
    weights = weights[:, None] if weights.ndim == 1 else weights
    if weights.ndim != 2 or not weights.size:
        raise SpecError(f"{name}.weights has shape {weights.shape}. {_ROWS}")
    units = weights.shape[1]
    bias = np.zeros(units)
    if entry[1] is not None:
        bias = _numbers(entry[1] if np.iterable(entry[1]) else [entry[1]], f"{name}.bias").ravel()
    if len(bias) != units:
        raise SpecError(f"{name} has a bias of {len(bias)} for {units} columns of weights. {_ROWS}")
    return Layer(frozen(weights), frozen(bias))


def _numbers(data: Any, name: str) -> Any:
    # A PyTorch parameter gives its numbers only once it is detached from its gradient.
    data = data.detach().cpu().double() if hasattr(data, "detach") else data
    array = as_real_array(data, name, as_written=False)
    check_finite(array, name)
    return array


def _check_input_count(shape: Sequence[int], given: int, what: str) -> None:
    if shape[0] != given:
        raise SpecError(
            f"layers[0].weights has {shape[0]} rows for {given} {what}. List the network's "
            f"`inputs`, each a number or an expression. {_ROWS}"
        )
