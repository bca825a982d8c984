"""A folded network in fixed point, with a bound on its error.

Each unit has its own step: one common step, divided by how strongly the unit moves the output. So
a unit has only the bits that it needs, and the weights of the last layer become 1 or -1. A search
finds about the coarsest common step that keeps the error within the precision.

Where every outcome can be evaluated, the error and the ranges are measured. Elsewhere the error is
bounded by the sum, over the units, of the rounding in a unit times a bound on the output's slope
by that unit.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ....core.errors import LimitError
from ....core.validation import Floats
from ...ir.word_builder import WordBuilder
from ...ir.words import Word
from ..language.linear_form import FixedPoint
from ..language.piecewise import TANH, Piecewise, approximate
from .digits import compensated_digits, few_digits
from .fold import Folded, fold
from .graph import ACTIVATIONS, Indices, Layer, Model

# What float64 may lose in a sum of up to 2^12 products, as a share of their magnitudes.
FLOAT_ERROR = 2.0**-40
# Floats hold whole numbers exactly up to here, with a bit to spare.
_EXACT = 2.0**52
# The search aims at this share of the precision, and accepts an error from the second share up.
_AIM, _CLOSE_ENOUGH = 0.9, 0.7
# After the first number of tries any error within the precision will do.
_FEW_TRIES, _MOST_TRIES = 5, 60
# The outcomes on which weights are fitted. It is also a slice that stays in the processor's cache.
_SAMPLE = 2048
# The slope that a ReLU is given where it is off, so that no unit seems to have no effect at all.
_LEAK = 0.1


class Grid(NamedTuple):
    """Every setting of a network's inputs, a column each, and the output that each picks."""

    inputs: Floats
    picks: Indices

    def slices(self) -> Iterator[Grid]:
        for start in range(0, len(self.picks), _SAMPLE):
            yield Grid(self.inputs[:, start : start + _SAMPLE], self.picks[start : start + _SAMPLE])

    def picked(self, outputs: Floats) -> Floats:
        return np.asarray(outputs[self.picks, np.arange(len(self.picks))])


class _IntegerLayer(NamedTuple):
    """`sums // divisors`, and then the activation. The floats hold whole numbers."""

    layer: Layer
    divisors: Floats
    curves: Sequence[Piecewise]


@dataclass(frozen=True, eq=False)
class Rounded:
    """A network in integers. An output is `step * word + offset`, give or take `error`.

    Attributes:
        low: For each unit, a bound on its sum once that is divided.
        high: Likewise from above.
        additions: About how many one-bit additions the oracle will need.
    """

    layers: Sequence[_IntegerLayer]
    low: Floats
    high: Floats
    step: float
    offset: float
    error: float
    additions: float

    def outputs(self, inputs: Sequence[Word]) -> list[FixedPoint]:
        """Each output as a word of the network's inputs."""
        builder, words = WordBuilder(enumerated=False), list(inputs)
        for (reads, weights, bias, activation), divisors, curves in self.layers:
            operands = [builder.share(words[unit]) for unit in reads.tolist()]
            for j, column in enumerate(weights.T.tolist()):
                terms = [(word, int(w)) for word, w in zip(operands, column, strict=True) if w]
                divisor, unit = int(divisors[j]), len(words)
                within = int(self.low[unit]) * divisor, (int(self.high[unit]) + 1) * divisor - 1
                word = builder.quotient(builder.add(terms, int(bias[j]), within), divisor)
                if activation != "linear":
                    word = curves[j].word(builder, word) if curves else builder.relu(word)
                words.append(word)
        numbers = Fraction(self.step), Fraction(self.offset), Fraction(self.error)
        return [FixedPoint(word, *numbers) for word in words[-len(bias) :]]


def check_trusted(precision: float, float_error: float) -> None:
    """Refuse a precision that is lost in the error of computing the model in float64."""
    if precision < 2 * float_error:
        raise LimitError(
            f"precision is {precision:g}, which is finer than the model's floats can be trusted "
            f"to. State {8 * float_error:.1g} or more."
        )


def measured_fold(network: Folded, grid: Grid) -> Folded:
    """The network folded again, by the ranges that its units really have."""
    low, high = np.full(network.model.units, np.inf), np.full(network.model.units, -np.inf)
    for part in grid.slices():
        sums = network.model.evaluate(part.inputs)[0]
        low, high = np.minimum(low, sums.min(axis=1)), np.maximum(high, sums.max(axis=1))
    inputs = slice(network.model.inputs)
    low[inputs], high[inputs] = network.low[inputs], network.high[inputs]
    return fold(network.model, low, high)._replace(sources=network.sources)


