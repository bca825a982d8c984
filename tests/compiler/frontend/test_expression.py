import contextlib
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from meaning import evaluate

from qprob import QProbError, Spec
from qprob.compiler.frontend.values.parser import parse_predicate
from qprob.compiler.ir.partition import admitted

FIELDS = {"a": 2, "b": 3, "c": 1}
EXPRESSIONS = st.recursive(
    st.sampled_from([*FIELDS, *FIELDS, "0", "1", "3", "17", "0.1", "2.5"]),
    lambda inner: st.one_of(
        st.builds("{} {} {}".format, inner, st.sampled_from("+-*"), inner),
        st.builds(str.format, st.sampled_from(["({})", "-{}", "({})**2", "-c**3*{}"]), inner),
        st.builds("{}/{}".format, inner, st.sampled_from(["4", "0.5", "(1 - 4)"])),
    ),
    max_leaves=7,
)
COMPARISONS = st.sampled_from(["<", "<=", ">", ">=", "==", "!="])


def exact_values(spec):
    values = spec.values
    return [values.scale * values.function(x) + values.offset for x in range(spec.size)]


@settings(max_examples=150)
@given(EXPRESSIONS)
def test_values_are_those_of_pythons_arithmetic(text):
    spec, wanted = Spec.from_expression(text, FIELDS), evaluate(text, FIELDS)
    assert (exact_values(spec), spec.precision) == (wanted, 0)
    function = spec.values.function
    integers = list(map(function, range(64)))
    assert (function.low, function.high) == (min(integers), max(integers))
    assert function.over(np.arange(64)).tolist() == integers
    assert function.over(np.array([63, 5])).tolist() == [integers[63], integers[5]]


@settings(max_examples=100)
@given(EXPRESSIONS, COMPARISONS, EXPRESSIONS, st.sampled_from(["", " <= 3*b", " and a != b"]))
def test_predicates_hold_where_pythons_do(left, comparison, right, rest):
    text = f"{left} {comparison} {right}{rest}"
    assert admitted(parse_predicate(text, FIELDS), np.arange(64)).tolist() == evaluate(text, FIELDS)


@pytest.mark.parametrize(
    ("text", "plain"),
    [
        ("-a**2", "0 - a*a"),
        ("2**3**2 * a", "512*a"),
        ("2**-2*a", "a/4"),
        ("a - b - c", "a - (b + c)"),
        ("1_000*a + 1e-2*b + .5*c + 2.", "1000*a + b/100 + c/2 + 2"),
        ("\n a +\n\tb ", "a + b"),
        ("2\N{MULTIPLICATION SIGN}a \N{MINUS SIGN} b \N{EN DASH} c", "2*a - b - c"),
        (" + ".join(["a*c"] * 5000), "5000*a*c"),
    ],
    ids=range(8),
)
def test_spellings(text, plain):
    assert exact_values(Spec.from_expression(text, FIELDS)) == evaluate(plain, FIELDS)


def test_decimals_are_exact_on_a_boundary():
    assert 0.7 * 3 < 2.1
    spec = Spec.from_expression("0.7*a", {"a": 2}, [2.1])
    assert spec.partition().class_table().tolist() == [0, 0, 0, 1]


@given(st.lists(st.floats(-9, 9), min_size=3, max_size=3), st.sampled_from([None, 0.5, 1e-3]))
def test_rounding_stays_within_the_precision(coefficients, precision):
    text = "{:.15f}*a + {:.15f}*b*c + {:.15f}*b**2".format(*coefficients)
    spec = Spec.from_expression(text, FIELDS, 2, precision=precision)
    pairs = zip(exact_values(spec), evaluate(text, FIELDS), strict=True)
    assert float(max(abs(a - b) for a, b in pairs)) <= spec.precision <= (precision or 1e-6)


def test_a_coarser_precision_narrows_the_register():
    def width(precision):
        spec = Spec.from_expression("3.14159*a - 2.71828*b", FIELDS, 2, precision=precision)
        return (spec.values.function.high - spec.values.function.low).bit_length()

    assert width(0.1) <= 10 < 20 <= width(None)


def test_wide_values_do_not_overflow():
    spec = Spec.from_expression("a**4 - b", {"a": 30, "b": 2}, [2**119 + 1])
    top = (2**30 - 1) << 2
    assert spec.value_of(top + 3) == (2**30 - 1) ** 4 - 3
    assert spec.partition().classes_of(np.array([0, top])).tolist() == [0, 1]
    assert spec.values.scale == Fraction(1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os')", "the function '__import__' is not arithmetic"),
        ("sin(a)", "the function 'sin' is not arithmetic"),
        ("a.real", "character 2.*'.' is not arithmetic"),
        ("a if b else c", "'if' is not arithmetic"),
        ("a < b", "'<' is not arithmetic"),
        ("3a", r"with \* between factors"),
        ("a^2", r"Write a power as \*\*"),
        ("0,5*a", "decimals with a point"),
        ("a % 2", "a field of their own"),
        ("a / b", "divides by a field"),
        ("a / (1 - 1)", "divides by zero"),
        ("a**-1", "divides by a field"),
        ("a**0.5", "no polynomial"),
        ("2**a", "no polynomial"),
        ("aa + 1", "unknown field 'aa'. Did you mean 'a'"),
        ("(a + b", "ends too early"),
        ("", "ends too early"),
        ("1e999*a", "too long a number"),
        (3, "Give it as text"),
    ],
)
def test_what_is_not_arithmetic_is_refused(text, message):
    with pytest.raises(QProbError, match=message):
        Spec.from_expression(text, FIELDS)


TOKENS = [
    *"abc()()+-*/09.e_ <=",
    "**",
    "**",
    "==",
    "!=",
    " and ",
    "64",
    "1e300",
    "1e-300",
    "٣",
    "²",
]


@settings(max_examples=600)
@given(st.lists(st.sampled_from(TOKENS), max_size=12).map("".join) | st.text(max_size=8))
def test_any_text_is_understood_or_refused(text):
    for classes in (None, 3):
        with contextlib.suppress(QProbError):
            spec = Spec.from_expression(text, FIELDS, classes, rule=np.ones_like)
            assert sum(spec.target().sizes) == 64
    with contextlib.suppress(QProbError):
        assert (
            0 < sum(Spec.from_ranges(4, [2], weights=[1, 1], admissible=text).target().sizes) <= 4
        )


def test_brackets_around_a_comparison_are_named_as_the_fault():
    with pytest.raises(QProbError, match="outside all brackets"):
        parse_predicate("(a < 3) and (b > 0)", FIELDS)
