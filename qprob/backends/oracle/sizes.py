"""Exact class sizes where no formula gives them: the oracle's gates are run on every outcome."""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import replace

from ...compiler.frontend.resolve import ResolvedSpec
from ...compiler.frontend.values.computed import ComputedValues
from ...compiler.ir.partition import Partition
from ...compiler.ir.prior import Prior
from ...compiler.ir.read_bits import ReadBits
from ...compiler.ir.target import Target
from ...core.errors import NothingAdmissibleError
from ...core.progress import Progress
from ...core.validation import to_builtin
from .limits import checked_seconds, checked_support_seconds
from .passes import Workers
from .simulator import OracleSimulator

_REMEDY = (
    "So the class sizes are not cheap to know, and `qprob count` cannot simulate this oracle "
    "either. Use fewer bits, or in Python count with a device and a sampler and give that as "
    "counted=."
)


def evaluated_target(
    spec: ResolvedSpec, executor: Executor | None, progress: Progress | None
) -> Target:
    """The target of a spec whose sizes are not cheap to know. A run then reuses the pass.

    Args:
        spec: Its values are computed, since a table's sizes are always known.
        executor: Where the chunks run.
        progress: Told how far a pass has come.
    """
    values, workers = spec.values, Workers(executor, progress)
    assert isinstance(values, ComputedValues)
    value_range = None
    if spec.needs_range:
        if (ends := _extremes(spec.ordering(), spec.prior, workers)) is None:
            raise NothingAdmissibleError
        low, high = (to_builtin(values.scale * end + values.offset) for end in ends)
        value_range = low, high
    sizes = _sizes(spec.partition(value_range), spec.prior, workers)
    if not any(sizes):
        raise NothingAdmissibleError
    target = spec.counted_target(sizes, None, value_range)
    return replace(target, sizes_from="exact", evaluated=True, value_range=value_range)


def _extremes(ordering: Partition, prior: Prior, workers: Workers) -> tuple[int, int] | None:
    passes = OracleSimulator.passes
    if not prior.is_even:
        checked_support_seconds(passes, ordering, prior, workers.executor, _REMEDY)
        return passes.support_values(ordering, prior).extremes(workers)
    ordering = ReadBits.of(ordering).narrowed(ordering)
    checked_seconds(passes, ordering, ordering.size, workers.executor, _REMEDY)
    return passes.values(ordering, ordering.size).extremes(workers)


def _sizes(partition: Partition, prior: Prior, workers: Workers) -> list[float]:
    """The members of each class, or under an uneven prior its mass."""
    passes = OracleSimulator.passes
    if not prior.is_even:
        checked_support_seconds(passes, partition, prior, workers.executor, _REMEDY)
        return list(passes.support_classes(partition, prior, workers).masses[:-1].tolist())
    read = ReadBits.of(partition)
    partition = read.narrowed(partition)
    checked_seconds(passes, partition, partition.size, workers.executor, _REMEDY)
    sizes = passes.classes(partition, partition.size, workers).sizes[:-1]
    return [size << read.unread for size in sizes.tolist()]
