"""Routed arithmetic that no state vector holds, on basis inputs, against Python's own values."""

import bisect
import random

import pytest
from basis_states import assert_rotates, final_amplitudes, one_rotation

from qprob import Grid, Spec
from qprob.compiler.arithmetic.oracle import oracle_variants
from qprob.compiler.ir.logic import LogicCircuit, LogicGate, signal_of
from qprob.compiler.ir.netlist import Pair
from qprob.compiler.ir.partition import EXCLUDED, Partition
from qprob.compiler.ir.words import Field
from qprob.compiler.synthesis.grover.assemble import build, route
from qprob.compiler.synthesis.grover.logic_oracle import ArithmeticVariant, LogicOracle
from qprob.devices.catalogue import get_device

FIELDS = {"a": 4, "b": 4, "c": 4}
CASES = [
    ("3*a + 5*b - 2*c", [41], None, "willow", 0),
    ("a*b - c", [3, 20, 77, 151], None, "weber", -1),
    ("max(a, b + 1) + abs(c - 6)", [4, 7, 9, 12, 15, 20], "a != c", "weber", 0),
    ("(a if b > 9 else c) + b % 3", [2, 5, 11], "a + b < 25", Grid(3, 20), -1),
    ("a + 2*b + c", [9, 31], None, Grid(1, 40), 0),
    ("a*a + 7*b*c", [99, 500, 1001], None, "ideal", -1),
]


def routed(program, circuit, device, spare=0):
    logic = ArithmeticVariant(program, circuit)
    oracle = LogicOracle(logic, logic.least_width + spare, device if device.couplers else None)
    netlist = route(program, oracle, build(program, oracle), device)
    pairs = [op for block in netlist.blocks for op in block.ops if isinstance(op, Pair)]
    assert all(op.second in device.neighbours[op.first] for op in pairs)
    return oracle, netlist


@pytest.mark.slow
@pytest.mark.parametrize(("expression", "cuts", "predicate", "device", "variant"), CASES)
def test_the_flag_turns_by_the_class(expression, cuts, predicate, device, variant):
    weights = [1] * (len(cuts) + 1)
    spec = Spec.from_expression(expression, FIELDS, cuts, weights=weights, admissible=predicate)
    program, device = one_rotation(spec.target().partition), get_device(device)
    variants = oracle_variants(program.partition, program.prior.span)
    circuit = [c for c in variants if c.width < len(device.qubits) - 4][variant]
    classes = {}
    for outcome in random.Random(0).sample(range(2**12), 12):
        fields = {"a": outcome >> 8, "b": outcome >> 4 & 15, "c": outcome & 15}
        label = bisect.bisect_right(cuts, eval(expression, fields))
        classes[outcome] = label if eval(predicate or "True", fields) else EXCLUDED
    assert_rotates(routed(program, circuit, device)[1], program, classes)


def test_value_bits_that_are_negated_xors_of_each_other():
    a, b, c = map(signal_of, range(3))
    circuit = LogicCircuit(3, 3, (), (c ^ 1, a ^ b ^ c ^ 1, 0, a ^ c, a ^ c ^ 1), 0)
    program = one_rotation(Partition(8, Field(5), range(1, 32)))
    classes = {}
    for outcome in range(8):
        x, y, z = (outcome >> bit & 1 for bit in range(3))
        classes[outcome] = (z ^ 1) + 2 * (x ^ y ^ z ^ 1) + 8 * (x ^ z) + 16 * (x ^ z ^ 1)
    assert_rotates(routed(program, circuit, get_device("willow"))[1], program, classes)


@pytest.mark.slow
@pytest.mark.parametrize("device", ["ideal", "willow", "weber"])
@pytest.mark.parametrize("spare", [0, 4, 20])
def test_the_reflection_negates_all_ones_alone_with_any_ancillas(device, spare):
    bits, gate = 17, LogicGate(17, (signal_of(0), signal_of(9)), "compute")
    program = one_rotation(Partition(2**bits, Field(1), (1,)))
    circuit = LogicCircuit(bits, bits + 1, (gate,), (signal_of(17),), 0)
    oracle, _ = routed(program, circuit, get_device(device), spare)
    pieces = oracle.negate_ones([bits], None)
    ops = [op for piece in pieces for op in (*piece.compute, *piece.core, *piece.compute)]
    ones, rng = 2 ** (bits + 1) - 1, random.Random(0)
    others = [ones ^ 1 << rng.randrange(18) ^ 1 << bit for bit in range(18)]
    others = {*others, *(ones ^ 1 << bit for bit in range(18)), 0} - {ones}
    marked = final_amplitudes(ops, ones)[ones]
    for start in others:
        assert final_amplitudes(ops, start)[start] == pytest.approx(-marked)
    assert abs(marked) == pytest.approx(1)
