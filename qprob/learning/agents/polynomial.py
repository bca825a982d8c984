"""Q-learning with a parametrised Q-function, which an arithmetic oracle computes."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...core.errors import LimitError, SpecError
from ...core.limits import MAX_PARAMETERS
from ...core.validation import as_finite, short_repr
from ..arguments import as_int_between
from ..envs.features import StateFeatures
from ..envs.spaces import Mask
from ..policies.base import Policy
from ..policies.q_values import QFunction
from ..schedules import Schedule
from .action_register import ActionRegister
from .base import FiniteStateAgent, saved_array

if TYPE_CHECKING:
    import gymnasium

Vector = NDArray[np.float64]

_MOST_DEGREE = 4
_FEWEST_DEFAULT_BITS, _MOST_VALUE_BITS = 8, 32
# The pull of the parameters towards zero. It only has to settle what the steps leave open.
_RIDGE = 1e-4
# Weights past this would overflow a float when the monomials are multiplied out.
_DIVERGED = 1e300


class PolynomialAgent(FiniteStateAgent):
    """Q(s, a) = features(s) . parameters . monomials(fields of a).

    For each state, Q(s, .) is rounded to fixed point and handed to the policy as a function, so a
    quantum policy draws an action, and finds the maximum for the update, without listing actions.

    It learns by least-squares temporal differences: after each step, the parameters minimise the
    squared errors `reward + discount * max Q(s', .) - Q(s, a)` of all steps so far, with the
    maximum last found for each s'. That takes tens of steps where a gradient takes thousands.

    Args:
        env: The environment, of which only the spaces are read.
        policy: Draws the actions and finds the maximum.
        discount: The weight of the next state's value.
        degree: The degree of the polynomial.
        features: Turns an observation into a vector. By default each state has its own feature.
        value_bits: The width of the oracle's value register. Each bit halves the rounding
            error. By default that of the action register, at least 8.
    """

    def __init__(
        self,
        env: gymnasium.Env[Any, Any],
        policy: Policy,
        *,
        discount: float = 0.99,
        degree: int = 2,
        features: Callable[[Any], ArrayLike] | None = None,
        value_bits: int | None = None,
    ) -> None:
        super().__init__(env, policy, discount)
        self.degree = as_int_between(degree, "degree", 1, _MOST_DEGREE)
        self._register = ActionRegister(self._actions.sizes)
        if value_bits is None:  # More actions lie closer together.
            value_bits = min(
                max(_FEWEST_DEFAULT_BITS, sum(self._register.widths)), _MOST_VALUE_BITS
            )
        self.value_bits = as_int_between(value_bits, "value_bits", 2, _MOST_VALUE_BITS)
        self._monomials = list(
            itertools.islice(self._register.monomials(self.degree), MAX_PARAMETERS + 1)
        )
        # A state's fit is open until it has seen as many actions as there are monomials.
        self.default_schedule = Schedule(30.0, 0.3, max(30, 2 * len(self._monomials)))
        space = env.observation_space
        self._features = None if features is None else StateFeatures(features, space)
        self._width = self._features.width if self._features else self._states
        count = self._width * len(self._monomials)
        if not 0 < count <= MAX_PARAMETERS:
            raise LimitError(
                f"{short_repr(self._width)} features of the state times {len(self._monomials):,} "
                f"monomials is not from 1 to {MAX_PARAMETERS:,} parameters. Give fewer features=, "
                "a lower degree, or use the tabular agent."
            )
        self._expansions = [self._register.expand(monomial) for monomial in self._monomials]
        # With x the inputs of a step: the inverse of sum(x x^T), and sum(x * target). All of these
        # are replaced, never changed, so a snapshot can share them.
        self._inverse = np.eye(count) / _RIDGE
        self._moment = np.zeros(count)
        # For each state: sum(x) over the steps that led to it, and its maximum in their targets.
        self._arrivals: dict[int, Vector] = {}
        self._maxima: dict[int, float] = {}

    @property
    def parameters(self) -> Vector:
        """A row for each feature of the state, a column for each monomial."""
        return (self._inverse @ self._moment).reshape(self._width, -1)

    def value(self, observation: Any, action: Any) -> float:
        """Return Q(observation, action), before it is rounded to fixed point."""
        return self._value(observation, self._actions.digits(action))

    def _value(self, observation: Any, digits: list[int]) -> float:
        return float(self.parameters.ravel() @ self._inputs(observation, digits))

    def _state_features(self, observation: Any) -> Vector:
        if self._features is None:
            return np.asarray(np.eye(1, self._states, self._state_of(observation))[0])
        return self._features(observation)

    def _inputs(self, observation: Any, digits: list[int]) -> Vector:
        fields = self._register.centred(digits)
        products = [fields[list(monomial)].prod() for monomial in self._monomials]
        return np.outer(self._state_features(observation), products).ravel()

    def _function(self, observation: Any, mask: Mask) -> QFunction:
        terms: dict[int, float] = defaultdict(float)
        weights = self._state_features(observation) @ self.parameters
        if not np.abs(weights).sum() < _DIVERGED:
            raise SpecError("the Q-function has diverged. Use a lower discount or other features.")
        for weight, expansion in zip(weights.tolist(), self._expansions, strict=True):
            for bits, coefficient in expansion.items():
                terms[bits] += weight * coefficient
        return self._register.function(terms, self.value_bits, mask)

    def _draw(self, observation: Any, temperature: float, mask: Mask) -> list[int]:
        function = self._function(observation, mask)
        return self._register.digits(self.policy.choose(function, temperature))

    def _best(self, observation: Any, mask: Mask) -> tuple[list[int], float]:
        digits = self._register.digits(self.policy.best(self._function(observation, mask))[0])
        return digits, self._value(observation, digits)

    def _update(
        self, observation: Any, action: Any, reward: float, next_state: int | None, best: float
    ) -> None:
        inputs = self._inputs(observation, self._actions.digits(action))
        gain = self._inverse @ inputs
        self._inverse = self._inverse - np.outer(gain, gain) / (1 + inputs @ gain)
        self._moment = self._moment + inputs * (reward + self.discount * best)
        if next_state is not None:
            earlier = self._arrivals.get(next_state, 0.0)
            change = best - self._maxima.get(next_state, best)
            self._moment = self._moment + earlier * self.discount * change
            self._arrivals[next_state], self._maxima[next_state] = earlier + inputs, best

    def _settings(self) -> dict[str, Any]:
        own = {"degree": self.degree, "features": self._width, "value_bits": self.value_bits}
        return super()._settings() | own

    def _snapshot(self) -> dict[str, Any]:
        return {
            "inverse": self._inverse,
            "moment": self._moment,
            "arrivals": dict(self._arrivals),
            "maxima": dict(self._maxima),
            **self._register.snapshot(),
        }

    def _restore(self, snapshot: dict[str, Any]) -> None:
        shape, state = self._moment.shape, self._saved_state
        self._inverse, self._moment, self._arrivals, self._maxima = (
            saved_array(snapshot["inverse"], shape * 2),
            saved_array(snapshot["moment"], shape),
            {state(key): saved_array(x, shape) for key, x in snapshot["arrivals"].items()},
            {state(key): as_finite(best, "a maximum") for key, best in snapshot["maxima"].items()},
        )
        self._register.restore(snapshot)
