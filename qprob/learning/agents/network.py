"""Deep Q-learning, with the network as the oracle of every decision."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ...compiler.ir.partition import Partition
from ...core.errors import SpecError
from ...core.limits import MAX_AGENT_UNITS, MAX_STATE_FEATURES, check_limit
from ...core.validation import as_finite, as_int, as_positive
from ..arguments import as_int_between
from ..envs.features import Flattened, StateFeatures
from ..envs.spaces import Mask, mask_bytes
from ..policies.base import Policy
from ..policies.q_values import QFunction
from ..schedules import Schedule
from .action_inputs import ActionInputs
from .action_register import ActionRegister
from .base import Agent, saved_array
from .q_network import Floats, QNetwork
from .replay import Replay

if TYPE_CHECKING:
    import gymnasium

_MOST_VALUE_BITS = 24
# Numbers in the replay memory's inputs by default, which keeps a checkpoint to a few megabytes.
_REPLAY_NUMBERS, _MOST_DEFAULT_REPLAY = 2**18, 5000
# Values this many times what the rewards could ever add up to mean that training has diverged.
_DIVERGED = 1e6


class NetworkAgent(Agent):
    """Q(s, a) is a ReLU network of the state's features and the action's fields.

    For each state the network is quantised to a function of the action alone, which the policy's
    oracle computes. The action and the best next action both come from that oracle, so a quantum
    policy lists no actions. Training is classical: double Q-learning with replay and a target
    network (van Hasselt, Guez and Silver, "Deep reinforcement learning with double Q-learning").
    A replayed step keeps the best action that was last found in its next state.

    Args:
        env: The environment, of which only the spaces are read. Observations may be continuous.
        policy: Draws the actions and finds the maximum.
        discount: The weight of the next state's value.
        units: The width of the hidden layer. An oracle's gates grow in proportion.
        learning_rate: Adam's step size.
        features: Turns an observation into a vector. By default it is flattened: a discrete part
            becomes one-hot, and a bounded `Box` is scaled to run from -1 to 1.
        value_bits: An oracle's values are within 2^-value_bits of their range from the network's.
        gradient_steps: Steps of Adam, on 64 replayed steps each, for each step of the environment.
        replay: The number of steps remembered. By default 5,000, or fewer for many features.
        target_steps: Steps of the environment between updates of the target network.
        seed: Seeds the first weights. Batches are drawn with the policy's generator.
    """

    default_schedule = Schedule(10.0, 1.0, 150)
    # Each new state takes a search, on an oracle of its own.
    _most_evaluated_states = 2000

    def __init__(
        self,
        env: gymnasium.Env[Any, Any],
        policy: Policy,
        *,
        discount: float = 0.99,
        units: int = 16,
        learning_rate: float = 0.003,
        features: Callable[[Any], ArrayLike] | None = None,
        value_bits: int = 8,
        gradient_steps: int = 16,
        replay: int | None = None,
        target_steps: int = 50,
        seed: int = 0,
    ) -> None:
        super().__init__(env, policy, discount)
        self.units = as_int_between(units, "units", 1, MAX_AGENT_UNITS)
        self.learning_rate = as_positive(learning_rate, "learning_rate")
        self.value_bits = as_int_between(value_bits, "value_bits", 2, _MOST_VALUE_BITS)
        self.gradient_steps = as_int_between(gradient_steps, "gradient_steps", 1, 10_000)
        self.target_steps = as_int(target_steps, "target_steps", 1)
        space = env.observation_space
        self._features = StateFeatures(Flattened(space) if features is None else features, space)
        width = self._features.width
        check_limit("the number of features", width, MAX_STATE_FEATURES, "Give fewer features=.")
        self._register = ActionRegister(self._actions.sizes)
        self._inputs = ActionInputs(self._register)
        # Good actions differ in about two of their bits. So the fit has to resolve this share of
        # the values' spread. It is the Huber threshold, and the size of the action's first weights.
        self._resolution = 2 / max(2, sum(self._register.widths))
        spreads = np.append(np.ones(width), self._resolution * self._inputs.smooth)
        if replay is None:
            replay = min(_MOST_DEFAULT_REPLAY, _REPLAY_NUMBERS // len(spreads))
        self.replay = as_int(replay, "replay", 1)
        rng = np.random.default_rng(as_int(seed, "seed", 0))
        self._network = self._target = QNetwork.random(spreads, self.units, rng)
        self._memory = Replay.read(None, len(spreads), len(self._actions.sizes))
        self._steps = 0
        self._last: tuple[QNetwork, float, QFunction] | None = None

    def value(self, observation: Any, action: Any) -> float:
        """Return Q(observation, action), before it is quantised."""
        inputs = self._row(self._features(observation), self._actions.digits(action))
        return float(self._network(inputs[None])[0])

    def _row(self, features: Floats, digits: list[int]) -> Floats:
        return np.append(features, self._inputs.of(digits))

    def _key(self, observation: Any) -> Hashable:
        return self._features(observation).tobytes()

    def _function(self, features: Floats, mask: Mask) -> QFunction:
        """The oracle of a state. An update and the decision after it share one."""
        context = _checksum(features, mask)
        if not (self._last and self._last[:2] == (self._network, context)):
            fixed = self._inputs.word(self._network, features, self.value_bits)
            ordering = Partition(
                self._register.size, fixed.function, (), self._register.conditions(mask)
            )
            known = self._memory.best_action(context)
            start = None if known is None else self._register.outcome(known)
            scale, offset = float(fixed.scale), float(fixed.offset)
            function = QFunction(ordering, scale, offset, start=start, prior=self._register.prior)
            self._last = self._network, context, function
        return self._last[2]

    def _draw(self, observation: Any, temperature: float, mask: Mask) -> list[int]:
        function = self._function(self._features(observation), mask)
        return self._register.digits(self.policy.choose(function, temperature))

    def _best(self, observation: Any, mask: Mask) -> tuple[list[int], float]:
        outcome, value = self.policy.best(self._function(self._features(observation), mask))
        return self._register.digits(outcome), value

    def _learn(
        self, observation: Any, action: Any, reward: float, following: tuple[Any, Mask] | None
    ) -> None:
        inputs = self._row(self._features(observation), self._actions.digits(action))
        # Training comes first, so that the next decision is made with the oracle searched here.
        self._train()
        if following is None:
            future = 0.0, np.zeros_like(inputs), -1.0, [0] * len(self._actions.sizes)
        else:
            features, best = self._features(following[0]), self._best(*following)[0]
            future = (
                self.discount,
                self._row(features, best),
                _checksum(features, following[1]),
                best,
            )
        self._memory = self._memory.with_step((inputs, reward, *future), self.replay)

    def _train(self) -> None:
        memory = self._memory
        if not len(memory.rewards):
            return
        target = self._network if self._steps % self.target_steps == 0 else self._target
        with np.errstate(all="ignore"):
            targets = memory.rewards + memory.futures * np.clip(
                target(memory.best_inputs), *self._possible_returns()
            )
            network = self._network.rescaled(float(targets.std()) or 1.0, float(targets.mean()))
            tuning = self.gradient_steps, self.learning_rate, self._resolution
            network = network.trained(memory.inputs, targets, *tuning, self.policy._rng)
            most = _DIVERGED * max(1.0, abs(memory.rewards).max()) * (self._steps + 1)
            if not abs(network(memory.inputs[-1:])[0]) + abs(targets).max() < most:
                raise SpecError(
                    "the network has diverged. Start again with a lower learning rate or discount, "
                    "or with features and rewards of ordinary size."
                )
        self._network, self._target, self._steps = network, target, self._steps + 1

    def _possible_returns(self) -> tuple[float, float]:
        """What the rewards seen could add up to. Held within it, values cannot run away."""
        horizon = 1 / max(1 - self.discount, 1 / (self._steps + 1))
        rewards = self._memory.rewards
        return horizon * min(rewards.min(), 0), horizon * max(rewards.max(), 0)

    def _settings(self) -> dict[str, Any]:
        names = "units", "learning_rate", "value_bits", "gradient_steps", "replay", "target_steps"
        own = {name: getattr(self, name) for name in names}
        return super()._settings() | own | {"features": self._features.width}

    def _snapshot(self) -> dict[str, Any]:
        return {
            "network": dict(vars(self._network)),
            "target": dict(vars(self._target)),
            "memory": self._memory._asdict(),
            "steps": self._steps,
            **self._register.snapshot(),
        }

    def _restore(self, snapshot: dict[str, Any]) -> None:
        like = self._network
        network, target = (
            replace(
                like,
                parameters=saved_array(saved["parameters"], like.parameters.shape),
                moments=saved_array(saved["moments"], like.moments.shape),
                first_weights=saved_array(saved["first_weights"], like.first_weights.shape),
                steps=as_int(saved["steps"], "steps", 0),
                scale=as_positive(saved["scale"], "scale"),
                shift=as_finite(saved["shift"], "shift"),
            )
            for saved in (snapshot["network"], snapshot["target"])
        )
        memory = Replay.read(snapshot["memory"], like.inputs, len(self._actions.sizes))
        if ((memory.best_actions < 0) | (memory.best_actions >= self._actions.sizes)).any():
            raise ValueError("it holds an action that the environment does not have")
        self._steps = as_int(snapshot["steps"], "steps", 0)
        self._network, self._target, self._memory = network, target, memory
        self._register.restore(snapshot)


def _checksum(features: Floats, mask: Mask) -> float:
    """48 bits, which a float and JSON hold exactly."""
    digest = hashlib.blake2b(features.tobytes() + mask_bytes(mask), digest_size=6).digest()
    return float(int.from_bytes(digest))
