"""Tensors whose entries depend on a model's inputs, and the `Model` that grows as they are used.

Such a tensor is a NumPy array of `Term` objects, so NumPy itself reshapes, slices, joins and
broadcasts it. A term is an affine function of the units so far, and only an activation or a forest
makes new units. Any run of linear nodes thus ends up as one layer.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...compiler.frontend.models.graph import SMALLER_MODEL, Forest, Layer, Model, Step
from ...core.limits import MAX_GRAPH_NUMBERS, MAX_UNITS, check_limit
from ...core.validation import Floats

Tensor = NDArray[Any]
"""An array of numbers, or of terms."""

EXPORT_AGAIN = "Export the model again."
INTEGER = 0
# A term's Python objects take the memory of about this many numbers.
_TERM_SIZE = 64
# Scaling before a tree takes a few steps. Past this many, they are merged.
_MOST_STEPS = 32
_NO_WEIGHTS = np.zeros(0)


class UnsupportedError(Exception):
    """A node that qprob knows, used in a way that it cannot compute. The text says how."""


@dataclass(frozen=True, eq=False, slots=True)
class Term:
    """`constant`, plus `weights` times the units from `first` on.

    Attributes:
        bits: The width of the float that the model holds it in, or `INTEGER`.
        origin: The term that this one was scaled, shifted or cast from, if any.
        steps: The floating-point operations that lead from there. Only trees need them.
    """

    first: int
    weights: Floats
    constant: float
    bits: int
    origin: Term | None = None
    steps: tuple[Step, ...] = ()

    @property
    def history(self) -> tuple[Term, tuple[Step, ...]]:
        """A term in exact arithmetic, and the steps that give the model's own float from it."""
        if self.origin is None or len(self.steps) > _MOST_STEPS:
            return self, _rounding(self.bits)
        return self.origin, self.steps

    def then(self, name: str, operand: float) -> Term:
        """The term after "add", "multiply" or "divide" with a number."""
        weights, constant = self.weights, self.constant + operand
        if name != "add":
            apply = np.multiply if name == "multiply" else np.divide
            weights, constant = apply(weights, operand), float(apply(self.constant, operand))
        origin, steps = self.history
        steps += ((name, operand), *_rounding(self.bits))
        return Term(self.first, weights, constant, self.bits, origin, steps)

    def cast(self, bits: int) -> Term:
        origin, steps = self.history
        return replace(self, bits=bits, origin=origin, steps=steps + _rounding(bits))


def _rounding(bits: int) -> tuple[Step, ...]:
    return (("round", float(bits)),) if bits in (16, 32) else ()


def varies(tensor: Tensor) -> bool:
    """Whether the tensor holds terms."""
    return bool(tensor.dtype == object)


def bits_of(kind: np.dtype[Any]) -> int:
    """`Term.bits` for a type of number."""
    return 8 * kind.itemsize if kind.kind == "f" else INTEGER


