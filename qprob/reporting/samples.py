"""A run's samples beside their target: as tables, JSON and CSV."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .classes import class_table, evaluated_sizes_note, format_probability, largest, outcome_name
from .densities import variables_table
from .tables import Table, Tabular, ran_on

if TYPE_CHECKING:
    from ..compiler.frontend.spec import Spec
    from ..running.record import RunRecord

Integers = NDArray[np.int64]

VERSION = 1
_MOST_OUTCOME_ROWS = 32
# A user who has named the outcomes wants to see each of them.
_MOST_LABELLED_ROWS = 128
_TOP_ROWS = 10

_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def csv_cell(label: object) -> str:
    """A label as a CSV cell. An apostrophe keeps a spreadsheet from running it as a formula."""
    text = str(label)
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def outcomes_csv(spec: Spec, outcomes: Integers, columns: Mapping[str, NDArray[Any]]) -> str:
    """A row for each of `outcomes`, with its label in `spec` and its entry in each of `columns`."""
    sheet = io.StringIO()
    writer = csv.writer(sheet)
    writer.writerow(["outcome", *["label"] * spec.has_labels, *columns])
    for outcome, *figures in zip(*(c.tolist() for c in (outcomes, *columns.values())), strict=True):
        writer.writerow([outcome, *[csv_cell(spec.label(outcome))] * spec.has_labels, *figures])
    return sheet.getvalue()


def most_frequent(
    spec: Spec, outcomes: Integers, counts: Integers
) -> tuple[Integers, Integers, str]:
    """Which of the `outcomes` of `spec` a table shows, their `counts`, and a note on the rest."""
    most = _MOST_LABELLED_ROWS if spec.has_labels else _MOST_OUTCOME_ROWS
    if spec.size <= most:
        every = np.zeros(spec.size, np.int64)
        every[outcomes] = counts
        return np.arange(spec.size), every, ""
    if len(outcomes) <= most:
        return outcomes, counts, ""
    note = f"The {_TOP_ROWS} most frequent of the {len(outcomes):,} outcomes drawn. "
    top = largest(counts.astype(float), _TOP_ROWS)
    return outcomes[top], counts[top], note + "The JSON and the CSV have all."


class SampleReport(Tabular):
    """The counts of a run, and their distance from the target.

    Args:
        result: The run.
        correct_readout: Also give the probabilities with the calibrated readout errors undone.
        counting_calls: The oracle calls of a count that was made for this run, to add to its own.
    """

    def __init__(
        self, result: RunRecord, *, correct_readout: bool = False, counting_calls: int = 0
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
        tables = [self._outcomes()] if result.target.even_classes else []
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
            name = "the same by class" if result.target.even_classes else "distance by class"
            distances.append((name, *by_class))
        rows += [
            (name, f"{found:.4f} (sampling alone explains about {expected:.4f})")
            for name, found, expected in distances
            if found is not None
        ]
        note = "" if len(result.samples) else "No shot gave a sample."
        return Table("Run", (), rows, note, text_columns=2)
