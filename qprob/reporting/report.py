"""What a circuit costs, and how close it comes to its target."""

from __future__ import annotations

import copy
import dataclasses
import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Self

import cirq

from ..compiler.trade_off import noise_gain
from ..devices.device import NATIVE_GATES
from ..devices.engine_limits import MAX_DURATION_NS
from ..devices.fidelity import estimate_fidelity
from .classes import class_table, count_outcomes, evaluated_sizes_note
from .tables import Table, Tabular, several

if TYPE_CHECKING:
    from ..compiler.compiled import Compiled, DeviceCircuit
    from ..provenance import Counted, TuningRound
    from ..spec import Spec

VERSION = 1
"""The version of the JSON. Adding a key does not change it."""

_Rows = list[tuple[str, str]]


def _qubit_name(qubit: cirq.Qid) -> str:
    """A qubit as `avoid` takes it: "row,column"."""
    return f"{qubit.row},{qubit.col}" if isinstance(qubit, cirq.GridQubit) else str(qubit)


def qubit_roles(circuit: cirq.AbstractCircuit) -> dict[str, list[cirq.Qid]]:
    """The qubits of each measurement key, most significant first, and the rest as "work"."""
    found = {cirq.measurement_key_name(op): list(op.qubits) for op in circuit[-1]}
    work = circuit.all_qubits().difference(*found.values())
    return found | {"work": sorted(work)} if work else found


class CircuitReport(Tabular):
    """The cost of a circuit on its device, with repeated blocks counted every time.

    Each attribute is a key of `to_dict`. The estimates come from a model of the device's
    calibration, and are None where it has none.
    """

    def __init__(self, native: DeviceCircuit) -> None:
        self.device = native.device.name
        self.native_gate = native.device.native
        self.qubits = len(native.circuit.all_qubits())
        self.places = {
            key: list(map(_qubit_name, at)) for key, at in qubit_roles(native.circuit).items()
        }
        self.two_qubit_gates = int(native.two_qubit_gates)
        self.depth = int(native.depth)
        self.two_qubit_depth = int(native.two_qubit_depth)
        self.gates = {kind: int(count) for kind, count in native.gates.items()}
        self.swaps = int(native.swaps)
        self.stages = [dataclasses.asdict(stage) for stage in native.stages]
        model = estimate_fidelity(native.circuit, native.device)
        self.estimated_fidelity = model.fidelity if model else None
        self.estimated_duration_ns = model.duration_ns if model else None
        self.noise_warning = model.warning if model else None

    def to_dict(self) -> dict[str, Any]:
        """Return the report as plain JSON data, with its version."""
        figures = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        return {"version": VERSION, **figures}

    def tables(self) -> list[Table]:
        stages = [
            (stage["name"], f"{stage['two_qubit_gates']:,}", f"{stage['one_qubit_gates']:,}")
            for stage in self.stages
        ]
        header = ("stage", "two-qubit gates", "one-qubit gates")
        return [self._summary(), Table("After each stage", header, stages)]

    def _summary(self) -> Table:
        return self._titled(f"Circuit for {self.device}", self._costs() + self._estimates())

    def _titled(self, title: str, rows: _Rows) -> Table:
        return Table(title, (), rows, self.noise_warning or "", text_columns=2)

    def _costs(self) -> _Rows:
        return [
            ("qubits", str(self.qubits)),
            *((f"{key} on", "  ".join(places)) for key, places in self.places.items()),
            ("two-qubit gates", f"{self.two_qubit_gates:,} {NATIVE_GATES[self.native_gate].label}"),
            ("all gates", ", ".join(f"{count:,} {kind}" for kind, count in self.gates.items())),
            ("swaps", f"{self.swaps:,}"),
            ("depth", f"{self.depth:,} (two-qubit depth {self.two_qubit_depth:,})"),
        ]

    def _estimates(self) -> _Rows:
        if self.estimated_fidelity is None or self.estimated_duration_ns is None:
            return [("estimated fidelity", "unknown: the device has no calibration")]
        fidelity = self.estimated_fidelity
        shown = f"{fidelity:.3g}" if fidelity >= 1e-9 else "below 1e-09"
        length = f"{_duration(self.estimated_duration_ns)} a shot"
        if self.estimated_duration_ns > MAX_DURATION_NS:
            length += f" (a processor allows about {MAX_DURATION_NS / 1000:g} us)"
        return [
            ("estimated fidelity", f"{shown} (from a model of the calibration)"),
            ("estimated duration", length),
        ]


