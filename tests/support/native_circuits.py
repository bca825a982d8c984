"""Random native circuits, and their noisy output by Cirq's own model and simulator."""

import functools

import cirq
import cirq_google
import numpy as np
from netlists import unrolled

from qprob.devices.catalogue import PROCESSORS


def path(device, length):
    """Coupled qubits in a row, from the middle of the chip."""

    def extend(wires):
        if len(wires) == length:
            return wires
        longer = (extend([*wires, w]) for w in device.neighbours[wires[-1]] if w not in wires)
        return next(filter(None, longer), None)

    return [device.qubits[w] for w in extend([len(device.qubits) // 2])]


def brickwork(device, qubits, layers, seed=0):
    """Moments of random one-qubit gates, alternating with native gates along `qubits`."""
    rng = np.random.RandomState(seed)

    def rotations():
        unitaries = (cirq.testing.random_unitary(2, random_state=rng) for _ in qubits)
        gates = map(cirq.PhasedXZGate.from_matrix, unitaries)
        return cirq.Moment(gate.on(q) for gate, q in zip(gates, qubits, strict=True))

    moments = [rotations()]
    for layer in range(layers):
        starts = range(layer % 2, len(qubits) - 1, 2)
        pairs = (qubits[i : i + 2][:: rng.choice([1, -1])] for i in starts)
        moments += [cirq.Moment(device.native_gate.on(*pair) for pair in pairs), rotations()]
    return cirq.Circuit.from_moments(*moments)


@functools.cache
def google_noise(name):
    properties = cirq_google.engine.load_device_noise_properties(PROCESSORS[name])
    return cirq_google.NoiseModelFromGoogleNoiseProperties(properties)


def cirq_density_matrix(circuit, name, order):
    """The state before the measurements, their readout errors included."""
    noisy = cirq.Circuit(google_noise(name).noisy_moments(unrolled(circuit), sorted(order)))
    simulator = cirq.DensityMatrixSimulator(dtype=np.complex128)
    body = cirq.drop_terminal_measurements(noisy)
    return simulator.simulate(body, qubit_order=order).final_density_matrix


def cirq_noisy_distribution(circuit, name):
    """The joint distribution of the last moment's measurements, as one flat array."""
    read = [q for op in circuit[-1] for q in op.qubits]
    state = cirq_density_matrix(circuit, name, read + sorted(circuit.all_qubits() - set(read)))
    return np.diag(state).real.reshape(2 ** len(read), -1).sum(axis=1)


def distance(first, second):
    return np.abs(np.ravel(first) - np.ravel(second)).sum() / 2
