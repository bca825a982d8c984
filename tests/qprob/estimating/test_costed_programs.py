"""`estimate(program)` costs the circuit that was compiled."""

import json

import cirq
import numpy as np
import pytest
from command import as_json
from written_circuits import count_gates, final_probabilities

import qprob
from qprob import Spec
from qprob.provenance import Counted

TABLE = Spec.from_probabilities([3, 1, 4, 1, 5, 9, 2, 6, 5, 3, 5, 8, 9, 7, 9, 3])
SMALL = Spec.from_probabilities([3, 1, 4, 1, 5, 9, 2, 6])
FORMULA = Spec.from_expression("a + b", {"a": 2, "b": 2}, [5], weights=[1, 30])


def device_probabilities(program):
    """The outcome's distribution, from Cirq's simulation of the device's gates."""
    *gates, (measurement,) = program.circuit
    order = [*measurement.qubits, *program.circuit.all_qubits() - set(measurement.qubits)]
    state = cirq.Circuit(gates).final_state_vector(qubit_order=order, dtype=np.complex128)
    return (np.abs(state) ** 2).reshape(2 ** len(measurement.qubits), -1).sum(axis=1)


def check_direct(program):
    found = qprob.estimate(program)
    circuit = found.circuit.unfreeze()
    assert final_probabilities(circuit) == pytest.approx(device_probabilities(program), abs=1e-8)
    assert found.total_variation == program.report.total_variation
    assert found.rotations == count_gates(circuit)["rotations"] > 0
    assert found.logical_qubits == len(program.circuit.all_qubits())
    if program.report.native_gate == "cz":
        pairs = [
            sum(
                op.gate == cirq.CZ
                for op in cirq.unroll_circuit_op(each, tags_to_check=None).all_operations()
            )
            for each in (circuit, program.circuit)
        ]
        assert pairs[0] == pairs[1]
    return found


@pytest.mark.parametrize(
    "options",
    [
        {"max_gates": 3},
        {"phases": "zero"},
        {"device": "weber", "native": "syc"},
        {"device": "weber", "native": "sqrt_iswap"},
    ],
    ids=str,
)
def test_a_direct_program_is_costed_by_its_own_gates(options):
    check_direct(qprob.compile(TABLE, method="direct", **options))


def test_a_saved_program_costs_the_same_on_the_command_line(tmp_path):
    program = qprob.compile(TABLE, method="direct", max_gates=3)
    program.save(path := tmp_path / "short.qprob")
    found, printed = check_direct(qprob.Program.load(path)), as_json("estimate", path)
    assert printed["rotations"] == found.rotations == qprob.estimate(program).rotations
    assert printed["rotations"] < qprob.estimate(TABLE).rotations


@pytest.mark.slow
def test_refitted_gates_are_the_ones_that_are_costed():
    assert check_direct(qprob.compile(SMALL, compensate=True)).total_variation > 1e-3
    leaky = cirq.DensityMatrixSimulator(noise=cirq.amplitude_damp(0.01), seed=1)
    tuned = qprob.compile(SMALL).tune(leaky, 20_000, rounds=2, seed=1)
    assert check_direct(tuned).total_variation > 1e-3


def test_a_direct_program_is_not_narrowed():
    with pytest.raises(qprob.QProbError, match="Raise max_qubits from 2"):
        qprob.estimate(qprob.compile(SMALL, "ideal"), max_qubits=2)


def test_a_flagged_program_is_costed_with_its_flag():
    program = qprob.compile(FORMULA, flag=True)
    found = qprob.estimate(program)
    assert found.oracle_calls == found.rounds + 1 == program.report.oracle_calls
    assert final_probabilities(found.circuit.unfreeze())[:, 1].sum() == pytest.approx(1)


def test_a_counted_program_is_costed_with_the_sizes_that_it_was_given():
    wrong = Counted((15, 1), ((12, 15), (1, 4)), None, 0.95, 10)
    program = qprob.compile(FORMULA, method="amplified", counted=wrong)
    found = qprob.estimate(program)
    assert found.sizes_from == "counted"
    given = final_probabilities(found.circuit.unfreeze())
    assert given == pytest.approx(device_probabilities(program), abs=1e-7)
    assert given != pytest.approx(FORMULA.target().outcome_probabilities(), abs=1e-3)


def test_an_estimate_says_how_far_values_were_rounded():
    spec = Spec.from_expression(
        "0.31415 * a + 0.27183 * b", {"a": 4, "b": 4}, [8.5], weights=[1, 9], precision=0.01
    )
    found = qprob.estimate(spec)
    assert 0 < found.value_precision == spec.precision
    assert json.loads(json.dumps(found.to_dict()))["value_precision"] == spec.precision
    assert "rounded by at most" in str(found)
