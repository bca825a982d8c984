"""Which outcomes may be drawn at all."""

from __future__ import annotations

import contextlib
import inspect
import itertools
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....core.errors import SpecError
from ....core.limits import MAX_ENUMERATED_BITS, check_limit
from ....core.validation import as_flags, short_repr
from ...ir.bits import register_bits
from ...ir.words import AtLeast, listed_word
from ..fields.register import Register
from ..labels import split_labels
from ..language.scope import Scope


@dataclass(frozen=True, eq=False)
class Admissible:
    """A mask and a predicate as the user gave them, and the conditions that they amount to.

    Attributes:
        is_impossible: Whether the bounds of a condition show that it never holds.
    """

    mask: NDArray[np.bool_] | None = None
    predicate: str | None = None
    conditions: tuple[AtLeast, ...] = ()
    is_impossible: bool = False

    @staticmethod
    def of(
        size: int,
        mask: object,
        predicate: object,
        scope: Scope | None = None,
        known: Sequence[AtLeast] = (),
    ) -> Admissible:
        """Check both. Without a `scope`, a predicate speaks of `outcome`.

        The predicate need only be defined on outcomes that meet the `known` conditions.
        """
        if mask is None and predicate is None:
            return _EVERYTHING
        flags = None if mask is None else as_flags(mask, size, "mask", "outcomes")
        if callable(predicate):
            answers = _answers(predicate, size)
            flags, predicate = answers if flags is None else flags & answers, None
        conditions: list[AtLeast] = []
        if flags is not None:
            conditions.append(AtLeast(listed_word(flags.astype(np.int64)), 1))
        if predicate is not None:
            scope = scope or Scope(Register.of_bits({"outcome": register_bits(size)}))
            conditions += scope.conditions(predicate, [*conditions, *known])
        needed, impossible = [], False
        for condition in conditions:
            impossible |= condition.word.high < condition.threshold
            if condition.word.low < condition.threshold:
                needed.append(condition)
        text = None if predicate is None else str(predicate)
        return Admissible(flags, text, tuple(needed), impossible)


_EVERYTHING = Admissible()


def _answers(predicate: Callable[..., object], size: int) -> NDArray[np.bool_]:
    """A Python predicate on every outcome."""
    what, fix = "the size for a Python predicate", "Write the predicate as text."
    check_limit(what, size, 2**MAX_ENUMERATED_BITS, fix)
    signature = None
    with contextlib.suppress(TypeError, ValueError):  # Some built-in functions have none.
        signature = inspect.signature(predicate)
    try:
        if signature is not None:
            signature.bind(0)
    except TypeError:
        raise SpecError(
            f"the predicate takes {signature}, but is called with the outcome alone. Give a "
            'function of that one number, or text over the fields, such as "a < b".'
        ) from None
    return np.array([bool(predicate(outcome)) for outcome in range(size)])


def in_outcome_order(mask: Any, labels: Iterable[Hashable] | None) -> Any:
    """A pandas mask by its index, if that holds the labels or the outcomes. Any other as it is."""
    if not hasattr(mask, "iloc"):
        return mask
    if mask.ndim == 2 and 1 not in mask.shape:
        flags, keys = mask.to_numpy().ravel(), list(itertools.product(mask.index, mask.columns))
    else:
        flags, keys = split_labels(mask)
    by_key = dict(zip(keys or range(len(flags)), flags, strict=True))
    # One label too many is enough to see a mismatch, and there may be 2^62.
    names = [] if labels is None else list(itertools.islice(labels, len(flags) + 1))
    for order in (names, range(len(flags))):
        if len(order) == len(flags) == len(by_key) and all(key in by_key for key in order):
            return [by_key[key] for key in order]
    missing = [name for name in names if name not in by_key]
    if 0 < len(missing) < len(names):
        raise SpecError(
            f"mask has no entry for the label {short_repr(missing[0])}. Index it by every label, "
            "or give a list in the order of the outcomes."
        )
    return mask


def check_mask_shape(mask: Any, shape: Sequence[int]) -> None:
    """Refuse a mask that has axes, and not those of its joint distribution, as a transposed one."""
    try:
        given = np.shape(mask)
    except ValueError:
        raise SpecError(
            "the rows of mask differ in length or depth. Make it rectangular."
        ) from None
    own, wanted = ([length for length in axes if length > 1] for axes in (given, shape))
    if len(own) > 1 and own != wanted:
        raise SpecError(
            f"mask has shape {given}, but probabilities has {tuple(shape)}. Give it the same axes."
        )


def only_where(mask: object, present: NDArray[np.bool_] | None) -> object:
    """A user's mask that also leaves out the outcomes that are not `present` in a masked array."""
    if present is None or mask is None:
        return mask if present is None else present
    return as_flags(mask, present.size, "mask", "outcomes") & present.ravel()
