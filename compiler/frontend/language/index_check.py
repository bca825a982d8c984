"""Show that no index leaves its table, and no argument of log or sqrt its domain.

That must hold on every admissible outcome on which Python would evaluate them.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

from ....core.limits import MAX_ENUMERATED_BITS
from ....core.validation import short_repr, to_builtin
from ...ir.word_builder import is_constant, outcomes_within, support
from ...ir.words import All, Word, constant
from .functions import least_argument
from .linear_form import ONE, ZERO, FixedPoint, LinearForm
from .lowering import Lowering
from .tree import Steps, Tree

# Outcomes that a word is evaluated on in the time of one step.
_OUTCOMES_PER_STEP = 32
_PARTIAL = ("lookup", "item", "log", "sqrt")


def check_indices(lowering: Lowering, root: int, admissible: Sequence[Word]) -> None:
    """Refuse a look-up or a function under `root` that can be undefined.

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
        for word, outside, before, after in risks[index]:
            guards = [*(reached.words if isinstance(reached, All) else [reached]), *admissible]
            if (problem := escape(tree, word, outside, guards, steps)) is not None:
                raise tree.places[index].refuse(f"{before} {problem}, and {after}")
        for operand, guards in _guarded_operands(lowering, index):
            if operand in leads_to_risk:
                steps.spend(len(guards))
                paths[operand].append(builder.all_of([reached, *guards]))


def can_fail(tree: Tree, root: int) -> bool:
    """Return whether a node reads an index, or a function that is not defined everywhere."""
    return any(tree.nodes[index].kind in _PARTIAL for index in tree.needed([root]))


class _Risk(NamedTuple):
    """A word that must stay in bounds, where it does not, and the refusal around what it is."""

    word: FixedPoint
    outside: Word
    before: str
    after: str


def _risks(lowering: Lowering, index: int) -> Iterator[_Risk]:
    """Each operand of a node whose range passes what the node allows."""
    tree, builder = lowering.tree, lowering.builder
    kind, operands, name = tree.nodes[index]
    if kind in ("log", "sqrt"):
        argument = lowering.fixed(lowering.form(operands[0]))
        least = least_argument(kind, argument)
        is_safe = _least_and_greatest(tree, lowering.form(operands[0]))[0] > 0
        if not is_safe and not _is_positive(tree, operands[0], or_zero=kind == "sqrt"):
            bound = "above 0" if kind == "log" else "0 or more"
            fix = f"must be {bound}. Exclude such outcomes with a predicate or with `if`."
            outside = builder.negate(builder.at_least(argument.function, least))
            yield _Risk(argument, outside, f"the argument of {kind}", fix)
    if kind not in ("lookup", "item"):
        return
    shape = tree.tables[name].shape if kind == "lookup" else [len(operands) - 1]
    for operand, length in zip(operands, shape, strict=False):
        word = lowering.whole(operand, index)
        # t[-1] means the last entry, but an index that happens to be negative is a mistake.
        least = -length if is_constant(word) else 0
        low, high = _least_and_greatest(tree, lowering.form(operand))
        if (low < least and word.low < least) or (high >= length and word.high >= length):
            below = builder.negate(builder.at_least(word, least))
            owner, longer = ("table", "Lengthen the table, exclude")
            if kind == "item":
                owner, longer = "field", "Exclude"
            yield _Risk(
                FixedPoint(word, ONE, ZERO),
                builder.any_of([below, builder.at_least(word, length)]),
                f"an index of the {owner} {short_repr(name)}",
                f"must be 0 to {length - 1}. {longer} such outcomes with a predicate, or index by "
                f"max(0, min(i, {length - 1})) or i % {length}.",
            )


def _is_positive(tree: Tree, root: int, *, or_zero: bool) -> bool:
    """Whether a node's shape shows its sign, as for x*x + y*y, whose terms' ranges do not."""
    # 2 for what is above 0, 1 for what is 0 or more, and 0 for anything else.
    signs: dict[int, int] = {}
    for index in tree.needed([root]):
        kind, operands, detail = tree.nodes[index]
        known = [signs[operand] for operand in operands]
        power = tree.nodes[operands[-1]] if kind == "**" else None
        is_square = (kind == "*" and operands[0] == operands[1]) or (
            power is not None and power.kind == "number" and power.detail % 2 == 0
        )
        if kind == "number":
            signs[index] = (detail > 0) + (detail >= 0)
        elif kind == "sum":
            only_adds = all(known) and all(sign > 0 for sign in detail)
            signs[index] = max(known, default=0) if only_adds else 0
        elif kind == "exp":
            signs[index] = 2
        elif is_square or kind in ("abs", "sqrt", "field"):
            signs[index] = max([1, *known[:1]])
        elif kind in ("*", "/", "min"):
            signs[index] = min(known)
        elif kind == "max":
            signs[index] = max(known)
        else:
            signs[index] = 0
    return signs[root] >= 2 - or_zero


def _least_and_greatest(tree: Tree, form: LinearForm) -> tuple[Fraction, Fraction]:
    """Bounds on a form where each field holds one of its values, and no spare code."""
    low = high = form.constant
    for word, weight in form.terms.items():
        ends = word.low * weight, (tree.counts.get(word, word.high + 1) - 1) * weight
        low, high = low + min(ends), high + max(ends)
    return low, high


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
    tree: Tree, fixed: FixedPoint, outside: Word, guards: Sequence[Word], steps: Steps
) -> str | None:
    """How a number can be `outside` while the guards hold, or None if it cannot."""

    def shown(integer: int) -> int | float:
        return to_builtin(fixed.scale * integer + fixed.offset)

    word, guards = fixed.function, [*guards, *tree.register.memberships]
    unproved = (
        f"may be anything from {shown(word.low)} to {shown(word.high)} for all that can be checked"
    )
    mask = support(word)
    if any(not test.high for test in (outside, *guards)):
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
    outcome, register = int(outcomes[0]), tree.register
    where = ", ".join(
        f"{name} = {value!r}"
        for name, value in register.decode_one(outcome).items()
        if register.mask_of(name) & mask
    )
    return f"is {shown(word(outcome))}" + f" at {where}" * bool(where)
