"""Lower a Grover program to Clifford gates, Toffolis and as few rotations as possible.

An oracle runs its logic circuit, acts on a signal for each threshold at which its action changes,
and undoes the circuit. A rotation by class takes one rotation for each such threshold and one more:
Ry(d g) = Ry(d/2) CZ_g Ry(-d/2) CZ_g for a signal g, and the uncontrolled halves merge.

Wires are the register from its lowest bit, then the work wires. The extra qubits and the prior's
scratch are -1, -2 and so on, so that the logic circuits need no renumbering.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.limits import MAX_CLASSES, check_limit
from ..arithmetic.bit_heap import trailing_zeros
from ..arithmetic.comparators import Comparisons, compare
from ..arithmetic.oracle import TooWideError, oracle_toffolis, oracle_variants
from ..ir.bit_table import table_of
from ..ir.bits import set_bits
from ..ir.grover_program import (
    FLAG,
    ExtraGate,
    GroverProgram,
    NegateClasses,
    OracleCall,
    Primitive,
    Reflect,
    RotateByClass,
    TickClasses,
)
from ..ir.logic import FALSE, TRUE, CircuitCall, LogicCircuit, Signal, signal_of, toffolis, wires_of
from ..ir.parity_sums import parity_sums
from ..ir.prior import Prior, PriorStep, RotateBit, Spread, UserUnitary
from .circuit import (
    FaultTolerantCircuit,
    Gate,
    LogicalCost,
    RepeatedSections,
    Section,
    inverse,
    rotation,
)
from .from_logic import add_signal, logic_gates, negate_where_all

# A wider rotation is taken to have structure, as the count of a subset has, and is computed.
_MOST_WALKED_CONTROLS = 12


def lower_grover(program: GroverProgram, max_qubits: int | None = None) -> FaultTolerantCircuit:
    """The circuit with the fewest Toffolis on at most `max_qubits`.

    Raises:
        TooWideError: If no variant of an oracle fits.
    """
    lowering = _Lowering(program, max_qubits)
    blocks = [
        RepeatedSections([section for part in parts for section in lowering.sections(part)], times)
        for parts, times in program.blocks()
    ]
    if max_qubits is not None and lowering.needed > max_qubits:
        raise TooWideError(lowering.needed, max_qubits)
    register = tuple(reversed(range(program.partition.bits)))
    extras = tuple(map(_extra, range(program.extras)))
    return FaultTolerantCircuit(
        blocks, {key: register if key == "outcome" else extras for key in program.measured}
    )


def oracle_widths(program: GroverProgram, call: OracleCall) -> list[int]:
    """The qubits that each variant of one of a program's oracles takes, widest first."""
    return [variant.width + program.side_wires for variant in _variants(program, call)]


def _extra(index: int) -> int:
    return -1 - index


