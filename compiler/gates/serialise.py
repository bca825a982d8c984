"""The partition of a named gate in Cirq's JSON: its words as a list, each after its operands."""

from __future__ import annotations

import dataclasses
from typing import Any

import cirq
import numpy as np

from ...core.errors import SpecError
from ..frontend.values import user_circuit
from ..ir.partition import Partition
from ..ir.words import AtLeast, UserCircuit, Word, integer_type, with_factors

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
        partition, cuts = self.partition, self.partition.thresholds
        places = {word: i for i, word in enumerate(with_factors(partition.compared))}
        return {
            "size": partition.size,
            "words": [_write(word, places) for word in places],
            "value": places[partition.function],
            "thresholds": {"range": [cuts.start, cuts.stop, cuts.step]}
            if isinstance(cuts, range)
            else list(map(int, cuts)),
            "conditions": [[places[test.word], test.threshold] for test in partition.conditions],
        }

    @classmethod
    def _from_json_dict_(
        cls, size: int, words: Any, value: int, thresholds: Any, conditions: Any, **_: Any
    ) -> StoredPartition:
        nodes: list[Word] = []
        for data in words:
            nodes.append(_read(data, nodes, size))
        cuts = range(*thresholds["range"]) if isinstance(thresholds, dict) else tuple(thresholds)
        tests = tuple(AtLeast(nodes[place], threshold) for place, threshold in conditions)
        return cls(Partition(size, nodes[value], cuts, tests))


def _write(word: Word, places: dict[Word, int]) -> dict[str, Any]:
    def plain(part: Any) -> Any:
        if isinstance(part, Word):
            return {"word": places[part]}
        if isinstance(part, np.ndarray):
            return {"table": part.tolist()}
        return list(map(plain, part)) if isinstance(part, tuple) else part

    if isinstance(word, UserCircuit):
        return {"kind": "UserCircuit", **user_circuit.to_data(word)}
    names = [f.name for f in dataclasses.fields(word) if f.init]  # type: ignore[arg-type]
    return {"kind": type(word).__name__, **{name: plain(getattr(word, name)) for name in names}}


def _read(data: dict[str, Any], nodes: list[Word], size: int) -> Word:
    def built(part: Any) -> Any:
        if not isinstance(part, dict):
            return tuple(map(built, part)) if isinstance(part, list) else part
        if "word" in part:
            return nodes[part["word"]]
        return np.array(part["table"], integer_type(max(map(abs, part["table"]))))

    kind = data.pop("kind")
    if kind == "UserCircuit":
        return user_circuit.checked_function(**data, size=size, classes=None)
    kinds: dict[str, Any] = {cls.__name__: cls for cls in Word.__subclasses__()}
    if kind not in kinds:
        raise SpecError(f"this gate's JSON holds the unknown operation {kind!r}. Upgrade qprob.")
    word: Word = kinds[kind](**{name: built(part) for name, part in data.items()})
    return word
