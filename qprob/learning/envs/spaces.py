"""Gymnasium's discrete spaces as integers. Only the functions that read a space import it."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.errors import SpecError
from ...core.validation import short_repr
from .extra import import_gymnasium

Mask = NDArray[np.bool_] | tuple[NDArray[np.bool_], ...] | None
"""The admissible actions: a flag for each action, a flag for each value of each field, or all."""


@dataclass(frozen=True)
class SpaceFields:
    """Integers, each with `sizes[i]` values from `starts[i]`, numbered first field slowest.

    Attributes:
        shape: The shape of the array that holds them; empty for a `Discrete` space.
        binary: Whether the space is `MultiBinary`, whose masks have a form of their own.
    """

    sizes: tuple[int, ...]
    starts: tuple[int, ...]
    shape: tuple[int, ...]
    dtype: Any
    binary: bool = False

    @property
    def size(self) -> int:
        return math.prod(self.sizes)

    def digits(self, element: Any) -> list[int]:
        """Each field of an element of the space, counted from 0."""
        try:
            values = np.ravel(element).tolist() if self.shape else [element]
            whole = list(map(int, values))
            digits = [value - start for value, start in zip(whole, self.starts, strict=True)]
            inside = all(0 <= digit < size for digit, size in zip(digits, self.sizes, strict=True))
            if inside and whole == values:
                return digits
        except (OverflowError, TypeError, ValueError):
            pass
        raise SpecError(
            f"{short_repr(element)} is outside its space, whose fields start at "
            f"{short_repr(list(self.starts))} and have {short_repr(list(self.sizes))} values. "
            "Check the environment's spaces."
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


def mask_key(entries: Collection[Any]) -> str | None:
    """The key under which an observation that is a dict, or its space, holds the action mask."""
    # "mask" alone can mean other things. Tianshou pairs it with "obs".
    names = ["action_mask", "action_masks", *["mask"] * ("obs" in entries)]
    return next((name for name in names if name in entries), None)


def joint_mask(mask: Mask) -> NDArray[np.bool_] | None:
    """A flag for each action."""
    if not isinstance(mask, tuple):
        return mask
    joint = np.ones(1, dtype=bool)
    for part in mask:
        joint = np.outer(joint, part).ravel()
    return joint


def mask_bytes(mask: Mask) -> bytes:
    """The flags of a mask, to compare or to hash."""
    return b"" if mask is None else np.concatenate(mask, axis=None).tobytes()


def discrete_fields(space: Any) -> SpaceFields | None:
    """The fields of a space of integers, and None for any other space."""
    spaces = import_gymnasium().spaces
    if isinstance(space, spaces.Discrete):
        return SpaceFields((int(space.n),), (int(space.start),), (), space.dtype)
    if isinstance(space, spaces.MultiDiscrete):
        sizes, starts = space.nvec.ravel().tolist(), space.start.ravel().tolist()
    elif isinstance(space, spaces.MultiBinary):
        sizes, starts = [2] * math.prod(space.shape), [0] * math.prod(space.shape)
    elif isinstance(space, spaces.Box) and space.dtype.kind in "iu" and space.is_bounded():
        starts, ends = space.low.ravel().tolist(), space.high.ravel().tolist()
        sizes = [end - start + 1 for start, end in zip(starts, ends, strict=True)]
    else:
        return None
    binary = isinstance(space, spaces.MultiBinary)
    return SpaceFields(tuple(sizes), tuple(starts), tuple(space.shape), space.dtype, binary)


def action_fields(space: Any) -> SpaceFields:
    """The fields of an action space."""
    fields = discrete_fields(space)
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
    if (fields := discrete_fields(space)) is not None:
        return fields.size, fields.index
    if not isinstance(space, spaces.Tuple | spaces.Dict):
        raise SpecError(
            f"the observation space {_named(space)} is not discrete. Use the network agent "
            "(--agent network), or wrap the environment: "
            "gymnasium.wrappers.DiscretizeObservation(env, bins=8) for a bounded Box, or else "
            "gymnasium.wrappers.TransformObservation(env, function, a_discrete_space)."
        )
    named = dict(space.spaces if isinstance(space, spaces.Dict) else enumerate(space.spaces))
    # RLlib keeps the flags of a mask in a Box of floats.
    if (
        (key := mask_key(named))
        and isinstance(box := named[key], spaces.Box)
        and not discrete_fields(box)
    ):
        named[key] = spaces.MultiBinary(box.shape)
    parts = [(key, *state_numbering(part)) for key, part in named.items()]

    def number(observation: Any) -> int:
        state = 0
        for key, size, index in parts:
            try:
                part = observation[key]
            except (LookupError, TypeError):
                raise outside_observation_space(observation) from None
            state = state * size + index(part)
        return state

    return math.prod(size for _, size, _ in parts), number


def outside_observation_space(observation: Any) -> SpecError:
    """The error for an observation that has not the form of its space."""
    return SpecError(
        f"{short_repr(observation)} is outside the observation space. Check the environment."
    )


def _named(space: Any) -> str:
    shape = getattr(space, "shape", None)
    return type(space).__name__ + (f" of shape {shape}" if shape else "")
