"""A ReLU network without any rounding, for weights that are whole or were typed."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from ....core.validation import Reals, as_fraction
from ...ir.word_builder import WordBuilder, is_constant
from ...ir.words import Integers
from ..language.linear_form import TYPED_DECIMALS, ZERO, FixedPoint, check_digits, default_precision
from .graph import Model


def exact_outputs(model: Model, sources: Sequence[FixedPoint]) -> list[FixedPoint] | None:
    """Each output exactly, or None if the model has long numbers or a smooth activation."""
    if any(source.error for source in sources) or not all(
        layer.activation != "tanh" and is_short(layer.weights) and is_short(layer.bias)
        for layer in model.layers
    ):
        return None
    builder, units = WordBuilder(enumerated=False), list(sources)
    for reads, weights, bias, activation in model.layers:
        read = [units[unit] for unit in reads.tolist()]
        words = [number.function for number in read]
        both, denominator = _over_one_denominator(
            [n.scale for n in read] + [n.offset for n in read]
        )
        factors, offsets = both[: len(read)], both[len(read) :]
        rows = np.vstack([weights, bias])
        numbers = [as_fraction(x) if x % 1 else int(x) for x in rows.ravel().tolist()]
        scaled, below = _over_one_denominator(numbers)
        rows = scaled.reshape(rows.shape)
        constants = (np.append(offsets, denominator) @ rows).tolist()
        denominator *= below
        varying = [i for i, word in enumerate(words) if not is_constant(word)]
        fixed = [(i, word.low) for i, word in enumerate(words) if is_constant(word) and word.low]
        is_relu = activation == "relu"
        for column, start in zip((rows[:-1].T * factors).tolist(), constants, strict=True):
            start += sum(column[i] * value for i, value in fixed)
            # ReLU must see where zero lies. A linear unit may keep an offset instead.
            unit = math.gcd(*(column[i] for i in varying), start * is_relu) or 1
            word = builder.add([(words[i], column[i] // unit) for i in varying], start // unit)
            scale = Fraction(unit, denominator)
            check_digits(*scale.as_integer_ratio(), word.magnitude)
            if is_relu:
                units.append(FixedPoint(builder.relu(word), scale, ZERO))
            else:
                units.append(FixedPoint(word, scale, Fraction(start % unit, denominator)))
    return units[-model.outputs :]


def needs_no_rounding(model: Model, exact: FixedPoint) -> bool:
    """Whether the weights are whole, and the inputs leave the exact output narrow enough."""
    spread = exact.scale * (exact.function.high - exact.function.low)
    arrays = (array for layer in model.layers for array in (layer.weights, layer.bias))
    return (
        all((a % 1 == 0).all() for a in arrays) and default_precision(exact.scale, spread) is None
    )


def is_short(array: Reals) -> bool:
    """Whether the numbers have a few decimals or a few binary places, as typed ones do."""
    parts = np.where(abs(array) < 2**31, array, 0).astype(float)
    return bool(((parts.round(TYPED_DECIMALS) == parts) | (parts * 2**10 % 1 == 0)).all())


def _over_one_denominator(numbers: Sequence[Fraction | int]) -> tuple[Integers, int]:
    denominator = 1
    for each in {number.denominator for number in numbers}:
        check_digits(denominator := math.lcm(denominator, each))
    scaled = [number.numerator * (denominator // number.denominator) for number in numbers]
    return np.array(scaled, dtype=object), denominator
