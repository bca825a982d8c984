"""Ripple-carry addition into a register, in place, leaving no garbage.

Gidney's adder ("Halving the cost of quantum addition", 2018) holds each carry on a wire and
uncomputes it by measurement: n - 1 Toffolis for n bits. That of Cuccaro, Draper, Kutin and Moulton
("A new quantum ripple-carry addition circuit", 2004) holds it on the addend's own wire, for twice
the Toffolis.
"""

from __future__ import annotations

from collections.abc import Sequence

from ..ir.logic import FALSE, TRUE, LogicGate, Signal, num_wires, only_wire, uncompute
from .builder import LogicBuilder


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
    # A wire that two bits of the addend read cannot be borrowed.
    seen = repeated = FALSE
    for bit in bits:
        seen, repeated = seen | bit, repeated | (seen & bit & ~TRUE)
    # For each column: the gates that made its carry out, and what its sum still lacks.
    pending: list[tuple[list[LogicGate], Signal]] = []
    carry = FALSE
    for wire, bit in zip(register[:-1], bits, strict=False):
        held, lacking = builder.read(wire), bit ^ carry
        if full := held and bit and carry:
            # Added first, since a device forms this XOR for the majority anyway.
            builder.toggle(wire, bit)
            held, lacking = held ^ bit, carry
        start = len(builder.ops)
        if wire == register[-2]:
            builder.toggle(register[-1], held, bit, carry)
            start = len(builder.ops)
        elif borrow and full and num_wires(bit) == num_wires(carry) == 1 and not bit & repeated:
            builder.toggle(only_wire(carry), bit)
            builder.toggle(only_wire(bit), held ^ bit, carry)
            carry = bit
        else:
            carry = builder.compute(held, bit, carry)
        pending.append(([op for op in builder.ops[start:] if isinstance(op, LogicGate)], lacking))
    builder.toggle(register[-1], bits[-1])
    for wire, (gates, lacking) in zip(register[-2::-1], pending[::-1], strict=True):
        for op in uncompute(gates):
            builder.append(op)
        builder.release(gate.target for gate in gates if gate.effect == "compute")
        builder.toggle(wire, lacking)