class Quantiser:
    """Rounds one network to any precision.

    Args:
        network: Its inputs are integers.
        grid: All their settings, or None if there are too many to measure on.
    """

    def __init__(self, network: Folded, grid: Grid | None) -> None:
        self.model, self.low, self.high = _with_linear_part_apart(network)
        self.grid = grid
        self.slopes = _slope_bounds(self.model)
        self.readers = np.zeros(self.model.units)
        sizes = np.maximum(-self.low, self.high)
        self.float_error = 0.0
        for layer, span in zip(self.model.layers, self.model.spans, strict=True):
            self.readers[layer.reads] += np.count_nonzero(layer.weights, axis=1)
            magnitudes = sizes[layer.reads] @ abs(layer.weights) + abs(layer.bias)
            self.float_error += FLOAT_ERROR * float(magnitudes @ self.slopes[span])
        if grid is not None:
            # A seeded draw, since evenly spaced outcomes would all have the same low bits.
            drawn = np.random.RandomState(0).permutation(len(grid.picks))[:_SAMPLE]
            self.sample = Grid(grid.inputs[:, drawn], grid.picks[drawn])
            self.sums = self.model.evaluate(self.sample.inputs)[0]
            self.typical_slopes = _typical_slopes(self.model, self.sums, self.sample.picks)
            last = self.model.spans[-1]
            parts = [
                part.picked(self.model.evaluate(part.inputs)[0][last]) for part in grid.slices()
            ]
            self.truth = np.concatenate(parts)

    def within(self, precision: float) -> Rounded:
        """About the cheapest rounding whose error is at most `precision`."""
        check_trusted(precision, self.float_error)
        terms = self.model.weight_count + self.model.units
        grid, best = self.grid, None
        step = precision / (math.sqrt(terms) if grid else terms / 4)
        for attempt in range(_MOST_TRIES):
            rounded = self._measured(step, grid) if grid else self._bounded(step)
            if rounded is None:  # The integers are too wide to be simulated in floats.
                grid = None
                continue
            error = rounded.error
            if error <= precision and (best is None or rounded.additions < best.additions):
                best = rounded
            if best and (best.error >= _CLOSE_ENOUGH * precision or attempt + 1 >= _FEW_TRIES):
                return best
            # Where all weights round to zero, the error stops following the step.
            factor = min(max(_AIM * precision / error, 0.1), 4) if error else 4
            # Few bits, so that another machine's rounding of `error` leads to the same step.
            mantissa, exponent = math.frexp(step * factor)
            step = math.ldexp(math.floor(mantissa * 64) / 64, exponent)
        raise LimitError(
            f"no rounding of the model is within {precision:g}. State a coarser `precision`."
        )

    def _scales(self, step: float, slopes: Floats, power: float) -> Floats:
        """What one step of each unit stands for.

        A unit's last bit costs an addition for each digit that multiplies it, so a unit with many
        readers gets a larger share of the error. Measured errors add in squares, and bounds do not.
        """
        shares = np.maximum((self.readers + 1) / 2, 1) ** power
        scales = step * shares / np.where(slopes > 0, slopes, step)
        scales[: self.model.inputs], scales[self.model.spans[-1]] = 1, step
        return scales

    def _curves(self, layer: Layer, span: slice, scales: Floats) -> list[Piecewise]:
        if layer.activation != "tanh":
            return []
        ranges = zip(self.low[span], self.high[span], scales[span].tolist(), strict=True)
        return [
            approximate(TANH, math.floor(a / s), math.ceil(b / s), s, 0.0, s) for a, b, s in ranges
        ]

    def _measured(self, step: float, grid: Grid) -> Rounded | None:
        model, slopes = self.model, self.typical_slopes
        scales = self._scales(step, slopes, 0.5)
        units = np.empty((model.units, len(self.sample.picks)))
        units[: model.inputs] = self.sample.inputs
        layers, digits = [], np.zeros(model.units)
        for layer, span in zip(model.layers, model.spans, strict=True):
            weights = layer.weights * scales[layer.reads, None] / scales[span]
            inputs, wanted = units[layer.reads], self.sums[span] / scales[span, None]
            if span.stop == model.units and model.outputs == 1:
                weights, counts = few_digits(weights, 2.0**-30)
            else:
                tolerance = step / 2 / np.maximum(slopes[span] * scales[span], step)
                weights, counts = compensated_digits(weights, inputs, wanted, tolerance)
            bias = (wanted - weights.T @ inputs).mean(axis=1)
            digits[layer.reads] += counts.sum(axis=1)
            layers.append(_in_integers(layer, weights, bias, self._curves(layer, span, scales)))
            if (
                not abs(_reach(layers[-1].layer, abs(units[layer.reads]).max(axis=1))).max()
                < _EXACT
            ):
                return None
            _run(layers[-1], units, span)

        low, high = np.full(model.units, np.inf), np.full(model.units, -np.inf)
        low[: model.inputs], high[: model.inputs] = (
            self.low[: model.inputs],
            self.high[: model.inputs],
        )
        found = []
        for part in grid.slices():
            units = np.empty((model.units, len(part.picks)))
            units[: model.inputs] = part.inputs
            for integers, span in zip(layers, model.spans, strict=True):
                sums = _run(integers, units, span)
                low[span] = np.minimum(low[span], sums.min(axis=1))
                high[span] = np.maximum(high[span], sums.max(axis=1))
            found.append(part.picked(sums))
        sizes = np.maximum(-low, high) + 2
        if not all(_reach(each.layer, sizes[each.layer.reads]).max() < _EXACT for each in layers):
            return None
        errors = self.truth - step * np.concatenate(found)
        offset, error = (errors.max() + errors.min()) / 2, np.ptp(errors) / 2 + self.float_error
        additions = self._additions(layers, digits, low, high)
        return Rounded(layers, low, high, step, float(offset), float(error), additions)

    def _bounded(self, step: float) -> Rounded:
        model = self.model
        scales = self._scales(step, self.slopes, 1)
        # Each unit's word lies from `least` to `most`, and is off by at most `drift` in real terms.
        low, high, least, most = (ends.copy() for ends in (self.low, self.high) * 2)
        drift, effects, digits = np.zeros((3, model.units))
        layers = []
        for layer, span in zip(model.layers, model.spans, strict=True):
            reads, scale = layer.reads, scales[span]
            middle, radius = (least + most)[reads] / 2, (most - least)[reads] / 2
            wanted = layer.weights * scales[reads, None] / scale
            tolerance = step / 2 / np.maximum(self.slopes[span] * scale, step)
            weights, counts = few_digits(wanted, tolerance / np.maximum(radius, 1)[:, None])
            digits[reads] += counts.sum(axis=1)
            bias = layer.bias / scale + middle @ (wanted - weights)
            layers.append(
                integers := _in_integers(layer, weights, bias, self._curves(layer, span, scales))
            )
            # The division drops from nothing to `lost`.
            lost = 1 - 1 / integers.divisors
            shift = integers.layer.bias / integers.divisors - lost / 2 - bias
            own = (radius @ abs(wanted - weights) + abs(shift) + lost / 2) * scale
            drift[span] = drift[reads] @ abs(layer.weights) + own
            margin = drift[span] + FLOAT_ERROR * _reach(
                layer, np.maximum(-least, most)[reads] * scales[reads]
            )
            low[span] = least[span] = np.floor((self.low[span] - margin) / scale)
            high[span] = most[span] = np.ceil((self.high[span] + margin) / scale)
            if layer.activation == "relu":
                least[span] = 0
            elif integers.curves:
                least[span], most[span] = np.array([c.bounds for c in integers.curves], float).T
                errors = np.array([curve.error for curve in integers.curves])
                own, drift[span] = own + errors, drift[span] + errors
            effects[span] = own * self.slopes[span]
        last = model.spans[-1]
        error = effects[: last.start].sum() + effects[last].max() + self.float_error
        return Rounded(
            layers, low, high, step, 0.0, float(error), self._additions(layers, digits, low, high)
        )

    @staticmethod
    def _additions(
        layers: Sequence[_IntegerLayer], digits: Floats, low: Floats, high: Floats
    ) -> float:
        curves = sum(curve.toffolis for layer in layers for curve in layer.curves)
        return float(digits @ np.frexp(high - low)[1] + curves)


