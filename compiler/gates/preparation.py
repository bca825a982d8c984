"""A circuit wrapped as one named gate."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any

import cirq

from ...devices.errors import SpecError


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
        self._source = circuit if callable(circuit) else self._checked(circuit)

    def _checked(self, circuit: cirq.AbstractCircuit) -> cirq.FrozenCircuit:
        if stray := circuit.all_qubits() - set(self.qubits):
            raise SpecError(f"the circuit acts on {min(stray)}, which is not among its qubits.")
        if cirq.is_measurement(circuit):
            raise SpecError("a preparation cannot measure. Drop the circuit's measurements.")
        return circuit.freeze()

    @functools.cached_property
    def circuit(self) -> cirq.FrozenCircuit:
        """The gates inside, on `qubits`."""
        return self._checked(self._source()) if callable(self._source) else self._source

    def _num_qubits_(self) -> int:
        return len(self.qubits)

    def _has_unitary_(self) -> bool:
        return True

    def _is_measurement_(self) -> bool:
        return False

    def _decompose_(self, qubits: Sequence[cirq.Qid]) -> list[cirq.Operation]:
        moved = dict(zip(self.qubits, qubits, strict=True))
        return [op.transform_qubits(moved) for op in self.circuit.all_operations()]

    def _inverted(self) -> cirq.AbstractCircuit:
        return self.circuit**-1

    def __pow__(self, exponent: object) -> Preparation:
        if exponent == 1:
            return self
        if exponent != -1:
            return NotImplemented
        name = self.name.removesuffix("†") if self.name.endswith("†") else f"{self.name}†"
        return Preparation(self._inverted, self.qubits, name)

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> list[str]:
        return [self.name, *(f"#{i + 1}" for i in range(1, len(self.qubits)))]

    def _json_dict_(self) -> dict[str, Any]:
        return {"circuit": self.circuit, "qubits": self.qubits, "name": self.name}

    @classmethod
    def _json_namespace_(cls) -> str:
        return "qprob"

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Preparation):
            return NotImplemented
        return self is other or self._json_dict_() == other._json_dict_()

    def __hash__(self) -> int:
        return hash((self.qubits, self.name))

    def __str__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        return f"<Preparation {self.name!r} on {len(self.qubits)} qubits>"
