"""What the named gates have in common."""

from __future__ import annotations

import abc
import dataclasses
from collections.abc import Iterable, Sequence
from typing import Any, Self

import cirq

from .serialise import NAMESPACE, VERSION, StoredPartition, check_version

Qubits = Sequence[cirq.Qid]


@dataclasses.dataclass(frozen=True)
class NamedGate(cirq.Gate):
    """A unitary gate with an exact phase and one diagram symbol for each of its qubits."""

    @abc.abstractmethod
    def symbols(self) -> list[str]:
        """The diagram symbol of each qubit."""

    def _num_qubits_(self) -> int:
        return len(self.symbols())

    def _has_unitary_(self) -> bool:
        return True

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> list[str]:
        return self.symbols()

    def __str__(self) -> str:
        return max(self.symbols(), key=len)

    @classmethod
    def _json_namespace_(cls) -> str:
        return NAMESPACE

    def _json_dict_(self) -> dict[str, Any]:
        values = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        if "partition" in values:
            values["partition"] = StoredPartition(values["partition"])
        if "classes" in values:
            values["classes"] = sorted(values["classes"])
        return {"version": VERSION, **values}

    @classmethod
    def _from_json_dict_(cls, cirq_type: str, version: int = 1, **values: Any) -> Self:
        check_version(version)
        if "partition" in values:
            values["partition"] = values["partition"].partition
        if "classes" in values:
            values["classes"] = frozenset(values["classes"])
        return cls(**values)


def box(title: str, qubits: int) -> list[str]:
    """The symbols of a register: a title on its first wire, then Cirq's usual numbers."""
    return [title, *(f"#{i}" for i in range(2, qubits + 1))]


def class_names(classes: Iterable[int]) -> str:
    """Class numbers, short enough for a diagram."""
    numbers = sorted(classes)
    return ",".join(map(str, numbers)) if len(numbers) <= 4 else f"{len(numbers)} classes"


def undo(operations: Sequence[cirq.Operation]) -> list[cirq.Operation]:
    """The inverse of a list of operations."""
    return [cirq.inverse(op) for op in reversed(operations)]
