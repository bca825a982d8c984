"""The constructions of a Grover program's oracles, and the circuits that each of them offers.

A construction looks at a `Task` and offers candidates, or none if it does not suit it. Nothing
is built until the search in `synthesise.py` asks, and a large register is never enumerated.
"""

from __future__ import annotations

import abc
import contextlib
import itertools
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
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
from ...mapping.mirrored.gadgets import PRICES
from ...mapping.mirrored.restarts import Effort
from .comparator_oracle import ComparatorOracle
from .construction import NoOracle, OracleConstruction, TooNarrow, WireBudget
from .sparse_oracle import SparseOracle, choose_key
from .table_oracle import MultiplexedOracle

SIMULABLE_QUBITS = 24
"""Without `max_qubits`, a circuit stays within this many unless the price is absurd."""

ALWAYS_TABULATED_BITS = 12
"""Up to this width, a table may beat the arithmetic that it stands for."""

CANCELLED = 0.05
"""Of the gates that no run on one pair merges, the passes were seen to cancel up to 4%."""

# The data wires that one ancilla may read, and the bits of a table that stands for arithmetic.
# Gates double with each step of either: a fan-in of 9 takes about 30 times those of 2.
_MOST_FAN_IN, _MOST_BITS_FOR_ARITHMETIC = 14, 18
# The same two, as a fair price for staying within SIMULABLE_QUBITS.
_FAIR_FAN_IN, _FAIR_BITS_FOR_ARITHMETIC = 9, 14
# A table of classes is then 32 MB.
_MOST_TABULATED_BITS = 22
# Exceptions that get a product each. Merging more of them takes seconds.
_MOST_LISTED = 4096
# On fewer bits a table takes about what a few adders do.
_LEAST_ARITHMETIC_BITS = 6
# On a grid, routing arithmetic takes ten times as long as a table of fewer bits does, to save a
# third of its gates at best. Learning and counting compile such circuits by the hundred.
_LEAST_ROUTED_BITS = 10
# Up to here a table is so quick to build that it is tried beside products, however few they are.
_NARROW_TABLE_BITS = 6
_CZ_PER_BIT = 3  # of a product or a comparison, at the very least

Classes = NDArray[np.intp]
Maker = Callable[[WireBudget], OracleConstruction]


class _Listing(NamedTuple):
    """The commonest class, and the class of every outcome outside it."""

    background: int
    exceptions: dict[int, int]


class Task:
    """A program to build on a device, with what several constructions need to know about it.

    Attributes:
        prices: The native gates that a CZ takes on the device.
        computed: Whether computing the classes is worth trying.
        tabulated: Whether looking them up is.
    """

    def __init__(self, program: GroverProgram, device: Device, effort: Effort) -> None:
        self.program, self.device, self.effort = program, device, effort
        self.prices = PRICES[device.native]
        self.computed = self.tabulated = False
        if program.oracle_calls:
            self.computed, self.tabulated = _suits(
                program.partition, program.class_representative, _MOST_BITS_FOR_ARITHMETIC
            )

    @cached_property
    def table(self) -> Classes:
        """The class of each register value. Values that never occur are in the commonest."""
        program, span = self.program, self.program.prior.span
        table = program.class_representative[program.partition.class_table()]
        table[span:] = np.bincount(table[:span]).argmax()
        return table

    @cached_property
    def listing(self) -> _Listing | None:
        """The outcomes outside the commonest class, if they are few."""
        program = self.program
        if not program.oracle_calls:
            return None
        if not self.tabulated:
            return _list_ranges(program.partition, program.class_representative, program.prior.span)
        background = int(np.bincount(self.table).argmax())
        others = np.flatnonzero(self.table != background)
        if not _are_few(len(others), program.partition.bits):
            return None
        classes = self.table[others].tolist()
        return _Listing(background, dict(zip(others.tolist(), classes, strict=True)))


class Candidate(NamedTuple):
    """A circuit that has not been built yet.

    Attributes:
        least_gates: A lower bound on the native gates of the whole program.
        make: Builds it, given the gates to beat. It may raise `TooNarrow` or `OverBudget`.
        likely_gates: A closer estimate, if the construction has one.
        narrower: Gives the same circuit within fewer qubits, if that is to be tried too.
    """

    least_gates: float
    make: Callable[[float], OracleConstruction]
    likely_gates: float | None = None
    narrower: Callable[[int], Candidate] | None = None