class _Lowering:
    """Lowers each distinct primitive once. `needed` is the most qubits that any has taken."""

    def __init__(self, program: GroverProgram, max_qubits: int | None) -> None:
        self.program, self.max_qubits = program, max_qubits
        self.bits = program.partition.bits
        self.needed = self.bits + program.side_wires
        scratch = map(_extra, range(program.extras, program.side_wires))
        self._prior_wires = [*range(self.bits), *scratch]
        self._made: dict[Primitive, list[Section]] = {}

    def sections(self, part: Primitive) -> list[Section]:
        if part not in self._made:
            if isinstance(part, Prior):
                self._made[part] = [Section("other", self._prepare())]
            elif isinstance(part, Reflect):
                self._made[part] = [Section("reflection", self._reflect(part))]
            elif isinstance(part, ExtraGate):
                self._made[part] = [Section("other", self._extra_gate(part))]
            else:
                self._made[part] = self._oracle(part)
        return self._made[part]

    def _extra_gate(self, part: ExtraGate) -> list[Gate]:
        wires, angle = tuple(map(_extra, part.qubits)), math.pi * part.half_turns
        if part.kind != "phase":
            return [Gate(part.kind, wires)]
        if len(wires) == 1:
            return rotation("rz", wires[0], angle)
        # The phase goes on an AND: one Toffoli in place of two more rotations.
        self._need(self.bits + 1)
        both = [Gate("and", (*wires, self.bits))]
        return [*both, *rotation("rz", self.bits, angle), *inverse(both)]

    def _negate_zero(self, zeros: list[int], ones: list[int]) -> list[Gate]:
        """-1 where these wires are 0 and those are 1."""
        ancillas = len(zeros) + len(ones) - 2
        if self.max_qubits is not None and ancillas > 0:
            ancillas = max(1, min(ancillas, self.max_qubits - self.bits - self.program.side_wires))
        self._need(self.bits + ancillas)
        flips = [Gate("x", (wire,)) for wire in zeros]
        return [
            *flips,
            *negate_where_all(zeros + ones, range(self.bits, self.bits + ancillas)),
            *flips,
        ]

    def _need(self, wires: int) -> None:
        self.needed = max(self.needed, wires + self.program.side_wires)

    def _prepare(self) -> list[Gate]:
        """The prior's steps. Each is lowered on wires of its own from 0, and then moved."""
        gates: list[Gate] = []
        for step in self.program.prior.steps:
            given = step.controls if isinstance(step, RotateBit) else step.wires
            own, width = _prior_step(step)
            work = range(self.bits, self.bits + width - len(given))
            self._need(work.stop)
            # The last place is that of the wire -1, the flag, which a rotation by class acts on.
            places = [
                *(self._prior_wires[w] for w in given),
                *work,
                self._prior_wires[step.wires[0]],
            ]
            gates += [gate._replace(wires=tuple(places[w] for w in gate.wires)) for gate in own]
        return gates

    def _reflect(self, part: Reflect) -> list[Gate]:
        zeros = [*self._prior_wires, *[_extra(FLAG)] * part.with_flag]
        control = [] if part.control is None else [_extra(part.control)]
        spread = self._prepare()
        # 2|s><s| - 1 is minus the sign flip of s, and under a control that minus is a Z.
        sign = [Gate("z", (wire,)) for wire in control]
        return [*inverse(spread), *self._negate_zero(zeros, control), *sign, *spread]

    def _oracle(self, call: OracleCall) -> list[Section]:
        variants, limit = _variants(self.program, call), self.max_qubits
        if limit is None:
            best = next(variants, None)
        else:
            room = limit - self.program.side_wires
            best = min(variants, key=lambda v: (max(v.width, room), v.toffolis), default=None)
        if best is None:
            return []
        self._need(best.width)
        logic, comparisons, amounts = best
        acting: list[Gate] = []
        uncontrolled = 0.0
        for step in comparisons.steps:
            gates, angle = _act(call, step.signal, amounts[step.threshold])
            acting += logic_gates(step.ops, comparisons.width) + gates
            uncontrolled += angle
        acting += logic_gates(comparisons.cleanup, comparisons.width)
        value = logic_gates(logic.ops, logic.width)
        return [
            Section("value", value),
            Section("comparisons", acting + rotation("ry", _extra(FLAG), uncontrolled)),
            Section("value", inverse(value)),
        ]


def _prior_step(step: PriorStep) -> tuple[list[Gate], int]:
    """Return the gates of a step, and how many wires from 0 they take."""
    if isinstance(step, Spread):
        return _equal_superposition(step.size, len(step.wires))
    if isinstance(step, RotateBit):
        partition, angles = step.as_oracle
        if not step.controls:
            return rotation("ry", _extra(FLAG), angles[0]), 0
        call = RotateByClass(angles)
        oracle = _Lowering(GroverProgram(partition, 1, (call,), ()), None)
        gates = [gate for part in oracle.sections(call) for gate in part.gates]
        if len(step.controls) <= _MOST_WALKED_CONTROLS:
            walked = _walk(step)
            if LogicalCost.of(walked).dearest_first <= LogicalCost.of(gates).dearest_first:
                return walked, len(step.controls)
        return gates, oracle.needed - 1
    assert isinstance(step, UserUnitary), "`check_method` has refused a density"
    from .user_circuits import circuit_gates  # which imports Cirq

    place = {qubit: i for i, qubit in enumerate(sorted(step.circuit.all_qubits(), reverse=True))}
    gates = circuit_gates(step.circuit, place, len(place))
    return gates, max([len(place), *(max(gate.wires) + 1 for gate in gates)])


