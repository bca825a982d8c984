"""The probability that a SciPy distribution gives each bin."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ....core.errors import LimitError, SpecError
from ....core.limits import MAX_TABLE_LENGTH
from ....core.validation import Floats, as_finite, as_int, short_repr
from .histograms import bin_edges, centres, check_bins, check_range
from .scipy_parameters import check_frozen_parameters, frozen_parameters


def bin_distribution(
    distribution: Any, bins: object, span: object, tail: object
) -> tuple[Floats, list[Any]]:
    """The probability and the label of each bin, for the arguments of `Spec.from_scipy`."""
    _method(distribution, "cdf")  # Refuses what is no distribution.
    check_frozen_parameters(distribution)
    if not 0 < (left_out := as_finite(tail, "tail")) < 0.5:
        raise SpecError(f"tail is {short_repr(tail)}. Give a probability above 0 and below 0.5.")
    if np.iterable(bins):
        edges = bin_edges(bins, span, None)
        low, high = edges[0], edges[-1]
    else:
        low, high = check_range(span) if span is not None else _bulk(distribution, left_out)
    discrete, listed = is_discrete(distribution), _listed(distribution)
    if bins is None:
        if not discrete:
            raise SpecError("a continuous distribution needs `bins`. Give a count or the edges.")
        points, totals = listed or _lattice(distribution, low, high)
        if listed:
            within = (points >= low - _slack(low)) & (points <= high + _slack(high))
            points, totals = points[within], totals[within]
        return _refuse_if_zero(totals, low, high), points.tolist()
    if not np.iterable(bins):
        if discrete and not listed and span is None:
            # Bins that held unequal numbers of integers would give the result a saw-tooth.
            count = as_int(bins, "bins", 1)
            per_bin = -(-round(high - low + 1) // count)
            low, high = low - 0.5, low - 0.5 + count * per_bin
        edges = bin_edges(bins, (low, high), None)
    # As in a histogram, a bin holds its left edge, and the last its right edge too.
    totals = interval_masses(distribution, edges[-1])(edges[:-1], edges[1:])
    return _refuse_if_zero(totals, low, high), centres(edges)


def interval_masses(distribution: Any, high: float) -> Callable[[Floats, Floats], Floats]:
    """The probability from each start up to its end, which is included only if it is `high`."""
    if high > _cdf_limit(distribution):
        raise _too_far(f"the bins reach {high:g}")
    if listed := _listed(distribution):
        return functools.partial(_listed_masses, *listed, high)
    discrete = is_discrete(distribution)
    unshifted, loc = _without_loc(distribution) if discrete else (distribution, 0)
    below, above = _method(unshifted, "cdf"), _method(unshifted, "sf", "ccdf")

    def just_below(edges: Floats) -> Floats:
        if not discrete:
            return edges
        steps, slack = edges - loc, _slack(abs(edges) + abs(loc))
        reached, before = np.floor(steps + slack), np.ceil(steps - slack) - 1
        return np.asarray(np.where(edges == high, reached, before))

    def masses(starts: Floats, ends: Floats) -> Floats:
        edges, index = np.unique(just_below(np.append(starts, ends)), return_inverse=True)
        lower, upper = (tail(edges)[index].reshape(2, -1) for tail in (below, above))
        # In the upper tail 1 - cdf has lost its digits.
        found: Floats = np.maximum(
            np.where(lower[1] <= 0.5, lower[1] - lower[0], upper[0] - upper[1]), 0
        )
        return found

    return masses


def _listed_masses(
    points: Floats, totals: Floats, high: float, starts: Floats, ends: Floats
) -> Floats:
    """What `interval_masses` gives, for increasing `points` with these probabilities."""
    first = points.searchsorted(starts - _slack(starts))
    stop = points.searchsorted(np.where(ends == high, ends + _slack(ends), ends - _slack(ends)))
    # Each interval is summed by itself: a difference of running sums would lose the small ones.
    sums = np.add.reduceat(np.append(totals, 0), np.column_stack([first, stop]).ravel())[::2]
    return np.where(stop > first, sums, 0.0)


def _slack(edges: Any) -> Any:
    """How far rounding may have moved a value from an edge that it is meant to lie on."""
    # The cap keeps neighbouring integers apart where floats are coarse.
    return np.minimum(2 * np.spacing(np.abs(edges)), 0.125)


def _refuse_if_zero(totals: Floats, low: float, high: float) -> Floats:
    if not totals.any():
        raise SpecError(f"no probability lies from {low} to {high}. Move the bins or the range.")
    return totals


def _method(distribution: Any, *names: str) -> Callable[[Any], Floats]:
    """A method under its name in either of SciPy's two interfaces, with its results checked."""
    found = [getattr(distribution, name) for name in names if hasattr(distribution, name)]
    fix = "Give a frozen distribution of one variable, such as scipy.stats.norm(0, 1)."
    if not found:
        raise SpecError(f"{short_repr(distribution)} has no {names[0]}. {fix}")

    def call(points: Any) -> Floats:
        try:
            results = np.asarray(found[0](points), dtype=float)
        except (TypeError, ValueError) as problem:
            raise SpecError(f"the distribution's {names[0]} failed: {problem}. {fix}") from None
        if results.shape != np.shape(points) or np.isnan(results).any():
            raise SpecError(f"the distribution's parameters are not valid. {fix}")
        return results

    return call


