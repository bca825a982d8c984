"""`amplified` on a table, synthesised and routed once and then given any angles and rounds.

Sannia et al. ("A hybrid classical-quantum approach to speed-up Q-learning") have their oracles
"given once and for all", while the Q-values change with every decision. In the multiplexer of
`table_oracle.py` only the rotations of the flag depend on the table: one for each of its Walsh
coefficients. So the circuit is built for a probe whose coefficients tell its rotations apart, and
is translated and placed around them. Binding computes the coefficients and schedules the gates.

It takes the two-qubit gates of a dense table, whatever the angles are.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import cirq
import numpy as np

from ....devices.device import Device
from ...ir.bits import walsh
from ...ir.elementary import ry
from ...ir.netlist import Block, Op, Pair, Single
from ...ir.partition import Partition
from ...ir.prior import Prior, Spread
from ...mapping.initial_layout import usable
from ...mapping.noise_aware_placement import place
from ...passes.cancel import cancel
from ...passes.resynthesise import resynthesise
from ...passes.schedule import layer, moments
from ...passes.trim import trim_end
from ...plan.programs import amplified_program
from .assemble import build, route
from .construction import WireBudget
from .table_oracle import MultiplexedOracle

# The multiplexer reads no more than two wires into an ancilla.
_FAN_IN = 2


class RebindableCircuit:
    """The routed circuit of `amplified` for any angle on each outcome.

    Args:
        bits: The width of the outcome register.
        domain: The register values in the starting superposition.
        device: The processor.
        max_qubits: The most qubits to use. It must leave room for the flag.
    """

    def __init__(self, bits: int, domain: int, device: Device, max_qubits: int) -> None:
        self._device, size = device, 2**bits
        # Coefficient p of the probe is p + 1 of these. No other gate rotates by such an angle.
        unit = 1 / (math.e * size)
        table = size * walsh(unit * np.arange(1, size + 1))
        # A round rotates by twice its angles. With two, it is routed to end as it began.
        partition = Partition.of_ranges(size, range(1, size))
        probe = amplified_program(
            partition, table / 2, 2, Prior(bits, (Spread(range(bits), domain),))
        )
        budget = WireBudget.of(probe, min(max_qubits, len(usable(device))), _FAN_IN)
        oracle = MultiplexedOracle(np.arange(size), budget, device.couplers is None)
        routed = route(probe, oracle, build(probe, oracle), device)

        start, step = routed.blocks
        ops, self._slots = _translated(step.ops, unit, size, device)
        opening = cancel(resynthesise(cancel(start.ops), device.native))
        placed = place(replace(routed, blocks=[Block(opening), Block(ops, 2)]), device)
        self._start, self._round = (block.ops for block in placed.blocks)
        self._read = placed.measured["outcome"]

    def bind(self, angles: Sequence[float], rounds: int) -> cirq.FrozenCircuit:
        """The measured circuit.

        Args:
            angles: The flag's rotation for each of the 2^bits register values.
            rounds: Of amplification.
        """
        step, coefficients = list(self._round), 2 * walsh(angles)
        for position, parity in self._slots.items():
            step[position] = Single(step[position][0], ry(coefficients[parity]))
        # The first round merges with the superposition, and the last loses what no reading shows.
        if rounds <= 2:
            layers = self._moments(trim_end(cancel([*self._start, *step * rounds]), self._read))
        else:
            middle = cirq.FrozenCircuit.from_moments(*self._moments(step))
            layers = [
                *self._moments([*self._start, *step]),
                cirq.Moment(cirq.CircuitOperation(middle, repetitions=rounds - 2)),
                *self._moments(trim_end(cancel(step), self._read)),
            ]
        register = [self._device.qubits[wire] for wire in self._read]
        return cirq.FrozenCircuit.from_moments(*layers, cirq.measure(*register, key="outcome"))

    def _moments(self, ops: Sequence[Op]) -> list[cirq.Moment]:
        return moments(layer(cancel(ops)), self._device.qubits, self._device.native_gate)


def _translated(
    ops: Sequence[Op], unit: float, size: int, device: Device
) -> tuple[list[Op], dict[int, int]]:
    """A round in native gates, and for each rotation's place in it the coefficient that it takes.

    The passes would merge a rotation into its neighbours. So it goes through them as a native gate
    with a wire of its own beyond the device, which nothing crosses or joins.
    """
    beyond = len(device.qubits)

    def hidden(op: Op) -> Op:
        if isinstance(op, Pair):
            return op._replace(kind="native") if op.second >= beyond else op
        multiple = round(2 * math.atan2(op.matrix[1, 0].real, op.matrix[0, 0].real) / unit)
        if 1 <= multiple <= size and abs(op.matrix - ry(multiple * unit)).max() < 1e-10:
            return Pair(op.wire, beyond + multiple - 1, "native")
        return op

    native = cancel(map(hidden, resynthesise(cancel(map(hidden, ops)), device.native)))
    slots = {}
    for position, op in enumerate(native):
        if isinstance(op, Pair) and op.second >= beyond:
            slots[position] = op.second - beyond
            native[position] = Single(op.first, ry(0))
    assert sorted(slots.values()) == list(range(size)), "each coefficient has one rotation"
    return native, slots
