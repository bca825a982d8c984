"""Turn a placed circuit's calibrated angle errors against each other, without changing its unitary.

One-qubit gates P before a native gate G, undone by Q = G P G^-1 after it, leave G as it is but
turn its angle error E into Q^-1 E Q. Such a frame is free where it merges into gates that are there
anyway. To first order the errors in the output add up, so frames can be chosen to cancel them.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import cirq
import numpy as np
from numpy.typing import NDArray

from ....devices.calibration import CouplerErrors
from ....devices.device import NATIVE_GATES, Device
from ....devices.noise import PAULIS
from ...ir.netlist import Block, Matrix, Netlist, Op, Pair, Single
from .sensitivity import FAULTS, sensitivity

Array = NDArray[np.float32]

# Amplitudes times native gates squared. This bounds the pass to a few tens of milliseconds.
_MOST_WORK = 1_400_000
# A bound on the passes over the gates, which stop by themselves once no frame changes.
_SWEEPS = 8
# A smaller gain in the summed error is within single precision, and no run could show it.
_WORTHWHILE = 1e-5


class _Frames(NamedTuple):
    """The frames of one native gate, the trivial one first.

    Attributes:
        factors: For each, what goes before the gate on its two qubits, and what goes after.
        needs: Which of those four are more than a phase.
        images: For each, Q.
    """

    factors: Matrix
    needs: NDArray[np.bool_]
    images: Matrix


class _Gate(NamedTuple):
    """A native gate of the block `ops`.

    Attributes:
        beside: The positions of the one-qubit gates just before it and just after, or None.
    """

    pair: Pair
    ops: list[Op]
    beside: list[int | None]


def reframe(netlist: Netlist, device: Device) -> Netlist:
    """As many gates in the same places, with less error under the device's calibration.

    A circuit that is too large to follow its state stays as it is.
    """
    errors = device.calibration
    read = [wire for wires in netlist.measured.values() for wire in wires]
    used = {
        w for block in netlist.blocks for op in block.ops if isinstance(op, Pair) for w in op[:2]
    }
    wires = [*read, *sorted(used.difference(read))]
    count = sum(b.repetitions * sum(isinstance(op, Pair) for op in b.ops) for b in netlist.blocks)
    if not (errors and count and read) or count**2 << len(wires) > _MOST_WORK:
        return netlist
    if not errors.has_angles:
        return netlist

    blocks, frames = [], _frames(device.native)
    gates: list[_Gate] = []
    unrolled: list[Op] = []
    numbers: list[int] = []
    for block in netlist.blocks:
        blocks.append(Block(ops := list(block.ops), block.repetitions))
        first = len(gates)
        gates += _native_gates(ops)
        unrolled += ops * block.repetitions
        numbers += [*range(first, len(gates))] * block.repetitions
    bias, each_time = sensitivity(unrolled, wires, len(read), device, errors)
    slopes = np.zeros((len(gates), *each_time.shape[1:]), dtype=np.float32)
    for number, slope in zip(numbers, each_time, strict=True):
        slopes[number] += slope

    couplers = (errors.couplers[device.qubits[a], device.qubits[b]] for (a, b, _), *_ in gates)
    shifts = np.array([_angles(coupler, device.native) for coupler in couplers]) @ slopes
    barred = np.array([[at is None for at in gate.beside] for gate in gates]) @ frames.needs.T
    for gate, choice in zip(gates, _choose(bias, shifts, barred), strict=True):
        for side, at in enumerate(gate.beside):
            if at is not None and isinstance(op := gate.ops[at], Single):
                factor = frames.factors[choice, side]
                merged = factor @ op.matrix if side < 2 else op.matrix @ factor
                gate.ops[at] = Single(op.wire, merged)
    return replace(netlist, blocks=blocks)


@functools.cache
def _frames(native: str) -> _Frames:
    """Flips of either qubit and quarter turns about Z, where the gate maps them to local gates.

    Turning both qubits alike changes no error, so only one is turned.
    """
    gate, flips = cirq.unitary(NATIVE_GATES[native].gate), PAULIS[2][:2]
    turns = [np.diag([1, 1j**quarters]) for quarters in range(4)]
    first = [(turn @ a, b) for turn in turns for a in flips for b in flips]
    before = np.array(first + [(a, turn @ b) for turn in turns[1:] for a in flips for b in flips])
    images = gate @ np.array([np.kron(*both) for both in before]) @ gate.conj().T
    # A product of one-qubit gates has rank 1 when each qubit's two indices are taken together.
    crossed = images.conj().mT.reshape(-1, 2, 2, 2, 2).swapaxes(2, 3).reshape(-1, 4, 4)
    left, values, right = np.linalg.svd(crossed)
    after = np.sqrt(2) * np.stack([left[:, :, 0], right[:, 0]], axis=1).reshape(-1, 2, 2, 2)
    local = values[:, 1] < 1e-9
    factors = np.concatenate([before, after], axis=1)[local]
    return _Frames(factors, abs(np.einsum("fsaa->fs", factors)) < 2 - 1e-9, images[local])


@functools.lru_cache(maxsize=256)
def _angles(coupler: CouplerErrors, native: str) -> Array:
    """For each frame, the small a with which the coupler's error is 1 + i sum(a P) over faults."""
    images, error = _frames(native).images, coupler.unitary
    turned = images.conj().mT @ (error / np.trace(error)) @ images
    angles: Array = np.einsum("fab,pba->fp", turned, FAULTS).imag.astype(np.float32)
    return angles


def _native_gates(ops: list[Op]) -> list[_Gate]:
    gates: list[_Gate] = []
    last_single: dict[int, int] = {}
    last_pair: dict[int, tuple[_Gate, int]] = {}
    for position, op in enumerate(ops):
        if isinstance(op, Pair):
            gates.append(_Gate(op, ops, [*(last_single.pop(w, None) for w in op[:2]), None, None]))
            last_pair |= {op.first: (gates[-1], 2), op.second: (gates[-1], 3)}
            continue
        last_single[op.wire] = position
        if op.wire in last_pair:
            gate, side = last_pair.pop(op.wire)
            gate.beside[side] = position
    return gates


def _choose(bias: Array, shifts: Array, barred: NDArray[np.bool_]) -> Sequence[int]:
    """A frame for each gate, changed one at a time while the total error falls."""
    chosen = [0] * len(shifts)
    error = bias + shifts[:, 0].sum(axis=0)
    for _ in range(_SWEEPS):
        before = list(chosen)
        for gate, options in enumerate(shifts):
            errors = error - options[chosen[gate]] + options
            sizes = np.where(barred[gate], np.inf, abs(errors).sum(axis=1))
            # The first of the near-equals, so that another machine's rounding chooses the same.
            best = int(np.argmax(sizes < sizes.min() + _WORTHWHILE / 4))
            if sizes[best] < sizes[chosen[gate]] - _WORTHWHILE:
                chosen[gate], error = best, errors[best]
        if chosen == before:
            break
    return chosen
