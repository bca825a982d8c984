"""Gymnasium's discrete spaces as integers. Only the functions that read a space import it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...devices.errors import SpecError
from ..policies.q_values import admissible
from .gym import import_gymnasium

Mask = NDArray[np.bool_] | tuple[NDArray[np.bool_], ...] | None
"""The admissible actions: a flag for each action, a flag for each value of each field, or all."""


@dataclass(frozen=True)
class Fields:
    """Integers, each with `sizes[i]` values from `starts[i]`, numbered first field slowest.

    Attributes:
        shape: The shape of the array that holds them; empty for a `Discrete` space.
    """

    sizes: tuple[int, ...]
    starts: tuple[int, ...]
    shape: tuple[int, ...]
    dtype: Any

    @property
    def size(self) -> int:
        return math.prod(self.sizes)

    def digits(self, element: Any) -> list[int]:
        """Each field of an element of the space, counted from 0."""
        values = np.ravel(element).tolist() if self.shape else [int(element)]
        if len(values) == len(self.sizes):
            digits = [int(value) - start for value, start in zip(values, self.starts, strict=True)]
            if all(0 <= digit < size for digit, size in zip(digits, self.sizes, strict=True)):
                return digits
        raise SpecError(
            f"{element!r} is outside its space, whose fields start at {list(self.starts)} and "
            f"have {list(self.sizes)} values. Check the environment's spaces."
        )

    def element(self, digits: Sequence[int]) -> Any:
        """The inverse of `digits`."""
        if not self.shape:
            return digits[0] + self.starts[0]
        return np.add(digits, self.starts).astype(self.dtype).reshape(self.shape)

    def index(self, element: Any) -> int:
        """The number of an element."""
        index = 0
        for digit, size in zip(self.digits(element), self.sizes, strict=True):
            index = index * size + digit
        return index

    def mask(self, given: Any) -> Mask:
        """Read an action mask in any of the forms that environments use."""
        if given is None:
            return None
        if len(self.sizes) == 1 and not isinstance(given, tuple):
            return admissible(np.ravel(given), self.size)
        by_field = self._split(given)
        if by_field is None:
            return admissible(np.ravel(given), self.size)
        return tuple(map(admissible, by_field, self.sizes))

    def _split(self, given: Any) -> Sequence[Any] | None:
        """A mask's part for each field, or None if it has a flag for each whole action."""
        if isinstance(given, tuple | list) and given and not np.isscalar(given[0]):
            if len(given) == len(self.sizes) and all(np.ndim(part) == 1 for part in given):
                return given
            if isinstance(given, tuple):
                raise SpecError(
                    f"a mask that is a tuple needs a flat array for each of the "
                    f"{len(self.sizes)} fields of the action."
                )
        shape = np.shape(given)
        joint = shape in (self.sizes, (self.size,))
        joined = shape == (sum(self.sizes),) or {shape} == {
            (len(self.sizes), n) for n in self.sizes
        }
        if joint and joined and len(self.sizes) > 1:
            raise SpecError(
                f"a mask of shape {shape} could flag whole actions or the values of each field. "
                "Give a tuple with an array for each field, as Gymnasium does."
            )
        if joined and not joint:
            return np.split(np.ravel(given), np.cumsum(self.sizes)[:-1])
        return None


def joint_mask(mask: Mask) -> NDArray[np.bool_] | None:
    """A flag for each action."""
    if not isinstance(mask, tuple):
        return mask
    joint = np.ones(1, dtype=bool)
    for part in mask:
        joint = np.outer(joint, part).ravel()
    return joint


def _fields(space: Any) -> Fields | None:
    spaces = import_gymnasium().spaces
    if isinstance(space, spaces.Discrete):
        return Fields((int(space.n),), (int(space.start),), (), space.dtype)
    if isinstance(space, spaces.MultiDiscrete):
        sizes, starts = space.nvec.ravel().tolist(), space.start.ravel().tolist()
    elif isinstance(space, spaces.MultiBinary):
        sizes, starts = [2] * math.prod(space.shape), [0] * math.prod(space.shape)
    elif isinstance(space, spaces.Box) and space.dtype.kind in "iu" and space.is_bounded():
        starts, ends = space.low.ravel().tolist(), space.high.ravel().tolist()
        sizes = [end - start + 1 for start, end in zip(starts, ends, strict=True)]
    else:
        return None
    return Fields(tuple(sizes), tuple(starts), tuple(space.shape), space.dtype)


def action_fields(space: Any) -> Fields:
    """The fields of an action space."""
    fields = _fields(space)
    if fields is None:
        raise SpecError(
            f"the action space {_named(space)} is not Discrete or MultiDiscrete. Wrap the "
            "environment: gymnasium.wrappers.DiscretizeAction(env, bins=8) for a bounded Box, or "
            "else gymnasium.wrappers.TransformAction(env, function, a_discrete_space)."
        )
    return fields


def state_numbering(space: Any) -> tuple[int, Callable[[Any], int]]:
    """The number of states of an observation space, and the number of an observation."""
    spaces = import_gymnasium().spaces
    if (fields := _fields(space)) is not None:
        return fields.size, fields.index
    if not isinstance(space, spaces.Tuple | spaces.Dict):
        raise SpecError(
            f"the observation space {_named(space)} is not discrete. Wrap the environment: "
            "gymnasium.wrappers.DiscretizeObservation(env, bins=8) for a bounded Box, or else "
            "gymnasium.wrappers.TransformObservation(env, function, a_discrete_space)."
        )
    keys = list(space.spaces) if isinstance(space, spaces.Dict) else range(len(space))
    parts = [(key, *state_numbering(space[key])) for key in keys]

    def number(observation: Any) -> int:
        state = 0
        for key, size, index in parts:
            state = state * size + index(observation[key])
        return state

    return math.prod(size for _, size, _ in parts), number


def _named(space: Any) -> str:
    shape = getattr(space, "shape", None)
    return type(space).__name__ + (f" of shape {shape}" if shape else "")
