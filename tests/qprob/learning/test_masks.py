"""Action masks are honoured wherever an environment keeps them, and in every usual form."""

import itertools

import gymnasium
import numpy as np
import pytest
from gymnasium import spaces

from qprob import QProbError
from qprob.learning import BoltzmannPolicy, PolynomialAgent, TabularAgent, Trainer

MASKS = np.array([[1, 0, 1, 0], [0, 1, 0, 1]], np.int8)


class Alternating(gymnasium.Env):
    """Two states in turn, each of which forbids the actions of the other and pays for them."""

    action_space = spaces.Discrete(4)

    def __init__(self, place, last_mask=None):
        self.place, self.last_mask, self.taken = place, last_mask, set()
        self.observation_space = spaces.Discrete(2)
        if place in ("action_mask", "mask"):
            flags = spaces.MultiBinary(4) if place == "mask" else spaces.Box(0.0, 1.0, (4,))
            self.observation_space = spaces.Dict({"obs": spaces.Discrete(2), place: flags})
        if place == "method":
            self.action_masks = lambda: list(map(bool, self.mask()))

    def mask(self):
        return self.last_mask if self.time == 4 and self.last_mask else MASKS[self.time % 2]

    def observe(self):
        if isinstance(self.observation_space, spaces.Dict):
            return {"obs": self.time % 2, self.place: self.mask()}, {}
        return self.time % 2, {"action_mask": self.mask()} if self.place == "info" else {}

    def reset(self, *, seed=None, options=None):
        self.time = 0
        return self.observe()

    def step(self, action):
        self.taken.add((self.time % 2, action))
        reward = 9.0 * (1 - self.mask()[action])
        self.time += 1
        observation, info = self.observe()
        return observation, reward, False, self.time == 4, info


def taken(env, kind=TabularAgent):
    trainer = Trainer(env, kind(env, BoltzmannPolicy()), schedule=100, seed=0)
    trainer.train(10)
    assert trainer.evaluate(1) == 0
    return env.unwrapped.taken


@pytest.mark.parametrize("last_mask", [None, [0, 0, 0, 0]], ids=["open", "dead end"])
@pytest.mark.parametrize("place", ["info", "action_mask", "mask", "method"])
@pytest.mark.parametrize("kind", [TabularAgent, PolynomialAgent])
def test_no_forbidden_action_is_taken(kind, place, last_mask):
    env = gymnasium.wrappers.RecordEpisodeStatistics(Alternating(place, last_mask))
    assert taken(env, kind) == {(0, 0), (0, 2), (1, 1), (1, 3)}


def test_an_action_must_pass_every_mask():
    env = gymnasium.Wrapper(Alternating("info"))
    env.action_masks = lambda: [0, 0, 1, 1]
    assert taken(env) == {(0, 2), (1, 3)}


def agent_for(space):
    env = Alternating("info")
    env.action_space = space
    return TabularAgent(env, BoltzmannPolicy(seed=0), discount=0.5, learning_rate=1)


def test_a_dead_end_has_no_future_and_no_action():
    agent = agent_for(spaces.Discrete(2))
    agent.learn(0, 0, 3, 1, False, [0, 0])
    agent.learn(0, 1, 3, 1, False, [0, 1])
    assert agent.values(0).tolist() == [3, 3.5]
    with pytest.raises(QProbError, match="no action is admissible"):
        agent.act(0, 1.0, [0, 0])


def flags(*rows):
    return tuple(np.array(row, np.int8) for row in rows)


@pytest.mark.parametrize(
    ("space", "mask"),
    [
        (spaces.Discrete(3, start=-1), *flags([1, 0, 1])),
        (spaces.MultiBinary(1), *flags([0])),
        (spaces.MultiBinary(2), *flags([1, 0])),
        (spaces.MultiBinary(4), *flags([0, 2, 1, 2])),
        (spaces.MultiBinary([2, 2]), *flags([[2, 1], [0, 2]])),
        (spaces.MultiDiscrete([2, 2]), flags([0, 1], [1, 1])),
        (
            spaces.MultiDiscrete([[2, 3], [2, 2]]),
            (flags([0, 1], [1, 0, 1]), flags([1, 1], [1, 0])),
        ),
        (spaces.MultiDiscrete([[2], [3]]), (flags([0, 1]), flags([1, 1, 0]))),
    ],
    ids=lambda value: str(value) if isinstance(value, spaces.Space) else "",
)
def test_a_mask_allows_what_gymnasium_samples_under_it(space, mask):
    space.seed(0)
    agent = agent_for(space)
    wanted = {tuple(np.ravel(space.sample(mask))) for _ in range(60)}
    assert {tuple(np.ravel(agent.act(0, 1.0, mask))) for _ in range(60)} == wanted


def test_a_method_joins_the_fields_end_to_end():
    class Pair(Alternating):
        action_space = spaces.MultiBinary(2)

        def action_masks(self):
            return [False, True, True, True]

        def step(self, action):
            self.taken.add(tuple(action))
            return 0, 0.0, False, True, {}

    assert taken(Pair(None)) == set(itertools.product([1], [0, 1]))


@pytest.mark.parametrize(
    ("space", "mask", "words"),
    [
        (spaces.MultiBinary(3), [True, False, True], "2 to leave it free"),
        (spaces.MultiBinary(3), [3, 0, 1], "2 to leave it free"),
        (spaces.MultiDiscrete([2, 2]), [1, 0, 1, 1], "whole actions or the values"),
        (spaces.MultiDiscrete([2, 3]), [[1, 0], [1, 1, 1, 1]], r"of the lengths \[2, 3\]"),
        (spaces.MultiDiscrete([2, 3]), [[1, 0], 1], r"of the lengths \[2, 3\]"),
        (spaces.Discrete(3), [1, 0], "2 entries for 3 actions"),
        (spaces.Discrete(2), [0, -np.inf], "is -inf. Give true or false"),
    ],
)
def test_a_mask_that_does_not_fit_is_refused(space, mask, words):
    with pytest.raises(QProbError, match=words):
        agent_for(space).act(0, 1.0, mask)


def test_a_masked_q_value_masks_its_action():
    row = np.ma.masked_equal([0, 999, 0], 999)
    assert BoltzmannPolicy().probabilities(row).tolist() == [0.5, 0, 0.5]
