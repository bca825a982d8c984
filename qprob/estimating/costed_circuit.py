"""Choose the circuit whose cost is asked for, also where the class sizes are unknown."""

from __future__ import annotations

import contextlib
import math
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from ..backends.oracle.limits import checked_seconds
from ..backends.oracle.simulator import OracleSimulator
from ..compiler.fault_tolerant.circuit import FaultTolerantCircuit, LogicalCost
from ..compiler.fault_tolerant.exact_states import ExactState, exact_state
from ..compiler.fault_tolerant.grover import lower_grover
from ..compiler.frontend.values.computed import ComputedValues
from ..compiler.ir.grover_program import AmplifiedRound, GroverProgram, Repeat
from ..compiler.ir.partition import Partition
from ..compiler.ir.prior import Prior
from ..compiler.ir.target import Target
from ..compiler.options import CompileOptions
from ..compiler.plan.checks import check_method, is_only_a_prior
from ..compiler.plan.plan import Plan, Redraw
from ..compiler.plan.planners import PLANNERS
from ..compiler.plan.programs import amplified_program, phase_estimation_program, sequential_program
from ..compiler.plan.sequential.plan import SequentialPlan
from ..core.errors import LimitError, SpecError
from ..core.limits import MAX_SEQUENTIAL_CLASSES, check_limit
from ..program import Program
from ..provenance import Counted
from ..spec import Spec
from .counting_cost import angle_precision, hardest_size
from .options import EstimateOptions
from .population import class_sizes, population

# An estimate is to take seconds. If running the oracle on every outcome would take more, by a model
# and not by the clock, the class sizes count as unknown.
_MOST_SECONDS_FOR_SIZES = 15
# Past this many outcomes an angle equals its sine, and a float may not hold their number.
_VAST = 2**200


@dataclass(frozen=True)
class CostedCircuit:
    """The circuit of one shot, in the gates that error correction pays for.

    Attributes:
        method: "amplified", "sequential", "counting" or "direct".
        partition: The classes. Where they depend on an unknown range, its bounds stand in.
        target: The sizes and probabilities, or None if the sizes are unknown.
        program: The steps, unless the method is "direct". The worst case if there is no target.
        circuit: The gates.
        total_variation: The distance of the output from the target, if it is to be a sample.
        redraw: The plan's post-processing, which may need a search of its own.
    """

    method: str
    partition: Partition
    target: Target | None
    program: GroverProgram | None
    circuit: FaultTolerantCircuit
    total_variation: float | None = None
    redraw: Redraw | None = None

    @classmethod
    def of(cls, chosen: Plan, circuit: FaultTolerantCircuit) -> CostedCircuit:
        """Return the shot that follows a plan with these gates."""
        target = chosen.target
        # A plan is measured against a density's computed bins, which may themselves be off.
        error = chosen.total_variation + (target.density.error if target.density else 0.0)
        return cls(
            chosen.method, target.partition, target, chosen.program, circuit, error, chosen.redraw
        )


Shot = CostedCircuit
"""Its name in pickles of earlier releases."""


def worst_rounds(domain: int) -> int:
    """Return the rounds of `amplified` when one outcome has all the probability."""
    if domain > _VAST:
        return math.ceil(Fraction(math.pi / 4) * math.isqrt(domain))
    return max(0, math.ceil(math.pi / 4 / math.asin(domain**-0.5) - 0.5 - 1e-9))


def circuit_of_program(program: Program, options: EstimateOptions) -> CostedCircuit:
    """Return the circuit that was compiled, unless the options ask for another method."""
    import cirq

    from ..compiler.fault_tolerant.rotations import from_netlist

    compiled, native = program.compiled, program.compiled.native
    if options.method not in ("auto", compiled.method):
        same = replace(options, tolerance=program.tolerance)
        return _planned(program.spec, compiled.target, same)
    if compiled.grover is not None:
        return CostedCircuit.of(compiled.plan, lower_grover(compiled.grover, options.max_qubits))
    circuit = from_netlist(native.netlist, cirq.unitary(native.device.native_gate))
    if options.max_qubits is not None and len(circuit.wires) > options.max_qubits:
        raise LimitError(
            f"this program has {len(circuit.wires)} qubits. Raise max_qubits from "
            f"{options.max_qubits}."
        )
    return CostedCircuit.of(compiled.plan, circuit)


