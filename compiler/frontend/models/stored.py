"""A model as JSON data, under the key `model` of a spec. docs/models.md describes it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ....core.errors import SpecError
from ....core.limits import MAX_WEIGHTS
from ....core.validation import Floats, as_int, as_list, short_repr
from .graph import ACTIVATIONS, STEPS, Forest, Indices, Layer, Model, Step
from .layers import finite_numbers

VERSION = 1
_NODE_KEYS = ("roots", "feature", "threshold", "below", "above", "values")
_FIX = "Make the spec again from the model's own file."


def model_to_data(model: Model) -> dict[str, Any]:
    """What `model_from_data` turns into the same model."""
    forests = [
        {
            "features": _layer_to_data(forest.features),
            "steps": [list(map(list, steps)) for steps in forest.steps],
            **{key: getattr(forest, key).tolist() for key in _NODE_KEYS},
        }
        for forest in model.forests
    ]
    layers = list(map(_layer_to_data, model.layers))
    return {"version": VERSION, "inputs": model.inputs, "forests": forests, "layers": layers}


def _layer_to_data(layer: Layer) -> dict[str, Any]:
    arrays = {key: getattr(layer, key).tolist() for key in ("reads", "weights", "bias")}
    return arrays | {"activation": layer.activation}


def model_from_data(data: object) -> Model:
    """A stored model, checked in every part."""
    if isinstance(data, Mapping) and (version := data.get("version", VERSION)) != VERSION:
        raise SpecError(
            f"model.version is {short_repr(version)}, but this qprob reads {VERSION}. Upgrade it."
        )
    entries = _table(data, "model", ("version", "inputs", "forests", "layers"))
    inputs = as_int(entries["inputs"], "model.inputs", 1)
    _require(inputs <= MAX_WEIGHTS, "model.inputs is too large")
    listed = enumerate(as_list(entries["forests"], "model.forests"))
    forests = tuple(_forest(entry, f"model.forests[{i}]", inputs) for i, entry in listed)
    units, layers = Model(inputs, (), forests).sources, []
    for i, entry in enumerate(as_list(entries["layers"], "model.layers")):
        layers.append(_layer(entry, f"model.layers[{i}]", units))
        units += len(layers[-1].bias)
    _require(
        bool(layers) and layers[-1].activation == "linear", "model.layers must end in a linear one"
    )
    return Model(inputs, tuple(layers), forests).checked()


def _layer(data: object, name: str, units: int) -> Layer:
    entries = _table(data, name, Layer._fields)
    reads = _indices(entries["reads"], f"{name}.reads")
    weights, bias = (_floats(entries[key], f"{name}.{key}") for key in ("weights", "bias"))
    _require(
        bool((np.diff([-1, *reads, units]) > 0).all()),
        f"{name}.reads are not earlier units in order",
    )
    shape = len(reads), bias.size
    fits = weights.shape == shape or weights.size == len(reads) == 0
    _require(fits and bias.ndim == 1 and bias.size > 0, f"the shapes in {name} do not fit")
    _require(entries["activation"] in list(ACTIVATIONS), f"{name}.activation is unknown")
    return Layer(reads, weights.reshape(shape), bias, entries["activation"])


def _forest(data: object, name: str, inputs: int) -> Forest:
    entries = _table(data, name, ("features", "steps", *_NODE_KEYS))
    features = _layer(entries["features"], f"{name}.features", inputs)
    where = f"{name}.steps"
    steps = tuple(
        tuple(_step(step, where) for step in as_list(listed, where))
        for listed in as_list(entries["steps"], where)
    )
    roots, feature, below, above = (
        _indices(entries[key], f"{name}.{key}") for key in ("roots", "feature", "below", "above")
    )
    threshold, values = (_floats(entries[key], f"{name}.{key}") for key in ("threshold", "values"))
    fits = feature.shape == below.shape == above.shape == threshold.shape == values.shape[:-1]
    _require(
        fits and values.size > 0 and len(steps) == len(features.bias),
        f"the shapes in {name} do not fit",
    )
    return Forest(features, steps, roots, feature, threshold, below, above, values)


def _step(data: object, name: str) -> Step:
    parts = as_list(data, name)
    _require(len(parts) == 2 and parts[0] in list(STEPS), f"{name} has an unknown step")
    operand = _floats(parts[1:], name)
    _require(operand.shape == (1,), f"{name} has an operand that is no number")
    return parts[0], float(operand[0])


def _table(data: object, name: str, keys: tuple[str, ...]) -> Mapping[str, Any]:
    if not isinstance(data, Mapping) or set(data) != set(keys):
        fix = 'For a file, write network = "FILE".' if isinstance(data, str) else _FIX
        raise SpecError(
            f"{name} is {short_repr(data)}, and needs the keys {', '.join(keys)}. {fix}"
        )
    return data


def _floats(data: object, name: str) -> Floats:
    try:
        return np.asarray(finite_numbers(data, name), float)
    except OverflowError:
        raise SpecError(f"{name} has a number that is too large. {_FIX}") from None


def _indices(data: object, name: str) -> Indices:
    numbers = _floats(data, name)
    are_whole = bool(((numbers % 1 == 0) & (abs(numbers) < 2**31)).all())
    _require(numbers.ndim == 1 and are_whole, f"{name} is no list of whole numbers")
    return numbers.astype(np.int64)


def _require(holds: bool, problem: str) -> None:
    if not holds:
        raise SpecError(f"{problem}. {_FIX}")