def _in_integers(
    layer: Layer, weights: Floats, bias: Floats, curves: Sequence[Piecewise]
) -> _IntegerLayer:
    """Scale each unit by the power of two that makes its weights whole."""
    mantissas, exponents = np.frexp(weights)
    bits = np.ldexp(abs(mantissas), 53).astype(np.int64)
    lowest = exponents - 54 + np.frexp((bits & -bits).astype(float))[1]
    divisors = np.ldexp(1.0, -np.where(bits, lowest, 0).min(axis=0, initial=0))
    # The division rounds down, so half of what it may drop is added first.
    whole = np.rint(bias * divisors + (divisors - 1) / 2)
    return _IntegerLayer(layer._replace(weights=weights * divisors, bias=whole), divisors, curves)


def _run(integers: _IntegerLayer, units: Floats, span: slice) -> Floats:
    """Fill in a layer's units as the oracle computes them. Returns its divided sums."""
    sums = np.floor(integers.layer.sums(units) / integers.divisors[:, None])
    if integers.curves:
        rows = zip(integers.curves, sums.astype(np.int64), strict=True)
        units[span] = [curve.apply(row) for curve, row in rows]
    else:
        units[span] = ACTIVATIONS[integers.layer.activation](sums)
    return sums


def _reach(layer: Layer, sizes: Floats) -> Floats:
    """No partial sum of a unit is further from zero, if no input is further than its size."""
    return np.asarray(sizes @ abs(layer.weights) + abs(layer.bias))


