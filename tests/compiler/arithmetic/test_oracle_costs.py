"""Oracles of real specs: right at every width, and no wider or dearer than they are today."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from logic_simulator import check_oracle

from qprob import QProbError, Spec, sample
from qprob.compiler.arithmetic.comparators import compare
from qprob.compiler.arithmetic.oracle import (
    TooWideError,
    lower_oracle,
    oracle_toffolis,
    oracle_variants,
)
from qprob.compiler.fault_tolerant.grover import lower_grover
from qprob.compiler.ir import words as w
from qprob.compiler.ir.logic import toffolis
from qprob.compiler.ir.partition import EXCLUDED, Partition
from qprob.compiler.ir.prior import Prior
from qprob.compiler.plan.programs import search_program

SPECS = Path(__file__).parents[3] / "benchmarks" / "specs"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "fewest", "width", "narrow"),
    [
        ("linear-30.toml", 48, 46, 95),
        ("quadratic-18.toml", 72, 46, 179),
        ("maxcut-20.toml", 28, 40, 45),
        ("delivery-15.toml", 121, 85, 194),
        ("network-16.toml", 283, 85, 561),
        ("sat-20.cnf", 131, 85, 208),
    ],
)
def test_toffolis_at_full_width_and_within_a_device(name, fewest, width, narrow):
    partition = (spec := Spec.load(SPECS / name)).partition()
    assert oracle_toffolis(lower_oracle(partition, partition.size)) <= fewest
    variants = oracle_variants(partition, partition.size)
    assert min(oracle_toffolis(each) for each in variants if each.width <= width) <= narrow
    # Some inputs of each class, however rare.
    drawn = np.random.default_rng(0).integers(partition.size, size=2**14)
    if name.endswith("cnf"):
        drawn = np.append(drawn, sample(spec, 3, seed=0).samples)
    classes = partition.classes_of(drawn)
    inputs = np.concatenate([drawn[classes == j][:30] for j in np.unique(classes)])
    admissible = partition.classes_of(inputs) != EXCLUDED
    assert len(np.unique(classes)) > 1
    for circuit in oracle_variants(partition, partition.size):
        check_oracle(
            circuit, partition.thresholds, inputs, partition.function.over(inputs), admissible
        )


@pytest.mark.slow
def test_more_wires_never_cost_more_and_a_refusal_says_how_many_would_do():
    partition = Spec.load(SPECS / "delivery-15.toml").partition()
    search = search_program(partition, frozenset([1]), 1, Prior.even(partition.size))
    with pytest.raises(TooWideError) as refusal:
        lower_grover(search, 20)
    needed = pickle.loads(pickle.dumps(refusal.value)).needed
    assert f"needs {needed} qubits" in str(refusal.value)
    costs = [lower_grover(search, n).cost().toffolis for n in range(needed, 160)]
    assert costs == sorted(costs, reverse=True)
    assert costs[0] > costs[-1]


@pytest.mark.parametrize(
    ("bits", "thresholds", "ands"), [(60, [2**60 // 3 | 1], 59), (12, range(1, 4096), 4094)]
)
def test_comparisons_share_their_ands(bits, thresholds, ands):
    circuit = lower_oracle(Partition(2**bits, w.Field(bits), range(1, 2**bits)), 2**bits)
    comparisons = compare(circuit, thresholds)
    assert toffolis(op for step in comparisons.steps for op in step.ops) <= ands
    inputs = [0, 2**bits - 1, *(thresholds[-1] - d for d in (0, 1, 2, 77))]
    check_oracle(circuit, thresholds, inputs, inputs)


def test_a_sparse_table_is_read_by_unary_iteration():
    table = np.zeros(2**12, np.int64)
    table[[77, 3000]] = 1, 2
    circuit = lower_oracle(Partition(2**12, w.Lookup(w.Field(12), table, 0, 2), (1, 2)), 2**12)
    assert toffolis(circuit.ops) <= 22
    check_oracle(circuit, (1, 2), range(2**12), table)


def test_a_product_of_sums_is_not_multiplied_out():
    spec = Spec.from_expression(
        "(a+b+c)*(d+e+f)", dict.fromkeys("abcdef", 3), [100], weights=[1, 2]
    )
    circuit = lower_oracle(spec.partition(), 2**18)
    assert oracle_toffolis(circuit) < 81
    inputs = np.random.default_rng(0).integers(2**18, size=300)
    fields = inputs[:, None] >> np.arange(0, 18, 3) & 7
    check_oracle(
        circuit, spec.partition().thresholds, inputs, fields[:, :3].sum(1) * fields[:, 3:].sum(1)
    )


def variants_of(text, threshold):
    spec = Spec.from_expression(text, dict.fromkeys("abc", 6), [threshold], weights=[0, 1])
    return list(oracle_variants(spec.partition(), spec.size))


@pytest.mark.parametrize(
    ("text", "fewest", "width"),
    [
        ("a*b + b*c", 68, 78),
        ("a*c - b*b + 2*a", 80, 91),
        ("a*b + c*c + 3*a", 84, 93),
        ("13*a + 11*b - 7*c", 35, 49),
    ],
)
def test_common_factors_save_adders_and_borrowed_carries_save_wires(text, fewest, width):
    widest, borrowing, *_ = variants_of(text, 1001)
    assert oracle_toffolis(widest) <= fewest
    assert borrowing.width <= width < widest.width
    assert toffolis(borrowing.ops) <= fewest + 2  # Nothing is computed twice.
    inputs = np.random.default_rng(0).integers(2**18, size=2000)
    values = eval(text, {"a": inputs >> 12, "b": inputs >> 6 & 63, "c": inputs & 63})
    offset = Spec.from_expression(text, dict.fromkeys("abc", 6), 2).values.offset
    for circuit in (widest, borrowing):
        check_oracle(circuit, [1001 - int(offset)], inputs, values - int(offset))


def test_a_division_can_work_in_place():
    spec = Spec.from_expression("(37*x + 11*y) % 101", {"x": 10, "y": 10}, [100], weights=[0, 1])
    inputs = np.random.default_rng(0).integers(2**20, size=1000)
    values = (37 * (inputs >> 10) + 11 * (inputs & 1023)) % 101
    narrow = [each for each in oracle_variants(spec.partition(), spec.size) if each.width <= 60]
    check_oracle(min(narrow, key=oracle_toffolis), [100], inputs, values)


def test_an_oracle_does_not_depend_on_what_was_compiled_before():
    expanded = variants_of("a*a - 2*a*b + b*b + 2*a*c - 2*b*c + c*c", 5000)[0]
    square = variants_of("(a - b + c)**2", 5000)[0]
    assert oracle_toffolis(square) < 0.7 * oracle_toffolis(expanded)


@pytest.mark.parametrize("predicate", ["a*b == 1155", "a*b - max(a, 7) >= 1155"])
def test_a_product_is_added_up_once_and_takes_no_and_for_each_pair(predicate):
    spec = Spec.from_expression(None, {"a": 12, "b": 12}, admissible=predicate)
    circuit = lower_oracle(spec.ordering(), 2**24)
    assert oracle_toffolis(circuit) < 2 * 12 * 12
    a, b = np.divmod(np.arange(64 * 64), 64)
    holds = a * b == 1155 if "==" in predicate else a * b - np.maximum(a, 7) >= 1155
    check_oracle(circuit, [0], a << 12 | b, [0] * len(a), holds)


def test_a_huge_sum_is_refused_before_it_is_built():
    words = tuple(w.Field(30, shift) for shift in range(30)) * 100
    word = w.WeightedSum(words, (0x55555,) * len(words), 0, 0, 2**62)
    with pytest.raises(QProbError, match="estimated gate count"):
        lower_oracle(Partition(2**60, word, (2**50,)), 2**60)
