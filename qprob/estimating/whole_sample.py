"""The cost of one sample from nothing: the range search, the counting, and then the shot."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

from ..compiler.arithmetic.oracle import TooWideError
from ..compiler.fault_tolerant.circuit import LogicalCost
from ..compiler.fault_tolerant.grover import lower_grover
from ..compiler.ir.partition import Partition
from ..compiler.plan.programs import search_program
from ..spec import Spec
from .costed_circuit import CostedCircuit, worst_rounds
from .counting_cost import counting_calls, hardest_size, range_calls
from .options import EstimateOptions
from .population import class_sizes, population


class SampleStage(NamedTuple):
    """One stage: its oracle calls, their cost, and the qubits of its circuits."""

    name: str
    oracle_calls: int
    cost: LogicalCost
    qubits: int


def whole_sample(spec: Spec, shot: CostedCircuit, options: EstimateOptions) -> list[SampleStage]:
    """The stages of a sample whose class sizes come from the oracle alone.

    The calls before the shot are a model's. The cost of each is read off a round of its circuit.
    """
    if shot.program is None or shot.method == "counting":
        return []
    partition, size = shot.partition, population(spec)
    count = partition.num_classes
    unknown = [hardest_size(size, options.precision)] * count
    sizes = class_sizes(shot.target, size) if shot.target else unknown

    def searches(name: str, calls: int, classes: Partition, marked: int) -> SampleStage:
        program = search_program(classes, frozenset([marked]), 1, spec.prior)
        try:
            circuit = lower_grover(program, options.max_qubits)
        except TooWideError as refusal:  # The stage then shows the qubits that it needs.
            circuit = lower_grover(program, refusal.needed)
        return SampleStage(name, calls, circuit.blocks[-1].cost_once() * calls, len(circuit.wires))

    stages = []
    if spec.needs_range or spec.classes.count is not None:
        ordering = spec.ordering()
        # An odd distance from the least value, so that the comparison reads every bit.
        middle = ordering.function.low + ((ordering.function.high - ordering.function.low) // 2 | 1)
        above = replace(ordering, thresholds=(middle,))
        stages.append(searches("range search", range_calls(size), above, 1))
    if count > 1 or partition.conditions:
        calls = counting_calls(sizes, size, options.precision)
        stages.append(searches("counting", calls, partition, count // 2))
    circuit = shot.circuit
    stages.append(
        SampleStage("shot", shot.program.oracle_calls, circuit.cost(), len(circuit.wires))
    )
    if (redraw := shot.redraw) and redraw.probability:
        rounds = worst_rounds(-(-size // max(1, sizes[redraw.last_class])))
        calls = math.ceil(redraw.probability * rounds)
        stages.append(searches("last class", calls, partition, redraw.last_class))
    elif "tick" in shot.program.measured and shot.target is None and partition.conditions:
        # Conditions can leave the last class a single member too.
        stages.append(searches("last class", worst_rounds(size), partition, 0))
    return stages
