"""Search for the fewest gates with which a fit meets its objective, within a fixed amount of work.

Work is counted from the sizes of the matrices and never read from a clock, so that a seed always
gives the same circuit. Its unit is about a millisecond of the NumPy code on one desktop core. The
native kernels take a tenth of that, and are given the same work so that both search alike.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..... import native
from .....core.parallel import in_order
from .....core.progress import Progress, ProgressEvent
from ..prepared_circuit import SynthesisContext
from ..targets.sparse_state import Array
from .ansatz import Ansatz, Couplers, gate_layers, rotations
from .levenberg_marquardt import FitResult, Patience, descend
from .objectives import Objective
from .stand_ins import find_stand_ins, without_entangler

_WORK_BETWEEN_NEWS = 500
"""Progress is reported at most twice a second, and not at all by a fit that takes less work."""

_REFIT_WINDOW = 5
"""A refit starts near its end, so it is judged over fewer iterations than a fit from nothing."""

_LEAST_WORK_FOR_THREADS = 0.8
"""With less work in an iteration, a whole native fit takes about as long as starting a thread."""

_ITERATIONS_FOR_THREADS = 400
"""The last trial that runs ahead is wasted. That is little in a search of a dozen fits or more."""

_NEARLY_MET = 3
"""A gate is tried again in later rounds of pruning only if its refit came within this factor."""


class Trial(NamedTuple):
    """One fit to try.

    Attributes:
        ansatz: The pattern of gates.
        singles: Where its one-qubit gates start.
        objectives: Each is fitted from where the one before was met.
        window: As in `Patience`.
    """

    ansatz: Ansatz
    singles: Array
    objectives: Sequence[Objective]
    window: int = Patience().window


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

    def run(self, trial: Trial) -> FitResult:
        """Return where one trial ends."""
        found, work = _run(trial, self.context.progress)
        self.work -= work
        return found

    def descend(self, ansatz: Ansatz, singles: Array) -> FitResult:
        """Return where a fit from `singles` ends."""
        return self.run(Trial(ansatz, singles, [self.objective]))

    def refit(self, ansatz: Ansatz, singles: Array) -> FitResult:
        """As `descend`, from gates that nearly meet the objective."""
        return self.run(Trial(ansatz, singles, [self.objective], _REFIT_WINDOW))

    def grown(self, start: FitResult, pairs: Couplers) -> FitResult:
        """Descend with more gates at the end, where a CZ changes no probability."""
        added = rotations(self.context.rng.normal(scale=0.02, size=(2 * len(pairs), 3)))
        ansatz = start.ansatz.with_pairs([*start.ansatz.pairs, *pairs])
        return self.descend(ansatz, np.concatenate([start.singles, added]))

    def restarted(
        self,
        draw: Callable[[np.random.Generator], Trial],
        like: Ansatz,
        most: float,
        reserve: float,
    ) -> FitResult | None:
        """Return the first of up to `most` random trials that is met, if any is.

        Args:
            draw: Makes a trial.
            like: An ansatz of about the trials' size.
            most: The number of trials after which to give up.
            reserve: No trial is begun unless more than this much work is left.
        """
        # Trials are drawn ahead of time for other threads. They get a generator of their own, so
        # that what follows does not depend on how many were drawn.
        rng = np.random.default_rng(self.context.rng.integers(2**63))

        def trials() -> Iterator[Trial]:
            drawn = 0
            while (drawn := drawn + 1) <= most:
                yield draw(rng)

        each = iteration_work(like, len(self.objective.inputs))
        iterations = (self.work - reserve) / each
        side_by_side = each >= _LEAST_WORK_FOR_THREADS and iterations >= _ITERATIONS_FOR_THREADS
        results = self._run_all(trials(), reserve, side_by_side)
        return results[-1] if results and results[-1].met else None

    def pruned(self, best: FitResult, tries: int) -> FitResult:
        """Take out gates for as long as a refit makes up for one of the `tries` weakest."""
        # A gate whose loss could not be made up for is no easier to spare in a shorter circuit.
        needed = [False] * len(best.ansatz.pairs)
        near = _NEARLY_MET * self.objective.goal
        while best.ansatz.pairs and self.work > 0:
            weakest, without = self.weakest(best)
            gates = [gate for gate in weakest[:tries] if not needed[gate]]
            trials = (Trial(*without(gate), [self.objective], _REFIT_WINDOW) for gate in gates)
            # The first try often succeeds, so running ahead pays only in a long search.
            results = self._run_all(trials, 0, side_by_side=self.context.patience > 1)
            if not results or not results[-1].met:
                break
            for gate, found in zip(gates, results, strict=False):
                needed[gate] = found.misfit > near
            del needed[gates[len(results) - 1]]
            best = results[-1]
            self.context.progress(
                ProgressEvent(f"shortened to {len(best.ansatz.pairs)} two-qubit gates")
            )
        return best

    def weakest(self, fit: FitResult) -> tuple[list[int], Callable[[int], tuple[Ansatz, Array]]]:
        """Return the entanglers, those that matter least first, and the circuit without each."""
        ansatz = fit.ansatz
        guesses = random_singles(len(ansatz.pairs), self.context.rng)
        stand_ins = find_stand_ins(ansatz, fit.singles, self.objective.inputs, guesses)
        merits = stand_ins.overlap
        if self.context.shallow:  # only a gate on a longest chain can lessen the depth
            merits = merits + _is_critical(ansatz.pairs)
        order = np.argsort(-merits, kind="stable").tolist()
        return order, lambda gate: without_entangler(ansatz, fit.singles, stand_ins, gate)

    def _run_all(
        self, trials: Iterable[Trial], reserve: float, side_by_side: bool
    ) -> list[FitResult]:
        """The results in order, until one is met or no more than `reserve` of the work is left."""
        results: list[FitResult] = []
        if self.work <= reserve:
            return results
        threads = native.threads() if side_by_side and native.in_use() else 1
        runs = in_order(_run, trials, self.context.progress, threads=threads)
        with contextlib.closing(runs):
            for found, work in runs:
                self.work -= work
                results.append(found)
                if found.met or self.work <= reserve:
                    break
        return results


def random_singles(count: int, rng: np.random.Generator) -> Array:
    """Return so many one-qubit gates at random."""
    return rotations(rng.normal(size=(count, 3)))


def random_trial(
    ansatz: Ansatz, objectives: Sequence[Objective], rng: np.random.Generator
) -> Trial:
    """Return a trial that starts from random one-qubit gates."""
    return Trial(ansatz, random_singles(len(ansatz.wires), rng), objectives)


def _run(trial: Trial, progress: Progress) -> tuple[FitResult, float]:
    """Where a trial ends, and the work that it took."""
    ansatz, singles, objectives, window = trial
    each, work, reported = iteration_work(ansatz, len(objectives[0].inputs)), 0.0, 0

    def watch(iteration: int) -> None:
        nonlocal reported
        if (iteration - reported) * each >= _WORK_BETWEEN_NEWS:
            reported = iteration
            progress(
                ProgressEvent(
                    f"fitting {len(ansatz.pairs)} two-qubit gates",
                    f"step {iteration}",
                    done=iteration,
                )
            )

    for objective in objectives:
        patience = Patience(window=window, goal=objective.goal)
        found = descend(ansatz, singles, objective, patience, watch)
        singles, work = found.singles, work + each * (found.iterations + 1)
        if not found.met:
            break
    return found, work


def _is_critical(pairs: Couplers) -> Array:
    """For each gate, whether it lies on a longest chain of gates."""
    through = np.add(gate_layers(pairs), gate_layers(pairs[::-1])[::-1])
    return np.asarray(through == through.max())
