import json
import math
import pickle
from collections import Counter
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from meaning import classify, distribution, labelled, probabilities
from pytest import approx

from qprob import Boltzmann, EpsilonGreedy, Proportional, QProbError, Spec
from qprob.compiler.ir.partition import EXCLUDED


@st.composite
def documents(draw):
    """Any source of values with any classes, mask and rule. Values often lie on a boundary."""
    tenths = st.integers(-20, 40).map(lambda n: n / 10)
    size = draw(st.integers(1, 20))
    data = {"size": size}
    source = draw(st.sampled_from(["index", "table", "expression"]))
    if source == "table":
        data["values"] = {"table": draw(st.lists(tenths, min_size=size, max_size=size))}
    elif source == "expression":
        p, q, r = (draw(st.integers(-12, 12)) / 4 for _ in range(3))
        text = f"{p}*a + {q}*a*b + {r}*b**2 + 1"
        data = {"size": (size := 32), "values": {"expression": text, "fields": {"a": 2, "b": 3}}}
    cut = st.fixed_dictionaries({"count": st.integers(1, 6)}) | st.fixed_dictionaries(
        {"boundaries": st.sets(tenths, min_size=1, max_size=4).map(sorted)}
    )
    if classes := draw(st.none() | cut):
        data["classes"] = {**classes, "level": draw(st.sampled_from(["midpoint", "mean"]))}
    if draw(st.booleans()):
        flags = st.lists(st.booleans(), min_size=size, max_size=size).filter(any)
        data["admissible"] = {"mask": draw(flags)}
    numbers, levels = classify(data)
    shares = [draw(st.integers(j == max(set(numbers) - {None}), 5)) for j in range(len(levels))]
    rules = [
        {"probabilities": [share * (j in numbers) for j, share in enumerate(shares)]},
        {"weights": shares},
        {"rule": "boltzmann", "temperature": 1.5},
        {"rule": "epsilon_greedy", "epsilon": 0.25},
        *[{"rule": "proportional"}] * int(min(levels) > 0),
    ]
    return {**data, "distribution": draw(st.sampled_from(rules))}


@pytest.mark.slow
@settings(max_examples=300)
@given(documents())
def test_a_spec_means_what_enumeration_says_also_after_saving(data):
    spec = Spec.from_dict(data)
    numbers, levels = classify(data)
    padded = [EXCLUDED if j is None else j for j in numbers]
    padded += [EXCLUDED] * (2**spec.bits - spec.size)
    saved = Spec.from_dict(json.loads(json.dumps(spec.to_dict(), allow_nan=False)))
    for each in (spec, saved, pickle.loads(pickle.dumps(spec))):
        target = each.target()
        assert target.partition.class_table().tolist() == padded
        assert list(map(target.partition.class_of, range(len(padded)))) == padded
        assert target.sizes == tuple(map(numbers.count, range(len(levels))))
        assert probabilities(each) == approx(distribution(data), abs=1e-12)


@pytest.mark.parametrize(
    "numbers",
    [
        [1, 3, 4],
        (0.125, 0.375, 0.5),
        iter([1, 3, 4]),
        [Fraction(1, 8), Decimal("0.375"), np.float16(0.5)],
        [np.uint8(1), np.array(3), np.longdouble(4)],
        [10**30, 3 * 10**30, 4 * 10**30],
        [4e307, 1.2e308, 1.6e308],
        [5e-324, 1.5e-323, 2e-323],
        *(np.array([25, 75, 100], kind) for kind in ("i1", "u8", ">i4", "f2", "f4", "g", object)),
        np.ma.array([1, 3, 4]),
        {2: 4, 0: 1, 1: 3},
        Counter([2, 0, 1, 1, 1, 2, 2, 2]),
        pd.Series([1, 3, 4]),
        pd.Series([1, 3, 4], dtype="Int64"),
        pd.Series([4, 3, 1], index=[2, 1, 0]),
        pd.DataFrame({"count": [1, 3, 4]}),
        pd.DataFrame([[1, 3, 4]]),
        np.array([[1, 3, 4]]),
    ],
    ids=lambda numbers: type(numbers).__name__,
)
def test_any_collection_of_any_numbers(numbers):
    assert labelled(Spec.from_probabilities(numbers)) == approx({0: 1 / 8, 1: 3 / 8, 2: 1 / 2})


@pytest.mark.parametrize("kind", [dict, Counter, pd.Series])
@pytest.mark.parametrize("keys", [("b", "a"), (-1, 1), (0.5, 1.5), ((0, 1), (1, 0)), (True, False)])
def test_keys_are_labels(kind, keys):
    data = kind(dict(zip(keys, [1, 3], strict=True)))
    wanted = approx(dict(zip(keys, [0.25, 0.75], strict=True)))
    assert labelled(Spec.from_probabilities(data)) == wanted
    assert labelled(Spec.from_values(data, rule=Proportional())) == wanted


def test_numpy_scalars_serve_as_arguments():
    spec = Spec.from_ranges(np.uint8(200), np.array(2), rule=Boltzmann(np.float32(99.5)))
    assert spec.target().totals == approx(np.array([1, math.e]) / (1 + math.e))
    assert Spec.from_ranges(1e6, [np.int16(10)], [1, 1]).target().sizes == (10, 999_990)


