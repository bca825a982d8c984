"""Run an ansatz a gate at a time on only the wires reached so far, which suits chains and combs."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from ..targets.sparse_state import Array
from .ansatz import Ansatz, ForwardPass, kron, paulis


class _Stage(NamedTuple):
    """A gate, or the column that brings in a wire as the first axis.

    Attributes:
        order: How the axes are first permuted to bring a gate's wires together, if they must be.
        ahead: The length of the axes before the gate's.
        wires: The wire of each axis afterwards.
    """

    order: tuple[int, ...] | None
    ahead: int
    wires: tuple[int, ...]


class _Plan(NamedTuple):
    """The order in which wires and gates come.

    Attributes:
        stages: Each arrival of a wire, and each gate.
        schedule: The stage of each single.
        reversed_pairs: The gates whose second wire is the earlier axis.
        natural: Where each amplitude of the output is in the last state.
    """

    stages: list[_Stage]
    schedule: list[int]
    reversed_pairs: list[int]
    natural: Array


class StaircaseAnsatz(Ansatz):
    """An ansatz that starts from all zeros, in which most gates come before the last wires do."""

    @functools.cached_property
    def _plan(self) -> _Plan:
        plan: list[_Stage] = []
        reversed_pairs: list[int] = []
        arrivals, gates = {}, list[int]()
        wires: tuple[int, ...] = ()
        for pair in [*self.pairs, None]:
            for wire in pair or range(self.bits):
                if wire not in wires:
                    arrivals[wire], wires = len(plan), (wire, *wires)
                    plan.append(_Stage(None, 1, wires))
            if pair is None:
                break
            order, (a, b) = None, map(wires.index, pair)
            if abs(a - b) > 1:
                order = (a, b, *(axis for axis in range(len(wires)) if axis not in (a, b)))
                wires, a, b = tuple(wires[axis] for axis in order), 0, 1
            if b < a:
                reversed_pairs.append(len(gates) // 2)
            gates += [len(plan)] * 2
            plan.append(_Stage(order, 2 ** min(a, b), wires))
        natural = np.arange(2**self.bits).reshape([2] * self.bits).transpose(np.argsort(wires))
        schedule = [arrivals[wire] for wire in range(self.bits)] + gates
        return _Plan(plan, schedule, reversed_pairs, natural.ravel())

    def _schedule(self) -> list[int]:
        return self._plan.schedule

    def axis_of(self, wire: int, stage: int) -> int:
        return self._plan.stages[stage].wires.index(wire)

    def run(self, singles: Array, inputs: Array) -> ForwardPass:
        both = singles[self.bits :].reshape(-1, 2, 2, 2).copy()
        both[self._plan.reversed_pairs] = both[self._plan.reversed_pairs, ::-1]
        gates = kron(both[:, 0], both[:, 1]) @ self.entangler
        by_stage = dict(zip(self.stages[self.bits :: 2].tolist(), gates, strict=True))
        by_stage.update(zip(self.stages.tolist(), singles[: self.bits, :, :1], strict=False))
        matrices = [by_stage[stage] for stage in range(self.depth)]
        state, states = inputs[:, :1], []
        for (order, ahead, _), matrix in zip(self._plan.stages, matrices, strict=True):
            if order:
                state = state.reshape([2] * len(order)).transpose(order)
            state = (matrix @ state.reshape(ahead, matrix.shape[1], -1)).reshape(1, -1)
            states.append(state)
        return ForwardPass([*states, state[:, self._plan.natural]], matrices)

    def derivatives(self, run: ForwardPass) -> Array:
        # The parameters are the last axis, so that every product has long rows. Those of later
        # stages are carried as zeros, which wastes little while the state is short.
        count = self.parameters
        old, new = np.empty((2, count * 2**self.bits), dtype=np.complex64)
        old[:count], size = 0, count
        for stage, (order, ahead, wires) in enumerate(self._plan.stages):
            matrix, state = run.matrices[stage].astype(np.complex64), run.states[stage][0]
            if order:
                shape = [*[2] * len(order), count]
                new[:size].reshape(shape)[...] = old[:size].reshape(shape).transpose(*order, -1)
                old, new = new, old
            before, size = old[:size].reshape(ahead, matrix.shape[1], -1), count * len(state)
            np.matmul(matrix, before, out=new[:size].reshape(ahead, len(matrix), -1))
            own = slice(*self._places.starts[stage : stage + 2])
            flips, factors = paulis(len(wires))
            which = (
                [wires.index(w) for w in self.wires[self._places.single[own]]],
                self._places.axis[own],
            )
            new[:size].reshape(-1, count)[:, own] = (state[flips[which]] * factors[which]).T
            old, new = new, old
        tangents: Array = old.reshape(-1, count)[self._plan.natural].T[:, None]
        return tangents

    def work(self, rows: int) -> float:
        reached: set[int] = set()
        amplitudes: int = 2 ** (self.bits + 1) - 2  # in the stages that bring in a wire
        for pair in self.pairs:
            reached.update(pair)
            amplitudes += 2 ** len(reached)
        return 0.3 + 0.035 * (self.bits + len(self.pairs)) + 1.5e-6 * self.parameters * amplitudes
