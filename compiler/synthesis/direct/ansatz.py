"""A fixed pattern of native gates with free one-qubit gates, and its exact derivatives."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...elementary import IDENTITY
from ...netlist import Matrix, Op, Pair, Single
from .table import Array, Reals

Couplers = Sequence[tuple[int, int]]

_WHOLE_BITS = 5
"""Up to this width a layer is one matrix; beyond, one for each half of the wires."""


@dataclass(frozen=True)
class Run:
    """One pass through the circuit: the states after each layer, and the layers' matrices."""

    states: Array
    matrices: list[Array]

    @property
    def output(self) -> Array:
        last: Array = self.states[-1]
        return last


class Ansatz:
    """A one-qubit gate on each wire, then for each pair the entangler and two one-qubit gates.

    The one-qubit gates, `singles`, stand in that order. They are varied by small turns about X and
    Y after them, so no angle is ever singular. A turn about Z is left out wherever the entangler
    passes it on to the next gate, and at the end if phases are free.

    Args:
        bits: The number of wires. Wire 0 is the most significant.
        pairs: The wires of each entangler.
        entangler: A symmetric 4x4 unitary that keeps the number of ones.
        free_phases: Whether a last turn about Z is of no use.
    """

    def __init__(self, bits: int, pairs: Couplers, entangler: Matrix, free_phases: bool) -> None:
        self.bits, self.pairs = bits, tuple(pairs)
        self._entangler, self._free_phases = entangler, free_phases
        reached = [0] * bits
        layers, wires = [0] * bits, list(range(bits))
        for a, b in pairs:
            reached[a] = reached[b] = max(reached[a], reached[b]) + 1
            layers += [reached[a]] * 2
            wires += [a, b]
        self._layers, self._wires = np.array(layers), np.array(wires)
        self.depth = max(reached) + 1

        middle = 0 if bits <= _WHOLE_BITS else bits // 2
        self._halves = [half for half in (range(middle), range(middle, bits)) if half]
        self._fixed = [
            np.tile(np.eye(2 ** len(half), dtype=complex), (self.depth, 1, 1))
            for half in self._halves
        ]
        self._across: list[list[tuple[Array, Array, Array]]] = [[] for _ in range(self.depth)]
        for layer, (a, b) in zip(layers[bits::2], pairs, strict=True):
            for half, fixed in zip(self._halves, self._fixed, strict=True):
                if a in half and b in half:
                    action = self._action(len(half), a - half.start, b - half.start)
                    fixed[layer] = _entangled(fixed[layer], *action)
                    break
            else:
                self._across[layer].append(self._action(bits, a, b))
        self._choose_turns(self._layers == np.array(reached)[self._wires])

    def _action(self, bits: int, a: int, b: int) -> tuple[Array, Array, Array]:
        """The entangler as factors on a state and on the state with the two wires swapped."""
        index = np.arange(2**bits)
        first, second = index >> (bits - 1 - a) & 1, index >> (bits - 1 - b) & 1
        differ = first ^ second
        swapped = index ^ differ * (1 << (bits - 1 - a) | 1 << (bits - 1 - b))
        return (
            self._entangler.diagonal()[2 * first + second],
            differ * self._entangler[1, 2],
            swapped,
        )

    def _choose_turns(self, is_last: Array) -> None:
        used = np.ones((len(self._wires), 3), dtype=bool)
        used[:, 2] = False
        if min(abs(self._entangler[1, 1]), abs(self._entangler[1, 2])) > 1e-9:
            used[:, 2] = ~is_last  # a partial swap passes on only an equal turn of both wires
        if not self._free_phases:
            used[:, 2] |= is_last
        single, axis = np.nonzero(used)
        order = np.argsort(self._layers[single], kind="stable")
        self._single, self._axis = single[order], axis[order]
        self._ends = np.searchsorted(self._layers[self._single], np.arange(self.depth), "right")
        self.parameters = len(order)

    def extended(self, pairs: Couplers) -> Ansatz:
        return self.with_pairs([*self.pairs, *pairs])

    def with_pairs(self, pairs: Couplers) -> Ansatz:
        return Ansatz(self.bits, pairs, self._entangler, self._free_phases)

    def ops(self, singles: Array) -> list[Op]:
        ops: list[Op] = []
        for i, wire in enumerate(self._wires.tolist()):
            if i >= self.bits and (i - self.bits) % 2 == 0:
                ops.append(Pair(*self.pairs[(i - self.bits) // 2], "native"))
            ops.append(Single(wire, singles[i]))
        return ops

    def stepped(self, singles: Array, step: Reals) -> Array:
        """`singles` after turning each parameter by its entry of `step`."""
        vectors = np.zeros((len(singles), 3))
        vectors[self._single, self._axis] = step
        turned: Array = rotations(vectors) @ singles
        return turned

    def run(self, singles: Array, inputs: Array) -> Run:
        """Send each row of `inputs` through the circuit."""
        grid = np.tile(np.eye(2, dtype=complex), (self.depth, self.bits, 1, 1))
        grid[self._layers, self._wires] = singles
        matrices = [
            functools.reduce(_kron, (grid[:, wire] for wire in half)) @ fixed
            for half, fixed in zip(self._halves, self._fixed, strict=True)
        ]
        states = np.empty((self.depth, *inputs.shape), dtype=complex)
        for layer in range(self.depth):
            inputs = states[layer] = self._through(layer, matrices, inputs)
        return Run(states, matrices)

    def entering(self, run: Run) -> Array:
        """For each entangler, the density matrix of its two wires just before it."""
        matrices = []
        for layer, (a, b) in zip(self._layers[self.bits :: 2], self.pairs, strict=True):
            tensor = run.states[layer - 1].reshape(-1, *[2] * self.bits)
            factor = np.moveaxis(tensor, (a + 1, b + 1), (0, 1)).reshape(4, -1)
            matrices.append(factor @ factor.conj().T)
        return np.array(matrices)

    def _through(self, layer: int, matrices: list[Array], states: Array) -> Array:
        for action in self._across[layer]:
            states = _entangled(states, *action)
        low = matrices[-1][layer]
        turned: Array = states.reshape(-1, len(low)) @ low.T
        if len(matrices) == 2:
            turned = matrices[0][layer] @ turned.reshape(-1, 2**self.bits // len(low), len(low))
        return turned.reshape(states.shape)

    def derivatives(self, run: Run) -> Array:
        """The derivative of `run.output` by each parameter, along a new first axis."""
        flips, factors = _paulis(self.bits)
        which = self._wires[self._single], self._axis
        layers = self._layers[self._single]
        rows = np.arange(run.states.shape[1])
        # Single precision halves the time, and only the direction of a step depends on it.
        states = run.states.astype(np.complex64)
        tangents: Array = states[layers[:, None, None], rows[:, None], flips[which][:, None]]
        tangents *= factors[which][:, None]
        matrices = [matrix.astype(np.complex64) for matrix in run.matrices]
        if len(matrices) == 1:
            rest = np.eye(2**self.bits, dtype=np.complex64)
            for layer in range(self.depth - 2, -1, -1):
                rest = matrices[0][layer + 1].T @ rest
                own = tangents[self._ends[layer - 1] if layer else 0 : self._ends[layer]]
                own[:] = (own.reshape(-1, len(rest)) @ rest).reshape(own.shape)
            return tangents
        chunk = max(1, 2**15 // tangents[0].size)  # stays in the cache through all the layers
        for start in range(0, self.parameters, chunk):
            some = tangents[start : start + chunk]
            for layer in range(layers[start] + 1, self.depth):
                begun = some[: self._ends[layer - 1] - start]
                begun[:] = self._through(layer, matrices, begun)
        return tangents


def as_parameters(ops: Sequence[Op], bits: int) -> tuple[Couplers, Array]:
    """The pairs and singles of the ansatz that is `ops`, in which every pair is the entangler."""
    pairs: list[tuple[int, int]] = []
    singles = [IDENTITY] * bits
    latest = list(range(bits))
    for op in ops:
        if isinstance(op, Single):
            singles[latest[op.wire]] = op.matrix @ singles[latest[op.wire]]
        else:
            pairs.append((op.first, op.second))
            latest[op.first], latest[op.second] = len(singles), len(singles) + 1
            singles += [IDENTITY] * 2
    return pairs, np.array(singles)


def rotations(vectors: Reals) -> Array:
    """exp(-i (x X + y Y + z Z)) for each row (x, y, z)."""
    angle = np.sqrt((vectors**2).sum(axis=1))
    x, y, z = vectors.T * np.sinc(angle / np.pi)
    a, b = np.cos(angle) - 1j * z, y - 1j * x
    return np.array([[a, -b.conj()], [b, a.conj()]]).transpose(2, 0, 1)


def _entangled(states: Array, kept: Array, crossed: Array, swapped: Array) -> Array:
    result: Array = states * kept.astype(states.dtype)
    if crossed.any():
        result += states.take(swapped, axis=-1) * crossed.astype(states.dtype)
    return result


def _kron(left: Array, right: Array) -> Array:
    size = 2 * left.shape[1]
    return (left[:, :, None, :, None] * right[:, None, :, None, :]).reshape(-1, size, size)


@functools.cache
def _paulis(bits: int) -> tuple[Array, Array]:
    """-iX, -iY and -iZ on each wire, as the entry that each entry comes from and its factor."""
    index = np.arange(2**bits)
    masks = 1 << np.arange(bits)[::-1, None]
    sign = np.where(index & masks, -1, 1)
    flips = np.stack([index ^ masks, index ^ masks, index + 0 * masks], axis=1)
    return flips, np.stack([-1j * abs(sign), -sign, -1j * sign], axis=1).astype(np.complex64)
