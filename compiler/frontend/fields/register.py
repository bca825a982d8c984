"""The fields of a spec side by side in the outcome register, and the prior that they make."""

from __future__ import annotations

import graphlib
import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ....core.errors import SpecError, unknown
from ....core.limits import MAX_FIELD_TABLE_BITS, MAX_OUTCOME_BITS, MAX_PRIOR_BITS, check_limit
from ...ir.prior import Prior
from ...ir.word_builder import WordBuilder
from ...ir.words import Integers, Word, integer_type
from .factors import Factor
from .kinds import Bits, FieldKind, Variables

_LONGEST_NAME = 200


class Register:
    """Named fields, the first of which has the most significant bits.

    Attributes:
        fields: The kind of each field.
        widths: The bits of each field.
        bits: The bits of all of them.
        is_plain: Whether every field is only a number of bits.
        factors: The factors of the prior, each after its parents.
    """

    def __init__(self, fields: Mapping[str, FieldKind]) -> None:
        self.fields = dict(fields)
        self.widths = {name: kind.bits for name, kind in fields.items()}
        self.bits = shift = sum(self.widths.values())
        self.is_plain = all(isinstance(kind, Bits) for kind in fields.values())
        check_limit("the total width of the fields", self.bits, MAX_PRIOR_BITS, "Narrow them.")
        self._shifts = {name: (shift := shift - bits) for name, bits in self.widths.items()}
        factors: dict[str, list[Factor]] = {}
        for name in _parents_first(fields):
            self._check_table(name)
            parents = [factor for parent in fields[name].given for factor in factors[parent]]
            factors[name] = fields[name].factors(self._shifts[name], parents)
        self.factors = tuple(factor for own in factors.values() for factor in own)

    @staticmethod
    def of_bits(widths: Mapping[str, int]) -> Register:
        """Return the register of fields that are only numbers of bits."""
        return Register({name: Bits(bits, stated=bits) for name, bits in widths.items()})

    def __reduce__(self) -> tuple[Any, ...]:
        # The words of a long permutation are too deep for pickle, and quick to make again.
        return Register, (self.fields,)

    def _check_table(self, name: str) -> None:
        kind = self.fields[name]
        if kind.table is None:
            return
        axes = [*kind.given, name]
        wanted = tuple(self.fields[axis].count for axis in axes)
        if kind.table.shape != wanted:
            raise SpecError(
                f"fields.{name}.probabilities has shape {kind.table.shape}, and needs {wanted}. "
                f"Give an axis for the values of each of: {', '.join(axes)}."
            )
        what = f"the width in bits of fields.{name}" + " with its parents" * bool(kind.given)
        bits = sum(self.widths[axis] for axis in axes)
        check_limit(what, bits, MAX_FIELD_TABLE_BITS, "Use fewer values or fewer parents.")

    def mask_of(self, name: str) -> int:
        """Return the number that has a 1 for each bit of a field."""
        return (1 << self.widths[name]) - 1 << self._shifts[name]

    @property
    def is_hadamards(self) -> bool:
        """Whether all values of the register are equally likely, and few enough to count.

        A wider register is a prior like any other, whose classes have masses in place of sizes.
        """
        return self.bits <= MAX_OUTCOME_BITS and all(f.is_hadamards for f in self.factors)

    @property
    def is_uniform(self) -> bool:
        """Whether all outcomes that the fields can give are equally likely."""
        return all(factor.table is None for factor in self.factors)

    @property
    def count(self) -> int:
        """The number of outcomes: the product of the numbers of the fields' values."""
        return math.prod(factor.count for factor in self.factors)

    @cached_property
    def prior(self) -> Prior:
        """The joint distribution of the fields, with the steps that prepare it."""
        if self.is_hadamards:
            return Prior.even(2**self.bits)
        return Prior(self.bits, tuple(step for factor in self.factors for step in factor.steps()))

    @property
    def size(self) -> int:
        """Outcomes are below this. Not every number below it need be an outcome."""
        return self.prior.span

    @cached_property
    def variables(self) -> dict[str, Variables]:
        """What each field's name stands for in an expression."""
        return {name: kind.variables(self._shifts[name]) for name, kind in self.fields.items()}

    @cached_property
    def memberships(self) -> list[Word]:
        """Words that are all 1 if each field holds the code of one of its values."""
        builder = WordBuilder(enumerated=False)
        return [word for factor in self.factors if not (word := factor.is_member(builder)).low]

    def holds_values(self, outcomes: Integers) -> Any:
        """Return whether each field of each outcome holds one of its values. Noise breaks that."""
        outcomes = np.asarray(outcomes, integer_type(2**self.bits - 1))
        holds = np.ones(len(outcomes), dtype=bool)
        for word in self.memberships:
            holds &= word.over(outcomes) != 0
        return holds

    def support(self) -> Integers:
        """Return every outcome of positive probability, in increasing order. This lists them."""
        outcomes: Integers = np.zeros(1, integer_type(2**self.bits - 1))
        members: dict[Factor, Integers] = {}
        parents = {parent for factor in self.factors for parent in factor.parents}
        for factor in self.factors:
            shape = len(outcomes), factor.count
            rows, own = np.nonzero(np.broadcast_to(factor.chances(members), shape))
            members = {other: column[rows] for other, column in members.items()}
            members |= {factor: own} if factor in parents else {}
            codes = factor.codes.astype(outcomes.dtype) << factor.wires.start
            outcomes = outcomes[rows] | codes[own]
        return np.sort(outcomes)

    def decode(self, outcomes: Integers) -> dict[str, Any]:
        """Return an array for each field, with an entry for each outcome in a flat array.

        The entry is a row for a field that takes an index, such as a permutation.
        """
        outcomes = np.asarray(outcomes, integer_type(2**self.bits - 1))
        return {name: _shown(variables, outcomes) for name, variables in self.variables.items()}

    def decode_one(self, outcome: int) -> dict[str, Any]:
        """Return each field of one outcome as a number, a name, or a tuple of those."""
        found = {}
        outcomes: Integers = np.array([outcome], integer_type(2**self.bits - 1))
        for name, variables in self.variables.items():
            if isinstance(variables, tuple):
                found[name] = tuple(part.shown(outcomes).tolist()[0] for part in variables)
            else:
                found[name] = variables.shown(outcomes).tolist()[0]
        return found

    def to_data(self) -> list[list[Any]]:
        """Return `[values] fields`. It is a list, since tools may sort the keys of JSON."""
        return [[name, kind.stated] for name, kind in self.fields.items()]


