"""Make bins, labelled in the user's own values, and count samples in them."""

from __future__ import annotations

import contextlib
import itertools
import math
import numbers
from collections import Counter
from typing import Any

import numpy as np

from ....core.errors import SpecError, unknown
from ....core.limits import MAX_TABLE_LENGTH, check_limit
from ....core.validation import (
    Floats,
    as_dense,
    as_finite,
    as_int,
    as_list,
    as_real_array,
    as_vector,
    check_finite,
    short_repr,
    unmask,
)

_ESTIMATORS = ("auto", "fd", "doane", "scott", "stone", "rice", "sturges", "sqrt")
_DROP = "Drop it, as with .dropna() or data[numpy.isfinite(data)]."
# NumPy gives each axis two more bins, for the samples outside it. With many short axes those are
# nearly all, so their number is held to this many times the bins that were asked for.
_OUTER_BINS = 64
# Fewer bins than this take too little memory to matter.
_SMALL_GRID = 2**16
# Samples counted between checks of the number of distinct ones.
_BATCH = 2**16


def check_bins(count: float) -> None:
    """Refuse too many bins. The count may be an estimate, and infinite."""
    fix = "Give a smaller count of bins, or a narrower range."
    check_limit(
        "the number of bins",
        count if isinstance(count, int) else int(min(count, 1e300)),
        MAX_TABLE_LENGTH,
        fix,
    )


def bin_samples(data: Any, bins: Any, span: Any) -> tuple[Any, list[Any]]:
    """The count and the label of each bin; for rows of several numbers, along each axis."""
    data = _unmasked_samples(as_dense(data, "data"))
    if bins is None:
        if span is not None:
            raise SpecError("`range` needs `bins`. Give a count of bins, or leave the range out.")
        return _count_distinct(data)
    if isinstance(data, list | tuple) and any(sample is None for sample in data):
        raise SpecError(f"data holds the missing sample None. {_DROP}")
    samples = as_real_array(data, "data", limited=False, as_written=False).astype(float)
    if not samples.size or samples.ndim > 2:
        raise SpecError(f"data has shape {samples.shape}. Give numbers, or rows of numbers.")
    check_finite(samples, "data", fix=_DROP)
    columns = samples.reshape(len(samples), -1).T
    single = len(columns) == 1
    each = (
        [bins] * len(columns)
        if single or isinstance(bins, str) or not np.iterable(bins)
        else as_list(bins, "bins")
    )
    spans = [span] * len(columns) if single or span is None else as_list(span, "range")
    if not single and all(isinstance(end, numbers.Real) for end in spans):
        spans = [spans] * len(columns)  # One pair serves every column, as one count does.
    if not len(each) == len(spans) == len(columns):
        raise SpecError(f"data has {len(columns):,} columns. Give `bins` and `range` for each.")
    edges, cells = [], 1
    # Stated counts are multiplied first, so that a refusal gives the whole number of bins.
    check_bins(math.prod(as_int(n, "bins", 1) for n in each if isinstance(n, numbers.Integral)))
    for arguments in zip(each, spans, columns, strict=True):
        edges.append(bin_edges(*arguments))
        cells *= len(edges[-1]) - 1
        if sum(map(len, edges)) > MAX_TABLE_LENGTH:  # The edges alone would fill the memory.
            check_bins(cells)
    check_bins(cells)
    if math.prod(len(axis) + 1 for axis in edges) > _OUTER_BINS * max(cells, _SMALL_GRID):
        raise SpecError(
            f"data has {len(columns):,} columns, too many. Give one row for each sample."
        )
    counts = np.histogramdd(columns.T, edges)[0]
    if not counts.any():
        raise SpecError("no sample lies within the bins. Move them, or leave the range out.")
    return counts, centres(edges[0]) if single else list(map(centres, edges))


def _unmasked_samples(data: Any) -> Any:
    """A masked array without the samples that are masked, wholly or in part."""
    data, present = unmask(data)
    if present is None:
        return data
    if not (whole_rows := present.reshape(len(present), -1).all(axis=1)).any():
        raise SpecError("every sample of data is masked. Give at least one that is not.")
    return data[whole_rows]