def _walk(step: RotateBit) -> list[Gate]:
    """A multiplexer of CZs and rotations. For a table without structure it needs no Toffoli."""
    table, target = table_of(step, {}), _extra(FLAG)
    places = [step.controls.index(wire) for wire in table.controls]
    options = []
    for terms in parity_sums(table.rows, table.angles, [1] * len(places)):
        gates: list[Gate] = []
        here = 0
        for parity, angle in terms:
            gates += [Gate("cz", (places[i], target)) for i in set_bits(here ^ parity)]
            gates += rotation("ry", target, angle)
            here = parity
        # Run backwards, the CZs that would close the walk come first, and do nothing to a zero.
        options.append(gates[::-1])
    return min(options, key=lambda gates: LogicalCost.of(gates).dearest_first)


def _equal_superposition(size: int, bits: int) -> tuple[list[Gate], int]:
    """Hadamards, then if need be one exact round of amplifying the values below `size`.

    That takes two rotations for any size (Babbush et al., "Encoding electronic spectra in quantum
    circuits with linear T complexity"). Returns the gates, and how many wires they take.
    """
    low, top = trailing_zeros(size), (size - 1).bit_length()
    spread = [Gate("h", (wire,)) for wire in range(top)]
    if low == top:
        return spread, bits
    angle = math.acos(1 - 2**top / (2 * size))
    register = LogicCircuit(bits, bits, (), tuple(map(signal_of, range(low, top))), 0)
    gates, needed = list(spread), bits
    # Only 0 is below 1, so the second mark is the reflection about the Hadamards' state.
    for bound in (size >> low, 1):
        (step,), cleanup, width = compare(register, [bound])
        (wire,) = wires_of(step.signal)
        phase = rotation("rz", wire, angle if step.signal & TRUE else -angle)
        gates += [
            *logic_gates(step.ops, width),
            *phase,
            *logic_gates(cleanup, width),
            *spread[low:],
        ]
        needed = max(needed, width)
    return gates, needed


class _Variant(NamedTuple):
    """One way to make an oracle call, with the change in its action at each threshold."""

    logic: LogicCircuit
    comparisons: Comparisons
    amounts: dict[int, float]

    @property
    def width(self) -> int:
        calls = [op for op in self.logic.ops if isinstance(op, CircuitCall)]
        borrowed = (max(gate.wires) + 1 for gate in logic_gates(calls, self.logic.width))
        return max([self.comparisons.width, *borrowed])

    @property
    def toffolis(self) -> int:
        steps = [*(step.ops for step in self.comparisons.steps), self.comparisons.cleanup]
        return oracle_toffolis(self.logic) + sum(map(toffolis, steps))


def _variants(program: GroverProgram, call: OracleCall) -> Iterator[_Variant]:
    """The ways to make a call, widest first. There are none if it does nothing."""
    partition = program.partition
    actions = call.per_class(partition.num_classes)[:-1]
    places = np.flatnonzero(steps := np.diff(actions))
    fix = 'Group the values into fewer classes, or use the method "direct".'
    check_limit("the number of classes that an oracle tells apart", len(places), MAX_CLASSES, fix)
    changes: dict[int, float] = defaultdict(float)
    for place in places.tolist():
        changes[partition.thresholds[place]] += float(steps[place])
    cuts = tuple(cut for cut, change in changes.items() if change)
    if not cuts and not actions[0]:
        return
    for logic in oracle_variants(replace(partition, thresholds=cuts), program.prior.span):
        amounts = changes.copy()
        amounts[logic.offset] += float(actions[0])
        yield _Variant(logic, compare(logic, (cut for cut in amounts if amounts[cut])), amounts)


def _act(call: OracleCall, signal: Signal, amount: float) -> tuple[list[Gate], float]:
    """Change the call's action by `amount` where a signal is 1.

    Returns the gates, and the angle of an uncontrolled Ry on the flag that the caller has to add.
    """
    flag = _extra(FLAG)
    if isinstance(call, RotateByClass):
        if signal in (FALSE, TRUE):
            return [], amount * signal
        cz = _controlled_z(signal, flag)
        return [*cz, *rotation("ry", flag, -amount / 2), *cz], amount / 2
    if not round(amount) % 2:
        return [], 0.0
    if isinstance(call, TickClasses):
        return add_signal(signal, flag), 0.0
    assert isinstance(call, NegateClasses)
    if call.control is not None:
        return _controlled_z(signal, _extra(call.control)), 0.0
    return [Gate("z", (wire,)) for wire in wires_of(signal)], 0.0


def _controlled_z(signal: Signal, target: int) -> list[Gate]:
    plain = [Gate("z", (target,))] * (signal & TRUE)
    return [*(Gate("cz", (wire, target)) for wire in wires_of(signal)), *plain]
