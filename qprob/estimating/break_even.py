"""From what size of problem a quantum sample would take less time than one CPU core.

Evaluating everything takes N evaluations, and gives the range and the class sizes too, so it is set
against a whole sample. Rejection sampling takes K, where the likeliest outcome is K times as likely
as under the prior, so it is set against one shot of pi/4 sqrt(K) rounds. A round and an
evaluation are taken to grow alike with the problem, and the code distance grows with the circuit.
"""

from __future__ import annotations

import math
import time
import timeit
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..backends.oracle.planes import LANES
from ..backends.oracle.tape import TapeBuilder
from ..compiler.arithmetic.oracle import lower_oracle
from ..compiler.fault_tolerant.circuit import LogicalCost
from ..compiler.frontend.values.value_histogram import ValueHistogram, histogram_of
from ..compiler.ir.logic import LogicGate
from ..compiler.ir.partition import Partition
from ..compiler.ir.words import integer_type
from ..reporting.classes import count_outcomes
from ..spec import Spec
from .costed_circuit import CostedCircuit
from .options import EstimateOptions
from .population import population
from .surface_code import has_qualtran, physical_cost
from .whole_sample import SampleStage

# Large enough to hide Python's overhead, and small enough to stay in the cache.
_BATCH = 2**12
# The time of a round depends on the size only through code distances, so this settles it.
_REFINEMENTS = 2
# The model squares the evaluations, and that has to fit in a float.
_MOST_COMPARED = 2**400


class Crossing(NamedTuple):
    """One classical rival.

    Attributes:
        against: Its name.
        evaluations: What it takes for this spec, at worst if the class sizes are unknown.
        classical_seconds: Their time.
        quantum_seconds: The time of the quantum side for this spec.
        break_even_evaluations: From this many, the quantum side is quicker.
        break_even_seconds: The time that both then take.
        within_budget: Whether the modelled factory is good enough for a circuit that long.
    """

    against: str
    evaluations: float
    classical_seconds: float
    quantum_seconds: float | None = None
    break_even_evaluations: float | None = None
    break_even_seconds: float | None = None
    within_budget: bool | None = None


class BreakEven(NamedTuple):
    """The comparison with one CPU core.

    Attributes:
        evaluation_seconds: The time of one classical evaluation here.
        crossings: The rivals, which are both brute force.
        never: Why no size breaks even, if none does. There are then no other figures.
        counting_seconds: The time in which qprob counts the classes classically, where the
            function's structure lets it do so without evaluating every outcome.
    """

    evaluation_seconds: float | None
    crossings: tuple[Crossing, ...]
    never: str | None = None
    counting_seconds: float | None = None


def break_even(
    spec: Spec, shot: CostedCircuit, stages: Sequence[SampleStage], options: EstimateOptions
) -> BreakEven:
    """Time the spec's own value function, and find where the two sides meet."""
    partition, target = shot.partition, shot.target
    if never := _why_never(shot, spec.prior.is_even):
        return BreakEven(None, (), never)
    if (among := population(spec)) > _MOST_COMPARED:
        return BreakEven(None, (), "the problem is too large for the model of either side.")
    each = _evaluation_seconds(partition)
    trials = float(among)
    if target:
        masses = np.array(target.masses, dtype=float) / target.prior.total_mass
        trials = float((target.totals[masses > 0] / masses[masses > 0]).max())
    qubits = max(stage.qubits for stage in stages)

    def crossing(against: str, evaluations: float, cost: LogicalCost) -> Crossing:
        here = Crossing(against, evaluations, evaluations * each)
        if not has_qualtran():
            return here
        # At n evaluations the CPU takes n * each, and the chip seconds * sqrt(n / evaluations).
        seconds = physical_cost(qubits, cost, options).seconds
        even = (seconds / each) ** 2 / evaluations
        for _ in range(_REFINEMENTS):
            machine = physical_cost(qubits, _scaled(cost, math.sqrt(even / evaluations)), options)
            even = (machine.seconds / each) ** 2 / even
        return here._replace(
            quantum_seconds=seconds,
            break_even_evaluations=even,
            break_even_seconds=even * each,
            within_budget=machine.within_budget,
        )

    everything = sum((stage.cost for stage in stages), LogicalCost())
    return BreakEven(
        each,
        (
            crossing("evaluating everything", float(count_outcomes(spec)), everything),
            crossing("rejection sampling", trials, shot.circuit.cost()),
        ),
        counting_seconds=_counting_seconds(partition) if spec.prior.is_even else None,
    )


def _counting_seconds(partition: Partition) -> float | None:
    """The time to count the classes by convolving independent parts. None without such parts."""
    started = time.perf_counter()
    histogram = histogram_of(partition, is_index=partition.by_ranges)
    if not isinstance(histogram, ValueHistogram) or histogram.is_enumerated:
        return None
    counted = histogram.below(partition.thresholds) is not None
    return time.perf_counter() - started if counted else None


def _why_never(shot: CostedCircuit, is_even: bool) -> str | None:
    partition = shot.partition
    if shot.program is None or (is_even and partition.by_ranges and not partition.conditions):
        return "the distribution is written out, and a CPU samples it without a search."
    if any(map(partition.is_listed, partition.compared)):
        return "the oracle reads a table of all outcomes, which a CPU had to write out first."
    if not shot.program.oracle_calls or not shot.circuit.cost().toffolis:
        return "the distribution is so simple that a CPU draws from it at once."
    return None


def _scaled(cost: LogicalCost, factor: float) -> LogicalCost:
    counts = (cost.toffolis, cost.rotations, cost.bare_t)
    return LogicalCost(*(math.ceil(count * factor) for count in counts))


def _evaluation_seconds(partition: Partition) -> float:
    """The time that one core takes for an outcome's class, by the quicker of qprob's two ways."""
    rng = np.random.default_rng(0)
    outcomes = rng.integers(min(partition.size, 2**62), size=_BATCH)
    outcomes = outcomes.astype(integer_type(partition.size - 1))
    on_arrays = _best_time(lambda: partition.classes_of(outcomes)) / _BATCH
    logic = lower_oracle(partition, partition.size)
    gates = [op for op in logic.ops if isinstance(op, LogicGate)]
    if len(gates) < len(logic.ops):
        return on_arrays
    # The oracle's own gates, on 64 outcomes in each machine word.
    builder = TapeBuilder(logic.bits, logic.bits)
    for gate in gates:
        builder.apply(gate)
    tape = builder.finish([builder.read(signal) for signal in (*logic.value, logic.admissible)])
    planes = list(rng.integers(2**64, size=(logic.bits, _BATCH), dtype=np.uint64))
    return min(on_arrays, _best_time(lambda: tape.run(planes)) / (_BATCH * LANES))


def _best_time(work: Callable[[], object]) -> float:
    return min(timeit.repeat(work, number=1, repeat=3))
