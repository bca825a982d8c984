"""Put SciPy distributions and samples into bins, labelled in the user's own values."""

from __future__ import annotations

import contextlib
import math
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

from ...devices.errors import SpecError
from .checks import as_list, check_finite, check_length, finite, reals, row, show, whole
from .rules import Floats

_ESTIMATORS = ("auto", "fd", "doane", "scott", "stone", "rice", "sturges", "sqrt")


def bin_distribution(
    distribution: Any, bins: object, span: object, tail: object
) -> tuple[Floats, list[Any]]:
    """The probability and the label of each bin."""
    below = _method(distribution, "cdf")
    above = _method(distribution, "sf", "ccdf")
    if not 0 < (left_out := finite(tail, "tail")) < 0.5:
        raise SpecError(f"tail is {show(tail)}. Give a probability above 0 and below 0.5.")
    discrete = _is_discrete(distribution)
    if np.iterable(bins):
        edges = _edges(bins, span, None)
    else:
        low, high = _span(span) if span is not None else _bulk(distribution, left_out)
        if discrete and bins is None:
            return _points(distribution, low, high)
        if bins is None:
            raise SpecError("a continuous distribution needs `bins`. Give a count or the edges.")
        if discrete and span is None:
            # Bins that held unequal numbers of integers would give the result a saw-tooth.
            count = whole(bins, "bins", 1)
            low, high = low - 0.5, low - 0.5 - count * (int(low - high - 1) // count)
        edges = _edges(bins, (low, high), None)
    # As in a histogram, a bin holds its left edge, and the last its right edge too.
    points = np.append(np.ceil(edges[:-1]) - 1, np.floor(edges[-1])) if discrete else edges
    lower, upper = below(points), above(points)
    # In the upper tail 1 - cdf has lost its digits.
    totals = np.maximum(np.where(lower[1:] <= 0.5, np.diff(lower), -np.diff(upper)), 0)
    if not totals.any():
        raise SpecError(f"no probability lies from {edges[0]} to {edges[-1]}. Move the bins.")
    return totals, _centres(edges)


def _method(distribution: Any, *names: str) -> Callable[[Any], Floats]:
    """A method under its name in either of SciPy's two interfaces, with its results checked."""
    found = [getattr(distribution, name) for name in names if hasattr(distribution, name)]
    fix = "Give a frozen distribution of one variable, such as scipy.stats.norm(0, 1)."
    if not found:
        raise SpecError(f"{show(distribution)} has no {names[0]}. {fix}")

    def call(points: Any) -> Floats:
        try:
            results = np.asarray(found[0](points), dtype=float)
        except (TypeError, ValueError) as problem:
            raise SpecError(f"the distribution's {names[0]} failed: {problem}. {fix}") from None
        if results.shape != np.shape(points) or np.isnan(results).any():
            raise SpecError(f"the distribution's parameters are not valid. {fix}")
        return results

    return call


def _is_discrete(distribution: Any) -> bool:
    family = getattr(distribution, "dist", distribution)
    return any("discrete" in kind.__name__.lower() for kind in type(family).__mro__)


def _bulk(distribution: Any, tail: float) -> tuple[float, float]:
    """The support, without `tail` at each end that is unbounded."""
    ends = _method(distribution, "ppf", "icdf")(tail), _method(distribution, "isf", "iccdf")(tail)
    low, high = (
        float(edge if math.isfinite(edge) else end)
        for edge, end in zip(distribution.support(), ends, strict=True)
    )
    return finite(low, "the lower end"), finite(high, "the upper end")


def _points(distribution: Any, low: float, high: float) -> tuple[Floats, list[Any]]:
    if hasattr(distribution, "xk"):  # Its values were listed, and need not be integers.
        points = distribution.xk[(distribution.xk >= low) & (distribution.xk <= high)]
    else:
        check_length(math.floor(high) - math.ceil(low) + 1, "the distribution's range")
        points = np.arange(math.ceil(low), math.floor(high) + 1)
    return _method(distribution, "pmf")(points), points.tolist()


def bin_samples(data: Any, bins: Any, span: Any) -> tuple[Any, list[Any]]:
    """The count and the label of each bin; for rows of several numbers, along each axis."""
    if bins is None:
        if span is not None:
            raise SpecError("`range` needs `bins`. Give a count of bins, or leave the range out.")
        return _count_distinct(data)
    samples = reals(data, "data", limited=False).astype(float)
    if not samples.size or samples.ndim > 2:
        raise SpecError(f"data has shape {samples.shape}. Give numbers, or rows of numbers.")
    check_finite(samples.ravel(), "data")
    columns = samples.reshape(len(samples), -1).T
    single = len(columns) == 1
    each = (
        [bins] * len(columns)
        if single or isinstance(bins, str) or not np.iterable(bins)
        else as_list(bins, "bins")
    )
    spans = [span] * len(columns) if single or span is None else as_list(span, "range")
    if not len(each) == len(spans) == len(columns):
        raise SpecError(f"data has {len(columns):,} columns. Give `bins` and `range` for each.")
    edges, cells = [], 1
    for arguments in zip(each, spans, columns, strict=True):
        edges.append(_edges(*arguments))
        check_length(cells := cells * (len(edges[-1]) - 1), "the histogram")
    if math.prod(len(axis) + 1 for axis in edges) > 64 * max(cells, 2**16):
        # NumPy counts the samples outside every axis in bins of their own.
        raise SpecError(
            f"data has {len(columns):,} columns, too many. Give one row for each sample."
        )
    counts = np.histogramdd(columns.T, edges)[0]
    if not counts.any():
        raise SpecError("no sample lies within the bins. Move them, or leave the range out.")
    return counts, _centres(edges[0]) if single else list(map(_centres, edges))


def _count_distinct(data: Any) -> tuple[list[int], list[Any]]:
    if isinstance(data, str | bytes | dict) or not np.iterable(data):
        raise SpecError(f"data is {show(data)}. Give a list of samples.")
    items = np.asarray(data).tolist() if hasattr(data, "__array__") else data
    try:
        counts = Counter(tuple(item) if isinstance(item, list) else item for item in items)
        missing = any(item is None or item != item for item in counts)
    except TypeError:
        missing = True
    if missing:
        raise SpecError("data holds a missing or nested sample. Remove it.")
    if not counts:
        raise SpecError("data is empty. Give at least one sample.")
    labels = list(counts)
    with contextlib.suppress(TypeError):  # Mixed kinds stay in the order of their first use.
        labels = sorted(labels)
    return [counts[label] for label in labels], labels


def _span(span: object) -> tuple[float, float]:
    ends = [finite(end, "an end of the range") for end in as_list(span, "range")]
    if len(ends) != 2 or not 0 < ends[1] - ends[0] < math.inf:
        raise SpecError(f"range is {show(span)}. Give (least, greatest).")
    return ends[0], ends[1]


def _edges(bins: object, span: object, samples: Floats | None) -> Floats:
    """The edges for a count of bins, the name of one of NumPy's estimators, or given edges."""
    if np.iterable(bins) and not isinstance(bins, str):
        edges = row(bins, "bins").astype(float)
        check_finite(edges, "bins")
        if len(edges) < 2 or (edges[1:] <= edges[:-1]).any() or span is not None:
            raise SpecError(f"bins is {show(bins)}. Give two or more increasing edges, no range.")
        return edges
    estimated = samples is not None and isinstance(bins, str) and bins in _ESTIMATORS
    count: Any = bins if estimated else whole(bins, "bins", 1)
    check_length(1 if estimated else count, "the histogram")
    ends = None if span is None else _span(span)
    try:
        return np.histogram_bin_edges([] if samples is None else samples, count, ends)
    except (ValueError, MemoryError) as problem:
        raise SpecError(f"cannot make the bins: {problem} Give the edges.") from None


def _centres(edges: Floats) -> list[float]:
    """The middles, without the last digits of rounding: 0.15 rather than 0.15000000000000002."""
    digits = 9 - math.floor(math.log10(np.diff(edges).min()))
    return [round(centre, digits) + 0.0 for centre in (edges[:-1] / 2 + edges[1:] / 2).tolist()]
