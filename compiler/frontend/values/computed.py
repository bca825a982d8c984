"""Values that a function computes: the outcome's index, a word or a circuit."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ....core.errors import LimitError, NothingAdmissibleError, SpecError
from ....core.limits import MAX_CLASSES, MAX_TABLE_LENGTH, check_limit
from ....core.validation import (
    EXACT_IN_FLOAT,
    Reals,
    as_fraction,
    as_vector,
    check_finite,
    short_repr,
    to_builtin,
)
from ...ir.bits import register_bits
from ...ir.earlier_pickles import IndexFunction, word_for
from ...ir.partition import Partition, admitted
from ...ir.prior import Prior
from ...ir.words import BitPolynomial, Field, Integers, UserCircuit, Word, constant, with_factors
from ..class_boundaries import ClassRule, Division, midpoints
from ..fields.elimination import IMPOSSIBLE_EVIDENCE, Distribution, distribution_of
from ..fields.register import Register
from ..language.linear_form import FixedPoint
from ..language.polynomial import reaches_bounds
from ..language.scope import Scope
from .admissible import Admissible
from .base import as_data
from .value_histogram import RangeHistogram, ValueHistogram, histogram_of

_GIVE_CLASSES = "Group the values with `boundaries` or a `count` of classes."


@dataclass(frozen=True, eq=False)
class ComputedValues:
    """An outcome's value is `scale * function(outcome) + offset`, with a positive scale.

    Attributes:
        error: How far rounding to fixed point may have moved a value.
        register: The fields that the function reads.
        source: The keys of `[values]` that the function was lowered from.
        is_unchecked: Whether the default precision rounded them, and they are too many to check
            that the least and the greatest are still the same outcomes.
        exact: In that case the same values without rounding, if that is possible, or with so
            little that they are known to have the right least and greatest.
        additions: For a large network, about how many one-bit additions its oracle takes.
        is_index: Whether the spec gives no values, so that the outcome itself stands in for one.
    """

    size: int
    function: Word
    admissible: Admissible
    scale: Fraction = Fraction(1)
    offset: Fraction = Fraction(0)
    error: float = 0.0
    register: Register | None = None
    source: Mapping[str, Any] = field(default_factory=dict)
    is_unchecked: bool = False
    exact: ComputedValues | None = None
    additions: float = 0
    is_index: bool = False

    @classmethod
    def indices(cls, size: int, admissible: Admissible, **others: Any) -> Self:
        """The values of a spec that has no function: each outcome stands for itself."""
        return cls(size, Field(register_bits(size)), admissible, is_index=True, **others)

    @staticmethod
    def of(
        fixed: FixedPoint, scope: Scope, admissible: Admissible, source: Mapping[str, Any]
    ) -> ComputedValues:
        """The values of a word over the fields of a scope.

        Args:
            fixed: The word, with its scale, offset and error.
            scope: The fields, definitions and tables.
            admissible: Which outcomes may be drawn.
            source: The other keys of `[values]` that state the word. They may hold arrays.
        """
        numbers = fixed.scale, fixed.offset, float(fixed.error)
        keys = {**source, **scope.source}
        return ComputedValues(
            scope.size, fixed.function, admissible, *numbers, scope.register, keys
        )

    def to_data(self) -> dict[str, Any]:
        if isinstance(self.function, UserCircuit):
            from .user_circuit import to_data  # It imports Cirq.

            units = {"scale": to_builtin(self.scale), "offset": to_builtin(self.offset)}
            return to_data(self.function) | units
        return dict(as_data(self.source))

    def __getstate__(self) -> dict[str, object]:
        # The histogram can be large, and is quick to take again.
        state = {name: value for name, value in vars(self).items() if name != "_histogram"}
        # Pickle recurses into what it has not seen, so the words go first, each after its operands.
        return {"_words": with_factors(self._partition(()).compared)} | state

    def __setstate__(self, state: dict[str, Any]) -> None:
        if (widths := state.pop("fields", None)) is not None:  # An earlier release pickled this.
            state["register"] = Register.of_bits(widths) if widths else None
            state["is_index"] = isinstance(state["function"], IndexFunction)
            state["function"] = word_for(state["function"], state["size"])
        vars(self).update(state)

    @property
    def prior(self) -> Prior | None:
        """The distribution of the outcomes, unless all below `size` are equally likely."""
        return None if not self.register or self.register.prior.is_even else self.register.prior

    @property
    def _fills_register(self) -> bool:
        """Whether all settings of the fields' bits are equally likely."""
        return self.register is None or self.register.is_hadamards

    @cached_property
    def _histogram(self) -> ValueHistogram | RangeHistogram | Distribution | None:
        if self.admissible.is_impossible:
            raise NothingAdmissibleError(*[IMPOSSIBLE_EVIDENCE] * (not self._fills_register))
        if self.register and not self._fills_register:
            return distribution_of(self.function, self.admissible.conditions, self.register.factors)
        return histogram_of(self._partition(()), is_index=self.is_index)

    @cached_property
    def _extremes(self) -> tuple[int, int] | None:
        if self._histogram is not None:
            return self._histogram.low, self._histogram.high
        function = self.function
        if self.admissible.conditions or not self._fills_register:
            return None
        if not isinstance(function, BitPolynomial):
            return None
        return (function.low, function.high) if reaches_bounds(function) else None

    @property
    def knows_range(self) -> bool:
        return self._extremes is not None

    def value_of(self, outcome: int) -> int | float:
        return to_builtin(self.scale * self.function(outcome) + self.offset)

    def separates(self, cut: float, other: float) -> bool:
        """Whether a value may lie below only one of two boundaries."""
        return len(set(self._thresholds(np.array([cut, other]), as_written=True))) > 1

    def may_change_class(self, classes: ClassRule) -> bool:
        """False only if no value lies so near a boundary that rounding could move it across."""
        if not classes.by_value and classes.num_intervals == 1:
            return False
        if classes.by_value or self._histogram is None:
            return True
        # The boundaries of equal intervals move too, with the least and the greatest value.
        reach = Fraction(self.error) * (2 if classes.count else 1)
        cuts = map(as_fraction, classes.cuts(*self._span(None)).tolist())
        ends = [
            math.ceil((cut + side - self.offset) / self.scale)
            for cut in cuts
            for side in (-reach, reach)
        ]
        if isinstance(self._histogram, Distribution):
            return bool(self._histogram.masses_between(sorted(ends))[1::2].any())
        below = self._histogram.below(ends)
        return below is None or below[::2] != below[1::2]

    @property
    def distinct_values(self) -> int | None:
        """How many values there are under a prior, or None if that is not cheap to know."""
        found = self._histogram
        tally = found.distinct() if isinstance(found, ValueHistogram) else found
        return None if tally is None or isinstance(tally, RangeHistogram) else len(tally.values)

    def ordering(self) -> Partition:
        return self._partition(())

    def divide(self, classes: ClassRule, value_range: object, *, with_levels: bool) -> Division:
        division = (
            self._divide_by_value()
            if classes.by_value
            else self._cut(classes, value_range, with_levels)
        )
        listed = isinstance(self._histogram, ValueHistogram) and self._histogram.is_enumerated
        return replace(division, evaluated=listed, of_indices=self.is_index, prior=self.prior)

    def _cut(self, classes: ClassRule, value_range: object, with_levels: bool) -> Division:
        """The classes for a count of intervals or for boundaries."""
        middle = with_levels and classes.level == "midpoint"
        span = self._span(value_range) if middle or classes.count else (0.0, 0.0)
        cuts = classes.cuts(*span)
        thresholds = self._thresholds(cuts, as_written=classes.count is None)
        sizes = self._sizes(thresholds)
        levels = midpoints(cuts, *span) if middle else None
        if with_levels and not middle:
            levels = np.array(self._means(thresholds), dtype=object) * self.scale + self.offset
        return Division(self._partition(thresholds), sizes, levels, cuts)

    def _means(self, thresholds: Sequence[int]) -> list[Fraction]:
        """The mean of the function over each class."""
        if isinstance(self._histogram, Distribution):
            return list(map(Fraction, self._histogram.means_between(thresholds)))
        sizes, sums = (self._between(thresholds, summed=summed) for summed in (False, True))
        if sizes is None or sums is None:
            raise LimitError(
                'level = "mean" would have to look at every outcome, and there are '
                f'{self.size:,}. Use level = "midpoint".'
            )
        return [Fraction(total, size or 1) for total, size in zip(sums, sizes, strict=True)]

    def _sizes(self, thresholds: Sequence[int]) -> NDArray[Any] | None:
        """The size of each class, or its mass under a prior. None if that is costly."""
        found = self._histogram
        if found is None and not thresholds and self.register and not self._fills_register:
            # The mass of the only class does not depend on the values.
            found = distribution_of(constant(0), self.admissible.conditions, self.register.factors)
        if isinstance(found, Distribution):
            masses = found.masses_between(thresholds)
            # An even prior is one field here. Rounding must not take a size past the whole.
            sizes = (round(Fraction(min(mass, 1)) * self.size) for mass in masses.tolist())
            return masses if self.prior else np.fromiter(sizes, np.int64)
        counts = self._between(thresholds, summed=False)
        return None if counts is None else np.array(counts, dtype=np.int64)

    def _partition(self, thresholds: Sequence[int]) -> Partition:
        return Partition(self.size, self.function, thresholds, self.admissible.conditions)

    def _between(self, thresholds: Sequence[int], *, summed: bool) -> list[int] | None:
        """The size of each class, or the sum of the function over it."""
        if (histogram := self._histogram) is None or isinstance(histogram, Distribution):
            return None
        below = histogram.below([*thresholds, histogram.high + 1], summed=summed)
        return None if below is None else [b - a for a, b in zip([0, *below], below, strict=False)]

    def _divide_by_value(self) -> Division:
        conditions = self.admissible.conditions
        if self.is_index:
            check_limit("a size without classes", self.size, MAX_TABLE_LENGTH, _GIVE_CLASSES)
            outcomes = np.arange(self.size)
            sizes = admitted(conditions, outcomes).astype(np.int64)
            return Division(self._partition(range(1, self.size)), sizes, outcomes.astype(float))
        if isinstance(found := self._histogram, Distribution):
            thresholds = tuple(found.values[1:].tolist())
            levels = self._values(found.values)
            return Division(self._partition(thresholds), self._sizes(thresholds), levels)
        tally = found.distinct() if found else None
        if tally is not None and not isinstance(self.function, UserCircuit):
            thresholds = tuple(tally.values[1:].tolist())
            return Division(self._partition(thresholds), tally.counts, self._values(tally.values))
        # A circuit's register names the class, and unlisted values might be anything in range.
        low, high = self._extremes or (self.function.low, self.function.high)
        if isinstance(self.function, UserCircuit):
            low = 0
        check_limit("the number of possible values", high - low + 1, MAX_CLASSES, _GIVE_CLASSES)
        steps = tuple(range(low + 1, high + 1))
        return Division(
            self._partition(steps),
            self._sizes(steps),
            self._values(np.array([low, *steps], dtype=object)),
        )

    def _values(self, integers: Integers) -> Reals:
        """The user's values for increasing values of the function."""
        widest = max(abs(int(integers[0])), abs(int(integers[-1])))
        if widest + abs(self.offset) / self.scale < EXACT_IN_FLOAT:
            return np.asarray(integers.astype(float) * float(self.scale) + float(self.offset))
        return integers.astype(object) * self.scale + self.offset  # type: ignore[no-any-return]

    def _span(self, value_range: object) -> tuple[float, float] | tuple[Fraction, Fraction]:
        """The least and the greatest value: floats if every value is exactly one."""
        ends = self._extremes or self._given_extremes(value_range)
        low, high = (self.scale * end + self.offset for end in ends)
        denominator = math.lcm(self.scale.denominator, self.offset.denominator)
        if denominator.bit_count() == 1 and max(high, -low) * denominator < EXACT_IN_FLOAT:
            return float(low), float(high)
        return low, high

    def _given_extremes(self, value_range: object) -> tuple[int, int]:
        if value_range is None:
            raise LimitError(
                f"the classes need the least and the greatest value of {self.size:,} outcomes, "
                "too many to look at. Find them with qprob.count, or give `boundaries` with "
                "`weights` or `probabilities`."
            )
        ends = as_vector(value_range, "value_range")
        check_finite(ends, "value_range")
        if len(ends) != 2 or ends[0] > ends[1]:
            raise SpecError(f"value_range is {short_repr(value_range)}. Give (least, greatest).")
        low, high = (round((as_fraction(end) - self.offset) / self.scale) for end in ends)
        return low, high

    def _thresholds(self, cuts: Reals, *, as_written: bool) -> tuple[int, ...]:
        """The least value of the function that reaches each boundary."""
        if self.scale == 1 and self.offset == 0:
            steps = map(math.ceil, cuts.tolist())
        else:
            fractions = map(as_fraction if as_written else Fraction, cuts.tolist())
            steps = map(math.ceil, ((cut - self.offset) / self.scale for cut in fractions))
        low, high = self._partition(()).bounds
        return tuple(min(max(step, low), high + 1) for step in steps)
