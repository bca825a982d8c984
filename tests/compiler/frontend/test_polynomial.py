from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from random_functions import python_values

from qprob import Spec
from qprob.compiler.frontend.fields.register import Register
from qprob.compiler.frontend.language.scope import Scope
from qprob.compiler.ir.partition import admitted
from qprob.compiler.ir.words import BitPolynomial, Equal, Field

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


@pytest.mark.slow
@settings(max_examples=150)
@given(EXPRESSIONS)
def test_values_are_those_of_pythons_arithmetic(text):
    spec, wanted = Spec.from_expression(text, FIELDS), python_values(text, FIELDS)
    assert (exact_values(spec), spec.precision) == (wanted, 0)
    function = spec.values.function
    integers = list(map(function, range(64)))
    assert (function.low, function.high) == (min(integers), max(integers))
    assert function.over(np.arange(64)).tolist() == integers
    assert function.over(np.array([63, 5])).tolist() == [integers[63], integers[5]]


@pytest.mark.slow
@settings(max_examples=100)
@given(EXPRESSIONS, COMPARISONS, EXPRESSIONS, st.sampled_from(["", " <= 3*b", " and a != b"]))
def test_predicates_hold_where_pythons_do(left, comparison, right, rest):
    text = f"{left} {comparison} {right}{rest}"
    assert admitted(
        Scope(Register.of_bits(FIELDS)).conditions(text), np.arange(64)
    ).tolist() == python_values(text, FIELDS)


@pytest.mark.slow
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
    assert exact_values(Spec.from_expression(text, FIELDS)) == python_values(plain, FIELDS)


def test_decimals_are_exact_on_a_boundary():
    assert 0.7 * 3 < 2.1
    spec = Spec.from_expression("0.7*a", {"a": 2}, [2.1])
    assert spec.partition().class_table().tolist() == [0, 0, 0, 1]


@given(st.lists(st.floats(-9, 9), min_size=3, max_size=3), st.sampled_from([None, 0.5, 1e-3]))
def test_rounding_stays_within_the_precision(coefficients, precision):
    text = "{:.15f}*a + {:.15f}*b*c + {:.15f}*b**2".format(*coefficients)
    spec = Spec.from_expression(text, FIELDS, 2, precision=precision)
    pairs = zip(exact_values(spec), python_values(text, FIELDS), strict=True)
    assert float(max(abs(a - b) for a, b in pairs)) <= spec.precision <= (precision or 1e-6)


def test_a_coarser_precision_narrows_the_register():
    def width(precision):
        spec = Spec.from_expression("3.14159*a - 2.71828*b", FIELDS, 2, precision=precision)
        return (spec.values.function.high - spec.values.function.low).bit_length()

    assert width(0.1) <= 10 < 20 <= width(None)


@pytest.mark.slow
def test_wide_values_do_not_overflow():
    spec = Spec.from_expression("a**4 - b", {"a": 30, "b": 2}, [2**119 + 1])
    top = (2**30 - 1) << 2
    assert spec.value_of(top + 3) == (2**30 - 1) ** 4 - 3
    assert spec.partition().classes_of(np.array([0, top])).tolist() == [0, 1]
    assert spec.values.scale == Fraction(1)


@pytest.mark.parametrize("text", ["a*b - c", "(a - b + 0.5)**3", "a*(a + 1)", "(b - 2)*(a + c)/3"])
def test_a_product_of_sums_keeps_its_factors(text):
    function = Spec.from_expression(text, FIELDS).values.function
    assert isinstance(function, BitPolynomial)
    assert function.factored.over(np.arange(64)).tolist() == function.over(np.arange(64)).tolist()


def test_a_comparison_of_products_keeps_its_factors():
    for condition in Scope(Register.of_bits(FIELDS)).conditions(
        "a*b/2 == (b - 1)**2 + 0.5 and a*b < 7"
    ):
        expanded, factored = condition.word, condition.word.factored
        assert factored.over(np.arange(64)).tolist() == expanded.over(np.arange(64)).tolist()


@pytest.mark.parametrize("text", ["3*a - b/2", "2*x*c - x - c"])
def test_what_multiplies_nothing_out_has_no_factors(text):
    assert Spec.from_expression(text, {**FIELDS, "x": 1}).values.function.factored is None


def test_what_is_too_long_to_multiply_out_stays_as_it_is_written():
    spec = Spec.from_expression("(a*b)**2 * (a - b)**2", {"a": 20, "b": 20}, [1])
    assert spec.value_of(1000 << 20 | 7) == 7000**2 * 993**2


def test_unequal_is_no_square():
    (condition,) = Scope(Register.of_bits({"a": 20, "b": 20})).conditions("a != b")
    assert condition.word.operands == (Equal(Field(20, 20), Field(20)),)
