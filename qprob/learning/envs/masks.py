"""Action masks: where environments keep them, and the forms in which they come."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence, Sized
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.errors import SpecError
from ...core.validation import as_flags, short_repr
from .spaces import Mask, SpaceFields, joint_mask, mask_key

_NAMES = ("action_mask", "action_masks")
# In Gymnasium's mask for MultiBinary, 0 and 1 fix a bit at that value and 2 leaves it free.
_FREE = 2


class MaskFinder:
    """Finds the admissible actions of an environment's present state.

    It looks in `info` (Gymnasium), in the observation (PettingZoo, RLlib, Tianshou) and at the
    method `action_masks()` (Stable-Baselines3). An action must pass every mask that it finds.
    """

    def __init__(self, env: Any, actions: SpaceFields) -> None:
        self._actions = actions
        self._methods = [method for name in _NAMES if (method := _method(env, name))]

    def __call__(self, observation: Any, info: Mapping[str, Any]) -> Mask:
        """The mask that goes with what `reset` or `step` has just returned."""
        stored = [info.get(name) for name in _NAMES]
        if isinstance(observation, Mapping) and (key := mask_key(observation)):
            stored.append(observation[key])
        masks = [read_mask(given, self._actions) for given in stored]
        masks += [read_mask(method(), self._actions, by_field=True) for method in self._methods]
        return functools.reduce(_both, masks)


def _method(env: Any, name: str) -> Callable[[], Any] | None:
    """A method of the environment or of a wrapper, if it can be called without arguments."""
    try:
        method: Callable[[], Any] = getattr(env, name, None) or env.get_wrapper_attr(name)
        inspect.signature(method).bind()  # Taxi's `action_mask` needs a state.
    except (AttributeError, TypeError, ValueError):
        return None
    return method


def _both(first: Mask, second: Mask) -> Mask:
    if first is None or second is None:
        return second if first is None else first
    if isinstance(first, tuple) and isinstance(second, tuple):
        return tuple(a & b for a, b in zip(first, second, strict=True))
    return np.asarray(np.asarray(joint_mask(first)) & np.asarray(joint_mask(second)))


def allows_nothing(mask: Mask) -> bool:
    """Whether no action at all is admissible."""
    parts = () if mask is None else mask if isinstance(mask, tuple) else (mask,)
    return not all(part.any() for part in parts)


def read_mask(given: Any, actions: SpaceFields, *, by_field: bool = False) -> Mask:
    """Check an action mask in any of the forms that environments use.

    Args:
        given: The mask, or None.
        actions: The action space.
        by_field: Whether a mask that fits both readings flags the values of each field, end to
            end, rather than whole actions. Without it, such a mask is refused.
    """
    if given is None:
        return None
    sizes = actions.sizes
    parts = _parts(given, actions)
    if parts is None:
        shape = np.shape(given)
        if actions.binary and shape == actions.shape:
            return _fixed_bits(np.ravel(given))
        joint = shape in (sizes, (actions.size,))
        stacked = [(*axes, n) for n in set(sizes) for axes in [(len(sizes),), actions.shape]]
        joined = shape == (sum(sizes),) or (len(set(sizes)) == 1 and shape in stacked)
        if len(sizes) == 1 or not joined:
            return _flags(np.ravel(given), actions.size)
        if joint and not by_field:
            raise SpecError(
                f"a mask of shape {shape} could flag whole actions or the values of each field. "
                "Give a tuple with an array for each field, as Gymnasium does."
            )
        parts = np.split(np.ravel(given), np.cumsum(sizes)[:-1])
    return tuple(map(_flags, parts, sizes))


def _parts(given: Any, actions: SpaceFields) -> Sequence[Any] | None:
    """The array for each field, from tuples nested as the space's axes are. None for an array."""
    if not isinstance(given, tuple | list) or not any(map(np.iterable, given)):
        return None
    parts = _leaves(given)
    lengths = tuple(len(part) if isinstance(part, Sized) else None for part in parts)
    if lengths == actions.sizes:
        return parts
    # Nested lists of one length throughout may still be an array.
    if len(set(lengths)) > 1 or (isinstance(given, tuple) and not actions.binary):
        raise SpecError(
            f"the parts of the mask have the lengths {short_repr(list(lengths))}. Give a flat "
            f"array for each field of the action, of the lengths {short_repr(list(actions.sizes))}."
        )
    return None


def _leaves(nested: Any) -> list[Any]:
    deep = isinstance(nested, tuple | list) and any(map(np.iterable, nested))
    if deep or getattr(nested, "ndim", 0) > 1:
        return [leaf for part in nested for leaf in _leaves(part)]
    return [nested]


def _fixed_bits(given: Any) -> Mask:
    # True could as well mean "may be set", which is 2 and not 1.
    if given.dtype == bool or not np.isin(given, (0, 1, _FREE)).all():
        raise SpecError(
            f"the mask is {short_repr(given.tolist())}. For MultiBinary, give 0 or 1 to fix a bit "
            "at that value, and 2 to leave it free."
        )
    return tuple(np.array([bit != 1, bit != 0]) for bit in given)


def _flags(given: Any, size: int) -> NDArray[np.bool_]:
    return as_flags(given, size, "mask", "actions")
