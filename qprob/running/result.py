"""The samples of one run and what they say about the target: as attributes, tables and JSON."""

from __future__ import annotations

import dataclasses
import functools
import warnings
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from ..backends.measurements import Shots, join
from ..backends.options import as_lenient_switch
from ..compiler.ir.partition import EXCLUDED
from ..core.errors import CalibrationWarning, SpecError
from ..reporting.classes import (
    class_table,
    evaluated_sizes_note,
    format_probability,
    outcome_name,
    outcomes_fit_rows,
)
from ..reporting.densities import variables_table
from ..reporting.fields import (
    Marginal,
    listed_target,
    marginal_tables,
    marginals,
    sample_frame,
    values_of,
)
from ..reporting.figures import image_html
from ..reporting.samples import VERSION, fields_to_data, most_frequent, outcomes_csv
from ..reporting.tables import Table, Tabular, ran_on
from . import distances
from .postselection import passes
from .readout_mitigation import Searches, unfold

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

    from ..compiler.ir.target import Target
    from ..spec import Spec


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The shots of a run, as `Program.run` returns them.

    Attributes:
        spec: The spec, for its labels.
        target: The distribution that was asked for.
        samples: The outcomes as integers, in random order. All are outcomes of the spec.
        measurements: What each key read in every shot, discarded ones included.
        discarded: The shots that gave no sample, by reason: "flag", "ancillas", "domain", or
            "last_class" where noise defeated the search for a member of that class.
        oracle_calls: Over all shots, with those that drew and checked the last class.
        postselected: The keys that shots were selected by.
        confusions: For each bit of the tick and the outcome, its readout errors; None
            for a noiseless run or a device without calibration.
        last_class: For `sequential`, the class that a tick of 1 stands for.
        searches: Where `confusions` are known, the runs that searched for its members, if any.
        compensated: Whether the circuit was refitted to allow for readout and other errors.
        value_range: The least and the greatest value, if counting had to search for them.
        simulator: What ran the circuit: a simulator's name, or "sampler".
        circuit_form: Which circuit ran: "routed", with the device's gates, or "logical".
        readout_from: Where `confusions` come from: the "calibration", or measured on the "sampler".
    """

    spec: Spec
    target: Target
    samples: NDArray[np.int64]
    measurements: Shots
    discarded: Mapping[str, int]
    oracle_calls: int
    postselected: tuple[str, ...] = ()
    confusions: Sequence[NDArray[np.float64]] | None = None
    last_class: int | None = None
    searches: Searches | None = None
    compensated: bool = False
    value_range: tuple[float, float] | None = None
    simulator: str | None = None
    circuit_form: str | None = None
    readout_from: str | None = None

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """Several runs of one program with the same options, as one."""
        searches = [part.searches for part in parts if part.searches]
        readings = [search.readings for search in searches]
        return dataclasses.replace(
            parts[0],
            searches=searches[0]._replace(readings=np.concatenate(readings)) if searches else None,
            samples=np.concatenate([part.samples for part in parts]),
            measurements=join([part.measurements for part in parts]),
            discarded=dict(sum((Counter(part.discarded) for part in parts), Counter())),
            oracle_calls=sum(part.oracle_calls for part in parts),
        )

    @property
    def repetitions(self) -> int:
        """The shots of the circuit, kept or discarded."""
        return len(self.measurements["outcome"])

    @property
    def kept_fraction(self) -> float:
        """The yield, which is the share of shots that gave a sample."""
        return len(self.samples) / self.repetitions

    @functools.cached_property
    def values(self) -> NDArray[np.float64]:
        """The samples in the user's own units, with a column for each of several variables.

        For a density those are the centres of the bins. Otherwise they are the labels of a table
        of probabilities if those are numbers, and else the outcomes' values.
        """
        spec = self.spec
        if spec.density is not None:
            values = spec.density.values_of(self.samples)
            return values if values.shape[1] > 1 else values[:, 0]
        outcomes, index = np.unique(self.samples, return_inverse=True)
        if spec.has_labels and self.target.partition.by_ranges:
            labels = np.array(list(map(spec.label, outcomes.tolist())), dtype=object)
            if all(isinstance(part, int | float) for part in labels.flat):
                return labels.astype(float)[index]
        return np.array(values_of(spec, outcomes), dtype=float)[index]

    def to_frame(self) -> pandas.DataFrame:
        """Return a row for each sample, with a column for each field and one for the `value`.

        A density has the columns `x`, or `x[0]`, `x[1]`. Other specs without fields have `outcome`.
        """
        return sample_frame(self.spec, self.samples, None if self.spec.fields else self.values)

    @functools.cached_property
    def marginals(self) -> dict[str, Marginal]:
        """The `values` of each field, with their `sampled` and `target` probabilities.

        A field that takes an index has an entry for each, such as "tour[0]". This is empty for a
        spec whose fields are only bits.
        """
        return {each.name: each for each in marginals(self.spec, self.target, *self.histogram)}

    @functools.cached_property
    def histogram(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """The outcomes that were drawn, in increasing order, and how often each was."""
        return np.unique(self.samples, return_counts=True)

    @functools.cached_property
    def counts(self) -> Counter[Hashable]:
        """How often each outcome was drawn, by its label if the spec has labels."""
        counts: Counter[Hashable] = Counter()
        for outcome, count in zip(*(column.tolist() for column in self.histogram), strict=True):
            counts[self.spec.label(outcome)] += count
        return counts

    @functools.cached_property
    def class_counts(self) -> NDArray[np.int64]:
        """How often each class was drawn."""
        counts = np.zeros(len(self.target.totals), dtype=np.int64)
        np.add.at(counts, self._classes, self.histogram[1])
        return counts

    @property
    def total_variation(self) -> float | None:
        """The samples' distance from the target, outcome by outcome.

        None without samples, and for a density or a prior too wide to list, where few outcomes are
        drawn twice.
        """
        if not len(self.samples) or self._target_levels is None:
            return None
        wanted = self.target.probabilities_of(self.histogram[0])
        return distances.total_variation(self.histogram[1] / len(self.samples), wanted)

    @property
    def sampling_variation(self) -> float | None:
        """The part that sampling alone explains, as the mean distance of perfect samples."""
        if not len(self.samples) or self._target_levels is None:
            return None
        return distances.sampling_distance(*self._target_levels, len(self.samples))

    @property
    def class_total_variation(self) -> float | None:
        """`total_variation` over classes, which means more when outcomes outnumber samples."""
        if not len(self.samples):
            return None
        return distances.total_variation(self.class_counts / len(self.samples), self.target.totals)

    @property
    def class_sampling_variation(self) -> float | None:
        """The part of `class_total_variation` that sampling alone explains."""
        if not len(self.samples):
            return None
        totals = self.target.totals
        return distances.sampling_distance(totals, np.ones(len(totals)), len(self.samples))

    def probabilities(self, *, correct_readout: bool = False) -> dict[Hashable, float]:
        """Return the estimated probabilities, keyed as `counts` is.

        Args:
            correct_readout: Undo the readout errors that `readout_from` names. Samples cannot be
                corrected, only these estimates.
        """
        corrects = as_lenient_switch(correct_readout, "correct_readout")
        outcomes, weights = self._corrected() if corrects else self.histogram
        total = float(weights.sum())
        found: dict[Hashable, float] = {}
        for outcome, weight in zip(outcomes.tolist(), weights.tolist(), strict=True):
            label = self.spec.label(outcome)
            found[label] = found.get(label, 0.0) + weight / total
        return found

    @property
    def report(self) -> SampleReport:
        """Sampled against target probabilities. Prints as tables."""
        return SampleReport(self)

    def plot(self) -> Figure:
        """Return a Matplotlib figure of the sampled against the target probabilities."""
        from ..reporting.plots import plot_marginals, plot_samples

        if self.marginals:
            return plot_marginals(list(self.marginals.values()), len(self.samples))
        return plot_samples(
            self.spec, self.target, self.samples, self.class_counts, self.value_range
        )

    def __repr__(self) -> str:
        lost = "".join(f", {count:,} discarded ({why})" for why, count in self.discarded.items())
        return f"<Result: {len(self.samples):,} samples{lost}>"

    def _repr_html_(self) -> str:
        """The report and the plot, for a notebook."""
        picture = image_html(self.plot(), "Sampled against target probabilities")
        return self.report._repr_html_() + picture

    @functools.cached_property
    def _target_levels(self) -> tuple[NDArray[np.float64], NDArray[np.float64]] | None:
        """The target's probabilities of outcomes, and how many have each, if that is cheap."""
        target = self.target
        if target.prior.is_even:
            return target.member_probabilities, np.array(target.sizes, dtype=float)
        if target.given_prior is None or target.prior.scratch:
            return None
        listed = listed_target(target, 2**target.prior.bits - 1)
        return listed and (listed[1], np.ones(len(listed[1])))

    @functools.cached_property
    def _classes(self) -> NDArray[np.int64]:
        return self.target.partition.classes_of(self.histogram[0])

    def _corrected(self) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        if self.confusions is None:
            raise SpecError(
                "there are no readout errors to correct: run with noisy=True on a device that has "
                "a calibration, or with a sampler and measure_readout=True."
            )
        if self.compensated:
            raise SpecError(
                "compensation or tuning allows for readout errors already. Leave out "
                "correct_readout."
            )
        if self.simulator == "sampler" and self.readout_from == "calibration":
            warnings.warn(
                "these are the readout errors of the program's calibration, which may not be the "
                "sampler's. Run with measure_readout=True to use the sampler's own.",
                CalibrationWarning,
                stacklevel=3,
            )
        if not len(self.samples):
            return self.samples, np.zeros(0)
        selected = np.ones(self.repetitions, dtype=bool)
        for key in self.postselected:
            selected &= passes(key, self.measurements)
        partition = self.target.partition
        readings = self.measurements["outcome"]
        if self.last_class is not None:
            readings = readings | self.measurements["tick"] << partition.bits
        by_tick = unfold(readings[selected], self.confusions).reshape(-1, 2**partition.bits)
        weights = by_tick[0]
        if self.last_class is not None:
            # A tick of 1 keeps a member of the last class, and otherwise takes the search's.
            members = partition.classes_of(np.arange(len(weights))) == self.last_class
            found = unfold(*self.searches) * members if self.searches else np.zeros(len(weights))
            weights += by_tick[1] * members
            weights += by_tick[1][~members].sum() * found / (found.sum() or 1)
        outcomes = np.flatnonzero(weights)
        outcomes = outcomes[partition.classes_of(outcomes) != EXCLUDED]
        if register := self.spec.register:
            outcomes = outcomes[register.holds_values(outcomes)]
        return outcomes, weights[outcomes]


