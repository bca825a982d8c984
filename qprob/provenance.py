"""What a program keeps of the counting and the tuning that went into it."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from .core.errors import SpecError
from .core.validation import short_repr


class TuningRound(NamedTuple):
    """One run of a program on the sampler that it was tuned on.

    Attributes:
        shots: How many were taken.
        total_variation: Their distance from the target.
        sampling_variation: The part that sampling alone explains.
    """

    shots: int
    total_variation: float
    sampling_variation: float


class CountsLike(Protocol):
    """What `qprob.count` returns, as far as compiling reads it."""

    @property
    def sizes(self) -> Sequence[float]: ...
    @property
    def intervals(self) -> Sequence[tuple[float, float]]: ...
    @property
    def value_range(self) -> tuple[float, float] | None: ...
    @property
    def confidence(self) -> float: ...
    @property
    def oracle_calls(self) -> int: ...


@dataclasses.dataclass(frozen=True)
class Counted:
    """What a program keeps of the counting that gave its class sizes."""

    sizes: tuple[float, ...]
    intervals: tuple[tuple[float, float], ...]
    value_range: tuple[float, float] | None
    confidence: float
    oracle_calls: int

    @classmethod
    def of(cls, counts: CountsLike) -> Counted:
        """From the result of `qprob.count`, or anything with the same attributes."""
        try:
            span, sizes, intervals = counts.value_range, counts.sizes, counts.intervals
            if hasattr(counts, "spec") and not counts.spec.prior.is_even:
                # Whole numbers are for the reader. A plan needs the prior's mass of each class.
                masses = counts.masses  # type: ignore[attr-defined]
                sizes, intervals = [mass.estimate for mass in masses], [m[1:] for m in masses]
            return cls(
                tuple(np.asarray(sizes).tolist()),
                tuple((_plain(low), _plain(high)) for low, high in intervals),
                None if span is None else (span[0], span[1]),
                float(counts.confidence),
                int(counts.oracle_calls),
            )
        except (AttributeError, LookupError, OverflowError, TypeError, ValueError):
            raise SpecError(
                f"counted is {short_repr(counts)}. Give what qprob.count returns."
            ) from None


def _plain(number: float) -> float:
    """A size as an int, and a mass as a float."""
    return int(number) if number == int(number) else float(number)
