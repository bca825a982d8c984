"""Write a target down, as a table or as ranges, whichever way it was specified."""

from __future__ import annotations

import bisect
import dataclasses

import numpy as np

from .....core.errors import LimitError
from .....core.limits import MAX_ENUMERATED_BITS, MAX_RANGES
from ....ir.target import Target
from .piecewise import Ranges
from .sparse_state import Integers, Reals, SparseState

_SMALL_SUPPORT = 2**14
"""Up to this many outcomes ranges are listed too, so that every construction can compete."""


def class_edges(target: Target) -> Integers | None:
    """Where the classes begin and end, if each is a range of outcomes."""
    partition = target.partition
    if not partition.by_ranges or partition.conditions:
        return None
    thresholds = partition.thresholds
    below, within = bisect.bisect(thresholds, 0), bisect.bisect(thresholds, partition.size)
    edges = np.full(len(thresholds) + 2, partition.size, dtype=np.int64)
    edges[: below + 1] = 0
    edges[below + 1 : within + 1] = thresholds[below:within]
    return edges


def classes_of(target: Target, outcomes: Integers) -> Integers:
    """The class of each of `outcomes`."""
    if (edges := class_edges(target)) is None:
        return target.partition.class_table()[outcomes]
    return np.searchsorted(edges, outcomes, side="right") - 1


def tabulate(target: Target) -> SparseState | Ranges:
    """The distribution over outcomes: as ranges if they are few and long, otherwise as a table.

    The members of a class are counted here, so sizes that were only estimated do no harm.
    """
    bits = target.partition.bits
    if not target.prior.is_even:
        if target.prior.width > MAX_ENUMERATED_BITS:
            raise LimitError(
                "with a rule or a condition, the direct method lists a prior of up to "
                f"{MAX_ENUMERATED_BITS} bits, and this has {target.prior.width}. Use "
                "method='amplified'."
            )
        probabilities = target.outcome_probabilities()
        return SparseState.from_vector(np.sqrt(_without_rounding(probabilities)))
    edges = class_edges(target)
    if edges is None:
        if bits > MAX_ENUMERATED_BITS:
            raise _refusal(f"the values of all 2^{bits} outcomes")
        classes = target.partition.class_table()
        outcomes = np.flatnonzero(np.append(target.totals, 0)[classes] > 0)
        classes = classes[outcomes]
        squares = target.totals[classes] / np.bincount(classes)[classes]
        return SparseState(bits, outcomes, np.sqrt(squares / squares.sum()))

    variables = target.density.bits if target.density else ()
    spans = np.diff(edges)
    totals = np.where(spans > 0, target.totals, 0)
    densities = totals / totals.sum() / np.maximum(spans, 1)
    ranges = Ranges.merged(bits, np.append(edges, 2**bits), np.append(densities, 0))
    few = len(ranges.densities) <= MAX_RANGES
    if ranges.support <= (_SMALL_SUPPORT if few else 2**MAX_ENUMERATED_BITS):
        return dataclasses.replace(ranges.table(), variables=variables)
    if not few:
        raise _refusal(f"{ranges.support:,} outcomes in {len(ranges.densities):,} ranges")
    return ranges


def _without_rounding(probabilities: Reals) -> Reals:
    """A bit that is surely 1 reads 0 with probability cos(pi / 2)^2, which rounds to 4e-33."""
    kept = np.where(probabilities > 1e-30, probabilities, 0)
    return np.asarray(kept / kept.sum())


def _refusal(what: str) -> LimitError:
    return LimitError(
        f"the direct method would have to write down {what}, and its limit is "
        f"2^{MAX_ENUMERATED_BITS} outcomes or {MAX_RANGES} ranges. Use method='amplified'."
    )
