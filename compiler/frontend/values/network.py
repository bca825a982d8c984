"""Values from a trained model: a neural network or a tree ensemble."""

from __future__ import annotations

import abc
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from ....core.errors import SpecError
from ....core.limits import MAX_EXPRESSION_LENGTH, MAX_WEIGHTS, check_limit
from ....core.validation import as_fraction, as_int, as_list, as_positive, as_real, short_repr
from ...ir.words import Word, constant, listed_word
from ..language.linear_form import ONE, FixedPoint
from ..language.scope import Scope, as_text
from ..models.first_rounding import first_rounding
from ..models.graph import Model
from ..models.layers import ROWS, check_layers
from ..models.lowering import FLOAT32_NOISE, ModelLowering
from ..models.quantise import FLOAT_ERROR
from ..models.stored import model_to_data
from .admissible import Admissible
from .computed import ComputedValues

# The version of the rounding. A saved program works out its oracle's function from its spec, so a
# change to the words that a model becomes needs a new version, with the old one kept for reading.
ROUNDING = 2


class ModelReader(abc.ABC):
    """A model in another format. The compiler reads no file, so it is handed one of these."""

    @abc.abstractmethod
    def read(self, inputs: int) -> Model:
        """The model, where that many inputs settle any shapes that the format leaves open."""


@dataclass(frozen=True)
class StoredModel:
    """A model or its layers, with the version of the rounding that its spec states."""

    model: object
    rounding: object


@dataclass(frozen=True, eq=False)
class ModelValues(ComputedValues):
    """Computed values that keep their model, for storing and for the next state."""

    model: Model | None = None

    def to_data(self) -> dict[str, Any]:
        stated = super().to_data()
        if self.model is None or "layers" in stated:
            return stated
        return {"model": model_to_data(self.model), **stated}


class ModelState:
    """A model with its inputs and its output chosen, to be lowered at any precision.

    Args:
        given: A list of layers, a `Model`, a `ModelReader`, a `StoredModel` or `ModelValues`.
        inputs: A number or an expression for each input of the model. None is the fields.
        output: The number of an output, or an expression for it. None is the only one.
        scope: The names that the expressions may use.
        admissible: The outcomes whose values matter.
    """

    def __init__(
        self, given: object, inputs: object, output: object, scope: Scope, admissible: Admissible
    ) -> None:
        rounding = ROUNDING
        if isinstance(given, StoredModel):
            rounding, given = as_int(given.rounding, "rounding", 1), given.model
        if rounding > ROUNDING:
            raise SpecError(f"rounding is {rounding}, but this qprob knows {ROUNDING}. Upgrade it.")
        entries = scope.inputs if inputs is None else _flattened(inputs)
        model, source = _read_model(given, len(entries))
        if model.inputs != len(entries):
            stated = f"{len(entries)} {'fields' if inputs is None else 'inputs'}"
            fix = "List the model's `inputs`, each a number or an expression."
            if "layers" in source:
                raise SpecError(
                    f"layers[0].weights has {model.inputs} rows for {stated}. {fix} {ROWS}"
                )
            raise SpecError(f"the model takes {model.inputs} numbers, not {stated}. {fix}")
        if rounding == 1 and ("layers" not in source or model.outputs > 1):
            raise SpecError("rounding = 1 is only for `layers` with one output. Remove it.")
        self._numbers, written = _read_inputs(entries, scope, admissible)
        pick = _read_output(output, model.outputs, scope, admissible)
        self._model, self._scope, self._admissible = model, scope, admissible
        self._in_float32 = "layers" not in source
        self._lowering = (
            ModelLowering(model, self._numbers, pick, in_float32=self._in_float32)
            if rounding > 1
            else None
        )
        self._source = source | {
            "inputs": None if inputs is None else written,
            "output": output if output is None or isinstance(output, str) else pick.low,
            "rounding": rounding if rounding > 1 else None,
        }

    def values(self, precision: float | None) -> ModelValues:
        """The values within a precision, or within the default one for None."""
        precision = None if precision is None else as_positive(precision, "precision")
        if self._lowering:
            fixed, additions = self._lowering.word(precision)
        else:
            fixed, additions = first_rounding(self._model, self._numbers, precision), 0
        source = self._source | {"precision": precision}
        values = ComputedValues.of(fixed, self._scope, self._admissible, source)
        return replace(ModelValues(**vars(values), model=self._model), additions=additions)

    def listed(self) -> ComputedValues:
        """The model's own value of every outcome, as a table that no oracle is made of."""
        size = self._scope.size
        lowering = self._lowering or ModelLowering(
            self._model, self._numbers, constant(0), in_float32=False
        )
        values = lowering.true_values(np.arange(size))
        step = float(abs(values).max()) * FLOAT_ERROR or 1.0
        table = listed_word(np.rint(values / step).astype(np.int64))
        # Values that the model's own library cannot tell apart are not worth more bits.
        noise = step * (FLOAT32_NOISE / FLOAT_ERROR if self._in_float32 else 4)
        error = noise if np.ptp(values) else 0.0
        return ComputedValues(size, table, self._admissible, Fraction(step), error=error)


