"""The constructions that could win for a circuit, found without enumerating a large domain."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...ir.elementary import NEGLIGIBLE
from ...ir.functions import IndexFunction, TableFunction
from ...ir.partition import EXCLUDED, Partition
from ...ir.words import UserCircuit
from ...limits import MAX_ORACLE_TABLE, check_limit
from ..multiplexer import walsh
from .comparator_oracle import Computed
from .construction import Bare, Layout, Wires
from .script import Script, first_alike
from .sparse_oracle import Sparse, choose_key
from .table_oracle import Star

Maker = Callable[[Wires], Layout]

ALWAYS_TABULATED_BITS = 12
"""Up to this width, a table may beat the arithmetic that it stands for."""

_MOST_TABULATED_BITS = 22
_MOST_LISTED = 4096
_CZ_PER_BIT = 3  # of a product or a comparison, at the very least

Alike = NDArray[np.intp]


class _Listing(NamedTuple):
    background: int
    exceptions: dict[int, int]


def constructions(
    script: Script, all_to_all: bool, tabulated_bits: int = ALWAYS_TABULATED_BITS
) -> Iterator[Maker]:
    """Classes that can be computed are also looked up if there are at most `tabulated_bits`."""
    bits, partition = script.bits, script.partition
    if partition is None:
        if not script.reflects:
            yield Bare
            return
        partition = Partition(script.domain, IndexFunction(), ())
    computed, tabulated = _suits(partition, script.alike, tabulated_bits)
    if computed:
        yield partial(Computed, partition, padded=partition.size < script.domain)
    if not tabulated:
        if listing := _list_ranges(partition, script.alike, script.domain):
            yield from _sparse(listing, script)
        return
    table = script.alike[partition.class_table()]
    background = int(np.bincount(table[: script.domain]).argmax())
    table[script.domain :] = background  # these never occur
    others = np.flatnonzero(table != background)
    if few := _are_few(len(others), bits):
        exceptions = dict(zip(others.tolist(), table[others].tolist(), strict=True))
        yield from _sparse(_Listing(background, exceptions), script)
    if not few or bits <= 6 or 2**bits < 2 * _CZ_PER_BIT * bits * len(others):
        check_limit(
            "the length of the oracle's table",
            2**bits,
            MAX_ORACLE_TABLE,
            "It would take a gate for each row. Use an expression or ranges, with few classes.",
        )
        yield partial(Star, table, all_to_all=all_to_all)


def least_oracle_gates(partition: Partition, class_angles: Sequence[float]) -> int:
    """An optimistic estimate of the two-qubit gates of one rotation by the class."""
    angles = np.array([*class_angles, 0.0])
    alike = first_alike([angles])
    computed, tabulated = _suits(partition, alike, ALWAYS_TABULATED_BITS)
    estimates = [_boundaries(alike)] if computed else []
    if tabulated:
        table = alike[partition.class_table()]
        estimates.append(int(np.count_nonzero(abs(walsh(angles[table])[1:]) > NEGLIGIBLE)))
        others = partition.size - int(np.bincount(table[: partition.size]).max())
        if _are_few(others, partition.bits):
            estimates.append(others)
    return min(estimates)


def _suits(partition: Partition, alike: Alike, tabulated_bits: int) -> tuple[bool, bool]:
    """Whether to try computing the classes, and whether to try looking them up."""
    bits = partition.bits
    kinds = {type(f) for f in (partition.function, *(c.function for c in partition.conditions))}
    if TableFunction in kinds:
        return False, True
    if UserCircuit in kinds:
        return True, False
    if _boundaries(alike) * bits * _CZ_PER_BIT > 2**bits and bits <= _MOST_TABULATED_BITS:
        return False, True
    return True, bits <= tabulated_bits


def _boundaries(alike: Alike) -> int:
    return int(np.count_nonzero(np.diff(alike[:-1])))


def _are_few(exceptions: int, bits: int) -> bool:
    return exceptions <= min(_MOST_LISTED, 1 << bits >> 2)


def _list_ranges(partition: Partition, alike: Alike, domain: int) -> _Listing | None:
    """The outcomes that are unlike most, if they are about as few as the boundaries."""
    if not isinstance(partition.function, IndexFunction) or partition.conditions:
        return None
    cuts = np.flatnonzero(np.diff(alike[:-1])).tolist()
    starts = (min(max(partition.thresholds[j], 0), partition.size) for j in cuts)
    ranges = itertools.starmap(range, itertools.pairwise([0, *starts, partition.size, domain]))
    spans = list(zip(alike[[*cuts, -2, EXCLUDED]].tolist(), ranges, strict=True))
    background, _ = max(spans, key=lambda span: len(span[1]))
    spans = [span for span in spans if span[0] != background]
    if sum(len(outcomes) for _, outcomes in spans) > min(_MOST_LISTED, 2 * len(cuts)):
        return None
    return _Listing(background, {x: j for j, outcomes in spans for x in outcomes})


def _sparse(listing: _Listing, script: Script) -> Iterator[Maker]:
    yield partial(Sparse, *listing)
    whole = script.domain == 2**script.bits
    if whole and (key := choose_key(list(listing.exceptions), script.bits)):
        yield partial(Sparse, *listing, key=key)
