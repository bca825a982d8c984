"""The direct method: from a target to the shortest verified circuit that the constructions find."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import cirq
import numpy as np
from threadpoolctl import ThreadpoolController

from ....devices.device import Device
from ....devices.errors import DeviceError, LimitError
from ...gates.preparation import Preparation
from ...ir.netlist import Block, Netlist, Op, Single
from ...ir.target import Target
from ...options import CompileOptions
from .loading import least_cost, load_ranges, load_table, too_small
from .prepared_circuit import SynthesisContext
from .targets.piecewise import Ranges
from .targets.sparse_state import Reals
from .targets.tabulate import tabulate


@dataclass(frozen=True, eq=False)
class DirectCircuit:
    """A distribution loaded without an oracle.

    Attributes:
        netlist: The circuit, on couplers of the device.
        construction: The name of the construction that won.
        predicted: The probability of each class, from running the gates without noise.
        total_variation: The distance from the target; an upper bound for large ranges.
        gate: The same preparation on the outcome's qubits, most significant first.
    """

    netlist: Netlist
    construction: str
    predicted: Reals
    total_variation: float
    gate: cirq.Gate


def synthesise_direct(target: Target, device: Device, options: CompileOptions) -> DirectCircuit:
    """Prepare a distribution on as many qubits as an outcome has bits.

    Args:
        target: The distribution.
        device: The processor whose couplers the gates must lie on.
        options: The tolerance, effort, phases, seed and greatest width.

    Raises:
        LimitError: The target is too large to write down, or the tolerance is below rounding.
        DeviceError: The device has too few connected qubits, or `max_qubits` is too few.
    """
    bits, tolerance, max_qubits = target.partition.bits, options.tolerance, options.max_qubits
    if max_qubits is not None and bits > max_qubits:
        raise DeviceError(
            f"the outcome alone needs {bits} qubits. Raise max_qubits from {max_qubits}."
        )
    context = _context(device, options)
    if bits > len(device.qubits):
        raise too_small(context, bits)
    tabulated = tabulate(target)
    # The matrices are small: more threads are slower, and would change the rounding.
    with _blas().limit(limits=1):
        if isinstance(tabulated, Ranges):
            loaded = load_ranges(tabulated, target, tolerance, context)
        else:
            loaded = load_table(tabulated, target, tolerance, context)
    if not loaded.error <= tolerance:
        raise LimitError(
            f"rounding errors keep the circuit from a tolerance of {tolerance:g}. Raise it."
        )
    circuit = functools.partial(
        _circuit, loaded.ops, loaded.wires, device.native_gate, loaded.phase.conjugate()
    )
    return DirectCircuit(
        Netlist([Block(loaded.ops)], {"outcome": tuple(loaded.wires)}),
        loaded.construction,
        loaded.predicted,
        loaded.error,
        Preparation(circuit, cirq.LineQubit.range(bits), "Prepare"),
    )


def least_gates(target: Target, device: Device, options: CompileOptions) -> int:
    """A quick, optimistic estimate of the two-qubit gates that `synthesise_direct` needs.

    Raises:
        LimitError: The target is too large to write down.
    """
    context = _context(device, options)
    with _blas().limit(limits=1):
        usual = int(least_cost(tabulate(target), options.tolerance, context))
    return max(0, usual - 1)  # a small fit is sometimes lucky


def _context(device: Device, options: CompileOptions) -> SynthesisContext:
    rng, progress = np.random.default_rng(options.seed), options.progress or (lambda _: None)
    return SynthesisContext(
        device, options.phases == "free", options.effort != "fast", rng, progress
    )


def _circuit(
    ops: Sequence[Op], wires: Sequence[int], native: cirq.Gate, phase: complex
) -> cirq.Circuit:
    qubits = dict(zip(wires, cirq.LineQubit.range(len(wires)), strict=True))
    gates = {"cz": cirq.CZ, "swap": cirq.SWAP, "native": native}
    operations = []
    for op in ops:
        if isinstance(op, Single):
            operations.append(
                cirq.MatrixGate(op.matrix * phase, unitary_check=False)(qubits[op.wire])
            )
            phase = 1
        else:
            operations.append(gates[op.kind](qubits[op.first], qubits[op.second]))
    return cirq.Circuit(operations)


@functools.cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController()