def _read_model(given: object, inputs: int) -> tuple[Model, dict[str, Any]]:
    """The model, and the key `layers` if it was given as a list of those."""
    if isinstance(given, ModelValues) and given.model is not None:
        return given.model, {key: item for key, item in given.source.items() if key == "layers"}
    if isinstance(given, ComputedValues):
        raise SpecError("this spec has no model to use again. Give one from Spec.from_network.")
    if isinstance(given, Model | ModelReader):
        return given if isinstance(given, Model) else given.read(inputs), {}
    layers = check_layers(given)
    return Model.chain(layers).checked(), {"layers": [layer._asdict() for layer in layers]}


def _flattened(inputs: object) -> list[object]:
    """The entries in order, where one may be a list or an array, as a state usually is."""
    entries: list[object] = []
    for entry in as_list(inputs, "inputs"):
        if isinstance(entry, list | tuple):
            entries += entry
        elif hasattr(entry, "__array__") and not isinstance(entry, str | Mapping):
            entries += list(np.asarray(entry).flat)
        else:
            entries.append(entry)
        check_limit("the number of inputs", len(entries), MAX_WEIGHTS, "Give fewer.")
    return entries


def _read_inputs(
    entries: Sequence[object], scope: Scope, admissible: Admissible
) -> tuple[list[FixedPoint], list[object]]:
    """Each input as a number over the fields, and as plain data."""
    length = sum(len(entry) for entry in entries if isinstance(entry, str))
    check_limit("the length of the inputs", length, MAX_EXPRESSION_LENGTH, "Shorten them.")
    numbers: list[FixedPoint] = []
    written: list[object] = []
    for i, entry in enumerate(entries):
        name = f"inputs[{i}]"
        text = as_text(entry, name)
        if isinstance(entry, str):
            written.append(text)
            numbers.append(scope.unexpanded(text, name, admissible.conditions))
        else:
            number = as_real(int(entry) if isinstance(entry, bool | np.bool_) else entry, name)
            written.append(number if isinstance(number, int | float) else text)
            numbers.append(FixedPoint(constant(0), ONE, as_fraction(number)))
    return numbers, written


def _read_output(output: object, outputs: int, scope: Scope, admissible: Admissible) -> Word:
    """The number of the output that each outcome's value is."""
    if isinstance(output, str):
        return scope.index(output, "output", outputs, admissible.conditions)
    if output is None and outputs > 1:
        raise SpecError(
            f"the model has {outputs} outputs, and a value is one number. Pick one with `output`: "
            'its number from 0, or a field such as output = "action".'
        )
    if (number := 0 if output is None else as_int(output, "output", 0)) >= outputs:
        raise SpecError(f"output is {short_repr(output)}. Give a number from 0 to {outputs - 1}.")
    return constant(number)
