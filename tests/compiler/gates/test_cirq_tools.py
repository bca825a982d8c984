"""`program.gate` and `program.logical` of every method, in Cirq's own tools."""

import functools
import json
import subprocess
import sys
from pathlib import Path

import cirq
import numpy as np
import pytest
import qsimcirq
import sympy
from qiskit import qasm2
from qiskit.quantum_info import Statevector

import qprob
from qprob.compiler.transformers import cancel_gates, expand_oracles, route_on_device

SPECS = {
    "uniform": lambda: qprob.Spec.from_probabilities([1] * 11),
    "table": lambda: qprob.Spec.from_values([3, 0, 1, 1, 2, 0], [1, 3], weights=[1, 2, 30]),
    "formula": lambda: qprob.Spec.from_expression(
        "a*b - a", {"a": 2, "b": 1}, [0], weights=[9, 1], admissible="a + b > 0"
    ),
}
CASES = [(name, method) for name in SPECS for method in ("direct", "amplified", "sequential")]
STORED = Path(__file__).with_name("gates-v1.json")


@functools.cache
def compiled(name, method):
    return qprob.compile(SPECS[name](), "weber", method, 0.9 if method == "sequential" else 1e-6)


def forms(name, method):
    """The gate and the logical circuit, each with its qubits and its probabilities in Cirq."""
    program = compiled(name, method)
    around_gate = cirq.Circuit(program.gate.on(*cirq.LineQubit.range(program.gate.num_qubits())))
    for circuit in (around_gate, program.logical[:-1]):
        qubits = sorted(circuit.all_qubits())
        yield circuit, qubits, abs(circuit.final_state_vector(qubit_order=qubits)) ** 2


def on_qsim(circuit, qubits):
    order = [*qubits, *sorted(circuit.all_qubits() - set(qubits))]
    padded = cirq.Circuit(cirq.I.on_each(order), circuit)
    state = qsimcirq.QSimSimulator().simulate(padded, qubit_order=order).final_state_vector
    return (abs(state) ** 2).reshape(2 ** len(qubits), -1)[:, 0]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "method"), CASES)
def test_qsim_and_the_transformers_keep_the_distribution(name, method):
    for circuit, qubits, wanted in forms(name, method):
        for form in (circuit, expand_oracles(circuit), cancel_gates(circuit)):
            np.testing.assert_allclose(on_qsim(form, qubits), wanted, atol=2e-4)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:OpenQASM 2.0 does not support global phase")
@pytest.mark.parametrize(("name", "method"), CASES)
def test_openqasm_keeps_the_distribution(name, method):
    for circuit, _, wanted in forms(name, method):
        read = qasm2.loads(cirq.qasm(circuit), custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS)
        got = Statevector(read).reverse_qargs().probabilities()
        np.testing.assert_allclose(got, wanted, atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["direct", "amplified", "sequential"])
def test_a_target_gateset_and_routing_keep_the_distribution(method):
    circuit, qubits, wanted = next(forms("formula", method))
    gateset = cirq.CZTargetGateset()
    native = cirq.optimize_for_target_gateset(circuit, gateset=gateset, ignore_failures=False)
    assert gateset.validate(native)
    np.testing.assert_allclose(on_qsim(native, qubits), wanted, atol=2e-4)
    routed = route_on_device(circuit + cirq.measure(*qubits, key="m"))
    (measurement,) = routed[-1]
    np.testing.assert_allclose(on_qsim(routed[:-1], measurement.qubits), wanted, atol=2e-4)


@pytest.mark.parametrize(("name", "method"), CASES)
def test_they_come_back_equal_from_json_inversion_and_saving(name, method, tmp_path):
    program = compiled(name, method)
    gate, inverse = program.gate, cirq.inverse(program.gate)
    for thing in (gate, inverse, program.logical):
        assert cirq.read_json(json_text=cirq.to_json(thing)) == thing
    assert cirq.inverse(inverse) == gate != inverse
    program.save(tmp_path / "p.qprob")
    loaded = qprob.Program.load(tmp_path / "p.qprob")
    assert (loaded.gate, loaded.logical) == (gate, program.logical)
    assert loaded.compiled.grover == program.compiled.grover


@pytest.mark.slow
def test_a_wide_gate_runs_under_a_control_with_explicit_work_qubits():
    fields = {f"x{i}": 1 for i in range(13)}
    spec = qprob.Spec.from_expression("x0 + x7 + x12", fields, [3], weights=[0, 1])
    gate = qprob.compile(spec, "ideal", "amplified").gate
    control, *qubits = cirq.LineQubit.range(15)
    circuit = cirq.Circuit(cirq.H(control), gate.on(*qubits).controlled_by(control))
    with pytest.raises(qprob.QProbError, match="expand_oracles"):
        cancel_gates(circuit)
    got = on_qsim(expand_oracles(circuit), [control, *qubits]).reshape(2, -1, 2).sum(axis=2)
    members = np.arange(2**13) & 0b1000000100001 == 0b1000000100001
    assert got[0, 0] == pytest.approx(0.5, abs=1e-4)
    np.testing.assert_allclose(got[1], members / 2**11, atol=1e-6)


def test_expanding_a_subcircuit_keeps_its_parameters_qubits_and_keys():
    (a, b, c), angle = cirq.LineQubit.range(3), sympy.Symbol("angle")
    block = cirq.CircuitOperation(cirq.FrozenCircuit(cirq.X(a) ** angle, cirq.CZ(a, b)), 3)
    block = block.with_params({angle: 0.3}).with_qubits(b, a)
    circuit = cirq.Circuit(block, cirq.ControlledOperation([c], block))
    np.testing.assert_allclose(expand_oracles(circuit).unitary(), circuit.unitary(), atol=1e-9)
    reading = cirq.CircuitOperation(cirq.FrozenCircuit(cirq.measure(a, key="inner")))
    renamed = cirq.Circuit(reading.with_measurement_key_mapping({"inner": "outer"}))
    assert expand_oracles(renamed).all_measurement_key_names() == {"outer"}


def test_expanding_refuses_a_gate_that_a_measurement_controls():
    a, b = cirq.LineQubit.range(2)
    circuit = cirq.Circuit(cirq.measure(a, key="m"), cirq.X(b).with_classical_controls("m"))
    with pytest.raises(qprob.QProbError, match="defer_measurements"):
        expand_oracles(circuit)
    assert expand_oracles(cirq.defer_measurements(circuit)).has_measurements()


def test_the_json_of_version_1_opens():
    circuit = cirq.read_json(STORED)
    got = (abs(circuit.final_state_vector()) ** 2).reshape(8, 2).sum(axis=1)
    np.testing.assert_allclose(got, np.array([0, 1, 9, 1, 9, 1, 9, 1]) / 31, atol=1e-6)


def test_the_json_of_a_later_version_is_refused():
    data = json.loads(cirq.to_json(compiled("table", "direct").gate))
    with pytest.raises(qprob.QProbError, match="Upgrade qprob"):
        cirq.read_json(json_text=json.dumps({**data, "version": 2}))
    with pytest.raises(qprob.QProbError, match="unknown operation 'Later'"):
        cirq.read_json(json_text=STORED.read_text().replace('"BitPolynomial"', '"Later"'))


@pytest.mark.slow
def test_importing_qprob_after_cirq_is_enough_to_read_a_gate():
    job = f"import cirq, qprob; print(len(cirq.read_json({str(STORED)!r}).all_qubits()))"
    assert subprocess.check_output([sys.executable, "-c", job], text=True).split() == ["4"]
