"""Loops, items, names, bit operations and smooth functions mean what they do in Python."""

import contextlib
import math
import random

import numpy as np
import pytest
from prior_meaning import FUNCTIONS, key_of, meaning

from qprob import QProbError, Spec
from qprob.core.errors import LimitError, SpecError

FIELDS = {
    "a": 3,
    "n": {"integer": [-3, 2]},
    "colour": {"choice": ["red", "green", "deep blue"]},
    "p": {"permutation": 3},
}
TABLES = {"t": [3, 1.5, -4], "q": [[1, 2, 3], [4, 5, 6], [7, 8, 9]]}


def data_of(text, predicate="True", **keys):
    values = {"expression": text, "fields": FIELDS, "tables": TABLES, **keys}
    return {"values": values, "admissible": {"predicate": predicate}}


def largest_error(data):
    spec, wanted = Spec.from_dict(data), meaning(data)
    values, outcomes = spec.values, spec.register.support()
    outcomes = outcomes[spec.ordering().classes_of(outcomes) == 0]
    assert len(outcomes) == len(wanted.keys)
    assert key_of(spec.fields_of(int(outcomes[-1]))) == wanted.keys[-1]
    found = values.function.over(outcomes) * float(values.scale) + float(values.offset)
    return abs(found - wanted.values).max(), spec.precision


@pytest.mark.parametrize(
    "text",
    [
        "sum(t[i] * p[i] for i in range(3))",
        "sum(q[i][j] * (p[i] > p[j]) for i in range(3) for j in range(i))",
        "sum(sum(i * j * a for j in range(i, 3)) for i in range(2, -1, -1))",
        "sum(q[p[i]][p[(i + 1) % 3]] for i in range(3) if i != 1)",
        "sum(i for i in range(8) if i < a if n > 0)",
        "sum(t[i + 1] if i < 2 else a for i in range(3))",
        "sum(a for a in range(3)) + a + sum(n for i in range(0))",
        "max(t[i] * p[i] for i in range(3)) - min(p) + sum(p)",
        "p[colour] + p[-1] + t[p[p[0]]] + (p[a] if a < 3 else 0)",
        "(colour == 'red') + 2*(\"deep blue\" != colour) + t[colour]",
        "(a << 2) + (n << 1) + (n >> 1) + (a >> 5) + (a + 1 << 1 + 1 >> 1)",
        "(a & 5) + (a | 2) + (n & a) + (n | a) + (n & n - 1) + (n | -2) + (a & -4)",
        "a & 3 | colour << 2",
        "(a & 3 == 1) + ((a & n) == 2) + (a >> 1 & 1)",
        "(a > 2) ^ (n < 0) ^ (colour == 'red') | (a == 0) & (n == 1)",
    ],
)
def test_exact_values_are_those_of_python(text):
    assert largest_error(data_of(text)) == (0, 0)


@pytest.mark.parametrize("precision", [None, 0.05, 1e-8])
@pytest.mark.parametrize(
    "text",
    [
        "exp(0.3*n - a/7) * t[colour]",
        "log(a + 0.5) - sqrt(n + 3) + sqrt(2)",
        "sin(a) * cos(n) + tanh(n / 2)",
        "exp(sin(a) + sqrt(colour))",
        "log(n) if n > 0 else sqrt(-n)",
        "(exp(n) > 1.5) + sqrt(a) // 1 + (sqrt(a) == 2)",
    ],
)
def test_functions_keep_to_the_precision(text, precision):
    error, bound = largest_error(data_of(text, precision=precision))
    assert error <= bound + 1e-14 and bound <= (precision or 1e-4)


@pytest.mark.parametrize("precision", [None, 0.01])
@pytest.mark.parametrize(
    "text",
    [
        "exp(x / 4e6)",
        "log(x + 1)",
        "sqrt(x / 3)",
        "sin(x / 1e6)",
        "cos(x / 1e4)",
        "tanh(x/1e6 - 8)",
    ],
)
def test_functions_of_a_wide_field_keep_to_the_precision(text, precision):
    spec = Spec.from_expression(text, {"x": 24}, precision=precision)
    points = [*range(9), 2**24 - 1, *(int(1.1**i) for i in range(174))]
    errors = [abs(spec.value_of(x) - eval(text, FUNCTIONS | {"x": x})) for x in points]
    assert max(errors) <= spec.precision <= (precision or 0.003)


