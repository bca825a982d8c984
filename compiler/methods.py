"""The three methods, each from a target to a device circuit."""

from __future__ import annotations

import abc
import functools
import math
from collections.abc import Callable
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
from .options import CompileOptions
from .passes.pipeline import finish, lay_out
from .plan.amplified import AmplifiedPlan, plan_amplified
from .plan.error_bound import direct_bound, error_bound
from .plan.programs import amplified_program, sequential_program
from .plan.sequential.plan import SequentialPlan, plan_sequential
from .synthesis.direct.synthesise import DirectCircuit, least_gates, synthesise_direct
from .synthesis.grover.candidates import least_oracle_gates
from .synthesis.grover.synthesise import GroverSearch, Synthesis

# With more, whole Grover steps all but never land within a tolerance, and planning is slow.
_MOST_CLASSES_FOR_AUTO = 8
_RARE_REDRAW = 0.005  # It would print as 0%.


class Method(abc.ABC):
    """A way to compile a target, which can tell cheaply whether it is worth trying."""

    def __init__(self, target: Target, device: Device, options: CompileOptions) -> None:
        self.target, self.device, self.options = target, device, options

    @abc.abstractmethod
    def least_gates(self) -> int:
        """An optimistic estimate of the two-qubit gates."""

    def likely_gates(self) -> float:
        """Return a closer estimate than `least_gates`, which takes longer and is no bound."""
        return 0

    @abc.abstractmethod
    def compile(self, to_beat: float = math.inf) -> Compiled:
        """Return the circuit. A method may raise `TooDear` once it must take `to_beat` gates."""

    def objection(self) -> str | None:
        """Why `auto` must not take this method, if it must not."""
        return None

    def further_gates(self) -> int:
        """The two-qubit gates of any second circuit that a sample may need."""
        return 0


class Direct(Method):
    def least_gates(self) -> int:
        return least_gates(self.target, self.device, self.options)

    def compile(self, to_beat: float = math.inf) -> Compiled:
        return self.finished(synthesise_direct(self.target, self.device, self.options))

    def finished(self, direct: DirectCircuit) -> Compiled:
        """A synthesised circuit after the last passes."""
        register = cirq.LineQubit.range(self.target.partition.bits)
        return Compiled(
            target=self.target,
            method="direct",
            reason=f"It writes the probabilities into the angles of {direct.construction}.",
            logical=cirq.FrozenCircuit(
                direct.gate(*register), cirq.measure(*register, key="outcome")
            ),
            gate=direct.gate,
            native=finish(direct.netlist, self.device, keep_phases=self.options.phases == "zero"),
            rounds=0,
            oracle_calls=0,
            predicted=direct.predicted,
            total_variation=direct.total_variation,
            error_bound=direct_bound(self.target, direct.total_variation),
            total_variation_interval=direct.interval,
        )


class Amplified(Method):
    @functools.cached_property
    def plans(self) -> list[AmplifiedPlan]:
        """Leaving padding out of the superposition costs gates, and may save a round."""
        partition = self.target.partition
        return [
            plan_amplified(self.target.sizes, self.target.totals, domain, flag=self.options.flag)
            for domain in dict.fromkeys([2**partition.bits, partition.size])
        ]

    def least_gates(self) -> int:
        partition = self.target.partition
        reflection = 2 * partition.bits - 1
        return min(
            plan.rounds and plan.rounds * (least_oracle_gates(partition, plan.angles) + reflection)
            for plan in self.plans
        )

    @functools.cached_property
    def programs(self) -> list[GroverProgram]:
        partition = self.target.partition
        return [
            amplified_program(partition, plan.angles, plan.rounds, plan.domain, self.options.flag)
            for plan in self.plans
        ]

    @functools.cached_property
    def search(self) -> GroverSearch:
        return GroverSearch(self.programs, self.device, self.options)

    def likely_gates(self) -> float:
        return self.search.likely_gates()

    def compile(self, to_beat: float = math.inf) -> Compiled:
        partition, synthesis = self.target.partition, self.search.cheapest(to_beat)
        plan, program = self.plans[synthesis.choice], self.programs[synthesis.choice]
        return Compiled(
            target=self.target,
            method="amplified",
            reason=_by_grover("raises the likely outcomes", plan.rounds, synthesis),
            logical=to_cirq(program),
            grover=program,
            gate=_gate(functools.partial(_pure_circuit, self.target), partition.bits),
            native=finish_grover(synthesis, self.device, self.options.progress),
            rounds=plan.rounds,
            oracle_calls=program.oracle_calls,
            predicted=plan.predicted,
            total_variation=plan.total_variation,
            error_bound=error_bound(self.target, plan),
        )


