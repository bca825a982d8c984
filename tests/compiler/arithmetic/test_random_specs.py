"""Every variant of the oracle of a random spec, against Python's own evaluation on every input."""

import math
import random

import numpy as np
import pytest
import random_functions as functions
from logic_simulator import check_oracle

from qprob import Spec
from qprob.compiler.arithmetic.oracle import oracle_variants
from qprob.compiler.ir.partition import Partition


def check_every_variant(spec, values, rng):
    """With one threshold, which is folded into the sum, with several, and with the greatest."""
    integers = [(value - spec.values.offset) / spec.values.scale for value in values]
    word, inputs = spec.ordering().function, range(len(values))
    for chosen in (rng.choices(integers, k=1), rng.choices(integers, k=4), [max(integers)]):
        cuts = sorted(map(math.ceil, chosen))
        for circuit in oracle_variants(Partition(len(values), word, cuts), len(values)):
            check_oracle(circuit, cuts, inputs, integers)


@pytest.mark.parametrize("seed", range(15))
def test_expressions(seed):
    rng = random.Random(seed)
    define = {"p": functions.random_expression(rng, 1)}
    text = functions.random_expression(rng, 2, ["p"])
    spec = Spec.from_expression(text, functions.FIELDS, define=define, tables=functions.TABLES)
    check_every_variant(spec, functions.python_values(text, define=define), rng)


@pytest.mark.parametrize("seed", range(8))
def test_quadratics(seed):
    """Their tall columns, common factors and shared operands are what the lowering looks for."""
    rng = random.Random(seed)
    parts = ["a*b", "a*c", "b*c", "a*a", "(b - 5)*c", "max(a, c)*b", "a", "c"]
    text = " + ".join(f"{rng.choice([1, 1, -1, 2, 3, -7])}*{part}" for part in rng.sample(parts, 4))
    values = [eval(text, {"a": x >> 7, "b": x >> 3 & 15, "c": x & 7}) for x in range(2**11)]
    check_every_variant(Spec.from_expression(text, {"a": 4, "b": 4, "c": 3}, 2), values, rng)


@pytest.mark.parametrize("divisor", [3, 7, 9, 20, 33, 101, 127])
@pytest.mark.parametrize("form", ["({}) % {}", "({}) // {}", "({0}) % {1} - ({0}) // {1}"])
def test_divisions_with_carries_and_in_place(form, divisor):
    text = form.format("337*a - 11*b", divisor)
    values = [eval(text, {"a": x >> 4, "b": x & 15}) for x in range(2**9)]
    spec = Spec.from_expression(text, {"a": 5, "b": 4}, 2)
    check_every_variant(spec, values, random.Random(divisor))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_networks(seed):
    fields = {"a": 3, "b": 2, "c": 3}
    layers = functions.random_layers(np.random.default_rng(seed), [3, 4, 2][: 2 + seed % 2], True)
    values = functions.network_values(layers, functions.every_action(fields))
    check_every_variant(Spec.from_network(layers, fields, 2), values.tolist(), random.Random(seed))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_formulas(seed, tmp_path):
    rng = random.Random(seed)
    solution = [rng.choice([v, -v]) for v in range(1, 9)]
    clauses = [c for c in functions.random_clauses(rng, 8, 4 + 5 * seed) if set(c) & set(solution)]
    (path := tmp_path / "formula.cnf").write_text(functions.dimacs(8, clauses))
    check_every_variant(Spec.load(path), functions.true_clauses(8, clauses), rng)


@pytest.mark.slow
def test_a_long_chain_of_definitions_needs_no_deep_stack():
    define = {"p0": "a"} | {f"p{i + 1}": f"(3*p{i} + b + {i}) % 8" for i in range(400)}
    spec = Spec.from_expression("p400", {"a": 3, "b": 3}, define=define)
    values = np.arange(64) >> 3
    for i in range(400):
        values = (3 * values + np.arange(64) + i) % 8
    circuit = next(oracle_variants(spec.partition(), 64))
    cuts = spec.partition().thresholds
    check_oracle(circuit, cuts, range(64), (values - spec.values.offset) / spec.values.scale)
