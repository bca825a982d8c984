import contextlib
import json
import pickle
import random
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from random_functions import FIELDS, TABLES, python_values, random_expression, spec_values

from qprob import QProbError, Spec
from qprob.compiler.frontend.fields.register import Register
from qprob.compiler.frontend.language.scope import Scope
from qprob.compiler.ir.partition import admitted
from qprob.compiler.ir.words import Field, Lookup, WeightedSum, in_order

OUTCOMES = np.arange(64)


def spec_of(text, **options):
    return Spec.from_expression(text, FIELDS, **{"tables": TABLES, **options})


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_values_ranges_and_sizes_are_those_of_python(seed):
    rng = random.Random(seed)
    for _ in range(20):
        define = {"p": random_expression(rng, 2)}
        define["q"] = random_expression(rng, 1, ["p"])
        text = random_expression(rng, 3, list(define))
        spec = spec_of(text, define=dict(reversed(define.items())), rule=np.ones_like)
        wanted = python_values(text, define=define)
        assert (spec_values(spec), spec.precision) == (wanted, 0), text
        assert list(spec.target().sizes) == [n for _, n in sorted(Counter(wanted).items())]
        for word in in_order([spec.values.function]):
            values = word.over(OUTCOMES)
            assert (word.low, word.high) == (values.min(), values.max())


@pytest.mark.parametrize("seed", range(3))
def test_ranges_hold_where_nothing_is_enumerated(seed):
    rng, fields = random.Random(seed), {"a": 20, "b": 20, "c": 1}
    ends = [0, 1, 2, 3, 4, 5, 2**19, 2**20 - 2, 2**20 - 1]
    outcomes = np.array([a << 21 | b << 1 | c for a in ends for b in ends for c in (0, 1)])
    for _ in range(30):
        text = random_expression(rng, 2).replace("t[b] if b < 5", "t[b % 5] if b < 5")
        for word in in_order(
            [Scope(Register.of_bits(fields), None, TABLES).unexpanded(text, "it", ()).function]
        ):
            values = word.over(outcomes)
            assert word.low <= values.min() <= values.max() <= word.high, text


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_predicates_hold_where_pythons_do(seed):
    rng = random.Random(seed)
    for _ in range(30):
        shape = rng.choice(["{} < {}", "{} and {} != b", "not {} or {} >= 2", "{} == {}"])
        text = shape.format(random_expression(rng, 2), random_expression(rng, 2))
        holds = admitted(Scope(Register.of_bits(FIELDS), None, TABLES).conditions(text), OUTCOMES)
        assert holds.tolist() == list(map(bool, python_values(text))), text


@pytest.mark.parametrize(
    ("text", "python"),
    [
        ("a + 1 if b else a - 1 if c else 7", None),
        ("not a < b or c and b", None),
        ("-a // 2 * 3 % 4", None),
        ("a < b == c", None),
        ("c | (a > 1) & (b > 1)", "c or a > 1 and b > 1"),
        ("~(a < 2) + ~c", "(a >= 2) + (not c)"),
        ("xor(a, b, -3,)", "xor(xor(a, b), -3)"),
        ("grid[c, a % 3] + t[-1] + True", "grid[c][a % 3] - 5 + 1"),
        ("t[a*(a - 1)/2]", None),
        ("2**max(1, t[0])*a", "8*a"),
        (" else ".join(f"{i * i} if b == {i}" for i in range(300)) + " else 0", "b*b"),
    ],
    ids=range(11),
)
def test_precedence_and_spellings(text, python):
    assert spec_values(spec_of(text)) == python_values(python or text)


def test_fields_may_have_the_names_of_functions_and_keywords():
    spec = Spec.from_expression(
        "max(max, min) + 2*not + if", {"max": 1, "min": 1, "not": 1, "if": 1}
    )
    assert spec_values(spec) == python_values("(w or x) + 2*y + z", dict.fromkeys("wxyz", 1))


def test_a_shared_part_is_computed_once():
    define = {"length": "t[a] + t[b % 4] + grid[c][c]"}
    word = spec_of("max(0, length - 3) - length", define=define).values.function
    sums = [w for w in in_order([word]) if isinstance(w, WeightedSum)]
    assert sum(any(isinstance(part, Lookup) for part in each.words) for each in sums) == 1


def test_the_index_of_a_table_of_two_axes_is_the_fields_side_by_side():
    table = np.arange(20).reshape(4, 5) ** 2
    spec = spec_of("m[a][b]", tables={"m": table}, admissible="b < 5")
    assert spec.values.function.index == Field(5, 1)
    assert spec.value_of(0b11_100_0) == 19**2


