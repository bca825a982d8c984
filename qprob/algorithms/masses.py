"""The mass of every class under an uneven prior, by amplitude estimation."""

from __future__ import annotations

from typing import NamedTuple

from ..compiler.ir.partition import Partition
from ..core.errors import SpecError
from .estimators.interval import AngleInterval
from .experiments import OracleExperiments
from .sizes import ESTIMATORS, count_members

# An interval's end that should equal the least mass may lie this far below it, relatively.
_ROUNDING = 1e-9


class Mass(NamedTuple):
    """The prior's probability of a class, and the least and the greatest that it can be."""

    estimate: float
    low: float
    high: float


def count_masses(
    experiments: OracleExperiments,
    partition: Partition,
    estimator: str = "iterative",
    confidence: float = 0.95,
    precision: float = 0.05,
) -> list[Mass]:
    """Return an estimate of the mass of each class. The arguments are those of `count_classes`."""
    if not precision:
        raise SpecError(
            "under an uneven prior the masses of the classes are no whole numbers, so they cannot "
            "be counted exactly. Give a precision above 0, as 0.01."
        )
    total, least = partition.num_classes, 1 / experiments.space_of(partition).size
    if total == 1 and not partition.conditions:
        return [Mass(1.0, 1.0, 1.0)]
    experiments.task = f"Counting {total} class{'es' * (total > 1)}"
    # This error is within the precision of any mass but zero, and tells zero from the least mass.
    unknown = AngleInterval(1.0, precision, least * min(precision, 0.25))
    estimations = (ESTIMATORS[estimator](unknown, (1 - confidence) / total) for _ in range(total))
    counts = [count_members(partition, frozenset([j]), each) for j, each in enumerate(estimations)]
    ends = [(at.value_at(at.low), at.value_at(at.high)) for at in experiments.follow(*counts)]
    ends = [(0.0, 0.0) if high < least * (1 - _ROUNDING) else (low, high) for low, high in ends]
    return _reconcile(ends, complete=not partition.conditions)


def _reconcile(ends: list[tuple[float, float]], complete: bool) -> list[Mass]:
    """Choose estimates whose sum is 1, or if not `complete`, at most that."""
    least, most = (sum(column) for column in zip(*ends, strict=True))
    wanted = 1.0 if complete else min(1.0, (least + most) / 2)
    if not least <= wanted <= most:  # Some interval is wrong, through bad luck or noise.
        weights = [high if most else 1.0 for _, high in ends]
        estimates = [wanted * weight / sum(weights) for weight in weights]
    else:  # Each estimate lies the same part of the way through its interval.
        part = (wanted - least) / (most - least or 1)
        estimates = [low + part * (high - low) for low, high in ends]
    return [
        Mass(estimate, min(low, estimate), max(high, estimate))
        for estimate, (low, high) in zip(estimates, ends, strict=True)
    ]
