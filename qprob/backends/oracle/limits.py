"""What a pass over an oracle may cost, judged before it starts."""

from __future__ import annotations

import functools
from concurrent.futures import Executor

import numpy as np

from ...compiler.ir.partition import Partition
from ...compiler.ir.prior import Prior
from ...compiler.ir.support import Support
from ...compiler.ir.words import Lookup, Word, in_order
from ...core.errors import LimitError
from ...core.limits import MAX_SLICED_BITS, MAX_SLICED_SECONDS, MAX_SLICED_TABLE_BITS
from .cache import PassCache


def checked_seconds(
    passes: PassCache, partition: Partition, domain: int, executor: Executor | None, remedy: str
) -> float:
    """About the time of one pass on one core, from the gates alone.

    Args:
        passes: Keeps the gates for the pass itself.
        partition: The oracle.
        domain: The number of inputs.
        executor: If there is one, its workers are taken to be enough for any time.
        remedy: The last sentence of a refusal.

    Raises:
        LimitError: If the pass is past a limit.
    """
    if domain > 2**MAX_SLICED_BITS:
        raise LimitError(
            f"the oracle is too wide to run on every input: it has {domain:,}, and the limit "
            f"is 2^{MAX_SLICED_BITS}. {remedy}"
        )
    _check_tables(partition, remedy)
    seconds = passes.values(partition, domain).seconds(partition.num_classes)
    return _checked_time(seconds, f"all {domain:,} inputs", executor, remedy)


def checked_support_seconds(
    passes: PassCache, partition: Partition, prior: Prior, executor: Executor | None, remedy: str
) -> float:
    """Return what `checked_seconds` does, for a pass over the outcomes that `prior` can give."""
    support = Support.read_by(prior, partition)
    support.check_length(remedy)
    _check_tables(partition, remedy)
    seconds = passes.support_values(partition, prior).seconds()
    return _checked_time(seconds, f"about {support.length:.2g} inputs", executor, remedy)


def _check_tables(partition: Partition, remedy: str) -> None:
    bits = _table_bits(partition.function, *partition.conditions)
    if bits > MAX_SLICED_TABLE_BITS:
        raise LimitError(
            f"the oracle's tables are too long to simulate: {bits:,} bits, and the limit is "
            f"{MAX_SLICED_TABLE_BITS:,}. {remedy}"
        )


def _checked_time(seconds: float, inputs: str, executor: Executor | None, remedy: str) -> float:
    if seconds > MAX_SLICED_SECONDS and executor is None:
        raise LimitError(
            f"running the oracle's gates on {inputs} would take about {seconds:,.0f} "
            f"seconds, and the limit is {MAX_SLICED_SECONDS:,} without a cluster (--scheduler, or "
            f"executor= in Python). {remedy}"
        )
    return seconds


@functools.lru_cache(maxsize=4)
def _table_bits(*roots: Word) -> int:
    """The bits that all look-ups write, where a run of equal rows costs only its two ends."""
    bits = 0
    for word in in_order(roots):
        if isinstance(word, Lookup):
            changes = int(np.count_nonzero(word.table[1:] != word.table[:-1]))
            bits += word.width * min(len(word.table), changes * word.index.width)
    return bits
