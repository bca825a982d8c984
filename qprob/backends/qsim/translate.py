"""Hand gates to qsim and get the final state.

qsimcirq's own translation costs more than the simulation below 16 qubits, and translates a repeated
block every time. So this calls the bindings under it, and translates each block once.
"""

from __future__ import annotations

import cmath
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import cirq
import numpy as np
from numpy.typing import NDArray
from qsimcirq import qsim
from qsimcirq.qsim_simulator import QSimOptions

from ...compiler.limits import MAX_SIMULATED_GATES, MAX_SIMULATED_QUBITS
from ...devices.errors import LimitError, SpecError
from ...devices.repeated_blocks import as_block

# On fewer qubits, waking the threads for each gate gains little, and stalls on a busy machine.
_THREADED_FROM = 18
_WIDEST_MATRIX = 4


class MatrixGate(NamedTuple):
    """A gate as qsim takes it. qsim's qubit 0 is the least significant bit of the state."""

    qubits: list[int]
    matrix: list[float]
    controls: Sequence[int] = ()
    control_values: Sequence[int] = ()


def check_width(qubits: int) -> None:
    """Refuse a state vector that is past the limit or would not fit in this machine's memory."""
    size = f"{qubits} qubits take 2^{qubits + 3} bytes"
    advice = "Compile with a smaller max_qubits or another method, or run with sampler=."
    if qubits > MAX_SIMULATED_QUBITS:
        raise LimitError(
            f"the circuit is too wide to simulate: {size}, and the limit is "
            f"{MAX_SIMULATED_QUBITS} qubits. {advice}"
        )
    if not fits_in_memory(qubits):
        raise LimitError(f"the circuit is too wide for this machine's memory: {size}. {advice}")


def check_length(gates: int) -> None:
    """Refuse a circuit whose unrolled gates would exhaust memory or patience."""
    if gates > MAX_SIMULATED_GATES:
        raise LimitError(
            f"the circuit is too long to run here: {gates:,} gates with its repeated blocks "
            f"unrolled, and the limit is {MAX_SIMULATED_GATES:,}. Use a spec with fewer rounds."
        )


def can_simulate(qubits: int) -> bool:
    """Whether `check_width` would pass, for a caller that has its own advice to give."""
    return qubits <= MAX_SIMULATED_QUBITS and fits_in_memory(qubits)


def fits_in_memory(qubits: int) -> bool:
    """Whether a state, its probabilities and their running sum fit in physical memory."""
    try:
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError):  # Windows does not say.
        return True
    return bool(24 << qubits <= memory)


def default_threads(qubits: int) -> int:
    """The cores that this process may use, within OMP_NUM_THREADS; one for a narrow circuit."""
    if qubits < _THREADED_FROM:
        return 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    asked = os.environ.get("OMP_NUM_THREADS", "")
    return max(1, min(cores or 1, int(asked)) if asked.isdecimal() else cores or 1)


def options(circuit: Any, fusion: int, threads: int, seed: int = 0) -> dict[str, Any]:
    """The argument of qsim's entry points."""
    settings = QSimOptions(max_fused_gate_size=fusion, cpu_threads=threads)
    return {**settings.as_dict(), "c": circuit, "s": seed}


def flatten(matrix: NDArray[Any]) -> list[float]:
    """A matrix as qsim takes it: row by row, real and imaginary parts in turn."""
    flat: list[float] = np.ascontiguousarray(matrix, dtype=complex).view(float).ravel().tolist()
    return flat


