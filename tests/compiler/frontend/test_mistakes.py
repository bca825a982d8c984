"""Bad input gets a QProbError that names the place, the value and the fix, and nothing else."""

import contextlib
import copy
import math
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qprob import Boltzmann, EpsilonGreedy, Proportional, QProbError, Spec

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    ("numbers", "message"),
    [
        ([1, -0.5], r"probabilities\[1\] is -0.5. Give a finite number, zero or more"),
        ([math.nan, 1], r"probabilities\[0\] is nan"),
        (np.array([1, np.inf]), r"probabilities\[1\] is inf"),
        ({"a": 1, "b": -2}, r"probabilities\['b'\] is -2"),
        ({4: 1, 90: -2}, r"probabilities\[90\] is -2"),
        ({4: 1, 90: "x"}, r"probabilities\[90\] is 'x'"),
        ([[1, 2], [-3, 4]], r"probabilities\[1, 0\] is -3"),
        (pd.Series([1, None], dtype="Int64"), r"probabilities\[1\] is (nan|<NA>)"),
        ([0, 0], "all probabilities are zero"),
        ([], "is empty"),
        ({}, "is empty"),
        ([1, "2"], r"probabilities\[1\] is '2', which is not a number"),
        ([1, None], r"probabilities\[1\] is None"),
        (np.array([0.6, 0.8j]), "give their squared moduli"),
        ([10**400, 1], "too large"),
        ([math.nan, 10**400], "too large"),
        ([Decimal("NaN")], "is nan"),
        ([[1, 2], [3]], "differ in length"),
        ({0: [1, 2]}, r"probabilities\[0\] is \[1, 2\]. Give one number"),
        ({"a": [1, 2], "b": [3, 4]}, "Give one row of numbers"),
        ("123", "Give a list"),
        ({1, 2}, "Give a list"),
        (0.5, "Give a list"),
        (np.ma.array([0, 2], mask=[0, 1]), "all probabilities are zero"),
        (pd.Series([1, 2], index=["a", "a"]), "repeats 'a'"),
        (pd.Series([1, 2], index=[3, 3]), "repeats 3"),
    ],
)
def test_bad_probabilities(numbers, message):
    with pytest.raises(QProbError, match=message):
        Spec.from_probabilities(numbers)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"classes": [2, 1]}, r"boundaries\[1\] is 1.0, after 2.0. Put .* in increasing order"),
        ({"classes": [1, 1]}, "each once"),
        ({"classes": [math.nan]}, r"boundaries\[0\] is nan"),
        ({"classes": 0}, "count of classes is 0"),
        ({"classes": 2.5}, "whole number"),
        ({"classes": [2], "weights": [1, 2, 3]}, "weights has 3 entries for 2 classes"),
        ({"probabilities": [1, 2]}, "probabilities has 2 entries for 3 classes"),
        ({"probabilities": {3: 1}}, "names class 3, but the classes are 0 to 2"),
        ({"classes": [9], "probabilities": [1, 2]}, r"is 2, but class 1 \(value >= 9\) is empty"),
        ({"classes": [9], "weights": [0, 1]}, "every class with a weight is empty"),
        ({"rule": Boltzmann(1), "weights": [1] * 3}, "only one of"),
        ({"rule": Boltzmann}, r"Give Boltzmann\(temperature\)"),
        ({"rule": "boltzman"}, "Did you mean 'boltzmann'"),
        ({"rule": Proportional(), "values": [-1, 1]}, "one is -1. Shift the values up"),
        ({"rule": lambda level: -level}, r"weights\[0\] is -1"),
        ({"rule": lambda level: math.log(level - 1)}, "the rule failed"),
        ({"rule": lambda level: [1, 2]}, "several numbers"),
        ({"rule": lambda level: [1, [2]]}, "several numbers"),
        ({"rule": lambda level: {1: 5, 2: 7}[level]}, "the rule failed.*KeyError: 3"),
        ({"weights": {0: [1, 2]}}, r"weights\[0\] is \[1, 2\]. Give one number"),
        ({"admissible": lambda a, b: a < b}, r"takes \(a, b\), but is called with the outcome"),
        (
            {"labels": list("abc"), "mask": pd.Series({"b": True, "c": True, "d": False})},
            "no entry for the label 'a'",
        ),
        ({"level": "median"}, "unknown level"),
        ({"mask": [True]}, "mask has 1 entries for 3 outcomes"),
        ({"mask": [0, 1, 2]}, r"mask\[2\] is 2"),
        ({"mask": [0, 0, 0]}, "no outcome is admissible"),
        ({"admissible": "outcome > 2"}, "no outcome is admissible"),
        ({"admissible": "outcome"}, "a comparison is missing"),
        ({"admissible": "outcome < 1 | outcome > 1"}, "binds tighter"),
        ({"labels": ["a", "b"]}, "labels has 2 entries for 3 outcomes"),
        ({"labels": [1, "1", 2]}, "repeats '1'"),
        ({"values": [1, math.inf]}, r"values\[1\] is inf"),
        ({"values": {"up": 1, "down": math.nan}}, r"values\['down'\] is nan"),
        ({"values": np.ones((2, 3))}, "Give one row"),
        ({"values": []}, "values is empty"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(QProbError, match=message):
        Spec.from_values(**{"values": [1, 2, 3]} | options)


@pytest.mark.parametrize(
    ("rule", "number"),
    [
        (Boltzmann, 0),
        (Boltzmann, -1),
        (Boltzmann, math.nan),
        (Boltzmann, "1"),
        (EpsilonGreedy, 1.5),
    ],
)
def test_bad_parameter_of_a_rule(rule, number):
    with pytest.raises(QProbError, match=f"(temperature|epsilon) is {number!r}"):
        rule(number)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: Spec.from_values([1, 2, 3], [2]).describe_class(2), "no class 2. Give 0 to 1"),
        (lambda: Spec.from_values([1, 2, 3]).describe_class(-1), "index is -1"),
        (lambda: Spec.from_probabilities({"a": 1}).label("a"), "outcome is 'a'"),
        (lambda: Spec.from_samples([1, 2], "sturge"), "Did you mean 'sturges'"),
        (lambda: Spec.from_probabilities(np.ones((2, 3)), mask=np.ones((3, 2))), r"shape \(3, 2\)"),
        (lambda: Spec.from_probabilities(np.ones((2, 2)), mask=[[1], [1, 1, 0]]), "rectangular"),
        (
            lambda: Spec.from_probabilities(pd.DataFrame(np.eye(2)), mask=pd.Series([1, 0])),
            "2 entries for 4 outcomes",
        ),
    ],
)
def test_bad_call(mistake, message):
    with pytest.raises(QProbError, match=message):
        mistake()