def circuit_of_spec(spec: Spec, options: EstimateOptions, counted: Counted | None) -> CostedCircuit:
    """Return the circuit for a spec, with its class sizes if they are given or cheap to know."""
    target = None
    if counted is not None:
        target = spec.counted_target(counted.sizes, counted.intervals, counted.value_range)
    elif spec.rule is None:
        # Only counting needs no distribution. For the others, this is the usual refusal.
        target = None if options.method == "counting" else spec.target()
    elif spec.has_exact_sizes or options.method not in ("auto", "counting", *_WORST_CASES):
        target = spec.target()
    else:
        with contextlib.suppress(LimitError):
            seconds = checked_seconds(OracleSimulator.passes, spec.ordering(), spec.size, None, "")
            if seconds <= _MOST_SECONDS_FOR_SIZES:
                target = spec.target()
    return _planned(spec, target, options)


def _planned(spec: Spec, target: Target | None, options: EstimateOptions) -> CostedCircuit:
    partition = target.partition if target else spec.partition(_bounds(spec))
    method = options.method
    if target:
        check_method(target, method)
    if method == "auto":
        written_out = target and _is_written_out(target)
        method = "direct" if written_out else "amplified"
        # A formula whose distribution a Clifford circuit gives, such as a parity, needs no oracle.
        clifford = _clifford_state(target, options) if target and not written_out else None
        if target and clifford:
            return CostedCircuit("direct", partition, target, None, *clifford)
    if method == "counting":
        program = _counting(spec, partition, target, options.precision)
    elif target is None:
        program = _WORST_CASES[method](spec, partition)
    else:
        return _cheapest_plan(target, replace(options, method=method))
    return CostedCircuit(
        method, partition, target, program, lower_grover(program, options.max_qubits)
    )


def _is_written_out(target: Target) -> bool:
    """Whether a target needs no oracle: a list, ranges, a density, or a prior as it is."""
    if target.prior.is_even or target.density:
        return target.partition.by_ranges and not target.partition.conditions
    return is_only_a_prior(target)


def _cheapest_plan(target: Target, options: EstimateOptions) -> CostedCircuit:
    candidates = PLANNERS[options.method](target, options)
    chosen = next(candidates)
    if chosen.rounds:
        # Start from all register values: a reflection about fewer takes four rotations.
        chosen = next(candidates, chosen)
    if (program := chosen.program) is None:
        return _direct(target, options)
    if chosen.angles and target.sizes_from == "exact":
        # An empty class takes a neighbour's angle, which saves a comparison and a rotation.
        filled = np.flatnonzero(target.sizes)
        below = np.searchsorted(filled, range(len(target.sizes)), "right") - 1
        program = program.with_angles([chosen.angles[j] for j in filled[np.maximum(below, 0)]])
    return CostedCircuit.of(
        replace(chosen, program=program), lower_grover(program, options.max_qubits)
    )


def _bounds(spec: Spec) -> tuple[float, float] | None:
    """A lower and an upper bound on the values, to stand in for an unknown range."""
    values = spec.values
    if not spec.needs_range or not isinstance(values, ComputedValues):
        return None
    low, high = (values.scale * end + values.offset for end in values.ordering().bounds)
    return float(low), float(high)


def _worst_amplified(spec: Spec, partition: Partition) -> GroverProgram:
    """As if the likeliest class had one member, beside which the others hardly count."""
    prior = Prior.even(2**partition.bits) if spec.prior.is_even else spec.prior
    domain, count = prior.span if prior.is_even else population(spec), partition.num_classes
    try:
        weights = spec.member_weights(_bounds(spec))
    except (SpecError, LimitError):  # The rule needs the sizes. Any distinct angles cost the same.
        weights = np.arange(1, count + 1) / count
    rounds = worst_rounds(domain)
    # The flag's amplitude from which these rounds end exactly on one member.
    top = 1.0
    if domain <= _VAST:
        top = min(top, math.sin(math.pi / (4 * rounds + 2)) * math.sqrt(domain))
    angles = 2 * np.arcsin(top * np.sqrt(weights / weights.max()))
    # Not `amplified_program`, whose limit on rounds is for circuits that are to be run.
    steps = (prior, Repeat(AmplifiedRound(tuple(angles.tolist())), rounds))
    return GroverProgram(partition, 1, steps, ("outcome",))


