"""Reduce a network to what its varying inputs leave open.

Constant inputs, such as the state of a Q-function, go into the biases. A ReLU that is never on is
dropped, and one that is always on is linear, so it merges into the layers that read it.

Ranges come from measuring every outcome, or from a linear relaxation: the zonotopes of Singh et
al., "Fast and effective robustness certification" (NeurIPS 2018). There each unit is an affine
function of symbols that lie between -1 and 1, one for each input and one for each activation.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....core.validation import Floats
from .graph import ACTIVATIONS, Indices, Layer, Model


class Folded(NamedTuple):
    """A network in which every input varies and every hidden unit bends.

    Attributes:
        sources: For each of its inputs, the number that it had in the network that was folded.
        low: For each unit, a bound on what goes into its activation.
        high: Likewise from above.
    """

    model: Model
    sources: Indices
    low: Floats
    high: Floats


def fold(model: Model, low: Floats, high: Floats) -> Folded:
    """The same function with fewer units.

    Args:
        model: A network. Any forests count as inputs.
        low: The least value of each source. It may go on with the least sum of every other unit,
            as measured, and nothing is then relaxed.
        high: Likewise the greatest.
    """
    count = model.sources
    sources = np.flatnonzero(low[:count] < high[:count])
    # An old unit is its `offset`, plus the new unit at its `place` or else a column of `merged`.
    offset, place = np.zeros(model.units), np.full(model.units, -1)
    offset[:count], offset[sources], place[sources] = low[:count], 0, np.arange(len(sources))
    merged: list[tuple[slice, Floats]] = []
    lows, highs, layers = [low[sources]], [high[sources]], []
    relaxation = None if len(low) > count else _Zonotope(lows[0], highs[0])
    kept = len(sources)
    for layer, span in zip(model.layers, model.spans, strict=True):
        weights, bias = (
            np.zeros((kept, len(layer.bias))),
            layer.bias + offset[layer.reads] @ layer.weights,
        )
        direct = place[layer.reads] >= 0
        weights[place[layer.reads[direct]]] = layer.weights[direct]
        for earlier, columns in merged:
            rows = slice(*np.searchsorted(layer.reads, [earlier.start, earlier.stop]))
            weights[: len(columns)] += (
                columns[:, layer.reads[rows] - earlier.start] @ layer.weights[rows]
            )
        least, most = relaxation.bounds(weights, bias) if relaxation else (low[span], high[span])
        if span.stop == model.units:
            bends = np.ones(len(bias), bool)  # The outputs all stay.
        elif layer.activation == "tanh":
            bends = least < most
            offset[span] = np.where(bends, 0, np.tanh(least))
        else:
            linear = (least >= 0) | (layer.activation == "linear")
            bends = ~linear & (most > 0)
            offset[span] = bias * linear
            if linear.any():
                merged.append((span, weights * linear))
        if not bends.any():
            continue
        place[span][bends] = kept + np.arange(bends.sum())
        kept += int(bends.sum())
        layers.append(Layer.dense(0, weights[:, bends], bias[bends], layer.activation))
        lows.append(least[bends])
        highs.append(most[bends])
        if relaxation and span.stop < model.units:
            relaxation.extend(layers[-1], lows[-1], highs[-1])
    folded = Model(len(sources), tuple(layers))
    return Folded(folded, sources, np.concatenate(lows), np.concatenate(highs))


class _Zonotope:
    """Each unit so far as `centre + symbols @ generators`, and as an interval."""

    def __init__(self, low: Floats, high: Floats) -> None:
        self.low, self.high = low, high
        self.centre, self.generators = (low + high) / 2, np.diag((high - low) / 2)

    def bounds(self, weights: Floats, bias: Floats) -> tuple[Floats, Floats]:
        """The least and the greatest sums: the better of the relaxation and of intervals."""
        centre, radius = self.centre @ weights + bias, abs(self.generators @ weights).sum(axis=0)
        middle = (self.low + self.high) / 2 @ weights + bias
        reach = (self.high - self.low) / 2 @ abs(weights)
        return np.maximum(centre - radius, middle - reach), np.minimum(
            centre + radius, middle + reach
        )

    def extend(self, layer: Layer, low: Floats, high: Floats) -> None:
        """Add a layer's units, each of which lies between two parallel lines."""
        start, end = (ACTIVATIONS[layer.activation](sums) for sums in (low, high))
        if layer.activation == "relu":
            slope = high / (high - low)
            under, over = np.zeros_like(low), -slope * low
        else:
            # With the least slope in the range, the gap to the line only grows.
            slope = 1 - np.maximum(start**2, end**2)
            under, over = start - slope * low, end - slope * high
        centre = (self.centre[layer.reads] @ layer.weights + layer.bias) * slope + (
            under + over
        ) / 2
        inherited = self.generators[:, layer.reads] @ layer.weights * slope
        blank = np.zeros((len(low), len(self.centre)))
        self.generators = np.block(
            [[self.generators, inherited], [blank, np.diag((over - under) / 2)]]
        )
        self.centre = np.append(self.centre, centre)
        self.low, self.high = np.append(self.low, start), np.append(self.high, end)
