"""Write logic gates as CNOTs and Toffolis.

A signal is gathered onto one of its wires by CNOTs, for as long as the Toffoli reads it. A majority
takes one Toffoli too, since maj(a, b, c) = a xor (a xor b)(a xor c).
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from ..arithmetic.builder import fold_constants
from ..ir.logic import TRUE, Effect, LogicGate, LogicOp, Signal, signal_of, wires_of
from .circuit import Gate, Kind, inverse

_KINDS: dict[Effect, Kind] = {"compute": "and", "uncompute": "measure_and", "toggle": "toffoli"}


def logic_gates(ops: Iterable[LogicOp], free: int) -> list[Gate]:
    """The gates for logic operations. A user's circuit may borrow the wires from `free` up."""
    gates: list[Gate] = []
    for op in ops:
        if isinstance(op, LogicGate):
            gates += controlled_nots(op)
        else:
            from .user_circuits import call_gates  # which imports Cirq

            gates += call_gates(op, free)
    return gates


def controlled_nots(op: LogicGate) -> list[Gate]:
    """One logic gate as X gates, CNOTs and at most one Toffoli or AND."""
    inputs, linear = fold_constants(op.inputs)
    if len(inputs) == 3:
        linear, *others = inputs
        inputs = (linear ^ others[0], linear ^ others[1])
    product: list[Gate] = []
    if inputs:
        gather, controls = _gather(*inputs)
        product = [*gather, Gate(_KINDS[op.effect], (*controls, op.target)), *inverse(gather)]
    added = add_signal(linear, op.target)
    # The target has to hold the bare AND when it is measured.
    return added + product if op.effect == "uncompute" else product + added


def add_signal(signal: Signal, target: int) -> list[Gate]:
    """XOR a signal into a wire."""
    negate = [Gate("x", (target,))] * (signal & TRUE)
    return [*(Gate("cx", (wire, target)) for wire in wires_of(signal)), *negate]


def negate_where_all(wires: Sequence[int], ancillas: Sequence[int]) -> list[Gate]:
    """-1 where all of n wires are 1: n - 2 Toffolis with as many ancillas, and 2n - 5 with one.

    When the ancillas run out, controls serve as conditionally clean ones: they are known to be 1
    wherever the phase can still apply (Khattar and Gidney, "Rise of conditionally clean ancillae
    for optimizing quantum circuits", arXiv:2407.17966).
    """
    left, gates = list(wires), []
    known: list[int] = []
    for ancilla in ancillas[: max(0, len(wires) - 2)]:
        gates.append(Gate("and", (*left[:2], ancilla)))
        known, left = left[:2], [ancilla, *left[2:]]
    if len(left) > 2:
        # The AND of each pair goes onto one wire of the pair before it. The other is kept spare.
        results, spare = [], [known[0]]
        for i in range(1, len(left) - 1, 2):
            gates += [Gate("x", (known[1],)), Gate("toffoli", (*left[i : i + 2], known[1]))]
            results.append(known[1])
            known = left[i : i + 2]
            spare.append(known[0])
        results += left[1 + 2 * len(results) :]
        # The AND of the last two results goes onto a spare wire that is 1 if the earlier ones are.
        while len(results) > 1:
            target = spare[len(results) - 2]
            gates += [Gate("x", (target,)), Gate("toffoli", (*results[-2:], target))]
            results[-2:] = [target]
        left[1:] = results
    return [*gates, Gate("cz" if len(left) == 2 else "z", tuple(left)), *inverse(gates)]


def _gather(first: Signal, second: Signal) -> tuple[list[Gate], tuple[int, int]]:
    """Gates that put two independent signals on a wire each, and those wires."""
    one = next(wires_of(first & ~second & ~TRUE or first))
    if second & signal_of(one):
        second ^= first ^ signal_of(one)
    other = next(wires_of(second & ~signal_of(one)))
    gates = add_signal(first ^ signal_of(one), one) + add_signal(second ^ signal_of(other), other)
    return gates, (one, other)
