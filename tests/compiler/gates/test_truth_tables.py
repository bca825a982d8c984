"""Oracles against values worked out here, on every input at once, on qsim."""

import bisect
import itertools
import math
from fractions import Fraction

import cirq
import numpy as np
import pytest
import qsimcirq
from gate_consistency import decomposed
from hypothesis import given, settings
from hypothesis import strategies as st

from qprob.compiler.gates.lower import arithmetic_cost, lower
from qprob.compiler.gates.oracles import ClassOracle, ClassRotation
from qprob.compiler.gates.readout import work_width
from qprob.compiler.ir.comparators import prefix_cover
from qprob.compiler.ir.partition import Partition
from qprob.spec import Spec


def check_classes(partition, expected):
    """Each class gets its own angle, so one state shows every class, phase and work qubit."""
    *register, flag = cirq.LineQubit.range(partition.bits + 1)
    angles = np.linspace(0.5, 3, partition.num_classes)
    operation = ClassRotation(partition, angles).on(*register, flag)
    half = np.append(angles, 0)[expected] / 2
    wanted = np.stack([np.cos(half), np.sin(half)], axis=1).ravel()
    conjugated = operation.gate.conjugated(operation.qubits, cirq.SimpleQubitManager())
    for body in (lower(cirq.Circuit(operation)), cirq.Circuit(decomposed(conjugated))):
        circuit = cirq.Circuit(cirq.H.on_each(register), cirq.I(flag), body.all_operations())
        order = [*sorted(circuit.all_qubits() - {*register, flag}), *register, flag]
        state = qsimcirq.QSimSimulator().simulate(circuit, qubit_order=order).final_state_vector
        np.testing.assert_allclose(state[: len(wanted)] * len(half) ** 0.5, wanted, atol=2e-4)


@st.composite
def polynomials(draw, fields):
    """The text of a polynomial, and its exact value for each outcome."""
    terms = draw(
        st.lists(
            st.tuples(
                st.sampled_from([-3, -2, -1, Fraction(-1, 2), Fraction(1, 4), 1, 2, 3]),
                st.lists(st.sampled_from(list(fields)), max_size=3),
            ),
            min_size=1,
            max_size=4,
        )
    )
    text = " + ".join("*".join([f"({float(c)})", *names]) for c, names in terms)
    settings = itertools.product(*(range(2**bits) for bits in fields.values()))
    points = (dict(zip(fields, setting, strict=True)) for setting in settings)
    return text, [sum(c * math.prod(p[n] for n in names) for c, names in terms) for p in points]


FIELDS = [{"a": 2, "b": 2}, {"a": 2, "b": 1, "c": 2}, dict.fromkeys("abcde", 1), {"a": 1}]


@pytest.mark.slow
@settings(max_examples=60)
@given(st.data(), st.sampled_from(FIELDS), st.booleans())
def test_random_expressions(data, fields, restricted):
    text, values = data.draw(polynomials(fields))
    # Boundaries on values, between them, and beyond them.
    places = sorted({*values, min(values) - 1, max(values) + 1, values[0] + Fraction(1, 8)})
    boundaries = sorted(data.draw(st.sets(st.sampled_from(places), min_size=1, max_size=4)))
    expected = np.array([bisect.bisect_right(boundaries, value) for value in values])
    admissible = None
    if restricted:
        other, levels = data.draw(polynomials(fields))
        most = data.draw(st.sampled_from(levels))
        admissible = f"{other} <= {float(most)}"
        expected[[level > most for level in levels]] = -1
    spec = Spec.from_expression(text, fields, list(map(float, boundaries)), admissible=admissible)
    check_classes(spec.partition(), expected)


@given(st.lists(st.tuples(st.integers(-2, 3), st.booleans()), min_size=1, max_size=40))
def test_random_tables(rows):
    values, mask = map(list, zip(*rows, strict=True))
    mask[0] = True
    spec = Spec.from_values(values, [-1, 0, 2], mask=mask)
    expected = np.full(2**spec.bits, -1)
    expected[: len(values)] = np.where(mask, np.digitize(values, [-1, 0, 2]), -1)
    check_classes(spec.partition(), expected)


@given(st.integers(1, 70), st.lists(st.integers(-2, 72), max_size=5).map(sorted))
def test_random_ranges(size, thresholds):
    partition = Partition.of_ranges(size, tuple(thresholds))
    outcomes = np.arange(2**partition.bits)
    expected = [sum(x >= t for t in thresholds) if x < size else -1 for x in outcomes]
    check_classes(partition, expected)


def test_a_users_circuit():
    a, b, out = cirq.LineQubit.range(2), cirq.LineQubit.range(2, 4), cirq.LineQubit.range(4, 6)
    circuit = cirq.Circuit(cirq.CX(x, y) for half in (a, b) for x, y in zip(half, out, strict=True))
    spec = Spec.from_circuit(circuit, [*a, *b], out, [1, 3], size=14, admissible="outcome != 5")
    expected = [np.digitize(x >> 2 ^ x & 3, [1, 3]) if x < 14 and x != 5 else -1 for x in range(16)]
    check_classes(spec.partition(), expected)


def lowered_oracle(spec):
    partition = spec.partition()
    gate = ClassOracle(partition, frozenset(range(0, partition.num_classes, 2)))
    circuit = cirq.Circuit(gate.on(*cirq.LineQubit.range(spec.bits)))
    return circuit, len(list(lower(circuit).all_operations()))


@pytest.mark.slow
@pytest.mark.parametrize(("text", "power"), [("3*a + 5*b", 2), ("a*b - 3*a", 3)])
def test_gates_grow_as_a_power_of_the_bits(text, power):
    small, large = (
        lowered_oracle(Spec.from_expression(text, {"a": n, "b": n}, [2**n // 3]))[1]
        for n in (12, 24)
    )
    assert large <= 1.1 * 2**power * small


def test_boundaries_share_one_computation_of_the_value():
    specs = [
        Spec.from_expression("a*b - 3*a", {"a": 5, "b": 5}, cuts) for cuts in ([77], [5, 77, 333])
    ]
    (_, one), (circuit, three) = map(lowered_oracle, specs)
    width = work_width(specs[0].partition())
    assert width <= 11
    assert three <= one + 2 * width
    cost = arithmetic_cost(circuit)
    assert cost.qubits == len(lower(circuit).all_qubits())
    assert three / 2 < cost.gates < three * 2


@given(st.integers(1, 2**62 - 1))
def test_a_comparison_takes_at_most_one_gate_for_two_bits(threshold):
    found = prefix_cover([0, threshold], [0, 1], 62)
    assert len(found) <= 32
    for value in (0, threshold - 1, threshold, 2**62 - 1):
        bits = tuple(map(int, f"{value:062b}"))
        label = sum(c.after - c.before for c in found if bits[: len(c.prefix)] == c.prefix)
        assert label == (value >= threshold)