@pytest.mark.slow
@pytest.mark.parametrize("precision", [None, 2, 0.05, 1e-4])
def test_rounding_stays_within_the_precision(precision):
    rng = random.Random(1)
    tables = {**TABLES, "t": [rng.uniform(-9, 9) for _ in range(5)]}
    narrowed = 0
    for _ in range(15):
        parts = [f"{rng.uniform(-3, 3):.15f}*({random_expression(rng, 1)})" for _ in range(3)]
        text = "max({}, t[a]) * abs({} + {} - 1)".format(*parts)
        spec = spec_of(text, tables=tables, classes=2, precision=precision)
        pairs = zip(spec_values(spec), python_values(text, tables=tables), strict=True)
        assert float(max(abs(a - b) for a, b in pairs)) <= spec.precision <= (precision or 1e-4)
        narrowed += spec.precision > 0
    assert narrowed > 10


def test_rounding_never_moves_a_comparison():
    spec = spec_of("100*(0.3333333*b >= 1) + 0.123456789*min(a, b)", precision=0.5)
    assert [spec.value_of(b << 1) > 50 for b in (3, 4)] == [False, True]


def test_sizes_are_exact_where_the_parts_of_a_wide_function_are_independent():
    fields = dict.fromkeys("abcd", 8) | {"e": 25}
    spec = Spec.from_expression(
        "max(a, b) + (e - 1) + min(c, d)", fields, [1], weights=[1, 1], admissible="c != d"
    )
    # With c or d at 0: a = b = 0 and e at most 1, or max(a, b) = 1 and e = 0. Else min(c, d) = 1.
    assert spec.target().sizes[0] == 510 * (2 + 3) + 508
    assert sum(spec.target().sizes) == 2**41 * 256 * 255


def test_fields_and_a_predicate_alone_are_uniform():
    data = {"values": {"fields": FIELDS}, "admissible": {"predicate": "b % 3 == a or c"}}
    holds = np.array(python_values("b % 3 == a or c"), dtype=bool)
    found = Spec.from_dict(data).target().outcome_probabilities()
    np.testing.assert_allclose(found, holds / holds.sum())


def test_a_spec_is_stored_whole():
    spec = spec_of(
        "p + t[b]",
        define={"p": "grid[c][q]", "q": 2},
        admissible="b < 5 or p > 9",
        weights=[1, 2],
        classes=2,
    )
    again = Spec.from_dict(json.loads(json.dumps(spec.to_dict(), sort_keys=True)))
    assert (again.partition(), again.to_dict()) == (spec.partition(), spec.to_dict())


