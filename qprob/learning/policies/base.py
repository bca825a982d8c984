"""What a policy does, and the classical one that the quantum ones are compared with."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...compiler.frontend.rules import Boltzmann
from ...core.validation import as_int, as_positive
from .q_values import QRow, QValues, QValuesLike, read_values
from .usage import Usage


class Policy(ABC):
    """Picks actions from the Q-values of one state.

    The values are a row, or a `qprob.Spec` made from an expression or a circuit. An action is an
    index into the row, or an outcome of the spec. A mask has a 0 or 1 for each action, and a
    Q-value of -inf masks its action too. If the spec's fields have a prior, it multiplies each
    action's weight, and `best` is among the actions that it can give.

    Attributes:
        usage: The decisions, classical evaluations and oracle calls so far.
    """

    def __init__(self, seed: int | None = None) -> None:
        self.usage = Usage()
        self._rng = np.random.default_rng(None if seed is None else as_int(seed, "seed", 0))

    def seed(self, seed: int) -> None:
        """Start the random choices afresh, as if the policy had been made with this seed."""
        # In place, since whatever runs the circuits holds the generator too.
        self._rng.bit_generator.state = np.random.PCG64(as_int(seed, "seed", 0)).state

    def choose(
        self, values: QValuesLike, temperature: float = 1.0, mask: ArrayLike | None = None
    ) -> int:
        """Return an admissible action, drawn with a weight of `exp(Q / temperature)`.

        Args:
            values (ArrayLike | Spec): A row of Q-values, or a spec of the Q-function.
            temperature: Above 0, in the units of the values.
            mask (ArrayLike | None): For each action, whether it is admissible.
        """
        action = self._choose(read_values(values, mask), as_positive(temperature, "temperature"))
        self.usage.decisions += 1
        return action

    def best(self, values: QValuesLike, mask: ArrayLike | None = None) -> tuple[int, float]:
        """Return the admissible action with the greatest Q-value, and that value. See `choose`."""
        checked = read_values(values, mask, for_search=True)
        action = self._best(checked)
        return action, checked.value(action)

    def probabilities(
        self, values: QValuesLike, temperature: float = 1.0, mask: ArrayLike | None = None
    ) -> NDArray[np.float64]:
        """Return the planned probability of each action. This lists them, and runs nothing.

        The arguments are those of `choose`.
        """
        return self._planned(read_values(values, mask), as_positive(temperature, "temperature"))

    def _listed(self, values: QValues) -> QRow:
        """Every value, at the price of an evaluation each."""
        row = as_row(values)
        self.usage.evaluations += int(np.count_nonzero(row.allowed))
        return row

    def _best(self, values: QValues) -> int:
        return self._listed(values).extreme(largest=True)

    def _settings(self) -> dict[str, Any]:
        """What a resumed run must have in common with the first."""
        return {"policy": type(self).__name__}

    @abstractmethod
    def _choose(self, values: QValues, temperature: float) -> int: ...

    @abstractmethod
    def _planned(self, values: QValues, temperature: float) -> NDArray[np.float64]: ...


class BoltzmannPolicy(Policy):
    """The classical baseline: evaluates every admissible action, and draws from the softmax.

    Args:
        seed: Fixes its draws.
    """

    def _choose(self, values: QValues, temperature: float) -> int:
        chances = self._planned(self._listed(values), temperature)
        return int(self._rng.choice(len(chances), p=chances))

    def _planned(self, values: QValues, temperature: float) -> NDArray[np.float64]:
        weights = action_weights(as_row(values), temperature)
        return np.asarray(weights / weights.sum())


def as_row(values: QValues) -> QRow:
    """Every value."""
    return values if isinstance(values, QRow) else values.row()


def action_weights(row: QRow, temperature: float) -> NDArray[np.float64]:
    """The Boltzmann weight of each action, times its mass under any prior, with 1 at most."""
    weights = np.where(row.allowed, Boltzmann(temperature)(row.values), 0.0)
    if row.prior is not None:
        weights *= row.prior.table
        weights /= weights.max()
    return weights