@pytest.mark.parametrize("text", ["sqrt(x*x + y**2)", "log(exp(x) + exp(y))", "log(1 + abs(x*y))"])
def test_functions_of_several_wide_fields_keep_to_the_precision(text):
    field = {"range": [-1, 1], "bits": 12}
    spec = Spec.from_expression(text, {"x": field, "y": field}, precision=0.001)
    for outcome in [2**23 + 2**11, *random.Random(0).sample(range(2**24), 100)]:
        wanted = eval(text, FUNCTIONS | spec.fields_of(outcome))
        assert abs(spec.value_of(outcome) - wanted) <= spec.precision <= 0.001


def test_a_predicate_makes_a_function_defined():
    error, bound = largest_error(data_of("log(a - n)", "a > n"))
    assert error <= bound < 1e-5


def test_a_quadratic_form_in_a_loop_is_multiplied_out():
    q = np.arange(16).reshape(4, 4)
    text = "sum(q[i][j] * x[i] * x[j] for i in range(4) for j in range(4))"
    spec = Spec.from_expression(text, {"x": {"subset": 2, "of": 4}}, tables={"q": q})
    assert spec.ordering().function == Spec.from_qubo(q).ordering().function


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a^2", r"power as \*\*"),
        ("a^2 < 5", r"power as \*\*"),
        ("a ^ n", "xor"),
        ("a < 3 & n > 2", "binds tighter"),
        ("a == 1 | n == 2", "binds tighter"),
        ("a < n & colour", "only truth values"),
        ("(a < 3) & n", "only truth values"),
        ("a == 1 ^ n == 2", "binds tighter"),
        ("a / 2 & 1", "whole numbers"),
        ("1 << a", "only by a constant"),
        ("a >> -1", "only by a constant"),
        ("colour == 'gren'", "colour has an unknown state 'gren'. Did you mean 'green'"),
        ("colour == red", "in quotes: 'red'"),
        ("a == 'red'", "named choice"),
        ("colour < 'red'", "named choice"),
        ("'red'", "named choice"),
        ("p + 1", r"from p\[0\] to p\[2\]"),
        ("p[3]", "index of the field 'p' is 3"),
        ("p[a]", "is 3 at a = 3"),
        ("t[n]", "is -3 at n = -3"),
        ("log(a)", "argument of log is 0 at a = 0"),
        ("sqrt(n)", "argument of sqrt is -3 at n = -3"),
        ("exp(20 * a)", "may exceed 66"),
        ("exp(a, n)", "one number"),
        ("sum(a, n)", "no loop"),
        ("sum(i for i in range(a))", "read no field"),
        ("sum(i for i in t)", "no range"),
        ("sum(i for i in range(0, 3, 0))", "step"),
        ("sum(i for i in range(3)) + i", "unknown field 'i'"),
        ("max(i for i in range(0))", "no numbers"),
        ("BRK.B", "backticks"),
    ],
)
def test_a_slip_is_refused(text, message):
    with pytest.raises(SpecError, match=message):
        Spec.from_dict(data_of(text))


@pytest.mark.slow
@pytest.mark.parametrize("loops", ["range(10**18)", "range(10**9) for j in range(0)"])
def test_a_loop_past_the_limit_is_refused(loops):
    with pytest.raises(LimitError, match=r"loops written out|steps"):
        Spec.from_dict(data_of(f"sum(a for i in {loops})"))


def test_a_precision_finer_than_floats_is_refused():
    with pytest.raises(LimitError, match="coarser `precision`"):
        Spec.from_dict(data_of("exp(a)", precision=1e-20))


@pytest.mark.slow
def test_any_text_is_read_or_refused():
    starts = [
        "sum ( q [ i ] [ j ] * p [ i ] for i in range ( 3 ) for j in range ( 0 , i ) if a > j )",
        "exp ( n / 2 ) + log ( a + 1 ) * sqrt ( sin ( colour ) + 1 ) ** 2",
        "( colour == 'red' ) ^ ( a << 1 & 6 | n >> 1 > 0 ) or `a` < max ( p )",
    ]
    words = [*" ".join(starts).split(), "'", "`", "1e300", "1e-300", "0", "-", "tanh", "else"]
    rng, read = random.Random(0), 0
    for _ in range(1500):
        tokens = rng.choice(starts).split()
        for _ in range(rng.randint(1, 2)):
            place = rng.randrange(len(tokens))
            tokens[place : place + rng.choice([0, 1, 1, 1])] = rng.sample(words, rng.randint(0, 1))
        with contextlib.suppress(QProbError):
            spec = Spec.from_dict(data_of(" ".join(tokens), precision=0.01))
            read += math.isfinite(spec.value_of(0))
    assert read > 50
