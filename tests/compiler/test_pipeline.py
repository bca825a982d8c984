"""From a random spec to a circuit on each device, against plain Python and qsim."""

import dataclasses
import itertools

import cirq
import meaning
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from netlists import assert_valid, readings, unrolled

from qprob import Grid, QProbError, Spec
from qprob.compiler.options import CompileOptions
from qprob.compiler.pipeline import compile_target
from qprob.devices.catalogue import get_device

DEVICES = {
    **{name: get_device(name) for name in ["willow", "weber", "rainbow", "sycamore", "ideal"]},
    "sqrt-iswap": get_device("weber", native="sqrt_iswap"),
    "grid": get_device(Grid(4, 5, dead_qubits=[(1, 2)], dead_couplers=["2,1-2,2"])),
}
AMPLIFIED = CompileOptions(method="amplified")
WILLOW = DEVICES["willow"]
METHODS = ["direct", "amplified", "sequential"]


def boundaries(low, high):
    cuts = st.lists(st.integers(low, high), min_size=1, max_size=3, unique=True)
    return cuts.map(lambda found: {"boundaries": sorted(found)})


@st.composite
def specs(draw):
    kind = draw(st.sampled_from(["table", "ranges", "expression"]))
    if kind == "table":
        table = draw(st.lists(st.integers(-3, 3), min_size=1, max_size=24))
        data = {"values": {"table": table}, "classes": draw(boundaries(-3, 3))}
    elif kind == "ranges":
        size = draw(st.integers(1, 40))
        data = {"size": size, "classes": draw(boundaries(0, size))}
    else:
        text = "{}*a + {}*b + {}*a*b".format(*(draw(st.integers(-2, 2)) for _ in range(3)))
        values = {"expression": text, "fields": {"a": 2, "b": draw(st.integers(1, 3))}}
        data = {"values": values, "classes": draw(boundaries(-6, 6))}
    count = len(data["classes"]["boundaries"]) + 1
    weights = draw(st.lists(st.sampled_from([1, 2, 7, 40, 0]), min_size=count, max_size=count))
    assume(any(weights[j] for j in meaning.classify(data)[0]))
    return data | {"distribution": {"weights": weights}}


def compiled(data, device=WILLOW, **options):
    return compile_target(Spec.from_dict(data).target(), device, CompileOptions(**options))


def output(program, classes):
    """The distribution of a sample on qsim, and the chance that every clean qubit is zero."""
    native = program.native
    keys = ["tick", "outcome"] if program.method == "sequential" else ["outcome"]
    joint = readings(native.circuit, *keys, also=native.clean)
    got = joint.sum(axis=-1)
    if program.method == "sequential":
        got, ticked = got
        members = np.flatnonzero(classes == program.last_class)
        got[members] += ticked.sum() / len(members)
    return got, joint[..., 0].sum()


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", DEVICES)
@settings(max_examples=8)
@given(data=specs())
def test_qsim_gives_the_predicted_distribution(name, method, data):
    program = compiled(data, DEVICES[name], method=method, max_qubits=14)
    native, classes = program.native, np.array(meaning.classify(data)[0])
    assert_valid(native.circuit, DEVICES[name])
    got, clean = output(program, classes)

    assert got[: len(classes)].sum() == pytest.approx(1, abs=2e-5)
    by_class = np.bincount(classes, got[: len(classes)], len(program.predicted))
    np.testing.assert_allclose(by_class, program.predicted, atol=2e-5)
    error = abs(got[: len(classes)] - meaning.distribution(data)).sum() / 2
    assert error == pytest.approx(program.total_variation, abs=2e-5)
    assert method == "sequential" or program.total_variation <= 1e-6

    unread = native.circuit.all_qubits() - native.circuit[-1].qubits - set(native.clean)
    assert len(unread) <= (method == "amplified")  # its flag
    assert clean == pytest.approx(1, abs=2e-5)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@given(data=specs())
def test_the_costs_are_those_of_the_unrolled_circuit(method, data):
    native = compiled(data, method=method).native
    flat = unrolled(native.circuit)
    gates = [op for op in flat.all_operations() if not cirq.is_measurement(op)]
    pairs = [op for op in gates if len(op.qubits) == 2]
    assert native.depth == len(flat)
    assert native.two_qubit_gates == native.stages[-1].two_qubit_gates == len(pairs)
    assert native.stages[-1].one_qubit_gates == len(gates) - len(pairs)
    assert native.two_qubit_depth == len(cirq.Circuit(pairs))
    # Two layers of rotations meet only where a repeated block ends.
    widths = [len(moment.operations[0].qubits) for moment in flat[:-1]]
    blocks = [op for op in native.circuit.all_operations() if isinstance(op, cirq.CircuitOperation)]
    assert list(itertools.pairwise(widths)).count((1, 1)) <= len(blocks)


