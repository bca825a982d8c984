"""Compile by the direct method, and check the circuit with Cirq's simulator alone."""

import cirq
import numpy as np

import qprob


def direct(spec, device="willow", **options):
    """The program for a spec or a list of probabilities."""
    if not isinstance(spec, qprob.Spec):
        spec = qprob.Spec.from_probabilities(spec)
    return qprob.compile(spec, device, "direct", **options)


def state_of(program):
    """The amplitudes of the outcomes just before the device circuit measures them."""
    (measurement,) = program.circuit[-1]
    body = program.circuit[:-1]
    return cirq.final_state_vector(body, qubit_order=measurement.qubits, dtype=np.complex128)


def padded(weights, length):
    weights = np.asarray(weights, dtype=float)
    return np.pad(weights / weights.sum(), (0, length - len(weights)))


def checked_gates(weights, device="willow", tolerance=1e-6, spec=None, **options):
    """The two-qubit gates of a circuit that is shown to give `weights` and to be reported truly."""
    program = direct(weights if spec is None else spec, device, tolerance=tolerance, **options)
    got = np.abs(state_of(program)) ** 2
    wanted = padded(weights, len(got))
    error = np.abs(got - wanted).sum() / 2
    assert error <= program.report.total_variation + 1e-10
    assert program.report.total_variation <= tolerance
    assert got[wanted == 0].sum() < 1e-10
    pairs = [op.qubits for op in program.circuit[:-1].all_operations() if len(op.qubits) == 2]
    assert device == "ideal" or all(a.is_adjacent(b) for a, b in pairs)
    assert len(pairs) == program.report.two_qubit_gates
    return len(pairs)
