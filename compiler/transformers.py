"""The passes as Cirq transformers, for any circuit of unitary gates and terminal measurements.

Each takes gates apart until they act on one or two qubits, and drops tags and the global phase.
"""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Sized
from typing import NamedTuple

import cirq

from ..core.errors import DeviceError, SpecError
from ..devices.catalogue import DeviceLike, get_device
from ..devices.device import NATIVE_GATES, Device, native_name
from .gates.lower import lower
from .ir.elementary import op_wires, pair_cost
from .ir.netlist import Block, Netlist, Op, Pair, Single
from .mapping.initial_layout import embed, usable
from .mapping.noise_aware_placement import place
from .mapping.router import Region
from .passes.cancel import cancel
from .passes.resynthesise import resynthesise
from .passes.schedule import layer, moments
from .synthesis.from_cirq import elementary
from .synthesis.grover.many_controlled import (
    ManyControlled,
    as_many_controlled,
    beside_each,
    with_any_ancillas,
)


class _Read(NamedTuple):
    gates: list[cirq.Operation]
    wires: dict[cirq.Qid, int]
    measurements: list[cirq.Operation]

    @property
    def ops(self) -> list[Op]:
        return [op for gate in self.gates for op in elementary(gate, self.wires)]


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
    read = _read(circuit, context)
    return _write(cancel(read.ops), list(read.wires), read.measurements)


@cirq.transformer
def route_on_device(
    circuit: cirq.AbstractCircuit,
    *,
    context: cirq.TransformerContext | None = None,
    device: DeviceLike = "willow",
) -> cirq.Circuit:
    """Return the circuit on the best-calibrated qubits, with swaps that put gates on couplers.

    The measurements follow their qubits. A gate under three or more controls takes free qubits of
    the device as ancillas, which must be zero before and are zero after.

    Args:
        circuit: Unitary gates and terminal measurements. It is not changed.
        context: Cirq's options. `tags_to_ignore` is refused.
        device: As for `qprob.compile`.
    """
    gates, wires, measurements = _read(circuit, context)
    chip = get_device(device)
    if len(wires) > len(usable(chip)):
        raise DeviceError(
            f"the circuit has {len(wires)} qubits, but {chip.name} has {len(usable(chip))} "
            "connected ones. Use a larger device."
        )
    routes = (_routed(ops, wires, edges, chip) for ops, edges in _layouts(gates, wires, chip))
    routed, ends = min(routes, key=lambda route: pair_cost(route[0]))
    placed = place(Netlist([Block(routed)], {"": ends}), chip)
    moved = dict(zip(wires, (chip.qubits[wire] for wire in placed.measured[""]), strict=True))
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
    read, name = _read(circuit, context), native_name(native)
    ops, qubits, measurements = read.ops, list(read.wires), read.measurements
    layers = moments(layer(cancel(resynthesise(ops, name))), qubits, NATIVE_GATES[name].gate)
    return cirq.Circuit.from_moments(*layers, *([measurements] if measurements else []))


def _layouts(
    gates: Sequence[cirq.Operation], wires: Mapping[cirq.Qid, int], chip: Device
) -> Iterator[tuple[list[Op], list[tuple[int, int]]]]:
    """Ways to write the gates with the chip's free qubits, each with the couplers that it wants."""
    parts = [part for gate in gates for part in _with_controls_found(gate, wires)]

    def written(write: Callable[[ManyControlled], list[Op]]) -> list[Op]:
        return [op for part in parts for op in (part if isinstance(part, list) else write(part))]

    controlled = (part for part in parts if isinstance(part, ManyControlled))
    row = sorted({wires[qubit] for part in controlled for qubit in part.qubits})
    ancillas = range(len(wires), len(usable(chip)))[: len(row)]
    has_room = len(ancillas) == len(row) > 0
    if has_room and chip.couplers:
        beside = dict(zip(row, ancillas, strict=True))
        ops = written(lambda part: beside_each(part, wires, beside))
        comb = [*beside.items(), *itertools.pairwise(ancillas)]
        # The other gates may need the qubits in a row, but a comb alone fits in more places.
        yield from ((ops, edges) for edges in ([*comb, *itertools.pairwise(row)], comb))
    yield written(lambda part: with_any_ancillas(part, wires, ancillas)), []


def _with_controls_found(
    gate: cirq.Operation, wires: Mapping[cirq.Qid, int]
) -> list[ManyControlled | list[Op]]:
    """The many-controlled gates inside a gate, such as a reflection, and the gates between them."""

    def is_leaf(op: cirq.Operation) -> bool:
        return len(op.qubits) <= 3 or isinstance(op.gate, cirq.MatrixGate | cirq.ControlledGate)

    parts = cirq.decompose(gate, keep=is_leaf, on_stuck_raise=None) if len(gate.qubits) > 3 else []
    found = list(map(as_many_controlled, parts))
    if not any(found) or not all(qubit in wires for part in parts for qubit in part.qubits):
        return [elementary(gate, wires)]
    return [many or elementary(part, wires) for part, many in zip(parts, found, strict=True)]


def _routed(
    ops: Sequence[Op], wires: Sized, edges: Sequence[tuple[int, int]], chip: Device
) -> tuple[list[Op], list[int]]:
    """The gates on the chip's couplers, and where the circuit's own wires end."""
    width = max(
        [len(wires), *(wire + 1 for op in ops for wire in op_wires(op)), *(b + 1 for _, b in edges)]
    )
    home = embed(width, edges, Counter(op[:2] for op in ops if isinstance(op, Pair)), chip)
    routed, ends = Region(chip, home).route(ops, home)
    return routed, ends[: len(wires)]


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
    read = _Read([], {qubit: wire for wire, qubit in enumerate(qubits)}, [])
    for op in operations:
        if isinstance(op.gate, cirq.MeasurementGate):
            read.measurements.append(op)
        else:
            read.gates.append(op)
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
