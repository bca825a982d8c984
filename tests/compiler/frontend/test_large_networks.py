"""Networks of the sizes that people train: what the state leaves open, and what that costs."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from command import ROOT
from onnx.reference import ReferenceEvaluator
from random_functions import every_action, network_values

import qprob
from qprob import InputWarning, QProbError, Spec
from qprob.compiler.arithmetic.oracle import oracle_toffolis, oracle_variants
from qprob.compiler.ir.words import Relu, in_order
from qprob.learning import QuantumPolicy

pytestmark = pytest.mark.filterwarnings("error::qprob.InputWarning")

TRAINED = ROOT / "benchmarks" / "specs" / "trained-64x64.onnx"
FIELDS = dict.fromkeys("abcd", 3)
STATES = np.random.default_rng(0).random((3, 4))


def trained(state, **options):
    inputs = [state, *(f"{name} / 7" for name in FIELDS)]
    rows = np.column_stack([np.tile(state, (4096, 1)), every_action(FIELDS) / 7])
    (wanted,) = ReferenceEvaluator(str(TRAINED)).run(None, {"x": np.float32(rows)})
    return Spec.from_network(TRAINED, FIELDS, inputs=inputs, **options), wanted.ravel()


def values_of(spec, outcomes):
    values = spec.values
    return values.function.over(outcomes) * float(values.scale) + float(values.offset)


def scaled_layers(*widths):
    rng, shapes = np.random.default_rng(0), itertools.pairwise(widths)
    return [(rng.normal(size=s) * (2 / s[0]) ** 0.5, rng.normal(size=s[1]) / 4) for s in shapes]


@pytest.mark.slow
@pytest.mark.parametrize("state", STATES, ids=range(3))
def test_a_trained_network_is_within_a_hundredth_of_its_range_and_its_gate_ceiling(state):
    spec, wanted = trained(state)
    error = abs(values_of(spec, np.arange(4096)) - wanted).max()
    assert error <= spec.precision <= min(np.ptp(wanted) / 100, 1.1 * error)
    partition = replace(spec.ordering(), thresholds=(spec.values.function(4096 // 3),))
    assert 1000 < oracle_toffolis(next(oracle_variants(partition, 4096))) <= 13_000


def test_a_large_network_warns_that_outcomes_change_class_unless_its_precision_is_stated():
    with pytest.warns(InputWarning, match="another class"):
        spec, _ = trained(STATES[0], classes=8)
    assert trained(STATES[0], classes=8, precision=spec.precision)[0].precision <= spec.precision


@pytest.mark.slow
def test_a_search_runs_on_finer_values_where_the_default_would_miss_the_best_action():
    for state in np.random.default_rng(1).random((20, 4)):
        spec, wanted = trained(state)
        if values_of(spec, np.arange(4096)).argmax() != wanted.argmax():
            break
    else:
        pytest.fail("the default precision missed no best action")
    found = qprob.maximum(spec, seed=0)
    assert (found.outcome, found.value_precision < spec.precision) == (wanted.argmax(), True)
    assert QuantumPolicy(seed=0).best(spec)[0] == wanted.argmax()


def test_units_that_the_state_settles_cost_nothing():
    # The first unit bends only where s is near 0. The second and third are always on and off.
    hidden = np.array([[10.0, 1, -1], [1, 1, -1]]) / np.e, np.array([-3.0, 20, -20]) / np.e
    layers, bends = [hidden, ([[1.0], [np.pi], [2]], [0])], []
    for s in (-2, 0, 2):
        spec = Spec.from_network(layers, {"a": 3}, inputs=[s, "a"])
        bends.append(sum(isinstance(word, Relu) for word in in_order([spec.values.function])))
    assert bends == [0, 1, 0]


@pytest.mark.slow
@pytest.mark.parametrize(("widths", "bits"), [((4, 256, 256, 1), 4), ((4, *[12] * 8, 1), 16)])
def test_wide_and_deep_networks_keep_their_bound_within_a_hundredth(widths, bits):
    layers, top = scaled_layers(*widths), 2**bits - 1
    spec = Spec.from_network(
        layers, {"a": bits, "b": bits}, inputs=[0.3, -1, f"a / {top}", f"b / {top}"]
    )
    outcomes = np.random.default_rng(0).integers(spec.size, size=2000)
    actions = np.column_stack(np.divmod(outcomes, top + 1)) / top
    wanted = network_values(layers, np.column_stack([np.tile([0.3, -1], (2000, 1)), actions]))
    assert abs(values_of(spec, outcomes) - wanted).max() <= spec.precision <= np.ptp(wanted) / 100


def test_a_field_picks_among_outputs_that_need_not_fill_it():
    layers = [([[1, 2, 3]], [0, 10, 20])]
    options = {"fields": {"pick": 2, "x": 1}, "inputs": ["x"], "output": "pick"}
    with pytest.raises(QProbError, match=r"output is 3 at pick = 3.*'pick < 3'"):
        Spec.from_network(layers, **options)
    spec = Spec.from_network(layers, admissible="pick < 3", **options)
    again = Spec.from_dict(spec.to_dict())
    assert [again.value_of(outcome) for outcome in range(6)] == [0, 1, 10, 12, 20, 23]
    with pytest.raises(QProbError, match="whole numbers"):
        Spec.from_network(layers, **options | {"output": "pick / 2"})
