import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from random_functions import python_values

from qprob import Boltzmann, Proportional, QProbError, Spec
from qprob.compiler.frontend.values import value_histogram
from qprob.compiler.ir.partition import Partition

FIELDS = {"a": 3, "b": 3, "c": 2, "d": 1}


@pytest.mark.slow
@pytest.mark.parametrize("tally", [16, 2**20], ids=["walked", "convolved"])
@given(
    st.lists(st.integers(-60, 60), min_size=4, max_size=4),
    st.sets(st.integers(-300, 300), min_size=1, max_size=4).map(sorted),
    st.sampled_from(["0 < 1", "c + d < 3", "c != 1 and d == 1"]),
)
def test_sizes_and_means_match_enumeration(tally, factors, boundaries, predicate):
    text = "{}*a + {}*b + {}*c*d + {}*d".format(*factors)
    values = np.array(python_values(text, FIELDS), dtype=float)[python_values(predicate, FIELDS)]
    numbers = np.searchsorted(boundaries, values, side="right")
    sizes = np.bincount(numbers, minlength=len(boundaries) + 1)
    means = np.bincount(numbers, values, len(sizes)) / np.maximum(sizes, 1)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(value_histogram, "_MAX_TALLY", tally)
        spec = Spec.from_expression(
            text, FIELDS, boundaries, Boltzmann(99), level="mean", admissible=predicate
        )
    assert spec.target().sizes == tuple(sizes)
    totals = sizes * np.exp(means / 99)
    assert spec.target().totals == approx(totals / totals.sum())


@pytest.fixture
def forbid_enumeration(monkeypatch):
    monkeypatch.delattr(Partition, "class_table")
    arange = np.arange

    def short_arange(*arguments, **options):
        assert max(arguments) <= 2**20
        return arange(*arguments, **options)

    monkeypatch.setattr(np, "arange", short_arange)


@pytest.mark.usefixtures("forbid_enumeration")
class TestLargeDomains:
    def test_ranges(self):
        spec = Spec.from_ranges(2**62, [3, 2**61 + 1], rule=Proportional(), level="mean")
        assert spec.target().sizes == (3, 2**61 - 2, 2**61 - 1)
        assert spec.target().totals == approx([0, 0.25, 0.75])

    def test_a_sum_of_bits_is_binomial(self):
        fields = {f"x{i}": 1 for i in range(60)}
        spec = Spec.from_expression("+".join(fields), fields, rule=Boltzmann(1))
        assert spec.target().sizes == tuple(math.comb(60, k) for k in range(61))

    def test_a_sum_of_wide_fields_is_a_triangle(self):
        n = 10**9
        spec = Spec.from_expression("a + b", {"a": 30, "b": 30}, [n], weights=[1, 1])
        assert spec.target().sizes == (n * (n + 1) // 2, 2**60 - n * (n + 1) // 2)

    def test_a_linear_expression_with_a_negative_term(self):
        fields = dict.fromkeys("abc", 10)
        spec = Spec.from_expression("3*a + 5*b - 2*c", fields, [8100], weights=[1, 1])
        # 8184 is the greatest value; count the ways to fall short of it by at most 84.
        top = sum(
            (84 - 3 * a - 5 * b) // 2 + 1 for a in range(29) for b in range((84 - 3 * a) // 5 + 1)
        )
        assert spec.target().sizes == (2**30 - top, top)

    def test_joined_fields_wait_for_counting(self):
        spec = Spec.from_expression("a*b", {"a": 20, "b": 20}, [10**6], weights=[1, 4])
        assert not spec.has_exact_sizes and not spec.needs_range
        assert spec.member_weights() == approx([0.25, 1])
        with pytest.raises(QProbError, match=r"not cheap.*qprob count"):
            spec.target()
        assert spec.target([2**39, 2**39]).totals == approx([0.2, 0.8])

    def test_equal_intervals_wait_for_the_range(self):
        spec = Spec.from_expression("a*b - 9*a - b*b", {"a": 20, "b": 20}, 2, Boltzmann(1))
        assert spec.needs_range
        with pytest.raises(QProbError, match="least and the greatest"):
            spec.partition()
        assert spec.describe_class(1, (-10, 30)) == "value >= 10"

    @pytest.mark.parametrize(
        ("options", "message"),
        [
            ({"classes": [5], "rule": Boltzmann(1), "level": "mean"}, "midpoint"),
            ({"rule": Boltzmann(1)}, "Group the values"),
            ({"classes": [5], "admissible": bool}, "Write the predicate as text"),
        ],
    )
    def test_what_needs_every_outcome_is_refused(self, options, message):
        with pytest.raises(QProbError, match=message):
            Spec.from_expression("a*b", {"a": 20, "b": 20}, **options)
