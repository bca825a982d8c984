"""Fields with distributions, against a brute-force enumeration."""

import itertools
import json
import math
import pickle
import tomllib
from pathlib import Path

import numpy as np
import pytest
import scipy.stats
from command import ROOT
from prior_meaning import key_of, meaning, random_spec

from qprob import Boltzmann, QProbError, Spec
from qprob.core.errors import LimitError, SpecError

SPECS = ROOT / "benchmarks" / "specs"
COIN = {"choice": 2, "probabilities": [0.25, 0.75]}


def distribution(spec):
    """The probability of each outcome by its fields, from the prior's steps and the target."""
    outcomes = spec.register.support()
    chances = spec.target().probabilities_of(outcomes)
    keys = (key_of(spec.fields_of(int(outcome))) for outcome in outcomes)
    return {key: chance for key, chance in zip(keys, chances, strict=True) if chance}


def assert_means(spec, data, tolerance=1e-9):
    wanted = meaning(data)
    pairs = zip(wanted.keys, wanted.probabilities, strict=True)
    assert distribution(spec) == pytest.approx({k: p for k, p in pairs if p}, abs=tolerance)
    values = {key_of(spec.fields_of(int(x))): spec.value_of(x) for x in spec.register.support()}
    found = [values[key] for key in wanted.keys]
    assert found == pytest.approx(wanted.values, abs=spec.precision + 1e-12)


@pytest.mark.parametrize("seed", range(60))
def test_a_random_spec_means_what_its_enumeration_does(seed):
    data = random_spec(seed)
    spec = Spec.from_dict(data)
    assert_means(spec, data)
    for copy in (
        Spec.from_dict(json.loads(json.dumps(spec.to_dict(), sort_keys=True))),
        pickle.loads(pickle.dumps(spec)),
    ):
        assert (copy.partition(), copy.prior) == (spec.partition(), spec.prior)
        assert copy.target().totals.tolist() == spec.target().totals.tolist()


@pytest.mark.parametrize("seed", range(60, 80))
def test_given_is_as_if_the_spec_had_the_predicate(seed):
    data = random_spec(seed)
    predicate = data.get("admissible", {}).get("predicate", "True")
    spec = Spec.from_dict({key: part for key, part in data.items() if key != "admissible"})
    assert_means(spec.given(predicate).given("1 < 2"), data)


@pytest.mark.parametrize("name", ["garden", "call-3", "credit-6", "basket-2x3"])
def test_a_benchmark_means_what_its_enumeration_does(name):
    path = SPECS / f"{name}.toml"
    assert_means(Spec.load(path), tomllib.loads(path.read_text()), tolerance=1e-5)


def test_two_of_all_tours_are_the_shortest():
    assert Spec.load(SPECS / "tsp-9.toml").target().masses[1] == pytest.approx(2 / 40320)


@pytest.mark.parametrize("items", range(1, 8))
def test_a_permutation_has_one_code_for_each_order(items):
    spec = Spec.from_expression(None, {"tour": {"permutation": items}})
    tours = spec.fields_of(spec.register.support())["tour"]
    assert list(map(tuple, tours.tolist())) == list(itertools.permutations(range(items)))


def test_masses_are_found_without_listing_the_outcomes():
    fields = {f"d{i}": COIN for i in range(200)}
    spec = Spec.from_expression(" + ".join(fields), fields, [199])
    assert spec.target().masses[1] == pytest.approx(scipy.stats.binom.sf(198, 200, 0.75))
    assert spec.fields_of(2**199 + 1)["d0"] == 1 and spec.value_of(2**200 - 1) == 200


def test_evidence_on_a_long_chain_has_the_mass_of_the_matrix_power():
    step = np.array([[0.9, 0.1, 0], [0, 0.8, 0.2], [0.3, 0, 0.7]])
    fields = {"s0": {"choice": 3}} | {
        f"s{i}": {"choice": 3, "given": [f"s{i - 1}"], "probabilities": step} for i in range(1, 99)
    }
    spec = Spec.from_expression(None, fields).given("s0 == 2 and s9 == 1 and s98 == 0")
    powers = [np.linalg.matrix_power(step, n) for n in (9, 89)]
    assert spec.target().masses == pytest.approx([powers[0][2, 1] * powers[1][1, 0] / 3])


def test_fields_come_back_in_the_users_words():
    fields = {"BRK.B": {"choice": ["buy", "it's", "hold"]}, "pick": {"subset": 1, "of": 2}}
    spec = Spec.from_expression("""(`BRK.B` == "it's") + pick[1]""", fields)
    assert spec.fields_of(0b01_01) == {"BRK.B": "it's", "pick": (0, 1)}
    assert spec.value_of(0b01_01) == 2
    columns = spec.fields_of([0b10_10, 0b11_01])  # Only noise gives the second.
    assert columns["BRK.B"].tolist() == ["hold", None]
    assert columns["pick"].tolist() == [[1, 0], [0, 1]]


