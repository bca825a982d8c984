"""The default precision never decides a class or an extremum in silence."""

import itertools
import pickle

import numpy as np
import pytest

import qprob
from qprob import InputWarning, Spec
from qprob.compiler.frontend.values.rounding import rounding_as_stored

pytestmark = pytest.mark.filterwarnings("error::qprob.InputWarning")


def one_hot(rewards):
    """A QUBO whose penalty for not being one-hot dwarfs its objective."""
    count = len(rewards)
    return 1e7 * (np.ones((count, count)) - 2 * np.eye(count)) - np.diag(rewards) / 7000


def deep_network(bits, depth=9):
    """Random layers, and their value on each outcome of two fields."""
    rng, widths = np.random.default_rng(1), [2, *[8] * (depth - 1), 1]
    layers = [(rng.normal(size=s), rng.normal(size=s[1])) for s in itertools.pairwise(widths)]
    x = np.column_stack(np.divmod(np.arange(4**bits), 2**bits))
    for weights, bias in layers:
        values = x @ weights + bias
        x = np.maximum(values, 0)
    return layers, values[:, 0]


def test_a_penalty_does_not_hide_the_objective():
    spec = Spec.from_qubo(one_hot([1, 2, 4, 3]))
    for same in (spec, Spec.from_dict(spec.to_dict())):
        found = qprob.minimum(same, seed=1)
        assert (found.outcome, found.value_precision) == (2, 0)
        assert found.value == pytest.approx(-1e7 - 4 / 7000, abs=1e-8)


def test_a_search_among_too_many_outcomes_to_check_runs_on_exact_values():
    spec = Spec.from_qubo(one_hot(np.roll(np.arange(17), 5)))
    assert spec.precision > 16 / 7000
    found = qprob.minimum(pickle.loads(pickle.dumps(spec)), seed=1)
    assert (found.outcome, found.value_precision) == (1 << 16 - 4, 0)


def test_a_boundary_within_the_rounding_error_refines_few_outcomes_and_warns_of_many():
    boundary = [-1e7 - 2.5 / 7000]
    assert Spec.from_qubo(one_hot([1, 2, 4, 3]), boundary, weights=[1, 0]).target().sizes == (2, 14)
    with pytest.warns(InputWarning, match="may move an outcome to another class"):
        spec = Spec.from_qubo(one_hot(np.arange(17)), boundary, weights=[1, 0])
    assert Spec.from_qubo(one_hot(np.arange(17)), [5e6], weights=[1, 0]).precision == spec.precision


def test_a_stated_precision_is_kept_and_results_carry_it():
    spec = Spec.from_qubo(one_hot([1, 2, 4, 3]), [0.5e7], weights=[1, 0], precision=100)
    assert 0 < spec.precision <= 100
    counts = qprob.count(spec, seed=1)
    assert f"rounded by at most {spec.precision:.3g}" in counts.tables()[0].note
    assert {spec.precision} == {
        counts.to_dict()["value_precision"],
        qprob.minimum(spec, seed=1).value_precision,
        qprob.sample(spec, seed=1).value_precision,
    }


def test_a_deep_network_keeps_the_class_of_every_outcome():
    layers, values = deep_network(3)
    levels = np.unique(values)
    boundaries = (levels[:-1] + levels[1:])[::4] / 2
    # An iterator, since the layers are lowered more than once.
    spec = Spec.from_network(iter(layers), {"a": 3, "b": 3}, boundaries)
    wanted = boundaries.searchsorted(values, side="right")
    assert spec.partition().class_table().tolist() == wanted.tolist()
    assert Spec.from_dict(spec.to_dict()).partition() == spec.partition()


def test_a_search_warns_where_a_network_has_too_many_outcomes_to_check():
    spec = Spec.from_network([([[0.1234567891], [-0.9876543219]], [0])], {"a": 9, "b": 8})
    with pytest.warns(InputWarning, match="may hide a slightly greater value"):
        found = qprob.maximum(spec, seed=1)
    assert (found.outcome, found.value_precision) == (511 << 8, spec.precision)


def test_a_program_that_was_saved_with_coarser_values_keeps_them(tmp_path):
    with rounding_as_stored():  # As an earlier release made it.
        spec = Spec.from_qubo(one_hot([1, 2, 4, 3]), [-1e7 - 2.5 / 7000], weights=[1, 2])
    qprob.compile(spec, "ideal", "direct").save(tmp_path / "old.qprob")
    assert spec.precision > 0
    assert qprob.Program.load(tmp_path / "old.qprob").spec.partition() == spec.partition()