HALVES = {"distribution": {"probabilities": [1, 1]}}


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"distrbution": {}}, "unknown key 'distrbution'. Did you mean 'distribution'"),
        ({"distribution": {"temprature": 1}}, r"in \[distribution\].*Did you mean 'temperature'"),
        ({"distribution": {"rule": "boltzman"}}, "Did you mean 'boltzmann'"),
        ({"distribution": {"rule": "boltzmann"}}, "needs `temperature`"),
        ({"distribution": {"temperature": 1}}, 'Add rule = "boltzmann"'),
        ({"size": 4, "classes": {"count": 2}, "distribution": {"weights": {"a": 1}}}, "key 'a'"),
        ({**HALVES, "values": {"expression": "a", "fields": [["a", 1]] * 2}}, "each field once"),
        ({"distribution": {"rule": "proportional", "epsilon": 1}}, "no use for `epsilon`"),
        ({"distribution": {"rule": "proportional"}}, "number of outcomes is not stated"),
        ({"distribution": {"weights": [1], "probabilities": [1]}}, "takes one of"),
        ({"distribution": [1, 2]}, "Give a table with keys"),
        ({"probabilities": [1]}, r"Put it under \[distribution\]"),
        ({"classes": {"size": 4}}, "at the top"),
        ({**HALVES, "size": 3}, "size is 3, but probabilities has 2"),
        ({**HALVES, "size": 3, "values": {"table": [1, 2]}}, r"size is 3, but \[values\] gives 2"),
        ({**HALVES, "size": 2, "SIZE": 2}, "twice"),
        ({**HALVES, "size": True}, "not a number"),
        ({**HALVES, "classes": {"count": 2, "boundaries": [1]}}, "Keep one"),
        ({**HALVES, "values": {"expression": "a"}}, "needs `fields`"),
        ({**HALVES, "values": {"expression": "a", "fields": {"a": 0}}}, "fields.a is 0"),
        ({**HALVES, "values": {"expression": "a", "fields": {"a`b": 1}}}, "cannot name a field"),
        ({**HALVES, "values": {"table": [1, 2], "expression": "a"}}, "exactly one of"),
        ({**HALVES, "version": 2}, "version is 2, but this qprob reads 1"),
    ],
)
def test_bad_document(data, message):
    with pytest.raises(QProbError, match=message):
        Spec.from_dict(data)


