import pickle

import cirq
import numpy as np
import pytest
from scipy import special, stats

import qprob
from qprob.backends.qsim import table_rotation as rebinding
from qprob.compiler.gates.circuits import to_cirq
from qprob.compiler.gates.lower import lower
from qprob.compiler.ir.partition import Partition
from qprob.compiler.ir.prior import Prior
from qprob.compiler.plan.programs import amplified_program
from qprob.learning import BoltzmannPolicy, QuantumPolicy

ROW = np.array([0.3, 1.2, -0.4, 2.0, 0.9, 1.7])
MASK = np.array([1, 1, 1, 0, 1, 1])

# Each with the number of draws that its speed allows.
POLICIES = {
    "classical": (BoltzmannPolicy, {}, 2000),
    "amplified": (QuantumPolicy, {}, 2000),
    "classes": (QuantumPolicy, {"classes": 3}, 1000),
    "uncounted": (QuantumPolicy, {"counting": "none"}, 400),
    "counted": (QuantumPolicy, {"counting": "iterative", "classes": 2}, 100),
    "sequential": (QuantumPolicy, {"method": "sequential"}, 300),
    "direct": (QuantumPolicy, {"method": "direct"}, 100),
    "routed": (QuantumPolicy, {"device": "willow"}, 400),
    "paper": (QuantumPolicy.paper, {}, 80),
}
NOISY = {
    "noisy": (QuantumPolicy, {"noisy": True}, 0),
    "noisy direct": (QuantumPolicy, {"method": "direct", "noisy": True}, 0),
    "noisy sequential": (QuantumPolicy, {"method": "sequential", "noisy": True}, 0),
}


def make(name):
    kind, options, _ = (POLICIES | NOISY)[name]
    return kind(seed=7, **options)


def softmax(values, temperature, mask=True):
    return special.softmax(np.where(mask, values / temperature, -np.inf))


def fit(policy, draws, planned, *arguments):
    """The p-value of a chi-squared test of the policy's actions."""
    actions = [policy.choose(*arguments) for _ in range(draws)]
    counts, possible = np.bincount(actions, minlength=len(planned)), planned > 1e-12
    assert not counts[~possible].any()
    return stats.chisquare(counts[possible], draws * planned[possible]).pvalue


@pytest.mark.slow
@pytest.mark.parametrize("name", POLICIES)
def test_actions_follow_the_planned_distribution(name):
    policy = make(name)
    planned = policy.probabilities(ROW, 0.8, MASK)
    assert fit(policy, POLICIES[name][2], planned, ROW, 0.8, MASK) > 1e-3


@pytest.mark.slow
def test_the_chi_squared_test_notices_another_temperature():
    assert fit(make("amplified"), 2000, softmax(ROW, 1.1, MASK), ROW, 0.8, MASK) < 1e-3


@pytest.mark.parametrize("name", ["classical", "amplified", "uncounted", "direct"])
def test_the_plan_for_a_row_is_its_softmax(name):
    assert make(name).probabilities(ROW, 0.8, MASK) == pytest.approx(softmax(ROW, 0.8, MASK))


def test_classes_are_weighed_at_their_midpoints():
    planned = QuantumPolicy(classes=2).probabilities([0, 1, 3, 4], 2.0)
    assert planned == pytest.approx(softmax(np.array([1, 1, 3, 3]), 2.0))


@pytest.mark.slow
@pytest.mark.parametrize("name", POLICIES | NOISY)
def test_a_masked_action_is_never_chosen(name):
    policy, only = make(name), [0, 0, 1, 0, 0, 0]
    for values, temperature, mask in [
        (np.zeros(6), 1.0, MASK),
        (ROW, 1.0, only),
        (ROW, 1e-6, MASK),
        (ROW, 1e6, MASK),
    ]:
        assert all(mask[policy.choose(values, temperature, mask)] for _ in range(10))


@pytest.mark.parametrize("values, temperature", [(np.zeros(6), 1.0), (ROW, 1e6)])
def test_equal_values_or_heat_make_the_admissible_actions_equally_likely(values, temperature):
    assert fit(make("amplified"), 500, MASK / 5, values, temperature, MASK) > 1e-3


@pytest.mark.parametrize("name", ["classical", "amplified", "uncounted", "direct", "routed"])
def test_cold_gives_the_best_admissible_action(name):
    policy = make(name)
    assert {policy.choose(ROW, 1e-6, MASK) for _ in range(10)} == {5}
    assert policy.best(ROW, MASK) == (5, 1.7)


def test_noise_does_give_masked_readings_and_they_are_paid_for():
    policy = QuantumPolicy(noisy=True, device="rainbow", seed=0)
    assert all(MASK[policy.choose(ROW, 1.0, MASK)] for _ in range(40))
    assert policy.usage.redraw_calls > 0


class Stuck(cirq.Sampler):
    """Reads the given outcomes in turn, whatever the circuit."""

    def __init__(self, *outcomes):
        self.outcomes = list(outcomes)

    def run_sweep(self, program, params, repetitions=1):
        bits = cirq.big_endian_int_to_bits(self.outcomes.pop(0), bit_count=3)
        return [cirq.ResultDict(measurements={"outcome": np.array([bits] * repetitions)})]


