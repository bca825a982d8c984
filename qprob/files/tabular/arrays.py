"""Read a .npy file, or one row or column of it."""

from __future__ import annotations

import io
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.errors import SpecError
from ...core.validation import check_length, short_repr
from .delimited import check_extent
from .options import ReadOptions, option, pick
from .table import FileRow


def load_array(data: bytes) -> NDArray[Any]:
    """The one array in a file. Pickled objects are refused, since reading them runs code."""
    try:
        array: NDArray[Any] = np.load(stream := io.BytesIO(data), allow_pickle=False)
    except Exception as problem:  # NumPy's header parser raises many kinds.
        raise SpecError(f"this is no .npy array of numbers ({problem}). Save it again.") from None
    if stream.read(1):
        raise SpecError("the file goes on after its first array. Save one array in a file.")
    return array


def record_rows(array: NDArray[Any]) -> list[FileRow]:
    """An array with named fields as the rows of a table, the names first."""
    names = list(array.dtype.names or ())
    check_extent(array.size, array.size * len(names))
    cells = [
        [part.decode(errors="replace") if isinstance(part, bytes) else str(part) for part in record]
        for record in array.ravel().tolist()
    ]
    return [FileRow(number, row) for number, row in enumerate([names, *cells])]


def row_or_column(array: NDArray[Any], options: ReadOptions) -> NDArray[Any]:
    """The part of an array that `row` or `column` asks for, or all of it."""
    for name, value in vars(options).items():
        if value is not None and name not in ("column", "row", "total"):
            raise SpecError(f"an array has no use for {option(name, value)}. Leave it out.")
    if names := array.dtype.names:
        if options.column is None:
            fix = f"Choose one, as in {option('column', names[-1])}, or take {option('row', 0)}."
            raise SpecError(f"the array has the columns {short_repr(names)}. {fix}")
        return np.asarray(array[names[pick(options.column, list(names), "column")]])
    if options.row is not None:
        return _row(array, str(options.row))
    if options.column is None:
        return array
    if array.ndim != 2 or not array.size:
        raise SpecError(f"the array has shape {array.shape}, so no columns. Leave `column` out.")
    check_length(array.shape[1], "a row")
    return array[:, pick(options.column, [""] * array.shape[1], "column")]


def _row(array: NDArray[Any], wanted: str) -> NDArray[Any]:
    """`array[i]` or, for a state of several parts, `array[i, j]`."""
    if array.ndim < 2 or not array.size:
        raise SpecError(f"the array has shape {array.shape}, so no rows. Leave `row` out.")
    parts = [part.strip() for part in wanted.strip("#()[] ").split(",")]
    place = tuple(int(part) for part in parts if part.isdecimal() and len(part) < 10)
    if (
        not len(parts) == len(place) < array.ndim
        or (np.array(place) >= array.shape[: len(place)]).any()
    ):
        last = ",".join(str(length - 1) for length in array.shape[:-1])
        raise SpecError(
            f"an array of shape {array.shape} has no row {short_repr(wanted)}. Rows count from 0, "
            f"and the last is {option('row', last)}."
        )
    return np.asarray(array[place])
