"""The cells of a data file: first as the rows of the file, then as a table under its headings."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from ...core.validation import short_repr

# Enough rows to tell a column of numbers from one of text.
SAMPLE_ROWS = 200


class FileRow(NamedTuple):
    """The cells of one row, and its number in the file from 1."""

    number: int
    cells: list[str]

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""


@dataclass(frozen=True)
class DataTable:
    """The rows below the header. A table with its outcomes side by side is transposed.

    Attributes:
        names: The heading of each column, or "".
        rows: One for each outcome.
        transposed: Whether these rows are the file's columns.
        doubt: A warning to give if the table is read to the end.
    """

    names: list[str]
    rows: list[FileRow]
    transposed: bool = False
    doubt: str | None = None

    def column(self, index: int, limit: int | None = None) -> list[str]:
        """The cells of a column, in all rows or in the first `limit`."""
        return [cells[index] if index < len(cells) else "" for _, cells in self.rows[:limit]]

    def name(self, index: int) -> str | int:
        """What to call a column in an option."""
        if self.names[index] and self.names.count(self.names[index]) == 1:
            return self.names[index]
        return f"#{index + 1}" if str(index + 1) in self.names else index + 1

    def listed(self, indices: list[int]) -> str:
        """The names of some columns, for a message."""
        shown = ", ".join(short_repr(self.name(i)) for i in indices[:8])
        return f"{shown}, ..." if len(indices) > 8 else shown

    def line(self, row: int) -> str:
        """Where a row stands in the file, for a message."""
        return f"{'column' if self.transposed else 'row'} {self.rows[row].number}"

    def place(self, row: int, index: int) -> str:
        """Where a cell stands in the file, for a message."""
        if len(self.names) == 1:
            return self.line(row)
        kind = "row" if self.transposed else "column"
        return f"{self.line(row)} of {kind} {short_repr(self.name(index))}"