@given(data=specs())
def test_a_measured_flag_reads_one_for_one_more_call(data):
    plain, flagged = (compiled(data, method="amplified", flag=flag) for flag in (False, True))
    joint = readings(flagged.native.circuit, "flag", "outcome")[..., 0]
    wanted = meaning.distribution(data)
    np.testing.assert_allclose(joint[1, : len(wanted)], wanted, atol=2e-5)
    assert (plain.oracle_calls, flagged.oracle_calls) == (plain.rounds, flagged.rounds + 1)


@pytest.mark.slow
@given(data=specs())
def test_auto_is_exact_and_no_exact_method_beats_it(data):
    auto = compiled(data)
    assert auto.total_variation <= 1e-6
    for method in ["direct", "amplified"]:
        assert auto.native.two_qubit_gates <= compiled(data, method=method).native.two_qubit_gates


def linear(bits, boundary, weight):
    values = {"expression": "3*a + 5*b - 2*c", "fields": dict.fromkeys("abc", bits)}
    rule = {"weights": [1, weight]}
    return {"values": values, "classes": {"boundaries": [boundary]}, "distribution": rule}


def test_auto_does_not_hide_a_search_in_the_second_circuit_of_sequential():
    fields = {"x": 11, "y": 11}
    target = Spec.from_expression("3*x + 5*y", fields, [16_000], weights=[0, 1]).target()
    auto, paper = (
        compile_target(target, get_device("ideal"), CompileOptions(method=method))
        for method in ("auto", "sequential")
    )
    assert auto.method == "amplified" and auto.oracle_calls > 0
    assert paper.native.two_qubit_gates == 0
    assert "In 100% of the shots a second circuit" in paper.reason


def test_auto_computes_what_cannot_be_written_down():
    program = compiled(linear(10, 8000, 50))
    assert program.method == "amplified"
    assert program.reason.startswith(
        "amplified needs the fewest two-qubit gates, while direct is past a limit"
    )


@pytest.mark.slow
def test_a_hundred_times_the_rounds_store_no_more_gates():
    few, many = (compiled(linear(8, 2038, w), method="amplified") for w in (400, 1e7))
    assert many.rounds > 100 * few.rounds
    assert many.native.two_qubit_gates > 90 * few.native.two_qubit_gates
    stored = [len(cirq.to_json(program.native.circuit)) for program in (few, many)]
    assert stored[1] < 1.05 * stored[0]


@pytest.mark.slow
def test_spare_qubits_buy_gates_and_max_qubits_holds():
    data = linear(3, 40, 20)
    narrow, wide = (compiled(data, method="amplified", max_qubits=most) for most in (11, None))
    assert len(narrow.native.circuit.all_qubits()) <= 11
    assert len(wide.native.circuit.all_qubits()) <= 24
    assert wide.native.two_qubit_gates <= narrow.native.two_qubit_gates
    got, _ = output(narrow, None)
    np.testing.assert_allclose(got, meaning.distribution(data), atol=1e-5)


@pytest.mark.parametrize("method", ["auto", *METHODS])
def test_too_few_qubits_are_refused_with_the_number_needed(method):
    data = {"size": 1000, "classes": {"boundaries": [37]}, "distribution": {"weights": [9, 1]}}
    with pytest.raises(QProbError, match=r"needs 1\d qubits.*max_qubits"):
        compiled(data, method=method, max_qubits=9)
    with pytest.raises(QProbError, match=r"needs 1\d .*qubits.*grid:3x3"):
        compiled(data, get_device(Grid(3, 3)), method=method)


def test_auto_names_the_least_number_of_qubits():
    with pytest.raises(QProbError, match="needs 3 qubits"):
        compiled({"distribution": {"probabilities": [1, 2, 3, 4, 9]}}, max_qubits=2)


def test_a_long_table_is_refused_unless_few_rows_differ():
    table = np.random.default_rng(0).integers(2, size=2**19)
    with pytest.raises(QProbError, match="oracle's table is 524,288"):
        compile_target(Spec.from_values(table, weights=[1, 9]).target(), WILLOW, AMPLIFIED)
    table[9:] = 0
    target = Spec.from_values(table, weights=[1, 9]).target()
    assert compile_target(target, WILLOW, AMPLIFIED).native.two_qubit_gates < 1000


@pytest.mark.slow
def test_the_result_cannot_be_changed():
    program = compiled(linear(2, 9, 5))
    with pytest.raises(dataclasses.FrozenInstanceError):
        program.native.depth = 0
    assert isinstance(program.native.circuit, cirq.FrozenCircuit)
