"""The outcomes that were drawn, as the rows of a table or of a CSV file."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .classes import largest
from .fields import Marginal, as_json, field_columns, marginals_to_data, unused_name, values_of

if TYPE_CHECKING:
    from ..spec import Spec

Integers = NDArray[np.int64]

VERSION = 1
"""The version of a run's JSON. Adding a key does not change it."""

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
    """A row for each of `outcomes`: its label, its entry in each of `columns`, and its fields."""
    cells: dict[str, list[Any]] = {"outcome": outcomes.tolist()}
    if spec.has_labels:
        cells["label"] = [csv_cell(spec.label(outcome)) for outcome in cells["outcome"]]
    cells |= {name: column.tolist() for name, column in columns.items()}
    for name, column in field_columns(spec, outcomes).items():
        cells[unused_name(name, cells)] = list(map(csv_cell, column))
    if spec.fields:
        cells[unused_name("value", cells)] = values_of(spec, outcomes)
    sheet = io.StringIO()
    csv.writer(sheet).writerows([map(csv_cell, cells), *zip(*cells.values(), strict=True)])
    return sheet.getvalue()


def fields_to_data(spec: Spec, outcomes: Integers, found: Sequence[Marginal]) -> dict[str, Any]:
    """Return the keys of a run's JSON that only a spec with fields has.

    `fields` and `values` have the same keys as `counts`.
    """
    if not spec.fields:
        return {}
    keys = [str(spec.label(outcome)) for outcome in outcomes.tolist()]
    columns = field_columns(spec, outcomes)
    rows = (map(as_json, row) for row in zip(*columns.values(), strict=True))
    return {
        "fields": {
            key: dict(zip(columns, row, strict=True)) for key, row in zip(keys, rows, strict=True)
        },
        "values": dict(zip(keys, values_of(spec, outcomes), strict=True)),
        "marginals": marginals_to_data(found),
    }


def most_frequent(
    spec: Spec, outcomes: Integers, counts: Integers
) -> tuple[Integers, Integers, str]:
    """Which of the `outcomes` of `spec` a table shows, their `counts`, and a note on the rest."""
    most = _MOST_LABELLED_ROWS if spec.has_labels else _MOST_OUTCOME_ROWS
    if spec.size <= most:
        every = np.zeros(spec.size, np.int64)
        every[outcomes] = counts
        shown = np.arange(spec.size)
        shown = shown[spec.register.holds_values(shown)] if spec.register else shown
        return shown, every[shown], ""
    if len(outcomes) <= most:
        return outcomes, counts, ""
    note = f"The {_TOP_ROWS} most frequent of the {len(outcomes):,} outcomes drawn. "
    top = largest(counts.astype(float), _TOP_ROWS)
    return outcomes[top], counts[top], note + "The JSON and the CSV have all."
