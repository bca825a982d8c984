"""`qprob.count`: the size of each class, learnt through the oracle alone."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import cirq

from ..backends.options import RunOptions, Seed
from ..compiler.gates.circuits import to_cirq
from ..compiler.ir.grover_program import GroverProgram
from ..compiler.ir.partition import Partition
from ..compiler.ir.support import even_count
from ..core.errors import NothingAdmissibleError, SpecError, explains_memory_errors, unknown
from ..core.progress import Progress
from ..core.validation import as_finite, short_repr
from ..devices.catalogue import DeviceLike, get_device
from ..devices.google_calibration import CalibrationLike
from ..reporting.draws import LISTED_NOTE
from ..reporting.tables import Table, Tabular, ran_on
from ..spec import Spec
from ..spec_argument import SpecLike, as_spec
from .arguments import check_confidence, open_experiments
from .extrema import find_range
from .masses import Mass, count_masses
from .oracle import Oracle
from .sizes import ESTIMATORS, Estimate, count_classes

if TYPE_CHECKING:
    from ..reporting.report import CircuitReport

VERSION = 1
"""The version of `Counts.to_dict`."""

# The failure probability's share for the search for the range, which is cheap to repeat.
_RANGE_RISK = 0.2


@dataclass(frozen=True, eq=False, repr=False)
class Counts(Tabular):
    """Counted class sizes. Pass them to `compile` as `counted`.

    Attributes:
        spec: What was counted.
        classes: For each class, its `estimate` and the interval from `low` to `high`.
        estimator: The estimator's name.
        confidence: The least probability, without noise, that all the intervals hold.
        oracle_calls: All calls, over all shots, with classical checks and the search for the range.
        value_range: The least and the greatest value, if they had to be searched for.
        grover: The longest program that was run. None if none was needed, as are the next two.
        simulator: What ran the circuits: a simulator's name, or "sampler".
        circuit_form: Which circuits ran: "logical", or "routed" for a device.
        value_precision: How far rounding to fixed point may have moved a value; 0 if none was.
        listed: Whether every value was listed, because the arithmetic is too large for an oracle.
        are_masses: Whether the prior is uneven, so that `classes` holds each class's probability
            under it, and not a whole number of outcomes.
    """

    spec: Spec
    classes: tuple[Estimate | Mass, ...]
    estimator: str
    confidence: float
    oracle_calls: int
    value_range: tuple[float, float] | None
    grover: GroverProgram | None
    simulator: str | None = None
    circuit_form: str | None = None
    value_precision: float = 0.0
    listed: bool = False
    are_masses: bool = False

    @property
    def logical(self) -> cirq.FrozenCircuit | None:
        """The longest circuit that was run, in named gates. None if none was needed."""
        return None if self.grover is None else to_cirq(self.grover)

    @property
    def sizes(self) -> tuple[float, ...]:
        """The estimate for each class."""
        return tuple(counted.estimate for counted in self.classes)

    @property
    def intervals(self) -> tuple[tuple[float, float], ...]:
        """The least and the greatest size of each class."""
        return tuple((counted.low, counted.high) for counted in self.classes)

    @property
    def masses(self) -> tuple[Mass, ...]:
        """The prior's probability of each class, with its interval."""
        whole = 1 if self.are_masses else _even_outcomes(self.spec) or 1
        return tuple(Mass(*(n / whole for n in counted)) for counted in self.classes)

    def cost(self, device: DeviceLike = "willow") -> CircuitReport:
        """Compile the longest circuit for a device, and return a report of its gates and depth."""
        from ..compiler.pipeline import compile_grover
        from ..reporting.report import CircuitReport

        if self.grover is None:
            raise SpecError("this count ran no circuit: its sizes follow from the spec.")
        return CircuitReport(compile_grover(self.grover, get_device(device)))

    def to_dict(self) -> dict[str, Any]:
        """Return the result as plain JSON data."""
        of_prior = {"are_masses": self.are_masses, "masses": [m._asdict() for m in self.masses]}
        return {
            "version": VERSION,
            "estimator": self.estimator,
            "confidence": self.confidence,
            "classes": [counted._asdict() for counted in self.classes],
            **({} if self.spec.prior.is_even else of_prior),
            "value_range": self.value_range and list(self.value_range),
            "oracle_calls": self.oracle_calls,
            "simulator": self.simulator,
            "circuit_form": self.circuit_form,
            "value_precision": self.value_precision,
            "listed": self.listed,
        }

    def tables(self) -> list[Table]:
        style, outcomes = ".4g" if self.are_masses else ",", _even_outcomes(self.spec)
        among = f" for {outcomes:,} outcomes" if outcomes else ""
        rows = [
            (j, self.spec.describe_class(j, self.value_range), *(f"{n:{style}}" for n in counted))
            for j, counted in enumerate(self.classes)
        ]
        note = (
            f"{self.oracle_calls:,} oracle calls{among}. "
            f"Without noise, all intervals hold with confidence {self.confidence}. "
            f"The {self.circuit_form} circuits ran on {ran_on(self.simulator)}."
        )
        if self.grover is None:
            note = "No circuit was run: these sizes follow from the spec."
        if self.value_range:
            note += " The values run from {} to {}.".format(*self.value_range)
        if self.value_precision:
            note += f" The values are rounded by at most {self.value_precision:.3g}."
        if self.listed:
            note += f" {LISTED_NOTE}"
        header = ("class", "holds", "estimate", "low", "high")
        title = f"Class {'masses' if self.are_masses else 'sizes'} ({self.estimator})"
        return [Table(title, header, rows, note, text_columns=2)]


