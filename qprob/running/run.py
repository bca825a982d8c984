"""Turn shots of a program's circuit into samples of its spec.

A shot gives no sample if it fails postselection or reads no outcome of the spec. Under
`sequential`, a shot whose tick stands for the last class may hold no member of it, and a second
circuit then searches for one. If a sampler fails, the samples so far go with the error.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Sequence

import cirq
import numpy as np
from numpy.typing import NDArray

from ..backends.backend import Backend, Opened
from ..backends.cirq_sampler import SamplerLink
from ..backends.measurements import Measured, Shots
from ..backends.options import RunOptions, check_shots
from ..backends.sampler_batches import has_own_batches
from ..backends.sampler_failures import SamplerError, SamplerInterrupt, SamplerStop, first_stop
from ..compiler.compiled import Compiled
from ..compiler.ir.bit_network import can_give
from ..compiler.ir.partition import EXCLUDED
from ..compiler.plan.plan import Redraw
from ..core.errors import SpecError
from ..spec import Spec
from .postselection import passes, selected_keys, with_ancillas_measured
from .readout_mitigation import Searches
from .result import Result

# How often shots are drawn again to make up for those that gave no sample. Without noise a draw is
# cheap and nearly always enough; under noise each is another job, with less to gain.
_NOISELESS_ATTEMPTS = 64
_SEARCH_ATTEMPTS = 4
# Under noise, the most shots that one attempt spends on each missing member of the last class.
_SEARCH_OVERDRAW = 4
# A class that `sequential` predicts at less than this is empty but for rounding.
_NEVER = 1e-12


class Run:
    """One run's circuits. Each is simulated once, however often it is asked for shots.

    Args:
        spec: The distribution, for its labels.
        compiled: What to run.
        second_circuit: Returns the search that the plan's redraw needs, compiled on first use.
        options: Where and how to run it.
        is_refitted: Whether the gates allow for noise already.
        value_range: The least and the greatest value, if they had to be found.
    """

    def __init__(
        self,
        spec: Spec,
        compiled: Compiled,
        second_circuit: Callable[[], Compiled],
        options: RunOptions,
        *,
        is_refitted: bool,
        value_range: tuple[float, float] | None,
    ) -> None:
        self._spec, self.compiled, self._second_circuit = spec, compiled, second_circuit
        self._is_refitted, self._value_range = is_refitted, value_range
        if options.changes_gates and is_refitted:
            raise SpecError(
                "this program was fitted to the errors of its own gates, which random gauges and "
                "decoupling would change. Leave them out, or run the program as first compiled."
            )
        self.backend = Backend(options)
        self._readout: dict[cirq.Qid, NDArray[np.float64]] = {}
        self.noiseless = options.noiseless
        self.failure: SamplerStop | None = None
        native = self.compiled.native
        self.keys = selected_keys(native, options.postselect)
        self.main = self.backend.open(
            self.compiled, with_ancillas_measured(native) if "ancillas" in self.keys else None
        )
        if self.main.form == "logical":  # Only the routed circuit has ancillas to read.
            self.keys = tuple(key for key in self.keys if key != "ancillas")
        self.fetched: Shots | SamplerStop | None = None
        self.interrupted = False
        self._search: Opened | None = None
        if options.sampler is not None and self.compiled.plan.redraw:
            self.search()  # Check its limits too before anything is sent.

    def search(self) -> Opened:
        """The circuit that searches for members of `sequential`'s last class."""
        if self._search is None:
            self._search = self.backend.open(self._second_circuit())
        return self._search

    def result(self, repetitions: int) -> Result:
        """Take the shots. Without noise, those that give no sample are drawn again."""
        missing = check_shots(repetitions)
        if self.backend.link and self.backend.options.measure_readout and not self.interrupted:
            try:
                self._measure_readout(self.backend.link)
            except SamplerStop as stop:
                if self.fetched is None:
                    raise
                self._note(stop)
        parts: list[Result] = []
        for _ in range(_NOISELESS_ATTEMPTS if self.noiseless else 1):
            if (shots := self._main_shots(missing)) is not None:
                parts.append(self._interpret(shots))
                missing -= len(parts[-1].samples)
            if not missing:
                break
        result = Result.join(parts) if len(parts) > 1 else next(iter(parts), None)
        if self.failure is None and result is not None:
            return result
        assert self.failure is not None, "only a sampler's failure leaves a run without shots"
        self.failure.result = result
        raise self.failure

    def _main_shots(self, repetitions: int) -> Shots | None:
        """Those that a batch has fetched, or new ones. A job that failed is not sent again."""
        if isinstance(self.fetched, SamplerStop):
            self._note(self.fetched)
            return self.fetched.shots
        return self.fetched or self._draw(self.main, repetitions)

    def _draw(self, circuit: Opened, repetitions: int) -> Shots | None:
        """Shots, or after a sampler's failure those that it finished. None is sent after Ctrl-C."""
        if self.interrupted:
            self._note(SamplerInterrupt("the run was interrupted."))
            return None
        try:
            return self.backend.sample(circuit, repetitions)
        except SamplerStop as stop:
            if circuit is not self.main:
                stop.args = (f"in the search for the last class, {stop.args[0]}",)
            self._note(stop)
            return stop.shots

    def _note(self, stop: SamplerStop) -> None:
        self.failure = first_stop([self.failure, stop])
        self.interrupted |= isinstance(stop, SamplerInterrupt)

    def _interpret(self, shots: Shots) -> Result:
        compiled = self.compiled
        outcomes = shots["outcome"].copy()
        calls = len(outcomes) * compiled.oracle_calls
        kept = np.ones(len(outcomes), dtype=bool)
        discarded: Counter[str] = Counter()

        def keep(reason: str, good: NDArray[np.bool_]) -> None:
            discarded[reason] = int(np.count_nonzero(kept & ~good))
            np.logical_and(kept, good, out=kept)

        for key in self.keys:
            keep(key, passes(key, shots))
        searches = None
        if redraw := compiled.plan.redraw:
            last = np.flatnonzero(kept & redraw.shots_to_check(shots))
            strays = last[~redraw.accepts(compiled.target.partition, outcomes[last])]
            members, drawn = self._draw_last_class(redraw, len(strays))
            # Asking whether an outcome is a member is an oracle call too.
            calls += len(last)
            if len(drawn):
                search = self._second_circuit()
                calls += len(drawn) * (search.oracle_calls + 1)
                if confusions := self._confusions(search):
                    searches = Searches(drawn, confusions)
            outcomes[strays[: len(members)]] = members
            found = np.ones(len(outcomes), dtype=bool)
            found[strays[len(members) :]] = False
            keep("last_class", found)
        keep("domain", self._possible(outcomes))
        return Result(
            spec=self._spec,
            target=compiled.target,
            samples=outcomes if kept.all() else outcomes[kept],
            measurements=shots,
            discarded=dict(+discarded),
            oracle_calls=calls,
            postselected=self.keys,
            confusions=self._confusions(compiled),
            last_class=compiled.last_class,
            searches=searches,
            compensated=self._is_refitted,
            readout_from=self._readout_from(),
            value_range=self._value_range,
            simulator=self.backend.simulator,
            circuit_form=self.backend.circuit_form,
        )

    def _draw_last_class(
        self, redraw: Redraw, wanted: int
    ) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Up to `wanted` checked members of the last class, and all that was read to find them."""
        members = drawn = np.zeros(0, dtype=np.int64)
        for _ in range(_NOISELESS_ATTEMPTS if self.noiseless else _SEARCH_ATTEMPTS):
            missing = wanted - len(members)
            if missing <= 0:
                break
            overdraw = min(max(1, len(drawn) / max(1, len(members))), _SEARCH_OVERDRAW)
            shots = self._draw(self.search(), math.ceil(missing * overdraw))
            if shots is None:
                break
            read = shots["outcome"]
            accepted = redraw.accepts(self.compiled.target.partition, read)
            members = np.concatenate([members, read[accepted]])
            drawn = np.concatenate([drawn, read])
        return members[:wanted], drawn

    def _possible(self, outcomes: NDArray[np.int64]) -> NDArray[np.bool_]:
        """Which readings are outcomes of the spec.

        Without noise, rounding and the tolerance are all that can give an outcome which the
        program gives no probability, so such a shot is drawn again.
        """
        compiled = self.compiled
        target, partition = compiled.target, compiled.target.partition
        allowed = np.ones(partition.num_classes, dtype=bool)
        if self.noiseless and compiled.plan.redraw is None:
            allowed = target.totals > 0
        elif self.noiseless:
            allowed = compiled.predicted > _NEVER
        possible: NDArray[np.bool_] = outcomes < partition.size
        if partition.conditions or any(target.sizes[j] for j in np.flatnonzero(~allowed)):
            classes = partition.classes_of(outcomes)
            possible = (classes != EXCLUDED) & allowed[classes]
        if target.given_prior is not None and self.main.form == "routed":
            if self.noiseless:
                possible &= can_give(target.given_prior, outcomes)
            elif register := self._spec.register:
                possible &= register.holds_values(outcomes)
        return possible

    def _measure_readout(self, link: SamplerLink) -> None:
        qubits = set(_read_qubits(self.compiled))
        if self.compiled.plan.redraw:
            qubits.update(_read_qubits(self._second_circuit()))
        self._readout = link.readout_errors(sorted(qubits), self.backend.rng)

    def _readout_from(self) -> str | None:
        if self._readout:
            return "sampler"
        return None if self._confusions(self.compiled) is None else "calibration"

    def _confusions(self, compiled: Compiled) -> list[NDArray[np.float64]] | None:
        if self._readout:
            return [self._readout[q] for q in _read_qubits(compiled)]
        errors = compiled.native.device.calibration
        if errors is None or self.noiseless:
            return None
        return [errors.qubits[q].confusion for q in _read_qubits(compiled)]


def fetch_together(runs: Sequence[Run], repetitions: int) -> bool:
    """Get the shots of several runs on one sampler in one round trip, ahead of their `result`.

    Each run gets its own job's shots or failure. Returns whether Ctrl-C cut the batch short.
    """
    if len(runs) < 2 or (link := runs[0].backend.link) is None or repetitions > link.shots_per_job:
        return False
    sources = [run.main.source for run in runs]
    outcomes = link.sample_batch(sources, [repetitions] * len(runs), runs[0].backend.rng)
    if has_own_batches(link.sampler) and all(isinstance(each, SamplerError) for each in outcomes):
        # Such a batch fails as a whole. Each run asks for itself, so that a failure stays its own.
        return False
    interrupted = isinstance(first_stop(outcomes), SamplerInterrupt)
    for run, outcome in zip(runs, outcomes, strict=True):
        run.fetched, run.interrupted = outcome, interrupted
        run.backend.record_run(run.main)
    return interrupted


def _read_qubits(compiled: Compiled) -> list[cirq.Qid]:
    """Those whose readings are corrected: the tick, if any, and then the outcome."""
    registers = Measured.of(compiled.native.circuit[-1:]).registers
    return [*registers.get("tick", ()), *registers["outcome"]]
