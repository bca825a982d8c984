"""A state written down as its nonzero amplitudes."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Integers = NDArray[np.int64]
Reals = NDArray[np.float64]
Array = NDArray[Any]

STRAY = 1e-12
"""The most probability that outcomes which should never occur may have together."""


@dataclass(frozen=True, eq=False)
class SparseState:
    """The amplitudes of distinct, increasing `outcomes`. Bit 0 is the most significant.

    `variables` has the bits of each variable of a density, and is empty for any other state.
    """

    bits: int
    outcomes: Integers
    amplitudes: Array
    variables: tuple[int, ...] = ()

    @classmethod
    def from_vector(cls, vector: Array) -> SparseState:
        outcomes = np.flatnonzero(vector)
        return cls(len(vector).bit_length() - 1, outcomes, vector[outcomes])

    @classmethod
    def from_unsorted(cls, bits: int, outcomes: Integers, amplitudes: Array) -> SparseState:
        order = np.argsort(outcomes)
        return cls(bits, outcomes[order], amplitudes[order])

    @functools.cached_property
    def probabilities(self) -> Reals:
        squares: Reals = np.abs(self.amplitudes) ** 2
        return squares

    def vector(self) -> Array:
        """All `2**bits` amplitudes."""
        full = np.zeros(2**self.bits, self.amplitudes.dtype)
        full[self.outcomes] = self.amplitudes
        return full

    def at(self, outcomes: Integers) -> Array:
        """The amplitudes of any outcomes."""
        if len(self.outcomes) == 2**self.bits:
            return self.amplitudes[outcomes]
        found = np.searchsorted(self.outcomes, outcomes).clip(max=len(self.outcomes) - 1)
        return np.where(self.outcomes[found] == outcomes, self.amplitudes[found], 0)

    def read(self, bits: Sequence[int]) -> Integers:
        """The number that `bits` spell in each outcome."""
        numbers = np.zeros_like(self.outcomes)
        for _, neighbours in itertools.groupby(enumerate(bits), lambda at: at[1] - at[0]):
            run = [bit for _, bit in neighbours]
            field = self.outcomes >> (self.bits - 1 - run[-1]) & (2 ** len(run) - 1)
            numbers = numbers << len(run) | field
        return numbers

    def reordered(self, bits: Sequence[int]) -> SparseState:
        """The same state on `bits`, in that order. The bits left out must be constant."""
        return SparseState.from_unsorted(len(bits), self.read(bits), self.amplitudes)

    def marginal(self, bits: Sequence[int]) -> SparseState:
        """The state with non-negative amplitudes that has the distribution of `bits`."""
        variables = bits_per_variable(bits, self.variables)
        if 2 ** len(bits) <= 4 * len(self.outcomes):  # counting is quicker than sorting
            numbers = self.read(bits)
            outcomes = np.flatnonzero(np.bincount(numbers))
            totals = np.bincount(numbers, self.probabilities)[outcomes]
            return SparseState(len(bits), outcomes, np.sqrt(totals), variables)
        outcomes, index = np.unique(self.read(bits), return_inverse=True)
        return SparseState(
            len(bits), outcomes, np.sqrt(np.bincount(index, self.probabilities)), variables
        )

    def filled(self) -> SparseState:
        """The same state with no outcome impossible, so that a circuit may err on any of them."""
        amplitudes = np.maximum(self.vector(), 1e-150)
        return SparseState(self.bits, np.arange(2**self.bits), amplitudes, self.variables)

    def trimmed(self, mass: float) -> SparseState:
        """The state without its least likely outcomes, of at most `mass` together."""
        order = np.argsort(self.probabilities, kind="stable")
        keep = np.sort(order[np.cumsum(self.probabilities[order]) > mass])
        amplitudes = self.amplitudes[keep]
        return SparseState(self.bits, self.outcomes[keep], amplitudes / np.linalg.norm(amplitudes))


def bits_per_variable(bits: Sequence[int], widths: Sequence[int]) -> tuple[int, ...]:
    """How many of `bits` fall in each variable of these `widths`, without those that get none."""
    spans = itertools.pairwise([0, *itertools.accumulate(widths)])
    return tuple(filter(None, (sum(low <= bit < high for bit in bits) for low, high in spans)))


def distance(wanted: Array, got: Array, free_phases: bool = True) -> float:
    """The total variation between two unit vectors, given on the support of `wanted`.

    With fixed phases, the angle by which each amplitude is off counts too, to first order as its
    modulus does. The result is infinite if `got` has more than `STRAY` outside the support.
    """
    moduli = np.abs(wanted), np.abs(got)
    stray = max(0.0, float(np.sum(moduli[0] ** 2 - moduli[1] ** 2)))
    if stray > 10 * STRAY:  # the margin is for rounding over a long circuit
        return np.inf
    if free_phases:
        gap = np.abs(moduli[0] - moduli[1])
    else:
        gap = np.abs(got * np.exp(-1j * np.angle(np.vdot(wanted, got))) - wanted)
    return (float(gap @ (moduli[0] + moduli[1])) + stray) / 2
