"""What the compiler returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import cirq
import numpy as np
from numpy.typing import NDArray

from ..devices.device import Device
from ..devices.repeated_blocks import segments
from .ir.grover_program import GroverProgram
from .ir.netlist import Block, Netlist, Op, Pair, Single
from .ir.target import Target
from .plan.plan import Plan
from .plan.planners import restored_plan


@dataclass(frozen=True)
class Stage:
    """The cost after one stage, with repeated blocks counted every time."""

    name: str
    two_qubit_gates: int
    one_qubit_gates: int


@dataclass(frozen=True)
class DeviceSeam:
    """Where in a device's circuit one oracle or reflection ends and the next begins.

    Moments are numbered with those of a repeated block counted once.

    Attributes:
        done: The number of `GroverProgram.primitives` that are complete.
        layout: The qubits of the register from its lowest bit, then the extra qubits.
        moment: The first moment after the seam, for the qubits that are not in `earlier`.
        earlier: That moment for the others.
        closing: The gates that would complete the earlier part, which the circuit has merged into
            later ones. After them, every qubit outside `layout` is zero.
    """

    done: int
    layout: tuple[cirq.Qid, ...]
    moment: int
    earlier: Mapping[cirq.Qid, int]
    closing: cirq.FrozenCircuit


@dataclass(frozen=True)
class DeviceCircuit:
    """A native, routed, measured circuit and its cost, with repeated blocks counted every time.

    Attributes:
        circuit: Alternating layers. A repeated block is a `cirq.CircuitOperation` alone in its
            moment, and the measurements are the last moment.
        netlist: The same gates in the same order, on the wires of `device`. The seams are in
            `seams`, and not in its blocks.
        device: The device that it is valid on.
        depth: Moments.
        two_qubit_depth: The longest chain of two-qubit gates.
        two_qubit_gates: Native two-qubit gates.
        gates: The number of gates of each kind.
        swaps: Swaps and moves that routing added, before they were merged into other gates.
        stages: The cost after each stage.
        clean: The qubits that end in zero when nothing goes wrong.
        seams: For a Grover circuit that is too large for a state vector, where to cut it.
    """

    circuit: cirq.FrozenCircuit
    netlist: Netlist
    device: Device
    depth: int
    two_qubit_depth: int
    two_qubit_gates: int
    gates: Mapping[str, int]
    swaps: int
    stages: tuple[Stage, ...]
    clean: tuple[cirq.Qid, ...]
    seams: tuple[DeviceSeam, ...] = ()

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "netlist" in state:
            return
        # An earlier release pickled only the circuit.
        wire = {qubit: number for number, qubit in enumerate(self.device.qubits)}

        def read(op: cirq.Operation) -> Op:
            first, *others = map(wire.__getitem__, op.qubits)
            if not others:
                return Single(first, cirq.unitary(op))
            return Pair(first, others[0], "cz" if op.gate == cirq.CZ else "native")

        parts = segments(self.circuit[:-1])
        blocks = [Block([read(op) for ops in part for op in ops], times) for part, times in parts]
        last = self.circuit[-1]
        measured = {cirq.measurement_key_name(op): [wire[q] for q in op.qubits] for op in last}
        vars(self)["netlist"] = Netlist(blocks, measured, [wire[q] for q in self.clean], self.swaps)


@dataclass(frozen=True, eq=False)
class Compiled:
    """A distribution, compiled.

    Attributes:
        plan: What the circuit does, and what it is predicted to give.
        reason: One sentence on why this method and construction were taken.
        gate: The preparation without measurement; its first qubits are the outcome.
        native: The circuit for the device.
        total_variation_interval: Where `total_variation` is an estimate, its 99% interval.
        tolerance_applied: False if gates or noise decided the distance, with no tolerance given.
    """

    plan: Plan
    reason: str
    gate: cirq.Gate
    native: DeviceCircuit
    total_variation_interval: tuple[float, float] | None = None
    tolerance_applied: bool = True

    @property
    def target(self) -> Target:
        """What was asked for."""
        return self.plan.target

    @property
    def grover(self) -> GroverProgram | None:
        """For the methods with an oracle, what `native` and the named gates are made from."""
        return self.plan.program

    @property
    def method(self) -> str:
        """The method's name."""
        return self.plan.method

    @property
    def rounds(self) -> int:
        """The Grover rounds of one shot."""
        return self.plan.rounds

    @property
    def oracle_calls(self) -> int:
        """The oracle calls of one shot."""
        return self.plan.oracle_calls

    @property
    def predicted(self) -> NDArray[np.float64]:
        """The probability of each class without noise, from the plan or the fit."""
        return self.plan.predicted

    @property
    def total_variation(self) -> float:
        """The distance of the noiseless output from the target."""
        return self.plan.total_variation

    @property
    def error_bound(self) -> float | None:
        """For counted sizes, the greatest distance within their intervals."""
        return self.plan.error_bound

    @property
    def last_class(self) -> int | None:
        """The class that a tick of 1 stands for, if the circuit has a tick."""
        return self.plan.redraw.last_class if self.plan.redraw else None

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "plan" not in state:  # An earlier release pickled the plan's parts one by one.
            names = ("method", "target", "grover", "predicted", "total_variation", "error_bound")
            state["plan"] = restored_plan(*map(state.pop, (*names, "last_class")))
        vars(self).update(state)
