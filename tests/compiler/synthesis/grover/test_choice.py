"""The choice among constructions and widths."""

import re

import cirq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qprob
from qprob import Spec
from qprob.compiler.ir.prior import Prior
from qprob.compiler.options import CompileOptions
from qprob.compiler.plan.programs import amplified_program
from qprob.compiler.synthesis.grover.synthesise import GroverSearch
from qprob.devices.catalogue import get_device


def two_classes(expression, bits, boundary):
    return Spec.from_expression(expression, dict.fromkeys("abc", bits), [boundary], weights=[0, 1])


def gates_by_width(spec, device, widths):
    """Of two rounds, for each limit that a circuit fits in."""
    partition = spec.target().partition
    program, found = amplified_program(partition, [0.4, 2.0], 2, Prior.even(partition.size)), []
    for width in widths:
        try:
            search = GroverSearch([program], get_device(device), CompileOptions(max_qubits=width))
            netlist, stages = search.cheapest().translated
        except qprob.QProbError:
            assert not found
            continue
        assert len(netlist.clean) + partition.bits + 1 <= width
        found.append(stages[-1].two_qubit_gates)
    return found


@settings(max_examples=6)
@given(
    st.sampled_from(["{}*a + {}*b - c", "{}*a*b - {}*c", "max({}*a, b) + {}*c"]),
    st.tuples(st.integers(1, 7), st.integers(1, 7)),
    st.integers(1, 6),
    st.sampled_from([("ideal", 2), ("ideal", 3), ("willow", 2), ("weber", 2)]),
    st.lists(st.integers(11, 40), min_size=4, max_size=4, unique=True).map(sorted),
)
def test_gates_never_rise_with_max_qubits(form, weights, boundary, where, widths):
    device, bits = where
    gates = gates_by_width(two_classes(form.format(*weights), bits, boundary), device, widths)
    assert gates == sorted(gates, reverse=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("bits", "boundary", "device", "widths"),
    [(3, 37, "ideal", [14, 20, 24, 30]), (4, 90, "willow", [22, 40])],
)
def test_more_qubits_save_gates_on_a_linear_function(bits, boundary, device, widths):
    gates = gates_by_width(two_classes("3*a + 5*b - 2*c", bits, boundary), device, widths)
    assert gates == sorted(gates, reverse=True) and gates[-1] < gates[0]


def test_by_default_a_circuit_that_can_stay_within_24_qubits_does():
    spec = two_classes("3*a + 5*b - 2*c", 4, 90)
    default, wide = (qprob.compile(spec, "ideal", "amplified", max_qubits=n) for n in (None, 60))
    assert len(default.circuit.all_qubits()) <= 24 < len(wide.circuit.all_qubits())


def test_a_refusal_names_the_qubits_that_do():
    spec = two_classes("max(a, b) + c", 7, 240)
    with pytest.raises(qprob.QProbError, match="but rainbow has 23") as refusal:
        qprob.compile(spec, "rainbow", "amplified")
    needed = int(re.search(r"needs (\d+) qubits", str(refusal.value))[1])
    assert len(qprob.compile(spec, "ideal", "amplified", max_qubits=needed).circuit.all_qubits())
    with pytest.raises(qprob.QProbError, match=f"needs {needed} qubits.*Raise max_qubits"):
        qprob.compile(spec, "ideal", "amplified", max_qubits=needed - 1)


def test_ideal_is_as_wide_as_max_qubits():
    spec = two_classes("3*a + 5*b - 2*c", 20, 6_000_000)
    usual, wide = (qprob.compile(spec, "ideal", "amplified", max_qubits=n) for n in (None, 400))
    assert len(usual.circuit.all_qubits()) <= 128 < len(wide.circuit.all_qubits())
    assert wide.compiled.native.two_qubit_gates < usual.compiled.native.two_qubit_gates


@pytest.mark.slow
@pytest.mark.parametrize(("controls", "as_table"), [(8, 1040), (12, 6300)])
def test_a_users_multi_controlled_gate_costs_no_more_than_its_table(controls, as_table):
    *inputs, output = cirq.LineQubit.range(controls + 1)
    circuit = cirq.Circuit(cirq.X(output).controlled_by(*inputs))
    spec = Spec.from_circuit(circuit, inputs, [output], [1], weights=[0, 1])
    assert qprob.compile(spec, "willow", "amplified").compiled.native.two_qubit_gates <= as_table
