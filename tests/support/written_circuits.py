"""Count and run an error-corrected circuit with Cirq alone."""

from collections import Counter

import cirq
import numpy as np


def count_gates(circuit):
    """Toffolis, rotations and bare T gates. Any other gate must be a Clifford gate."""
    counts = Counter()
    for op in circuit.all_operations():
        if isinstance(op, cirq.CircuitOperation):
            counts.update({k: n * op.repetitions for k, n in count_gates(op.circuit).items()})
            continue
        gate = op.without_classical_controls().gate
        assert type(gate).__module__.startswith("cirq.")
        if gate == cirq.TOFFOLI:
            counts["toffolis"] += 1
        elif not cirq.is_measurement(gate) and not cirq.has_stabilizer_effect(gate):
            assert gate.num_qubits() == 1
            counts["rotations" if 4 * gate.exponent % 1 else "t"] += 1
    return counts


def final_probabilities(circuit, seed=0):
    """Of the last measurements, with an axis for each key, after one run of all else."""
    order = sorted(circuit.all_qubits())
    simulator = cirq.Simulator(dtype=np.complex128, seed=seed, split_untangled_states=False)
    state = simulator.simulate(circuit[:-1], qubit_order=order).final_state_vector
    shape = [2 ** len(op.qubits) for op in sorted(circuit[-1], key=lambda op: op.qubits)]
    return (np.abs(state) ** 2).reshape(*shape, -1).sum(axis=-1)


def follow_basis_states(operations, bits, flag, rng):
    """Run an oracle on arrays of bits, which it changes. Gives the flag's state for each input."""
    shots = len(next(iter(bits.values())))
    states, reading = np.tile([1 + 0j, 0], (shots, 1)), None
    for op in operations:
        gate = op.without_classical_controls().gate
        others = [qubit for qubit in op.qubits if qubit != flag]
        always = [reading if op.classical_controls else np.ones(shots, bool)]
        if not others:
            states = states @ cirq.unitary(gate).T
        elif gate in (cirq.Z, cirq.CZ):
            where = np.all(always + [bits[qubit] for qubit in others], axis=0)
            states[where, int(flag in op.qubits) :] *= -1
        elif cirq.is_measurement(gate):  # After H: either reading, with a sign for a 1 from a 1.
            reading = rng.random(shots) < 0.5
            states[reading & bits[others[0]]] *= -1
            bits[others[0]] = reading
        elif gate != cirq.H:
            assert gate in (cirq.X, cirq.CNOT, cirq.TOFFOLI)
            where = np.all(always + [bits[qubit] for qubit in others[:-1]], axis=0)
            bits[op.qubits[-1]] = bits[op.qubits[-1]] ^ where
    return states
