"""The outcomes that were drawn, as the rows of a table or of a CSV file."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .classes import largest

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