def _count_distinct(data: Any) -> tuple[list[int], list[Any]]:
    if isinstance(data, str | bytes | dict) or not np.iterable(data):
        raise SpecError(f"data is {short_repr(data)}. Give a list of samples.")
    if hasattr(data, "__array__"):
        array = np.asarray(data)
        if array.dtype.kind in "mM" and np.isnat(array).any():
            raise SpecError(f"data holds the missing sample NaT. {_DROP}")
        if array.dtype.kind in "mM" and np.datetime_data(array.dtype)[0] == "ns":
            # Python's times stop at microseconds, so NumPy would list these as bare integers.
            coarse = array.astype(f"{array.dtype.kind}8[us]")
            array = coarse if (coarse == array).all() else array
        # float32 0.1 is labelled 0.1, as the same sample in a list is.
        short = array.dtype.kind == "f" and array.itemsize < 8
        data = (as_real_array(array, "data", limited=False) if short else array).tolist()
    items = iter(data)
    counts: Counter[Any] = Counter()
    try:
        while batch := list(itertools.islice(items, _BATCH)):
            counts.update(
                tuple(item) if isinstance(item, list | np.ndarray) else item for item in batch
            )
            check_limit("the number of values", len(counts), MAX_TABLE_LENGTH, "Give `bins`.")
    except TypeError:
        raise SpecError("data holds a masked or nested sample. Drop it, or flatten it.") from None
    for sample in filter(_is_missing, counts):
        raise SpecError(f"data holds the missing sample {short_repr(sample)}. {_DROP}")
    if not counts:
        raise SpecError("data is empty. Give at least one sample.")
    labels = list(counts)
    with contextlib.suppress(TypeError):  # Mixed kinds stay in the order of their first use.
        labels = sorted(labels)
    return [counts[label] for label in labels], labels


def _is_missing(sample: Any) -> bool:
    if isinstance(sample, tuple):
        return any(map(_is_missing, sample))
    try:
        return sample is None or bool(sample != sample)
    except TypeError:  # pandas.NA is neither equal nor unequal.
        return True


def check_range(span: object) -> tuple[float, float]:
    """The two ends of the argument `range`."""
    ends = [as_finite(end, "an end of the range") for end in as_list(span, "range")]
    if len(ends) != 2 or not 0 < ends[1] - ends[0] < math.inf:
        raise SpecError(f"range is {short_repr(span)}. Give (least, greatest).")
    return ends[0], ends[1]


def bin_edges(bins: object, span: object, samples: Floats | None) -> Floats:
    """The edges for a count of bins, the name of one of NumPy's estimators, or given edges."""
    if np.iterable(bins) and not isinstance(bins, str):
        edges = as_vector(bins, "bins").astype(float)
        check_finite(edges, "bins")
        if len(edges) < 2 or (edges[1:] <= edges[:-1]).any() or span is not None:
            raise SpecError(
                f"bins is {short_repr(bins)}. Give two or more increasing edges, no range."
            )
        return edges
    ends = None if span is None else check_range(span)
    count: Any = bins
    if samples is not None and isinstance(bins, str) and bins.isalpha():
        if bins not in _ESTIMATORS:
            raise SpecError(unknown("estimator for bins", bins[:60], _ESTIMATORS))
        check_bins(_rough_count(bins, samples, ends))
    else:
        check_bins(count := as_int(bins, "bins", 1))
    try:
        return np.histogram_bin_edges([] if samples is None else samples, count, ends)
    except (ValueError, MemoryError) as problem:
        raise SpecError(f"cannot make the bins: {problem} Give the edges.") from None


def _rough_count(estimator: str, samples: Floats, ends: tuple[float, float] | None) -> float:
    """About as many bins as NumPy would allocate: one outlier can make that billions."""
    low, high = ends or (samples.min(), samples.max())
    if not len(kept := samples[(samples >= low) & (samples <= high)]):
        return 1
    width = np.ptp(kept) / len(kept) ** 0.5
    if estimator == "fd":
        width = 2 * np.ptp(np.percentile(kept, [25, 75])) / len(kept) ** (1 / 3)
    return float(high - low) / float(width) if width else 1


def centres(edges: Floats) -> list[float]:
    """The middles, without the last digits of rounding: 0.15 rather than 0.15000000000000002."""
    digits = 9 - math.floor(math.log10(np.diff(edges).min()))
    return [round(centre, digits) + 0.0 for centre in (edges[:-1] / 2 + edges[1:] / 2).tolist()]
