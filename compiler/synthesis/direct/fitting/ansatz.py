"""A fixed pattern of native gates with free one-qubit gates."""

from __future__ import annotations

import abc
import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....ir.elementary import IDENTITY, X, Z
from ....ir.netlist import Matrix, Op, Pair, Single
from ..targets.sparse_state import Array, Reals

Couplers = Sequence[tuple[int, int]]

_UNITS = np.array([IDENTITY, -1j * X, X @ Z, -1j * Z]).reshape(4, 4).view(float)
"""1, -iX, -iY and -iZ, each as a row of real and imaginary parts."""


@dataclass(frozen=True)
class ForwardPass:
    """One pass through a circuit: the states after each stage, and the stages' matrices."""

    states: Sequence[Array]
    matrices: Sequence[Array]

    @property
    def output(self) -> Array:
        return self.states[-1]


class _ParameterPlaces(NamedTuple):
    """The parameters in the order of the stages.

    Attributes:
        single: The one-qubit gate that each parameter rotates.
        axis: The axis about which it does: 0 for X, 1 for Y and 2 for Z.
        starts: The first parameter of each stage, and lastly their number.
    """

    single: Array
    axis: Array
    starts: list[int]


class Ansatz(abc.ABC):
    """A one-qubit gate on each wire, then for each pair the entangler and two one-qubit gates.

    The one-qubit gates, `singles`, stand in that order. They are varied by small rotations about
    X and Y after them, so no angle is ever singular. One about Z is left out wherever the entangler
    passes it on to the next gate, and at the end if phases are free.

    Args:
        bits: The number of wires. Wire 0 is the most significant.
        pairs: The wires of each entangler.
        entangler: A symmetric 4x4 unitary that keeps the number of ones.
        free_phases: Whether a last rotation about Z is of no use.
    """

    def __init__(self, bits: int, pairs: Couplers, entangler: Matrix, free_phases: bool) -> None:
        self.bits, self.pairs = bits, tuple(pairs)
        self.entangler, self._free_phases = entangler, free_phases
        self.wires = np.array([*range(bits), *itertools.chain(*pairs)])

        # A partial swap passes on only an equal rotation of both its wires.
        partial = min(abs(entangler[1, 1]), abs(entangler[1, 2])) > 1e-9
        last_on_wire = {wire: single for single, wire in enumerate(self.wires.tolist())}
        self.free_axes = np.ones((len(self.wires), 3), dtype=bool)
        self.free_axes[:, 2] = partial
        self.free_axes[list(last_on_wire.values()), 2] = not free_phases
        self.parameters = int(np.count_nonzero(self.free_axes))

    def kernel_arguments(self) -> tuple[int, Array, Matrix]:
        """The number of wires, the pairs and the entangler, as the native kernels take them."""
        return self.bits, self.wires[self.bits :].reshape(-1, 2), self.entangler

    # Only the NumPy code needs a schedule, so it is made on first use.
    @functools.cached_property
    def stages(self) -> Array:
        return np.array(self._schedule())

    @functools.cached_property
    def depth(self) -> int:
        return int(self.stages.max()) + 1

    @functools.cached_property
    def _places(self) -> _ParameterPlaces:
        single, axis = np.nonzero(self.free_axes)
        order = np.argsort(self.stages[single], kind="stable")
        starts = np.searchsorted(self.stages[single[order]], range(self.depth + 1))
        return _ParameterPlaces(single[order], axis[order], starts.tolist())

    @abc.abstractmethod
    def _schedule(self) -> list[int]:
        """The stage of each of the singles. An entangler runs in that of the two after it."""

    @abc.abstractmethod
    def run(self, singles: Array, inputs: Array) -> ForwardPass:
        """Send each row of `inputs` through the circuit."""

    @abc.abstractmethod
    def derivatives(self, run: ForwardPass) -> Array:
        """The derivative of `run.output` by each parameter, along a new first axis.

        They are in single precision, which halves the time: only a step's direction rests on them.
        """

    @abc.abstractmethod
    def work(self, rows: int) -> float:
        """The work of one run and its derivatives, in the unit of `structure_search`.

        The factors in each formula are fitted to timings.
        """

    def axis_of(self, wire: int, stage: int) -> int:
        """Where a wire stands among the bits of the state after a stage."""
        return wire

    def with_pairs(self, pairs: Couplers) -> Ansatz:
        return type(self)(self.bits, pairs, self.entangler, self._free_phases)

    def ops(self, singles: Array) -> list[Op]:
        ops: list[Op] = [Single(wire, singles[wire]) for wire in range(self.bits)]
        for (a, b), both in zip(self.pairs, singles[self.bits :].reshape(-1, 2, 2, 2), strict=True):
            ops += [Pair(a, b, "native"), Single(a, both[0]), Single(b, both[1])]
        return ops

    def stepped(self, singles: Array, step: Reals) -> Array:
        """`singles` after rotating each parameter by its entry of `step`."""
        vectors = np.zeros((len(singles), 3))
        vectors[self._places.single, self._places.axis] = step
        rotated: Array = rotations(vectors) @ singles
        return rotated

    def entering(self, run: ForwardPass) -> Array:
        """For each entangler, the density matrix of its two wires just before it."""
        matrices = []
        for stage, (a, b) in zip(self.stages[self.bits :: 2], self.pairs, strict=True):
            states = run.states[stage - 1]
            tensor = states.reshape(-1, *[2] * (states.shape[1].bit_length() - 1))
            factor = np.moveaxis(
                tensor, [1 + self.axis_of(w, stage - 1) for w in (a, b)], (0, 1)
            ).reshape(4, -1)
            matrices.append(factor @ factor.conj().T)
        return np.array(matrices)


def gate_layers(pairs: Couplers) -> list[int]:
    """The layer of each gate, from 1, when each runs as early as it can."""
    reached: dict[int, int] = {}
    layers = []
    for a, b in pairs:
        reached[a] = reached[b] = 1 + max(reached.get(a, 0), reached.get(b, 0))
        layers.append(reached[a])
    return layers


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
    angle = np.sqrt(np.einsum("ij,ij->i", vectors, vectors)) + 1e-150
    quaternions = np.empty((len(vectors), 4))
    quaternions[:, 0] = np.cos(angle)
    quaternions[:, 1:] = vectors * (np.sin(angle) / angle)[:, None]
    flat: Array = quaternions @ _UNITS
    return flat.view(complex).reshape(-1, 2, 2)


def kron(left: Array, right: Array) -> Array:
    """The Kronecker products of two stacks of square matrices."""
    size = left.shape[1] * right.shape[1]
    product: Array = left[:, :, None, :, None] * right[:, None, :, None, :]
    return product.reshape(-1, size, size)


def kron_all(stacks: Sequence[Array]) -> Array:
    """The same for several stacks. The long factor goes last, where NumPy's loops are innermost."""
    return functools.reduce(lambda right, left: kron(left, right), reversed(stacks))


@functools.cache
def paulis(bits: int) -> tuple[Array, Array]:
    """-iX, -iY and -iZ on each wire, as the entry that each entry comes from and its factor."""
    index = np.arange(2**bits)
    masks = 1 << np.arange(bits)[::-1, None]
    sign = np.where(index & masks, -1, 1)
    flips = np.stack([index ^ masks, index ^ masks, index + 0 * masks], axis=1)
    return flips, np.stack([-1j * abs(sign), -sign, -1j * sign], axis=1).astype(np.complex64)