@pytest.mark.parametrize(
    ("inner", "text", "wanted"),
    [
        (Spec.from_probabilities([1, 0, 3]), "f", {0: 0.25, 2: 0.75}),
        (Spec.from_probabilities({"sun": 3, "rain": 1}), "f == 'rain'", {0: 0.75, 1: 0.25}),
        (Spec.from_probabilities({-1.5: 3, 4.0: 1}), "2 * f", {-3: 0.75, 8: 0.25}),
        (Spec.from_probabilities([[1, 0, 0], [0, 0, 3]]), "10*f[0] + f[1]", {0: 0.25, 12: 0.75}),
        (Spec.from_density(lambda x: x, (0, 2), 1), "f", {0.5: 0.25, 1.5: 0.75}),
        (Spec.from_values([0, math.log(3)], None, Boltzmann(1)), "f", {0: 0.25, 1: 0.75}),
        (
            Spec.from_expression(None, {"a": COIN, "b": {"integer": [3, 5]}}).given("b == 5"),
            "f[0] + f[1]",
            {5: 0.25, 6: 0.75},
        ),
    ],
)
def test_any_spec_is_a_field(inner, text, wanted):
    spec = Spec.from_expression(text, {"f": inner, "spare": 1})
    for each in (spec, Spec.from_dict(json.loads(json.dumps(spec.to_dict())))):
        found = dict.fromkeys(wanted, 0)
        for outcome, chance in enumerate(each.target().outcome_probabilities()):
            if chance:
                found[each.value_of(outcome)] += chance
        assert found == pytest.approx(wanted)


@pytest.mark.parametrize(
    ("spec", "predicate", "wanted"),
    [
        (Spec.from_probabilities([1, 2, 3, 4]), "outcome % 2 == 1", [0, 1 / 3, 0, 2 / 3]),
        (Spec.from_probabilities([1, 2, 3, 4]), lambda x: x > 2, [0, 0, 0, 1]),
        (Spec.from_values([5, 7, 9], weights=[1, 2, 3]), "outcome != 1", [0.25, 0, 0.75, 0]),
        (Spec.from_ranges(4, [2], [1, 1], mask=[0, 1, 1, 1]), "outcome < 3", [0, 0.5, 0.5, 0]),
        (Spec.from_expression("a", {"a": 2}, weights=[9, 9, 1, 3]), "a > 1", [0, 0, 0.25, 0.75]),
        (Spec.from_density(lambda x: x, (0, 4), 2), "x < 2", [0.25, 0.75, 0, 0]),
        (Spec.from_density(lambda x, y: x + 0 * y, (0, 2), [1, 1]), "x[1] > 1", [0, 0.25, 0, 0.75]),
    ],
)
def test_a_spec_of_any_kind_can_be_restricted(spec, predicate, wanted):
    before = spec.target().outcome_probabilities().tolist()
    restricted = spec.given(predicate)
    for each in (restricted, Spec.from_dict(restricted.to_dict())):
        assert each.target().outcome_probabilities() == pytest.approx(wanted)
    assert spec.target().outcome_probabilities().tolist() == before


def test_evidence_that_is_added_bit_by_bit_is_not_nested_ever_deeper():
    spec = Spec.from_expression(None, {"a": {"choice": 9}}, admissible="a < 4 or a > 6")
    spec = spec.given("a != 1").given("a > 0 if a % 2 else False").given("a < 8")
    assert spec.target().sizes == (2,)
    wanted = "(a < 4 or a > 6) and a != 1 and (a > 0 if a % 2 else False) and a < 8"
    assert spec.to_dict()["admissible"]["predicate"] == wanted


def test_a_function_as_the_rule_is_applied_to_the_restricted_levels():
    spec = Spec.from_expression("a", {"a": 3}, 2, lambda level: level).given("a > 3")
    assert spec.target().totals == pytest.approx([4.75 / 11, 6.25 / 11])


def test_a_restricted_density_keeps_its_labels():
    spec = Spec.from_density(lambda x: x, (0, 4), 2).given("x > 1")
    assert Spec.from_dict(spec.to_dict()).label(3) == 3.5


def test_a_few_outcomes_among_very_many_can_be_restricted():
    spec = Spec.from_probabilities({3: 1, 10**9: 2, 10**12: 6}).given("outcome > 3")
    found = spec.target().probabilities_of(np.array([3, 10**9, 10**12]))
    assert found == pytest.approx([0, 0.25, 0.75])


def test_a_density_in_a_file_takes_a_predicate():
    density = {"family": "uniform", "range": [0, 1], "bits": 2}
    spec = Spec.from_dict({"density": density, "admissible": {"predicate": "x > 0.5"}})
    assert spec.target().outcome_probabilities() == pytest.approx([0, 0, 0.5, 0.5])


def test_a_network_reads_each_number_of_its_fields():
    layers = [(np.array([[1.0], [10.0], [100.0]]), [0.0])]
    spec = Spec.from_network(layers, {"order": {"permutation": 2}, "n": {"integer": [-1, 1]}})
    assert spec.value_of(0b1_10) == pytest.approx(101, abs=spec.precision)