def _worst_sequential(spec: Spec, partition: Partition) -> GroverProgram:
    """As if every class but the last had one member, and each needed a whole search."""
    count, prior = partition.num_classes, spec.prior
    check_limit("the number of classes", count, MAX_SEQUENTIAL_CLASSES, "Use amplified.")
    rounds = (1,) * (count - 1)
    plan = SequentialPlan(tuple(range(count))[::-1], rounds, np.zeros(count), 1.0, 1.0, prior)
    program, most = sequential_program(partition, plan, prior), worst_rounds(population(spec))
    steps = (s._replace(times=most) if isinstance(s, Repeat) else s for s in program.steps)
    return replace(program, steps=tuple(steps))


_WORST_CASES = {"amplified": _worst_amplified, "sequential": _worst_sequential}
"""The methods that can be costed without the class sizes, and the longest program of each."""


def _counting(
    spec: Spec, partition: Partition, target: Target | None, precision: float
) -> GroverProgram:
    """Phase estimation for the class that needs the longest counter."""
    size, count = population(spec), partition.num_classes
    sizes = class_sizes(target, size) if target else [hardest_size(size, precision)] * count
    widths = [angle_precision(members, size, precision) for members in sizes]
    hardest = min(reversed(range(count)), key=widths.__getitem__)
    counter = math.ceil(math.log2(2 * math.pi / widths[hardest]))
    return phase_estimation_program(partition, frozenset([hardest]), counter, spec.prior)


def _direct(target: Target, options: EstimateOptions) -> CostedCircuit:
    from ..compiler.fault_tolerant.rotations import from_netlist
    from ..compiler.synthesis.direct.synthesise import synthesise_direct
    from ..devices.catalogue import get_device

    exact = _exact_state(target, options)
    if is_only_a_prior(target):
        program = amplified_program(target.partition, (), 0, target.prior)
        stepwise = ExactState(lower_grover(program, options.max_qubits), 0.0)
        exact = min(exact or stepwise, stepwise, key=lambda s: s.circuit.cost().dearest_first)
        # A fit saves CZs, but takes a rotation for each parameter, as the steps do.
        return CostedCircuit("direct", target.partition, target, None, *exact)
    if exact and not exact.circuit.cost().rotations:
        return CostedCircuit("direct", target.partition, target, None, *exact)
    asked = CompileOptions(
        method="direct", tolerance=options.tolerance, max_qubits=options.max_qubits
    )
    direct = synthesise_direct(target, get_device("ideal"), asked)
    circuit = from_netlist(direct.netlist)
    if exact and exact.circuit.cost().dearest_first < circuit.cost().dearest_first:
        return CostedCircuit("direct", target.partition, target, None, *exact)
    return CostedCircuit("direct", target.partition, target, None, circuit, direct.total_variation)


def _exact_state(target: Target, options: EstimateOptions) -> ExactState | None:
    """The circuit with exact angles, if the target has one that fits the options."""
    if options.max_qubits is not None and options.max_qubits < target.partition.bits:
        return None
    doubt = target.density.error if target.density else 0.0
    if (state := exact_state(target, options.tolerance - doubt)) is None:
        return None
    return state._replace(total_variation=state.total_variation + doubt)


def _clifford_state(target: Target, options: EstimateOptions) -> ExactState | None:
    """A Clifford circuit for the target, if it has one.

    The class sizes rule most targets out before any outcome is listed: a Clifford circuit gives a
    power of two of outcomes, all equally likely.
    """
    if not target.prior.is_even:
        return None
    possible = target.totals > 0
    count = sum(int(size) for size, kept in zip(target.sizes, possible, strict=True) if kept)
    uniform = np.allclose(target.member_probabilities[possible] * count, 1)
    if target.sizes_from != "exact" or count.bit_count() != 1 or not uniform:
        return None
    state = _exact_state(target, options)
    return state if state and state.circuit.cost() == LogicalCost() else None
