"""A circuit wrapped as one named gate."""

from __future__ import annotations

import copy
import functools
from collections.abc import Callable, Sequence
from typing import Any

import cirq

from ...core.errors import SpecError
from .base import box, undo
from .serialise import NAMESPACE, VERSION, check_version


class Preparation(cirq.Gate):
    """A unitary circuit as a gate, to use, invert and control inside a larger algorithm.

    It keeps the circuit's global phase, which matters under a control.

    Args:
        circuit: The gates, without measurement. A function that returns them is called on first
            use, which spares a long circuit that nobody looks into.
        qubits: The circuit's qubits, in the order in which the gate takes them.
        name: The label in diagrams.
    """

    def __init__(
        self,
        circuit: cirq.AbstractCircuit | Callable[[], cirq.AbstractCircuit],
        qubits: Sequence[cirq.Qid],
        name: str = "Prepare",
    ) -> None:
        self.qubits = tuple(qubits)
        self.name = name
        self.inverted = False
        self._source = circuit if callable(circuit) else self._checked(circuit)

    def _checked(self, circuit: cirq.AbstractCircuit) -> cirq.FrozenCircuit:
        if stray := circuit.all_qubits() - set(self.qubits):
            raise SpecError(f"the circuit acts on {min(stray)}, which is not among its qubits.")
        if cirq.is_measurement(circuit):
            raise SpecError("a preparation cannot measure. Drop the circuit's measurements.")
        return circuit.freeze()

    @functools.cached_property
    def circuit(self) -> cirq.FrozenCircuit:
        """The gates that were given, on `qubits`. If `inverted`, the gate is their inverse."""
        return self._checked(self._source()) if callable(self._source) else self._source

    def _num_qubits_(self) -> int:
        return len(self.qubits)

    def _has_unitary_(self) -> bool:
        return True

    def _is_measurement_(self) -> bool:
        return False

    def _decompose_(self, qubits: Sequence[cirq.Qid]) -> list[cirq.Operation]:
        moved = dict(zip(self.qubits, qubits, strict=True))
        operations = [op.transform_qubits(moved) for op in self.circuit.all_operations()]
        return undo(operations) if self.inverted else operations

    def __pow__(self, exponent: object) -> Preparation:
        if exponent not in (1, -1):
            return NotImplemented
        power = copy.copy(self)
        power.inverted ^= exponent == -1
        return power

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> list[str]:
        return box(str(self), len(self.qubits))

    def _json_dict_(self) -> dict[str, Any]:
        names = ("circuit", "qubits", "name", "inverted")
        return {"version": VERSION, **{name: getattr(self, name) for name in names}}

    @classmethod
    def _from_json_dict_(
        cls, cirq_type: str, version: int = 1, inverted: bool = False, **values: Any
    ) -> Preparation:
        check_version(version)
        return cls(**values) ** (-1 if inverted else 1)

    @classmethod
    def _json_namespace_(cls) -> str:
        return NAMESPACE

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Preparation):
            return NotImplemented
        return self is other or self._json_dict_() == other._json_dict_()

    def __hash__(self) -> int:
        return hash((self.qubits, self.name))

    def __str__(self) -> str:
        return self.name + "†" * self.inverted

    def __repr__(self) -> str:
        return f"<Preparation {str(self)!r} on {len(self.qubits)} qubits>"
