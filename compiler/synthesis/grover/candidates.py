"""The constructions that could win for a circuit, found without enumerating a large domain."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....core.limits import MAX_ENUMERATED_CIRCUIT_BITS, MAX_ORACLE_TABLE, check_limit
from ....devices.device import Device
from ...ir.bits import walsh
from ...ir.elementary import NEGLIGIBLE
from ...ir.grover_program import GroverProgram, OracleCall, representatives
from ...ir.partition import EXCLUDED, Partition
from ...ir.words import UserCircuit
from .comparator_oracle import ComparatorOracle
from .construction import NoOracle, OracleConstruction, WireBudget
from .sparse_oracle import SparseOracle, choose_key
from .table_oracle import MultiplexedOracle

ALWAYS_TABULATED_BITS = 12
"""Up to this width, a table may beat the arithmetic that it stands for."""

# A table of classes is then 32 MB.
_MOST_TABULATED_BITS = 22
# Exceptions that get a product each. Merging more of them takes seconds.
_MOST_LISTED = 4096
# On fewer bits a table takes about what a few adders do.
_LEAST_ARITHMETIC_BITS = 6
# On a grid, routing arithmetic takes ten times as long as a table of fewer bits does, to save a
# third of its gates at best. Learning and counting compile such circuits by the hundred.
_LEAST_ROUTED_BITS = 10
_CZ_PER_BIT = 3  # of a product or a comparison, at the very least

Alike = NDArray[np.intp]


class Candidate(NamedTuple):
    """A construction that comes with a layout of its own.

    Attributes:
        make: Builds it within a budget of wires.
        least_cz: A lower bound on the program's CZs, which spares building a large table.
        stands_for_arithmetic: Whether it looks up classes that could be computed.
        uncomputes: Whether an oracle call computes a value, which the next call could keep.
    """

    make: Callable[[WireBudget], OracleConstruction]
    least_cz: int = 0
    stands_for_arithmetic: bool = False
    uncomputes: bool = False


class _Listing(NamedTuple):
    background: int
    exceptions: dict[int, int]


def constructions(
    program: GroverProgram, device: Device, tabulated_bits: int = ALWAYS_TABULATED_BITS
) -> Iterator[Candidate]:
    """The candidates for a program.

    Args:
        program: What is to be built.
        device: The processor.
        tabulated_bits: Classes that can be computed are also looked up, up to this width.
    """
    if not program.oracle_calls:
        yield Candidate(NoOracle)
        return
    partition, all_to_all = program.partition, not device.couplers
    bits = partition.bits
    computed, tabulated = _suits(partition, program.class_representative, tabulated_bits)
    if computed and ComparatorOracle.computes(partition):
        make = partial(ComparatorOracle, partition, padded=partition.size < program.prior.span)
        for track in (None,) if all_to_all else (device, None):
            yield Candidate(partial(make, track=track), uncomputes=True)
    if not tabulated:
        if listing := _list_ranges(partition, program.class_representative, program.prior.span):
            yield from _sparse(listing, program, False)
        return
    table = program.class_representative[partition.class_table()]
    background = int(np.bincount(table[: program.prior.span]).argmax())
    table[program.prior.span :] = background  # these never occur
    others = np.flatnonzero(table != background)
    if few := _are_few(len(others), bits):
        exceptions = dict(zip(others.tolist(), table[others].tolist(), strict=True))
        yield from _sparse(_Listing(background, exceptions), program, computed)
    if not few or bits <= 6 or 2**bits < 2 * _CZ_PER_BIT * bits * len(others):
        check_limit(
            "the length of the oracle's table",
            2**bits,
            MAX_ORACLE_TABLE,
            "It would take a gate for each row. Use an expression or ranges, with few classes.",
        )
        least = _parities_visited(program, table) if computed else 0
        yield Candidate(partial(MultiplexedOracle, table, all_to_all=all_to_all), least, computed)


def _oracle_calls(program: GroverProgram) -> Counter[OracleCall]:
    calls: Counter[OracleCall] = Counter()
    for parts, times in program.blocks():
        calls.update({part: times for part in parts if isinstance(part, OracleCall)})
    return calls


def _parities_visited(program: GroverProgram, table: NDArray[np.intp]) -> int:
    """A multiplexer takes a CZ to reach each parity that has a coefficient, but the first."""
    count = 0
    for call, times in _oracle_calls(program).items():
        spectrum = walsh(call.per_class(program.partition.num_classes)[table])
        count += times * int(np.count_nonzero(abs(spectrum[1:]) > NEGLIGIBLE) - 1)
    return max(count, 0)


def suits_arithmetic(program: GroverProgram, all_to_all: bool) -> bool:
    """Whether the program's oracles have a value or a condition that is worth computing."""
    partition = program.partition
    if not program.oracle_calls or (partition.by_ranges and not partition.conditions):
        return False
    if partition.bits < (_LEAST_ARITHMETIC_BITS if all_to_all else _LEAST_ROUTED_BITS):
        return False
    return _suits(partition, program.class_representative, ALWAYS_TABULATED_BITS)[0]


def least_oracle_gates(partition: Partition, class_angles: Sequence[float]) -> int:
    """An optimistic estimate of the two-qubit gates of one rotation by the class."""
    angles = np.array([*class_angles, 0.0])
    alike = representatives([angles])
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
    if any(map(partition.is_listed, partition.compared)):
        return False, True
    if any(isinstance(word, UserCircuit) for word in partition.compared):
        return True, bits <= MAX_ENUMERATED_CIRCUIT_BITS
    if _boundaries(alike) * bits * _CZ_PER_BIT > 2**bits and bits <= _MOST_TABULATED_BITS:
        return False, True
    return True, bits <= tabulated_bits


def _boundaries(alike: Alike) -> int:
    return int(np.count_nonzero(np.diff(alike[:-1])))


def _are_few(exceptions: int, bits: int) -> bool:
    return exceptions <= min(_MOST_LISTED, 1 << bits >> 2)


def _list_ranges(partition: Partition, alike: Alike, domain: int) -> _Listing | None:
    """The outcomes that are unlike most, if they are about as few as the boundaries."""
    if not partition.by_ranges or partition.conditions:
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


def _sparse(listing: _Listing, program: GroverProgram, computed: bool) -> Iterator[Candidate]:
    bits = program.partition.bits
    yield Candidate(partial(SparseOracle, *listing), 0, computed)
    if program.prior.is_hadamards and (key := choose_key(list(listing.exceptions), bits)):
        yield Candidate(partial(SparseOracle, *listing, key=key), 0, computed)
