"""Lower a partition to the logic circuit of its oracle, at several widths.

The widest variant keeps every intermediate result, and so has the fewest gates. The next overwrites
some that are done with, and each narrower one uncomputes more on the way. The series of widths is
fixed, so a target that picks the best variant that fits can only gain from more qubits.
"""

from __future__ import annotations

import bisect
import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from ...core.errors import LimitError
from ..ir.logic import TRUE, LogicCircuit, LogicGate
from ..ir.partition import Partition
from ..ir.words import All, AtLeast, Field, Word, constant
from .accumulate import NARROWEST, Budget
from .bit_heap import trailing_zeros
from .lowering import WordLowering
from .rewriting import rewrite

# Widths to aim for. They include what leaves room to route on 105 qubits and on 53.
_WIDTHS = (4096, 2048, 1024, 512, 256, 160, 120, 96, 82, 70, 58, 47, 40, 32, 24, 16)
# Past this many reads of a wire a variant takes most of a second and fits no device, so only every
# third width is tried.
_MOST_READS_FOR_EVERY_WIDTH = 25_000


class TooWideError(LimitError):
    """No variant of an oracle fits. `needed` is the width of the narrowest."""

    def __init__(self, needed: int, allowed: int) -> None:
        super().__init__(needed, allowed)
        self.needed, self.allowed = needed, allowed

    def __str__(self) -> str:
        return (
            f"the oracle needs {self.needed:,} qubits even with recomputation, and "
            f"{self.allowed:,} are allowed. Raise max_qubits, or use fewer or narrower fields."
        )


class _Request(NamedTuple):
    """All that a circuit depends on. Many sets of thresholds share one.

    Attributes:
        bits: The width of the register.
        value: What the gates compute: with one threshold in range, whether it is reached.
        guards: The conditions that an admissible outcome meets.
        offset: What to subtract from the value.
        base: The value that a result of zero stands for.
        dropped: The low bits of the difference that no threshold can see.
    """

    bits: int
    value: Word
    guards: tuple[Word, ...]
    offset: int
    base: int
    dropped: int


def lower_oracle(partition: Partition, domain: int) -> LogicCircuit:
    """Return the widest variant, which has the fewest Toffolis.

    Args:
        partition: The classes. With a `range` of thresholds the circuit gives the whole value.
        domain: The register values that the oracle will meet, from 0.
    """
    return next(oracle_variants(partition, domain))


def oracle_variants(partition: Partition, domain: int) -> Iterator[LogicCircuit]:
    """Circuits for the same oracle, each narrower than the last, built as they are asked for."""
    request = _request(partition, domain)
    try:
        last = _lower(request, Budget())
    except LimitError:  # If it has too many wires, recomputation may bring it within the limit.
        last = _lower(request, Budget(_WIDTHS[0]))
    yield last
    budgets = [Budget(wires) for wires in _WIDTHS if request.bits < wires < last.width]
    reads = sum(s.bit_count() for op in last.ops if isinstance(op, LogicGate) for s in op.inputs)
    if reads > _MOST_READS_FOR_EVERY_WIDTH:
        budgets = budgets[::3]
    misses = 0
    for budget in [Budget(borrow=True), *budgets, Budget(0), NARROWEST]:
        # Two budgets in a row that gained nothing show that only the last resorts are left.
        if budget.wires and (budget.wires >= last.width or misses >= 2):
            continue
        try:
            circuit = _lower(request, budget)
        except LimitError:  # Recomputation has made it too long.
            return
        misses = 0 if circuit.width < last.width else misses + 1
        if circuit.width < last.width:
            yield (last := circuit)


def oracle_toffolis(circuit: LogicCircuit) -> int:
    """The Toffolis of running a circuit and undoing it."""
    gates = (op for op in circuit.ops if isinstance(op, LogicGate) and len(op.inputs) > 1)
    # An AND onto a zero wire is uncomputed by measurement. One that toggles costs both ways.
    return sum(2 if gate.effect == "toggle" else 1 for gate in gates)


def _request(partition: Partition, domain: int) -> _Request:
    """Reduce a partition to the least that the gates must compute to tell its classes apart.

    That is a constant if no threshold lies within the value's range, and one comparison if one
    does. Otherwise it is the value less an offset, without the low bits that no threshold sees.
    """
    value, cuts, guards = partition.function, partition.thresholds, partition.guards(domain)
    first, end = _reached(cuts, value.low), _reached(cuts, value.high)
    if first == end:
        return _Request(partition.bits, constant(value.low), guards, value.low, value.low, 0)
    if cuts[first] == cuts[end - 1]:
        return _Request(partition.bits, AtLeast(value, cuts[first]), guards, 0, cuts[first] - 1, 0)
    # A threshold at or below the range counts too: rounding down must not cross it.
    dropped = _alignment(cuts[max(first - 1, 0) : end])
    if isinstance(value, Field):
        # Shifting a bare field to meet the thresholds would take an adder.
        dropped = min(dropped, trailing_zeros(cuts[first]))
    offset = value.low - (value.low - cuts[first]) % 2**dropped
    return _Request(partition.bits, value, guards, offset, offset, dropped)


def _reached(cuts: Sequence[int], value: int) -> int:
    """The number of thresholds up to `value`. A range may be too long for `len`."""
    if isinstance(cuts, range):
        return max(0, (min(value, cuts.stop - 1) - cuts.start) // cuts.step + 1)
    return bisect.bisect_right(cuts, value)


def _alignment(cuts: Sequence[int]) -> int:
    """The low bits in which all thresholds agree."""
    if isinstance(cuts, range):
        return trailing_zeros(cuts.step)
    return trailing_zeros(math.gcd(*(cut - cuts[0] for cut in cuts)))


@lru_cache(maxsize=16)
def _rewritten(value: Word, guards: tuple[Word, ...], bits: int) -> list[Word]:
    return rewrite([value, All(guards)], bits)


@lru_cache(maxsize=64)
def _lower(request: _Request, budget: Budget) -> LogicCircuit:
    value, guard = _rewritten(request.value, request.guards, request.bits)
    words = WordLowering(request.bits, [guard, value], budget)
    admissible = TRUE
    if request.guards:
        words.keep(guard)
        admissible = words.truth(guard)
    words.end_with(value, admissible)
    width = (request.value.high - request.offset).bit_length()
    bits = words.bits(value, request.offset, width, request.dropped)
    return words.builder.finish(bits, request.base, admissible)
