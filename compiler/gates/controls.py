"""Gates that act where some qubits hold a pattern, in the forms that qsim runs natively."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import cirq

from .base import Qubits

_MINUS_Z = cirq.ZPowGate(exponent=1, global_shift=-1)  # diag(-1, 1)
_MINUS_ONE = cirq.ZPowGate(exponent=2, global_shift=0.5)  # diag(-1, -1)


def controlled_on(
    controls: Qubits, pattern: Sequence[int], gate: cirq.Gate, target: cirq.Qid
) -> cirq.Operation:
    """`gate` on `target` where `controls` hold `pattern`."""
    # Not `.on`: that gives an operation that builds its gate again whenever it is asked for it.
    return cirq.GateOperation(_controlled(gate, tuple(pattern)), (*controls, target))


def negate(qubits: Qubits, pattern: Sequence[int], anchor: cirq.Qid) -> cirq.Operation:
    """A factor of -1 where `qubits` hold `pattern`. With no qubits, `anchor` carries it."""
    if not qubits:
        return _MINUS_ONE.on(anchor)
    return controlled_on(qubits[:-1], pattern[:-1], cirq.Z if pattern[-1] else _MINUS_Z, qubits[-1])


def phase_on_ones(qubits: Qubits, half_turns: float) -> cirq.Operation:
    """A phase of pi times `half_turns` where all `qubits` are 1."""
    return cirq.GateOperation(_phase_gate(len(qubits), half_turns), qubits)


@functools.lru_cache(maxsize=4096)
def _phase_gate(qubits: int, half_turns: float) -> cirq.Gate:
    return _controlled(cirq.ZPowGate(exponent=half_turns), (1,) * (qubits - 1))


@functools.lru_cache(maxsize=4096)
def _controlled(gate: cirq.Gate, pattern: tuple[int, ...]) -> cirq.Gate:
    if not pattern:
        return gate
    if len(pattern) <= 2 and all(pattern):
        # qsim fuses these with their neighbours, which it never does for a controlled gate.
        if gate == cirq.X:
            return cirq.CX if len(pattern) == 1 else cirq.CCX
        if isinstance(gate, cirq.ZPowGate) and gate.global_shift == 0:
            family = cirq.CZPowGate if len(pattern) == 1 else cirq.CCZPowGate
            return family(exponent=gate.exponent)
    return cirq.ControlledGate(gate, control_values=pattern)
