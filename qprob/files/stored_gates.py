"""Cirq's JSON for the named gates of a saved program, without the partition of its oracles."""

from __future__ import annotations

import functools
import json
from typing import Any

import cirq
import cirq_google  # noqa: F401  Its gates then read from JSON.

from ..compiler.gates.base import NamedGate
from ..compiler.gates.resolver import json_resolver
from ..compiler.gates.serialise import StoredPartition
from ..compiler.ir.partition import Partition
from ..devices.cirq_json import read_cirq_json


def gates_to_data(gates: object, partition: Partition) -> Any:
    """Return the JSON data of a gate or a circuit, in which `partition` is left out."""

    class WithoutPartition(cirq.protocols.json_serialization.CirqEncoder):
        def default(self, o: Any) -> Any:
            written: Any = super().default(o)
            # The rotations of a prior have partitions of their own, which stay.
            if isinstance(o, NamedGate) and getattr(o, "partition", None) == partition:
                del written["partition"]
            return written

    return json.loads(cirq.to_json(gates, indent=None, cls=WithoutPartition))


def gates_from_data(data: object, partition: Partition) -> Any:
    """Return what `gates_to_data` was given, with `partition` in each gate that lacks one."""

    def resolve(kind: str) -> Any:
        gate = json_resolver(kind)
        has_one = "partition" in getattr(gate, "__dataclass_fields__", ())
        if not has_one or gate is StoredPartition:
            return gate
        return functools.partial(gate._from_json_dict_, kind, partition=StoredPartition(partition))

    return read_cirq_json(json.dumps(data), resolve)
