"""The direct method: from a target to the shortest verified circuit that the constructions find."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import cirq
import numpy as np
from threadpoolctl import ThreadpoolController

from ....devices.device import Device
from ....devices.errors import DeviceError, LimitError
from ...gates.preparation import Preparation
from ...ir.target import Target
from ...netlist import Block, Netlist, Op, Single
from .constructions import shortest
from .factors import independent_groups
from .piece import Job, Piece
from .ranges import Ranges
from .regions import Graph, restricted
from .table import Reals, Table, distance
from .written import write_down


@dataclass(frozen=True, eq=False)
class Direct:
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


def synthesise_direct(
    target: Target,
    device: Device,
    *,
    tolerance: float = 1e-6,
    effort: str = "normal",
    phases: str = "free",
    seed: int = 0,
    max_qubits: int | None = None,
    progress: Callable[[str], None] | None = None,
) -> Direct:
    """Prepare `target` within `tolerance` on as many qubits as an outcome has bits.

    Raises:
        LimitError: The target is too large to write down, or the tolerance is below rounding.
        DeviceError: The device has too few connected qubits.
    """
    bits = target.partition.bits
    if max_qubits is not None and bits > max_qubits:
        raise LimitError(f"the outcome alone needs {bits} qubits. Raise max_qubits from {max_qubits}.")
    if bits > len(device.qubits):
        raise _too_small(device, bits)
    job = Job(
        device, phases == "free", effort != "fast", np.random.default_rng(seed), progress or _quiet
    )
    graph = dict(enumerate(device.neighbours))
    written, classes = write_down(target)
    # The matrices are small: more threads are slower, and would change the rounding.
    with _blas().limit(limits=1):
        if isinstance(written, Ranges):
            raise LimitError("ranges this large are not built yet")
        piece = _prepare_table(written, tolerance, graph, job)
        got = piece.state.amplitudes
        error = distance(written.amplitudes, got, job.free_phases)
        predicted = np.bincount(classes, np.abs(got) ** 2, len(target.totals))
        phase = np.vdot(got, written.amplitudes)
    if not error <= tolerance:
        raise LimitError(
            f"rounding leaves a total variation of {error:.1e}. Raise tolerance from {tolerance:g}."
        )
    turn = 1.0 if job.free_phases else phase / abs(phase)
    circuit = functools.partial(_circuit, piece.ops, piece.wires, device.native_gate, turn)
    return Direct(
        Netlist([Block(piece.ops)], {"outcome": tuple(piece.wires)}),
        piece.construction,
        predicted,
        error,
        Preparation(circuit, cirq.LineQubit.range(bits), "Prepare"),
    )


def least_gates(target: Target, tolerance: float = 1e-6, **_: object) -> int:
    """A quick, optimistic estimate of the two-qubit gates that `synthesise_direct` needs."""
    write_down(target)
    return 0


def _prepare_table(table: Table, tolerance: float, graph: Graph, job: Job) -> Piece:
    """One circuit for each independent group of bits. Its state is given on the table's outcomes."""
    groups, spent = independent_groups(table, tolerance / 2)
    share = (tolerance - spent) / max(1, sum(len(group) > 1 for group in groups))
    groups.sort(key=len, reverse=True)
    pieces = _side_by_side([table.marginal(group) for group in groups], share, graph, job)
    if pieces is None and len(groups) > 1:  # the first groups may have cut the device apart
        groups = [list(range(table.bits))]
        pieces = _side_by_side([table], tolerance, graph, job)
    if pieces is None:
        raise _too_small(job.device, table.bits)

    parts = list(zip(groups, pieces, strict=True))
    wires = {bit: piece.wires[i] for group, piece in parts for i, bit in enumerate(group)}
    amplitudes = np.prod([piece.state.at(table.read(group)) for group, piece in parts], axis=0)
    return Piece(
        pieces[0].construction if len(groups[0]) > 1 else "product",
        [op for piece in pieces for op in piece.ops],
        [wires[bit] for bit in range(table.bits)],
        Table(table.bits, table.outcomes, amplitudes),
    )


def _side_by_side(
    tables: Sequence[Table], tolerance: float, graph: Graph, job: Job
) -> list[Piece] | None:
    pieces = []
    for table in tables:
        if (piece := shortest(table, tolerance, graph, job)) is None:
            return None
        pieces.append(piece)
        graph = restricted(graph, (wire for wire in graph if wire not in piece.wires))
    return pieces


def _circuit(
    ops: Sequence[Op], wires: Sequence[int], native: cirq.Gate, phase: complex
) -> cirq.Circuit:
    qubits = dict(zip(wires, cirq.LineQubit.range(len(wires)), strict=True))
    gates = {"cz": cirq.CZ, "swap": cirq.SWAP, "native": native}
    operations = []
    for op in ops:
        if isinstance(op, Single):
            operations.append(cirq.MatrixGate(op.matrix * phase, unitary_check=False)(qubits[op.wire]))
            phase = 1
        else:
            operations.append(gates[op.kind](qubits[op.first], qubits[op.second]))
    return cirq.Circuit(operations)


def _too_small(device: Device, bits: int) -> DeviceError:
    return DeviceError(
        f"this distribution needs {bits} connected qubits, which {device.name} does not have. "
        "Choose a larger device or fewer outcomes."
    )


@functools.cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController()


def _quiet(_: str) -> None:
    pass