def test_plain_bits_with_values_still_need_a_rule():
    with pytest.raises(SpecError, match="no distribution"):
        Spec.from_expression("a", {"a": 2}).target()


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"a": {"choice": 3, "probabilities": [1, 2]}}, r"fields.a.probabilities has shape \(2,\)"),
        ({"a": 1, "b": COIN | {"given": ["a"]}}, r"fields.b.probabilities .* needs \(2, 2\)"),
        ({"a": COIN | {"given": ["b"]}, "b": COIN | {"given": ["a"]}}, "cycle: . depends on"),
        ({"a": COIN | {"given": ["a"]}}, "cycle: a depends on a"),
        ({"rain": 1, "b": COIN | {"given": ["rian"]}}, "fields.b.given: .* Did you mean 'rain'"),
        ({"a": 1, "b": {"choice": 2, "given": ["a"]}}, "`given` and no `probabilities`"),
        ({"a": 1, "b": COIN | {"given": "a", "probabilities": [[1, 0], [0, 0]]}}, r"\[1\] is all"),
        ({"a": {"choice": 2, "probabilities": [1, -1]}}, r"fields.a.probabilities\[1\]"),
        ({"a": {"choice": ["x", "x"]}}, "fields.a.choice has 'x' twice"),
        ({"a": {"choice": [10, 20]}}, "Give names, in quotes"),
        ({"a": {"choice": 2, "integer": [0, 1]}}, "exactly one of"),
        ({"a": {"choise": 2}}, "Did you mean 'choice'"),
        ({"a": {"integer": [3, 1]}}, "the least and the greatest"),
        ({"a": {"subset": 3}}, "needs `of`"),
        ({"a": {"subset": 3, "of": 2}}, "picks 3 of 2"),
        ({"a": {"permutation": 3, "probabilities": [1]}}, "no use for `probabilities`"),
        ({"a": {"range": [0, 1], "bits": 2, "family": "nrom"}}, "in fields.a: .*norm"),
        ({"a": scipy.stats.norm()}, "fields.a is a distribution without bins"),
        ({"a": Spec.from_values([1, 2])}, "in fields.a: the spec has no distribution"),
    ],
)
def test_a_faulty_field_is_refused_with_its_place(fields, message):
    with pytest.raises(SpecError, match=message):
        Spec.from_expression(None, fields)


@pytest.mark.parametrize(
    "field",
    [
        {"permutation": 10**9},
        {"subset": 5, "of": 10**9},
        {"choice": 10**30},
        {"range": [0, 1], "bits": 40, "family": "norm"},
        Spec.from_ranges(2**40, 2, [1, 2]),
    ],
)
def test_a_field_past_a_limit_is_refused(field):
    with pytest.raises(LimitError, match=r"fields.a"):
        Spec.from_expression(None, {"a": field})


@pytest.mark.parametrize("predicate", ["a == 'y' and b == 1", "a == 3", "b > 5"])
def test_evidence_of_probability_zero_is_refused(predicate):
    b = {"choice": 2, "given": ["a"], "probabilities": [[1, 1], [1, 0], [1, 1]]}
    spec = Spec.from_expression(None, {"a": {"choice": list("xyz")}, "b": b})
    with pytest.raises(SpecError, match="the predicate has probability zero"):
        spec.given(predicate).target()


def test_specs_inside_specs_without_end_are_refused():
    data = {"distribution": {"probabilities": [1, 2]}}
    for _ in range(200):
        data = {"values": {"fields": {"a": {"spec": data}}}}
    with pytest.raises(LimitError, match="Nest them less"):
        Spec.from_dict(data)


def test_a_stored_spec_keeps_the_meaning_of_its_outcomes():
    stored = json.loads(Path(__file__).with_name("fields-v1.json").read_text())
    spec = Spec.from_dict(stored["spec"])
    for outcome, fields, value, probability in stored["outcomes"]:
        assert json.loads(json.dumps(list(spec.fields_of(outcome).values()))) == fields
        assert spec.value_of(outcome) == pytest.approx(value, abs=0.02)
        assert spec.target().probabilities_of(np.array([outcome])) == pytest.approx([probability])


def test_any_entry_is_read_or_refused():
    keys = ["choice", "integer", "range", "bits", "subset", "of", "permutation", "given", "spec"]
    keys += ["probabilities", "family", "parameters", "train"]
    junk = [0, 1, 2, -1, 2.5, math.nan, math.inf, 10**400, True, "a", "norm", [], [0, 1], [[0, 1]]]
    junk += [[1, [2]], ["a"], ["a", "b"], {}, {"a": 1}, [math.inf, 1], [None], [[1, 2], [3, 4]]]
    rng = np.random.default_rng(0)
    starts = [COIN, {"integer": [0, 1]}, {"range": [0, 1], "bits": 1}, {"subset": 1, "of": 2}, {}]
    for key, value in itertools.product(keys, junk):
        for start in starts:
            entry = start | {key: value}
            if rng.random() < 0.2:
                entry[keys[rng.integers(len(keys))]] = junk[rng.integers(len(junk))]
            try:
                spec = Spec.from_expression(None, {"a": 1, "b": entry})
            except QProbError:
                continue
            assert Spec.from_dict(json.loads(json.dumps(spec.to_dict()))).prior == spec.prior
