"""Let the gates at the end of a repeated round merge with those at the start of the next.

The passes see a repeated block by itself, so a run of gates on one pair that straddles its ends
stays in two parts. With the round cut in halves, (A B)^n is A (B A)^(n-1) B, in which the ends meet
inside a block. This is the loop rotation of classical compilers. It stores one round more.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from ..ir.elementary import pair_cost
from ..ir.netlist import Block, Op, Pair

# Another translation, and the larger file, are not worth less than this share of the gates.
_WORTHWHILE = 0.002


def rotate_loops(blocks: Sequence[Block]) -> list[Block] | None:
    """Return equal blocks with each repeated one cut in its middle, or None if little can merge.

    The blocks must have no seams, and the passes must already have merged what lies inside each.
    """
    straddling = 0
    for place, block in enumerate(blocks):
        if block.repetitions > 1:
            before = [op for other in blocks[max(place - 1, 0) : place] for op in other.ops]
            after = [op for other in blocks[place + 1 : place + 2] for op in other.ops]
            straddling += (block.repetitions - 1) * _shared_pairs(block.ops, block.ops)
            straddling += _shared_pairs(before, block.ops) + _shared_pairs(block.ops, after)
    if straddling <= _WORTHWHILE * sum(b.repetitions * pair_cost(b.ops) for b in blocks):
        return None
    rotated = []
    for block in blocks:
        if block.repetitions > 1:
            middle = len(block.ops) // 2
            first, second = block.ops[:middle], block.ops[middle:]
            rotated += [
                Block(first),
                Block([*second, *first], block.repetitions - 1),
                Block(second),
            ]
        else:
            rotated.append(block)
    return rotated


def _shared_pairs(earlier: Sequence[Op], later: Sequence[Op]) -> int:
    """Return the number of pairs on which one list of gates ends and the other begins."""
    return len(_opening_pairs(reversed(earlier)) & _opening_pairs(later))


def _opening_pairs(ops: Iterable[Op]) -> set[frozenset[int]]:
    """Return the pairs whose gate is the first two-qubit gate on both of their wires."""
    pairs, used = set(), set[int]()
    for op in ops:
        if isinstance(op, Pair):
            if used.isdisjoint(op[:2]):
                pairs.add(frozenset(op[:2]))
            used.update(op[:2])
    return pairs
