"""From a user's text or weights to gates: each oracle equals Python's evaluation on every input."""

import itertools
import math
import random

import numpy as np
import pytest
from logic_simulator import check_oracle
from random_functions import (
    FIELDS,
    TABLES,
    dimacs,
    every_action,
    network_values,
    python_values,
    random_clauses,
    random_expression,
    random_layers,
    spec_values,
    true_clauses,
)

import qprob
from qprob import Spec
from qprob.compiler.arithmetic.oracle import oracle_variants
from qprob.compiler.ir.partition import Partition


def check(spec, wanted, admissible=None):
    """The widest, the narrowest and one oracle between, with a threshold at every value."""
    values, ordering = spec.values, spec.ordering()
    steps = [(value - values.offset) / values.scale for value in wanted]
    kept = itertools.compress(steps, admissible or [True] * len(steps))
    thresholds = sorted({math.ceil(step) + above for step in kept for above in (0, 1)})
    partition = Partition(spec.size, ordering.function, thresholds, ordering.conditions)
    variants = list(oracle_variants(partition, spec.size))
    for i in {0, len(variants) // 2, len(variants) - 1}:
        check_oracle(variants[i], thresholds, range(spec.size), steps, admissible)


@pytest.mark.parametrize("seed", range(25))
def test_expressions(seed):
    rng = random.Random(seed)
    define = {"p": random_expression(rng, 1)}
    text = random_expression(rng, 3, ["p"])
    predicate = f"{random_expression(rng, 1, ['p'])} >= {random_expression(rng, 1)} or a == b"
    spec = Spec.from_expression(text, FIELDS, define=define, tables=TABLES, admissible=predicate)
    admissible = list(map(bool, python_values(predicate, define=define)))
    check(spec, python_values(text, define=define), admissible)


@pytest.mark.parametrize("whole", [True, False])
@pytest.mark.parametrize("widths", [[3], [3, 4], [3, 3, 2]])
def test_networks(widths, whole):
    layers = random_layers(np.random.default_rng(len(widths)), widths, whole)
    spec = Spec.from_network(layers, FIELDS, precision=0.25)
    rounded = spec_values(spec)
    wanted = network_values(layers, every_action(FIELDS))
    assert abs(np.array(rounded, dtype=float) - wanted).max() <= spec.precision
    check(spec, wanted.tolist() if whole else rounded)


@pytest.mark.parametrize("seed", range(5))
def test_formulas(seed, tmp_path):
    clauses = random_clauses(random.Random(seed), 7, 15)
    (tmp_path / "formula.cnf").write_text(dimacs(7, clauses))
    check(Spec.load(tmp_path / "formula.cnf"), true_clauses(7, clauses))


def test_a_routed_circuit_prepares_the_class_that_python_gives():
    text, fields = "max(a, b) - t[c] + (3 if a == c else 0)", {"a": 2, "b": 2, "c": 2}
    spec = Spec.from_expression(text, fields, [6], weights=[0, 1], tables=TABLES)
    program = qprob.compile(spec, "willow", method="amplified", effort="fast")
    assert program.verify().verified
    classes = [int(value >= 6) for value in python_values(text, fields)]
    assert spec.partition().class_table().tolist() == classes
