"""Q-learning with a table."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ...core.errors import LimitError
from ...core.limits import MAX_TABULAR_ACTIONS
from ...core.validation import as_finite, as_positive
from ..arguments import as_share
from ..envs.spaces import Mask, joint_mask
from ..policies.base import Policy
from .base import FiniteStateAgent, saved_array

if TYPE_CHECKING:
    import gymnasium

# Visits after which the default learning rate has halved.
_HALVING_VISITS = 20


class TabularAgent(FiniteStateAgent):
    """Keeps a Q-value for each action of each state that it has visited.

    Args:
        env: The environment, of which only the spaces are read.
        policy: Draws the actions.
        discount: The weight of the next state's value.
        learning_rate: A constant rate. By default it is 20 / (20 + visits) for each state and
            action, which is quick where steps are certain and settles where they are random.
        initial_value: The Q-value of an action that has not been tried. A hopeful one explores.
    """

    def __init__(
        self,
        env: gymnasium.Env[Any, Any],
        policy: Policy,
        *,
        discount: float = 0.99,
        learning_rate: float | None = None,
        initial_value: float = 1.0,
    ) -> None:
        super().__init__(env, policy, discount)
        if self._actions.size > MAX_TABULAR_ACTIONS:
            raise LimitError(
                f"a table holds at most {MAX_TABULAR_ACTIONS:,} actions, not "
                f"{self._actions.size:,}. Use the polynomial agent."
            )
        if learning_rate is not None:
            learning_rate = as_share(as_positive(learning_rate, "learning_rate"), "learning_rate")
        self.learning_rate = learning_rate
        self.initial_value = as_finite(initial_value, "initial_value")
        self._unvisited = np.outer([self.initial_value, 0], np.ones(self._actions.size))
        # For each state, a row of Q-values and a row of visit counts. They are replaced, never
        # changed, so a snapshot can share them.
        self._rows: dict[int, NDArray[np.float64]] = {}

    def values(self, observation: Any) -> NDArray[np.float64]:
        """Return the Q-value of each action, first field slowest."""
        return np.array(self._rows.get(self._state_of(observation), self._unvisited)[0])

    def _digits(self, index: int) -> list[int]:
        return [int(digit) for digit in np.unravel_index(index, self._actions.sizes)]

    def _draw(self, observation: Any, temperature: float, mask: Mask) -> list[int]:
        row = self.values(observation)
        return self._digits(self.policy.choose(row, temperature, joint_mask(mask)))

    def _best(self, observation: Any, mask: Mask) -> tuple[list[int], float]:
        action, value = self.policy.best(self.values(observation), joint_mask(mask))
        return self._digits(action), value

    def _update(
        self, observation: Any, action: Any, reward: float, next_state: int | None, best: float
    ) -> None:
        state, index = self._state_of(observation), self._actions.index(action)
        row = self._rows.get(state, self._unvisited).copy()
        value, visits = row[:, index]
        rate = self.learning_rate or _HALVING_VISITS / (_HALVING_VISITS + visits)
        row[:, index] = value + rate * (reward + self.discount * best - value), visits + 1
        self._rows[state] = row

    def _settings(self) -> dict[str, Any]:
        own = {"learning_rate": self.learning_rate, "initial_value": self.initial_value}
        return super()._settings() | own

    def _snapshot(self) -> dict[str, Any]:
        return {"rows": dict(self._rows)}

    def _restore(self, snapshot: dict[str, Any]) -> None:
        rows = {
            self._saved_state(state): saved_array(row, self._unvisited.shape)
            for state, row in snapshot["rows"].items()
        }
        if any(visits.min() < 0 for _, visits in rows.values()):
            raise ValueError("a number of visits is negative")
        self._rows = rows
