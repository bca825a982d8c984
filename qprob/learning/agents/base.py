"""What the agents share."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...core.errors import LimitError, SpecError
from ...core.validation import short_repr
from ..arguments import as_reward, as_share
from ..envs.gym import check_environment
from ..envs.masks import allows_nothing, read_mask
from ..envs.spaces import Mask, action_fields, state_numbering
from ..policies.base import Policy
from ..policies.q_values import NOTHING_ADMISSIBLE
from ..schedules import Schedule

if TYPE_CHECKING:
    import gymnasium

# Python converts no integer of more than 4,300 digits to text or back.
_MOST_SAVED_STATES = 10**4300


class Agent(ABC):
    """A Q-function, how it learns, and the policy that acts on it.

    Observations, actions and masks are in the environment's own form.
    """

    default_schedule = Schedule()
    # An evaluation starts no more episodes once it has searched this many states.
    _most_evaluated_states: float = math.inf

    def __init__(self, env: gymnasium.Env[Any, Any], policy: Policy, discount: float) -> None:
        check_environment(env)
        if not isinstance(policy, Policy):
            raise SpecError(f"policy must be a QuantumPolicy or a BoltzmannPolicy, not {policy!r}.")
        self.policy = policy
        self.discount = as_share(discount, "discount")
        self._actions = action_fields(env.action_space)

    def act(self, observation: Any, temperature: float, mask: Any = None) -> Any:
        """Return an action drawn from the policy.

        Args:
            observation: The environment's state.
            temperature: Above 0, in the units of the reward.
            mask: For each action, whether it is admissible.
        """
        return self._actions.element(self._draw(observation, temperature, self._mask(mask)))

    def greedy(self, observation: Any, mask: Any = None) -> Any:
        """Return the admissible action with the greatest Q-value. See `act` for the arguments."""
        return self._actions.element(self._best(observation, self._mask(mask))[0])

    def learn(
        self,
        observation: Any,
        action: Any,
        reward: float,
        next_observation: Any,
        terminated: bool,
        next_mask: Any = None,
    ) -> None:
        """Move Q(observation, action) towards `reward + discount * max Q(next_observation, .)`.

        Termination drops the second term, and so does a `next_mask` that allows no action. After
        truncation the future still counts.

        Args:
            observation: The state before the step.
            action: What was done there.
            reward: What the step gave.
            next_observation: The state after it.
            terminated: Whether that state ends the episode.
            next_mask: For each action, whether it is admissible there.
        """
        reward = as_reward(reward)
        mask = None if terminated else read_mask(next_mask, self._actions)
        ended = terminated or allows_nothing(mask)
        self._learn(observation, action, reward, None if ended else (next_observation, mask))

    def _mask(self, given: Any) -> Mask:
        """A mask under which an action is to be chosen."""
        if allows_nothing(mask := read_mask(given, self._actions)):
            raise SpecError(NOTHING_ADMISSIBLE)
        return mask

    def _settings(self) -> dict[str, Any]:
        """What a resumed run must have in common with the first."""
        return {
            "agent": type(self).__name__,
            "actions": list(self._actions.sizes),
            "discount": self.discount,
            **self.policy._settings(),
        }

    @abstractmethod
    def _draw(self, observation: Any, temperature: float, mask: Mask) -> list[int]:
        """The fields of an action drawn from the policy."""

    @abstractmethod
    def _best(self, observation: Any, mask: Mask) -> tuple[list[int], float]:
        """The fields and the value of the best action."""

    @abstractmethod
    def _key(self, observation: Any) -> Hashable:
        """Equal for observations that have the same Q-values."""

    @abstractmethod
    def _learn(
        self, observation: Any, action: Any, reward: float, following: tuple[Any, Mask] | None
    ) -> None:
        """Learn from one step. `following` is the next observation and its mask, if it counts."""

    @abstractmethod
    def _snapshot(self) -> dict[str, Any]:
        """All that has been learnt, as arrays in dicts, which later learning does not change."""

    @abstractmethod
    def _restore(self, snapshot: dict[str, Any]) -> None:
        """Go back to a snapshot, or to one that has been through JSON."""


class FiniteStateAgent(Agent):
    """An agent for observations that can be numbered."""

    def __init__(self, env: gymnasium.Env[Any, Any], policy: Policy, discount: float) -> None:
        check_environment(env)
        self._states, self._state_of = state_numbering(env.observation_space)
        super().__init__(env, policy, discount)

    def _key(self, observation: Any) -> Hashable:
        return self._state_of(observation)

    def _learn(
        self, observation: Any, action: Any, reward: float, following: tuple[Any, Mask] | None
    ) -> None:
        if following is None:
            self._update(observation, action, reward, None, 0.0)
        else:
            best = self._best(*following)[1]
            self._update(observation, action, reward, self._state_of(following[0]), best)

    def _settings(self) -> dict[str, Any]:
        if self._states >= _MOST_SAVED_STATES:
            raise LimitError(
                f"the observation space has {short_repr(self._states)} states, too many to number "
                "in a checkpoint. Wrap the environment so that it has fewer, or use the network "
                "agent."
            )
        return super()._settings() | {"states": self._states}

    def _saved_state(self, key: int | str) -> int:
        """A state of a snapshot. ValueError if the environment has no such state."""
        if not 0 <= (state := int(key)) < self._states:
            raise ValueError(f"there is no state {state}")
        return state

    @abstractmethod
    def _update(
        self, observation: Any, action: Any, reward: float, next_state: int | None, best: float
    ) -> None:
        """Learn from one step. `best` is the greatest value in `next_state`, if there is one."""


def saved_array(saved: ArrayLike, shape: tuple[int, ...]) -> NDArray[np.float64]:
    """An array of a snapshot. ValueError if it is not of that shape, or not finite."""
    return np.asarray_chkfinite(saved, dtype=float).reshape(shape)
