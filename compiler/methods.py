"""From each method's plan to a device circuit, with the estimates by which `auto` chooses."""

from __future__ import annotations

import abc
import functools
import math
from dataclasses import replace

import cirq
import numpy as np

from ..core.progress import Progress, ProgressEvent
from ..devices.device import Device
from .compiled import Compiled, DeviceCircuit
from .gates.circuits import to_cirq
from .gates.preparation import Preparation
from .ir.grover_program import GroverProgram
from .ir.target import Target
from .options import CompileOptions, PlanOptions
from .passes.pipeline import finish, lay_out
from .plan.error_bound import direct_bound
from .plan.plan import Plan
from .plan.planners import PLANNERS, plan
from .synthesis.direct.synthesise import DirectCircuit, least_gates, synthesise_direct
from .synthesis.grover.candidates import least_oracle_gates
from .synthesis.grover.synthesise import GroverSearch, Synthesis

# With more, whole Grover steps all but never land within a tolerance, and planning is slow.
_MOST_CLASSES_FOR_AUTO = 8
_RARE_REDRAW = 0.005  # It would print as 0%.


class Method(abc.ABC):
    """A way to compile a target, which can tell cheaply whether it is worth trying."""

    name: str

    def __init__(self, target: Target, device: Device, options: CompileOptions) -> None:
        self.target, self.device, self.options = target, device, options

    @functools.cached_property
    def plans(self) -> list[Plan]:
        """The plans to choose among. Of two that cost the same, the first is taken."""
        return list(PLANNERS[self.name](self.target, self.options))[::-1]

    @abc.abstractmethod
    def least_gates(self) -> int:
        """Return an optimistic estimate of the two-qubit gates."""

    def likely_gates(self) -> float:
        """Return a closer estimate than `least_gates`, which takes longer and is no bound."""
        return 0

    @abc.abstractmethod
    def compile(self, best_cost: float = math.inf) -> Compiled:
        """Return the circuit. It may raise `OverBudget` once it must take `best_cost` gates."""

    def objection(self) -> str | None:
        """Return why `auto` must not take this method, or None if it may."""
        return None


class Direct(Method):
    """Writes the probabilities into the angles of a circuit, with no oracle."""

    name = "direct"

    def least_gates(self) -> int:
        return least_gates(self.target, self.device, self.options)

    def compile(self, best_cost: float = math.inf) -> Compiled:
        return self.finished(synthesise_direct(self.target, self.device, self.options))

    def finished(self, direct: DirectCircuit) -> Compiled:
        """Return a synthesised circuit after the last passes."""
        return Compiled(
            plan=replace(
                self.plans[0],
                predicted=direct.predicted,
                total_variation=direct.total_variation,
                error_bound=direct_bound(self.target, direct.total_variation),
            ),
            reason=f"It writes the probabilities into the angles of {direct.construction}.",
            gate=direct.gate,
            native=finish(direct.netlist, self.device, keep_phases=self.options.phases == "zero"),
            total_variation_interval=direct.interval,
        )


class GroverMethod(Method):
    """Routes whichever of a method's plans takes the fewest gates on the device.

    Attributes:
        action: What the rounds do, in words for the report.
    """

    action: str

    @functools.cached_property
    def search(self) -> GroverSearch:
        """The search among their constructions."""
        programs = [each.program for each in self.plans if each.program]
        return GroverSearch(programs, self.device, self.options)

    def compile(self, best_cost: float = math.inf) -> Compiled:
        synthesis = self.search.cheapest(best_cost)
        chosen = self.plans[synthesis.choice]
        assert chosen.program is not None
        return Compiled(
            plan=chosen,
            reason=self._reason(chosen, synthesis.construction),
            gate=self.gate(chosen.program, cirq.LineQubit.range(chosen.program.prior.width + 1)),
            native=finish_grover(synthesis, self.device, self.options.progress),
        )

    def gate(self, program: GroverProgram, qubits: list[cirq.LineQubit]) -> cirq.Gate:
        """Return the preparation as a gate. By default it is `program` without its measurements."""
        return Preparation(to_cirq(program)[:-1], qubits)

    def _reason(self, chosen: Plan, construction: str) -> str:
        reason = f"It {self.action} by Grover rounds, built on {construction}."
        if not chosen.rounds:
            reason = f"It needs no Grover round, and is built on {construction}."
        if chosen.redraw and chosen.redraw.probability >= _RARE_REDRAW:
            reason += (
                f" In {chosen.redraw.probability:.0%} of the shots a second circuit, whose costs "
                "are not in this report, draws the last class."
            )
        return reason


class Amplified(GroverMethod):
    """Rotates a flag by each outcome's class, and amplifies it."""

    name, action = "amplified", "raises the likely outcomes"

    def least_gates(self) -> int:
        partition = self.target.partition
        reflection = 2 * partition.bits - 1
        return min(
            each.rounds and each.rounds * (least_oracle_gates(partition, each.angles) + reflection)
            for each in self.plans
        )

    def likely_gates(self) -> float:
        return self.search.likely_gates()

    def gate(self, program: GroverProgram, qubits: list[cirq.LineQubit]) -> cirq.Gate:
        return Preparation(functools.partial(_pure_circuit, self.target), qubits)


class Sequential(GroverMethod):
    """The paper's algorithm, which raises and ticks one class after another."""

    name, action = "sequential", "raises one class after another"

    def least_gates(self) -> int:
        return 2 * self.target.partition.bits - 1  # one reflection, here or in the second circuit

    def objection(self) -> str | None:
        if self.options.phases == "zero":
            return "would leave no pure state"
        classes = np.count_nonzero(self.target.totals)
        if classes > _MOST_CLASSES_FOR_AUTO:
            return "was not tried with this many classes"
        redraw, error = self.plans[0].redraw, self.plans[0].total_variation
        if classes == 1 and redraw and redraw.probability:
            return "would leave all the work to a second circuit"
        return f"would miss the target by {error:.2g}" if error > self.options.tolerance else None


METHODS: dict[str, type[Method]] = {each.name: each for each in (Direct, Amplified, Sequential)}


def finish_grover(synthesis: Synthesis, device: Device, progress: Progress | None) -> DeviceCircuit:
    """Return a synthesised circuit on the device's best qubits, in Cirq's gates."""
    if progress:
        progress(ProgressEvent("Choosing the qubits and scheduling the gates"))
    return lay_out(synthesis.translated, device)


def _pure_circuit(target: Target) -> cirq.FrozenCircuit:
    """Return the rounds that end with the flag at 1, so that the register is in a pure state."""
    program = plan(target, PlanOptions(method=Amplified.name, flag=True)).program
    assert program is not None
    return to_cirq(program)[:-1]
