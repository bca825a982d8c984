"""What a circuit costs, and how close it comes to its target."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .tables import Table, Tabular

if TYPE_CHECKING:
    from ..compiler.compiled import Compiled, DeviceCircuit
    from ..spec import Spec

VERSION = 1


class CircuitReport(Tabular):
    """The cost of a circuit on its device."""

    def __init__(self, native: DeviceCircuit) -> None:
        self.device = native.device.name
        self.qubits = len(native.circuit.all_qubits())
        self.two_qubit_gates = native.two_qubit_gates
        self.depth = native.depth
        self.two_qubit_depth = native.two_qubit_depth

    def to_dict(self) -> dict[str, Any]:
        return {"version": VERSION, **vars(self)}

    def tables(self) -> list[Table]:
        return [Table("Circuit", (), list(vars(self).items()), text_columns=2)]


class Report(CircuitReport):
    """The cost and the error of a compiled distribution."""

    def __init__(self, compiled: Compiled, compile_seconds: float, spec: Spec) -> None:
        super().__init__(compiled.native)
        self.method = compiled.method
        self.reason = compiled.reason
        self.oracle_calls = int(compiled.oracle_calls)
        self.total_variation = float(compiled.total_variation)
        self.last_class = compiled.last_class
        self.compile_seconds = compile_seconds
