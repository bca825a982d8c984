import itertools
import json
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chisquare

import qprob
from qprob.compiler.ir.words import Word
from qprob.learning import BoltzmannPolicy, NetworkAgent, Placement, QuantumPolicy, Trainer
from qprob.learning.agents.action_inputs import ActionInputs
from qprob.learning.agents.action_register import ActionRegister
from qprob.learning.agents.q_network import QNetwork

STORED = Path(__file__).with_name("network-v1.json")


def kinked(servers=3):
    return Placement(servers, fixed_cost=2, capacity=2)


def actions_of(sizes):
    return list(itertools.product(*map(range, sizes)))


def trainer(policy=None, env=None, tuning=(), **options):
    env = env or kinked(2)
    agent = NetworkAgent(env, policy or QuantumPolicy(), **dict(tuning))
    return Trainer(env, agent, **options)


def random_network(inputs, units, rng):
    count = inputs * units + 2 * units + inputs + 1
    blank = QNetwork.random(np.ones(inputs), units, rng)
    return QNetwork(
        inputs, rng.normal(size=count), blank.moments, blank.first_weights, 0, 3.0, -7.0
    )


def test_the_new_costs_are_added_and_the_defaults_have_none():
    plain, placement = Placement(3), [0, 1, 3]
    assert kinked().cost(1, placement) == pytest.approx(plain.cost(1, placement) + 2 * 2 + 3)
    strained = Placement(3, capacity=0, penalty=0.5)
    assert strained.cost(1, placement) == pytest.approx(plain.cost(1, placement) + 4 * 0.5)


@given(st.lists(st.integers(1, 11), min_size=1, max_size=3), st.integers(0, 99), st.integers(3, 12))
def test_the_oracle_is_within_its_bound_of_the_network(sizes, seed, bits):
    rng, register = np.random.default_rng(seed), ActionRegister(sizes)
    inputs, features = ActionInputs(register), rng.normal(size=2)
    network = random_network(2 + len(inputs.smooth), 5, rng)
    actions = actions_of(sizes)
    wanted = network(np.array([np.append(features, inputs.of(action)) for action in actions]))
    fixed = inputs.word(network, features, bits)
    integers = fixed.function.over(np.array(list(map(register.outcome, actions))))
    got = integers * float(fixed.scale) + float(fixed.offset)
    assert abs(got - wanted).max() <= fixed.error + 1e-9
    finer = inputs.word(network, features, bits + 3)
    assert finer.error <= fixed.error


def test_a_step_of_training_goes_down_the_true_gradient():
    rng = np.random.default_rng(0)
    network, x = random_network(3, 4, rng), rng.normal(size=(1, 3))
    network = QNetwork(**vars(network) | {"first_weights": network.parts()[0].copy()})
    # Far above the target, the loss grows as the value does. Adam's first step has unit length.
    moved = network.trained(x, network(x) - 1e3, 1, 1e-3, 1.0, rng).parameters - network.parameters
    for i, nudge in enumerate(np.eye(len(moved)) * 1e-6):
        nudged = QNetwork(**vars(network) | {"parameters": network.parameters + nudge})
        slope = (nudged(x) - network(x))[0] / 1e-6
        if abs(slope) > 0.5:
            assert moved[i] == pytest.approx(-1e-3 * np.sign(slope), rel=1e-3)
    np.testing.assert_allclose(network.rescaled(0.2, 5.0)(x), network(x))


@pytest.mark.slow
def test_it_learns_the_kinks_without_listing_an_action(monkeypatch):
    over = Word.over

    def one_at_a_time(word, outcomes):
        assert len(outcomes) <= 1
        return over(word, outcomes)

    env = kinked()
    run = trainer(env=env, seed=0, schedule=qprob.learning.Schedule(10, 1, 40))
    monkeypatch.setattr(Word, "over", one_at_a_time)
    run.train(40)
    best = sum(env.cost(period, actions_of([4] * 3)).min() for period in range(3))
    assert -run.evaluate(1) <= 1.05 * best
    assert run.usage.evaluations == 0 < run.usage.maximum_calls


@pytest.mark.slow
@pytest.mark.parametrize("by_field", [False, True])
def test_actions_follow_the_planned_distribution_under_a_mask(by_field):
    run = trainer(BoltzmannPolicy(), seed=1)
    run.train(8)
    agent, policy = run.agent, QuantumPolicy(simulator="oracle", seed=2)
    agent.policy = policy
    parts = np.array([1, 0, 1, 1], np.int8), np.array([1, 1, 1, 0], np.int8)
    allowed = np.outer(*parts).ravel() > 0
    mask = parts if by_field else allowed
    function = agent._function(agent._features(1), agent._mask(mask))
    planned = policy.probabilities(function, 6.0)
    values = np.array([agent.value(1, action) for action in actions_of([4, 4])])
    softmax = allowed * np.exp((values - values.max()) / 6)
    assert abs(planned - softmax / softmax.sum()).sum() / 2 < 0.2
    drawn = [4 * a + b for a, b in (agent.act(1, 6.0, mask) for _ in range(400))]
    counts = np.bincount(drawn, minlength=16)
    assert not counts[~allowed].any()
    assert chisquare(counts[allowed], 400 * planned[allowed]).pvalue > 1e-3
    assert chisquare(counts[allowed]).pvalue < 1e-6


