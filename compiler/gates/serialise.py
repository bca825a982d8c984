"""The partition of a named gate in Cirq's JSON: its words as a list, each after its operands."""

from __future__ import annotations

import dataclasses
from typing import Any

import cirq

from ...core.errors import SpecError
from ..ir.partition import Partition
from ..ir.words import AtLeast
from ..tags import Reader, UnknownTag, Writer

NAMESPACE = "qprob"
VERSION = 1
"""The version of every gate's JSON."""


def check_version(version: object) -> None:
    """Refuse the JSON of a gate that a later release wrote."""
    if version != VERSION:
        raise SpecError(
            f"this gate's JSON has version {version}, and this qprob reads version {VERSION}. "
            "Upgrade qprob, or write the gate again."
        )


@dataclasses.dataclass(frozen=True)
class StoredPartition(cirq.SerializableByKey):
    """Cirq writes it once, however many gates of a circuit hold it."""

    partition: Partition

    @classmethod
    def _json_namespace_(cls) -> str:
        return NAMESPACE

    def _json_dict_(self) -> dict[str, Any]:
        partition, writer = self.partition, Writer()
        value, *tested = map(writer.place, partition.compared)
        return {
            "size": partition.size,
            "words": writer.words,
            "value": value,
            "thresholds": writer.write(partition.thresholds),
            "conditions": [
                [place, test.threshold]
                for place, test in zip(tested, partition.conditions, strict=True)
            ],
        }

    @classmethod
    def _from_json_dict_(
        cls, size: int, words: Any, value: int, thresholds: Any, conditions: Any, **_: Any
    ) -> StoredPartition:
        try:
            reader = Reader(words, size)
        except UnknownTag as problem:
            raise SpecError(f"cannot read this gate's JSON: {problem}") from None
        tests = tuple(AtLeast(reader.words[place], threshold) for place, threshold in conditions)
        return cls(Partition(size, reader.words[value], reader.read(thresholds), tests))