class ModelBuilder:
    """Does arithmetic on tensors, within a budget of memory, and collects the new units.

    Args:
        inputs: How many the model has. They are its first units.
        batch: The size of the batch that the graph declares, of which one row is followed.
    """

    def __init__(self, inputs: int, batch: int) -> None:
        self.batch = batch
        self.inputs = self.units = inputs
        self._stages: list[Layer | Forest] = []
        self._spent = 0

    def reserve(self, shape: Iterable[int], *like: Tensor) -> None:
        """Count a tensor before it is made. It holds terms if any of `like` does."""
        # An axis of length 0 must not hide a huge one beside it.
        size = math.prod(max(int(length), 1) for length in shape)
        self._spent += size * (_TERM_SIZE if any(map(varies, like)) else 1)
        check_limit(
            "the count of numbers in the graph", self._spent, MAX_GRAPH_NUMBERS, SMALLER_MODEL
        )

    def unit_terms(self, first: int, shape: Sequence[int], bits: int) -> Tensor:
        """A tensor of the units from `first` on."""
        self.reserve([*shape, _TERM_SIZE])
        one = np.ones(1)
        return _tensor((Term(first + i, one, 0.0, bits) for i in range(math.prod(shape))), shape)

    def as_terms(self, tensor: Tensor) -> Tensor:
        """The tensor with a term in place of each plain number."""
        if varies(tensor):
            return tensor
        self.reserve([*tensor.shape, _TERM_SIZE])
        bits = bits_of(tensor.dtype)
        return _tensor((Term(0, _NO_WEIGHTS, float(x), bits) for x in tensor.flat), tensor.shape)

    def each(self, function: Callable[..., Term], *tensors: Tensor) -> Tensor:
        """A function of one entry of each tensor, as they broadcast."""
        together = np.broadcast(*tensors)
        self.reserve([*together.shape, _TERM_SIZE])
        made = []
        for entries in together:
            made.append(term := function(*entries))
            self.reserve(term.weights.shape)
        return _tensor(made, together.shape)

    def add(self, left: Tensor, right: Tensor) -> Tensor:
        if varies(left) and varies(right):
            return self.each(_sum_of, left, right)
        return self._with_number("add", np.add, *sorted((left, right), key=varies, reverse=True))

    def negate(self, tensor: Tensor) -> Tensor:
        return self.multiply(tensor, np.array(-1, np.int8))

    def subtract(self, left: Tensor, right: Tensor) -> Tensor:
        return self.add(left, self.negate(right))

    def multiply(self, left: Tensor, right: Tensor) -> Tensor:
        if varies(left) and varies(right):
            raise UnsupportedError("multiplies two tensors that both depend on the inputs")
        return self._with_number(
            "multiply", np.multiply, *sorted((left, right), key=varies, reverse=True)
        )

    def divide(self, left: Tensor, right: Tensor) -> Tensor:
        if varies(right):
            raise UnsupportedError("divides by a tensor that depends on the inputs")
        quotient = self._with_number("divide", np.divide, left, right)
        if right.dtype.kind == "f":
            return quotient
        if varies(left):
            raise UnsupportedError("divides integers that depend on the inputs")
        return np.asarray(np.trunc(quotient)).astype(left.dtype)

    def _with_number(self, name: str, plain: np.ufunc, tensor: Tensor, numbers: Tensor) -> Tensor:
        if varies(tensor):
            return self.each(lambda term, number: term.then(name, float(number)), tensor, numbers)
        self.reserve(np.broadcast_shapes(tensor.shape, numbers.shape))
        return np.asarray(plain(tensor, numbers))

    def matrix_product(self, left: Tensor, right: Tensor) -> Tensor:
        """As `np.matmul`."""
        if varies(left) and varies(right):
            raise UnsupportedError("multiplies two tensors that both depend on the inputs")
        rows = left[None] if left.ndim == 1 else left
        columns = right[:, None] if right.ndim == 1 else right
        if min(rows.ndim, columns.ndim) < 2 or rows.shape[-1] != columns.shape[-2]:
            raise ValueError(f"the shapes {left.shape} and {right.shape} do not fit")
        batch = np.broadcast_shapes(rows.shape[:-2], columns.shape[:-2])
        shape = (*batch, rows.shape[-2], columns.shape[-1])
        self.reserve(shape, left, right)
        # The work is bounded too, since it can be far larger than the result.
        self.reserve([math.prod(shape) * rows.shape[-1] // _TERM_SIZE])
        if varies(right):
            product = self._rows_times(columns.swapaxes(-1, -2), rows.swapaxes(-1, -2)).swapaxes(
                -1, -2
            )
        else:
            product = self._rows_times(rows, columns) if varies(left) else rows @ columns
        unwanted = (-2,) * (left.ndim == 1) + (-1,) * (right.ndim == 1)
        return np.asarray(product.squeeze(unwanted))

    def _rows_times(self, terms: Tensor, numbers: Tensor) -> Tensor:
        shape = np.broadcast_shapes(terms.shape[:-1], (*numbers.shape[:-2], 1))
        terms = np.broadcast_to(terms, (*shape, terms.shape[-1]))
        numbers = np.broadcast_to(numbers, (*shape[:-1], *numbers.shape[-2:]))
        made = []
        for place in np.ndindex(shape):
            first, weights, bias = self._stacked(terms[place])
            matrix = numbers[place[:-1]].astype(float)
            self.reserve([len(weights), matrix.shape[1]])
            bits = max(term.bits for term in terms[place])
            columns = zip(matrix.T @ weights.T, (bias @ matrix).tolist(), strict=True)
            made += [Term(first, column, constant, bits) for column, constant in columns]
        return _tensor(made, (*shape, numbers.shape[-1]))

    def _stacked(self, terms: Sequence[Term] | Tensor) -> tuple[int, Floats, Floats]:
        """The first unit that the terms read, their weights as columns, and their constants."""
        first, stop = _window(terms)
        self.reserve([stop - first, len(terms)])
        weights = np.zeros((stop - first, len(terms)))
        for column, term in zip(weights.T, terms, strict=True):
            _add_weights(column, first, term)
        return first, weights, np.array([term.constant for term in terms], float)

    def layer(self, terms: Sequence[Term] | Tensor, activation: str = "linear") -> Layer:
        """The layer with a unit for each term."""
        return Layer.dense(*self._stacked(terms), activation)

    def activate(self, tensor: Tensor, activation: str) -> Tensor:
        """A new unit for each entry."""
        terms = self.as_terms(tensor).ravel()
        bits = max(term.bits for term in terms)
        return self.append(self.layer(terms, activation), tensor.shape, bits)

    def append(self, stage: Layer | Forest, shape: Sequence[int], bits: int) -> Tensor:
        """Add a layer or a forest to the model. Returns its units."""
        self._stages.append(stage)
        first, self.units = self.units, self.units + math.prod(shape)
        check_limit(
            "the number of hidden units", self.units - self.inputs, MAX_UNITS, SMALLER_MODEL
        )
        return self.unit_terms(first, shape, bits)

    def model(self, outputs: Tensor) -> Model:
        """The model with these outputs. Its forests move before its layers."""
        stages = [*self._stages, self.layer(outputs)]
        sizes = [len(s.bias) if isinstance(s, Layer) else s.values.shape[1] for s in stages]
        in_layer = np.repeat(
            [False, *(isinstance(s, Layer) for s in stages)], [self.inputs, *sizes]
        )
        number = np.argsort(np.argsort(in_layer, kind="stable"))
        layers = []
        for layer in stages:
            if isinstance(layer, Layer):
                order = np.argsort(reads := number[layer.reads])
                layers.append(layer._replace(reads=reads[order], weights=layer.weights[order]))
        forests = tuple(stage for stage in stages if isinstance(stage, Forest))
        return Model(self.inputs, tuple(layers), forests).checked()


def _tensor(terms: Iterable[Term], shape: Sequence[int]) -> Tensor:
    return np.fromiter(terms, object).reshape(shape)


def _window(terms: Iterable[Term]) -> tuple[int, int]:
    """The first unit that any of the terms reads, and the one after the last."""
    ends = [(t.first, t.first + len(t.weights)) for t in terms if len(t.weights)] or [(0, 0)]
    return min(first for first, _ in ends), max(stop for _, stop in ends)


def _add_weights(total: Floats, first: int, term: Term) -> None:
    if len(term.weights):
        total[term.first - first :][: len(term.weights)] += term.weights


def _sum_of(left: Term, right: Term) -> Term:
    first, stop = _window((left, right))
    weights = np.zeros(stop - first)
    _add_weights(weights, first, left)
    _add_weights(weights, first, right)
    return Term(first, weights, left.constant + right.constant, max(left.bits, right.bits))
