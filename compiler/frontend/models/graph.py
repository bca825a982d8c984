"""The one description of a trained model, whatever format it came in.

A model is a list of numbered units. First come its inputs, then the results of its forests, and
then the units of its layers. A layer may read any earlier unit, which is how skip connections and
branches are stated. The last layer is linear, and its units are the model's outputs.

There are only two activations, since the usual others are affine maps around them: Clip, Min, Max
and LeakyRelu around ReLU, and Sigmoid around tanh.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....core.errors import SpecError
from ....core.limits import MAX_TREE_DEPTH, MAX_TREE_NODES, MAX_UNITS, MAX_WEIGHTS, check_limit
from ....core.validation import Floats, Reals

Indices = NDArray[np.int64]

SMALLER_MODEL = "Train or distil a smaller model."
ACTIVATIONS: dict[str, Callable[[Floats], Floats]] = {
    "relu": lambda sums: np.maximum(sums, 0),
    "tanh": np.tanh,
    "linear": lambda sums: sums,
}

Step = tuple[str, float]
"""An operation of `STEPS` and its operand."""

STEPS: dict[str, Callable[[Floats, float], Floats]] = {
    "add": np.add,
    "multiply": np.multiply,
    "divide": np.divide,
    "round": lambda x, bits: x.astype(np.float16 if bits == 16 else np.float32).astype(float),
}
LEAF = -1


class Layer(NamedTuple):
    """New units: `activation(units[reads] @ weights + bias)`. `reads` is increasing."""

    reads: Indices
    weights: Reals
    bias: Reals
    activation: str = "linear"

    @staticmethod
    def dense(first: int, weights: Reals, bias: Reals, activation: str = "linear") -> Layer:
        """The layer whose rows of weights are for the units from `first` on, less the zero rows."""
        used = np.flatnonzero((weights != 0).any(axis=1))
        return Layer(first + used, weights[used], bias, activation)

    def columns(self, kept: NDArray[Any] | slice) -> Layer:
        """The layer with only some of its units, reading only what those need."""
        part = Layer.dense(0, self.weights[:, kept], self.bias[kept], self.activation)
        return part._replace(reads=self.reads[part.reads])

    def sums(self, units: Floats) -> Floats:
        """What goes into the activation. Both arrays have a row for each unit."""
        return np.asarray(self.weights.T @ units[self.reads] + self.bias[:, None])


@dataclass(frozen=True, eq=False)
class Forest:
    """New units, each the sum over decision trees of the value at the leaf that is reached.

    Attributes:
        features: What the trees compare, as a linear layer on the model's inputs.
        steps: For each feature, the floating-point operations that follow that layer. They are
            kept one by one, since a threshold is often exactly a rounded value of the training set.
        roots: The first node of each tree.
        feature: For each node the feature that it compares, or `LEAF`.
        threshold: A feature that is at most this goes to the node `below`, and others to `above`.
        values: A row for each node, read only at leaves, and a column for each new unit.
    """

    features: Layer
    steps: tuple[tuple[Step, ...], ...]
    roots: Indices
    feature: Indices
    threshold: Floats
    below: Indices
    above: Indices
    values: Floats

    def __post_init__(self) -> None:
        check_limit("the size of the trees", self.values.size, MAX_TREE_NODES, SMALLER_MODEL)
        splits = self.feature != LEAF
        nodes = np.concatenate([self.roots, self.below[splits], self.above[splits]])
        if not len(self.roots) or nodes.min() < 0 or nodes.max() >= len(splits):
            raise SpecError("a tree leads to a node that does not exist. Export the model again.")
        if self.feature.min() < LEAF or self.feature.max() >= len(self.steps):
            raise SpecError("a tree reads a feature that does not exist. Export the model again.")
        if np.isnan(self.threshold[splits]).any() or not np.isfinite(self.values).all():
            raise SpecError("a tree holds a number that is not finite. Train the model again.")
        if sum(map(len, self.levels)) < splits.sum():
            raise SpecError("the nodes of a tree go in a circle. Export the model again.")

    @cached_property
    def levels(self) -> list[Indices]:
        """The nodes that compare, in groups that each come after all that lead to them."""
        splits = self.feature != LEAF
        children = np.concatenate([self.below[splits], self.above[splits]])
        parents = np.bincount(children, minlength=len(splits))
        levels, level = [], np.flatnonzero(splits & (parents == 0))
        while len(level):
            levels.append(level)
            check_limit("the depth of a tree", len(levels), MAX_TREE_DEPTH, SMALLER_MODEL)
            children, counts = np.unique([self.below[level], self.above[level]], return_counts=True)
            parents[children] -= counts
            level = children[splits[children] & (parents[children] == 0)]
        return levels


@dataclass(frozen=True, eq=False)
class Model:
    """A function from `inputs` numbers to the units of its last layer."""

    inputs: int
    layers: tuple[Layer, ...]
    forests: tuple[Forest, ...] = ()

    @staticmethod
    def chain(layers: Sequence[tuple[Reals, Reals]]) -> Model:
        """Pairs of weights and bias that each read the one before, with ReLU between them."""
        first, made = 0, []
        for depth, (weights, bias) in enumerate(layers, 1):
            activation = "relu" if depth < len(layers) else "linear"
            made.append(Layer(first + np.arange(len(weights)), weights, bias, activation))
            first += len(weights)
        return Model(len(layers[0][0]), tuple(made))

    @property
    def sources(self) -> int:
        """The number of units before the first layer's."""
        return self.inputs + sum(forest.values.shape[1] for forest in self.forests)

    @property
    def outputs(self) -> int:
        return len(self.layers[-1].bias)

    @property
    def weight_count(self) -> int:
        return sum(layer.weights.size for layer in self.layers)

    @cached_property
    def spans(self) -> list[slice]:
        """The units of each layer."""
        ends = np.cumsum([self.sources, *(len(layer.bias) for layer in self.layers)]).tolist()
        return list(map(slice, ends, ends[1:]))

    @property
    def units(self) -> int:
        return int(self.spans[-1].stop)

    def checked(self) -> Model:
        """The model itself, if it is within the limits and its numbers are finite."""
        features = [forest.features for forest in self.forests]
        weights = self.weight_count + sum(layer.weights.size for layer in features)
        check_limit("the number of weights", weights, MAX_WEIGHTS, SMALLER_MODEL)
        hidden = self.spans[-1].start - self.inputs
        check_limit("the number of hidden units", hidden, MAX_UNITS, SMALLER_MODEL)
        for layer in (*self.layers, *features):
            if not (np.isfinite(layer.weights).all() and np.isfinite(layer.bias).all()):
                raise SpecError("the model has a weight that is not finite. Train it again.")
        return self

    def with_outputs(self, kept: slice) -> Model:
        """The model with only some of its outputs, and only the hidden units that those need."""
        layers = [self.layers[-1].columns(kept)]
        needed = np.arange(self.units) < self.sources
        for layer, span in zip(self.layers[-2::-1], self.spans[-2::-1], strict=True):
            needed[layers[0].reads] = True
            if needed[span].any():
                layers.insert(0, layer.columns(needed[span]))
        number = np.cumsum(needed) - 1
        return replace(self, layers=tuple(x._replace(reads=number[x.reads]) for x in layers))

    def evaluate(self, sources: Floats) -> tuple[Floats, Floats]:
        """Each unit before and after its activation, with a row for each unit, as in `sources`."""
        sums, units = np.empty((2, self.units, sources.shape[1]))
        sums[: self.sources] = units[: self.sources] = sources
        for layer, span in zip(self.layers, self.spans, strict=True):
            sums[span] = layer.sums(units)
            units[span] = ACTIVATIONS[layer.activation](sums[span])
        return sums, units
