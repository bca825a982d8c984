import json
import os
from pathlib import Path

import gymnasium
import numpy as np
import pytest

import qprob
from qprob.learning import (
    BoltzmannPolicy,
    Placement,
    PolynomialAgent,
    QuantumPolicy,
    TabularAgent,
    Trainer,
)

HERE = Path(__file__).parent


class Interrupting(gymnasium.Wrapper):
    """Ctrl-C arrives in the given step."""

    def __init__(self, env, step):
        super().__init__(env)
        self.left = step

    def step(self, action):
        self.left -= 1
        if not self.left:
            raise KeyboardInterrupt
        return super().step(action)


def lake(**options):
    env = gymnasium.make("FrozenLake-v1")
    return Trainer(env, TabularAgent(env, QuantumPolicy()), **options)


def noisy_lake(**options):
    env = gymnasium.make("FrozenLake-v1")
    return Trainer(env, TabularAgent(env, QuantumPolicy(noisy=True)), max_steps=3, **options)


def servers(**options):
    env = Placement(servers=2, slots=1)
    return Trainer(env, PolynomialAgent(env, QuantumPolicy(tabulate=True)), **options)


@pytest.mark.parametrize("make", [lake, noisy_lake, servers])
def test_a_resumed_run_equals_an_uninterrupted_one(make, tmp_path):
    whole = make(seed=3, checkpoint=tmp_path / "whole.json")
    whole.train(5)
    stopped = make(seed=3, checkpoint=tmp_path / "parts.json")
    # In the second step of the third episode, when the first has already been learnt from.
    stopped.env = Interrupting(stopped.env, sum(e.usage.decisions for e in whole.history[:2]) + 2)
    with pytest.raises(KeyboardInterrupt):
        stopped.train(5)
    resumed = make(checkpoint=stopped.checkpoint)
    resumed.load(stopped.checkpoint)
    assert len(resumed.history) == 2
    resumed.train(5)
    assert resumed.checkpoint.read_text() == whole.checkpoint.read_text()


def test_version_1_of_a_table_is_read():
    trainer = lake()
    trainer.load(HERE / "tabular-v1.json")
    saved = json.loads((HERE / "tabular-v1.json").read_text())
    assert trainer.agent.values(0).tolist() == saved["agent"]["rows"]["0"][0]
    assert (trainer.seed, len(trainer.history)) == (1, 3)
    assert trainer.usage.oracle_calls == sum(saved["history"]["oracle_calls"])


def test_version_1_of_a_polynomial_is_read():
    trainer = servers()
    trainer.load(HERE / "polynomial-v1.json")
    # In the last period nothing follows, so a Q-value is the reward.
    action = trainer.agent.greedy(2)
    assert trainer.agent.value(2, action) == pytest.approx(-trainer.env.cost(2, action), abs=0.01)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_checkpoint_may_be_saved_again_by_an_editor(encoding, tmp_path):
    path = tmp_path / "saved.json"
    document = json.loads((HERE / "tabular-v1.json").read_text())
    document |= {"version": 1.0, "seed": 1.0}
    path.write_text(json.dumps(document, indent=2, sort_keys=True), encoding, newline="\r\n")
    trainer = lake()
    trainer.load(path)
    assert len(trainer.history) == 3


@pytest.mark.parametrize(
    "make, place, value, words",
    [
        (lake, ["version"], 2, "Upgrade qprob"),
        (lake, ["version"], None, "damaged"),
        (lake, ["format"], "other", "not a qprob checkpoint"),
        (lake, ["seed"], -1, "damaged"),
        (lake, ["settings", "discount"], 0.5, "discount = 0.5, not 0.99"),
        (lake, ["settings", "schedule", "end"], 0.5, "schedule end = 0.5, not 0.01"),
        (lake, ["settings", "environment option", "is_slippery"], False, "is_slippery = False"),
        (lake, ["agent", "rows", "0"], [1, 2], "damaged"),
        (lake, ["agent", "rows", "0", 0, 0], np.nan, "damaged"),
        (lake, ["agent", "rows", "0", 1, 0], -20, "damaged"),
        (lake, ["agent", "rows", "16"], [[0] * 4] * 2, "damaged"),
        (lake, ["history", "return"], [0], "damaged"),
        (lake, ["history", "return", 0], np.nan, "damaged"),
        (lake, ["history", "decisions", 0], np.inf, "damaged"),
        (servers, ["agent", "maxima", "1"], np.nan, "damaged"),
    ],
)
def test_a_changed_checkpoint_is_refused(make, place, value, words, tmp_path):
    name = "tabular-v1.json" if make is lake else "polynomial-v1.json"
    part = document = json.loads((HERE / name).read_text())
    for key in place[:-1]:
        part = part[key]
    part[place[-1]] = value
    (tmp_path / name).write_text(json.dumps(document))
    with pytest.raises(qprob.QProbError, match=words):
        make().load(tmp_path / name)


def test_a_checkpoint_that_was_cut_short_is_called_damaged(tmp_path):
    (tmp_path / "cut.json").write_text((HERE / "tabular-v1.json").read_text()[:300])
    with pytest.raises(qprob.QProbError, match=r"damaged.*line 1"):
        lake().load(tmp_path / "cut.json")


def test_another_seed_or_policy_is_refused():
    with pytest.raises(qprob.QProbError, match="seed = 1, not 2"):
        lake(seed=2).load(HERE / "tabular-v1.json")
    env = gymnasium.make("FrozenLake-v1")
    with pytest.raises(qprob.QProbError, match="policy = 'QuantumPolicy'"):
        Trainer(env, TabularAgent(env, BoltzmannPolicy())).load(HERE / "tabular-v1.json")


def test_a_failed_write_leaves_the_last_checkpoint(tmp_path, monkeypatch):
    trainer = lake(seed=0, checkpoint=tmp_path / "run.json")
    trainer.train(1)
    before = trainer.checkpoint.read_text()

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(qprob.QProbError, match="No space"):
        trainer.train(2)
    assert [path.read_text() for path in tmp_path.iterdir()] == [before]