def test_a_search_from_the_last_best_action_takes_fewer_calls():
    fields = {"a": 5, "b": 5}
    spec = qprob.Spec.from_expression("32*a + b", fields)
    policy, cold = QuantumPolicy(simulator="oracle"), 0
    for seed in range(10):
        policy.seed(seed)
        before = policy.usage.maximum_calls
        policy.best(spec)
        cold += policy.usage.maximum_calls - before
        assert policy.best(spec) == (1023, 1023)
    assert policy.usage.maximum_calls - cold < 0.8 * cold
    assert policy.best(spec, np.arange(1024) < 1000)[0] == 999


def pole(**options):
    return trainer(env=gymnasium.make("CartPole-v1"), max_steps=4, **options)


@pytest.mark.slow
@pytest.mark.parametrize("make", [trainer, pole])
def test_a_resumed_run_equals_an_uninterrupted_one(make, tmp_path):
    tuning = {"target_steps": 4, "replay": 10}
    whole = make(tuning=tuning, seed=3, checkpoint=tmp_path / "whole.json")
    whole.train(5)
    make(tuning=tuning, seed=3, checkpoint=tmp_path / "parts.json").train(2)
    resumed = make(tuning=tuning, checkpoint=tmp_path / "parts.json")
    resumed.load(resumed.checkpoint)
    resumed.train(5)
    assert resumed.checkpoint.read_text() == whole.checkpoint.read_text()


def test_version_1_is_read():
    run = trainer(tuning={"units": 2})
    run.load(STORED)
    saved = json.loads(STORED.read_text())["agent"]
    x, parameters = np.array(saved["memory"]["inputs"][0]), saved["network"]["parameters"]
    weights, bias, output, shortcut, constant = np.split(parameters, [24, 26, 28, 40])
    raw = np.maximum(x @ weights.reshape(12, 2) + bias, 0) @ output + x @ shortcut + constant[0]
    action = np.rint((x[4:6] + 1) * 1.5).astype(int)
    wanted = raw * saved["network"]["scale"] + saved["network"]["shift"]
    assert run.agent.value(0, action) == pytest.approx(wanted)


@pytest.mark.parametrize(
    ("part", "key", "value"),
    [("network", "scale", 0), ("target", "parameters", [1]), ("memory", "rewards", [1])],
)
def test_a_changed_checkpoint_is_called_damaged(part, key, value, tmp_path):
    data = json.loads(STORED.read_text())
    data["agent"][part][key] = value
    (tmp_path / "changed.json").write_text(json.dumps(data))
    with pytest.raises(qprob.QProbError, match="damaged"):
        trainer(tuning={"units": 2}).load(tmp_path / "changed.json")


def test_a_diverging_network_is_reported_and_the_checkpoint_survives(tmp_path):
    run = trainer(seed=0, checkpoint=tmp_path / "run.json")
    run.train(2)
    before = json.loads(run.checkpoint.read_text())["agent"]
    run.agent.learning_rate = 1e9
    with pytest.raises(qprob.QProbError, match=r"diverged.*lower learning rate"):
        run.train(5)
    assert json.loads(run.checkpoint.read_text())["agent"] == before


@pytest.mark.parametrize(
    ("tuning", "words"),
    [
        ({"units": 0}, "units"),
        ({"units": 257}, "from 1 to 256"),
        ({"learning_rate": -1}, "learning_rate"),
        ({"value_bits": 99}, "value_bits"),
        ({"replay": 0}, "replay"),
        ({"features": 3}, "function of the observation"),
        ({"features": lambda _: "text"}, "list of numbers"),
        ({"features": lambda _: np.zeros(2049)}, "limit is 2,048"),
    ],
)
def test_a_bad_setting_is_named(tuning, words):
    with pytest.raises(qprob.QProbError, match=words):
        trainer(tuning=tuning)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"penalty": 1}, "Give capacity"),
        ({"fixed_cost": -1}, "0 or more"),
        ({"capacity": 9}, "to 3"),
    ],
)
def test_a_bad_cost_is_named(options, words):
    with pytest.raises(qprob.QProbError, match=words):
        Placement(**options)
