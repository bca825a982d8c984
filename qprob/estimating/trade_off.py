"""The cost of one round, and how it rises as the qubits are cut."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

from ..compiler.arithmetic.oracle import TooWideError
from ..compiler.fault_tolerant.grover import lower_grover, oracle_widths
from ..compiler.ir.grover_program import GroverProgram, OracleCall, Repeat


class RoundCost(NamedTuple):
    """One round on so many qubits. `toffolis` is the sum of the next three."""

    logical_qubits: int
    toffolis: int
    value: int
    comparisons: int
    reflection: int
    rotations: int


def round_cost(program: GroverProgram, max_qubits: int | None) -> RoundCost | None:
    """The cost of the round that is repeated most. None if there is no round."""
    if (single := _one_round(program)) is None:
        return None
    circuit = lower_grover(single, max_qubits)
    total = circuit.cost()
    return RoundCost(
        len(circuit.wires),
        total.toffolis,
        circuit.cost("value").toffolis,
        circuit.cost("comparisons").toffolis,
        circuit.cost("reflection").toffolis,
        total.rotations,
    )


def trade_off(program: GroverProgram) -> list[RoundCost]:
    """That round at each width that no narrower one matches in Toffolis, widest first."""
    if (single := _one_round(program)) is None:
        return []
    call = next(part for part in single.primitives() if isinstance(part, OracleCall))
    costs = [round_cost(single, None)]
    for width in oracle_widths(single, call):
        try:
            costs.append(round_cost(single, width))
        except TooWideError as refusal:  # The reflection needs more than the oracle does.
            costs.append(round_cost(single, refusal.needed))
    frontier: list[RoundCost] = []
    for cost in sorted(filter(None, costs)):
        if not frontier or cost.toffolis < frontier[-1].toffolis:
            frontier.append(cost)
    return frontier[::-1]


def _one_round(program: GroverProgram) -> GroverProgram | None:
    rounds = [step for step in program.steps if isinstance(step, Repeat)]
    if not rounds:
        return None
    return replace(program, steps=(max(rounds, key=lambda step: step.times)._replace(times=1),))
