"""A ReLU network as an integer word: exactly, or in fixed point with a bound on the error.

In fixed point each unit has its own step, which is one common step divided by how strongly the unit
can move the output. ReLU commutes with a positive factor, so the last layer's weights all become 1
or -1 and cost no multiplication. The bound follows each rounding through the layers by interval
arithmetic. Nothing is enumerated, and the time is linear in the number of weights.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ....devices.errors import LimitError
from ...ir.word_builder import WordBuilder
from ...ir.words import Integers
from ...validation import Floats, Reals, as_fraction
from ..language.linear_form import (
    TYPED_DECIMALS,
    FixedPoint,
    check_digits,
    check_widths,
    default_precision,
    narrower,
)

# With no precision stated, the share of the output's range by which it may move. Each further bit
# widens every weight, and a trained network is seldom right to a thousandth.
_DEFAULT_SHARE = 2.0**-12
# What float64 may lose in a sum of up to 2^12 products, as a share of their magnitudes.
_FLOAT_ERROR = 2.0**-40
# The error is about proportional to the step, so the search for the step aims just under the
# precision, and ends in two or three tries.
_AIM = 0.95
_TRIES = 60


class Layer(NamedTuple):
    """`x @ weights + bias`."""

    weights: Reals
    bias: Reals


def network_word(
    layers: Sequence[Layer], inputs: Sequence[FixedPoint], precision: float | None
) -> FixedPoint:
    """The output of a network, which is exact for whole weights and wherever that is narrower.

    Args:
        layers: Their shapes fit, and the last has one unit. ReLU follows each of the others.
        inputs: One for each row of the first weights. Constant ones fold into the biases.
        precision: How far the output may move. None is a small share of its range.
    """
    arrays = [array for layer in layers for array in layer]
    exactly = None
    if not any(number.error for number in inputs) and all(map(_is_short, arrays)):
        exactly = _exact(layers, inputs)
        spread = exactly.scale * (exactly.function.high - exactly.function.low)
        whole = all((array % 1 == 0).all() for array in arrays)
        if whole and default_precision(exactly.scale, spread) is None:
            check_widths(exactly.function)
            return exactly
    fixed = _rounded(layers, inputs, precision)
    fixed = fixed if exactly is None else narrower(exactly, fixed)
    check_widths(fixed.function)
    return fixed


def _is_short(array: Reals) -> bool:
    """Whether the numbers have a few decimals or a few binary places, as typed ones do."""
    parts = np.where(abs(array) < 2**31, array, 0).astype(float)
    return bool(((parts.round(TYPED_DECIMALS) == parts) | (parts * 2**10 % 1 == 0)).all())


def _over_one_denominator(numbers: Sequence[Fraction | int]) -> tuple[Integers, int]:
    denominator = 1
    for each in {number.denominator for number in numbers}:
        check_digits(denominator := math.lcm(denominator, each))
    scaled = [number.numerator * (denominator // number.denominator) for number in numbers]
    return np.array(scaled, dtype=object), denominator


def _exact(layers: Sequence[Layer], inputs: Sequence[FixedPoint]) -> FixedPoint:
    """Between layers, activation i is `(factors[i] * words[i] + offsets[i]) / denominator`."""
    builder = WordBuilder(enumerated=False)
    words = [number.function for number in inputs]
    both, denominator = _over_one_denominator(
        [n.scale for n in inputs] + [n.offset for n in inputs]
    )
    factors, offsets = both.reshape(2, -1)
    for depth, (weights, bias) in enumerate(layers, 1):
        rows = np.vstack([weights, bias])
        numbers = [as_fraction(x) if x % 1 else int(x) for x in rows.ravel().tolist()]
        scaled, below = _over_one_denominator(numbers)
        rows = scaled.reshape(rows.shape)
        constants = (np.append(offsets, denominator) @ rows).tolist()
        denominator *= below
        varying = [i for i, word in enumerate(words) if word.low < word.high]
        fixed = [
            (i, word.low) for i, word in enumerate(words) if word.low == word.high and word.low
        ]
        sums, units = [], []
        for column, start in zip((rows[:-1].T * factors).tolist(), constants, strict=True):
            start += sum(column[i] * value for i, value in fixed)
            # ReLU must see where zero lies. The output may keep an offset instead.
            unit = math.gcd(*(column[i] for i in varying), start * (depth < len(layers))) or 1
            sums.append(
                builder.add([(words[i], column[i] // unit) for i in varying], start // unit)
            )
            units.append(unit)
            check_digits(unit, denominator, sums[-1].magnitude)
        if depth < len(layers):
            words, factors = list(map(builder.relu, sums)), np.array(units, dtype=object)
            offsets = factors * 0
    return FixedPoint(sums[0], Fraction(unit, denominator), Fraction(start % unit, denominator))


@dataclass(frozen=True)
class _Activations:
    """Each is `scale * word + offset` give or take `error`, for a word from `low` to `high`."""

    low: Floats
    high: Floats
    scale: Floats
    offset: Floats
    error: Floats


class _IntegerLayer(NamedTuple):
    """`(x @ weights + bias) // 2**dropped`, in floats that hold whole numbers."""

    weights: Floats
    bias: Floats
    dropped: int


def _rounded(
    layers: Sequence[Layer], inputs: Sequence[FixedPoint], precision: float | None
) -> FixedPoint:
    layers = [Layer(weights.astype(float), bias.astype(float)) for weights, bias in layers]
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            rows = [(n.function.low, n.function.high, n.scale, n.offset, n.error) for n in inputs]
            plan, step, offset, error = _search(
                layers, _Activations(*np.array(rows, float).T), precision
            )
    except (FloatingPointError, OverflowError):
        raise LimitError(
            "the network's numbers are too large or too small for fixed point. Rescale its weights."
        ) from None
    builder = WordBuilder(enumerated=False)
    words = [number.function for number in inputs]
    for depth, (weights, bias, dropped) in enumerate(plan, 1):
        sums = []
        for column, start in zip(weights.T.tolist(), bias.tolist(), strict=True):
            terms = [(word, int(w)) for word, w in zip(words, column, strict=True) if w]
            sums.append(builder.quotient(builder.add(terms, int(start)), 2**dropped))
        words = list(map(builder.relu, sums)) if depth < len(plan) else sums
    return FixedPoint(words[0], Fraction(step), Fraction(offset), Fraction(error))


def _search(
    layers: Sequence[Layer], inputs: _Activations, precision: float | None
) -> tuple[list[_IntegerLayer], float, float, float]:
    """About the coarsest quantisation within the precision, with its step, offset and error."""
    spread, size = _output_bounds(layers, inputs)
    if precision is None:
        floor = max(size, 1.0) * len(layers) * _FLOAT_ERROR
        precision = max(spread * _DEFAULT_SHARE, floor / _DEFAULT_SHARE)
    gains = [np.ones(1)]
    for layer in layers[:0:-1]:
        gains.insert(0, abs(layer.weights) @ gains[0])
    step = precision / sum(map(len, gains))
    for attempt in range(_TRIES):
        plan, offset, error = _quantise(layers, gains, inputs, step)
        if attempt and error <= precision:
            return plan, step, offset, error
        # Where all weights round to zero the error stops following the step.
        step *= min(max(_AIM * precision / error, 0.5), 4) if error else 1
    raise LimitError(
        f"precision is {precision:g}, which is finer than the network's floats can be trusted to. "
        f"State {2 * error:.1g} or more."
    )


def _output_bounds(layers: Sequence[Layer], inputs: _Activations) -> tuple[float, float]:
    """Bounds on the range of the output, and on the numbers that it is the sum of."""
    low, high = (inputs.scale * end + inputs.offset for end in (inputs.low, inputs.high))
    size = np.maximum(-low, high)
    for weights, bias in layers:
        middle, radius = (low + high) / 2 @ weights + bias, (high - low) / 2 @ abs(weights)
        low, high = np.maximum(middle - radius, 0), np.maximum(middle + radius, 0)
        size = size @ abs(weights) + abs(bias)
    return float(2 * radius[0]), float(size[0])


def _quantise(
    layers: Sequence[Layer], gains: Sequence[Floats], x: _Activations, step: float
) -> tuple[list[_IntegerLayer], float, float]:
    """Integer layers in which one step of any unit moves the output by at most `step`."""
    plan = []
    for depth, ((weights, bias), gain) in enumerate(zip(layers, gains, strict=True), 1):
        middle, radius = (x.low + x.high) / 2, (x.high - x.low) / 2
        # A rounded weight is a quarter of a step off on average, times its word's radius. The bits
        # of the sum below that error carry nothing, and are dropped.
        signs_only = depth == len(layers) > 1
        dropped = 0 if signs_only else max(0, int(radius.sum() / 4).bit_length() - 1)
        scale = step / np.where(gain > 0, gain, 1)
        fine = scale / 2.0**dropped
        wanted = weights * x.scale[:, None]
        whole = np.where((radius > 0)[:, None] & (gain > 0), np.rint(wanted / fine), 0)
        residues = wanted - whole * fine
        # Dropping bits rounds down by up to `lost`, so half of that is added first.
        lost = scale - fine
        start = bias + x.offset @ weights + middle @ residues + lost / 2
        sizes = np.maximum(-x.low, x.high)
        magnitude = (sizes * x.scale + abs(x.offset)) @ abs(weights) + abs(bias) + scale
        error = (
            x.error @ abs(weights) + radius @ abs(residues) + lost / 2 + _FLOAT_ERROR * magnitude
        )
        if depth == len(layers):
            plan.append(_IntegerLayer(whole, np.zeros(1), dropped))
            break
        constant = np.rint(start / fine)
        error += abs(start - constant * fine)
        plan.append(_IntegerLayer(whole, constant, dropped))
        centre, reach = middle @ whole + constant, radius @ abs(whole)
        low, high = (np.floor(end / 2.0**dropped) for end in (centre - reach, centre + reach))
        # A unit that stays below zero by more than its error is off in both networks.
        error = np.clip(np.minimum(high, 0) * scale + error, 0, None)
        x = _Activations(np.maximum(low, 0), np.maximum(high, 0), scale, 0 * scale, error)
    return plan, float(start[0]), float(error[0])