@pytest.mark.parametrize("rule", [np.exp, math.exp, lambda x: math.e**x if x > -9 else 0])
def test_a_function_of_levels_or_of_one_level_is_a_rule(rule):
    spec = Spec.from_values([0, 1, 1, 2], rule=rule)
    wanted = np.exp([0, 1, 1, 2])
    assert probabilities(spec) == approx(wanted / wanted.sum())
    assert probabilities(Spec.from_dict(spec.to_dict())) == approx(wanted / wanted.sum())


def test_proportional_to_the_mean_gives_each_class_its_sum_of_values():
    spec = Spec.from_values([1, 2, 6, 7, 9], [5], Proportional(), level="mean")
    assert spec.target().totals == approx([3 / 25, 22 / 25])


@pytest.mark.parametrize(
    "allowed",
    [
        {"mask": [1, 0, 1, 1]},
        {"mask": np.array([True, False, True, True])},
        {"mask": pd.Series([True, False, True, True])},
        {"admissible": "outcome != 1"},
        {"admissible": lambda outcome: outcome != 1},
    ],
)
def test_an_outcome_that_is_not_admissible_has_no_say(allowed):
    for hidden in (100, -np.inf, np.nan):
        spec = Spec.from_values([0, hidden, 1, 2], 2, EpsilonGreedy(0.3), **allowed)
        assert probabilities(spec) == approx([0.1, 0, 0.45, 0.45])
    assert probabilities(Spec.from_probabilities([1, 9, 1, 2], **allowed)) == approx(
        [0.25, 0, 0.25, 0.5]
    )


def test_a_few_outcomes_among_very_many_become_ranges():
    counts = {0: 1, 7: 5, 8: 1, 2**60 - 1: 2}
    target = Spec.from_probabilities(counts, admissible="outcome != 7").target()
    found = [target.member_probabilities[target.partition.class_of(x)] for x in [*counts, 9]]
    assert found == approx([0.25, 0, 0.25, 0.5, 0])
    assert (sum(target.sizes), len(target.sizes)) == (2**60, 6)


def test_a_spec_keeps_its_own_copy():
    values, mask = np.array([1.0, np.nan, 3.0]), np.array([True, False, True])
    spec = Spec.from_values(values, rule=Proportional(), mask=mask)
    assert np.isnan(values[1])
    values[:], mask[:] = 5, True
    assert (spec.value_of(0), *probabilities(spec)) == approx((1, 0.25, 0, 0.75))
    with pytest.raises(AttributeError):
        spec.rule = None


def test_classes_and_outcomes_are_described_in_the_users_terms():
    def described(spec):
        return list(map(spec.describe_class, range(spec.partition().num_classes)))

    assert described(Spec.from_ranges(9, [1, 20])) == ["outcome 0", "outcomes 1 to 8", "no outcome"]
    assert described(Spec.from_values([0.5, 2, 0.5])) == ["value = 0.5", "value = 2"]
    assert described(Spec.from_values([0, 0.9], 3))[1] == "0.3 <= value < 0.6"
    assert described(Spec.from_probabilities({"a": 1, "b": 2})) == ["a", "b"]
    spec = Spec.from_expression("a - b/2", {"a": 2, "b": 3})
    assert (spec.fields_of(0b10_011), spec.value_of(0b10_011)) == ({"a": 2, "b": 3}, 0.5)


@pytest.mark.parametrize("outcome", ["x", 1.5, -1, 32, 2**70, [3, 32], None])
def test_only_an_outcome_has_fields(outcome):
    with pytest.raises(QProbError, match="Give 0 to 31"):
        Spec.from_expression("a + b", {"a": 2, "b": 3}).fields_of(outcome)


def test_a_boundary_is_printed_in_full_where_a_value_lies_within_its_rounding():
    spec = Spec.from_values([-1.2, -0.4, 2.0], 4)
    assert spec.partition().class_of(1) == 0
    assert spec.describe_class(0) == "value < -0.3999999999999999"
    assert Spec.from_values([-1.2, 0, 2.0], 4).describe_class(0) == "value < -0.4"


def test_counted_sizes_reweigh_members_but_not_given_totals():
    by_member = Spec.from_ranges(8, [2], weights=[3, 1]).counted_target([1.2, 7], [(1, 2), (6, 7)])
    assert (by_member.sizes, by_member.sizes_from) == ((1, 7), "counted")
    assert by_member.totals == approx([0.3, 0.7])
    assert Spec.from_ranges(8, [2], [3, 1]).counted_target([1, 7]).totals == approx([0.75, 0.25])


def test_a_series_of_class_totals_goes_by_its_index():
    tally = pd.Series([2, 2, 2, 0]).value_counts()
    assert Spec.from_ranges(6, [2, 4], tally).target().totals == approx([0.25, 0, 0.75])
    shuffled = pd.Series([3, 1], index=[1, 0])
    assert Spec.from_values([5, 7], weights=shuffled).target().totals == approx([0.25, 0.75])


@pytest.mark.parametrize("index", [["a", "b", "c"], [2, 0, 1], [0, 1, 2]])
def test_a_series_as_a_mask_goes_by_its_index(index):
    numbers = pd.Series([4, 1, 3], index=index)
    wanted = dict(zip(index, [0, 0.25, 0.75], strict=True))
    for mask in (numbers < 4, (numbers < 4).iloc[::-1]):
        assert labelled(Spec.from_probabilities(numbers, mask=mask)) == approx(wanted)
        assert labelled(Spec.from_values(numbers, rule=Proportional(), mask=mask)) == approx(wanted)
