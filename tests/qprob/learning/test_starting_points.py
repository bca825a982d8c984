"""A policy starts from a spec's prior, and an agent from its environment's own actions."""

import json

import numpy as np
import pytest

from qprob import Spec
from qprob.learning import BoltzmannPolicy, Placement, PolynomialAgent, QuantumPolicy, Trainer

CHANCES = np.array([0.6, 0.3, 0.1, 0.0])
SPEC = Spec.from_expression("a + b", {"a": {"choice": 4, "probabilities": CHANCES}, "b": 1})


@pytest.mark.parametrize(
    "make",
    [
        BoltzmannPolicy,
        lambda seed: QuantumPolicy(seed=seed),
        lambda seed: QuantumPolicy(seed=seed, counting="exact"),
        lambda seed: QuantumPolicy(seed=seed, counting="iterative", simulator="oracle"),
    ],
)
def test_the_prior_multiplies_the_softmax(make):
    policy = make(1)
    wanted = (CHANCES[:, None] * np.exp(np.add.outer(range(4), range(2)))).ravel()
    wanted /= wanted.sum()
    assert policy.probabilities(SPEC) == pytest.approx(wanted)
    drawn = np.bincount([policy.choose(SPEC) for _ in range(150)], minlength=8) / 150
    assert drawn == pytest.approx(wanted, abs=0.11) and not drawn[6:].any()
    assert policy.best(SPEC) == (5, 3)


def trainer(**options):
    env = Placement(servers=4, slots=4)
    return Trainer(env, PolynomialAgent(env, QuantumPolicy()), seed=1, **options)


def test_own_actions_take_fewer_calls_and_an_earlier_checkpoint_keeps_its_start(tmp_path):
    first = trainer(checkpoint=tmp_path / "new.json")
    first.train(1)
    document = json.loads(first.checkpoint.read_text())
    assert document["agent"].pop("starts_from_actions")
    (tmp_path / "old.json").write_text(json.dumps(document))
    calls = {}
    for name in "new", "old":
        resumed = trainer(checkpoint=tmp_path / f"{name}.json")
        resumed.load(resumed.checkpoint)
        resumed.train(4)
        calls[name] = sum(episode.usage.oracle_calls for episode in resumed.history[1:])
        assert ("starts_from_actions" in resumed.checkpoint.read_text()) == (name == "new")
    assert calls["new"] < 0.75 * calls["old"]
