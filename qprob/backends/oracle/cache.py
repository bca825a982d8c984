"""The passes that this process has made lately, by oracle.

Compiling, counting and running one spec ask for the same ones. Only the time depends on what is
remembered, never a result.
"""

from __future__ import annotations

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any, TypeVar

from ...compiler.arithmetic.oracle import lower_oracle
from ...compiler.ir.partition import Partition
from .classes import SlicedClasses
from .passes import Workers
from .values import MOST_KEPT_BYTES, SlicedValues

T = TypeVar("T", SlicedValues, SlicedClasses)

# Room for the largest kept planes and a few of the largest tables of counts.
_MOST_BYTES = MOST_KEPT_BYTES + 2**27
# An agent makes new oracles without end, and soon stops asking for the old ones.
_MOST_ENTRIES = 64

_entries: OrderedDict[Hashable, Any] = OrderedDict()
_lock = threading.Lock()


def sliced_values(partition: Partition, domain: int) -> SlicedValues:
    """The gates of a partition's value and conditions, whatever its thresholds."""

    def lower() -> SlicedValues:
        # With a threshold at every value nothing is rounded away, so any thresholds can follow.
        every = range(partition.function.low + 1, partition.function.high + 1)
        circuit = lower_oracle(replace(partition, thresholds=every), domain)
        return SlicedValues(circuit, partition.size, domain)

    return _remembered(_values_key(partition, domain), lower)


def sliced_classes(partition: Partition, domain: int, workers: Workers) -> SlicedClasses:
    """The class of each register value below `domain`, from the oracle's gates.

    Args:
        partition: The oracle.
        domain: The number of inputs.
        workers: Where a pass runs, if one is needed.
    """
    values = sliced_values(partition, domain)
    classes = _remembered(
        (values, partition.thresholds),
        lambda: SlicedClasses(values, partition.thresholds, workers, _latest_pass(values)),
    )
    # The classes hold on to their values, so those must be the later to go.
    _remembered(_values_key(partition, domain), lambda: values)
    return classes


def forget() -> None:
    """Free the memory of all passes."""
    with _lock:
        _entries.clear()


def _latest_pass(values: SlicedValues) -> SlicedClasses | None:
    with _lock:
        entries = reversed(_entries.values())
        passes = (entry for entry in entries if isinstance(entry, SlicedClasses))
        return next((classes for classes in passes if classes.values is values), None)


def _values_key(partition: Partition, domain: int) -> tuple[object, ...]:
    return partition.size, partition.function, partition.conditions, domain


def _remembered(key: Hashable, make: Callable[[], T]) -> T:
    with _lock:
        if key in _entries:
            _entries.move_to_end(key)
            found: T = _entries[key]
            return found
    made = make()
    with _lock:
        _entries[key] = made
        held = sum(entry.nbytes for entry in _entries.values())
        while len(_entries) > _MOST_ENTRIES or (held > _MOST_BYTES and len(_entries) > 2):
            held -= _entries.popitem(last=False)[1].nbytes
    return made
