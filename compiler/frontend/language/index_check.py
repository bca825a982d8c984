"""Show that no index leaves its table, on any admissible outcome on which Python would read it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence

from ....core.limits import MAX_ENUMERATED_BITS
from ....core.validation import short_repr
from ...ir.word_builder import is_constant, outcomes_within, support
from ...ir.words import All, Word, constant
from .lowering import Lowering
from .tree import Steps, Tree

# Outcomes that a word is evaluated on in the time of one step.
_OUTCOMES_PER_STEP = 32


def check_indices(lowering: Lowering, root: int, admissible: Sequence[Word]) -> None:
    """Refuse a look-up under `root` that can leave its table.

    Args:
        lowering: Gives the exact value of each node.
        root: The node of the expression or the predicate.
        admissible: Truth values that are all 1 on every admissible outcome.
    """
    tree, builder = lowering.tree, lowering.builder
    needed = tree.needed([root])
    risks = {index: list(_risks(lowering, index)) for index in needed}
    if not any(risks.values()):
        return
    leads_to_risk: set[int] = set()
    for index in needed:
        if risks[index] or not leads_to_risk.isdisjoint(tree.nodes[index].operands):
            leads_to_risk.add(index)
    # `if`, `and` and `or` skip operands, so `t[a] if a < 5 else 0` is safe.
    paths = defaultdict(list, {root: [constant(1)]})
    steps = Steps()
    for index in sorted(leads_to_risk, reverse=True):
        reached = builder.any_of(paths[index])
        for word, length, outside in risks[index]:
            guards = [*(reached.words if isinstance(reached, All) else [reached]), *admissible]
            if (problem := escape(tree, word, outside, guards, steps)) is not None:
                raise tree.places[index].refuse(
                    f"an index of the table {short_repr(tree.nodes[index].detail)} {problem}, and "
                    f"must be 0 to {length - 1}. Lengthen the table, exclude such outcomes with a "
                    f"predicate, or index by max(0, min(i, {length - 1})) or i % {length}."
                )
        for operand, guards in _guarded_operands(lowering, index):
            if operand in leads_to_risk:
                steps.spend(len(guards))
                paths[operand].append(builder.all_of([reached, *guards]))


def _risks(lowering: Lowering, index: int) -> Iterator[tuple[Word, int, Word]]:
    """Each index of a node whose range passes its axis, that axis's length, and where it does."""
    kind, operands, name = lowering.tree.nodes[index]
    if kind != "lookup":
        return
    builder = lowering.builder
    for operand, length in zip(operands, lowering.tree.tables[name].shape, strict=True):
        word = lowering.whole(operand, index)
        # t[-1] means the last entry, but an index that happens to be negative is a mistake.
        least = -length if is_constant(word) else 0
        if word.low < least or word.high >= length:
            below = builder.negate(builder.at_least(word, least))
            yield word, length, builder.any_of([below, builder.at_least(word, length)])


def _guarded_operands(lowering: Lowering, index: int) -> Iterator[tuple[int, list[Word]]]:
    """Each operand of a node, with the truth values that must hold for it to be evaluated."""
    kind, operands, _ = lowering.tree.nodes[index]
    negate = lowering.builder.negate
    if kind == "if":
        holds = lowering.truth(operands[0])
        yield from zip(operands, ([], [holds], [negate(holds)]), strict=True)
        return
    guards: list[Word] = []
    for operand in operands:
        yield operand, guards
        if kind in ("and", "or"):
            holds = lowering.truth(operand)
            guards.append(holds if kind == "and" else negate(holds))


def escape(
    tree: Tree, word: Word, outside: Word, guards: Sequence[Word], steps: Steps
) -> str | None:
    """How the index `word` can be `outside` while the guards hold, or None if it cannot."""
    unproved = f"may be anything from {word.low} to {word.high} for all that can be checked"
    mask = support(word)
    if any(not guard.high for guard in guards):
        return None
    if mask.bit_count() > MAX_ENUMERATED_BITS:
        return unproved
    # Only guards that are joined to the index through shared bits can keep it in. Leaving one out,
    # because it reads too many bits, errs towards refusing.
    used, left = [], [(guard, support(guard)) for guard in guards]
    while joined := [pair for pair in left if pair[1] & mask]:
        guard, bits = min(joined, key=lambda pair: (pair[1] | mask).bit_count())
        if (mask | bits).bit_count() > MAX_ENUMERATED_BITS:
            break
        steps.spend(len(left))
        left.remove((guard, bits))
        used.append(guard)
        mask |= bits
    outcomes = outcomes_within(mask)
    for test in (outside, *used):
        steps.spend(len(outcomes) // _OUTCOMES_PER_STEP)
        outcomes = outcomes[test.over(outcomes) != 0]
    if not len(outcomes):
        return None
    if joined:
        return unproved
    outcome = int(outcomes[0])
    fields = [(name, tree.nodes[tree.names[name]].detail) for name in tree.fields]
    where = ", ".join(f"{name} = {f(outcome)}" for name, f in fields if support(f) & mask)
    return f"is {word(outcome)}" + f" at {where}" * bool(where)
