"""`qprob.Spec`: the compiler's spec, with what the compiler may not do: read files and simulate."""

from __future__ import annotations

import functools
import os
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import Any, Self

from .compiler.frontend import spec
from .compiler.ir.target import Target
from .core.errors import explains_memory_errors
from .core.progress import Progress
from .core.text import naming
from .files.models.sources import as_model
from .files.paths import as_path
from .files.specs import read_spec, with_files_read
from .files.tabular.options import ReadOptions


class Spec(spec.Spec):
    __doc__ = spec.Spec.__doc__

    @classmethod
    @explains_memory_errors
    def load(
        cls,
        path: str | os.PathLike[str],
        *,
        column: str | int | None = None,
        label: str | int | None = None,
        sheet: str | int | None = None,
        header: bool | None = None,
        skip_rows: int | None = None,
        delimiter: str | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
        empty: str | None = None,
        repeated: str | None = None,
        total: str | None = None,
        row: str | int | Sequence[str | int] | None = None,
        keys: str | None = None,
    ) -> Self:
        """Read a TOML or JSON spec, a DIMACS formula, or counts in a CSV, TSV, xlsx or .npy file.

        The options are needed only where a data file is ambiguous, and the error then names one.

        Args:
            path: The file.
            column: The column of numbers, by name or by its number from 1.
            label: The column that names the outcomes or, with `row`, the rows; or "none".
            sheet: The sheet of a workbook.
            header: Whether the first row holds headings.
            skip_rows: How many lines at the top to pass over.
            delimiter: One character, "tab" or "space".
            decimal: "point" or "comma".
            encoding: Such as "cp1251". A byte-order mark overrides it.
            empty: For an empty cell, "zero" or "skip".
            repeated: For a repeated label, "sum" the rows or "number" them.
            total: For a row or column that looks like a total, "skip" or "keep".
            row: The row of numbers, such as a state of a Q-table: by its label, or else by its
                number from 0. The headings then name the outcomes.
            keys: "bits" makes labels such as "0110" the bits of the register; "labels" numbers
                them in their order, as None does with a warning.

        Warns:
            InputWarning: If the file was read in the usual way, but may mean something else.
        """
        file = as_path(path)
        options = ReadOptions(
            column,
            label,
            sheet,
            header,
            skip_rows,
            delimiter,
            decimal,
            encoding,
            empty,
            repeated,
            total,
            row,
            keys,
        )
        with naming(file):
            return super().from_dict(read_spec(file, options))

    @classmethod
    @functools.wraps(spec.Spec.from_network.__func__)  # type: ignore[attr-defined]
    def from_network(cls, layers_or_path: Any = None, *args: Any, **options: Any) -> Self:
        options["model"] = as_model(options.get("model"))
        return super().from_network(as_model(layers_or_path), *args, **options)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """The spec whose keys are in `data`, as in a spec file, with paths relative to the cwd."""
        return super().from_dict(with_files_read(data, Path(), ReadOptions()))

    @explains_memory_errors
    def target(
        self,
        sizes: Iterable[float] | None = None,
        intervals: Iterable[tuple[int, int]] | None = None,
        value_range: tuple[float, float] | None = None,
        *,
        executor: Executor | None = None,
        progress: Progress | None = None,
    ) -> Target:
        """The distribution by class.

        Where no formula gives the class sizes, the oracle's gates are run on every outcome.

        Args:
            sizes: Estimates to use in place of that.
            intervals: The least and the greatest size of each class, with `sizes`.
            value_range: The least and the greatest value, with `sizes`, if the classes need them.
            executor: Where the gates run. By default on this machine's cores.
            progress: Told how far they have come.
        """
        if self.has_exact_sizes or sizes is not None or self.rule is None:
            return super().target(sizes, intervals, value_range)
        from .backends.oracle.sizes import evaluated_target

        return evaluated_target(self, executor, progress)