class SampleReport(Tabular):
    """The counts of a run, and their distance from the target.

    Args:
        result: The run.
        correct_readout: Also give the probabilities with the calibrated readout errors undone.
        counting_calls: The oracle calls of a count that was made for this run, to add to its own.
    """

    def __init__(
        self, result: Result, *, correct_readout: bool = False, counting_calls: int = 0
    ) -> None:
        self._result, self._counting_calls = result, counting_calls
        self._corrected = result.probabilities(correct_readout=True) if correct_readout else None

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON data, with its version. `counts` has every outcome that was drawn."""
        result = self._result
        data = {
            "version": VERSION,
            "counts": {str(label): count for label, count in result.counts.items()},
            "repetitions": result.repetitions,
            "samples": len(result.samples),
            "discarded": dict(result.discarded),
            "oracle_calls": int(result.oracle_calls) + self._counting_calls,
            "counting_oracle_calls": self._counting_calls,
            "sizes_from": result.target.sizes_from,
            "every_outcome_evaluated": result.target.evaluated,
            "total_variation": result.total_variation,
            "sampling_variation": result.sampling_variation,
            "class_total_variation": result.class_total_variation,
            "class_sampling_variation": result.class_sampling_variation,
            "simulator": result.simulator,
            "circuit_form": result.circuit_form,
            "value_precision": result.spec.precision,
            **fields_to_data(result.spec, result.histogram[0], list(result.marginals.values())),
        }
        if self._corrected is not None:
            data["corrected"] = {str(label): p for label, p in self._corrected.items()}
        return data

    def to_csv(self) -> str:
        """A row for each outcome that was drawn."""
        spec, (outcomes, counts) = self._result.spec, self._result.histogram
        columns = {"count": counts, **self._probabilities(outcomes, counts)}
        return outcomes_csv(spec, outcomes, columns)

    def tables(self) -> list[Table]:
        result = self._result
        if not len(result.samples):
            return [self._summary()]
        lists_outcomes = not result.target.is_wide_density and outcomes_fit_rows(result.spec)
        tables = [self._outcomes()] if lists_outcomes else []
        tables += marginal_tables(list(result.marginals.values()))
        if (density := result.spec.density) is not None:
            tables.append(variables_table(density, density.values_of(result.samples)))
        if self._has_classes():
            sampled = result.class_counts / len(result.samples)
            tables.append(
                class_table(result.spec, result.target, "sampled", sampled, "", result.value_range)
            )
        return [*tables, self._summary()]

    def _has_classes(self) -> bool:
        """Whether classes say more than the outcomes do."""
        sizes, totals = self._result.target.sizes, self._result.target.totals
        if self._result.target.given_prior is not None:
            return len(sizes) > 1
        return len(sizes) > 1 and any(sizes[j] > 1 for j in np.flatnonzero(totals))

    def _probabilities(
        self, outcomes: NDArray[np.int64], counts: NDArray[np.int64]
    ) -> dict[str, NDArray[np.float64]]:
        result = self._result
        columns = {"sampled": counts / max(1, len(result.samples))}
        if self._corrected is not None:
            labels = map(result.spec.label, outcomes.tolist())
            columns["corrected"] = np.array([self._corrected.get(label, 0.0) for label in labels])
        return columns | {"target": result.target.probabilities_of(outcomes)}

    def _outcomes(self) -> Table:
        spec = self._result.spec
        outcomes, counts, note = most_frequent(spec, *self._result.histogram)
        columns = self._probabilities(outcomes, counts)
        rows = [
            (outcome_name(spec, int(outcome)), f"{count:,}", *map(format_probability, figures))
            for outcome, count, *figures in zip(outcomes, counts, *columns.values(), strict=True)
        ]
        return Table("Samples", ("outcome", "count", *columns), rows, note)

    def _summary(self) -> Table:
        result = self._result
        rows = [("shots", f"{result.repetitions:,}")]
        if result.simulator:
            rows.append(
                ("ran", f"the {result.circuit_form} circuit, on {ran_on(result.simulator)}")
            )
        if result.discarded:
            reasons = ", ".join(f"{count:,} by {why}" for why, count in result.discarded.items())
            rows.append(("discarded", f"{reasons} (yield {result.kept_fraction:.1%})"))
        if result.target.evaluated:
            rows.append(("class sizes", evaluated_sizes_note(result.spec)))
        if result.spec.precision:
            rows.append(("values", f"rounded by at most {result.spec.precision:.3g}"))
        if calls := result.oracle_calls + self._counting_calls:
            part = f", of which {self._counting_calls:,} counted the class sizes"
            rows.append(("oracle calls", f"{calls:,}{part if self._counting_calls else ''}"))
        distances = [("total variation", result.total_variation, result.sampling_variation)]
        if self._has_classes():
            by_class = result.class_total_variation, result.class_sampling_variation
            name = "distance by class" if result.total_variation is None else "the same by class"
            distances.append((name, *by_class))
        rows += [
            (name, f"{found:.4f} (sampling alone explains about {expected:.4f})")
            for name, found, expected in distances
            if found is not None
        ]
        note = "" if len(result.samples) else "No shot gave a sample."
        return Table("Run", (), rows, note, text_columns=2)