class Construction(abc.ABC):
    """One way to build oracles, as an entry of `synthesise.CONSTRUCTIONS`.

    Attributes:
        uncomputes: Whether an oracle call computes a value, which the next call could keep.
    """

    uncomputes = False

    def __init__(self, task: Task) -> None:
        self.task = task

    @abc.abstractmethod
    def candidates(self, room: int, every_width: bool) -> Iterator[Candidate]:
        """Yield circuits within `room` qubits: the most promising, or those of every width."""

    def further_candidates(self, room: int, every_width: bool) -> Iterator[Candidate]:
        """Yield the circuits that only a high effort tries."""
        return iter(())

    @abc.abstractmethod
    def fits(self, room: int, *, at_fair_price: bool) -> bool:
        """Return whether some circuit fits in `room` qubits."""

    @cached_property
    def share_left(self) -> float:
        """The least share of a circuit's gates that the passes leave.

        Between two oracle calls in a row, the uncomputing and the computing may cancel.
        """
        program = self.task.program
        calls = [
            n == 1 and isinstance(p, OracleCall) for parts, n in program.blocks() for p in parts
        ]
        in_a_row = sum(map(all, itertools.pairwise(calls))) if self.uncomputes else 0
        return (1 - CANCELLED) * (1 - in_a_row / max(program.oracle_calls, 1))


class LaidOut(Construction):
    """A construction with a layout of its own, which takes as many ancillas as it can use.

    Attributes:
        looks_up: Whether it lists the classes, even where they could be computed.
    """

    looks_up = False

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._makers = list(self.makers())

    @abc.abstractmethod
    def makers(self) -> Iterator[Maker]:
        """For each variant that suits the task, yield what builds it within a budget."""

    def least_cz(self) -> int:
        """Return a lower bound on the program's CZs, which may spare building it."""
        return 0

    def candidates(self, room: int, every_width: bool) -> Iterator[Candidate]:
        def within(make: Maker, width: int) -> Candidate:
            least = (1 - CANCELLED) * self.task.prices.cz * self._least_cz
            narrower = partial(within, make) if every_width else None
            return Candidate(least, lambda _: self._made(make, width, _MOST_FAN_IN), None, narrower)

        return (within(make, room) for make in self._makers)

    def fits(self, room: int, *, at_fair_price: bool) -> bool:
        task = self.task
        stands_for_arithmetic = self.looks_up and task.computed and task.tabulated
        is_wide = task.program.partition.bits > _FAIR_BITS_FOR_ARITHMETIC
        if at_fair_price and stands_for_arithmetic and is_wide:
            return False
        for make in self._makers:
            with contextlib.suppress(TooNarrow):
                self._made(make, room, _FAIR_FAN_IN if at_fair_price else _MOST_FAN_IN)
                return True
        return False

    @cached_property
    def _least_cz(self) -> int:
        return self.least_cz()

    def _made(self, make: Maker, room: int, fan_in: int) -> OracleConstruction:
        if room < self.task.program.width:
            raise TooNarrow
        return make(WireBudget.of(self.task.program, room, fan_in))


class PriorAlone(LaidOut):
    """For a program without oracle calls."""

    def makers(self) -> Iterator[Maker]:
        if not self.task.program.oracle_calls:
            yield NoOracle


class Comparators(LaidOut):
    """Compares a computed value with each class boundary. See `comparator_oracle.py`."""

    uncomputes = True

    def makers(self) -> Iterator[Maker]:
        program, device = self.task.program, self.task.device
        if self.task.computed and ComparatorOracle.computes(program.partition):
            padded = program.partition.size < program.prior.span
            for track in (device, None) if device.couplers else (None,):
                yield partial(ComparatorOracle, program.partition, padded=padded, track=track)


class SharedProducts(LaidOut):
    """Recognises each outcome outside the commonest class. See `sparse_oracle.py`."""

    looks_up = True

    def makers(self) -> Iterator[Maker]:
        prior = self.task.program.prior
        if listing := self.task.listing:
            yield partial(SparseOracle, *listing)
            if prior.is_hadamards and (key := choose_key(list(listing.exceptions), prior.bits)):
                yield partial(SparseOracle, *listing, key=key)