@explains_memory_errors
def count(
    spec: SpecLike,
    estimator: str = "iterative",
    confidence: float = 0.95,
    precision: float = 0.05,
    *,
    seed: Seed = None,
    device: DeviceLike | None = None,
    noisy: bool = False,
    sampler: cirq.Sampler | None = None,
    simulator: str = "auto",
    native: str | None = None,
    calibration: CalibrationLike | None = None,
    avoid: Iterable[Any] = (),
    max_duration_ns: float | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Counts:
    """Run counting circuits, and return an estimate and an interval for the size of each class.

    Under an uneven prior the size of a class is its mass: its probability under that prior.

    Args:
        spec: A spec, or the path of one. It needs no distribution.
        estimator: "iterative", or "qpe" for the paper's phase estimation.
        confidence: The least probability that all the intervals hold together.
        precision: The most that an interval may reach to either side, as a part of the size.
            0 counts exactly.
        seed: Fixes the random choices, and the shots of a simulation.
        device: Run the circuits as routed for this device. Without one, the logical circuits run.
        noisy: Apply the device's calibrated noise. The intervals make no allowance for it.
        sampler: Run on this in place of a simulator.
        simulator: The simulator's name, or "auto" for a quick one that can run each circuit.
        native: As for `compile`. Like the next two, it implies a device, by default Willow.
        calibration: As for `compile`.
        avoid: As for `compile`.
        max_duration_ns: The longest shot to send to the sampler; by default 40,000 to a processor.
        executor: Where the oracle simulator's chunks run. By default on this machine's cores.
        progress: Told what a long count is doing.
    """
    spec = as_spec(spec)
    if not isinstance(estimator, str) or estimator not in ESTIMATORS:
        raise SpecError(unknown("estimator", estimator, ESTIMATORS))
    confidence = check_confidence(confidence)
    if not 0 <= as_finite(precision, "precision") < 1:
        raise SpecError(
            f"precision is {short_repr(precision)}. Give a number from 0 to below 1, as 0.05."
        )
    options = RunOptions(
        seed=seed,
        device=device,
        noisy=noisy,
        sampler=sampler,
        simulator=simulator,
        native=native,
        calibration=calibration,
        avoid=avoid,
        max_duration_ns=max_duration_ns,
        executor=executor,
        progress=progress,
    )
    experiments, value_range, listed = open_experiments(options), None, False
    range_risk = (1 - confidence) * _RANGE_RISK * spec.needs_range
    outcomes = _even_outcomes(spec)
    classes: Sequence[Estimate | Mass]
    try:
        oracle = Oracle(experiments, spec.ordering(), spec.has_exact_sizes, spec.prior)
        listed = oracle.is_listed
        value_range = find_range(experiments, spec, oracle, 1 - range_risk)
        partition = oracle.classes(spec.partition(value_range))
    except NothingAdmissibleError:  # The spec shows it, or the search for the range did.
        boundaries = () if spec.classes.boundaries is None else spec.classes.boundaries
        classes = [Estimate(0, 0, 0)] * (spec.classes.count or len(boundaries) + 1)
    else:
        how = estimator, confidence + range_risk, float(precision)
        if outcomes is None:
            classes = count_masses(experiments, partition, *how)
        elif experiments.prior is None and _lists_outcomes(partition):
            classes = [Estimate(*[1 << oracle.read.unread] * 3)] * partition.size
        else:
            # The outcomes that differ only in what no oracle reads were counted as one.
            alike = outcomes // experiments.space_of(partition).size
            counted = count_classes(experiments, partition, *how)
            classes = [Estimate(*(n * alike for n in each)) for each in counted]
    return Counts(
        spec,
        tuple(classes),
        estimator,
        confidence,
        experiments.calls,
        value_range,
        experiments.longest,
        experiments.backend.simulator,
        experiments.backend.circuit_form,
        spec.precision,
        listed,
        outcomes is None,
    )


def _even_outcomes(spec: Spec) -> int | None:
    """The number of outcomes that the spec's prior can give, if they are equally likely."""
    return spec.prior.span if spec.prior.is_even else even_count(spec.prior)


def _lists_outcomes(partition: Partition) -> bool:
    """Whether each outcome is a class by definition, as in a list of probabilities."""
    return (
        partition.by_ranges
        and not partition.conditions
        and partition.num_classes == partition.size
        and all(start == j for j, start in enumerate(partition.thresholds, 1))
    )
