"""The Fourier adder, described once for the Cirq gates and for the grid.

It writes a polynomial's value into a register at zero, a bit at a time and without carries. Qubit k
is rotated by pi / 2^k times the value less its lower bits. That is a multiple of pi, odd just where
bit k is 1, so the qubit ends in that basis state. This is Draper's adder ("Addition on a quantum
computer", quant-ph/0008033) fused with its inverse transform. It takes a controlled rotation for
each term and value bit, and no ancilla.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from .bits import set_bits
from .words import BitPolynomial


class ControlledRotation(NamedTuple):
    """A rotation by pi times `half_turns`, between 0 and 2, where all `controls` are 1."""

    controls: tuple[int, ...]
    half_turns: float


def fourier_adder(word: BitPolynomial, value: Sequence[int]) -> Iterator[list[ControlledRotation]]:
    """For each wire of `value` in turn, the rotations about one axis that take it to its bit.

    Args:
        word: The polynomial. Wire i holds bit i of the outcome.
        value: The wires that receive the value less `word.low`, lowest bit first.
    """
    terms = [(tuple(set_bits(mask)), coefficient) for mask, coefficient in word.terms]
    for place, wire in enumerate(value):
        half = 1 << place
        addends = [*terms, ((), word.constant - word.low)]
        yield [ControlledRotation(on, c % (2 * half) / half) for on, c in addends if c % (2 * half)]
        terms.append(((wire,), -half))
