"""Version 1 of the rounding of networks, for the specs and programs that were stored with it.

A saved program holds its circuit, but works out its oracle's function from its spec. That function
must therefore come out the same to the last bit: do not change this file. It takes only a chain of
ReLU layers, and bounds the error by interval arithmetic.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ....core.errors import LimitError
from ....core.validation import Floats
from ...ir.word_builder import WordBuilder
from ..language.linear_form import FixedPoint, check_widths, narrower
from .exact import exact_outputs, needs_no_rounding
from .graph import Model

# With no precision stated, the share of the output's range by which it may move. Each further bit
# widens every weight, and a trained network is seldom right to a thousandth.
_DEFAULT_SHARE = 2.0**-12
# What float64 may lose in a sum of up to 2^12 products, as a share of their magnitudes.
_FLOAT_ERROR = 2.0**-40
# The error is about proportional to the step, so the search for the step aims just under the
# precision, and ends in two or three tries.
_AIM = 0.95
_TRIES = 60


class _Layer(NamedTuple):
    weights: Floats
    bias: Floats


def first_rounding(
    model: Model, inputs: Sequence[FixedPoint], precision: float | None
) -> FixedPoint:
    """The one output of a chain: exact for whole weights, and wherever that is narrower."""
    exact = exact_outputs(model, inputs)
    if exact and needs_no_rounding(model, exact[0]):
        fixed = exact[0]
    else:
        fixed = _rounded(model, inputs, precision)
        fixed = narrower(exact[0], fixed) if exact else fixed
    check_widths(fixed.function)
    return fixed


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


def _rounded(model: Model, inputs: Sequence[FixedPoint], precision: float | None) -> FixedPoint:
    layers = [_Layer(x.weights.astype(float), x.bias.astype(float)) for x in model.layers]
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
    layers: Sequence[_Layer], inputs: _Activations, precision: float | None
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


def _output_bounds(layers: Sequence[_Layer], inputs: _Activations) -> tuple[float, float]:
    """Bounds on the range of the output, and on the numbers that it is the sum of."""
    low, high = (inputs.scale * end + inputs.offset for end in (inputs.low, inputs.high))
    size = np.maximum(-low, high)
    for weights, bias in layers:
        middle, radius = (low + high) / 2 @ weights + bias, (high - low) / 2 @ abs(weights)
        low, high = np.maximum(middle - radius, 0), np.maximum(middle + radius, 0)
        size = size @ abs(weights) + abs(bias)
    return float(2 * radius[0]), float(size[0])


def _quantise(
    layers: Sequence[_Layer], gains: Sequence[Floats], x: _Activations, step: float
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
