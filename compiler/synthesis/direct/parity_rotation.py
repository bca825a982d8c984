"""A multiplexed Y rotation from gates between neighbours, which can be applied to a sparse state.

A CZ onto the target reverses the sense of the later rotations wherever its control is 1. So the
whole angle is a sum of plain angles, each signed by a parity of the controls. CNOTs among the
controls bring the parities of far wires next to the target. In Gray-code order k controls take a
little over 2^k gates (Möttönen, Vartiainen, Bergholm and Salomaa, 2005).
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...ir.bits import set_bits, walsh
from ...ir.elementary import cx, ry
from ...ir.netlist import Op, Pair, Single
from .targets.sparse_state import Array, Integers, Reals, SparseState

Step = float | tuple[int, int]
"""A rotation of the target, or a control and a wire: CZ if that is the target, otherwise CNOT."""

NO_TARGET = -1


@dataclass(frozen=True)
class ParityRotation:
    """Steps around one target. With `NO_TARGET` they are CNOTs alone."""

    target: int
    steps: Sequence[Step]

    @property
    def cost(self) -> int:
        return sum(isinstance(step, tuple) for step in self.steps)

    def inverse(self) -> ParityRotation:
        steps = [step if isinstance(step, tuple) else -step for step in reversed(self.steps)]
        return ParityRotation(self.target, steps)

    def ops(self) -> list[Op]:
        ops: list[Op] = []
        for step in self.steps:
            if isinstance(step, tuple):
                ops += [Pair(*step)] if step[1] == self.target else cx(*step)
            else:
                ops.append(Single(self.target, ry(step)))
        return ops

    def trace(self, bits: int) -> tuple[Integers, int, list[int]]:
        """The parity that signs each rotation, that of all the CZs, and each wire's final one.

        A parity is a mask of the bits as they were before the first step.
        """
        held = [1 << (bits - 1 - wire) for wire in range(bits)]
        parity, signs = 0, []
        for step in self.steps:
            if not isinstance(step, tuple):
                signs.append(parity)
            elif step[1] == self.target:
                parity ^= held[step[0]]
            else:
                held[step[1]] ^= held[step[0]]
        return np.array(signs, dtype=np.int64), parity, held

    def with_angles(self, angles: Reals) -> ParityRotation:
        """The same gates with new angles."""
        fresh = iter(angles.tolist())
        steps = [step if isinstance(step, tuple) else next(fresh) for step in self.steps]
        return ParityRotation(self.target, steps)

    def apply(self, state: SparseState) -> SparseState:
        """Run the steps on a state, in time near to its length rather than length times steps."""
        masks, last, held = self.trace(state.bits)
        outcomes, amplitudes = state.outcomes, state.amplitudes
        if self.target != NO_TARGET:
            rest, zero, one = split_on_wire(state, self.target)
            angles = np.array([step for step in self.steps if not isinstance(step, tuple)])
            half = _signed_sum(masks, angles, rest) / 2
            cos, sin = np.cos(half), np.sin(half)
            turned = cos * zero - sin * one, (sin * zero + cos * one) * signs(rest, last)
            outcomes = np.concatenate([rest, rest | 1 << (state.bits - 1 - self.target)])
            amplitudes = np.concatenate(turned)
            real = np.abs(amplitudes) > 1e-11  # or rounding would double the table at every wire
            outcomes, amplitudes = outcomes[real], amplitudes[real]
        moved = outcomes.copy()
        for wire, mask in enumerate(held):
            shift = state.bits - 1 - wire
            if mask != 1 << shift:
                moved ^= parities(outcomes, mask ^ 1 << shift) << shift
        return SparseState.from_unsorted(state.bits, moved, amplitudes)


def parities(outcomes: Integers, masks: Integers | int) -> Integers:
    """The parity of the bits of `masks` in each outcome."""
    return np.asarray(np.bitwise_count(outcomes & masks) & 1, dtype=np.int64)


def signs(outcomes: Integers, masks: Integers | int) -> Reals:
    """The same as +1 or -1."""
    return 1.0 - 2.0 * parities(outcomes, masks)


def split_on_wire(state: SparseState, wire: int) -> tuple[Integers, Array, Array]:
    """The patterns on the other wires, and for each the amplitudes of 0 and of 1 on `wire`."""
    bit = 1 << (state.bits - 1 - wire)
    rest = np.unique(state.outcomes & ~bit)
    return rest, state.at(rest), state.at(rest | bit)


def _signed_sum(masks: Integers, angles: Reals, outcomes: Integers) -> Reals:
    """The whole angle for each outcome: term by term, or by a Walsh transform if that is less."""
    used = int(np.bitwise_or.reduce(masks))
    if 2 ** used.bit_count() > len(masks) * len(outcomes) // 8:
        return signs(outcomes[:, None], masks) @ angles
    shifts = set_bits(used)

    def packed(numbers: Integers) -> Integers:
        return sum(((numbers >> s & 1) << i for i, s in enumerate(shifts)), np.zeros_like(numbers))

    spectrum = np.bincount(packed(masks), angles, 2 ** len(shifts)).astype(float)
    return len(spectrum) * walsh(spectrum)[packed(outcomes)]


def gather_parity(path: Sequence[int]) -> list[Step]:
    """The gates that sign the target, `path[0]`, by the parity of the rest of the path."""
    return list(itertools.pairwise(reversed(path)))


def gray_steps(paths: Sequence[Sequence[int]]) -> list[Step]:
    """Rotations under each sum of the paths' parities, in Gray code, the first path most often."""
    steps: list[Step] = [0.0]
    for path in paths:
        there = gather_parity(path)
        steps = [*steps, *there, *reversed(there[:-1]), *steps]
    return steps


def gray_cost(paths: Sequence[Sequence[int]]) -> int:
    """The two-qubit gates in `gray_steps`."""
    return sum((2 * len(path) - 3) << i for i, path in enumerate(reversed(paths)))


def gray_angles(
    paths: Sequence[Sequence[int]], bits: int, patterns: Integers, wanted: Reals
) -> Reals:
    """The angles for `gray_steps` that turn each pattern of the controls by `wanted`."""
    index = np.zeros_like(patterns)
    for i, path in enumerate(paths):
        index |= parities(patterns, sum(1 << (bits - 1 - wire) for wire in path[1:])) << i
    values = np.zeros(2 ** len(paths))
    values[index] = wanted
    order = np.arange(len(values))
    angles: Reals = walsh(values)[order ^ order >> 1]
    return angles