@pytest.mark.slow
def test_a_long_chain_of_definitions_needs_no_deep_stack():
    define = {f"d{i + 1}": f"xor(d{i}, a) + 1" for i in reversed(range(1200))} | {"d0": "b"}
    spec = pickle.loads(pickle.dumps(spec_of("d1200", define=define)))
    wanted = 5
    for _ in range(1200):
        wanted = (wanted ^ 2) + 1
    assert spec.value_of(0b10_101_0) == wanted


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("t[b]", {"admissible": "b < 5"}),
        ("t[b]", {"admissible": "b <= a"}),
        ("t[b]", {"admissible": "b <= a + c and a + c < 9"}),
        ("t[b]", {"mask": [outcome >> 1 & 7 < 5 for outcome in range(64)]}),
        ("b < 5 and t[b]", {}),
        ("b < 1 or b > 5 or t[b - 1]", {}),
        ("part if 4 >= b else 0", {"define": {"part": "t[b]"}}),
        ("t[9] if 0 else a", {}),
        ("a", {"admissible": "b < 5 and t[b] > 0"}),
    ],
)
def test_an_index_may_leave_its_table_where_it_is_not_read(text, options):
    spec = spec_of(text, **options)
    kept = admitted(spec.values.admissible.conditions, OUTCOMES)
    wanted = python_values(text.replace("part", "t[b]"), tables={"t": TABLES["t"] + [99] * 3})
    assert np.array(spec_values(spec))[kept].tolist() == np.array(wanted)[kept].tolist()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os')", "the function '__import__' is not arithmetic"),
        ("floor(a)", "the function 'floor' is not arithmetic"),
        ("a.real", "character 2.*'.' is not arithmetic"),
        ("3a", r"with \* between factors"),
        ("a^2", r"Write a power as \*\*.*xor"),
        ("0,5*a", "decimals with a point"),
        ("a / b", "divides by a field"),
        ("max(a, 1) / b", "divides by a field"),
        ("a / (1 - 1)", "divides by zero"),
        ("a // b", "divides by a field"),
        ("a % -2", "a negative number"),
        ("a % 0", "divides by zero"),
        ("a**-1", "divides by a field"),
        ("a**0.5", "no polynomial"),
        ("2**a", "no polynomial"),
        ("aa + 1", "unknown field 'aa'. Did you mean 'a'"),
        ("(a + b", "ends too early"),
        ("", "ends too early"),
        ("1e999*a", "too long a number"),
        (3, "Give it as text"),
        ("a < 3 & b > 2", r"bracket each: \(a < 3\) & \(b > 2\)"),
        ("c == 1 | c == 0", "binds tighter"),
        ("a & b > 2", "only truth values"),
        ("~a", "only truth values"),
        ("a && b", "Write `and`"),
        ("a if b", "has no `else`"),
        ("a + not b", "in brackets"),
        ("max(a)", "two numbers or more"),
        ("abs(a, b)", "one number"),
        ("xor(a / 2, b)", "whole numbers only"),
        ("t[a / 2]", "whole numbers only"),
        ("t", r"Write t\[i\]"),
        ("grid[a]", r"Write grid\[i\]\[i\]"),
        ("a[0]", "Only a table, a subset"),
        ("grit[0]", "unknown table 'grit'. Did you mean 'grid'"),
        ("t[b]", "table 't' is 5 at b = 5, and must be 0 to 4"),
        ("t[a - 1]", "is -1 at a = 0"),
        ("t[5]", "is 5, and must be"),
        ("grid[c][a]", "is 3 at a = 3"),
        ("t[b] if b < 6 else 0", "is 5 at b = 5"),
        ("(t[b] if b < 5 else 0) + c*t[b]", "is 5 at b = 5"),
    ],
)
def test_a_faulty_expression_is_refused(text, message):
    with pytest.raises(QProbError, match=message):
        spec_of(text)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"define": {"p": "q + 1", "q": "p"}}, "circle: p uses q uses p"),
        ({"define": {"a": "1"}}, "has the name of a field"),
        ({"define": {"p": "a +"}}, "in define.p at character 4"),
        ({"define": ["a"]}, "Give each a name"),
        ({"tables": {"t": []}}, "is empty"),
        ({"tables": {"t": [[1, 2], [3]]}}, "rectangular"),
        ({"tables": {"t": [1, float("nan")]}}, r"tables.t\[1\] is nan"),
        ({"tables": {"t": np.zeros(2**16 + 1)}}, "number of cells"),
        ({"admissible": "a + b"}, "a comparison is missing"),
        ({"admissible": "t[a]"}, "a comparison is missing"),
        ({"admissible": "t[b] > 0 and b < 5"}, "is 5 at b = 5"),
    ],
)
def test_faulty_names_and_predicates_are_refused(options, message):
    with pytest.raises(QProbError, match=message):
        spec_of("a", **options)


def test_an_index_of_too_many_bits_to_check_is_refused_with_a_fix_that_works():
    options = {"fields": {"a": 30}, "classes": [0], "tables": TABLES}
    with pytest.raises(QProbError, match=r"max\(0, min\(i, 4\)\)"):
        Spec.from_expression("t[a - 1]", **options)
    assert Spec.from_expression("t[max(0, min(a - 1, 4))]", **options).value_of(2**29) == -5


def test_nesting_through_every_level_of_precedence_is_refused():
    text = "a if a or a and a < c | c & a + a * max(a, " * 99 + "a" + ") else a" * 99
    with pytest.raises(QProbError, match="nested too deeply"):
        spec_of(text)


TOKENS = [
    *"abct()()[]+-*/%09.e_ <=,&|~^",
    *("**", "//", "==", "!=", " and ", " or ", "not ", " if ", " else ", "max(", "abs(", "xor("),
    *("t[", "grid[", "64", "1e300", "1e-300", "٣", "²"),
]


def understood_or_refused(text):
    for classes in (None, 3):
        with contextlib.suppress(QProbError):
            assert sum(spec_of(text, classes=classes, rule=np.ones_like).target().sizes) == 64
    with contextlib.suppress(QProbError):
        assert sum(spec_of(None, admissible=text).target().sizes) <= 64


@pytest.mark.slow
@settings(max_examples=200)
@given(st.lists(st.sampled_from(TOKENS), max_size=12).map("".join) | st.text(max_size=8))
def test_any_text_is_understood_or_refused(text):
    understood_or_refused(text)


@pytest.mark.slow
def test_any_slip_in_an_expression_is_understood_or_refused():
    rng = random.Random(0)
    for _ in range(300):
        text = random_expression(rng, 2)
        at = rng.randrange(len(text))
        understood_or_refused(text[:at] + rng.choice(TOKENS) + text[at + rng.randrange(2) :])
