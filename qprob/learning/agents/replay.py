"""The replay memory of deep Q-learning."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .base import saved_array
from .q_network import Floats


class Replay(NamedTuple):
    """The latest steps, a row for each. It is replaced, never changed, so snapshots can share it.

    Attributes:
        inputs: The network's inputs for the state and the action.
        rewards: What the step paid.
        futures: The weight of the next state: the discount, or 0 after the end.
        best_inputs: The inputs for the next state and the best action last found there.
        contexts: A checksum of the next state and its mask.
        best_actions: The fields of that best action.
    """

    inputs: Floats
    rewards: Floats
    futures: Floats
    best_inputs: Floats
    contexts: Floats
    best_actions: Floats

    @staticmethod
    def read(saved: dict[str, Any] | None, inputs: int, fields: int) -> Replay:
        """The memory of a snapshot, or an empty one. ValueError if the arrays do not fit."""
        rows = len(saved["rewards"]) if saved else 0
        widths = (inputs,), (), (), (inputs,), (), (fields,)
        return Replay(
            *(
                saved_array(saved[name] if saved else [], (rows, *width))
                for name, width in zip(Replay._fields, widths, strict=True)
            )
        )

    def with_step(self, row: tuple[Any, ...], capacity: int) -> Replay:
        """One more row. Earlier steps into the same state take over its best action."""
        first = max(0, len(self.rewards) + 1 - capacity)
        grown = Replay(
            *(np.concatenate([old[first:], [new]]) for old, new in zip(self, row, strict=True))
        )
        same = grown.contexts == grown.contexts[-1]
        grown.best_inputs[same] = grown.best_inputs[-1]
        grown.best_actions[same] = grown.best_actions[-1]
        return grown

    def best_action(self, context: float) -> list[int] | None:
        """The best action last found in a state, if there is one."""
        rows = np.flatnonzero(self.contexts == context)
        return self.best_actions[rows[-1]].astype(int).tolist() if len(rows) else None
