"""Samples that were drawn without the class sizes, and so have no target to stand beside."""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import NDArray

from .classes import MOST_CLASS_ROWS, format_probability, largest, outcome_name, outcomes_fit_rows
from .fields import marginal_tables, marginals
from .samples import VERSION, fields_to_data, most_frequent, outcomes_csv
from .tables import Table, Tabular, ran_on

if TYPE_CHECKING:
    from ..spec import Spec

LISTED_NOTE = "The arithmetic is too large for an oracle, so every value was listed in a table."


class DrawsLike(Protocol):
    """What `qprob.sample` returns."""

    @property
    def samples(self) -> NDArray[np.int64]: ...
    @property
    def oracle_calls(self) -> int: ...
    @property
    def value_range(self) -> tuple[float, float] | None: ...
    @property
    def simulator(self) -> str | None: ...
    @property
    def circuit_form(self) -> str | None: ...
    @property
    def listed(self) -> bool: ...


class DrawsReport(Tabular):
    """The counts of `draws` from `spec`, with those keys of a run's report that need no target."""

    def __init__(self, spec: Spec, draws: DrawsLike) -> None:
        self._spec, self._draws = spec, draws
        self._outcomes, self._counts = np.unique(draws.samples, return_counts=True)
        self._marginals = marginals(spec, None, self._outcomes, self._counts)

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON data, with its version. `counts` has every outcome that was drawn."""
        draws, counts = self._draws, Counter[str]()
        for outcome, count in zip(self._outcomes.tolist(), self._counts.tolist(), strict=True):
            counts[str(self._spec.label(outcome))] += count
        return {
            "version": VERSION,
            "counts": dict(counts),
            "repetitions": len(draws.samples),
            "samples": len(draws.samples),
            "oracle_calls": int(draws.oracle_calls),
            "sizes_from": "none",
            "value_range": draws.value_range and list(draws.value_range),
            "simulator": draws.simulator,
            "circuit_form": draws.circuit_form,
            "value_precision": self._spec.precision,
            "listed": draws.listed,
            **fields_to_data(self._spec, self._outcomes, self._marginals),
        }

    def to_csv(self) -> str:
        """A row for each outcome that was drawn."""
        columns = {"count": self._counts, "sampled": self._counts / self._counts.sum()}
        return outcomes_csv(self._spec, self._outcomes, columns)

    def tables(self) -> list[Table]:
        spec, draws, total = self._spec, self._draws, len(self._draws.samples)
        outcomes, counts, note = most_frequent(spec, self._outcomes, self._counts)
        rows = [
            (outcome_name(spec, outcome), f"{count:,}", format_probability(count / total))
            for outcome, count in zip(outcomes.tolist(), counts.tolist(), strict=True)
        ]
        summary = [
            ("samples", f"{total:,}"),
            ("ran", f"the {draws.circuit_form} circuits, on {ran_on(draws.simulator)}"),
            ("class sizes", "none: a flag of 1 certified each sample"),
            ("oracle calls", f"{draws.oracle_calls:,}, with all searches, trials and checks"),
        ]
        if spec.precision:
            summary.append(("values", f"rounded by at most {spec.precision:.3g}"))
        return [
            *[Table("Samples", ("outcome", "count", "sampled"), rows, note)]
            * outcomes_fit_rows(spec),
            *marginal_tables(self._marginals),
            *self._classes(),
            Table("Run", (), summary, LISTED_NOTE * draws.listed, text_columns=2),
        ]

    def _classes(self) -> list[Table]:
        """The likeliest classes, unless they say no more than the outcomes do."""
        spec, value_range = self._spec, self._draws.value_range
        partition = spec.partition(value_range)
        if not 1 < partition.num_classes < spec.size:
            return []
        counts = np.zeros(partition.num_classes)
        np.add.at(counts, partition.classes_of(self._outcomes), self._counts)
        rows = [
            (
                str(j),
                spec.describe_class(j, value_range),
                format_probability(counts[j] / counts.sum()),
            )
            for j in largest(counts, MOST_CLASS_ROWS).tolist()
        ]
        return [Table("Classes", ("class", "holds", "sampled"), rows, text_columns=2)]
