"""One action from each of the methods, once the classes are formed."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import cirq
import numpy as np

from ...backends.qsim.statevector import source
from ...backends.qsim.table_rotation import row_circuit
from ...backends.qsim.translate import can_simulate
from ...compiler.gates.readout import work_width
from ...compiler.ir.target import Target
from ...compiler.options import CompileOptions
from ...compiler.plan.amplified import plan_amplified
from ...compiler.plan.programs import amplified_program, sequential_program
from ...compiler.plan.sequential.plan import SequentialPlan, plan_sequential
from ...counting.experiments import Machine
from ...counting.runner import Runner
from ...counting.sampling import draw_weighted
from ...counting.search import find_member
from ...devices.catalogue import get_device
from ...devices.device import Device
from ...devices.errors import LimitError
from .q_classes import Classes
from .q_values import QFunction


class Prepared(NamedTuple):
    """A circuit that is ready to run.

    Attributes:
        draw: Runs it once, adding to the machine's calls. None if the run gave no action.
        oracle_calls: The calls of a run that needs no redraw. None where trials are the method.
    """

    draw: Callable[[], int | None]
    oracle_calls: int | None


class Preparer:
    """Builds and runs circuits: logical or routed, on qsim, with noise or on a sampler."""

    def __init__(
        self,
        rng: np.random.Generator,
        device: Device | None,
        noisy: bool,
        sampler: cirq.Sampler | None,
        tabulate: bool,
    ) -> None:
        self._device, self._noisy, self._sampler = device, noisy, sampler
        self._tabulate = tabulate
        self._run = Runner(rng, device=device, noisy=noisy, sampler=sampler, tabulate=tabulate)
        self.machine = Machine(self._run, rng)

    def check_width(self, values: QFunction) -> None:
        """Refuse a function's oracle that qsim cannot hold, before any circuit has run."""
        if self._sampler is not None:
            return
        ordering = values.ordering
        work = 0 if self._tabulate else max(work_width(ordering), values.value_bits)
        qubits = ordering.bits + work + 1  # and the flag
        if not can_simulate(qubits):
            raise LimitError(
                f"the Q-function's oracle is too wide to simulate here: {qubits} qubits, of which "
                f"{ordering.bits} hold the action. Use fewer actions or value bits"
                + ("." if self._tabulate else ", or tabulate the oracle.")
            )

    def uncounted(self, classes: Classes) -> Prepared:
        """`amplified` with a random number of rounds, until the flag certifies a sample."""
        return Prepared(
            lambda: int(draw_weighted(self.machine, classes.partition, classes.weights)[0]), None
        )

    def amplified(self, classes: Classes, sizes: list[int], *, certified: bool) -> Prepared:
        """With `certified`, the flag is measured, so that wrong sizes cost redraws, not bias."""
        partition, machine = classes.partition, self.machine
        plan = plan_amplified(sizes, classes.weights * sizes, partition.size, flag=certified)
        if certified:

            def draw_flagged() -> int | None:
                outcomes = machine.amplify(partition, plan.angles, plan.rounds, 1)
                return int(outcomes[0]) if len(outcomes) else None

            return Prepared(draw_flagged, plan.rounds + 1)

        def draw() -> int:
            if classes.are_listed and self._device is None and self._sampler is None:
                angles = classes.for_each_action(plan.angles)
                simulated = row_circuit(partition.size).distribution(angles, plan.rounds)
                shots = simulated.sample(1, machine.rng)
            else:
                circuit = amplified_program(partition, plan.angles, plan.rounds, partition.size)
                shots = self._run(circuit, 1)
            machine.calls += plan.rounds
            return int(shots["outcome"][0])

        return Prepared(draw, plan.rounds)

    def sequential(self, classes: Classes, sizes: list[int]) -> Prepared:
        """The paper's circuit. A tick of 1 means the last class, whatever the register holds."""
        partition, machine, plan = classes.partition, self.machine, sequential_plan(classes, sizes)
        circuit = sequential_program(partition, plan, partition.size)

        def draw() -> int | None:
            shots = self._run(circuit, 1)
            machine.calls += plan.oracle_calls
            outcomes = shots["outcome"]
            if shots["tick"][0] and machine.classes_of(partition, outcomes)[0] != plan.last_class:
                return find_member(machine, partition, frozenset([plan.last_class]))
            return int(outcomes[0])

        return Prepared(draw, plan.oracle_calls)

    def direct(self, classes: Classes, sizes: list[int]) -> Prepared:
        """No oracle: the distribution is written into the circuit, which is made anew each time."""
        from ...compiler.pipeline import compile_target

        totals = classes.weights * sizes
        target = Target(classes.partition, tuple(sizes), totals / totals.sum())
        device = self._device or get_device("ideal")
        options = CompileOptions(method="direct", effort="fast")
        circuit = compile_target(target, device, options).native.circuit
        shots = source(circuit, device=device, noisy=self._noisy, sampler=self._sampler)
        return Prepared(lambda: int(shots.sample(1, self.machine.rng)["outcome"][0]), 0)


def sequential_plan(classes: Classes, sizes: list[int]) -> SequentialPlan:
    """The plan that `Preparer.sequential` follows."""
    return plan_sequential(sizes, classes.weights * sizes, classes.partition.size)