class Sequential(Method):
    @functools.cached_property
    def plan(self) -> SequentialPlan:
        sizes, totals, size = self.target.sizes, self.target.totals, self.target.partition.size
        return plan_sequential(sizes, totals, size, tolerance=self.options.tolerance)

    def least_gates(self) -> int:
        return 2 * self.target.partition.bits - 1  # one reflection, here or in the search

    def objection(self) -> str | None:
        if self.options.phases == "zero":
            return "would leave no pure state"
        classes = np.count_nonzero(self.target.totals)
        if classes > _MOST_CLASSES_FOR_AUTO:
            return "was not tried with this many classes"
        if classes == 1 and self.plan.redraw:
            return "would leave all the work to a second circuit"
        error = self.plan.total_variation
        return f"would miss the target by {error:.2g}" if error > self.options.tolerance else None

    def further_gates(self) -> int:
        if not self.plan.redraw:
            return 0
        totals = np.zeros_like(self.target.totals)
        totals[self.plan.last_class] = 1
        # A run compiles this circuit when it first needs it, and with the usual effort.
        options = replace(self.options, effort="normal")
        search = Amplified(replace(self.target, totals=totals), self.device, options)
        return search.compile().native.two_qubit_gates

    def compile(self, to_beat: float = math.inf) -> Compiled:
        plan, partition = self.plan, self.target.partition
        program = sequential_program(partition, plan, plan.domain)
        synthesis = GroverSearch([program], self.device, self.options).cheapest(to_beat)
        logical = to_cirq(program)
        reason = _by_grover("raises one class after another", sum(plan.rounds), synthesis)
        if plan.redraw >= _RARE_REDRAW:
            reason += (
                f" In {plan.redraw:.0%} of the shots a second circuit, whose costs are not in this"
                " report, draws the last class."
            )
        return Compiled(
            target=self.target,
            method="sequential",
            reason=reason,
            logical=logical,
            grover=program,
            gate=_gate(logical[:-1], partition.bits),
            native=finish_grover(synthesis, self.device, self.options.progress),
            rounds=sum(plan.rounds),
            oracle_calls=plan.oracle_calls,
            predicted=plan.predicted,
            total_variation=plan.total_variation,
            last_class=plan.last_class,
            error_bound=error_bound(self.target, plan),
        )


METHODS: dict[str, type[Method]] = {
    "direct": Direct,
    "amplified": Amplified,
    "sequential": Sequential,
}


def _by_grover(action: str, rounds: int, synthesis: Synthesis) -> str:
    if not rounds:
        return f"It needs no Grover round, and is built on {synthesis.construction}."
    return f"It {action} by Grover rounds, built on {synthesis.construction}."


def finish_grover(synthesis: Synthesis, device: Device, progress: Progress | None) -> DeviceCircuit:
    """Return a synthesised circuit on the device's best qubits, in Cirq's gates."""
    if progress:
        progress(ProgressEvent("Choosing the qubits and scheduling the gates"))
    return lay_out(synthesis.translated, device)


def _pure_circuit(target: Target) -> cirq.FrozenCircuit:
    """The rounds that end with the flag at 1, so that the register is in a pure state."""
    plan = plan_amplified(target.sizes, target.totals, target.partition.size)
    program = amplified_program(target.partition, plan.angles, plan.rounds, plan.domain, flag=True)
    return to_cirq(program)[:-1]


def _gate(circuit: cirq.FrozenCircuit | Callable[[], cirq.FrozenCircuit], bits: int) -> cirq.Gate:
    return Preparation(circuit, cirq.LineQubit.range(bits + 1))