def evolve(
    gates: Iterable[MatrixGate],
    qubits: int,
    *,
    fusion: int = 3,
    threads: int | None = None,
    start: NDArray[np.complex64] | None = None,
) -> NDArray[np.complex64]:
    """Apply matrices, unitary or not, to `start` or else to the state of all zeros."""
    circuit = qsim.Circuit()
    circuit.num_qubits = qubits
    for time, (targets, matrix, controls, values) in enumerate(gates):
        qsim.add_matrix_gate(time, targets, matrix, circuit)
        if controls:
            qsim.control_last_gate(controls, values, circuit)
    settings = options(circuit, fusion, threads or default_threads(qubits))
    first = 0 if start is None else start.view(np.float32)
    state: NDArray[np.complex64] = qsim.qsim_simulate_fullstate(settings, first).view(np.complex64)
    if len(state) != 2**qubits:  # qsim prints its errors and returns nothing.
        raise LimitError(f"qsim could not simulate {qubits} qubits; it may have run out of memory.")
    return state


def translate(circuit: cirq.AbstractCircuit, order: Sequence[cirq.Qid]) -> list[MatrixGate]:
    """A circuit's gates, unrolled. The first of `order` is the most significant bit."""
    index = {qubit: len(order) - 1 - position for position, qubit in enumerate(order)}
    return _translate(circuit.all_operations(), index, {})


def _translate(
    ops: Iterable[cirq.Operation],
    index: Mapping[cirq.Qid, int],
    matrices: dict[int, tuple[cirq.Gate, list[float] | None]],
) -> list[MatrixGate]:
    gates: list[MatrixGate] = []
    for op in ops:
        if op.gate is None and (block := as_block(op)):
            body = _translate(block[0].all_operations(), index, matrices)
            check_length(len(gates) + len(body) * block[1])
            gates += body * block[1]
            continue
        gate, values = _without_controls(op.gate)
        # By identity, since hashing a gate costs as much as its matrix. The entry keeps it alive.
        if gate is not None and id(gate) not in matrices:
            matrices[id(gate)] = gate, _matrix(gate)
        matrix = None if gate is None else matrices[id(gate)][1]
        if matrix is None:
            gates += _translate(_decompose(op, index), index, matrices)
        elif op.qubits:
            wires = [index[q] for q in op.qubits]
            gates.append(MatrixGate(wires[len(values) :], matrix, wires[: len(values)], values))
    return gates


def _without_controls(gate: cirq.Gate | None) -> tuple[cirq.Gate | None, list[int]]:
    if isinstance(gate, cirq.ControlledGate):
        conditions = list(gate.control_values.expand())
        if len(conditions) == 1:
            values = list(conditions[0])
            if gate.sub_gate.num_qubits():
                return gate.sub_gate, values
            return cirq.ControlledGate(gate.sub_gate, control_values=values[-1:]), values[:-1]
    return gate, []


def _matrix(gate: cirq.Gate) -> list[float] | None:
    if isinstance(gate, cirq.PhasedXZGate):
        try:
            return _phased_xz(gate)
        except TypeError:  # A symbol.
            return None
    unitary = cirq.unitary(gate, None) if gate.num_qubits() <= _WIDEST_MATRIX else None
    return None if unitary is None else flatten(unitary)


def _phased_xz(gate: cirq.PhasedXZGate) -> list[float]:
    """Half the gates of a native circuit are these, and `cirq.unitary` is ten times slower."""
    half = math.pi * float(gate.x_exponent) / 2
    z = cmath.exp(1j * math.pi * float(gate.z_exponent))
    axis = cmath.exp(1j * math.pi * float(gate.axis_phase_exponent))
    phase = cmath.exp(1j * half)
    cos, sin = phase * math.cos(half), -1j * phase * math.sin(half)
    entries = (cos, sin / axis, sin * axis * z, cos * z)
    return [part for entry in entries for part in (entry.real, entry.imag)]


def _decompose(op: cirq.Operation, index: Mapping[cirq.Qid, int]) -> list[cirq.Operation]:
    if op.gate == cirq.IdentityGate(len(op.qubits)):
        return []
    parts = None if cirq.is_measurement(op) else cirq.decompose_once(op, None)
    if parts is None or not all(q in index for part in parts for q in part.qubits):
        raise SpecError(
            f"qsim cannot run {op}. A circuit must be unitary up to its last measurements, "
            "without symbols, and with named gates lowered."
        )
    return list(parts)