def _with_linear_part_apart(network: Folded) -> tuple[Model, Floats, Floats]:
    """Give a single output one new unit for all its terms that other layers read too.

    Every term of the output then has its own step, so the last sum multiplies and drops nothing.
    """
    model, _, low, high = network
    *hidden, last = model.layers
    shared = np.isin(
        last.reads, np.concatenate([np.arange(model.inputs), *(x.reads for x in hidden)])
    )
    if model.outputs > 1 or not shared.any():
        return model, low, high
    part = Layer(last.reads[shared], last.weights[shared], last.bias)
    reads = np.append(last.reads[~shared], model.units - 1)
    output = Layer(reads, np.vstack([last.weights[~shared], [1.0]]), np.zeros(1))
    least, most = low.copy(), high.copy()
    for layer, span in zip(hidden, model.spans, strict=False):
        least[span], most[span] = (ACTIVATIONS[layer.activation](x[span]) for x in (low, high))
    centre = (least + most)[part.reads] / 2 @ part.weights + part.bias
    radius = (most - least)[part.reads] / 2 @ abs(part.weights)
    low, high = np.insert(low, -1, centre - radius), np.insert(high, -1, centre + radius)
    return replace(model, layers=(*hidden, part, output)), low, high


def _slope_bounds(model: Model) -> Floats:
    """For each unit, a bound on the slope of any output by it, wherever the network is evaluated.

    An activation's own slope is from 0 to 1, so a path keeps its sign, and opposite paths are
    bounded apart. That is about twice as tight for each layer as adding magnitudes.
    """
    falls, rises = np.zeros((2, model.units))
    last = model.layers[-1]
    falls[last.reads] = np.maximum(-last.weights, 0).max(axis=1)
    rises[last.reads] = np.maximum(last.weights, 0).max(axis=1)
    rises[model.spans[-1]] = 1
    for layer, span in zip(model.layers[-2::-1], model.spans[-2::-1], strict=True):
        up, down = np.maximum(layer.weights, 0), np.maximum(-layer.weights, 0)
        falls[layer.reads] += up @ falls[span] + down @ rises[span]
        rises[layer.reads] += up @ rises[span] + down @ falls[span]
    return np.maximum(falls, rises)


def _typical_slopes(model: Model, sums: Floats, picks: Indices) -> Floats:
    """For each unit, the picked output's slope by it: a mean that leans to the largest."""
    slopes = np.zeros(sums.shape)
    slopes[model.spans[-1].start + picks, np.arange(len(picks))] = 1
    for layer, span in zip(model.layers[::-1], model.spans[::-1], strict=True):
        through = slopes[span]
        if layer.activation == "relu":
            through = through * np.where(sums[span] > 0, 1, _LEAK)
        elif layer.activation == "tanh":
            through = through * np.maximum(1 - np.tanh(sums[span]) ** 2, _LEAK)
        slopes[layer.reads] += layer.weights @ through
    largest = abs(slopes).max(axis=1, keepdims=True)
    squares = (slopes / np.where(largest > 0, largest, 1)) ** 2
    typical: Floats = largest[:, 0] * (squares * squares).mean(axis=1) ** 0.25
    typical[model.spans[-1]] = 1
    return typical
