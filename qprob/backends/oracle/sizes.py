"""Exact class sizes where no formula gives them: the oracle's gates are run on every outcome."""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import replace

from ...compiler.frontend.resolve import ResolvedSpec
from ...compiler.frontend.values.computed import ComputedValues
from ...compiler.ir.read_bits import ReadBits
from ...compiler.ir.target import Target
from ...core.errors import NothingAdmissibleError
from ...core.progress import Progress
from ...core.validation import to_builtin
from .limits import checked_seconds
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
    values, passes = spec.values, OracleSimulator.passes
    assert isinstance(values, ComputedValues)
    read, workers = ReadBits.of(spec.ordering()), Workers(executor, progress)
    ordering = read.narrowed(spec.ordering())
    checked_seconds(passes, ordering, ordering.size, executor, _REMEDY)
    value_range = None
    if spec.needs_range:
        if (ends := passes.values(ordering, ordering.size).extremes(workers)) is None:
            raise NothingAdmissibleError
        low, high = (to_builtin(values.scale * end + values.offset) for end in ends)
        value_range = low, high
    partition = read.narrowed(spec.partition(value_range))
    checked_seconds(passes, partition, ordering.size, executor, _REMEDY)
    sizes = passes.classes(partition, ordering.size, workers).sizes[:-1]
    if not sizes.any():
        raise NothingAdmissibleError
    target = spec.counted_target([n << read.unread for n in sizes.tolist()], None, value_range)
    return replace(target, sizes_from="exact", evaluated=True, value_range=value_range)
