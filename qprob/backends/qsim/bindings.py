"""The only file that calls qsim: through its private bindings, or else its public simulator.

The bindings under qsimcirq take matrices directly, which saves about 25 microseconds a gate, but
they may change in any release. Where one is missing, the same matrices go through
`qsimcirq.QSimSimulator`: slower for small circuits, with the same distribution.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import cirq
import numpy as np
import qsimcirq
from numpy.typing import NDArray
from qsimcirq.qsim_simulator import QSimOptions, QSimSimulator

from ...core.errors import LimitError
from .limits import default_threads

qsim: Any = getattr(qsimcirq, "qsim", None)

_FOR_STATES = ("Circuit", "add_matrix_gate", "control_last_gate", "qsim_simulate_fullstate")
_FOR_TRAJECTORIES = ("NoisyCircuit", "add_channel", "qtrajectory_sample_final")
# Fusing gates on up to three qubits was up to 40% faster than on two, and four or five slower.
_FUSION = 3
_SEEDS = 2**31 - 1  # qsim takes a signed 32-bit seed


class QsimGate(NamedTuple):
    """The arguments with which qsim takes a gate. Its qubit 0 is the least significant bit.

    Unlike a `DenseGate` it may have controls, and its matrix is already the list that `flatten`
    gives, so that a gate that runs many times is converted once.
    """

    qubits: list[int]
    matrix: list[float]
    controls: Sequence[int] = ()
    control_values: Sequence[int] = ()


KrausOperator = tuple[float, list[float], bool]
"""The least chance that the operator is drawn, its matrix, and whether that is unitary."""

Channel = tuple[list[int], list[KrausOperator]]
"""The qubits, and the operators of which each trajectory draws one."""


def flatten(matrix: NDArray[Any]) -> list[float]:
    """A matrix as qsim takes it: row by row, real and imaginary parts in turn."""
    flat: list[float] = np.ascontiguousarray(matrix, dtype=complex).view(float).ravel().tolist()
    return flat


def evolve(
    gates: Iterable[QsimGate],
    qubits: int,
    *,
    fusion: int = _FUSION,
    threads: int | None = None,
    start: NDArray[np.complex64] | None = None,
) -> NDArray[np.complex64]:
    """The state after some matrices, which need not be unitary.

    Args:
        gates: The matrices, in order.
        qubits: The width of the state.
        fusion: The widest gate that qsim may merge them into.
        threads: By default as many as the width and the machine warrant.
        start: The first state. By default all zeros.
    """
    settings = QSimOptions(
        max_fused_gate_size=fusion, cpu_threads=threads or default_threads(qubits)
    )
    state: NDArray[np.complex64]
    if _bound(_FOR_STATES):
        circuit = qsim.Circuit()
        circuit.num_qubits = qubits
        for time, (targets, matrix, controls, values) in enumerate(gates):
            qsim.add_matrix_gate(time, targets, matrix, circuit)
            if controls:
                qsim.control_last_gate(controls, values, circuit)
        first = 0 if start is None else start.view(np.float32)
        arguments = {**settings.as_dict(), "c": circuit, "s": 0}
        state = qsim.qsim_simulate_fullstate(arguments, first).view(np.complex64)
    else:
        line = cirq.LineQubit.range(qubits)
        _, state, _ = QSimSimulator(settings).simulate_into_1d_array(
            cirq.Circuit(cirq.I.on_each(line), [_operation(gate, line) for gate in gates]),
            qubit_order=line[::-1],
            initial_state=start,
        )
    if len(state) != 2**qubits:  # qsim prints its errors and returns nothing.
        raise LimitError(f"qsim could not simulate {qubits} qubits; it may have run out of memory.")
    return state


class Trajectories:
    """`channels` on `qubits`, sampled with a state vector for each shot."""

    def __init__(self, channels: Iterable[Channel], qubits: int) -> None:
        self._qubits = qubits
        self._circuit: Any
        if _bound(_FOR_TRAJECTORIES):
            self._circuit = qsim.NoisyCircuit()
            self._circuit.num_qubits = qubits
            for time, (wires, operators) in enumerate(channels):
                qsim.add_channel(time, wires, operators, self._circuit)
        else:
            line = cirq.LineQubit.range(qubits)
            self._circuit = cirq.Circuit(_channel(each, line) for each in channels)
            self._circuit.append(cirq.Moment(cirq.measure(*line[::-1], key="state")))

    def sample(self, repetitions: int, rng: np.random.Generator) -> NDArray[np.int64]:
        """The value of all the qubits at the end of each of `repetitions` trajectories."""
        settings = QSimOptions(
            max_fused_gate_size=_FUSION, cpu_threads=default_threads(self._qubits)
        )
        if isinstance(self._circuit, cirq.Circuit):
            simulator = QSimSimulator(settings, seed=int(rng.integers(_SEEDS)))
            bits = simulator.run(self._circuit, repetitions=repetitions).measurements["state"]
            return rng.permutation(bits.astype(np.int64) @ (1 << np.arange(self._qubits)[::-1]))
        arguments = {**settings.as_dict(), "c": self._circuit}
        states = [
            qsim.qtrajectory_sample_final({**arguments, "s": seed}, 1)[0]
            for seed in rng.integers(_SEEDS, size=repetitions).tolist()
        ]
        return np.array(states, dtype=np.int64)


def _bound(names: Sequence[str]) -> bool:
    return all(hasattr(qsim, name) for name in names)


def _square(flat: list[float]) -> NDArray[np.complex128]:
    entries = np.array(flat, dtype=float).view(complex)
    return entries.reshape(2 * [round(len(entries) ** 0.5)])


def _operation(gate: QsimGate, line: Sequence[cirq.Qid]) -> cirq.Operation:
    matrix = cirq.MatrixGate(_square(gate.matrix), unitary_check=False)
    return matrix.on(*(line[wire] for wire in gate.qubits)).controlled_by(
        *(line[wire] for wire in gate.controls), control_values=list(gate.control_values)
    )


def _channel(channel: Channel, line: Sequence[cirq.Qid]) -> cirq.Operation:
    wires, operators = channel
    matrices = [
        _square(matrix) * (chance**0.5 if unitary else 1) for chance, matrix, unitary in operators
    ]
    return cirq.KrausChannel(matrices).on(*(line[wire] for wire in wires))
