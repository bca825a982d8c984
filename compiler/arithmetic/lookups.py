"""Read a constant table at an index, by the cheaper of two constructions.

Unary iteration (Babbush et al., "Encoding electronic spectra in quantum circuits with linear T
complexity") walks the tree of index prefixes, with one AND for each node whose rows differ: at
most N - 2 for N rows, and few for a sparse table.

The algebraic normal form writes each output bit as an XOR of products of index bits. With every
product of the l lowest bits at hand, each product of the others takes one AND for itself and one
for each of the w outputs. The best l leaves about 2 sqrt(N w) ANDs.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..ir.bits import set_bits
from ..ir.logic import FALSE, TRUE, Signal, num_wires, signal_of
from ..ir.words import Integers
from .builder import LogicBuilder, fold_constants


def look_up(
    builder: LogicBuilder, index: Sequence[Signal], table: Integers, spare: int | None = None
) -> list[Signal]:
    """The bits of `table[index]`, lowest first.

    Args:
        builder: Takes the gates.
        index: Its bits, lowest first. It stays below the table's length.
        table: Integers, none negative.
        spare: The wires to aim for; only the outputs then stay in use. Without it every AND
            keeps a wire, so that undoing the look-up takes no Toffoli.
    """
    width = int(table.max()).bit_length()
    index = index[: (len(table) - 1).bit_length()]
    rows = np.concatenate([table, np.full(2 ** len(index) - len(table), table[-1], table.dtype)])
    normal = _normal_form(rows)
    # These products are 1 only past the table's end.
    normal[len(table) :] = 0
    splits = [_Split.of(normal, low, width) for low in range(len(index) + 1)]
    if spare is not None:
        splits = [s for s in splits if not s.low or s.wires + width <= spare]
    best = min(splits, key=lambda split: (split.ands, split.wires))
    if _branching_nodes(rows) - 1 < best.ands:
        outputs = _Outputs(builder, width, keep=False)
        _iterate(outputs, index, rows, TRUE, 0)
    else:
        outputs = _Outputs(builder, width, keep=spare is None)
        _sum_products(outputs, index, normal, best.low)
    return outputs.signals()


class _Outputs:
    """The result so far. With `keep`, ANDs get wires of their own and XORs are left unapplied."""

    def __init__(self, builder: LogicBuilder, width: int, keep: bool) -> None:
        self.builder, self.keep = builder, keep
        self.wires = [builder.take() for _ in range(0 if keep else width)]
        self.unapplied = [FALSE] * width

    def add(self, bit: int, a: Signal, b: Signal) -> None:
        if self.keep:
            self.unapplied[bit] ^= self.builder.both(a, b)
        elif a == b == TRUE:
            self.unapplied[bit] ^= TRUE
        else:
            self.builder.toggle(self.wires[bit], a, b)

    def signals(self) -> list[Signal]:
        if not self.keep:
            return [
                self.builder.read(w) ^ s for w, s in zip(self.wires, self.unapplied, strict=True)
            ]
        # Whoever reads a long XOR would pay for it each time.
        for bit, signal in enumerate(self.unapplied):
            if num_wires(signal) > 2:
                self.builder.toggle(wire := self.builder.take(), signal)
                self.unapplied[bit] = signal_of(wire)
        return self.unapplied


def _branching_nodes(rows: Integers) -> int:
    """The index prefixes under which the rows differ, for which unary iteration takes an AND."""
    nodes, least, greatest = 0, rows, rows
    while len(least) > 1:
        least = np.minimum(least[::2], least[1::2])
        greatest = np.maximum(greatest[::2], greatest[1::2])
        nodes += int(np.count_nonzero(least != greatest))
    return nodes


def _iterate(
    outputs: _Outputs, index: Sequence[Signal], rows: Integers, node: Signal, written: int
) -> None:
    """Where `node` is 1, take the outputs from `written` to `rows[index]`."""
    builder, first = outputs.builder, int(rows[0])
    for bit in set_bits(first ^ written):
        outputs.add(bit, node, TRUE)
    half = len(rows) // 2
    busy = [side for side in (0, 1) if (rows[side * half :][:half] != first).any()]
    if not busy:
        return
    gate, child = fold_constants((node, index[-1] ^ busy[0] ^ 1))
    if gate:
        builder.toggle(wire := builder.take(), *gate)
        child = signal_of(wire)
    for side in busy:
        if side != busy[0] and gate:
            builder.toggle(wire, node)
        elif side != busy[0]:
            child ^= node
        if child:
            _iterate(outputs, index[:-1], rows[side * half :][:half], child, first)
    if gate:
        builder.erase(wire, node, index[-1] ^ busy[-1] ^ 1)


def _normal_form(rows: Integers) -> Integers:
    """Entry m has a bit for each output that includes the product of the index bits in m."""
    normal = rows.copy()
    for i in range(len(rows).bit_length() - 1):
        halves = normal.reshape(-1, 2, 2**i)
        halves[:, 1] ^= halves[:, 0]
    return normal


def _needed(used: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The products in use, and those that they are built from by adding a highest bit."""
    needed = used.copy()
    for i in reversed(range(len(used).bit_length() - 1)):
        needed[: 2**i] |= needed[2**i : 2 ** (i + 1)]
    return needed


def _ands(used: NDArray[np.bool_]) -> int:
    """One for each needed product of two bits or more."""
    products = np.flatnonzero(_needed(used))
    return int(np.count_nonzero(products & products - 1))


class _Split(NamedTuple):
    """The cost of the normal form with the products of `low` bits at hand."""

    low: int
    ands: int
    wires: int

    @staticmethod
    def of(normal: Integers, low: int, width: int) -> _Split:
        grid = normal.reshape(-1, 2**low)
        used = grid != 0
        at_hand = _ands(used.any(axis=0))
        mixed = np.bitwise_or.reduce(grid[1:, 1:], axis=1, initial=0)
        joins = sum(int(np.count_nonzero(mixed >> bit & 1)) for bit in range(width))
        ands = at_hand + _ands(used.any(axis=1)) + joins
        return _Split(low, ands, at_hand + max(0, len(grid).bit_length() - 2))


def _sum_products(outputs: _Outputs, index: Sequence[Signal], normal: Integers, low: int) -> None:
    """Write the normal form: keep the products of the `low` bits, and walk those of the others."""
    builder, grid = outputs.builder, normal.reshape(-1, 2**low)
    start = builder.mark()
    products = {0: TRUE}
    for mask in np.flatnonzero(_needed((grid != 0).any(axis=0)))[1:].tolist():
        top = mask.bit_length() - 1
        products[mask] = builder.both(products[mask ^ 1 << top], index[top])
    made = builder.ops[start.ops :]
    needed = _needed((grid != 0).any(axis=1))

    def visit(mask: int, product: Signal) -> None:
        factors: dict[int, Signal] = {}
        for column in np.flatnonzero(grid[mask]).tolist():
            for bit in set_bits(int(grid[mask, column])):
                factors[bit] = factors.get(bit, FALSE) ^ products[column]
        for bit, factor in sorted(factors.items()):
            outputs.add(bit, product, factor)
        for top in range(mask.bit_length(), len(index) - low):
            if needed[mask | 1 << top]:
                before = builder.mark() if not outputs.keep else start
                longer = builder.both(product, index[low + top])
                own = builder.ops[before.ops :] if not outputs.keep else []
                visit(mask | 1 << top, longer)
                if not outputs.keep:
                    builder.undo(before, own)

    visit(0, TRUE)
    if not outputs.keep:
        builder.undo(start, made)
