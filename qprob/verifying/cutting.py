"""Cut a Grover circuit at the seams that the compiler recorded.

A seam is where an oracle or a reflection ends, and a stretch is the gates between two seams. The
seams are hints, and nothing rests on them: a stretch ends with its seam's closing gates, and the
next begins with their inverse, so that the stretches together are the circuit itself.
"""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import cirq
import numpy as np

from ..backends.fusion import DenseGate, dense_gates, fuse, undone
from ..backends.measurements import Measured
from ..compiler.compiled import DeviceCircuit, DeviceSeam
from ..compiler.ir.grover_program import GroverProgram, Primitive
from ..compiler.ir.prior import Prior
from ..devices.repeated_blocks import segments

# An entry of a gate's matrix that is smaller is rounding.
_ROUNDING = 1e-9


class WrongOutline(Exception):
    """A circuit does not have the outline of its program. The message says how."""


@dataclass(frozen=True)
class Stretch:
    """The gates between two seams.

    Attributes:
        gates: On wires from 0 to `width`.
        width: The circuit's qubits.
        first: The number of primitives before it.
        parts: The primitives that it should carry out.
        before: The wires of the register from its lowest bit, of the flag and of the prior's
            scratch, at its start.
        after: The same at its end.
        reliable: False if a seam at either end may have been recorded wrongly, so that a failed
            check does not show that the circuit is wrong.
    """

    gates: Sequence[DenseGate]
    width: int
    first: int
    parts: Sequence[Primitive]
    before: Sequence[int]
    after: Sequence[int]
    reliable: bool = True


def cut(native: DeviceCircuit, program: GroverProgram) -> list[Stretch]:
    """The stretches in order, with those of a repeated block once.

    Raises:
        WrongOutline: The repetitions, the measurements or the seams are not the program's.
    """
    measured = Measured.of(native.circuit)
    pieces = list(segments(measured.gates))
    seams = _close_repeats(native.seams, program, [(len(m), times) for m, times in pieces])
    _check_end(
        seams[-1], measured, native.clean, program.partition.bits, program.extras, program.measured
    )
    return _stretches(native, measured, seams, list(program.primitives()))


def cut_prior(native: DeviceCircuit, prior: Prior) -> list[Stretch]:
    """The stretches of a circuit that only prepares a prior. Each writes some of its wires.

    Raises:
        WrongOutline: A block is repeated, or the wrong qubits are measured.
    """
    measured = Measured.of(native.circuit)
    if any(times != 1 for _, times in segments(measured.gates)):
        raise WrongOutline("it repeats a block, and a prior is prepared only once.")
    _check_end(native.seams[-1], measured, native.clean, prior.bits, 0, ("outcome",))
    return _stretches(native, measured, native.seams, ())


def _stretches(
    native: DeviceCircuit,
    measured: Measured,
    seams: Sequence[DeviceSeam],
    primitives: Sequence[Primitive],
) -> list[Stretch]:
    moments = [moment for piece in segments(measured.gates) for moment in piece.moments]
    hinted = {qubit for seam in seams for qubit in (*seam.layout, *seam.closing.all_qubits())}
    wires = {qubit: wire for wire, qubit in enumerate(sorted({*measured.qubits, *hinted}))}

    operations: list[list[cirq.Operation]] = [[] for _ in seams]
    places, last = dict.fromkeys(wires, 0), len(seams) - 1  # the stretch that each qubit is in
    for time, moment in enumerate(moments):
        for op in moment:
            for qubit in op.qubits:
                while places[qubit] < last and _is_past(seams[places[qubit]], qubit, time):
                    places[qubit] += 1
            if len({places[qubit] for qubit in op.qubits}) != 1:
                raise WrongOutline(
                    f"{op} in moment {time} lies across the end of an oracle or reflection."
                )
            operations[places[op.qubits[0]]].append(op)

    stretches: list[Stretch] = []
    opening: list[DenseGate] = []
    done, start_reliable = 0, True
    for seam, ops in zip(seams, operations, strict=True):
        closing = list(dense_gates(seam.closing.all_operations(), wires))
        gates = fuse([*opening, *dense_gates(ops, wires), *closing])
        after = [wires[qubit] for qubit in seam.layout]
        before = stretches[-1].after if stretches else after
        parts = primitives[done : seam.done]
        end_reliable = _is_reliable(seam, native)
        reliable = start_reliable and end_reliable
        stretches.append(Stretch(gates, len(wires), done, parts, before, after, reliable))
        opening, done, start_reliable = undone(closing), seam.done, end_reliable
    return stretches


def _is_reliable(seam: DeviceSeam, native: DeviceCircuit) -> bool:
    """Whether a seam's closing gates are written in the device's own two-qubit gate.

    The first release wrote them in CZs for every device, and saved a native gate there as a CZ.
    """
    pairs = (op for op in seam.closing.all_operations() if len(op.qubits) == 2)
    return all(op.gate == native.device.native_gate for op in pairs)


def _is_past(seam: DeviceSeam, qubit: cirq.Qid, moment: int) -> bool:
    return moment >= seam.earlier.get(qubit, seam.moment)


def _close_repeats(
    given: Sequence[DeviceSeam], program: GroverProgram, pieces: Sequence[tuple[int, int]]
) -> list[DeviceSeam]:
    """The seams, with each repeated block made to end in the layout and frames of its start."""
    seams = list(given)
    found = []
    for start, stop, times in _repeats(pieces):
        whole = [(n, seam.moment) for n, seam in enumerate(seams) if not seam.earlier]
        first = max((n for n, moment in whole if moment == start), default=None)
        last = min((n for n, moment in whole if moment == stop), default=None)
        if first is None or last is None:
            raise WrongOutline(
                f"the block that is repeated from moment {start} is not one whole round."
            )
        seams[last] = dataclasses.replace(
            seams[last], layout=seams[first].layout, closing=seams[first].closing
        )
        found.append((seams[first].done, seams[last].done, times))
    planned = list(_repeats([(len(parts), times) for parts, times in program.blocks()]))
    if found != planned or seams[-1].done != len(list(program.primitives())):
        rounds = [[times for *_, times in repeats] for repeats in (found, planned)]
        raise WrongOutline(f"its blocks repeat {rounds[0]} times, and the plan's {rounds[1]}.")
    return seams


def _repeats(pieces: Sequence[tuple[int, int]]) -> Iterator[tuple[int, int, int]]:
    """The start, end and repetitions of those that repeat, among pieces of given lengths."""
    ends = itertools.accumulate(length for length, _ in pieces)
    for (length, times), end in zip(pieces, ends, strict=True):
        if times != 1:
            yield end - length, end, times


def _check_end(
    seam: DeviceSeam,
    measured: Measured,
    clean: Sequence[cirq.Qid],
    bits: int,
    extras: int,
    keys: Sequence[str],
) -> None:
    """The right qubits are measured, and the closing gates left out are only phases on them."""
    register, flag = seam.layout[:bits][::-1], seam.layout[bits : bits + extras]
    wanted = {key: register if key == "outcome" else flag for key in keys}
    if measured.inverted or dict(measured.registers) != wanted:
        raise WrongOutline("it does not measure the qubits that hold the outcome and the flag.")
    read = {*clean, *itertools.chain(*wanted.values())}
    for op in seam.closing.all_operations():
        matrix = cirq.unitary(op)
        seen = np.abs(matrix - np.diag(matrix.diagonal())).max() > _ROUNDING
        if seen and not read.isdisjoint(op.qubits):
            raise WrongOutline(
                f"it lacks a last gate on {op.qubits[0]} that a measurement would see."
            )
