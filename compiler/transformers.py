"""The passes as Cirq transformers, for any circuit of unitary gates and terminal measurements.

Each takes gates apart until they act on one or two qubits, and drops tags and the global phase.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import cirq

from ..core.errors import DeviceError, SpecError
from ..devices.catalogue import DeviceLike, get_device
from ..devices.device import NATIVE_GATES, native_name
from .gates.lower import lower
from .ir.netlist import Block, Netlist, Op, Pair, Single
from .mapping.initial_layout import embed, usable
from .mapping.noise_aware_placement import place
from .mapping.router import Region
from .passes.cancel import cancel
from .passes.resynthesise import resynthesise
from .passes.schedule import layer, moments
from .synthesis.from_cirq import elementary


class _Read(NamedTuple):
    ops: list[Op]
    qubits: list[cirq.Qid]
    measurements: list[cirq.Operation]


@cirq.transformer
def expand_oracles(
    circuit: cirq.AbstractCircuit, *, context: cirq.TransformerContext | None = None
) -> cirq.Circuit:
    """Return the circuit in Cirq's own gates, with explicit work qubits and its global phase.

    The work qubits are named qubits from "qprob_work0" on, and are zero before and after.

    Args:
        circuit: Any circuit with terminal measurements, such as one around `program.gate`.
        context: Cirq's options. `tags_to_ignore` is refused.
    """
    _check(circuit, context)
    return lower(circuit).unfreeze()


@cirq.transformer
def cancel_gates(
    circuit: cirq.AbstractCircuit, *, context: cirq.TransformerContext | None = None
) -> cirq.Circuit:
    """Return the circuit with one-qubit gates merged, and CZs cancelled across commuting gates.

    Args:
        circuit: Unitary gates and terminal measurements. It is not changed.
        context: Cirq's options. `tags_to_ignore` is refused.
    """
    ops, qubits, measurements = _read(circuit, context)
    return _write(cancel(ops), qubits, measurements)


@cirq.transformer
def route_on_device(
    circuit: cirq.AbstractCircuit,
    *,
    context: cirq.TransformerContext | None = None,
    device: DeviceLike = "willow",
) -> cirq.Circuit:
    """Return the circuit on the best-calibrated qubits, with swaps that put gates on couplers.

    The measurements follow their qubits.

    Args:
        circuit: Unitary gates and terminal measurements. It is not changed.
        context: Cirq's options. `tags_to_ignore` is refused.
        device: As for `qprob.compile`.
    """
    ops, qubits, measurements = _read(circuit, context)
    chip = get_device(device)
    if len(qubits) > len(usable(chip)):
        raise DeviceError(
            f"the circuit has {len(qubits)} qubits, but {chip.name} has {len(usable(chip))} "
            "connected ones. Use a larger device."
        )
    home = embed(len(qubits), (), Counter(op[:2] for op in ops if isinstance(op, Pair)), chip)
    routed, ends = Region(chip, home).route(ops, home)
    placed = place(Netlist([Block(routed)], {"": ends}), chip)
    moved = dict(zip(qubits, (chip.qubits[wire] for wire in placed.measured[""]), strict=True))
    read = [op.transform_qubits(moved) for op in measurements]
    return _write(placed.blocks[0].ops, chip.qubits, read)


@cirq.transformer
def to_native_layers(
    circuit: cirq.AbstractCircuit,
    *,
    context: cirq.TransformerContext | None = None,
    native: str = "cz",
) -> cirq.Circuit:
    """Return the circuit with the gates on each pair rewritten in "cz", "syc" or "sqrt_iswap".

    Moments of that gate then alternate with moments of `cirq.PhasedXZGate`.

    Args:
        circuit: Unitary gates and terminal measurements. It is not changed.
        context: Cirq's options. `tags_to_ignore` is refused.
        native: The two-qubit gate.
    """
    ops, qubits, measurements = _read(circuit, context)
    name = native_name(native)
    layers = moments(layer(cancel(resynthesise(ops, name))), qubits, NATIVE_GATES[name].gate)
    return cirq.Circuit.from_moments(*layers, *([measurements] if measurements else []))


def _check(circuit: cirq.AbstractCircuit, context: cirq.TransformerContext | None) -> None:
    if context and context.tags_to_ignore:
        raise SpecError("qprob's transformers rewrite every gate. Leave out tags_to_ignore.")
    if not circuit.are_all_measurements_terminal():
        raise SpecError("a gate follows a measurement. Move the measurements to the end.")


def _read(circuit: cirq.AbstractCircuit, context: cirq.TransformerContext | None) -> _Read:
    if symbols := sorted(cirq.parameter_names(circuit)):
        raise SpecError(f"{symbols[0]} has no value. Call cirq.resolve_parameters first.")
    # Subcircuits are opened first, since one may hold the measurements, or repeat them.
    operations = cirq.decompose(circuit, keep=lambda op: op.gate is not None, on_stuck_raise=None)
    _check(cirq.Circuit(operations), context)
    qubits = sorted(circuit.all_qubits())
    if qudits := [qubit for qubit in qubits if qubit.dimension != 2]:
        raise SpecError(f"{qudits[0]} is not a qubit. Encode its levels in qubits.")
    wires = {qubit: wire for wire, qubit in enumerate(qubits)}
    read = _Read([], qubits, [])
    for op in operations:
        if isinstance(op.gate, cirq.MeasurementGate):
            read.measurements.append(op)
        else:
            read.ops.extend(elementary(op, wires))
    return read


def _write(
    ops: Iterable[Op], qubits: Sequence[cirq.Qid], measurements: Sequence[cirq.Operation]
) -> cirq.Circuit:
    circuit = cirq.Circuit(
        cirq.PhasedXZGate.from_matrix(op.matrix).on(qubits[op.wire])
        if isinstance(op, Single)
        else (cirq.SWAP if op.kind == "swap" else cirq.CZ).on(qubits[op.first], qubits[op.second])
        for op in ops
    )
    return circuit + cirq.Moment(measurements) if measurements else circuit
