"""What a construction is given and what it returns."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import cirq
import numpy as np

from ....core.errors import DeviceError
from ....core.progress import Progress
from ....devices.catalogue import MAX_IDEAL_QUBITS
from ....devices.device import Device
from ...ir.elementary import IDENTITY, rewire
from ...ir.netlist import Matrix, Op, Pair, Single
from ...mapping.coupling_graph import Graph
from .targets.sparse_state import Array, SparseState

PRODUCT = "a product state"

_GREATEST_REACH = 8
"""With this, the largest fits take minutes and some hundred megabytes."""

CZ: Matrix = cirq.unitary(cirq.CZ).astype(complex)
_FIXED = {"cz": CZ, "swap": cirq.unitary(cirq.SWAP)}


@dataclass(frozen=True)
class SynthesisContext:
    """The options of one synthesis.

    Attributes:
        device: Gives the native gate.
        free_phases: Whether only the moduli of the amplitudes matter.
        fit: Whether circuits may be fitted numerically.
        rng: The source of every random choice.
        progress: Is told what a long search is doing.
        patience: The factor on every search's work.
        shallow: Whether the two-qubit depth counts before the number of gates.
        may_grow: False where a caller runs the growing brickwork itself.
        max_qubits: The most qubits that the circuit may touch, if that is limited.
    """

    device: Device
    free_phases: bool
    fit: bool
    rng: np.random.Generator
    progress: Progress
    patience: float = 1
    shallow: bool = False
    may_grow: bool = True
    max_qubits: int | None = None

    @property
    def cz_cost(self) -> int:
        """The native gates in one CZ."""
        return 1 if self.device.native == "cz" else 2

    @property
    def reach(self) -> float:
        """The factor on the size of the fits that are begun. Their memory and time grow fast."""
        return min(self.patience, _GREATEST_REACH)

    @property
    def graph(self) -> Graph:
        return dict(enumerate(self.device.neighbours))

    @functools.cached_property
    def entangler(self) -> Matrix:
        return cirq.unitary(self.device.native_gate).astype(complex)

    def cost(self, ops: Iterable[Op]) -> int:
        """The native two-qubit gates in `ops`."""
        costs = {"native": 1, "cz": self.cz_cost, "swap": 3}
        return sum(costs[op.kind] for op in ops if isinstance(op, Pair))

    def depth(self, ops: Iterable[Op]) -> int:
        """The longest chain of native two-qubit gates in `ops`."""
        reached: dict[int, int] = {}
        for op in ops:
            if isinstance(op, Pair):
                before = max(reached.get(op.first, 0), reached.get(op.second, 0))
                reached[op.first] = reached[op.second] = before + self.cost([op])
        return max(reached.values(), default=0)

    def score(self, ops: Sequence[Op]) -> tuple[int, int]:
        """What is minimised, and what breaks a tie."""
        gates, depth = self.cost(ops), self.depth(ops)
        return (depth, gates) if self.shallow else (gates, depth)

    def simulate(self, ops: Iterable[Op], states: Array) -> Array:
        """Run `ops` on each row of `states`. Wire 0 is the most significant bit."""
        matrices = {**_FIXED, "native": self.entangler}
        count = states.shape[-1].bit_length() - 1
        rows, result = len(states.reshape(-1, 2**count)), states
        # One-qubit gates wait for the next two-qubit gate, so that a state is passed over less.
        waiting = [IDENTITY] * count
        for op in ops:
            if isinstance(op, Single):
                waiting[op.wire] = op.matrix.dot(waiting[op.wire])
                continue
            # Every two-qubit gate here is symmetric.
            a, b = sorted(op[:2])
            both = waiting[a][:, None, :, None] * waiting[b][:, None, :]
            matrix = matrices[op.kind].dot(both.reshape(4, 4))
            waiting[a] = waiting[b] = IDENTITY
            front = result.reshape(rows << a, 2, 2 ** (b - a - 1), 2, -1).transpose(1, 3, 0, 2, 4)
            result = matrix.dot(front.reshape(4, -1)).reshape(front.shape).transpose(2, 0, 3, 1, 4)
        for wire, matrix in enumerate(waiting):
            front = result.reshape(rows << wire, 2, -1).transpose(1, 0, 2)
            result = matrix.dot(front.reshape(2, -1)).reshape(front.shape).transpose(1, 0, 2)
        return result.reshape(states.shape)

    def prepared(self, ops: Iterable[Op], bits: int) -> SparseState:
        """The state that `ops` make from all zeros."""
        return SparseState.from_vector(self.simulate(ops, np.eye(1, 2**bits, dtype=complex)[0]))


@dataclass(frozen=True, eq=False)
class PreparedCircuit:
    """A circuit for one table.

    Attributes:
        construction: Its name in reports.
        ops: The gates.
        wires: The wire that ends with each bit, most significant first.
        state: What the gates prepare, found by running them.
    """

    construction: str
    ops: Sequence[Op]
    wires: Sequence[int]
    state: SparseState

    def moved(self, wires: Sequence[int]) -> PreparedCircuit:
        """The same circuit with wire i renamed to `wires[i]`."""
        renamed = [wires[wire] for wire in self.wires]
        return PreparedCircuit(self.construction, rewire(self.ops, wires), renamed, self.state)


def too_small(context: SynthesisContext, bits: int) -> DeviceError:
    """Return the refusal of a device that lacks `bits` connected qubits."""
    if context.device.name == "ideal" and bits <= MAX_IDEAL_QUBITS:
        return DeviceError(
            f"this distribution needs {bits} qubits, but ideal has {len(context.device.qubits)}. "
            "Raise max_qubits."
        )
    return DeviceError(
        f"this distribution needs {bits} connected qubits, which {context.device.name} does "
        "not have. Choose a larger device or fewer outcomes."
    )


def from_zero(state: Array) -> Matrix:
    """A one-qubit gate that takes |0> to the direction of `state`."""
    a, b = state / np.linalg.norm(state)
    return np.array([[a, -np.conj(b)], [b, np.conj(a)]], dtype=complex)
