"""Search for the fewest gates with which a fit meets its objective, within a fixed amount of work.

Work is counted from the sizes of the matrices and never read from a clock, so that a seed always
gives the same circuit. Its unit is about a millisecond of one desktop core.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..prepared_circuit import SynthesisContext
from ..targets.sparse_state import Array
from .ansatz import Ansatz, Couplers, gate_layers, rotations
from .levenberg_marquardt import FitResult, descend
from .objectives import Objective

_WORK_BETWEEN_NEWS = 500
"""Progress is reported about twice a second."""

_MOST_ITERATIONS = 150
"""Fits that converge take under 100; this only ends one that creeps."""


def iteration_work(ansatz: Ansatz, rows: int = 1) -> float:
    """The work of one iteration. The factors are timings of the Jacobian and its Gram matrix."""
    entries = ansatz.parameters * rows << ansatz.bits
    return ansatz.work(rows) + entries * (1.2e-5 + 4e-8 * ansatz.parameters)


@dataclass
class StructureSearch:
    """Fits of several patterns of gates to one objective. Each uses up some of `work`."""

    objective: Objective
    context: SynthesisContext
    work: float

    def descend(self, ansatz: Ansatz, singles: Array, window: int = 8) -> FitResult:
        """Fit from `singles`, giving up when `window` iterations have gained little."""
        each = iteration_work(ansatz, len(self.objective.inputs))

        def watch(iteration: int) -> None:
            if iteration % math.ceil(_WORK_BETWEEN_NEWS / each) == 0:
                self.context.progress(
                    f"fitting {len(ansatz.pairs)} two-qubit gates, step {iteration}"
                )

        found = descend(ansatz, singles, self.objective, _MOST_ITERATIONS, window, watch)
        self.work -= each * (found.iterations + 1)
        return found

    def from_random_start(self, ansatz: Ansatz) -> FitResult:
        """Descend from a random start."""
        return self.descend(ansatz, self._random(ansatz.bits + 2 * len(ansatz.pairs), 1.0))

    def grown(self, start: FitResult, pairs: Couplers) -> FitResult:
        """Descend with more gates at the end, where a CZ changes no probability."""
        singles = np.concatenate([start.singles, self._random(2 * len(pairs), 0.02)])
        return self.descend(start.ansatz.with_pairs([*start.ansatz.pairs, *pairs]), singles)

    def pruned(self, best: FitResult, tries: int) -> FitResult:
        """Take out gates for as long as a descent makes up for one of the `tries` weakest."""
        while best.ansatz.pairs:
            for ansatz, singles in self.without_one(best, tries):
                if self.work <= 0:
                    return best
                if (trial := self.descend(ansatz, singles, window=5)).met:
                    best = trial
                    self.context.progress(f"shortened to {len(ansatz.pairs)} two-qubit gates")
                    break
            else:
                break
        return best

    def without_one(self, best: FitResult, count: int) -> Iterator[tuple[Ansatz, Array]]:
        """The `count` circuits that change least when one entangler becomes one-qubit gates."""
        bits, pairs = best.ansatz.bits, best.ansatz.pairs
        entangler = self.context.entangler
        before = best.ansatz.entering(best.ansatz.run(best.singles, self.objective.inputs))
        overlaps = (entangler @ before).reshape(-1, 2, 2, 2, 2)
        # The nearest product of one-qubit gates, by improving each factor in turn.
        first = second = self._random(len(pairs), 1.0)
        for _ in range(8):
            first = _nearest_unitary(np.einsum("gabcd,gbd->gac", overlaps, second.conj()))
            second = _nearest_unitary(np.einsum("gabcd,gac->gbd", overlaps, first.conj()))
        kept = np.abs(np.einsum("gabcd,gac,gbd->g", overlaps, first.conj(), second.conj()))
        wires = best.ansatz.wires
        if self.context.shallow:  # only a gate on a longest chain can lessen the depth
            kept += _is_critical(pairs)
        for gate in np.argsort(-kept, kind="stable")[:count]:
            singles, at = best.singles.copy(), bits + 2 * gate
            for own, stand_in in ((at, first[gate]), (at + 1, second[gate])):
                earlier = max(i for i in range(at) if wires[i] == wires[own])
                singles[earlier] = singles[own] @ stand_in @ singles[earlier]
            ansatz = best.ansatz.with_pairs(pairs[:gate] + pairs[gate + 1 :])
            yield ansatz, np.delete(singles, [at, at + 1], axis=0)

    def _random(self, count: int, spread: float) -> Array:
        return rotations(self.context.rng.normal(scale=spread, size=(count, 3)))


def _is_critical(pairs: Couplers) -> Array:
    """For each gate, whether it lies on a longest chain of gates."""
    through = np.add(gate_layers(pairs), gate_layers(pairs[::-1])[::-1])
    return np.asarray(through == through.max())


def _nearest_unitary(matrices: Array) -> Array:
    left, _, right = np.linalg.svd(matrices)
    nearest: Array = left @ right
    return nearest