def can_name_field(name: object) -> bool:
    """Return whether an expression could call a field by this name, if only in backticks."""
    if not isinstance(name, str):
        return False
    return 0 < len(name.strip()) <= _LONGEST_NAME and name.isprintable() and "`" not in name


def _shown(variables: Variables, outcomes: Integers) -> Any:
    if not isinstance(variables, tuple):
        return variables.shown(outcomes)
    return np.column_stack([variable.shown(outcomes) for variable in variables])


def _parents_first(fields: Mapping[str, FieldKind]) -> list[str]:
    """The names in their given order, except that each comes after all on which it depends."""
    for name, kind in fields.items():
        for parent in kind.given:
            if parent not in fields:
                others = [other for other in fields if other != name][:100]
                raise SpecError(f"in fields.{name}.given: {unknown('field', parent, others)}")
    try:
        graphlib.TopologicalSorter({name: kind.given for name, kind in fields.items()}).prepare()
    except graphlib.CycleError as problem:
        cycle = problem.args[1][::-1]
        path = " depends on ".join(cycle if len(cycle) < 8 else [*cycle[:3], "...", cycle[-1]])
        raise SpecError(f"the fields form a cycle: {path}. Drop one of these parents.") from None
    order: dict[str, None] = {}
    stack = list(fields)[::-1]
    while stack:
        if waiting := [parent for parent in fields[stack[-1]].given if parent not in order]:
            stack += reversed(waiting)
        else:
            order[stack.pop()] = None
    return list(order)
