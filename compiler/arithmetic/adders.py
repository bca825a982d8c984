"""Ripple-carry addition into a register, in place, leaving no garbage.

Gidney's adder ("Halving the cost of quantum addition", 2018) holds each carry on a wire and
uncomputes it by measurement: n - 1 Toffolis for n bits. That of Cuccaro, Draper, Kutin and Moulton
("A new quantum ripple-carry addition circuit", 2004) holds it on the addend's own wire, for twice
the Toffolis.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from ..ir.logic import FALSE, TRUE, LogicGate, Signal, num_wires, only_wire, uncompute
from .builder import LogicBuilder


class _Column(NamedTuple):
    """A wire of the register, the gates that made its carry out, and what its sum still lacks."""

    wire: int
    carry_gates: list[LogicGate]
    lacking: Signal


def add_into(
    builder: LogicBuilder, register: Sequence[int], addend: Sequence[Signal], *, borrow: bool
) -> None:
    """Add a number to a register, modulo its size.

    Args:
        builder: Takes the gates.
        register: Wires, lowest bit first.
        addend: Bits, lowest first, that do not read the register.
        borrow: Hold carries on the addend's wires where possible, as Cuccaro's adder does.
    """
    bits = [*addend, *[FALSE] * len(register)][: len(register)]
    lenders = _sole_readers(bits) if borrow else set()

    # On the way up, each column but the top one works out its carry.
    columns: list[_Column] = []
    carry = FALSE
    for wire, bit in zip(register[:-1], bits, strict=False):
        held, lacking = builder.read(wire), bit ^ carry
        is_full_adder = FALSE not in (held, bit, carry)
        if is_full_adder:
            # The bit is added now, since a device forms this XOR for the majority anyway.
            # `held` still stands for the wire's old value.
            builder.toggle(wire, bit)
            held, lacking = held ^ bit, carry
        start = len(builder.ops)
        if wire == register[-2]:
            # The last carry goes straight into the top wire, and stays there.
            builder.toggle(register[-1], held, bit, carry)
            start = len(builder.ops)
        elif is_full_adder and bit in lenders and num_wires(carry) == 1:
            # Cuccaro's MAJ gate: maj(h, b, c) = b xor (h xor b)(c xor b) replaces b on its wire.
            builder.toggle(only_wire(carry), bit)
            builder.toggle(only_wire(bit), held ^ bit, carry)
            carry = bit
        else:
            carry = builder.compute(held, bit, carry)
        gates = [op for op in builder.ops[start:] if isinstance(op, LogicGate)]
        columns.append(_Column(wire, gates, lacking))
    builder.toggle(register[-1], bits[-1])

    # On the way down, each column clears its carry and then completes its sum.
    for column in reversed(columns):
        for op in uncompute(column.carry_gates):
            builder.append(op)
        builder.release(gate.target for gate in column.carry_gates if gate.effect == "compute")
        builder.toggle(column.wire, column.lacking)


def _sole_readers(bits: Sequence[Signal]) -> set[Signal]:
    """The bits that are a single wire which no other bit reads, so that it can hold a carry."""
    seen = repeated = FALSE  # as masks of wires
    for bit in bits:
        repeated |= seen & bit & ~TRUE
        seen |= bit
    return {bit for bit in bits if num_wires(bit) == 1 and not bit & repeated}