class Multiplexer(LaidOut):
    """Rotates by a table with a row for each outcome. See `table_oracle.py`."""

    looks_up = True

    def makers(self) -> Iterator[Maker]:
        task, bits = self.task, self.task.program.partition.bits
        if not task.tabulated:
            return
        if task.listing and bits > _NARROW_TABLE_BITS:
            products = 2 * _CZ_PER_BIT * bits * len(task.listing.exceptions)
            if products <= 2**bits:
                return
        fix = "It would take a gate for each row. Use an expression or ranges, with few classes."
        check_limit("the length of the oracle's table", 2**bits, MAX_ORACLE_TABLE, fix)
        yield partial(MultiplexedOracle, task.table, all_to_all=not task.device.couplers)

    def least_cz(self) -> int:
        task = self.task
        return _parities_visited(task.program, task.table) if task.computed else 0


def _oracle_calls(program: GroverProgram) -> Counter[OracleCall]:
    calls: Counter[OracleCall] = Counter()
    for parts, times in program.blocks():
        calls.update({part: times for part in parts if isinstance(part, OracleCall)})
    return calls


def _parities_visited(program: GroverProgram, table: Classes) -> int:
    """A multiplexer takes a CZ to reach each parity that has a coefficient, but the first."""
    count = 0
    for call, times in _oracle_calls(program).items():
        spectrum = walsh(call.per_class(program.partition.num_classes)[table])
        count += times * int(np.count_nonzero(abs(spectrum[1:]) > NEGLIGIBLE) - 1)
    return max(count, 0)


def suits_arithmetic(program: GroverProgram, all_to_all: bool) -> bool:
    """Return whether the program's oracles have a value or a condition that is worth computing."""
    partition = program.partition
    if not program.oracle_calls or (partition.by_ranges and not partition.conditions):
        return False
    if partition.bits < (_LEAST_ARITHMETIC_BITS if all_to_all else _LEAST_ROUTED_BITS):
        return False
    return _suits(partition, program.class_representative, ALWAYS_TABULATED_BITS)[0]


def least_oracle_gates(partition: Partition, class_angles: Sequence[float]) -> int:
    """Return an optimistic estimate of the two-qubit gates of one rotation by the class."""
    angles = np.array([*class_angles, 0.0])
    representative = representatives([angles])
    computed, tabulated = _suits(partition, representative, ALWAYS_TABULATED_BITS)
    estimates = [_boundaries(representative)] if computed else []
    if tabulated:
        table = representative[partition.class_table()]
        estimates.append(int(np.count_nonzero(abs(walsh(angles[table])[1:]) > NEGLIGIBLE)))
        others = partition.size - int(np.bincount(table[: partition.size]).max())
        if _are_few(others, partition.bits):
            estimates.append(others)
    return min(estimates)


def _suits(partition: Partition, representative: Classes, tabulated_bits: int) -> tuple[bool, bool]:
    """Whether to try computing the classes, and whether to try looking them up."""
    bits = partition.bits
    if any(map(partition.is_listed, partition.compared)):
        return False, True
    if any(isinstance(word, UserCircuit) for word in partition.compared):
        return True, bits <= MAX_ENUMERATED_CIRCUIT_BITS
    if _boundaries(representative) * bits * _CZ_PER_BIT > 2**bits and bits <= _MOST_TABULATED_BITS:
        return False, True
    return True, bits <= tabulated_bits


def _boundaries(representative: Classes) -> int:
    return int(np.count_nonzero(np.diff(representative[:-1])))


def _are_few(exceptions: int, bits: int) -> bool:
    return exceptions <= min(_MOST_LISTED, 1 << bits >> 2)


def _list_ranges(partition: Partition, representative: Classes, span: int) -> _Listing | None:
    """The outcomes that are unlike most, if they are about as few as the boundaries."""
    if not partition.by_ranges or partition.conditions:
        return None
    cuts = np.flatnonzero(np.diff(representative[:-1])).tolist()
    starts = (min(max(partition.thresholds[j], 0), partition.size) for j in cuts)
    ranges = itertools.starmap(range, itertools.pairwise([0, *starts, partition.size, span]))
    runs = list(zip(representative[[*cuts, -2, EXCLUDED]].tolist(), ranges, strict=True))
    background, _ = max(runs, key=lambda each: len(each[1]))
    runs = [each for each in runs if each[0] != background]
    if sum(len(outcomes) for _, outcomes in runs) > min(_MOST_LISTED, 2 * len(cuts)):
        return None
    return _Listing(background, {x: j for j, outcomes in runs for x in outcomes})
