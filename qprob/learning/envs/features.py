"""An observation as a vector of numbers."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...core.errors import SpecError
from ...core.validation import short_repr
from .extra import import_gymnasium
from .spaces import discrete_fields, outside_observation_space

# Gymnasium's environments write "no bound" as infinity, or as the largest float32.
_UNBOUNDED = 1e30


class StateFeatures:
    """Calls a function of the observation, and checks what it gives.

    Attributes:
        width: The number of features, as found from a sample of the space.
    """

    def __init__(self, function: Callable[[Any], ArrayLike], space: Any) -> None:
        if not callable(function):
            raise SpecError(
                f"features is {short_repr(function)}. Give a function of the observation."
            )
        self._function = function
        self.width = len(self._vector(space.sample()))

    def __call__(self, observation: Any) -> NDArray[np.float64]:
        features = self._vector(observation)
        if len(features) != self.width or not np.isfinite(features).all():
            raise SpecError(
                f"features must always give {self.width} finite numbers, but gave {features} "
                f"for {observation!r}."
            )
        return features

    def _vector(self, observation: Any) -> NDArray[np.float64]:
        given = self._function(observation)
        try:
            return np.asarray(given, dtype=float).ravel()
        except (TypeError, ValueError):
            raise SpecError(
                f"features gave {short_repr(given)}. Return a list of numbers."
            ) from None


class Flattened:
    """Gymnasium's flat form of an observation, with each bounded number scaled to -1 .. 1."""

    def __init__(self, space: Any) -> None:
        spaces = import_gymnasium().spaces
        if not space.is_np_flattenable:
            raise SpecError(
                f"the observation space {type(space).__name__} has no flat form. Give features=, "
                "a function from an observation to a list of numbers."
            )
        self._space, flat = space, spaces.flatten_space(space)
        # Gymnasium would set another value's flag for one that is out of range.
        one_hot = isinstance(space, spaces.Discrete | spaces.MultiDiscrete)
        self._one_hot = discrete_fields(space) if one_hot else None
        low, high = flat.low.astype(float), flat.high.astype(float)
        # Flags, such as those of a one-hot part, stay 0 and 1.
        scaled = (np.maximum(-low, high) < _UNBOUNDED) & (low < high) & ((low != 0) | (high != 1))
        low, high = np.where(scaled, low, -1), np.where(scaled, high, 1)
        self._middle, self._radius = (low + high) / 2, (high - low) / 2

    def __call__(self, observation: Any) -> NDArray[np.float64]:
        if self._one_hot:
            self._one_hot.digits(observation)
        try:
            flat = import_gymnasium().spaces.flatten(self._space, observation)
            return np.asarray((flat.reshape(self._middle.shape) - self._middle) / self._radius)
        except (LookupError, TypeError, ValueError):
            raise outside_observation_space(observation) from None