def test_the_action_is_what_the_sampler_read_unless_it_is_masked_or_padding():
    sampler = Stuck(3, 7, 2)
    assert QuantumPolicy(sampler=sampler).choose(ROW, 1e-6, MASK) == 2
    assert not sampler.outcomes


def test_the_action_is_measured_from_the_state_that_qsim_returns(monkeypatch):
    # The action 2 with the flag at 0, which the plan gives no chance at this temperature.
    state = cirq.one_hot(index=2 << 1, shape=16, dtype=np.complex64)
    monkeypatch.setattr(rebinding, "evolve", lambda *_, **__: state)
    assert make("amplified").choose(ROW, 1e-6, MASK) == 2


def test_with_one_seed_the_exact_circuit_and_the_softmax_draw_the_same_actions():
    quantum, classical = make("amplified"), make("classical")
    for row in np.random.default_rng(0).normal(size=(100, 6)):
        assert quantum.choose(row, 0.5, MASK) == classical.choose(row, 0.5, MASK)


@pytest.mark.parametrize("size", [1, 2, 5, 8])
def test_rebinding_gives_the_logical_circuit(size):
    angles = np.random.default_rng(size).uniform(0, 2, size)
    partition = Partition.of_ranges(size, range(1, size))
    circuit = lower(to_cirq(amplified_program(partition, angles, 2, Prior.even(size)))[:-1])
    qubits = cirq.LineQubit.range(partition.bits + 1)
    state = cirq.final_state_vector(circuit, qubit_order=qubits)
    rebound = rebinding.TableRotation(
        amplified_program(partition, angles, 2, Prior.even(size))
    ).distribution.probabilities
    assert rebound == pytest.approx((abs(state) ** 2).reshape(-1, 2).sum(axis=1), abs=1e-5)


@pytest.mark.parametrize("name", ["amplified", "classes"])
def test_new_values_build_no_new_circuit(name, monkeypatch):
    policy = make(name)
    policy.choose(ROW)
    monkeypatch.setattr(cirq.Moment, "__init__", lambda *_, **__: pytest.fail("built a circuit"))
    for row in np.random.default_rng(0).normal(size=(20, 6)):
        policy.choose(row, 0.5, MASK)
    assert policy.usage.decisions == 21


def test_a_spec_is_drawn_from_as_a_function():
    spec = qprob.Spec.from_expression("x - (y - 2) * (y - 2)", {"x": 2, "y": 2})
    policy = QuantumPolicy(tabulate=True, seed=1)
    values = np.array([x - (y - 2) ** 2 for x in range(4) for y in range(4)])
    assert policy.best(spec) == (14, 3)
    assert fit(policy, 150, softmax(values, 3.0), spec, 3.0) > 1e-3
    assert policy.usage.evaluations == 0


def test_every_stage_of_the_papers_pipeline_is_counted():
    policy = make("paper")
    for _ in range(3):
        policy.choose(ROW, 0.8)
    policy.best(ROW)
    used = policy.usage
    stages = used.range_calls, used.counting_calls, used.preparation_calls, used.maximum_calls
    assert all(stages)
    assert used.oracle_calls == policy._experiments.calls


@pytest.mark.parametrize(
    "arguments, words",
    [
        (([],), "empty"),
        ((qprob.Spec.from_probabilities([0.7, 0.2, 0.1]),), "no values"),
        ((abs,), "from_expression"),
        (([1, np.nan],), "finite"),
        (([1, np.inf],), "finite"),
        (([1, 2], 0), "above zero"),
        (([1, 2], 1, [0, 0]), "no action is admissible"),
        (([1, 2], 1, [1]), "1 entries for 2 actions"),
        (([1, 2], 1, [1, 2]), "is 2. Give true or false"),
    ],
)
def test_bad_values_are_refused(arguments, words):
    with pytest.raises(qprob.QProbError, match=words):
        QuantumPolicy().choose(*arguments)


@pytest.mark.parametrize(
    "options, words",
    [
        ({"method": "amplifed"}, "amplified"),
        ({"method": "sequential", "counting": "none"}, "class sizes"),
        ({"method": "direct", "search": True}, "no oracle"),
        ({"noisy": True, "sampler": cirq.Simulator()}, "not both"),
        ({"classes": 0}, "classes"),
    ],
)
def test_bad_settings_are_refused(options, words):
    with pytest.raises(qprob.QProbError, match=words):
        QuantumPolicy(**options)


@pytest.mark.parametrize("name", ["classical", "amplified", "routed", "paper"])
def test_a_pickled_policy_goes_on_as_the_original_does(name):
    policy = make(name)
    policy.choose(ROW, 1.0)
    copy = pickle.loads(pickle.dumps(policy))
    ours, theirs = ([each.choose(ROW, 1.0) for _ in range(12)] for each in (policy, copy))
    assert ours == theirs and len(set(ours)) > 1
    assert copy.usage == policy.usage
