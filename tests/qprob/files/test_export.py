"""Exported circuits, read by other tools."""

import subprocess
import sys

import cirq
import numpy as np
import pytest
from qiskit import qasm2
from qiskit.quantum_info import Statevector

import qprob
from qprob.files.export import to_cirq_json, to_qasm

# Three rounds, so that a block is called at two of its doublings.
WEIGHTS = np.array([1, 300, *[1] * 16, 2, 2])
SPEC = qprob.Spec.from_ranges(20, [1, 2, 18], weights=[1, 300, 1, 2])


def read_by_qiskit(text, key):
    circuit = qasm2.loads(text, strict=True)
    measured = {
        step.clbits[0]: circuit.find_bit(step.qubits[0]).index
        for step in circuit.data
        if step.name == "measure"
    }
    register = next(register for register in circuit.cregs if register.name == key)
    gates = circuit.remove_final_measurements(inplace=False).decompose("block*", reps=4)
    return Statevector(gates).probabilities([measured[bit] for bit in register])


@pytest.mark.slow
@pytest.mark.parametrize("method", ["direct", "amplified"])
@pytest.mark.parametrize(
    ("device", "native"),
    [(name, None) for name in ("willow", "weber", "rainbow", "sycamore", "ideal")]
    + [("weber", "sqrt_iswap")],
)
def test_qiskit_reads_the_same_distribution(device, native, method):
    program = qprob.compile(SPEC, device, method, native=native, effort="fast", max_qubits=9)
    found = read_by_qiskit(program.to_qasm(), "outcome")
    np.testing.assert_allclose(found, np.pad(WEIGHTS / WEIGHTS.sum(), (0, 12)), atol=1e-6)


def repeated(times):
    a, b = cirq.GridQubit.rect(1, 2)
    turn = cirq.PhasedXZGate(x_exponent=0.03, z_exponent=0, axis_phase_exponent=0.2)
    block = cirq.FrozenCircuit(turn(a), cirq.CZ(a, b))
    step = cirq.CircuitOperation(block, repetitions=times)
    return cirq.Circuit(step, cirq.measure(a, b, key="outcome"))


@pytest.mark.parametrize("times", [1, 2, 5, 12])
def test_a_block_runs_as_often_in_qasm(times):
    found = read_by_qiskit(to_qasm(repeated(times)), "outcome")
    assert found[0b10] == pytest.approx(np.sin(times * 0.03 * np.pi / 2) ** 2)


def test_files_do_not_grow_with_repetitions():
    assert len(to_cirq_json(repeated(10**6))) == len(to_cirq_json(repeated(1))) + 6
    assert len(to_qasm(repeated(10**6))) < 3000


def test_a_gate_that_is_not_native_is_refused():
    with pytest.raises(qprob.QProbError, match="not a native gate"):
        to_qasm(cirq.Circuit(cirq.CCZ(*cirq.LineQubit.range(3))))


@pytest.mark.slow
def test_the_json_loads_and_unrolls_without_qprob(tmp_path):
    program = qprob.compile(SPEC, "weber", "amplified")
    assert any(isinstance(op, cirq.CircuitOperation) for op in program.circuit.all_operations())
    (tmp_path / "circuit.json").write_text(to_cirq_json(program.circuit))
    job = (
        "import sys; sys.modules['qprob'] = None; import cirq, cirq_google;"
        "circuit = cirq.read_json('circuit.json');"
        "circuit = cirq.unroll_circuit_op(circuit, deep=True, tags_to_check=None);"
        "print(len(circuit), sum(op.gate == cirq_google.SYC for op in circuit.all_operations()))"
    )
    printed = subprocess.check_output([sys.executable, "-c", job], cwd=tmp_path, text=True)
    assert printed.split() == [str(program.report.depth), str(program.report.two_qubit_gates)]
