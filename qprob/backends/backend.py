"""Runs every circuit: on a simulator that it chooses, with noise or without, or on a sampler."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import cirq

from ..compiler.compiled import Compiled
from ..compiler.gates.circuits import to_cirq
from ..compiler.gates.lower import lower
from ..compiler.ir.grover_program import GroverProgram
from ..compiler.ir.partition import Partition
from ..compiler.ir.prior import Prior
from ..compiler.options import check_choice
from ..compiler.plan.checks import is_only_a_prior
from ..compiler.plan.programs import search_program
from ..core.errors import LimitError, SpecError
from ..devices.device import Device
from .base import CircuitForm, Job, Simulator, Source
from .cirq_sampler import SamplerLink
from .gauge_mixture import GaugeMixture
from .measurements import Shots
from .memo import Memo
from .mps.simulator import Mps
from .options import RunOptions, generator
from .oracle.simulator import OracleSimulator
from .qsim.simulator import Qsim
from .routing import Router
from .sampler_failures import SamplerStop, first_stop

SIMULATORS: dict[str, Simulator] = {"qsim": Qsim(), "oracle": OracleSimulator(), "mps": Mps()}
"""Every simulator by name. `auto` takes the first if that is quick, and otherwise the fastest."""

# How long `auto` lets the first simulator take before it asks the others: for a program's run, and
# for one of the hundreds of circuits of a count or a search.
_QUICK_SECONDS, _QUICK_SECONDS_EACH = 2.0, 0.02
# A user who names a device for a count or a search wants its routed circuits to run. Only qsim runs
# those, so it is kept until a circuit takes minutes.
_ROUTED_SECONDS_EACH = 120.0
# From this width, the reflections of one search alone take longer than is quick.
_SLOW_BITS = 12
# A search or a count comes back to far fewer circuits than this, and each may hold a state.
_REMEMBERED = 64
_REMEDY = "Use fewer outcomes or a coarser precision, or from Python give a device and a sampler."


class Opened(NamedTuple):
    """A job that is ready to run, with the name of what will run it and in which form."""

    source: Source
    simulator: str
    form: CircuitForm


class Backend:
    """Runs circuits as `options` say, and remembers what ran them.

    Args:
        options: The simulator or the sampler, and the device that Grover programs are routed for.
        remedy: What to advise if a Grover program is too large to simulate.

    Attributes:
        rng: The generator of the options' seed.
        device: What Grover programs are routed for; None if their logical circuits run.
        link: To the sampler, if there is one.
    """

    def __init__(self, options: RunOptions, remedy: str = _REMEDY) -> None:
        check_choice("simulator", options.simulator, ("auto", *SIMULATORS))
        able = [name for name, each in SIMULATORS.items() if each.has_noise or not options.noisy]
        if options.simulator not in ("auto", *able):
            raise SpecError(
                f"the simulator {options.simulator} has no noise. Leave out noisy, or use auto."
            )
        self.rng = generator(options.seed)
        self.device = options.routing_device()
        self.options = options.on(self.device)
        self._candidates = able if options.simulator == "auto" else [options.simulator]
        self.link = None if options.sampler is None else SamplerLink(options)
        simulated = self.link is None
        self._router = None if self.device is None else Router(self.device, simulated)
        self._remedy = remedy
        self._quick_each = _QUICK_SECONDS_EACH if self.device is None else _ROUTED_SECONDS_EACH
        self._ran: dict[tuple[str, CircuitForm], None] = {}
        self._opened = Memo(self._open_program, _REMEMBERED)
        self._suited = Memo(self._suited_to, _REMEMBERED)

    @property
    def simulator(self) -> str | None:
        """What has run circuits: a simulator's name or "sampler". Several are joined by "+"."""
        return "+".join(dict.fromkeys(name for name, _ in self._ran)) or None

    @property
    def circuit_form(self) -> str | None:
        """Which circuits ran: "routed" or "logical", joined as `simulator` is."""
        return "+".join(dict.fromkeys(form for _, form in self._ran)) or None

    @property
    def prefers_batches(self) -> bool:
        """Whether each call costs a round trip, so that circuits had better go together."""
        return self.link is not None

    def keep_jobs(self) -> None:
        """From now on keep a sampler's finished jobs, for the `jobs` of any error that stops it.

        This is for a call that ends. A policy's back end would hold every decision's circuit.
        """
        if self.link is not None:
            self.link.jobs = []

    def open(self, compiled: Compiled, circuit: cirq.FrozenCircuit | None = None) -> Opened:
        """Check that a compiled program can run, without running it yet.

        Args:
            compiled: The program.
            circuit: In place of its routed circuit, such as one with more measurements.
        """
        routed = compiled.native.circuit if circuit is None else circuit
        if self.options.changes_gates:
            return self._open_mitigated(routed, compiled.native.device)
        prior = compiled.target.given_prior if is_only_a_prior(compiled.target) else None
        job = Job(
            self.options, compiled.grover, compiled.native.device, lambda: routed, prior=prior
        )
        return self._open(job, self._candidates)

    def sample(self, opened: Opened, repetitions: int) -> Shots:
        """Shots of what `open` returned."""
        self.record_run(opened)
        return opened.source.sample(int(repetitions), self.rng, self.options.progress)

    def record_run(self, opened: Opened) -> None:
        """Count a job among those that have run."""
        self._ran[opened.simulator, opened.form] = None

    def expect(self, program: GroverProgram, remedy: str | None = None) -> None:
        """Refuse now if no simulator could hold the logical circuit of `program`.

        An adaptive algorithm's first circuits have no oracle, so they would run for nothing.

        Args:
            program: Typical of those that will follow.
            remedy: In place of the usual advice.
        """
        job = Job(self.options, program, remedy=remedy or self._remedy, one_of_many=True)
        if self.link is None and (names := _forms(job, self._candidates_for(program))):
            self._fastest(job, names)

    def run(self, program: GroverProgram, repetitions: int, *, listed: bool = False) -> Shots:
        """Shots of a Grover program. One that ran lately is not compiled or simulated again.

        Args:
            program: It is routed if there is a device.
            repetitions: The number of shots.
            listed: Whether its oracle is a table anyway, so that a circuit that was built for
                other angles may be given these.
        """
        return self.sample(self._opened(program, listed), repetitions)

    def run_batch(self, batch: Sequence[tuple[GroverProgram, int]]) -> list[Shots]:
        """What `run` gives for each program and its repetitions, in one round trip to a sampler."""
        if self.link is None:
            return [self.run(program, repetitions) for program, repetitions in batch]
        # Equal programs go once, and share out their shots.
        totals: Counter[GroverProgram] = Counter()
        for program, repetitions in batch:
            totals[program] += repetitions
        opened = [self._opened(program, False) for program in totals]
        for each in opened:
            self.record_run(each)
        outcomes = self.link.sample_batch(
            [each.source for each in opened], list(totals.values()), self.rng
        )
        if stop := first_stop(outcomes):
            raise stop
        pooled = [shots for shots in outcomes if not isinstance(shots, SamplerStop)]
        left, answers = dict(zip(totals, pooled, strict=True)), []
        for program, count in batch:
            answers.append({key: read[:count] for key, read in left[program].items()})
            left[program] = {key: read[count:] for key, read in left[program].items()}
        return answers

    def _open_mitigated(self, routed: cirq.FrozenCircuit, device: Device) -> Opened:
        from ..compiler.passes.noise.mitigation import decouple, randomise_gauges

        def variant() -> Opened:
            circuit = randomise_gauges(routed, device, self.rng) if gauges else routed
            circuit = decouple(circuit) if self.options.dynamical_decoupling else circuit
            return self._open(Job(self.options, None, device, lambda: circuit), self._candidates)

        # The transformers unroll the circuit, so first see that it can run at all.
        self._open(Job(self.options, None, device, lambda: routed), self._candidates)
        gauges = int(self.options.random_gauges)
        variants = [variant() for _ in range(gauges or 1)]
        if len(variants) == 1:
            return variants[0]
        return variants[0]._replace(source=GaugeMixture([v.source for v in variants], self.link))

    def _open_program(self, program: GroverProgram, listed: bool) -> Opened:
        route = None if self._router is None else functools.partial(self._router, program, listed)
        job = Job(
            self.options, program, self.device, route, self._remedy, one_of_many=True, listed=listed
        )
        return self._open(job, self._candidates if listed else self._candidates_for(program))

    def _candidates_for(self, program: GroverProgram) -> Sequence[str]:
        if self.link is not None or len(self._candidates) == 1:
            return self._candidates
        ordering = dataclasses.replace(program.partition, thresholds=())
        return self._suited(ordering, None if program.prior.is_even else program.prior)

    def _suited_to(self, ordering: Partition, prior: Prior | None) -> Sequence[str]:
        """The simulators for all of an oracle's circuits, judged by a search for one outcome.

        Otherwise the short circuits would go to the first simulator, which gains nothing once
        another has made its pass, and each would have to be built or routed to be judged.
        """
        first, *others = self._candidates
        is_slow = prior is not None or _slow_as_cirq_circuit(ordering)
        if self.options.tabulate or (self.device is None and is_slow):
            return others
        middle = (ordering.function.low + ordering.function.high + 1) // 2
        split = dataclasses.replace(ordering, thresholds=(middle,))
        search = search_program(
            split, frozenset([1]), math.isqrt(split.size), prior or Prior.even(split.size)
        )
        with contextlib.suppress(LimitError):
            if SIMULATORS[first].seconds(Job(self.options, search)) <= self._quick_each:
                return self._candidates
        return others

    def _open(self, job: Job, candidates: Sequence[str]) -> Opened:
        if self.link is not None:
            if job.routed is not None:
                return Opened(self.link.open(job.routed), "sampler", "routed")
            assert job.program is not None, "a job has at least one form"
            program = job.program
            if job.options.tabulate:
                program = dataclasses.replace(program, partition=program.partition.tabulated())
            return Opened(self.link.open(lower(to_cirq(program))), "sampler", "logical")
        forms = _forms(job, candidates)
        if not forms:
            name = candidates[0]
            raise SpecError(
                f"the simulator {name} runs {SIMULATORS[name].takes}, and this is none. "
                "Use the simulator auto."
            )
        name = self._fastest(job, forms) if len(forms) > 1 else next(iter(forms))
        return Opened(SIMULATORS[name].open(job), name, forms[name])

    def _fastest(self, job: Job, names: Iterable[str]) -> str:
        quick = self._quick_each if job.one_of_many else _QUICK_SECONDS
        seconds: dict[str, float] = {}
        refusals: list[LimitError] = []
        for place, name in enumerate(names):
            try:
                seconds[name] = SIMULATORS[name].seconds(job)
            except LimitError as refusal:
                refusals.append(refusal)
                continue
            if place == 0 and seconds[name] <= quick:
                break
        if not seconds:
            raise refusals[-1]  # The later simulators reach further, so theirs is the real limit.
        return min(seconds, key=seconds.__getitem__)


def _slow_as_cirq_circuit(ordering: Partition) -> bool:
    """Whether the words alone show that an oracle's logical circuits are slow on a state vector.

    A word that is built from others, such as max(a, b), has its logic lowered anew for each
    threshold, which `Simulator.seconds` does not count. Even where that finds qsim quick, as on
    two fields of 2 to 4 bits, a search for the maximum took 2 to 10 times as long on qsim as on the
    oracle simulator.
    """
    nested = any(word.operands and not ordering.is_listed(word) for word in ordering.compared)
    return nested or ordering.bits >= _SLOW_BITS


def _forms(job: Job, names: Iterable[str]) -> dict[str, CircuitForm]:
    """The named simulators that can run a job, each with the circuit that it would run."""
    return {name: form for name in names if (form := SIMULATORS[name].form(job))}