DOCUMENTS = [
    {"size": 3, "labels": list("abc"), "distribution": {"probabilities": [1, 2, 3]}},
    {"size": 2**40, "distribution": {"probabilities": {"1": 2, "70": 3}}},
    {"labels": [["a"], [1, 2]], "distribution": {"probabilities": [[1, 2]]}},
    {
        "version": 1,
        "size": 99,
        "classes": {"boundaries": [5, 50], "level": "mean"},
        "distribution": {"rule": "proportional"},
        "admissible": {"predicate": "outcome != 7"},
    },
    {
        "values": {"table": [0.5, 2, -1]},
        "classes": {"count": 2, "level": "midpoint"},
        "distribution": {"rule": "boltzmann", "temperature": 0.5},
        "admissible": {"mask": [True, True, False]},
    },
    {
        "values": {"table": [2**60, 2, -1]},
        "classes": {"boundaries": [0, 3], "level": "mean"},
        "distribution": {"rule": "boltzmann", "temperature": 2},
    },
    {
        "values": {"expression": "a - 0.3*b*a", "fields": {"a": 2, "b": 2}, "precision": 0.1},
        "classes": {"boundaries": [0, 1]},
        "distribution": {"weights": [1, 2, 3]},
    },
    {"values": {"table": [1, 2]}, "distribution": {"rule": "epsilon_greedy", "epsilon": 0.1}},
]
EXTREMES = [10**100, 10**400, -(2**63), 2**53 + 1, 1.7e308, -1.7e308, 5e-324, math.nan, math.inf]
JUNK = st.recursive(
    st.sampled_from([None, True, "", "a", "1", "1e300*a*1e300", "mean", *EXTREMES])
    | st.integers(-2, 9)
    | st.floats(-9, 9),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["a", "0", "1", "count", "table"]), inner, max_size=2)
    ),
    max_leaves=4,
)


def places(data):
    for key, item in data.items() if isinstance(data, dict) else enumerate(data):
        yield data, key
        if isinstance(item, dict | list):
            yield from places(item)


@pytest.mark.slow
@settings(max_examples=700)
@given(st.sampled_from(DOCUMENTS), st.lists(st.tuples(st.integers(0, 99), JUNK), max_size=3))
def test_any_damaged_document_is_a_distribution_or_is_refused(document, damage):
    document = copy.deepcopy(document)
    for number, junk in damage:
        holder, key = (found := list(places(document)))[number % len(found)]
        holder[key] = copy.deepcopy(junk)
    with contextlib.suppress(QProbError if damage else ()):
        spec = Spec.from_dict(document)
        totals = spec.target().totals
        assert totals.min() >= 0 and totals.sum() == pytest.approx(1)
        assert spec.describe_class(0) is not None and spec.to_dict()