class Report(CircuitReport):
    """The cost and the error of a program. Each attribute is a key of `to_dict`.

    `total_variation` and the predicted probabilities come from the compiler's model of the
    noiseless circuit, not from running it. After `Program.verify` has run it, the program's
    report has `verdict`, `verified` and, where the gates give it, `verified_total_variation`.
    The arguments are the attributes of a `Program`.
    """

    def __init__(
        self,
        spec: Spec,
        compiled: Compiled,
        *,
        compile_seconds: float,
        tolerance: float,
        counted: Counted | None,
        compensated: bool,
        tuning: Sequence[TuningRound],
        value_range: tuple[float, float] | None,
    ) -> None:
        self.method = compiled.method
        self.reason = compiled.reason
        super().__init__(compiled.native)
        self.outcomes = count_outcomes(spec)
        self.rounds = int(compiled.rounds)
        self.oracle_calls = int(compiled.oracle_calls)
        # The compiler measures against a density's computed bins, which may themselves be off.
        doubt = compiled.target.density.error if compiled.target.density else 0.0
        self.total_variation = float(compiled.total_variation) + doubt
        interval = compiled.total_variation_interval
        self.total_variation_interval = list(interval) if interval else None
        self.verdict: str | None = None
        self.verified: bool | None = None
        self.verified_total_variation: float | None = None
        self.tolerance = tolerance if compiled.tolerance_applied else None
        self.compensated = compensated
        self.tuned = bool(tuning)
        self.tuning = [each._asdict() for each in tuning]
        self.last_class = compiled.last_class
        self.sizes_from = compiled.target.sizes_from
        self.every_outcome_evaluated = compiled.target.evaluated
        self.error_bound = compiled.error_bound
        self.counting_confidence = counted.confidence if counted else None
        self.counting_oracle_calls = counted.oracle_calls if counted else None
        self.value_precision = spec.precision
        self.compile_seconds = compile_seconds
        self._spec, self._target = spec, compiled.target
        self._predicted, self._compiled = compiled.predicted, compiled
        self._value_range = value_range

    def with_verdict(self, verdict: str, total_variation: float | None) -> Self:
        """Return a copy that also gives what a verification found."""
        report = copy.copy(self)
        report.verdict, report.verified = verdict, verdict == "right"
        report.verified_total_variation = total_variation
        return report

    @property
    def classes(self) -> list[dict[str, Any]]:
        """For each class, its size or mass, and its target and predicted probability."""
        masses = self._target.given_prior is not None
        columns = self._target.sizes, self._target.totals.tolist(), self._predicted.tolist()
        return [
            {"size": size if masses else int(size), "target": wanted, "predicted": predicted}
            for size, wanted, predicted in zip(*columns, strict=True)
        ]

    @property
    def noise_advice(self) -> str | None:
        """What `objective="noise"` would gain, where noise clearly outweighs the tolerance."""
        return self._advice if self.tolerance is not None and not self.compensated else None

    @functools.cached_property
    def _advice(self) -> str | None:
        if (gain := noise_gain(self._compiled)) is None:
            return None
        now, then = gain
        return (
            f"Noise outweighs the tolerance: by a rough model, samples will be "
            f"{now.noisy_error:.2g} from the target. --objective noise would give about "
            f"{then.noisy_error:.2g}, with about {then.gates:,} two-qubit gates."
        )

    def to_dict(self) -> dict[str, Any]:
        return {**super().to_dict(), "noise_advice": self.noise_advice, "classes": self.classes}

    def tables(self) -> list[Table]:
        note = "Predicted by a model of the noiseless circuit, not by running it."
        classes = class_table(
            self._spec, self._target, "predicted", self._predicted, note, self._value_range
        )
        return [*super().tables(), classes]

    def _summary(self) -> Table:
        rows = [("method", self.method), ("why", self.reason), *self._costs()]
        rows.append(("oracle calls", f"{self.oracle_calls:,}"))
        if self._compiled.plan.program:
            rows.append(("Grover rounds", f"{self.rounds:,}"))
        if self.last_class is not None:
            rows.append(("last class", f"{self.last_class} (when tick reads 1)"))
        rows += [("total variation", self._error()), ("verified", self._verdict()), *self._sizes()]
        if self.value_precision:
            rows.append(("values", f"rounded by at most {self.value_precision:.3g}"))
        if (density := self._spec.density) and density.scanned:
            missed = "a peak that lies between all of them would be missed"
            rows.append(("density", f"searched at {density.scanned:,} points; {missed}"))
        rows += self._estimates()
        if self.noise_advice:
            rows.append(("advice", self.noise_advice))
        rows.append(("compile time", f"{self.compile_seconds:.2f} s"))
        rows += [
            (
                f"tuning round {number}",
                f"{each['total_variation']:.4f} measured in {each['shots']:,} shots (sampling "
                f"alone explains about {each['sampling_variation']:.4f})",
            )
            for number, each in enumerate(self.tuning, 1)
        ]
        return self._titled(f"{several(self.outcomes, 'outcome')} on {self.device}", rows)

    def _error(self) -> str:
        """The total variation, how it was found, and whether it meets the tolerance."""
        how, worst = "predicted without noise", self.total_variation
        if self.total_variation_interval:
            low, worst = self.total_variation_interval
            how = f"estimated from samples, without noise: {low:.3g} to {worst:.3g}"
            how += " at 99% confidence"
        if self.tolerance is not None:
            side = "within" if worst <= self.tolerance else "above"
            how += f"; {side} the tolerance of {self.tolerance:g}"
        return f"{self.total_variation:.3g} ({how})"

    def _verdict(self) -> str:
        if self.verified is None:
            return "not yet: verify executes the gates against the spec"
        if self.verdict == "inconclusive":
            return "inconclusive: no fault was found, but not every part could be checked"
        verdict = "yes" if self.verified else "no, the circuit is wrong"
        if self.verified_total_variation is None:
            return verdict + ", but the total variation is still the plan's" * self.verified
        return f"{verdict}: its gates give a total variation of {self.verified_total_variation:.3g}"

    def _sizes(self) -> _Rows:
        if self._spec.density:
            return []
        if self.every_outcome_evaluated:
            return [("class sizes", evaluated_sizes_note(self._spec))]
        if self.counting_oracle_calls is None:
            return [("class sizes", self.sizes_from)]
        rows = [("class sizes", f"counted, in {self.counting_oracle_calls:,} oracle calls")]
        if self.error_bound is not None:
            bound = f"{self.error_bound:.3g} at confidence {self.counting_confidence:g}"
            rows.append(("error bound", f"{bound}, for any sizes within the intervals"))
        return rows


def _duration(ns: float) -> str:
    for unit, length in (("s", 1e9), ("ms", 1e6), ("us", 1e3)):
        if ns >= length:
            return f"{ns / length:,.2f} {unit}"
    return f"{ns:.0f} ns"
