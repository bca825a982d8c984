"""Prepare a comb of bits, using the grid's second dimension and starting from the middle.

As in `sequential_isometries`, one bit after another is returned to zero by gates on a few wires in
a line, and the whole is reversed. Each variable's tooth goes first, from its lowest bit up, until a
few wires hold all that the variable shares with the others. Those wires form the spine, which is
cleared from both ends. A low bit thus never pays for the correlations that pass its variable, and
the teeth and the two halves of the spine run side by side. The gates are linear in the bits.

Tree networks for normal distributions: Manabe and Sano, arXiv:2412.12067.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from .....core.progress import ProgressEvent
from ....ir import tensor_train
from ....ir.elementary import rewire
from ....ir.netlist import Op
from ..fitting.pruning import LOOSE, is_native, prune
from ..prepared_circuit import PreparedCircuit, SynthesisContext
from ..targets.comb_state import CombState, merged
from ..targets.sparse_state import Array, SparseState, distance
from .sequential_isometries import (
    MAX_WIDTH,
    Subspace,
    build_isometry,
    isometry_gates,
    kept_subspace,
)

OVERSHOOT = 2.0
"""The norm that a comb first tries to miss, in tolerances. Normal densities gave 2.0 to 2.6."""

_REFIT_GAIN = 1.5
"""A refit of the whole with free phases takes at least a third off the distance."""

_REFITTED_SIZE = 2**20
"""Up to so many gates times outcomes, such a refit takes a few seconds."""

_SHALLOW_STARTS = 3
"""The depth varies by a layer or two with the random starts, so it gets several."""

_NEAR, _RETREATS = 0.85, 5
"""Above this share of the tolerance, another attempt saves under 5% of the gates. And the further
attempts that are made while none has met it."""

_WORK_PER_GATE = 15
"""Spent on shortening each isometry, in the unit of `structure_search`, as for a short chain."""

_REPLANS = 3
"""Shares of the error follow costs, which follow the shares. They settle within so many plans."""

_Build = Callable[[Subspace], tuple[Sequence[Op], Array]]


class PlacedIsometry(NamedTuple):
    """Gates on `wires`, and their outputs when the last of those starts at zero."""

    wires: Sequence[int]
    ops: Sequence[Op]
    outputs: Array


@dataclass(frozen=True)
class CombCircuit:
    """Isometries in the order in which they run, with bit i on wire i."""

    isometries: Sequence[PlacedIsometry]

    def ops(self) -> list[Op]:
        return [op for step in self.isometries for op in rewire(step.ops, step.wires)]

    def vector(self) -> Array:
        """All the amplitudes that the gates give."""
        state, axes = np.ones(()), list[int]()
        for wires, _, outputs in self.isometries:
            tensor = outputs.reshape([2] * (2 * len(wires) - 1))
            taken = [axes.index(wire) for wire in wires[:-1]]
            state = np.tensordot(state, tensor, (taken, list(range(len(taken)))))
            axes = [wire for wire in axes if wire not in wires] + list(wires)
        return state.transpose(np.argsort(axes)).ravel()

    def amplitudes(self, bits: Array) -> Array:
        """The amplitude that the gates give each row of `bits`, by running them backwards.

        Only wires that an isometry has joined are held together, and those are few.
        """
        count = len(bits)
        groups: dict[tuple[int, ...], Array] = {
            (wire,): np.eye(2)[column] for wire, column in enumerate(bits.T)
        }
        for wires, _, outputs in reversed(self.isometries):
            axes, state = list[int](), np.ones((count, 1))
            for group in [group for group in groups if not group or set(group) & set(wires)]:
                state = (state[:, :, None] * groups.pop(group)[:, None]).reshape(count, -1)
                axes += group
            rest = [wire for wire in axes if wire not in wires]
            order = [0, *(1 + axes.index(wire) for wire in (*rest, *wires))]
            state = state.reshape(count, *[2] * len(axes)).transpose(order)
            state = state.reshape(-1, 2 ** len(wires)) @ outputs.T
            groups[(*rest, *wires[:-1])] = state.reshape(count, -1)
        return groups[()][:, 0]


class CombPlan(NamedTuple):
    """The gates expected for a comb that misses `norm`, and each wire's share of its square."""

    state: CombState
    norm: float
    shares: Mapping[int, float]
    cost: float

    @property
    def name(self) -> str:
        several = len(self.state.teeth) > 1
        return "a comb of matrix product states" if several else "a matrix product state"


