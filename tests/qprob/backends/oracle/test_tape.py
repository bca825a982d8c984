"""The tape against the gates' definition, applied to one input at a time."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qprob.backends.oracle import planes
from qprob.backends.oracle.tape import TapeBuilder
from qprob.compiler.ir.logic import LogicGate, signal_of, uncompute

BITS, WIDTH = 4, 7
SIGNALS = st.integers(0, 2 ** (WIDTH + 1) - 1)


@st.composite
def gate_lists(draw):
    # From a small pool, so that signals come back after their wires have changed.
    pool = draw(st.lists(SIGNALS, min_size=1, max_size=6))
    signal = st.builds(int.__xor__, st.sampled_from(pool), st.sampled_from([0, 1, *pool]))
    drawn = st.tuples(st.integers(0, WIDTH - 1), st.lists(signal, min_size=1, max_size=3))
    return [
        LogicGate(target, tuple(each & ~signal_of(target) for each in inputs))
        for target, inputs in draw(st.lists(drawn, max_size=25))
    ]


def one_by_one(gates, outputs, outcome):
    state = outcome << 1 | 1
    for target, inputs, _ in gates:
        ones = sum((state & signal).bit_count() % 2 for signal in inputs)
        state ^= signal_of(target) * (2 * ones > len(inputs))
    return [(state & signal).bit_count() % 2 for signal in outputs]


def tape_of(gates, outputs):
    builder = TapeBuilder(BITS, BITS)
    for gate in gates:
        builder.apply(gate)
    return builder.finish([builder.read(signal) for signal in outputs])


@pytest.mark.slow
@settings(max_examples=100, deadline=None, derandomize=True)
@given(gate_lists(), st.lists(SIGNALS, max_size=3))
def test_a_tape_computes_what_its_gates_do(gates, more):
    outputs = [*map(signal_of, range(WIDTH)), *more]
    found = tape_of(gates, outputs).run(planes.register_planes(np.arange(1), BITS))
    rows = np.array([planes.lanes_of(plane)[: 2**BITS] for plane in found]).T
    assert rows.tolist() == [one_by_one(gates, outputs, x) for x in range(2**BITS)]


@pytest.mark.slow
@settings(max_examples=100, deadline=None, derandomize=True)
@given(gate_lists())
def test_what_is_independent_of_the_top_bit_can_be_computed_without_it(gates):
    builder = TapeBuilder(BITS, BITS)
    for gate in gates:
        builder.apply(gate)
    outputs = [builder.read(signal_of(wire)) for wire in range(WIDTH)]
    shared = builder.independent(outputs, [BITS - 1])
    register = planes.register_planes(np.arange(1), BITS)
    given = builder.finish(shared).run([*register[:-1], ~register[-1]])
    split = builder.finish(outputs, shared).run(register + given)
    assert np.array_equal(split, builder.finish(outputs).run(register))


def test_gates_that_were_undone_cost_nothing():
    a, b, c, _, carry, both = map(signal_of, range(6))
    gates = [LogicGate(4, (a, b ^ 1, c), "compute"), LogicGate(5, (carry, a ^ c), "compute")]
    assert len(tape_of(gates, [both]).steps) > 3
    assert tape_of([*gates, *uncompute(gates)], [carry, both]).steps == []


def test_the_register_counts_through_any_words():
    words = np.array([0, 5, 2**28 - 1])
    expected = (64 * words[:, None] + np.arange(64)).ravel()
    assert np.array_equal(planes.to_numbers(planes.register_planes(words, 34)), expected)
    assert np.array_equal(planes.to_numbers(planes.to_planes(expected, 34)), expected)
    aligned = planes.aligned_register_planes(2**27 + 8, 4, 34)
    assert np.array_equal(planes.to_numbers(aligned), 2**33 + 512 + np.arange(256))
