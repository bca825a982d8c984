"""An action's fields as the inputs of a network, and that network as the word of an oracle."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from ...compiler.frontend.language.linear_form import FixedPoint
from ...compiler.frontend.models.graph import Model
from ...compiler.frontend.models.lowering import unmeasured_word
from ...compiler.ir.word_builder import WordBuilder
from ...compiler.ir.words import Field
from ...compiler.ir.words import constant as constant_word
from .action_register import ActionRegister
from .q_network import Floats, QNetwork

# A field of up to this many values also gets an input for each step "at least k", with which a
# network can give every value its own cost. Each such input widens every unit's adder.
_MOST_STEPS = 8
# Steps count for this much beside the field itself, so that a fit prefers what is smooth.
_STEP_SIZE = 0.3


class ActionInputs:
    """For each field its value from -1 to 1, and then a thermometer code of the narrow fields.

    That code has an input, called a step, for each test "the field is at least k".

    Attributes:
        smooth: For each input, whether it is a field's value.
    """

    def __init__(self, register: ActionRegister) -> None:
        self._register, sizes = register, register.sizes
        narrow = [field for field, size in enumerate(sizes) if 2 < size <= _MOST_STEPS]
        steps = [(field, k) for field in narrow for k in range(1, sizes[field])]
        self._fields, self._levels = np.array(steps, dtype=int).reshape(-1, 2).T
        self.smooth = np.arange(len(sizes) + len(steps)) < len(sizes)

        # A narrow field is the sum of its steps, so the oracle needs only those. All the inputs are
        # `words @ self._mixing + self._origin`.
        builder, words, rows = WordBuilder(), [], []
        for field, (size, bits) in enumerate(zip(sizes, register.widths, strict=True)):
            if size == 1:
                continue
            word = Field(bits, register.shifts[field])
            row = np.eye(1, len(self.smooth), field)[0] * 2 / (size - 1)
            for k in range(1, size) if field in narrow else [None]:
                words.append(word if k is None else builder.at_least(word, k))
                own = [step == (field, k) for step in steps]
                rows.append(row + 2 * _STEP_SIZE * np.array([False] * len(sizes) + own))
        self._words = words
        self._mixing = np.array(rows).reshape(len(words), len(self.smooth))
        self._origin = self.of([0] * len(sizes))

    def of(self, digits: Sequence[int]) -> Floats:
        """The inputs for one action."""
        reached = np.array(digits)[self._fields] >= self._levels
        return np.append(self._register.centred(digits), _STEP_SIZE * (2.0 * reached - 1))

    def word(self, network: QNetwork, features: Floats, value_bits: int) -> FixedPoint:
        """Q(state, .) in fixed point, within about 2^-value_bits of its range.

        Args:
            network: Its inputs are the state's features, and then the action's.
            features: Those of the state. They fold into the biases.
            value_bits: The precision.
        """
        weights, bias, output, shortcut, constant = network.parts()
        weights = np.column_stack([weights, shortcut])
        start = np.append(features, self._origin) @ weights + np.append(bias, constant)
        slopes, gains = self._mixing @ weights[len(features) :], np.append(output, 1)
        highs = np.array([word.high for word in self._words], dtype=float)
        low, high = (start + highs @ side(slopes, 0) for side in (np.minimum, np.maximum))
        # Units that no action switches are linear. They join the shortcut, which is the last.
        linear = np.append(low[:-1] >= 0, True)
        switched = (high > 0) & ~linear
        line = slopes[:, linear] @ gains[linear]
        floor = highs @ np.minimum(line, 0)
        offset = start[linear] @ gains[linear] + floor
        reach = highs @ abs(line) + high[switched] @ abs(gains[switched])
        if not reach:
            value = Fraction(float(offset * network.scale + network.shift))
            return FixedPoint(constant_word(0), Fraction(1), value)
        layers = [
            (np.column_stack([slopes[:, switched], line]), np.append(start[switched], -floor)),
            (np.append(gains[switched], 1)[:, None] / reach, np.zeros(1)),
        ]
        fixed = unmeasured_word(Model.chain(layers), self._words, 2.0**-value_bits)
        unit = Fraction(float(reach * network.scale))
        shift = Fraction(float(offset * network.scale + network.shift))
        return FixedPoint(
            fixed.function, fixed.scale * unit, fixed.offset * unit + shift, fixed.error * unit
        )
