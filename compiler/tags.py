"""The IR as JSON data, under tags and keys that are fixed here and not taken from the code.

A node is `{"kind": tag, key: value, ...}`. Words are listed apart, each after its operands, and a
node refers to one by its place in that list. So a word that many others read is written once, and
a deep one needs no recursion.
"""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Iterable, Mapping
from typing import Any

import cirq
import numpy as np

from ..core.errors import SpecError
from .frontend.values import user_circuit
from .ir import grover_program as grover
from .ir import prior, words
from .ir.partition import Partition
from .ir.target import Target
from .plan.plan import Plan, Redraw

# Each tag's class, and a key for each argument of its constructor, in their order. Users' files
# hold these, so no tag or key may ever change. A new argument needs a default, for older files.
TAGS: dict[str, tuple[type, str]] = {
    "Field": (words.Field, "bits shift"),
    "BitPolynomial": (words.BitPolynomial, "terms constant low high factored"),
    "WeightedSum": (words.WeightedSum, "words weights constant low high"),
    "Product": (words.Product, "left right low high"),
    "Quotient": (words.Quotient, "word divisor low high"),
    "Remainder": (words.Remainder, "word divisor low high"),
    "Xor": (words.Xor, "left right low high"),
    "Relu": (words.Relu, "word low high"),
    "Select": (words.Select, "condition chosen otherwise low high"),
    "Lookup": (words.Lookup, "index table low high"),
    "AtLeast": (words.AtLeast, "word threshold low high"),
    "Equal": (words.Equal, "left right low high"),
    "All": (words.All, "words low high"),
    "UserCircuit": (words.UserCircuit, "circuit inputs outputs"),  # Its simulator is made anew.
    "Partition": (Partition, "size value thresholds conditions"),
    "Prior": (prior.Prior, "bits steps scratch"),
    "Spread": (prior.Spread, "wires size"),
    "RotateBit": (prior.RotateBit, "target controls index angles"),
    "UserUnitary": (prior.UserUnitary, "wires circuit"),
    "LoadDensity": (prior.LoadDensity, "wires density"),
    "GroverProgram": (grover.GroverProgram, "partition extras steps measured"),
    "Reflect": (grover.Reflect, "control with_flag"),
    "ExtraGate": (grover.ExtraGate, "gate qubits half_turns"),
    "RotateByClass": (grover.RotateByClass, "angles"),
    "NegateClasses": (grover.NegateClasses, "classes control"),
    "TickClasses": (grover.TickClasses, "classes"),
    "Repeat": (grover.Repeat, "round times"),
    "GroverRound": (grover.GroverRound, "classes control"),
    "AmplifiedRound": (grover.AmplifiedRound, "angles"),
    "Target": (
        Target,
        "partition sizes totals sizes_from intervals by_member even_part evaluated value_range "
        "density prior",
    ),
    "Plan": (Plan, "method target program predicted total_variation error_bound redraw"),
    "Redraw": (Redraw, "last_class probability"),
}


class UnknownTag(SpecError):
    """Stored data has a tag or a key that only a later release can have written."""


class Writer:
    """Turns nodes into JSON data.

    Args:
        given: Objects that the reader will be given too, which are written only by these names.

    Attributes:
        words: The data of every word met so far. It must be stored along with the nodes.
    """

    def __init__(self, given: Mapping[str, object] | None = None) -> None:
        self.words: list[Any] = []
        self._places: dict[words.Word, int] = {}
        self._given = {id(each): name for name, each in (given or {}).items() if each is not None}
        self._tags = {kind: tag for tag, (kind, _) in TAGS.items()}

    def place(self, word: words.Word) -> int:
        """Return the place of a word in `words`, after listing it and its operands if need be."""
        if word not in self._places:
            for node in words.with_factors([word]):
                if node not in self._places:
                    data = self._node(node)
                    self._places[node] = len(self.words)
                    self.words.append(data)
        return self._places[word]

    def write(self, part: Any) -> Any:
        """Return the data of a node, or of any value that a node holds."""
        if id(part) in self._given:
            return {"given": self._given[id(part)]}
        if isinstance(part, words.Word):
            return {"word": self.place(part)}
        if type(part) in self._tags:
            return self._node(part)
        match part:
            case range():
                return {"range": [part.start, part.stop, part.step]}
            case tuple() | list():
                return list(part if _is_flat(part) else map(self.write, part))
            case frozenset():
                return {"set": sorted(part)}
            case np.ndarray():
                return {"reals" if part.dtype.kind == "f" else "table": part.tolist()}
            case cirq.FrozenCircuit():
                return {"cirq": json.loads(cirq.to_json(part))}
        return part

    def _node(self, node: Any) -> dict[str, Any]:
        tag = self._tags[type(node)]
        if isinstance(node, words.UserCircuit):
            return {"kind": tag, **user_circuit.to_data(node)}
        names = field_names(tag).items()
        return {"kind": tag, **{key: self.write(getattr(node, name)) for key, name in names}}


class Reader:
    """Turns the data of a `Writer` back into nodes.

    Args:
        listed: The writer's `words`.
        size: The number of outcomes, on which a user's circuit is checked again.
        given: The objects that were written only by name.
    """

    def __init__(
        self, listed: Iterable[Any], size: int, given: Mapping[str, object] | None = None
    ) -> None:
        self._size, self._given = size, given or {}
        self.words: list[words.Word] = []
        for data in listed:
            self.words.append(self.read(data))

    def read(self, data: Any) -> Any:
        """Return the node or the value that `Writer.write` was given."""
        match data:
            case list():
                return tuple(data if _is_flat(data) else map(self.read, data))
            case {"kind": tag, **parts}:
                return self._node(tag, parts)
            case {"word": place}:
                return self.words[place]
            case {"given": name}:
                return self._given[name]
            case {"range": ends}:
                return range(*ends)
            case {"set": members}:
                return frozenset(members)
            case {"reals": entries}:
                return np.array(entries, dtype=float)
            case {"table": entries}:
                return np.array(entries, words.integer_type(max(map(abs, entries), default=0)))
            case {"cirq": circuit}:
                return user_circuit.from_data(circuit, "circuit").freeze()
        return data

    def _node(self, tag: str, parts: Mapping[Any, Any]) -> Any:
        if tag not in TAGS:
            raise UnknownTag(f"it holds the unknown operation {tag!r}. Upgrade qprob.")
        kind, keys = TAGS[tag]
        if unknown := parts.keys() - keys.split():
            raise UnknownTag(f"its {tag} has the unknown key {min(unknown)!r}. Upgrade qprob.")
        if kind is words.UserCircuit:
            # Within a gate, Cirq's reader has already built these.
            circuit, inputs, outputs = (
                user_circuit.from_data(part, key) if _is_json(part := parts[key]) else part
                for key in keys.split()
            )
            return user_circuit.checked_function(circuit, inputs, outputs, self._size, None)
        names = field_names(tag)
        return kind(**{names[key]: self.read(part) for key, part in parts.items()})


def field_names(tag: str) -> dict[str, str]:
    """Return, for each stored key of a tag, the name that its field has in the code today."""
    kind, keys = TAGS[tag]
    names = getattr(kind, "_fields", None) or [f.name for f in dataclasses.fields(kind) if f.init]
    return dict(zip(keys.split(), names, strict=True))


def _is_flat(parts: Any) -> bool:
    """Return whether a sequence holds only numbers. It may then be too long to visit each."""
    return not parts or isinstance(parts[0], int | float)


def _is_json(part: Any) -> bool:
    return isinstance(part[0] if isinstance(part, list) else part, dict)
