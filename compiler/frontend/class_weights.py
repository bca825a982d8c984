"""From classes and a rule to the probability of each class."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any, TypeGuard

import numpy as np
from numpy.typing import NDArray

from ...core.errors import NothingAdmissibleError, SpecError
from ...core.validation import Floats, as_finite, as_int, as_list, frozen, short_repr
from ..ir.target import Target
from .class_boundaries import Division, describe_interval
from .rules import EpsilonGreedy, LevelRule, Listed, Rule, apply_rule

NOTHING_LIKELY = "no admissible outcome has a probability. Loosen the mask or the predicate."


def member_weights(
    rule: Listed | LevelRule, division: Division, sizes: NDArray[Any] | None
) -> Floats:
    """The weight of one member of each class, at most 1, and 0 where `sizes` says it is empty."""
    count = division.partition.num_classes
    filled = np.ones(count, dtype=bool) if sizes is None else sizes > 0
    if isinstance(rule, Listed):
        weights = rule.spread(count) * filled
    elif division.levels is not None:
        weights = np.zeros(count)
        weights[filled] = apply_rule(rule, division.levels[filled])
    else:
        raise RuntimeError("a rule of the level met classes without levels")
    if not (top := weights.max()):
        raise NothingAdmissibleError(
            "every class with a weight is empty, as for a CNF formula without a solution. "
            "Move the boundaries or the weights, or drop a clause."
        )
    return np.asarray(weights / top)


def class_totals(rule: Rule, division: Division, sizes: NDArray[Any]) -> Floats:
    """The probability of each class."""
    if by_member(rule):
        totals = member_weights(rule, division, sizes) * sizes
    elif isinstance(rule, Listed):
        totals = _given_totals(rule, division, sizes)
    elif isinstance(rule, EpsilonGreedy):
        totals = rule.totals(sizes)
    return frozen(totals / totals.sum())


def _given_totals(rule: Listed, division: Division, sizes: NDArray[Any]) -> Floats:
    totals = rule.spread(len(sizes))
    if division.cuts is None and division.of_indices:
        # These are probabilities of single outcomes, and a mask conditions them.
        totals = totals * sizes
        if not totals.any():
            raise SpecError(NOTHING_LIKELY)
    elif (wasted := (totals > 0) & (sizes == 0)).any():
        j = int(wasted.argmax())
        held = "" if division.cuts is None else f" ({describe_interval(division.cuts, j)})"
        raise SpecError(
            f"probabilities[{j}] is {totals[j]:g}, but class {j}{held} is empty. "
            "Give it 0, move the boundaries, or use `weights`."
        )
    return np.asarray(totals / totals.max())  # The plain sum could overflow.


def by_member(rule: Rule) -> TypeGuard[Listed | LevelRule]:
    """Whether the rule gives the weight of a member rather than the total of a class."""
    return rule.key == "weights" if isinstance(rule, Listed) else callable(rule)


def counted_target(rule: Rule, division: Division, sizes: object, intervals: object) -> Target:
    """The target for estimated class sizes, which are checked and rounded."""
    partition = division.partition
    estimates = [as_finite(size, f"sizes[{j}]") for j, size in enumerate(as_list(sizes, "sizes"))]
    if len(estimates) != partition.num_classes:
        raise SpecError(
            f"sizes has {len(estimates):,} entries for {partition.num_classes:,} classes. "
            "Give the result of qprob.count for this spec."
        )
    if division.prior is not None:
        return _target_of_masses(rule, division, estimates, intervals)
    rounded = tuple(map(round, estimates))
    if min(rounded) < 0 or not 0 < max(rounded) <= partition.size:
        raise SpecError(
            f"sizes is {short_repr(estimates)}. Give numbers from 0 to {partition.size:,}, not all "
            "zero."
        )
    totals = class_totals(rule, division, np.array(rounded, dtype=np.int64))
    spans = _intervals(intervals, rounded, functools.partial(as_int, least=0))
    least, most = map(sum, zip(*spans, strict=True)) if spans else (0, partition.size)
    if least > partition.size or (most < partition.size and not partition.conditions):
        raise SpecError(
            f"the counted classes hold {least:,} to {most:,} outcomes, but the spec has "
            f"{partition.size:,}. Give the result of qprob.count for this spec."
        )
    even_part = rule.epsilon if isinstance(rule, EpsilonGreedy) else 0.0
    return Target(partition, rounded, totals, "counted", spans, by_member(rule), even_part)


def _target_of_masses(
    rule: Rule, division: Division, masses: list[float], intervals: object
) -> Target:
    """The target for estimates of each class's probability under a prior."""
    if min(masses) < 0 or not 0 < max(masses) <= 1 + 1e-9:
        raise SpecError(
            f"sizes is {short_repr(masses)}. Under a prior, give each class's mass: numbers from "
            "0 to 1, not all zero."
        )
    return Target(
        division.partition,
        tuple(masses),
        class_totals(rule, division, np.array(masses)),
        "counted",
        _intervals(intervals, masses, as_finite),
        by_member(rule),
        rule.epsilon if isinstance(rule, EpsilonGreedy) else 0.0,
        given_prior=division.prior,
    )


def _intervals(
    intervals: object, sizes: Sequence[float], read: Callable[[object, str], Any]
) -> tuple[tuple[Any, Any], ...] | None:
    if intervals is None:
        return None
    pairs = [
        [read(end, f"intervals[{j}]") for end in as_list(pair, f"intervals[{j}]")]
        for j, pair in enumerate(as_list(intervals, "intervals"))
    ]
    if len(pairs) != len(sizes) or any(len(pair) != 2 or pair[0] > pair[1] for pair in pairs):
        raise SpecError(f"intervals is {short_repr(pairs)}. Give (least, greatest) for each class.")
    return tuple((low, high) for low, high in pairs)
