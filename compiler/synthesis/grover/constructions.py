"""The constructions that could win for a circuit, found without enumerating a large domain."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...elementary import NEGLIGIBLE
from ...ir.partition import EXCLUDED, CircuitFunction, IndexFunction, Partition, TableFunction
from .computed import Computed
from .layout import Bare, Layout, Wires
from .script import Script
from .sparse import Sparse, choose_key
from .star import Star
from .walk import walsh

Maker = Callable[[Wires], Layout]

_ALWAYS_TABULATED_BITS = 12
_MOST_TABULATED_BITS = 22
_MOST_LISTED = 4096
_CZ_PER_BIT = 3  # of a product or a comparison, at the very least


class _Listing(NamedTuple):
    background: int
    exceptions: dict[int, int]


def constructions(script: Script, all_to_all: bool) -> Iterator[Maker]:
    bits, partition = script.bits, script.partition
    if partition is None:
        if not script.reflects:
            yield Bare
            return
        partition = Partition(script.domain, IndexFunction(), ())
    computed, tabulated = _suits(partition)
    if computed:
        yield partial(Computed, partition, padded=partition.size < script.domain)
    if not tabulated:
        if listing := _list_ranges(partition, script.domain):
            yield from _sparse(listing, script)
        return
    table = partition.class_table().copy()
    background = _commonest(table[: script.domain])
    table[script.domain :] = background  # these never occur
    others = np.flatnonzero(table != background)
    few = len(others) <= min(_MOST_LISTED, 2**bits // 4)
    if few:
        exceptions = dict(zip(others.tolist(), table[others].tolist(), strict=True))
        yield from _sparse(_Listing(background, exceptions), script)
    if not few or bits <= 6 or 2**bits < 2 * _CZ_PER_BIT * bits * len(others):
        yield partial(Star, table, all_to_all=all_to_all)


def least_oracle_gates(partition: Partition) -> int:
    """An optimistic estimate of the two-qubit gates that tell all classes apart once."""
    computed, tabulated = _suits(partition)
    estimates = [partition.num_classes - 1] if computed else []
    if tabulated:
        table = partition.class_table()
        angles = np.random.default_rng(0).random(partition.num_classes + 1)
        estimates.append(int(np.count_nonzero(abs(walsh(angles[table])[1:]) > NEGLIGIBLE)))
        others = int(np.count_nonzero(table != _commonest(table)))
        if others <= min(_MOST_LISTED, len(table) // 4):
            estimates.append(others + partition.bits)
    return min(estimates)


def _suits(partition: Partition) -> tuple[bool, bool]:
    """Whether to try computing the classes, and whether to try looking them up."""
    bits = partition.bits
    kinds = {type(f) for f in (partition.function, *(c.function for c in partition.conditions))}
    if TableFunction in kinds:
        return False, True
    if CircuitFunction in kinds:
        return True, False
    if partition.num_classes * bits * _CZ_PER_BIT > 2**bits and bits <= _MOST_TABULATED_BITS:
        return False, True
    return True, bits <= _ALWAYS_TABULATED_BITS


def _commonest(table: NDArray[np.int64]) -> int:
    return int(np.bincount(table - EXCLUDED).argmax()) + EXCLUDED


def _list_ranges(partition: Partition, domain: int) -> _Listing | None:
    """The outcomes outside the longest class, if they are no more than the boundaries."""
    if not isinstance(partition.function, IndexFunction) or partition.conditions:
        return None
    edges = [0, *(min(max(t, 0), partition.size) for t in partition.thresholds), partition.size]
    spans = dict(enumerate(itertools.starmap(range, itertools.pairwise(edges))))
    spans[EXCLUDED] = range(partition.size, domain)
    background = max(spans, key=lambda j: len(spans[j]))
    if domain - len(spans.pop(background)) > min(_MOST_LISTED, 2 * partition.num_classes):
        return None
    return _Listing(background, {x: j for j, span in spans.items() for x in span})


def _sparse(listing: _Listing, script: Script) -> Iterator[Maker]:
    yield partial(Sparse, *listing)
    whole = script.domain == 2**script.bits
    if whole and (key := choose_key(list(listing.exceptions), script.bits)):
        yield partial(Sparse, *listing, key=key)
