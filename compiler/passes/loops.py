"""Let the gates at the end of a repeated round merge with those at the start of the next.

The passes see a repeated block by itself, so a run of gates on one pair that straddles its ends
stays in two parts. With the round cut in halves, (A B)^n is A (B A)^(n-1) B, in which the ends meet
inside a block. This is the loop rotation of classical compilers. It stores one round more.

A circuit with seams must keep whole rounds. There only the runs P that can merge go round the loop:
(P M)^n is P (M P)^n P^-1, and the seams at both ends of the loop record P^-1 as closing gates.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from ..ir.elementary import inverse, op_wires, pair_cost
from ..ir.netlist import Block, Op, Pair
from .cancel import cancel
from .resynthesise import resynthesise
from .seams import by_stretch

# Another translation, and the larger file, are not worth less than this share of the gates.
_WORTHWHILE = 0.002


def rotate_loops(blocks: Sequence[Block]) -> list[Block] | None:
    """Return equal blocks with each repeated one cut in its middle, or None if little can merge.

    The blocks must have no seams, and the passes must already have merged what lies inside each.
    """
    if not _may_merge_enough(blocks):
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


def rotate_runs(given: Sequence[Block], native: str) -> list[Block] | None:
    """Return equal blocks with the first runs of each loop at its end, or None if few can merge.

    The blocks must have seams, and must not yet be translated.
    """
    if not _may_merge_enough(given):
        return None
    blocks, saved = by_stretch(given, cancel), 0
    for place in range(1, len(blocks)):
        before, loop, *after = blocks[place - 1 : place + 2]
        if loop.repetitions == 1 or any(other.repetitions > 1 for other in (before, *after)):
            continue
        following = after[0] if after else Block([], 1, [loop.seams[-1]._replace(offset=0)])
        moved, gain = _merging_runs(before.ops, loop, following.ops, native)
        if not gain:
            continue
        saved += gain
        runs = [loop.ops[index] for index in sorted(moved)]
        rest = [op for index, op in enumerate(loop.ops) if index not in moved]
        blocks[place - 1 : place + 2] = [
            _ending_on(before, runs),
            _ending_on(_with_start_changed(loop, rest), runs),
            _with_start_changed(following, [*inverse(runs), *following.ops]),
        ]
    return blocks if saved > _WORTHWHILE * _gates(blocks) else None


def _merging_runs(
    before: Sequence[Op], loop: Block, after: Sequence[Op], native: str
) -> tuple[set[int], int]:
    """Return the places of a loop's first runs that are worth moving, and the gates saved."""

    def cost(*runs: Sequence[Op]) -> int:
        return pair_cost(cancel(resynthesise(cancel(op for run in runs for op in run), native)))

    first, last = loop.ops[: loop.seams[0].offset], loop.ops[loop.seams[0].offset :]
    moved, saved = set(), 0
    for pair in _opening_pairs(first):
        places = _first_run(first, pair)
        head, later = [first[i] for i in places], [after[i] for i in _first_run(after, pair)]
        if any(isinstance(op, Pair) and op.kind == "native" for op in head):
            continue  # `inverse` cannot undo a SYC.
        earlier, tail = _last_run(before, pair), _last_run(last, pair)
        gain = loop.repetitions * (cost(tail) + cost(head) - cost(tail, head))
        gain += cost(earlier) - cost(earlier, head) + cost(later) - cost(inverse(head), later)
        if gain > 0:
            moved.update(places)
            saved += gain
    return moved, saved


def _last_run(ops: Sequence[Op], pair: frozenset[int]) -> list[Op]:
    return [ops[-1 - place] for place in reversed(_first_run(ops[::-1], pair))]


def _first_run(ops: Sequence[Op], pair: frozenset[int]) -> list[int]:
    """Return the places of the gates on a pair, until one of its wires meets a third."""
    places = []
    for place, op in enumerate(ops):
        if pair.issuperset(op_wires(op)):
            places.append(place)
        elif not pair.isdisjoint(op_wires(op)):
            break
    return places


def _with_start_changed(block: Block, ops: Sequence[Op]) -> Block:
    """Return a block with other gates, which differ from its own only before its first seam."""
    shift = len(ops) - len(block.ops)
    seams = [seam._replace(offset=seam.offset + shift) for seam in block.seams]
    return Block(ops, block.repetitions, seams)


def _ending_on(block: Block, runs: Sequence[Op]) -> Block:
    """Return a block that ends on more gates, which its last seam records how to undo."""
    ops = [*block.ops, *runs]
    last = block.seams[-1]._replace(offset=len(ops), closing=inverse(runs))
    return Block(ops, block.repetitions, [*block.seams[:-1], last])


def _gates(blocks: Iterable[Block]) -> int:
    return sum(block.repetitions * pair_cost(block.ops) for block in blocks)


def _may_merge_enough(blocks: Sequence[Block]) -> bool:
    """Return whether enough runs straddle the ends of loops, if each saved a gate."""
    straddling = 0
    for place, block in enumerate(blocks):
        if block.repetitions > 1:
            before = [op for other in blocks[max(place - 1, 0) : place] for op in other.ops]
            after = [op for other in blocks[place + 1 : place + 2] for op in other.ops]
            straddling += (block.repetitions - 1) * _shared_pairs(block.ops, block.ops)
            straddling += _shared_pairs(before, block.ops) + _shared_pairs(block.ops, after)
    return straddling > _WORTHWHILE * _gates(blocks)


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
