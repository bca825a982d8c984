import json

import cirq
import numpy as np
import pytest
import sympy
from meaning import probabilities
from pytest import approx

import qprob
from qprob import Boltzmann, QProbError, Spec

A, B, C, HIGH, LOW, SPARE = cirq.LineQubit.range(6)
INPUTS, OUTPUTS = [A, B, C], [HIGH, LOW]
ONES = [x.bit_count() for x in range(8)]


class Add(cirq.ArithmeticGate):
    """Adds the ones among three bits to two more. It has a matrix, but no decomposition."""

    def registers(self):
        return [2] * 3, [2] * 2

    def with_registers(self, *registers):
        raise NotImplementedError

    def apply(self, bits, total):
        return bits, total + bits.bit_count()


def carries():
    for qubit in INPUTS:
        yield cirq.TOFFOLI(qubit, LOW, HIGH), cirq.CNOT(qubit, LOW)


def with_ancilla():
    for qubit in INPUTS:
        both = cirq.X(SPARE).controlled_by(qubit, LOW)
        yield both, cirq.CNOT(SPARE, HIGH), both, cirq.CNOT(qubit, LOW)


def in_fourier_space():
    yield cirq.qft(*OUTPUTS)
    yield ((cirq.CZ(qubit, HIGH), cirq.CZ(qubit, LOW) ** 0.5) for qubit in INPUTS)
    yield cirq.qft(*OUTPUTS, inverse=True)


def nested():
    return cirq.CircuitOperation(cirq.FrozenCircuit(carries()), repetitions=5).with_tags("mine")


def arithmetic():
    return Add().on(*INPUTS, *OUTPUTS)


@pytest.mark.parametrize("build", [carries, with_ancilla, in_fourier_space, nested, arithmetic])
def test_a_circuit_that_counts_ones(build):
    spec = Spec.from_circuit(
        cirq.Circuit(build()), INPUTS, OUTPUTS, rule=Boltzmann(2), scale=0.5, offset=-1
    )
    values = np.array(ONES) / 2 - 1
    saved = Spec.from_dict(json.loads(json.dumps(spec.to_dict())))
    for each in (spec, saved):
        assert list(map(each.value_of, range(8))) == values.tolist()
        assert probabilities(each) == approx(np.exp(values / 2) / np.exp(values / 2).sum())


@pytest.mark.slow
@pytest.mark.parametrize("method", ["direct", "amplified"])
def test_a_circuit_that_writes_a_class_is_sampled(method):
    circuit = cirq.Circuit(with_ancilla())
    spec = Spec.from_circuit(circuit, INPUTS, OUTPUTS, probabilities=[0, 3, 1], size=7)
    assert spec.target().sizes == (1, 3, 3)
    counts = qprob.compile(spec, method=method).run(40_000, seed=0).counts
    wanted = {x: [0, 1 / 4, 1 / 12][ONES[x]] for x in range(1, 7)}
    assert {x: n / 40_000 for x, n in counts.items()} == approx(wanted, abs=0.01)


def test_a_wide_circuit_is_only_sampled_and_waits_for_counting():
    *inputs, parity = cirq.LineQubit.range(51)
    chain = [cirq.CNOT(qubit, parity) for qubit in inputs]
    spec = Spec.from_circuit(cirq.Circuit(chain), inputs, [parity], weights=[1, 2])
    assert not spec.has_exact_sizes
    assert [spec.value_of(x) for x in (2**49, 2**49 + 1)] == [1, 0]
    dirty = cirq.Circuit(chain, cirq.TOFFOLI(inputs[3], inputs[40], cirq.NamedQubit("work")))
    with pytest.raises(QProbError, match="ancilla work flipped"):
        Spec.from_circuit(dirty, inputs, [parity], weights=[1, 2])


def test_a_saved_circuit_holds_no_text_that_sympy_would_evaluate(capsys):
    data = Spec.from_circuit(cirq.Circuit(carries()), INPUTS, OUTPUTS).to_dict()
    data["values"]["circuit"] = {"cirq_type": "sympy.Not", "args": ["print('ran') or True"]}
    with pytest.raises(QProbError, match="where only numbers belong"):
        Spec.from_dict(data)
    assert not capsys.readouterr().out


@pytest.mark.parametrize(
    ("extra", "options", "message"),
    [
        (cirq.X(SPARE).controlled_by(*INPUTS), {}, r"ancilla q\(5\) flipped for input 7"),
        (cirq.CNOT(A, C), {}, r"input q\(2\) flipped for input 4"),
        (cirq.H(LOW), {}, "superposition"),
        (cirq.measure(LOW), {}, "Remove measurements"),
        (cirq.depolarize(0.1)(A), {}, "noise"),
        (cirq.X(A) ** sympy.Symbol("t"), {}, "unresolved parameters"),
        (cirq.IdentityGate(qid_shape=[3])(cirq.LineQid(9, 3)), {}, "not qudits"),
        ([], {"probabilities": [1, 1]}, "writes class 3 for outcome 7, but only 2"),
        ([], {"outputs": [C, LOW]}, "stands twice"),
        ([], {"outputs": []}, "Give a list of Cirq qubits"),
        ([], {"size": 3}, "takes 2 input qubits, not 3"),
        ([], {"scale": 0}, "scale is 0"),
        ([], {"circuit": "adder"}, "Give a cirq.Circuit"),
    ],
)
def test_a_circuit_that_is_no_function_is_refused(extra, options, message):
    arguments = {"circuit": cirq.Circuit(carries(), extra), "inputs": INPUTS, "outputs": OUTPUTS}
    with pytest.raises(QProbError, match=message):
        Spec.from_circuit(**arguments | options)
