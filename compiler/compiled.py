"""What the compiler returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import cirq
import numpy as np
from numpy.typing import NDArray

from ..devices.device import Device
from .ir.grover_program import GroverProgram
from .ir.netlist import Netlist
from .ir.target import Target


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


@dataclass(frozen=True, eq=False)
class Compiled:
    """A distribution, compiled.

    Attributes:
        target: What was asked for.
        method: "direct", "amplified" or "sequential".
        reason: One sentence on why this method and construction were taken.
        logical: The circuit in named gates, measured.
        gate: The preparation without measurement; its first qubits are the outcome.
        native: The circuit for the device.
        rounds: Grover rounds, over all classes.
        oracle_calls: Oracle calls in one run of the circuit.
        predicted: The probability of each class without noise, from the plan or the fit.
        total_variation: The distance of the noiseless output from the target.
        last_class: For `sequential`, the class that a tick of 1 stands for.
        error_bound: For counted sizes, the greatest distance within their intervals.
        grover: For the methods with an oracle, what `logical` and `native` were both made from.
        total_variation_interval: Where `total_variation` is an estimate, its 99% interval.
        tolerance_applied: False if gates or noise decided the distance, with no tolerance given.
    """

    target: Target
    method: str
    reason: str
    logical: cirq.FrozenCircuit
    gate: cirq.Gate
    native: DeviceCircuit
    rounds: int
    oracle_calls: int
    predicted: NDArray[np.float64]
    total_variation: float
    last_class: int | None = None
    error_bound: float | None = None
    grover: GroverProgram | None = None
    total_variation_interval: tuple[float, float] | None = None
    tolerance_applied: bool = True

    @property
    def netlist(self) -> Netlist:
        """The gates of the device's circuit, as matrices on wires."""
        return self.native.netlist
