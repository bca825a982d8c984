"""The latest passes, by oracle. `OracleSimulator.passes` is the cache that qprob uses.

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
from ...compiler.ir.logic import LogicCircuit
from ...compiler.ir.partition import Partition
from ...compiler.ir.prior import Prior
from ...compiler.ir.support import Support
from .classes import SlicedClasses
from .masses import SupportClasses, SupportValues
from .passes import Workers
from .values import MOST_KEPT_BYTES, SlicedValues

T = TypeVar("T", SlicedValues, SlicedClasses, SupportValues, SupportClasses)


class PassCache:
    """Makes the passes over oracles, and remembers the latest. Threads may share it.

    Args:
        most_bytes: By default room for the largest kept planes and a few large tables of counts.
        most_entries: An agent makes new oracles without end, and soon stops asking for old ones.
    """

    def __init__(self, most_bytes: int = MOST_KEPT_BYTES + 2**27, most_entries: int = 64) -> None:
        self._most_bytes, self._most_entries = most_bytes, most_entries
        self._entries: OrderedDict[Hashable, Any] = OrderedDict()
        self._lock = threading.Lock()

    @property
    def nbytes(self) -> int:
        return sum(entry.nbytes for entry in self._entries.values())

    def values(self, partition: Partition, domain: int) -> SlicedValues:
        """Return the gates of a partition's value and conditions, whatever its thresholds."""

        def lower() -> SlicedValues:
            return SlicedValues(_whole_value(partition, domain), partition.size, domain)

        return self._remembered(_values_key(partition, domain), lower)

    def classes(self, partition: Partition, domain: int, workers: Workers) -> SlicedClasses:
        """Return the class of each register value below `domain`. `workers` run any new pass."""
        values = self.values(partition, domain)
        classes = self._remembered(
            (values, partition.thresholds),
            lambda: SlicedClasses(values, partition.thresholds, workers, self._latest_pass(values)),
        )
        # The classes hold on to their values, so those must be the later to go.
        self._remembered(_values_key(partition, domain), lambda: values)
        return classes

    def support_values(self, partition: Partition, prior: Prior) -> SupportValues:
        """Return the same gates as `values`, for the outcomes that `prior` can give."""

        def lower() -> SupportValues:
            circuit = _whole_value(partition, prior.span)
            return SupportValues(circuit, partition.size, Support.read_by(prior, partition))

        return self._remembered(_values_key(partition, prior), lower)

    def support_classes(
        self, partition: Partition, prior: Prior, workers: Workers
    ) -> SupportClasses:
        """Return the mass of each class under `prior`. `workers` run any new pass."""
        values, cuts = self.support_values(partition, prior), partition.thresholds
        classes = self._remembered((values, cuts), lambda: SupportClasses(values, cuts, workers))
        self._remembered(_values_key(partition, prior), lambda: values)
        return classes

    def forget(self) -> None:
        """Free the memory of all passes."""
        with self._lock:
            self._entries.clear()

    def _latest_pass(self, values: SlicedValues) -> SlicedClasses | None:
        with self._lock:
            passes = (e for e in reversed(self._entries.values()) if isinstance(e, SlicedClasses))
            return next((classes for classes in passes if classes.values is values), None)

    def _remembered(self, key: Hashable, make: Callable[[], T]) -> T:
        entries = self._entries
        with self._lock:
            if key in entries:
                entries.move_to_end(key)
                found: T = entries[key]
                return found
        made = make()
        with self._lock:
            entries[key] = made
            held = self.nbytes
            while len(entries) > self._most_entries or (
                held > self._most_bytes and len(entries) > 2
            ):
                held -= entries.popitem(last=False)[1].nbytes
        return made


def _whole_value(partition: Partition, domain: int) -> LogicCircuit:
    # With a threshold at every value nothing is rounded away, so any thresholds can follow.
    every = range(partition.function.low + 1, partition.function.high + 1)
    return lower_oracle(replace(partition, thresholds=every), domain)


def _values_key(partition: Partition, inputs: int | Prior) -> Hashable:
    return partition.size, partition.function, partition.conditions, inputs