def is_discrete(distribution: Any) -> bool:
    """Whether a distribution of either of SciPy's interfaces is discrete."""
    family = getattr(distribution, "dist", distribution)
    return any("discrete" in kind.__name__.lower() for kind in type(family).__mro__)


def _bulk(distribution: Any, tail: float) -> tuple[float, float]:
    """The support, without `tail` at each end that is unbounded."""
    reach = _cdf_limit(distribution)
    if reach < math.inf and _method(distribution, "sf")(reach) > tail:
        raise _too_far(f"more than the tail of {tail:g} lies above {reach:,.0f}")
    ends = _method(distribution, "ppf", "icdf")(tail), _method(distribution, "isf", "iccdf")(tail)
    low, high = (
        float(edge if math.isfinite(edge) else end)
        for edge, end in zip(distribution.support(), ends, strict=True)
    )
    return as_finite(low, "the lower end"), as_finite(high, "the upper end")


def _cdf_limit(distribution: Any) -> float:
    """How far the cdf is safe to ask for. Without a formula, SciPy lists every term up to there."""
    family = getattr(distribution, "dist", distribution)
    if getattr(getattr(family, "_cdf", None), "__qualname__", "") != "rv_discrete._cdf":
        return math.inf
    low, high = _method(distribution, "ppf")([0, 1])
    return float(low + MAX_TABLE_LENGTH) if high - low > MAX_TABLE_LENGTH else math.inf


def _too_far(problem: str) -> LimitError:
    return LimitError(
        f"{problem}, and this distribution is summed value by value, up to {MAX_TABLE_LENGTH:,} "
        "of them. Give a `range` that ends sooner."
    )


def _without_loc(distribution: Any) -> tuple[Any, float]:
    """A discrete distribution on the integers, and how far `loc` moves it from them.

    SciPy subtracts `loc` in floats, and gives probability 0 unless the result is exactly whole.
    """
    parameters = frozen_parameters(distribution)
    if not (loc := parameters.pop("loc", 0)):
        return distribution, 0
    return distribution.dist(**parameters), int(loc) if loc % 1 == 0 else float(loc)


def _listed(distribution: Any) -> tuple[Floats, Floats] | None:
    """The values and probabilities of a distribution that was made from a list of them."""
    family = getattr(distribution, "dist", distribution)
    if not hasattr(family, "xk"):
        return None
    return family.xk + (distribution.support()[0] - family.xk[0]), family.pk


def _lattice(distribution: Any, low: float, high: float) -> tuple[Any, Floats]:
    """The values of a discrete distribution from `low` to `high`, and their probabilities."""
    unshifted, loc = _without_loc(distribution)
    first = math.ceil(low - loc - _slack(abs(low) + abs(loc)))
    last = math.floor(high - loc + _slack(abs(high) + abs(loc)))
    check_bins(last - first + 1)
    integers = np.arange(first, last + 1)
    return integers + loc, _method(unshifted, "pmf")(integers)