def plan_comb(state: CombState, norm: float, context: SynthesisContext) -> CombPlan:
    """Share the error among the isometries. The cost is infinite if one would be too wide.

    An isometry's error falls exponentially with its gates, at a rate inverse to its size. The
    fewest gates in all then come from squared errors in proportion to the sizes.
    """
    costs: list[int] = []

    def note(subspace: Subspace) -> tuple[Sequence[Op], Array]:
        costs.append(isometry_gates(subspace, context))
        return [], subspace.basis[: len(subspace.basis) // 2]

    best = plan = CombPlan(state, norm, dict.fromkeys(range(state.bits), 1.0), math.inf)
    for _ in range(_REPLANS):
        costs.clear()
        if (steps := _Disentangler(plan, note, context).run()) is None:
            break
        best = min(best, plan._replace(cost=sum(costs)), key=lambda plan: plan.cost)
        # The cap keeps the exact isometries, which gain nothing from a share, from taking it all.
        shares = {s.wires[-1]: min(cost, 100) + 1.0 for s, cost in zip(steps, costs, strict=True)}
        plan = plan._replace(shares=shares)
    return best


def build_comb(plan: CombPlan, context: SynthesisContext) -> CombCircuit | None:
    """The circuit of a plan, or None if an isometry turns out too wide."""
    numbers = itertools.count(1)

    def build(subspace: Subspace) -> tuple[Sequence[Op], Array]:
        number = next(numbers)
        if subspace.width > 3:
            context.progress(
                ProgressEvent.counted("building", number, plan.state.bits, "isometries")
            )
        work = _WORK_PER_GATE * isometry_gates(subspace, context)
        return build_isometry(subspace, context, work * context.patience)

    steps = _Disentangler(plan, build, context).run()
    return None if steps is None else CombCircuit(steps[::-1])


class _Disentangler:
    """Clears the wires of a comb one by one, with the gates that `build` gives."""

    def __init__(self, plan: CombPlan, build: _Build, context: SynthesisContext) -> None:
        self._state, self._build = plan.state, build
        self._budget, self._shares = plan.norm**2, dict(plan.shares)
        self._from_the_middle = context.shallow or len(plan.state.teeth) > 1
        self._steps: list[PlacedIsometry] = []

    def run(self) -> list[PlacedIsometry] | None:
        """The isometries in the order of clearing; None if one would be too wide."""
        state, first = self._state, 0
        spine: list[Array] = []
        line: list[int] = []
        for k, (core, values) in enumerate(zip(state.spine, state.values, strict=True)):
            tooth = tensor_train.left_orthonormal(state.teeth[k])
            wires = list(range(first, first := first + len(tooth)))
            while len(wires) > 1 and len(state.teeth) > 1 and self._clear_last(tooth, wires):
                pass
            if len(state.teeth) == 1:
                cores = [np.tensordot(core[:, :, 0] / values, tooth[0], 1), *tooth[1:]]
            elif len(wires) > MAX_WIDTH:
                return None
            else:
                block = (merged(tooth)[:, :, 0].T / values) @ core
                block = block.reshape(len(core), *[2] * len(wires), -1)
                if 2 * k < len(state.teeth) - 1:  # so that the first tooth continues the spine
                    block, wires = block.transpose(0, *range(len(wires), 0, -1), -1), wires[::-1]
                cores = tensor_train.from_array(block)
            spine, line = spine + cores, line + wires

        spine = tensor_train.left_orthonormal(spine)
        half = sum(self._shares[wire] for wire in line) / 2
        while self._from_the_middle and sum(self._shares[wire] for wire in line[:-1]) > half:
            if not self._clear_last(spine, line):
                return None
        if self._from_the_middle:
            spine, line = tensor_train.left_orthonormal(tensor_train.mirrored(spine)), line[::-1]
        while line:
            if not self._clear_last(spine, line):
                return None
        return self._steps

    def _clear_last(self, cores: list[Array], wires: list[int]) -> bool:
        """Take the last wire off a train whose weight is in its last core, if an isometry can."""
        share = self._shares[wires[-1]] / sum(self._shares.values())
        slack = math.sqrt(max(self._budget, 0) * share)
        for width in range(1, min(len(wires), MAX_WIDTH) + 1):
            window = merged(cores[-width:])[:, :, 0]
            if subspace := kept_subspace(window, slack):
                break
        else:
            return False
        ops, outputs = self._build(subspace)
        kept = window @ outputs.conj().T
        self._budget -= float(np.linalg.norm(window - kept @ outputs)) ** 2
        self._steps.append(PlacedIsometry(wires[-width:], ops, outputs))
        del self._shares[wires.pop()], cores[-width:]
        if width > 1:
            cores += tensor_train.from_array(kept.reshape(len(kept), *[2] * (width - 1), 1))
        elif cores:
            cores[-1] = cores[-1] @ kept
        return True


_Measured = TypeVar("_Measured")


def closest_within(
    tolerance: float,
    attempt: Callable[[float], tuple[float, tuple[int, int], _Measured] | None],
    first: float,
    tries: int,
) -> _Measured | None:
    """Adjust the error that a construction may spend until its measured distance just fits.

    Args:
        tolerance: The greatest distance.
        attempt: For an allowance, the distance, the score and the circuit; None if there is none.
        first: The first allowance.
        tries: The attempts after which any that fits is taken.
    """
    fitting: list[tuple[tuple[int, int], _Measured]] = []
    allowance = first
    for number in range(1, tries + _RETREATS + 1):
        if (found := attempt(allowance)) is None:
            break
        if found[0] <= tolerance:
            fitting.append(found[1:])
        if fitting and (number >= tries or _NEAR * tolerance < found[0] <= tolerance):
            break
        # Each miss aims a little lower, since the distance is not smooth in the allowance.
        aim = tolerance * 0.96**number
        allowance *= min(1.5, max(0.3, aim / (found[0] + 1e-300)))
    return min(fitting, key=lambda fit: fit[0])[1] if fitting else None


def comb_of_table(
    table: SparseState, tolerance: float, plan: CombPlan, context: SynthesisContext
) -> PreparedCircuit | None:
    """The planned comb for a listed state, on wires 0, 1, ..., refitted as a whole where it can."""
    refits = context.fit and tolerance > LOOSE and plan.cost * 2**table.bits <= _REFITTED_SIZE

    def attempt(norm: float) -> tuple[float, tuple[int, int], PreparedCircuit] | None:
        if (comb := build_comb(plan_comb(plan.state, norm, context), context)) is None:
            return None
        ops = comb.ops()
        if refits and is_native(ops, context):
            found = prune(ops, table.vector(), tolerance, context)
            ops = found.ansatz.ops(found.singles)
        state = context.prepared(ops, table.bits)
        error = distance(table.amplitudes, state.at(table.outcomes), context.free_phases)
        return error, context.score(ops), PreparedCircuit(plan.name, ops, range(table.bits), state)

    first = plan.norm * (_REFIT_GAIN if refits and context.free_phases else 1)
    starts = _SHALLOW_STARTS if context.shallow and refits else 1
    found = (closest_within(tolerance, attempt, first, 1 if refits else 2) for _ in range(starts))
    return min(filter(None, found), key=lambda circuit: context.score(circuit.ops), default=None)
