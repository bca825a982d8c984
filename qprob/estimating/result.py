"""What `qprob.estimate` returns, as attributes, as JSON and as tables."""

from __future__ import annotations

import functools
import os
from typing import TYPE_CHECKING, Any

from ..compiler.fault_tolerant.circuit import LogicalCost, Purpose
from ..compiler.ir.grover_program import Repeat
from ..core.errors import SpecError
from ..files.atomic import write_atomically
from ..files.suffixes import suffix_mismatch
from ..reporting.classes import count_outcomes
from ..reporting.tables import Table, Tabular
from ..spec import Spec
from .break_even import break_even
from .costed_circuit import CostedCircuit
from .error_budget import T_PER_TOFFOLI, ErrorBudget
from .options import EstimateOptions
from .surface_code import PhysicalCost, has_qualtran, physical_cost
from .tables import estimate_tables
from .trade_off import round_cost, trade_off
from .whole_sample import whole_sample

if TYPE_CHECKING:
    import cirq

VERSION = 1
"""The version of the JSON. Adding a key does not change it."""

_PURPOSES: tuple[Purpose, ...] = ("value", "comparisons", "reflection", "other")


class ResourceEstimate(Tabular):
    """The cost of one shot under error correction. Each attribute is a key of `to_dict`.

    The logical counts are read off `circuit`. The physical figures come from Qualtran's models,
    and are None without it, or if its factory cannot keep within the error budget.
    """

    def __init__(self, spec: Spec, shot: CostedCircuit, options: EstimateOptions) -> None:
        self._shot, self._options = shot, options
        program, cost = shot.program, shot.circuit.cost()
        budget = ErrorBudget.split(options.error_budget, cost)
        self.method = shot.method
        self.outcomes = count_outcomes(spec)
        self.sizes_from = shot.target.sizes_from if shot.target else "unknown"
        self.worst_case = shot.target is None
        self.total_variation = shot.total_variation
        self.value_precision = spec.precision
        self.logical_qubits = len(shot.circuit.wires)
        self.toffolis = cost.toffolis
        self.rotations = cost.rotations
        self.rotation_t_gates = budget.rotation_t_gates(cost)
        self.t_per_rotation = budget.t_per_rotation
        self.t_gates = T_PER_TOFFOLI * cost.toffolis + self.rotation_t_gates
        steps = program.steps if program else ()
        self.rounds = sum(step.times for step in steps if isinstance(step, Repeat))
        self.oracle_calls = program.oracle_calls if program else 0
        self.toffolis_by_purpose = {name: shot.circuit.cost(name).toffolis for name in _PURPOSES}
        one_round = round_cost(program, options.max_qubits) if program else None
        self.round = one_round._asdict() if one_round else None
        self.trade_off = [row._asdict() for row in trade_off(program)] if program else []
        self.error_budget = {
            "total": options.error_budget,
            "rotations": budget.rotations,
            "code": budget.code,
        }
        self.precision = options.precision
        self.physical_error = options.physical_error
        self.cycle_time_us = options.cycle_time_us

        machine = self._physical(self.logical_qubits, cost)
        machine = machine if machine and machine.within_budget else None
        self.physical_qubits = machine.qubits if machine else None
        self.code_distance = machine.code_distance if machine else None
        self.factory_distances = list(machine.factory_distances) if machine else None
        self.seconds = machine.seconds if machine else None

        stages = whole_sample(spec, shot, options)
        self.whole_sample = [
            self._stage(stage.name, stage.oracle_calls, stage.cost, stage.qubits)
            for stage in stages
        ]
        even = None if shot.method == "counting" else break_even(spec, shot, stages, options)
        self.break_even = even and {
            "evaluation_seconds": even.evaluation_seconds,
            "never": even.never,
            "compared_with": None if even.never else "brute force on one CPU core",
            "classical_counting_seconds": even.counting_seconds,
            "rivals": [crossing._asdict() for crossing in even.crossings],
        }

    def _physical(self, qubits: int, cost: LogicalCost) -> PhysicalCost | None:
        return physical_cost(qubits, cost, self._options) if has_qualtran() else None

    def _stage(self, name: str, calls: int, cost: LogicalCost, qubits: int) -> dict[str, Any]:
        machine = self._physical(qubits, cost)
        return {
            "stage": name,
            "logical_qubits": qubits,
            "oracle_calls": calls,
            "toffolis": cost.toffolis,
            "rotations": cost.rotations,
            "seconds": machine.seconds if machine else None,
        }

    @functools.cached_property
    def circuit(self) -> cirq.FrozenCircuit:
        """The circuit that was counted, in Cirq's own gates, with a repeated block once."""
        from ..compiler.fault_tolerant.to_cirq import to_cirq

        return to_cirq(self._shot.circuit).freeze()

    def save_circuit(self, path: str | os.PathLike[str]) -> None:
        """Write `circuit` as JSON that `cirq.read_json` reads without qprob.

        Raises:
            QProbError: If the name ends as another format's does, such as in ".qasm".
        """
        from ..files.export import to_cirq_json

        advice = "For OpenQASM, compile the spec for a device and use program.to_qasm()."
        if mismatch := suffix_mismatch(path, "Cirq's JSON", [".json"], advice):
            raise SpecError(f"cannot write {path}: {mismatch}")
        write_atomically(path, to_cirq_json(self.circuit))

    def to_dict(self) -> dict[str, Any]:
        """Return the estimate as plain JSON data, with its version."""
        hidden = ("_", "circuit")
        figures = {name: value for name, value in vars(self).items() if not name.startswith(hidden)}
        if not has_qualtran():
            for name in ("physical_qubits", "code_distance", "factory_distances", "seconds"):
                del figures[name]
        return {"version": VERSION, **figures}

    def tables(self) -> list[Table]:
        return estimate_tables(self.to_dict())
